//! A result's ETag, which has its original's inside it: `"ORIGINAL-sxKIND ORDER SOURCES"`, without the spaces.
//!
//! So when a client asks whether its result is still current, the origin can be asked about the original.

use crate::module::digest::Digest;
use crate::module::job::Order;

const MARK: &str = "-sx";
const ORDER_BYTES: usize = 4;
const SOURCES_BYTES: usize = 6;

/// What is between the quotes, and whether the tag is weak.
fn parts(etag: &str) -> (&str, bool) {
    let strong = etag.trim().strip_prefix("W/");
    (strong.unwrap_or(etag.trim()).trim_matches('"'), strong.is_some())
}

/// It is strong even if the original's is not, since `sources` then stands for the very bytes.
pub fn of_result(original: Option<&str>, order: &Order, sources: Digest) -> String {
    let (opaque, kind) = match original.map(parts) {
        Some((opaque, false)) => (opaque, 's'),
        Some((opaque, true)) => (opaque, 'w'),
        None => ("", 'n'),
    };
    format!("\"{opaque}{MARK}{kind}{}{}\"", order.digest.hex(ORDER_BYTES), sources.hex(SOURCES_BYTES))
}

/// For an original that only stands in. With its own tag, the origin would confirm it for good.
pub fn of_stand_in(original: &str) -> String {
    let (opaque, is_weak) = parts(original);
    format!("{}\"{opaque}{MARK}p\"", if is_weak { "W/" } else { "" })
}

/// The original's tag, if this is that of a result which `order` would still give.
pub fn of_original(result: &str, order: &Order) -> Option<String> {
    let (opaque, suffix) = parts(result).0.rsplit_once(MARK)?;
    let (kind, digests) = suffix.split_at_checked(1)?;
    if digests.len() != 2 * (ORDER_BYTES + SOURCES_BYTES) || !digests.starts_with(&order.digest.hex(ORDER_BYTES)) {
        return None;
    }

    match kind {
        "s" => Some(format!("\"{opaque}\"")),
        "w" => Some(format!("W/\"{opaque}\"")),
        _ => None,
    }
}

/// The weak comparison, as for `If-None-Match`.
pub fn are_alike(one: &str, other: &str) -> bool {
    parts(one).0 == parts(other).0
}
