//! HTTP's rules for caches, as pure functions (RFC 9111 and RFC 5861).

mod control;
mod reuse;

pub use control::CacheControl;
pub use reuse::{Asking, Policy, Reuse, Selector, Terms, is_credential, is_outage};
