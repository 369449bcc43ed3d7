//! An error, with what the response to it needs besides its message.

use std::time::Duration;

use crate::error::Error;

#[derive(Clone)]
pub struct Failure {
    pub error: Error,
    /// Such as the source's `WWW-Authenticate` or `Retry-After`.
    pub headers: Vec<(&'static str, String)>,
    /// `auth_delay`, which slows down the guessing of passwords.
    pub delay: Duration,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, headers: Vec::new(), delay: Duration::ZERO }
    }
}

impl Failure {
    pub fn within(self, name: &str) -> Self {
        Self { error: self.error.within(name), ..self }
    }
}
