//! Learns ESP keys from an IMS AKA registration (TS 33.203).
//!
//! The core's 401 carries `ck`. The P-CSCF's 401 to the UE repeats its nonce and adds Security-Server. The
//! UE's REGISTER had Security-Client. Together they give key, algorithm and the four SPIs.

use bytes::Bytes;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::cipher::{Algorithm, Key};
use crate::base::expiring_map::{ExpiringDigestMap, ExpiringMap};
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::text::{find_ignoring_case, hex_bytes};
use crate::base::time::{HOUR, MINUTE, Nanos, SECOND};
use crate::input::net::{Address, Envelope};
use crate::protocols::sip::registration::Binding;
use crate::protocols::sip::{Header, Message, Method, field, status};

/// How long keys last if the registration never completes (reg-await-auth, TS 24.229 table 7.7.1).
const UNCONFIRMED: Nanos = 4 * MINUTE;
/// How long they outlive the registration (TS 24.229 5.2.2.2).
const GRACE: Nanos = 30 * SECOND;
const MAX_PER_PAIR: usize = 16;

#[derive(Clone, Default)]
struct Request {
    spis: Vec<u32>,
    binding: Option<Binding>,
}

#[derive(Clone)]
struct SessionKeys {
    ck: Vec<u8>,
    ik: Option<Vec<u8>>,
}

struct Association {
    registration: Digest,
    /// A 200 has followed its challenge.
    confirmed: bool,
    spis: Vec<u32>,
    keys: Vec<Key>,
    expires: Nanos,
}

#[derive(Default)]
struct Associations(Vec<Association>);

impl Weigh for Associations {
    fn weight(&self) -> usize {
        self.0.len() * 256
    }
}

/// The ESP keys that registrations in the capture have given away.
pub struct Learned {
    /// By the UE's address, Call-ID and CSeq.
    requests: ExpiringMap<(Address, Digest, u32), Request>,
    /// By nonce.
    cipher_keys: ExpiringDigestMap<SessionKeys>,
    /// By the two addresses, the lower first.
    pairs: Lru<(Address, Address), Associations>,
}

impl Default for Learned {
    fn default() -> Self {
        Self {
            requests: ExpiringMap::new(MINUTE, 100_000),
            cipher_keys: ExpiringMap::new(MINUTE, 100_000),
            pairs: Lru::new(7 * 24 * HOUR, 128 << 20),
        }
    }
}

fn spis(message: &Message, header: Header) -> Vec<u32> {
    let spis =
        message.values(header).take(32).flat_map(|offer| ["spi-c", "spi-s"].map(|name| field::parameter(offer, name)));
    let mut spis: Vec<_> = spis.filter_map(|spi| u32::try_from(field::number(spi?)?).ok()).collect();
    spis.sort_unstable();
    spis.dedup();
    spis
}

/// The last four bytes of the key derivation function of TS 33.220 annex B.2.
fn gcm_salt(ck: &[u8], ik: &[u8]) -> Option<[u8; 4]> {
    const FUNCTION_CODE: u8 = 0x59;
    const LABEL: &[u8] = b"AES_GCM_SALT";
    let mut mac = Hmac::<Sha256>::new_from_slice(&[ck, ik].concat()).ok()?;
    mac.update(&[&[FUNCTION_CODE], LABEL, &(LABEL.len() as u16).to_be_bytes()].concat());
    mac.finalize().into_bytes().last_chunk().copied()
}

/// A key for each algorithm that the P-CSCF offers; decrypting shows which the UE chose (TS 33.203 annex I).
fn keys(message: &Message, SessionKeys { ck, ik }: &SessionKeys) -> Vec<Key> {
    let offered = |name: &str| {
        message
            .values(Header::SecurityServer)
            .any(|offer| field::parameter(offer, "ealg").is_some_and(|ealg| field::is(ealg, name)))
    };
    let aes = Key::new(Algorithm::AesCbc, ck.clone()).filter(|_| offered("aes-cbc"));
    let des = Key::new(Algorithm::TripleDesCbc, [&ck[..], &ck[..8]].concat()).filter(|_| offered("des-ede3-cbc"));
    let salt = ik.as_ref().filter(|_| offered("aes-gcm")).and_then(|ik| gcm_salt(ck, ik));
    let gcm = salt.and_then(|salt| Key::new(Algorithm::AesGcm, [&ck[..], &salt].concat()));
    aes.into_iter().chain(des).chain(gcm).collect()
}

