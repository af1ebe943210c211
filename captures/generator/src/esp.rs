//! ESP in transport mode.

use aes::Aes128;
use aes::cipher::block_padding::NoPadding;
use aes::cipher::{BlockModeEncrypt, KeyIvInit};
use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{Aes128Gcm, KeyInit};

use crate::packet::Datagram;
use crate::scatter;

#[derive(Clone, Copy, Debug)]
pub enum Cipher {
    Null,
    AesCbc,
    TripleDes,
    AesGcm,
}

/// The made-up cipher key of every registration.
pub const CK: [u8; 16] = *b"\x10\x32\x54\x76\x98\xba\xdc\xfe\x01\x23\x45\x67\x89\xab\xcd\xef";

pub fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

fn chained<Mode: KeyIvInit + BlockModeEncrypt>(key: &[u8], iv: &[u8], mut text: Vec<u8>) -> Vec<u8> {
    let size = text.len();
    Mode::new_from_slices(key, iv)
        .expect("sizes that fit")
        .encrypt_padded::<NoPadding>(&mut text, size)
        .expect("whole blocks");
    [iv, &text, &[0xaa; 12]].concat()
}

impl Cipher {
    fn key(self) -> Vec<u8> {
        match self {
            Self::Null | Self::AesCbc => CK.into(),
            Self::TripleDes => [&CK, &CK[..8]].concat(),
            Self::AesGcm =>
            // The salt that TS 33.203 annex I derives when IK equals CK.
            {
                [&CK[..], &[0xf6, 0xfb, 0x27, 0x1d]].concat()
            }
        }
    }

    /// A row of Wireshark's `esp_sa` that fits every packet.
    pub fn table_row(self) -> String {
        let name = match self {
            Self::Null => "NULL",
            Self::AesCbc => "AES-CBC [RFC3602]",
            Self::TripleDes => "TripleDES-CBC [RFC2451]",
            Self::AesGcm => "AES-GCM with 16 octet ICV [RFC4106]",
        };
        format!(
            "\"IPv4\",\"*\",\"*\",\"*\",\"{name}\",\"0x{}\",\"ANY 96 bit authentication [no checking]\",\"\"\n",
            hex(&self.key())
        )
    }

    pub fn protect(self, inner: &Datagram, spi: u32, sequence: u32) -> Datagram {
        let padding = (inner.payload.len() + 2).wrapping_neg() % 16;
        let text: Vec<_> =
            inner.payload.iter().copied().chain(1..=padding as u8).chain([padding as u8, inner.protocol]).collect();
        let head = [spi, sequence].map(u32::to_be_bytes).concat();
        let key = self.key();
        let iv = [scatter(sequence.into()), scatter(spi.into())].map(u64::to_be_bytes).concat();
        let body = match self {
            Self::Null => [&text[..], &[0xaa; 12]].concat(),
            Self::AesCbc => chained::<cbc::Encryptor<Aes128>>(&key, &iv, text),
            Self::TripleDes => chained::<cbc::Encryptor<des::TdesEde3>>(&key, &iv[..8], text),
            Self::AesGcm => {
                let nonce: [u8; 12] = [&key[16..], &iv[..8]].concat().try_into().expect("salt and IV");
                let sealed = Aes128Gcm::new(&CK.into()).encrypt(&nonce.into(), Payload { msg: &text, aad: &head });
                [&iv[..8], &sealed.expect("a short text")].concat()
            }
        };
        Datagram { protocol: 50, payload: [head, body].concat(), ..*inner }
    }
}
