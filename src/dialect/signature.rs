//! Signed URLs.

use hmac::digest::{CtOutput, Digest, KeyInit};
use hmac::{Hmac, Mac};
use md5::Md5;

use super::{Dialect, Syntax, Url, url};
use crate::error::{Error, Kind, Result};

#[derive(Clone)]
pub struct Key {
    secret: Vec<u8>,
    salt: Vec<u8>,
    /// Signatures are cut to this many bytes.
    size: Option<usize>,
}

impl std::fmt::Debug for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Key(..)")
    }
}

impl Key {
    /// Reads a key as the dialect's own server is configured: hex for smoxy, text for thumbor.
    pub fn new(dialect: Dialect, secret: &str, salt: Option<&str>) -> Result<Self> {
        Self::of_syntax(dialect.into(), secret, salt)
    }

    pub(crate) fn of_syntax(syntax: Syntax, secret: &str, salt: Option<&str>) -> Result<Self> {
        let from_hex = |what: &str, text: &str| {
            hex::decode(text).map_err(|_| {
                Error::bad_request(format_args!(
                    "a smoxy {what} must be an even number of hex digits; make one with \"openssl rand -hex 32\""
                ))
            })
        };
        match (syntax, salt) {
            _ if secret.is_empty() => Err(Error::bad_request("the key is empty; write a secret, or \"off\"")),
            (Syntax::Smoxy, _) => {
                Ok(Self { secret: from_hex("key", secret)?, salt: from_hex("salt", salt.unwrap_or(""))?, size: None })
            }
            (Syntax::Thumbor | Syntax::Imgix, Some(_)) => {
                Err(Error::bad_request(format_args!("{} has no salt; write the key alone", syntax.title())))
            }
            _ => Ok(Self { secret: secret.into(), salt: Vec::new(), size: None }),
        }
    }

    /// The same key, for signatures that are cut to their first `bytes`.
    pub fn truncated(self, bytes: usize) -> Self {
        Self { size: Some(bytes), ..self }
    }

    /// Compares in constant time.
    fn signed<M: Mac + KeyInit>(&self, lead: &[u8], path: &[u8], signature: &[u8]) -> bool {
        let size = self.size.unwrap_or(usize::MAX).min(M::output_size());
        signature.len() == size
            && <M as KeyInit>::new_from_slice(&self.secret).is_ok_and(|mac| {
                mac.chain_update(&self.salt)
                    .chain_update(lead)
                    .chain_update(path)
                    .verify_truncated_left(signature)
                    .is_ok()
            })
    }
}

fn refusal(why: impl std::fmt::Display) -> Error {
    Kind::Forbidden.because(format_args!("signature: {why}"))
}

/// Checks the signature, if the dialect has one, and returns the path without it.
pub fn verify<'a>(syntax: Syntax, url: Url<'a>, keys: &[Key]) -> Result<&'a [u8]> {
    match (syntax, keys) {
        (Syntax::Smoxy | Syntax::Thumbor, []) => skip_slot(syntax, url.path),
        (Syntax::Smoxy | Syntax::Thumbor, _) => verify_slot(syntax, url.path, keys),
        (_, []) => Ok(url.path),
        (Syntax::Imgix, _) => verify_last_parameter(url, keys).map(|()| url.path),
        _ => Err(refusal(format_args!("sx_image_key is set, and {} URLs have none", syntax.title()))),
    }
}

/// The first segment, which is the signature's place, and the rest.
fn split_slot(path: &[u8]) -> (&[u8], &[u8]) {
    let mut parts = path.splitn(2, |byte| *byte == b'/');
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}

fn skip_slot(syntax: Syntax, path: &[u8]) -> Result<&[u8]> {
    let (slot, rest) = split_slot(path);
    let slot = url::decode(slot);

    if syntax == Syntax::Thumbor {
        // imagor also signs with SHA-256 and SHA-512, and AWS's image handler has no slot at all.
        let is_signature = match url::decode_base64(&slot).unwrap_or_default().len() {
            20 => true,
            32 | 64 => slot.ends_with(b"="),
            _ => false,
        };
        return Ok(if slot == b"unsafe" || is_signature { rest } else { path });
    }

    // With the slot left out, the first option would be taken for it and silently dropped.
    let mut unpadded = slot.trim_ascii_end().iter().rev().skip_while(|byte| **byte == b'=');
    if unpadded.any(|byte| b":=".contains(byte)) {
        return Err(Error::bad_request("the URL must begin with a signature or \"_/\""));
    }
    Ok(rest)
}

