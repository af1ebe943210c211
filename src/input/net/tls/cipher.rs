//! Derives one direction's keys, and opens a record with them.

use aes::cipher::block_padding::NoPadding;
use aes::cipher::{BlockModeDecrypt, KeyIvInit};
use aes::{Aes128, Aes256};
use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm};
use chacha20poly1305::ChaCha20Poly1305;
use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Sha256, Sha384};
use tls_parser::{TlsCipherEnc, TlsCipherEncMode};

use super::hello::{ServerHello, Version};
use super::key_log::{Party, Random, Secret};

pub const RECORD_HEADER: usize = 5;
const TAG: usize = 16;
const NONCE: usize = 12;
/// The part of the nonce that a TLS 1.2 record with AES-GCM carries.
const EXPLICIT_NONCE: usize = 8;
const BLOCK: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bulk {
    AesGcm,
    ChaCha,
    AesCbc { mac_size: usize, encrypt_then_mac: bool },
}

#[derive(Clone, Copy)]
enum Hash {
    Sha256,
    Sha384,
}

impl Hash {
    fn size(self) -> usize {
        match self {
            Self::Sha256 => 32,
            Self::Sha384 => 48,
        }
    }

    fn mac(self, key: &[u8], parts: &[&[u8]]) -> Option<Secret> {
        fn with<M: Mac + KeyInit>(key: &[u8], parts: &[&[u8]]) -> Option<Secret> {
            let mut mac = M::new_from_slice(key).ok()?;
            parts.iter().for_each(|part| mac.update(part));
            Some(mac.finalize().into_bytes()[..].into())
        }
        match self {
            Self::Sha256 => with::<Hmac<Sha256>>(key, parts),
            Self::Sha384 => with::<Hmac<Sha384>>(key, parts),
        }
    }

    /// The pseudorandom function of RFC 5246 section 5.
    fn stretch(self, secret: &[u8], seed: &[u8], size: usize) -> Option<Vec<u8>> {
        let mut link = Secret::from(seed);
        let mut out = Vec::with_capacity(size + self.size());
        while out.len() < size {
            link = self.mac(secret, &[&link])?;
            out.extend(self.mac(secret, &[&link, seed])?);
        }
        Some(out)
    }

    /// HKDF-Expand-Label of RFC 8446 section 7.1, without a context.
    fn expand(self, secret: &[u8], label: &str, size: usize) -> Option<Secret> {
        let info: [&[u8]; 4] = [&[0, size as u8, 6 + label.len() as u8], b"tls13 ", label.as_bytes(), &[0]];
        let mut out = Secret::from_elem(0, size);
        let expanded = match self {
            Self::Sha256 => Hkdf::<Sha256>::from_prk(secret).ok()?.expand_multi_info(&info, &mut out),
            Self::Sha384 => Hkdf::<Sha384>::from_prk(secret).ok()?.expand_multi_info(&info, &mut out),
        };
        expanded.ok().map(|()| out)
    }
}

/// A cipher suite that can be read.
#[derive(Clone, Copy)]
pub struct Suite {
    bulk: Bulk,
    key_size: usize,
    hash: Hash,
}

/// The key schedule is kept, since making it costs more than opening a record.
enum Key {
    Aes128Gcm(Box<Aes128Gcm>),
    Aes256Gcm(Box<Aes256Gcm>),
    ChaCha(ChaCha20Poly1305),
    AesCbc(Secret),
}

/// One direction's keys.
pub struct Cipher {
    suite: Suite,
    key: Key,
    iv: [u8; NONCE],
    /// In TLS 1.3, what the next keys are derived from.
    secret: Option<Secret>,
}

/// An opened record.
pub struct Plain {
    pub kind: u8,
    pub data: Vec<u8>,
}

impl Suite {
    pub fn of(hello: &ServerHello) -> Option<Self> {
        let suite = hello.suite.filter(|_| hello.version != Version::Older)?;
        let bulk = match (suite.enc, suite.enc_mode) {
            (TlsCipherEnc::Aes, TlsCipherEncMode::Gcm) => Bulk::AesGcm,
            (TlsCipherEnc::Aes, TlsCipherEncMode::Cbc) => {
                Bulk::AesCbc { mac_size: suite.mac_length(), encrypt_then_mac: hello.encrypt_then_mac }
            }
            (TlsCipherEnc::Chacha20_Poly1305, _) => Bulk::ChaCha,
            _ => return None,
        };
        let key_size = if bulk == Bulk::ChaCha { 32 } else { suite.enc_key_size() };
        Some(Self { bulk, key_size, hash: if suite.name.ends_with("SHA384") { Hash::Sha384 } else { Hash::Sha256 } })
    }

    fn cipher(self, key: &[u8], start_of_iv: &[u8], secret: Option<Secret>) -> Option<Cipher> {
        let key = match self.bulk {
            Bulk::AesGcm if key.len() == 16 => Key::Aes128Gcm(Aes128Gcm::new_from_slice(key).ok()?.into()),
            Bulk::AesGcm => Key::Aes256Gcm(Aes256Gcm::new_from_slice(key).ok()?.into()),
            Bulk::ChaCha => Key::ChaCha(ChaCha20Poly1305::new_from_slice(key).ok()?),
            Bulk::AesCbc { .. } => Key::AesCbc(key.into()),
        };
        let mut iv = [0; NONCE];
        iv[..start_of_iv.len()].copy_from_slice(start_of_iv);
        Some(Cipher { suite: self, key, iv, secret })
    }

