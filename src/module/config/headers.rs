//! The request headers that `sx_image_pass_headers` may not name.

/// They would make an answer partial, empty or encoded.
const TRANSFER: [&str; 13] = [
    "Accept-Encoding",
    "Content-Length",
    "Content-Type",
    "Expect",
    "If-Match",
    "If-Modified-Since",
    "If-None-Match",
    "If-Range",
    "If-Unmodified-Since",
    "Range",
    "TE",
    "Transfer-Encoding",
    "Upgrade",
];

pub fn is_about_the_transfer(name: &[u8]) -> bool {
    TRANSFER.iter().any(|listed| listed.as_bytes().eq_ignore_ascii_case(name))
}
