//! Collecting a subrequest's answer, and telling apart the ways in which it can fail.

use std::rc::Rc;

use super::head::{cache_control_of, terms_of};
use super::incoming::{Incoming, too_large};
use super::{Failure, Head};
use crate::caching::CacheControl;
use crate::dialect::SourceUri;
use crate::error::{Error, Kind, Result};
use crate::module::config::{Level, Service};
use crate::module::load::{Payload, Storage};
use crate::module::nginx::{Chain, Code, Contents, FileRange, HttpRequest, Peer, Whereabouts};

/// An origin's error page is read to its end if it is no longer than this, so that its connection can be used again.
const LONGEST_DRAINED: u64 = 64 << 10;
/// S3's error code stands within this many bytes of the page's start.
const KEPT_OF_ERROR_PAGE: usize = 512;

pub enum Reply {
    Found(Box<Received>),
    NotModified,
    Redirect { status: u16, location: String, restriction: CacheControl },
}

pub struct Received {
    pub head: Head,
    pub body: Payload,
    /// It did not just stop when a connection closed.
    pub is_known_whole: bool,
    /// It begins as an image does. A static file has not been read, so this is not known of one.
    pub is_image: bool,
    /// `private` or `no-store`, if the source's location would have added that for a client.
    pub restriction: CacheControl,
}

pub struct Capture {
    service: Rc<Service>,
    storage: Storage,
    receiving: Receiving,
    saw_last: bool,
    /// nginx ends a stalled transfer as it does a broken one; only the connection tells them apart.
    peer: Option<Peer>,
    timed_out: bool,
    /// The first refusal, which an error page may have hidden since.
    refusal: Option<u16>,
    proxy: Option<ProxyOutcome>,
}

/// How the proxy that was last started has fared, whatever an error page has made of that.
#[derive(Clone, Copy)]
struct ProxyOutcome {
    whereabouts: Whereabouts,
    status: Option<u16>,
}

enum Receiving {
    /// No 200 has begun.
    Nothing {
        length: u64,
        start: Vec<u8>,
    },
    Bytes(Box<Incoming>),
    File(FileRange),
    /// With the reason why we stopped listening.
    Stopped(Error),
}

const NOTHING: Receiving = Receiving::Nothing { length: 0, start: Vec::new() };

impl Capture {
    pub fn new(service: Rc<Service>, storage: Storage) -> Self {
        Self {
            service,
            storage,
            receiving: NOTHING,
            saw_last: false,
            peer: None,
            timed_out: false,
            refusal: None,
            proxy: None,
        }
    }

    pub fn discard(&mut self) {
        self.receiving = Receiving::Stopped(Error::internal("the fetch was abandoned"));
    }

    fn stop(&mut self, error: Error, subrequest: HttpRequest) {
        self.receiving = Receiving::Stopped(error);
        subrequest.stop_upstream();
    }

    pub fn watch_proxy(&mut self, subrequest: HttpRequest) {
        self.proxy = Some(ProxyOutcome { whereabouts: subrequest.whereabouts(), status: None });
    }

    /// `None` if it has had no answer, or only an `X-Accel-Redirect`.
    pub fn proxy_status(&self) -> Option<u16> {
        self.proxy?.status
    }

    fn note_status(&mut self, status: u16, subrequest: HttpRequest) {
        if let Some(proxy) = &mut self.proxy
            && proxy.whereabouts == subrequest.whereabouts()
        {
            proxy.status.get_or_insert(status);
        }
    }

    pub fn header(&mut self, subrequest: HttpRequest) {
        let status = subrequest.status();
        let length = subrequest.content_length();
        let max_size = self.service.max_source_size;

        self.note_status(status, subrequest);

        match (&self.receiving, status) {
            (Receiving::Stopped(_), _) => {}
            (_, 200) if length.is_some_and(|length| length > max_size) => self.stop(too_large(max_size), subrequest),
            (_, 200) => {
                // With no validator, an ETag is made of the digest.
                let is_hashed = self.service.cache.is_some() || !subrequest.has_header_out("ETag");
                self.receiving =
                    Receiving::Bytes(Incoming::new(self.storage.clone(), length, max_size, is_hashed).into());
                self.peer = subrequest.peer();
                return;
            }
            _ if subrequest.peer().is_some() && length.unwrap_or(0) <= LONGEST_DRAINED => return,
            _ => {}
        }
        subrequest.skip_body();
    }

    /// Takes the chain if it is a whole static file.
    pub fn take_file(&mut self, chain: Chain, subrequest: HttpRequest) -> bool {
        let is_static = subrequest.content_handler().is_none();
        let is_untouched = matches!(&self.receiving, Receiving::Bytes(incoming) if incoming.length() == 0);
        let Some((buffer, part)) = chain.sole_file() else { return false };

        let is_whole = part.range.start == 0 && Some(part.range.end) == subrequest.content_length();
        if is_static && is_untouched && is_whole {
            self.receiving = Receiving::File(part);
            buffer.consume();
            return true;
        }
        false
    }

    /// The chain's bytes must be in memory.
    pub fn take_bytes(&mut self, chain: Chain, subrequest: HttpRequest) {
        for buffer in chain.buffers() {
            if let Contents::Memory(bytes) = buffer.contents() {
                self.append(bytes, subrequest);
            }
            self.saw_last |= buffer.ends_body();
            buffer.consume();
        }
    }

