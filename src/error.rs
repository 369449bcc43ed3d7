//! Why a request failed: a kind, which decides the status, and one line that names the cause.

use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

/// The class of an error, which decides its HTTP status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    BadRequest,
    Unauthorized,
    Forbidden,
    NotFound,
    Method,
    Unsupported,
    Unprocessable,
    TooManyRequests,
    Internal,
    BadGateway,
    Busy,
    GatewayTimeout,
    /// The job can run once this many bytes are free.
    NeedsRoom(u64),
}

impl Kind {
    pub fn status(self) -> u16 {
        match self {
            Self::BadRequest => 400,
            Self::Unauthorized => 401,
            Self::Forbidden => 403,
            Self::NotFound => 404,
            Self::Method => 405,
            Self::Unsupported => 415,
            Self::Unprocessable => 422,
            Self::TooManyRequests => 429,
            Self::Internal => 500,
            Self::BadGateway => 502,
            Self::Busy | Self::NeedsRoom(_) => 503,
            Self::GatewayTimeout => 504,
        }
    }

    /// Control characters become spaces, so that no message can add a line to a log or a header.
    pub fn because(self, cause: impl fmt::Display) -> Error {
        let text = cause.to_string().chars().take(400).map(|c| if c.is_control() { ' ' } else { c }).collect();
        Error { kind: self, message: Message { text, cause: Cause::Other } }
    }
}

/// Displays as one line that is safe for a log or a header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub kind: Kind,
    message: Message,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Message {
    text: String,
    cause: Cause,
}

/// Tells apart errors of one [`Kind`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Damaged,
    /// The source is under no `sx_image_origin`, or matches no `sx_image_local_pattern`.
    UnlistedSource,
    /// The time of `sx_image_timeout` or `sx_image_wait` is up.
    OutOfTime,
    Other,
}

impl Error {
    pub fn bad_request(cause: impl fmt::Display) -> Self {
        Kind::BadRequest.because(cause)
    }

    pub fn corrupt(format: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Kind::Unprocessable.because(format_args!("source: corrupt {format}: {cause}")).caused_by(Cause::Damaged)
    }

    pub fn unsupported(format: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Kind::Unsupported.because(format_args!("source: {format}: {cause}"))
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Kind::Internal.because(cause)
    }

    /// Names the option or part that the error is about.
    pub fn within(self, name: impl fmt::Display) -> Self {
        self.kind.because(format_args!("{name}: {}", self.message.text)).caused_by(self.cause())
    }

    pub(crate) fn caused_by(mut self, cause: Cause) -> Self {
        self.message.cause = cause;
        self
    }

    pub(crate) fn cause(&self) -> Cause {
        self.message.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message.text)
    }
}

impl std::error::Error for Error {}

/// A user's text for a message: quoted, escaped and short.
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 80;
    let start: String = text.chars().take(LONGEST).collect();
    let cut = if start.len() < text.len() { "..." } else { "" };
    format!("{start:?}{cut}")
}

/// The usual complaint about a value: `width must be a whole number, got "abc"`.
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub fn must_be(what: &str, expected: impl fmt::Display, got: &str) -> Error {
    Error::bad_request(format_args!("{what} must be {expected}, got {}", quoted(got)))
}