    /// The keys of TLS 1.2 (RFC 5246 section 6.3).
    pub fn with_master(self, master: &[u8], client: &Random, server: &Random, sender: Party) -> Option<Cipher> {
        let (mac_size, iv_size) = match self.bulk {
            Bulk::AesGcm => (0, NONCE - EXPLICIT_NONCE),
            Bulk::ChaCha => (0, NONCE),
            Bulk::AesCbc { mac_size, .. } => (mac_size, 0),
        };
        let seed = [b"key expansion", &server[..], &client[..]].concat();
        let block = self
            .hash
            .stretch(master, &seed, 2 * (mac_size + self.key_size + iv_size))
            .filter(|_| master.len() == 48)?;
        let (keys, ivs) = block[2 * mac_size..].split_at(2 * self.key_size);
        let turn = sender as usize;
        self.cipher(&keys[turn * self.key_size..][..self.key_size], &ivs[turn * iv_size..][..iv_size], None)
    }

    /// The keys of TLS 1.3 (RFC 8446 section 7.3).
    pub fn with_traffic_secret(self, secret: Secret) -> Option<Cipher> {
        let key = self.hash.expand(&secret, "key", self.key_size).filter(|_| secret.len() == self.hash.size())?;
        self.cipher(&key, &self.hash.expand(&secret, "iv", NONCE)?, Some(secret))
    }
}

impl Cipher {
    /// The keys after a `KeyUpdate`.
    pub fn updated(&self) -> Option<Self> {
        let hash = self.suite.hash;
        self.suite.with_traffic_secret(hash.expand(self.secret.as_ref()?, "traffic upd", hash.size())?)
    }

    /// Returns `None` unless the record is the one with this sequence number under these keys.
    pub fn open(&self, record: &[u8], sequence: u64) -> Option<Plain> {
        let (header, mut body) = record.split_at_checked(RECORD_HEADER)?;
        if let Key::AesCbc(key) = &self.key {
            return Some(Plain { kind: header[0], data: self.unchain(key, body)? });
        }
        let mut nonce = self.iv;
        let mut varying = sequence.to_be_bytes();
        if self.secret.is_none() && self.suite.bulk == Bulk::AesGcm {
            (varying, body) = body.split_first_chunk::<EXPLICIT_NONCE>().map(|(explicit, rest)| (*explicit, rest))?;
        }
        nonce[NONCE - EXPLICIT_NONCE..].iter_mut().zip(varying).for_each(|(byte, other)| *byte ^= other);
        if self.secret.is_none() {
            let size = body.len().checked_sub(TAG)? as u16;
            let covered = [&sequence.to_be_bytes()[..], &header[..3], &size.to_be_bytes()].concat();
            return Some(Plain { kind: header[0], data: self.unseal(nonce, &covered, body)? });
        }
        // TLS 1.3 hides the type behind the content, and pads with zeros.
        let mut data = self.unseal(nonce, header, body)?;
        data.truncate(data.iter().rposition(|byte| *byte != 0)? + 1);
        Some(Plain { kind: data.pop()?, data })
    }

    fn unseal(&self, nonce: [u8; NONCE], covered: &[u8], body: &[u8]) -> Option<Vec<u8>> {
        let payload = Payload { msg: body, aad: covered };
        match &self.key {
            Key::Aes128Gcm(key) => key.decrypt(&nonce.into(), payload).ok(),
            Key::Aes256Gcm(key) => key.decrypt(&nonce.into(), payload).ok(),
            Key::ChaCha(key) => key.decrypt(&nonce.into(), payload).ok(),
            Key::AesCbc(_) => None,
        }
    }

    /// The MAC is not checked: a wrong key shows in the padding.
    fn unchain(&self, key: &[u8], body: &[u8]) -> Option<Vec<u8>> {
        fn with<Mode: KeyIvInit + BlockModeDecrypt>(key: &[u8], iv: &[u8], text: &mut [u8]) -> Option<()> {
            Mode::new_from_slices(key, iv).ok()?.decrypt_padded::<NoPadding>(text).ok().map(drop)
        }
        let Bulk::AesCbc { mac_size, encrypt_then_mac } = self.suite.bulk else { return None };
        let (outside, inside) = if encrypt_then_mac { (mac_size, 0) } else { (0, mac_size) };
        let (iv, text) = body[..body.len().checked_sub(outside)?].split_at_checked(BLOCK)?;
        let mut text = text.to_vec();
        if key.len() == 16 {
            with::<cbc::Decryptor<Aes128>>(key, iv, &mut text)
        } else {
            with::<cbc::Decryptor<Aes256>>(key, iv, &mut text)
        }?;
        let padding = *text.last()?;
        let end = text.len().checked_sub(1 + usize::from(padding))?;
        let is_padded = text[end..].iter().all(|byte| *byte == padding);
        text.truncate(end.checked_sub(inside)?);
        is_padded.then_some(text)
    }
}
