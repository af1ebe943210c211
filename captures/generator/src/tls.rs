//! TLS connections with made-up secrets. Their handshakes hold only what a reader with a key log needs.

use aes::Aes128;
use aes::cipher::block_padding::NoPadding;
use aes::cipher::{BlockModeEncrypt, KeyIvInit};
use aes_gcm::Aes128Gcm;
use aes_gcm::aead::{Aead, Payload};
use chacha20poly1305::ChaCha20Poly1305;
use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::esp::hex;
use crate::packet::be16;
use crate::scatter;

const HANDSHAKE: u8 = 22;
const APPLICATION_DATA: u8 = 23;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suite {
    Gcm13,
    ChaCha13,
    Gcm12,
    ChaCha12,
    Cbc12,
    CbcEncryptThenMac12,
}

impl Suite {
    pub const ALL: [Self; 6] =
        [Self::Gcm13, Self::ChaCha13, Self::Gcm12, Self::ChaCha12, Self::Cbc12, Self::CbcEncryptThenMac12];

    fn is_13(self) -> bool {
        matches!(self, Self::Gcm13 | Self::ChaCha13)
    }

    /// Its number, and the sizes of its MAC key, key and IV.
    fn facts(self) -> (usize, [usize; 3]) {
        match self {
            Self::Gcm13 => (0x1301, [0, 16, 12]),
            Self::ChaCha13 => (0x1303, [0, 32, 12]),
            Self::Gcm12 => (0xc02f, [0, 16, 4]),
            Self::ChaCha12 => (0xcca8, [0, 32, 12]),
            Self::Cbc12 | Self::CbcEncryptThenMac12 => (0xc027, [32, 16, 0]),
        }
    }
}

fn mac(key: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    Hmac::<Sha256>::new_from_slice(key)
        .expect("any length")
        .chain_update(parts.concat())
        .finalize()
        .into_bytes()
        .to_vec()
}

fn expand(secret: &[u8], label: &str, size: usize) -> Vec<u8> {
    let info = [&be16(size)[..], &[6 + label.len() as u8], b"tls13 ", label.as_bytes(), &[0]].concat();
    let mut out = vec![0; size];
    Hkdf::<Sha256>::from_prk(secret).expect("a whole secret").expand(&info, &mut out).expect("a short output");
    out
}

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind, 3, 3][..], &be16(body.len()), body].concat()
}

fn handshake(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    [&[kind, 0][..], &be16(parts.concat().len()), &parts.concat()].concat()
}

#[derive(Default)]
struct Keys {
    secret: Vec<u8>,
    mac: Vec<u8>,
    key: Vec<u8>,
    iv: Vec<u8>,
    sequence: u64,
}

/// Side 0 is the client.
pub struct Session {
    suite: Suite,
    seed: u64,
    keys: [Keys; 2],
}

impl Session {
    pub fn new(suite: Suite, seed: u64) -> Self {
        Self { suite, seed, keys: Default::default() }
    }

    /// Made-up bytes, the same for one purpose.
    fn noise(&self, purpose: usize, size: u64) -> Vec<u8> {
        (0..size / 8).flat_map(|word| scatter(self.seed << 8 | (purpose as u64) << 4 | word).to_be_bytes()).collect()
    }

    pub fn key_log(&self) -> String {
        let line = |label: &str, purpose, size| {
            format!("{label} {} {}\n", hex(&self.noise(0, 32)), hex(&self.noise(purpose, size)))
        };
        let labels = [
            "CLIENT_HANDSHAKE_TRAFFIC_SECRET",
            "SERVER_HANDSHAKE_TRAFFIC_SECRET",
            "CLIENT_TRAFFIC_SECRET_0",
            "SERVER_TRAFFIC_SECRET_0",
        ];
        if self.suite.is_13() {
            (2..).zip(labels).map(|(purpose, label)| line(label, purpose, 32)).collect()
        } else {
            line("CLIENT_RANDOM", 2, 48)
        }
    }

    fn use_secret(&mut self, side: usize, secret: Vec<u8>) {
        let [_, key, iv] = self.suite.facts().1;
        self.keys[side] =
            Keys { key: expand(&secret, "key", key), iv: expand(&secret, "iv", iv), secret, ..Keys::default() };
    }

    fn use_master(&mut self) {
        let master = self.noise(2, 48);
        let seed = [b"key expansion".into(), self.noise(1, 32), self.noise(0, 32)].concat();
        let links = std::iter::successors(Some(mac(&master, &[&seed])), |link| Some(mac(&master, &[link])));
        let mut block = links.flat_map(|link| mac(&master, &[&link, &seed]));
        let [macs, keys, ivs] =
            self.suite.facts().1.map(|size| [(); 2].map(|()| block.by_ref().take(size).collect::<Vec<_>>()));
        self.keys = [0, 1].map(|side| Keys {
            mac: macs[side].clone(),
            key: keys[side].clone(),
            iv: ivs[side].clone(),
            ..Keys::default()
        });
    }

