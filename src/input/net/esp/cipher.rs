//! Decrypts ESP. Integrity is not checked: a wrong key shows in the plain text, which then makes no sense.

use aes::cipher::block_padding::NoPadding;
use aes::cipher::{BlockModeDecrypt, KeyIvInit, StreamCipher};
use aes::{Aes128, Aes192, Aes256};

/// An encryption algorithm of ESP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    AesCbc,
    TripleDesCbc,
    AesGcm,
    AesCtr,
}

/// Has no `Debug`, so that a key cannot reach a log by accident.
#[derive(Clone, PartialEq, Eq)]
pub struct Key {
    algorithm: Algorithm,
    bytes: Vec<u8>,
}

impl Algorithm {
    /// The key sizes in bytes. The counter modes' keys end with four bytes of salt.
    pub fn key_sizes(self) -> &'static [usize] {
        match self {
            Self::AesCbc => &[16, 24, 32],
            Self::TripleDesCbc => &[24],
            Self::AesGcm | Self::AesCtr => &[20, 28, 36],
        }
    }
}

/// A last, partial block is left as it is: it belongs to the integrity value.
fn chained<Mode: KeyIvInit + BlockModeDecrypt>(key: &[u8], iv: &[u8], text: &mut [u8]) -> Option<()> {
    let blocks = text.len() - text.len() % iv.len();
    Mode::new_from_slices(key, iv).ok()?.decrypt_padded::<NoPadding>(&mut text[..blocks]).ok().map(drop)
}

fn counted<Mode: KeyIvInit + StreamCipher>(key: &[u8], start: &[u8], text: &mut [u8]) -> Option<()> {
    Mode::new_from_slices(key, start).ok()?.try_apply_keystream(text).ok()
}

impl Key {
    pub fn new(algorithm: Algorithm, bytes: Vec<u8>) -> Option<Self> {
        algorithm.key_sizes().contains(&bytes.len()).then_some(Self { algorithm, bytes })
    }

    /// What follows the IV of an ESP packet, as if it had been sent with null encryption.
    /// `missing` bytes of the packet were not captured; the result has that count too, a partial block included.
    pub fn decrypt(&self, packet: &[u8], missing: u32) -> Option<(Vec<u8>, u32)> {
        let (iv, text) = packet.get(8..)?.split_at_checked(if self.algorithm == Algorithm::AesCbc { 16 } else { 8 })?;
        let partial = if missing > 0 { text.len() % iv.len() } else { 0 };
        let mut text = text[..text.len() - partial].to_vec();
        let key = &self.bytes[..];
        match (self.algorithm, key.len()) {
            (Algorithm::TripleDesCbc, _) => chained::<cbc::Decryptor<des::TdesEde3>>(key, iv, &mut text),
            (Algorithm::AesCbc, 16) => chained::<cbc::Decryptor<Aes128>>(key, iv, &mut text),
            (Algorithm::AesCbc, 24) => chained::<cbc::Decryptor<Aes192>>(key, iv, &mut text),
            (Algorithm::AesCbc, _) => chained::<cbc::Decryptor<Aes256>>(key, iv, &mut text),
            (algorithm, size) => {
                let (key, salt) = key.split_at(size - 4);
                // GCM spends its first counter value on the tag.
                let start = [salt, iv, &[0, 0, 0, 1 + u8::from(algorithm == Algorithm::AesGcm)]].concat();
                match key.len() {
                    16 => counted::<ctr::Ctr32BE<Aes128>>(key, &start, &mut text),
                    24 => counted::<ctr::Ctr32BE<Aes192>>(key, &start, &mut text),
                    _ => counted::<ctr::Ctr32BE<Aes256>>(key, &start, &mut text),
                }
            }
        }?;
        Some((text, missing.saturating_add(partial as u32)))
    }
}
