//! An error, with what the response to it needs besides its message.

use std::time::Duration;

use crate::dialect::SourceUri;
use crate::error::{Error, Kind};

#[derive(Clone)]
pub struct Failure {
    pub error: Error,
    /// Such as the source's `WWW-Authenticate` or `Retry-After`.
    pub headers: Vec<(&'static str, String)>,
    /// `auth_delay`, which slows down the guessing of passwords.
    pub delay: Duration,
    /// S3 tells only those who may list a bucket that a key is missing. The rest get a 403.
    pub may_be_missing: bool,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, headers: Vec::new(), delay: Duration::ZERO, may_be_missing: false }
    }
}

impl Failure {
    /// For a source that has answered with this status, or with none if that is 0.
    pub fn of_status(status: u16, uri: &SourceUri) -> Self {
        let error = match status {
            401 => uri.error(Kind::Unauthorized, "needs credentials"),
            403 => uri.error(Kind::Forbidden, "is forbidden"),
            404 | 410 => uri.error(Kind::NotFound, "was not found"),
            429 => uri.error(Kind::TooManyRequests, "was asked for too often"),
            504 => uri.error(Kind::GatewayTimeout, "timed out at the origin"),
            0 => uri.error(Kind::BadGateway, "got no answer from the origin"),
            _ => uri.error(Kind::BadGateway, format_args!("failed at the origin with {status}")),
        };
        error.into()
    }

    pub fn within(self, name: &str) -> Self {
        Self { error: self.error.within(name), ..self }
    }

    pub fn is_missing(&self) -> bool {
        self.error.kind == Kind::NotFound || self.may_be_missing
    }
}