    fn append(&mut self, bytes: &[u8], subrequest: HttpRequest) {
        match &mut self.receiving {
            Receiving::Nothing { length, start } => {
                start.extend(bytes.iter().take(KEPT_OF_ERROR_PAGE - start.len()));
                *length += bytes.len() as u64;
                if *length > LONGEST_DRAINED {
                    subrequest.stop_upstream();
                }
            }
            Receiving::Bytes(incoming) => {
                if let Err(error) = incoming.append(bytes) {
                    self.stop(error, subrequest);
                }
            }
            Receiving::File(_) | Receiving::Stopped(_) => {}
        }
    }

    pub fn note_end(&mut self, code: Code, subrequest: HttpRequest) {
        self.timed_out |= self.peer.take().is_some_and(Peer::has_timed_out);

        if let 300..600 = code {
            self.note_status(code as u16, subrequest);
        }
        if let 401 | 403 | 404 = code {
            self.refusal.get_or_insert(code as u16);
        }
    }

    pub fn finish(&mut self, subrequest: HttpRequest, uri: &SourceUri) -> std::result::Result<Reply, Failure> {
        let received = match std::mem::replace(&mut self.receiving, NOTHING) {
            Receiving::Stopped(error) => return Err(error.into()),
            Receiving::Nothing { start, .. } => return self.without_body(subrequest, uri, &start),
            Receiving::File(part) => self.of_file(part, subrequest)?,
            Receiving::Bytes(incoming) => self.of_transfer(*incoming, subrequest, uri)?,
        };
        Ok(Reply::Found(received.into()))
    }

    fn of_file(&self, mut part: FileRange, subrequest: HttpRequest) -> Result<Received> {
        // Under `open_file_cache`, nginx may still have the length from before the file was overwritten.
        let now = part.file.metadata().map_err(|cause| Error::internal(format_args!("source: {cause}")))?;
        part.range.end = now.len();
        if part.length() > self.service.max_source_size {
            return Err(too_large(self.service.max_source_size));
        }

        Ok(Received {
            head: Head::read(subrequest, part.length(), None),
            body: Payload::Opened(part),
            is_known_whole: true,
            is_image: false,
            restriction: added_restriction(subrequest),
        })
    }

    fn of_transfer(&self, incoming: Incoming, subrequest: HttpRequest, uri: &SourceUri) -> Result<Received> {
        let expected = subrequest.content_length();
        if !expected.map_or(self.saw_last, |length| length == incoming.length()) {
            return Err(if self.timed_out {
                uri.error(Kind::GatewayTimeout, "timed out in transfer")
            } else {
                uri.error(Kind::BadGateway, "was cut short by the origin")
            });
        }

        let is_image = self.service.settings.recognise(incoming.start()).is_ok();
        let (bytes, digest) = incoming.finish();
        Ok(Received {
            head: Head::read(subrequest, bytes.length(), digest),
            body: Payload::Owned(bytes),
            is_known_whole: expected.is_some() || !subrequest.is_answered_by_proxy() || subrequest.proxy_saw_the_end(),
            is_image,
            restriction: added_restriction(subrequest),
        })
    }

    fn without_body(
        &self,
        subrequest: HttpRequest,
        uri: &SourceUri,
        page: &[u8],
    ) -> std::result::Result<Reply, Failure> {
        let status = match subrequest.status() {
            status @ 400.. => status,
            status => self.refusal.unwrap_or(status),
        };

        let location = subrequest.headers_out("Location").pop().unwrap_or_default();

        match status {
            304 => Ok(Reply::NotModified),
            301 if !subrequest.is_proxied() && location.ends_with('/') => {
                Err(uri.error(Kind::NotFound, "is a folder").into())
            }
            300..400 => {
                let mut restriction = terms_of(subrequest).as_cache_control();
                restriction.restrict_by(&added_restriction(subrequest));
                Ok(Reply::Redirect { status, location, restriction })
            }
            _ => Err(self.failure(status, subrequest, uri, page)),
        }
    }

    fn failure(&self, status: u16, subrequest: HttpRequest, uri: &SourceUri, page: &[u8]) -> Failure {
        let mut failure = Failure::of_status(status, uri);
        let lines = |name| subrequest.headers_out(name).into_iter().map(move |value| (name, value)).collect();

        match status {
            401 => {
                failure.headers = lines("WWW-Authenticate");
                failure.delay = subrequest.location().auth_delay();
            }
            429 => failure.headers = lines("Retry-After"),
            _ => {}
        }

        let code = store_error_code(page);
        if let Some(code) = code {
            subrequest.log_error(
                uri.error(failure.error.kind, format_args!("was answered with {status} {code} by the store")),
            );
        }
        let is_from_bucket = Level::of(&subrequest).bucket.is_some() && self.proxy_status() == Some(status);
        failure.may_be_missing = status == 403 && code.map_or(is_from_bucket, |code| code == "AccessDenied");
        failure
    }
}

/// `add_header` does nothing for a subrequest, but what it would have kept from shared caches must stay so.
fn added_restriction(subrequest: HttpRequest) -> CacheControl {
    let control = subrequest.preview_headers(cache_control_of);
    let said: Vec<_> = ["private", "no-store"].into_iter().filter(|name| control.has(name)).collect();
    CacheControl::parse(&said.join(","))
}

/// Such as `SignatureDoesNotMatch`, from S3's `<Error><Code>`.
fn store_error_code(page: &[u8]) -> Option<&str> {
    let text = page.utf8_chunks().next()?.valid();
    let (code, _) = text.split_once("<Error>")?.1.split_once("<Code>")?.1.split_once("</Code>")?;
    code.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'.').then_some(code)
}
