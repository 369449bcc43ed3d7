//! Collecting a subrequest's answer, and telling apart the ways in which it can fail.

use std::sync::Arc;

use crate::dialect::SourceUri;
use crate::error::{Error, Kind, Result, quoted};
use crate::module::load::{Purpose, Share};
use crate::module::nginx::{Code, Peer, Request, Validators};

pub struct Fetched {
    pub body: Vec<u8>,
    pub validators: Validators,
    /// One directive each.
    pub cache_control: Vec<String>,
    pub expires: Option<String>,
    /// An access rule had to let this client in.
    pub is_protected: bool,
}

pub struct Capture {
    max_size: u64,
    share: Arc<Share>,
    /// `None` until a 200 has begun.
    body: Option<Vec<u8>>,
    saw_last: bool,
    /// nginx ends a stalled transfer as it does a broken one; only the connection tells them apart.
    peer: Option<Peer>,
    timed_out: bool,
    /// Why we stopped listening.
    abandoned: Option<Error>,
    /// The first refusal, which an error page may have hidden since.
    refusal: Option<u16>,
}

pub fn too_large(max_size: u64) -> Error {
    Kind::Unprocessable
        .because(format_args!("source: it is larger than the {max_size} bytes of sx_image_max_source_size"))
}

impl Capture {
    pub fn new(max_size: u64, share: Arc<Share>) -> Self {
        Self {
            max_size,
            share,
            body: None,
            saw_last: false,
            peer: None,
            timed_out: false,
            abandoned: None,
            refusal: None,
        }
    }

    pub fn header(&mut self, subrequest: Request) {
        if subrequest.status() == 200 {
            self.body = Some(Vec::new());
            self.peer = subrequest.peer();
            self.make_room(subrequest.content_length().unwrap_or(0), subrequest);
        }
        if self.body.is_none() {
            subrequest.skip_body();
        }
    }

    pub fn bytes(&mut self, bytes: &[u8], is_last: bool, subrequest: Request) {
        self.saw_last |= is_last;
        if let Some(body) = self.body.as_ref().filter(|_| !bytes.is_empty()) {
            self.make_room((body.len() + bytes.len()) as u64, subrequest);
            self.body.iter_mut().for_each(|body| body.extend_from_slice(bytes));
        }
    }

    fn make_room(&mut self, length: u64, subrequest: Request) {
        let Some(body) = self.body.as_mut().filter(|body| length > body.capacity() as u64) else { return };
        let capacity = (body.capacity() as u64 * 3 / 2).min(self.max_size).max(length);
        let claimed = if length > self.max_size {
            Err(too_large(self.max_size))
        } else {
            self.share.claim(capacity - body.capacity() as u64, Purpose::Source)
        };
        let grow = |()| {
            body.try_reserve_exact(capacity as usize - body.len())
                .map_err(|_| Kind::Busy.because("busy: out of memory"))
        };
        if let Err(error) = claimed.and_then(grow) {
            (self.body, self.abandoned) = (None, Some(error));
            subrequest.stop_upstream();
        }
    }

    pub fn note_end(&mut self, code: Code) {
        self.timed_out |= self.peer.take().is_some_and(Peer::has_timed_out);
        if let 401 | 403 | 404 = code {
            self.refusal.get_or_insert(code as u16);
        }
    }

    pub fn finish(&mut self, subrequest: Request, uri: &SourceUri, is_protected: bool) -> Result<Fetched> {
        if let Some(error) = self.abandoned.take() {
            return Err(error);
        }
        let fail = |kind: Kind, what: &str| {
            Err(kind.because(format_args!("source: {} {what}", quoted(&String::from_utf8_lossy(uri.name())))))
        };
        let Some(body) = self.body.take() else {
            let status = Some(subrequest.status())
                .filter(|status| *status >= 400)
                .or(self.refusal)
                .unwrap_or(subrequest.status());
            let is_folder =
                || !subrequest.is_proxied() && subrequest.headers_out("Location").iter().any(|to| to.ends_with('/'));
            return match status {
                401 => fail(Kind::Unauthorized, "needs credentials"),
                403 => fail(Kind::Forbidden, "is forbidden"),
                404 | 410 => fail(Kind::NotFound, "was not found"),
                301 if is_folder() => fail(Kind::NotFound, "is a folder"),
                300..=399 => fail(Kind::BadGateway, &format!("was redirected with {status}, which is not followed")),
                504 => fail(Kind::GatewayTimeout, "timed out at the origin"),
                0 => fail(Kind::BadGateway, "got no answer from the origin"),
                _ => fail(Kind::BadGateway, &format!("failed at the origin with {status}")),
            };
        };
        if !subrequest.content_length().map_or(self.saw_last, |length| length == body.len() as u64) {
            return if self.timed_out {
                fail(Kind::GatewayTimeout, "timed out in transfer")
            } else {
                fail(Kind::BadGateway, "was cut short by the origin")
            };
        }
        let (cache_control, expires) = (subrequest.list_out("Cache-Control"), subrequest.headers_out("Expires").pop());
        Ok(Fetched { body, validators: subrequest.validators(), cache_control, expires, is_protected })
    }
}
