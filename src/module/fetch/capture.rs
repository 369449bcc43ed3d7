//! Collecting a subrequest's answer, and telling apart the ways in which it can fail.

use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

use super::Head;
use crate::dialect::SourceUri;
use crate::engine::Settings;
use crate::error::{Error, Kind, Result};
use crate::module::body::{Body, Spool, Storage};
use crate::module::failure::Failure;
use crate::module::nginx::{Chain, Code, FileRange, Peer, Request};

/// Enough to tell an image's format.
pub const SNIFFED_BYTES: u64 = 256;
/// An origin's error page is read to its end if it is no longer than this, so that its connection can be used again.
const LONGEST_DRAINED: u64 = 64 << 10;

pub enum Answer {
    /// A file on this machine. Its version names it too.
    File(Head, Body),
    Transferred(Head, Body),
    NotModified,
    Redirect(u16, String),
}

pub struct Capture {
    max_size: u64,
    storage: Storage,
    /// If set, a body that starts as none of its formats does is not waited for.
    sniffs: Option<Arc<Settings>>,
    receiving: Receiving,
    saw_last: bool,
    /// nginx ends a stalled transfer as it does a broken one; only the connection tells them apart.
    peer: Option<Peer>,
    timed_out: bool,
    /// The first refusal, which an error page may have hidden since.
    refusal: Option<u16>,
}

enum Receiving {
    /// No 200 has begun. The bytes of any other answer are only counted.
    Nothing(u64),
    Bytes(Box<(Spool, Xxh3)>),
    File(FileRange),
    /// With the reason why we stopped listening.
    Stopped(Error),
}

pub fn too_large(max_size: u64) -> Error {
    Kind::Unprocessable
        .because(format_args!("source: it is larger than the {max_size} bytes of sx_image_max_source_size"))
}

impl Capture {
    pub fn new(max_size: u64, storage: Storage, sniffs: Option<Arc<Settings>>) -> Self {
        let receiving = Receiving::Nothing(0);
        Self { max_size, storage, sniffs, receiving, saw_last: false, peer: None, timed_out: false, refusal: None }
    }

    pub fn discard(&mut self) {
        self.receiving = Receiving::Stopped(Error::internal("the fetch was abandoned"));
    }

    fn stop(&mut self, error: Error, subrequest: Request) {
        self.receiving = Receiving::Stopped(error);
        subrequest.stop_upstream();
    }

    pub fn header(&mut self, subrequest: Request) {
        let length = subrequest.content_length().unwrap_or(0);
        match (&self.receiving, subrequest.status()) {
            (Receiving::Stopped(_), _) => {}
            (_, 200) if length > self.max_size => self.stop(too_large(self.max_size), subrequest),
            (_, 200) => {
                self.receiving = Receiving::Bytes(Box::new((Spool::new(self.storage.clone()), Xxh3::new())));
                self.peer = subrequest.peer();
                return;
            }
            _ if subrequest.peer().is_some() && length <= LONGEST_DRAINED => return,
            _ => {}
        }
        subrequest.skip_body();
    }

    /// Takes the chain if it is a whole static file.
    pub fn take_file(&mut self, chain: Chain, subrequest: Request) -> bool {
        let is_static = subrequest.content_handler().is_none();
        let is_untouched = matches!(&self.receiving, Receiving::Bytes(received) if received.0.length() == 0);
        let is_whole = |file: &FileRange| file.range.start == 0 && Some(file.range.end) == subrequest.content_length();
        let Some(file) = chain.sole_file().filter(|file| is_static && is_untouched && is_whole(file)) else {
            return false;
        };
        self.receiving = Receiving::File(file);
        chain.consume(|_, _| {});
        true
    }