impl Learned {
    pub fn observe(&mut self, message: &Message, envelope: &Envelope, now: Nanos) {
        if !message.is(Method::Register) {
            return;
        }
        self.requests.advance(now);
        self.cipher_keys.advance(now);
        let src = envelope.src.address;
        let dst = envelope.dst.address;
        let pair = (src.min(dst), src.max(dst));
        let registration = Digest::of(message.get(Header::CallId));
        let request = self.requests.get(&(dst, registration, message.cseq));
        match message.status {
            None if message.has_any(&[Header::SecurityClient, Header::SecurityVerify]) || envelope.access => {
                let request = Request { spis: spis(message, Header::SecurityClient), binding: Binding::of(message) };
                self.requests.insert((src, registration, message.cseq), request);
            }
            Some(status::UNAUTHORIZED) => {
                let mut spis = spis(message, Header::SecurityServer);
                spis.extend(request.iter().flat_map(|request| &request.spis));
                let keys = self.cipher_key(message).map(|ck| keys(message, &ck)).unwrap_or_default();
                if !keys.is_empty() {
                    self.pairs.update(pair, now, Associations::default, |Associations(list)| {
                        list.retain(|known| known.expires > now);
                        if list.iter().any(|known| known.keys == keys && known.spis == spis) {
                            return;
                        }
                        if list.len() == MAX_PER_PAIR {
                            // Challenges that nobody answers go before the keys in use.
                            list.remove(list.iter().rposition(|known| !known.confirmed).unwrap_or(MAX_PER_PAIR - 1));
                        }
                        list.insert(
                            0,
                            Association { registration, confirmed: false, spis, keys, expires: now + UNCONFIRMED },
                        );
                    });
                }
            }
            Some(code) if status::is_success(code) && self.pairs.peek_mut(&pair).is_some() => {
                let Some(binding) = request.and_then(|request| request.binding) else { return };
                self.pairs.update(pair, now, Associations::default, |Associations(list)| {
                    list.retain(|known| known.expires > now);
                    let granted = binding.granted(message);
                    let own = list.iter_mut().filter(|known| known.registration == registration);
                    // The answer is to the latest challenge; earlier ones went unanswered.
                    for (_, known) in own.enumerate().filter(|(age, known)| *age == 0 || known.confirmed) {
                        let keeps_life = known.confirmed && granted > 0;
                        known.expires = (now + granted + GRACE).max(if keeps_life { known.expires } else { 0 });
                        known.confirmed = true;
                    }
                });
            }
            _ => {}
        }
    }

    /// The key of a challenge: its own, which is noted, or the one noted under its nonce.
    fn cipher_key(&mut self, message: &Message) -> Option<SessionKeys> {
        message.all(Header::WwwAuthenticate).find_map(|challenge| {
            let nonce = Digest::of(field::auth_parameter(challenge, "nonce")?);
            let key = |name| field::auth_parameter(challenge, name).and_then(hex_bytes).filter(|key| key.len() == 16);
            if let Some(ck) = key("ck") {
                self.cipher_keys.insert(nonce, SessionKeys { ck, ik: key("ik") });
            }
            self.cipher_keys.get(&nonce).cloned()
        })
    }

    pub fn keys(&mut self, src: Address, dst: Address, spi: u32, now: Nanos) -> impl Iterator<Item = &Key> {
        let list =
            self.pairs.peek_mut(&(src.min(dst), src.max(dst))).into_iter().flat_map(move |Associations(list)| {
                list.retain(|known| known.expires > now);
                list.iter()
            });
        list.filter(move |known| known.spis.contains(&spi)).flat_map(|known| &known.keys)
    }

    pub fn expire(&mut self, now: Nanos, health: &mut Health) {
        self.requests.advance(now);
        self.cipher_keys.advance(now);
        health.add(Limit::EspKeys, self.requests.take_evicted() + self.cipher_keys.take_evicted());
        while let Some((_, _, reason)) = self.pairs.pop_due(now) {
            health.add(Limit::EspKeys, u64::from(reason == Reason::Full));
        }
    }
}

/// Overwrites every `ck` and `ik` value, so that no later stage can show a key.
#[inline]
pub fn conceal_keys(message: &mut Message) {
    if message.has(Header::WwwAuthenticate) || message.status.is_some_and(status::is_challenge) {
        overwrite_keys(message);
    }
}

#[inline(never)]
fn overwrite_keys(message: &mut Message) {
    let mut bytes = message.bytes().to_vec();
    let mut at = 0;
    while let Some(found) = find_ignoring_case(&bytes[at..], "k") {
        at += found + 1;
        let named = matches!(bytes[..at], [.., b' ' | b'\t' | b',', b'c' | b'C' | b'i' | b'I', _]);
        if named && bytes[at..].trim_ascii_start().starts_with(b"=") {
            let value = bytes[at..].iter_mut().skip_while(|b| b.is_ascii_whitespace() || b"=\"".contains(b));
            value.take_while(|b| b.is_ascii_hexdigit()).for_each(|digit| *digit = b'*');
        }
    }
    *message = message.overwritten(Bytes::from(bytes));
}
