//! The phones that have just shown up on 2G or 3G. A call of such a phone that ends then has moved there (SRVCC).

use crate::analysis::message::ParsedMessage;
use crate::base::clock::Moment;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::time::SECOND;
use crate::protocols::pani::{Family, Value};

/// When each was last seen there, by IMEI.
pub struct Moves(ExpiringDigestMap<Moment>);

impl Default for Moves {
    fn default() -> Self {
        // A move may come ten seconds before the BYE, and the call is closed twelve seconds after that.
        Self(ExpiringDigestMap::new(30 * SECOND, 200_000))
    }
}

impl Moves {
    /// Takes an initial request that has this IMEI.
    pub fn observe(&mut self, request: &ParsedMessage, imei: Digest, at: Moment) {
        let is_packet_access = |value: &Value| matches!(value.family(), Some(Family::Lte | Family::Nr | Family::Wlan));
        if !request.pani.iter().any(is_packet_access) && !request.markers.is_call() {
            self.0.advance(at.observed);
            self.0.insert(imei, at);
        }
    }

    /// The phone's latest move, if that came after this place in the timeline.
    pub fn after(&self, imei: Option<Digest>, serial: u64) -> Option<Moment> {
        self.0.get(&imei?).copied().filter(|moved| moved.serial > serial)
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.0.take_evicted()
    }
}
