//! Signed URLs.

use hmac::digest::KeyInit;
use hmac::{Hmac, Mac};

use super::{Dialect, url};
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
        let from_hex = |what: &str, text: &str| {
            hex::decode(text).map_err(|_| {
                Error::bad_request(format_args!(
                    "a smoxy {what} must be an even number of hex digits; make one with \"openssl rand -hex 32\""
                ))
            })
        };
        match (dialect, salt) {
            _ if secret.is_empty() => Err(Error::bad_request("the key is empty; write a secret, or \"off\"")),
            (Dialect::Smoxy, _) => {
                Ok(Self { secret: from_hex("key", secret)?, salt: from_hex("salt", salt.unwrap_or(""))?, size: None })
            }
            (Dialect::Thumbor, Some(_)) => Err(Error::bad_request("thumbor has no salt; write the key alone")),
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

/// Checks the signature, if the dialect has one, and returns the path that follows it.
pub fn verify<'a>(dialect: Dialect, path: &'a [u8], keys: &[Key]) -> Result<&'a [u8]> {
    let refuse = |why: &str| Err(Kind::Forbidden.because(format_args!("signature: {why}")));
    if !dialect.has_signatures() {
        let unsigned = format!("sx_image_key is set, and {} URLs have none", dialect.title());
        return if keys.is_empty() { Ok(path) } else { refuse(&unsigned) };
    }
    let mut parts = path.splitn(2, |byte| *byte == b'/');
    let (slot, rest) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let signature = url::decode_base64(url::decode(slot)).unwrap_or_default();
    if keys.is_empty() {
        // With the slot left out, the first option would be taken for it and silently dropped.
        let is_slot = match dialect {
            Dialect::Thumbor => slot == b"unsafe" || signature.len() == 20,
            _ => {
                !url::decode(slot).trim_ascii_end().iter().rev().skip_while(|b| **b == b'=').any(|b| b":=".contains(b))
            }
        };
        let unsigned = if dialect == Dialect::Thumbor { "unsafe" } else { "_" };
        let missing = || Error::bad_request(format_args!("the URL must begin with a signature or \"{unsigned}/\""));
        return if is_slot { Ok(rest) } else { Err(missing()) };
    }
    let is_signed = |text: &[u8]| {
        keys.iter().any(|key| match dialect {
            Dialect::Thumbor => key.signed::<Hmac<sha1::Sha1>>(b"", text, &signature),
            _ => key.signed::<Hmac<sha2::Sha256>>(b"/", text, &signature),
        })
    };
    if is_signed(rest) || is_signed(&before_transit(rest)) {
        return Ok(rest);
    }
    refuse(if matches!(slot, b"_" | b"unsafe" | b"insecure") { "this URL must be signed" } else { "it does not match" })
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