    pub fn bytes(&mut self, bytes: &[u8], is_last: bool, subrequest: Request) {
        self.saw_last |= is_last;
        match &mut self.receiving {
            Receiving::Nothing(drained) => {
                *drained += bytes.len() as u64;
                if *drained > LONGEST_DRAINED {
                    subrequest.stop_upstream();
                }
            }
            Receiving::Bytes(received) if !bytes.is_empty() => {
                let (spool, digest) = &mut **received;
                let sniffs = self.sniffs.take().filter(|_| bytes.len() as u64 >= SNIFFED_BYTES);
                digest.update(bytes);
                let appended = match sniffs.map(|settings| settings.recognise(bytes)) {
                    Some(Err(error)) => Err(error),
                    _ if spool.length() + bytes.len() as u64 > self.max_size => Err(too_large(self.max_size)),
                    _ => spool.append(bytes, subrequest.content_length()),
                };
                appended.unwrap_or_else(|error| self.stop(error, subrequest));
            }
            _ => {}
        }
    }

    pub fn note_end(&mut self, code: Code) {
        self.timed_out |= self.peer.take().is_some_and(Peer::has_timed_out);
        if let 401 | 403 | 404 = code {
            self.refusal.get_or_insert(code as u16);
        }
    }

    pub fn finish(&mut self, subrequest: Request, uri: &SourceUri) -> std::result::Result<Answer, Failure> {
        let (spool, digest) = match std::mem::replace(&mut self.receiving, Receiving::Nothing(0)) {
            Receiving::Stopped(error) => return Err(error.into()),
            Receiving::Nothing(_) => return self.without_body(subrequest, uri),
            Receiving::File(file) => return Ok(file_answer(file, subrequest)?),
            Receiving::Bytes(received) => *received,
        };
        if !subrequest.content_length().map_or(self.saw_last, |length| length == spool.length()) {
            let timed_out = (Kind::GatewayTimeout, "timed out in transfer");
            let (kind, what) =
                if self.timed_out { timed_out } else { (Kind::BadGateway, "was cut short by the origin") };
            return Err(uri.error(kind, what).into());
        }
        let head = Head::read(subrequest, spool.length(), format!("{:032x}", digest.digest128()));
        Ok(Answer::Transferred(head, Body::Owned(spool.finish())))
    }

    fn without_body(&self, subrequest: Request, uri: &SourceUri) -> std::result::Result<Answer, Failure> {
        let status =
            Some(subrequest.status()).filter(|status| *status >= 400).or(self.refusal).unwrap_or(subrequest.status());
        let location = subrequest.headers_out("Location").pop();
        let is_folder = !subrequest.is_proxied() && location.as_ref().is_some_and(|to| to.ends_with('/'));
        let (error, header) = match (status, location) {
            (304, _) => return Ok(Answer::NotModified),
            (301, _) if is_folder => (uri.error(Kind::NotFound, "is a folder"), None),
            (300..=399, location) => return Ok(Answer::Redirect(status, location.unwrap_or_default())),
            (401, _) => (uri.error(Kind::Unauthorized, "needs credentials"), Some("WWW-Authenticate")),
            (403, _) => (uri.error(Kind::Forbidden, "is forbidden"), None),
            (404 | 410, _) => (uri.error(Kind::NotFound, "was not found"), None),
            (429, _) => (uri.error(Kind::TooManyRequests, "was asked for too often"), Some("Retry-After")),
            (504, _) => (uri.error(Kind::GatewayTimeout, "timed out at the origin"), None),
            (0, _) => (uri.error(Kind::BadGateway, "got no answer from the origin"), None),
            _ => (uri.error(Kind::BadGateway, format_args!("failed at the origin with {status}")), None),
        };
        let lines = |name| subrequest.headers_out(name).into_iter().map(move |value| (name, value));
        let delay = if status == 401 { subrequest.location().auth_delay() } else { Default::default() };
        Err(Failure { error, headers: header.into_iter().flat_map(lines).collect(), delay })
    }
}

fn file_answer(whole: FileRange, subrequest: Request) -> Result<Answer> {
    let now = whole.file.metadata().map_err(|cause| Error::internal(format_args!("source: {cause}")))?;
    let name = String::from_utf8_lossy(whole.file.name());
    let (modified, changed) = ((now.mtime(), now.mtime_nsec()), (now.ctime(), now.ctime_nsec()));
    let version =
        format!("{} {} {}.{} {}.{} {name}", now.ino(), now.size(), modified.0, modified.1, changed.0, changed.1);
    Ok(Answer::File(Head::read(subrequest, whole.range.end, version), Body::Opened(whole)))
}
