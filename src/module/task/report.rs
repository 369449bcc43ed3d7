//! What a request has to tell the log.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::engine::Content;
use crate::error::{Cause, Error, Kind, Result};
use crate::module::nginx::HttpRequest;

/// A stage that the request did not reach has no value.
#[derive(Default)]
pub struct Report {
    /// Its place in `Syntax::ALL`.
    pub dialect: usize,
    pub status: Option<Status>,
    pub error: Option<String>,
    pub cache_status: Option<CacheStatus>,
    pub not_stored: Option<NotStored>,

    pub fetch_time: Option<Duration>,
    pub queue_time: Option<Duration>,
    pub time: Option<Duration>,

    pub source_bytes: Option<u64>,
    pub result_bytes: Option<u64>,
    pub content: Option<Content>,
    pub quality: Option<u8>,
}

/// An enum whose variants each have a word for logs and metrics.
macro_rules! words {
    ($(#[$about:meta])* $name:ident { $($variant:ident => $word:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum $name {
            $($variant,)*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }
    };
}

words! {
    /// What happened, as `$sx_image_status` says it.
    Status {
        Converted => "converted",
        NotModified => "not-modified",
        Fallback => "fallback",
        Pending => "pending",
        NotSmaller => "not-smaller",
        Preserved => "preserved",
        NotAccepted => "not-accepted",
        NoTransform => "no-transform",
        Attachment => "attachment",
        Bypassed => "bypassed",
        Private => "private",
        Partial => "partial",
        TooLarge => "too-large",
        Damaged => "damaged",
        Unsupported => "unsupported",
        Busy => "busy",
        BadRequest => "bad-request",
        Refused => "refused",
        NotFound => "not-found",
        OriginError => "origin-error",
        Error => "error",
    }
}

words! {
    /// As in `$upstream_cache_status`. Of several sources, the one that comes last here decides.
    CacheStatus {
        Hit => "HIT",
        Revalidated => "REVALIDATED",
        Updating => "UPDATING",
        Stale => "STALE",
        Miss => "MISS",
        Expired => "EXPIRED",
        Bypass => "BYPASS",
    }
}

words! {
    /// Why a result was not stored.
    NotStored {
        NoCache => "no-cache-zone",
        Private => "private",
        Incomplete => "incomplete",
        Changed => "changed",
        BacklogFull => "backlog-full",
        WriteFailed => "write-failed",
    }
}

impl Status {
    pub fn of(error: &Error) -> Self {
        match error.kind {
            Kind::BadRequest | Kind::Method => Self::BadRequest,
            Kind::Unauthorized | Kind::Forbidden => Self::Refused,
            Kind::NotFound => Self::NotFound,
            Kind::Unsupported => Self::Unsupported,
            Kind::Unprocessable if error.cause() == Cause::Damaged => Self::Damaged,
            Kind::Unprocessable => Self::TooLarge,
            Kind::TooManyRequests | Kind::BadGateway | Kind::GatewayTimeout => Self::OriginError,
            Kind::Busy | Kind::NeedsRoom(_) => Self::Busy,
            Kind::Internal => Self::Error,
        }
    }
}

type Kept = (HttpRequest, Rc<RefCell<Report>>);

impl Report {
    /// The request's pool keeps it, since the log is written last of all.
    pub fn attach(request: HttpRequest, dialect: usize) -> Result<Rc<RefCell<Self>>> {
        let report = Rc::new(RefCell::new(Self { dialect, ..Self::default() }));
        request.pool().keep::<Kept>((request, report.clone()))?;
        Ok(report)
    }

    pub fn read<T>(request: HttpRequest, read: impl FnOnce(&Self) -> Option<T>) -> Option<T> {
        let (_, report) = request.pool().find(|(owner, _): &Kept| *owner == request)?;
        read(&*report.try_borrow().ok()?)
    }
}
