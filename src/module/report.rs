//! What a request has to tell the log.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::nginx::Request;
use crate::engine::Content;
use crate::error::Result;

/// A stage that the request did not reach has no value.
#[derive(Clone, Default)]
pub struct Report {
    pub time: Option<Duration>,
    pub queue_time: Option<Duration>,
    pub source_bytes: Option<u64>,
    pub content: Option<Content>,
    pub quality: Option<u8>,
    pub cache_status: Option<CacheStatus>,
    pub error: Option<String>,
}

/// As in `$upstream_cache_status`. Of several sources, the one that comes last here decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum CacheStatus {
    Hit,
    Revalidated,
    Updating,
    Stale,
    Miss,
    Expired,
    Bypass,
}

impl CacheStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hit => "HIT",
            Self::Revalidated => "REVALIDATED",
            Self::Updating => "UPDATING",
            Self::Stale => "STALE",
            Self::Miss => "MISS",
            Self::Expired => "EXPIRED",
            Self::Bypass => "BYPASS",
        }
    }
}

type Kept = (Request, Rc<RefCell<Report>>);

impl Report {
    /// The request's pool keeps it, since the log is written last of all.
    pub fn attach(request: Request) -> Result<Rc<RefCell<Self>>> {
        let report = Rc::default();
        request.pool().keep::<Kept>((request, Rc::clone(&report))).map(|_| report)
    }

    pub fn of(request: Request) -> Option<Self> {
        let (_, report) = request.pool().find(|(owner, _): &Kept| *owner == request)?;
        report.try_borrow().ok().map(|report| report.clone())
    }
}
