//! IEEE 802.11 data frames that are not encrypted, and the radiotap header.

use super::{Found, Route, after, malformed};
use crate::base::health::{LossReason, Traffic};
use crate::base::wire::{be16, be32};

/// What stands before the ethertype.
const SNAP: [u8; 3] = [0xaa, 0xaa, 0x03];

impl Route {
    pub(super) fn radiotap<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        const HAS_TIMER: u32 = 1;
        const HAS_FLAGS: u32 = 2;
        const MORE_WORDS: u32 = 1 << 31;
        const PADDED: u8 = 0x20;
        const BAD_CHECKSUM: u8 = 0x40;
        let present = |word: usize| be32(data, 4 + 4 * word).swap_bytes();
        let fields = 8 + 4 * (0..8).take_while(|word| present(*word) & MORE_WORDS != 0).count();
        let flags_at = if present(0) & HAS_TIMER == 0 { fields } else { fields.next_multiple_of(8) + 8 };
        let flags = data.get(flags_at).copied().filter(|_| present(0) & HAS_FLAGS != 0).unwrap_or(0);
        if flags & BAD_CHECKSUM != 0 {
            return Err(malformed());
        }
        self.wifi(after(data, be16(data, 2).swap_bytes().into())?, if flags & PADDED == 0 { 1 } else { 4 })
    }

    /// The body starts at a multiple of `alignment`.
    pub(super) fn wifi<'a>(&mut self, data: &'a [u8], alignment: usize) -> Found<'a> {
        const TYPE_AND_NO_DATA: u8 = 0x4c;
        const DATA: u8 = 0x08;
        const QOS: u8 = 0x80;
        const FOUR_ADDRESSES: u8 = 0x03;
        const PROTECTED: u8 = 0x40;
        const HT_CONTROL: u8 = 0x80;
        const AGGREGATED: u8 = 0x80;
        let [kind, flags, ..] = *data else { return Err(malformed()) };
        if kind & TYPE_AND_NO_DATA != DATA {
            return Err(Traffic::NotIp.into());
        }
        let addresses = if flags & FOUR_ADDRESSES == FOUR_ADDRESSES { 30 } else { 24 };
        let qos = data.get(addresses).filter(|_| kind & QOS != 0);
        let header: usize = addresses + qos.map_or(0, |_| if flags & HT_CONTROL == 0 { 2 } else { 6 });
        let body = after(data, header.next_multiple_of(alignment))?;
        // Of an aggregate, the first part is read.
        let body = if qos.is_some_and(|qos| qos & AGGREGATED != 0) { after(body, 14)? } else { body };
        // A driver that decrypts may leave the flag set.
        if body.starts_with(&SNAP) {
            self.ethertype(be16(body, 6).into(), after(body, 8)?)
        } else if flags & PROTECTED != 0 {
            Err(LossReason::EncryptedWifi.into())
        } else {
            Err(Traffic::NotIp.into())
        }
    }
}
