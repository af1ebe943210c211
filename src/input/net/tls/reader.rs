//! Finds the keys and the sequence number that open each record of one direction.
//!
//! Trying shows when the keys have changed, so that is followed even if the record that announced it was lost.

use super::cipher::{Cipher, Plain};

/// How many records may be lost or overtaken.
const REACH: u64 = 32;
/// After this many failures in a row, the keys are taken to be wrong and the search ends.
const MAX_FAILURES: u64 = 16;

/// The result of decrypting one TLS record.
pub enum Opened {
    InOrder(Plain),
    /// Records before it are missing.
    AfterLoss(Plain),
    /// Later records have been read already.
    Late(Plain),
    /// Probably part of a TLS 1.3 handshake whose secret is not in the log.
    Handshake,
    Failed,
}

/// The decrypter of one direction of a TLS connection.
pub struct Reader {
    cipher: Cipher,
    /// The traffic keys of TLS 1.3, while `cipher` is the handshake's.
    upcoming: Option<Cipher>,
    sequence: u64,
    failures: u64,
    /// Records of the handshake are still to come, and there is no key for them.
    blind_to_handshake: bool,
}

impl Reader {
    /// `sequence` records have gone by unread.
    pub fn of_tls12(cipher: Cipher, sequence: u64) -> Self {
        Self { cipher, upcoming: None, sequence, failures: 0, blind_to_handshake: false }
    }

    pub fn of_tls13(handshake: Option<Cipher>, traffic: Cipher, sequence: u64) -> Self {
        match handshake.filter(|_| sequence == 0) {
            Some(handshake) => Self { upcoming: Some(traffic), ..Self::of_tls12(handshake, 0) },
            None => Self { blind_to_handshake: true, ..Self::of_tls12(traffic, sequence) },
        }
    }

    fn accept(&mut self, sequence: u64, plain: Plain) -> Opened {
        let expected = self.sequence;
        self.sequence = expected.max(sequence + 1);
        self.failures = 0;
        self.blind_to_handshake = false;
        match sequence.cmp(&expected) {
            std::cmp::Ordering::Equal => Opened::InOrder(plain),
            std::cmp::Ordering::Greater => Opened::AfterLoss(plain),
            std::cmp::Ordering::Less => Opened::Late(plain),
        }
    }

    pub fn open(&mut self, record: &[u8]) -> Opened {
        if let Some(plain) = self.cipher.open(record, self.sequence) {
            return self.accept(self.sequence, plain);
        }
        if self.failures < MAX_FAILURES
            && let Some(opened) = self.search(record)
        {
            return opened;
        }
        self.failures += 1;
        if self.blind_to_handshake && self.failures < MAX_FAILURES / 2 { Opened::Handshake } else { Opened::Failed }
    }

    fn search(&mut self, record: &[u8]) -> Option<Opened> {
        let among = |cipher: &Cipher, numbers: std::ops::Range<u64>| {
            numbers.into_iter().find_map(|number| Some((number, cipher.open(record, number)?)))
        };
        let updated = if self.upcoming.is_none() { self.cipher.updated() } else { None };
        let next = self.upcoming.as_ref().or(updated.as_ref());
        if let Some((number, plain)) = next.and_then(|next| among(next, 0..REACH)) {
            self.cipher = self.upcoming.take().or(updated)?;
            self.sequence = 0;
            return Some(self.accept(number, plain));
        }
        let (number, plain) = among(&self.cipher, self.sequence.saturating_sub(REACH)..self.sequence + REACH)?;
        if self.blind_to_handshake {
            // It was not known how many of the records gone by were the handshake's.
            self.sequence = self.sequence.min(number);
        }
        Some(self.accept(number, plain))
    }
}