fn verify_slot<'a>(syntax: Syntax, path: &'a [u8], keys: &[Key]) -> Result<&'a [u8]> {
    let (slot, rest) = split_slot(path);
    let signature = url::decode_base64(url::decode(slot)).unwrap_or_default();

    let is_signed = |text: &[u8]| {
        keys.iter().any(|key| match syntax {
            Syntax::Thumbor => key.signed::<Hmac<sha1::Sha1>>(b"", text, &signature),
            _ => key.signed::<Hmac<sha2::Sha256>>(b"/", text, &signature),
        })
    };
    if is_signed(rest) || is_signed(&before_transit(rest)) {
        return Ok(rest);
    }

    let is_unsigned = matches!(slot, b"_" | b"unsafe" | b"insecure");
    Err(refusal(if is_unsigned { "this URL must be signed" } else { "it does not match" }))
}

/// imgix's `s`: the MD5 of the token, the path and the rest of the query.
fn verify_last_parameter(url: Url, keys: &[Key]) -> Result<()> {
    let mut parts = url.query.rsplitn(2, |byte| *byte == b'&');
    let Some(digits) = parts.next().and_then(|last| last.strip_prefix(b"s=")) else {
        return Err(refusal("this URL must be signed, with s as its last parameter"));
    };
    let query = parts.next().map(|query| [b"?", query].concat()).unwrap_or_default();

    // Bytes can be added to a text whose MD5 is known, but only after its padding, which holds a zero byte.
    let mut signature = [0; 16];
    if hex::decode_to_slice(digits, &mut signature).is_err() || [url.path, url.query].concat().contains(&0) {
        return Err(refusal("it does not match"));
    }

    // A client signs the location's prefix only if it was given that as a part of the image's path.
    let paths = [url.whole_path.to_vec(), [b"/", url.path].concat()];
    let signs = |key: &Key, path: &[u8]| {
        let digest = Md5::new().chain_update(&key.secret).chain_update(path).chain_update(&query).finalize();
        CtOutput::<Md5>::new(digest) == CtOutput::new(signature.into())
    };
    if keys.iter().any(|key| paths.iter().any(|path| signs(key, path))) {
        return Ok(());
    }
    Err(refusal("it does not match"))
}

/// Undoes what frameworks and proxies do to a URL without changing what it asks for:
/// they escape separators and merge the slashes of `https://`.
fn before_transit(mut path: &[u8]) -> Vec<u8> {
    let mut restored = Vec::with_capacity(path.len() + 1);
    while let Some((byte, rest)) = url::first_decoded(path) {
        if b":(),|".contains(&byte) {
            restored.push(byte);
        } else {
            restored.extend_from_slice(&path[..path.len() - rest.len()]);
        }
        if (restored.ends_with(b"http:/") || restored.ends_with(b"https:/")) && !rest.starts_with(b"/") {
            restored.push(b'/');
        }
        path = rest;
    }
    restored
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_let_in(syntax: Syntax, key: &Key, url: &str) -> bool {
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        verify(syntax, Url::new(path.as_bytes(), query.as_bytes()), std::slice::from_ref(key)).is_ok()
    }

    /// The signatures are from Python's `hmac` and `hashlib`.
    #[test]
    fn a_signature_holds_for_its_own_url_alone() {
        for (syntax, secret, salt, url) in [
            (
                Syntax::Smoxy,
                "736563726574",
                Some("68656c6c6f"),
                "hncwlV2cKBS36dpV_Z9E5vFf4jBJvP9bIavFvkUDYp8/w:300/plain/a.jpg",
            ),
            (Syntax::Thumbor, "secret", None, "yWEJdbQXFkDUmjzxUja2j91qVCI=/300x200/a.jpg"),
            (Syntax::Imgix, "secret", None, "a.jpg?w=300&s=b96a4b7292d28d1342fd9a59d335b3a9"),
        ] {
            let key = Key::of_syntax(syntax, secret, salt).unwrap();
            assert!(is_let_in(syntax, &key, url), "{url}");
            assert!(!is_let_in(syntax, &key, &url.replace("300", "301")), "{url}");
            assert!(!is_let_in(syntax, &key, "unsafe/a.jpg"));
        }
    }

    #[test]
    fn a_short_signature_needs_a_key_that_is_cut_too() {
        let key = Key::of_syntax(Syntax::Smoxy, "736563726574", Some("68656c6c6f")).unwrap();
        let url = "hncwlV2c/w:300/plain/a.jpg";

        assert!(!is_let_in(Syntax::Smoxy, &key, url));
        assert!(is_let_in(Syntax::Smoxy, &key.truncated(6), url));
    }
}
