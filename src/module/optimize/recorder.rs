//! Keeps the headers of an origin's answer, so that a later request can be answered without asking it.

use crate::module::cache::{RecordSlot, Replay};
use crate::module::fetch::Head;
use crate::module::nginx::HttpRequest;
use crate::module::task::{CacheStatus, Context};

/// A [`Head`] has these, or they are about the one transfer.
#[rustfmt::skip]
const NOT_REPLAYED: [&str; 9] = [
    "Accept-Ranges", "Age", "Cache-Control", "Content-Length", "Content-Range", "Date", "ETag", "Expires", "Last-Modified",
];

pub struct Recorder {
    slot: RecordSlot,
    replay: Replay,
    was_recorded: bool,
}

impl Recorder {
    pub fn new(response: HttpRequest, slot: RecordSlot, was_recorded: bool) -> Option<Self> {
        // As with `proxy_cache`: the next client is to get a cookie of its own.
        if response.has_header_out("Set-Cookie") {
            slot.clear();
            return None;
        }

        let mut headers = response.all_headers_out();
        headers.retain(|(name, _)| !NOT_REPLAYED.iter().any(|listed| listed.eq_ignore_ascii_case(name)));
        let content_type = String::from_utf8_lossy(response.content_type()).into_owned();
        Some(Self { slot, replay: Replay { content_type, headers }, was_recorded })
    }

    pub fn record(self, context: &Context, head: &Head) {
        if self.was_recorded {
            context.note_cache_status(CacheStatus::Expired);
        }
        self.slot.store(context, head, Some(self.replay));
    }

    pub fn clear(self) {
        self.slot.clear();
    }
}
