//! Sources under `enc/`: an initialisation vector, then the URL in AES-CBC with PKCS #7 padding.

use aes::cipher::block_padding::Pkcs7;
use aes::cipher::{BlockCipher, BlockDecryptMut, KeyInit, KeyIvInit};
use aes::{Aes128, Aes192, Aes256};

use crate::dialect::url;
use crate::error::{Error, Result};

const BLOCK_BYTES: usize = 16;

#[derive(Clone)]
pub(crate) struct EncryptionKey(Vec<u8>);

impl EncryptionKey {
    pub fn new(digits: &str) -> Result<Self> {
        match hex::decode(digits) {
            Ok(key) if matches!(key.len(), 16 | 24 | 32) => Ok(Self(key)),
            _ => Err(Error::bad_request(
                "the key must be 32, 48 or 64 hex digits; make one with \"openssl rand -hex 32\"",
            )),
        }
    }

    /// `encoded` is URL-safe base64.
    pub(super) fn decrypt(&self, encoded: &str) -> Option<String> {
        let bytes = url::decode_base64(encoded)?;
        let (vector, blocks) = bytes.split_at_checked(BLOCK_BYTES)?;

        let plain = match self.0.len() {
            16 => self.decrypt_with::<Aes128>(vector, blocks),
            24 => self.decrypt_with::<Aes192>(vector, blocks),
            _ => self.decrypt_with::<Aes256>(vector, blocks),
        };
        String::from_utf8(plain?).ok()
    }

    fn decrypt_with<C: BlockCipher + BlockDecryptMut + KeyInit>(
        &self,
        vector: &[u8],
        blocks: &[u8],
    ) -> Option<Vec<u8>> {
        let decryptor = cbc::Decryptor::<C>::new_from_slices(&self.0, vector).ok()?;
        decryptor.decrypt_padded_mut::<Pkcs7>(&mut blocks.to_vec()).ok().map(Vec::from)
    }
}