    pub fn client_hello(&self) -> Vec<u8> {
        let extensions: &[u8] = if self.suite.is_13() { &[0, 43, 0, 3, 2, 3, 4] } else { &[0, 22, 0, 0] };
        record(
            HANDSHAKE,
            &handshake(
                1,
                &[
                    &[3, 3],
                    &self.noise(0, 32),
                    &[0, 0, 2],
                    &be16(self.suite.facts().0),
                    &[1, 0],
                    &be16(extensions.len()),
                    extensions,
                ],
            ),
        )
    }

    /// The flights, each with the side that sends it.
    pub fn handshake(&mut self) -> Vec<(usize, Vec<u8>)> {
        let extensions: &[u8] = match self.suite {
            suite if suite.is_13() => &[0, 43, 0, 2, 3, 4],
            Suite::CbcEncryptThenMac12 => &[0, 22, 0, 0],
            _ => &[],
        };
        let answer = handshake(
            2,
            &[
                &[3, 3],
                &self.noise(1, 32),
                &[0],
                &be16(self.suite.facts().0),
                &[0],
                &be16(extensions.len()),
                extensions,
            ],
        );
        let mut flights = vec![(0, self.client_hello()), (1, record(HANDSHAKE, &answer))];
        self.use_master();
        for side in [1, 0] {
            if self.suite.is_13() {
                self.use_secret(side, self.noise(2 + side, 32));
            }
            let finished =
                self.seal(side, HANDSHAKE, &handshake(20, &[&[7; 32][..if self.suite.is_13() { 32 } else { 12 }]]));
            flights.push((side, [record(20, &[1]), finished].concat()));
            if self.suite.is_13() {
                self.use_secret(side, self.noise(4 + side, 32));
            }
        }
        flights
    }

    pub fn send(&mut self, side: usize, data: &[u8]) -> Vec<u8> {
        self.seal(side, APPLICATION_DATA, data)
    }

    /// A `KeyUpdate`, or nothing before TLS 1.3.
    pub fn update_keys(&mut self, side: usize) -> Vec<u8> {
        if !self.suite.is_13() {
            return Vec::new();
        }
        let announcement = self.seal(side, HANDSHAKE, &handshake(24, &[&[0]]));
        self.use_secret(side, expand(&self.keys[side].secret, "traffic upd", 32));
        announcement
    }

    fn seal(&mut self, side: usize, kind: u8, data: &[u8]) -> Vec<u8> {
        let suite = self.suite;
        let keys = &mut self.keys[side];
        let sequence = keys.sequence.to_be_bytes();
        keys.sequence += 1;
        let covered = |size| [&sequence[..], &[kind, 3, 3], &be16(size)].concat();
        let mut nonce = [0; 12];
        nonce[4..].copy_from_slice(&sequence);
        nonce.iter_mut().zip(&keys.iv).for_each(|(byte, iv)| *byte ^= iv);
        let aead = |msg: &[u8], aad: &[u8]| {
            let sealed = if keys.key.len() == 16 {
                Aes128Gcm::new_from_slice(&keys.key).expect("a key").encrypt(&nonce.into(), Payload { msg, aad })
            } else {
                ChaCha20Poly1305::new_from_slice(&keys.key).expect("a key").encrypt(&nonce.into(), Payload { msg, aad })
            };
            sealed.expect("a short record")
        };
        let chain = |mut text: Vec<u8>| {
            let padding = 15 - text.len() % 16;
            let iv = [sequence, sequence].concat();
            text.resize(text.len() + padding + 1, padding as u8);
            let size = text.len();
            let cipher = cbc::Encryptor::<Aes128>::new_from_slices(&keys.key, &iv).expect("a key");
            [&iv, cipher.encrypt_padded::<NoPadding>(&mut text, size).expect("whole blocks")].concat()
        };
        let signed = |text: &[u8]| [text, &mac(&keys.mac, &[&covered(text.len()), text])].concat();
        match suite {
            Suite::Gcm13 | Suite::ChaCha13 => {
                let header = [&[APPLICATION_DATA, 3, 3][..], &be16(data.len() + 3 + 16)].concat();
                record(APPLICATION_DATA, &aead(&[data, &[kind, 0, 0]].concat(), &header))
            }
            Suite::Gcm12 => record(kind, &[&sequence[..], &aead(data, &covered(data.len()))].concat()),
            Suite::ChaCha12 => record(kind, &aead(data, &covered(data.len()))),
            Suite::Cbc12 => record(kind, &chain(signed(data))),
            Suite::CbcEncryptThenMac12 => record(kind, &signed(&chain(data.into()))),
        }
    }
}
