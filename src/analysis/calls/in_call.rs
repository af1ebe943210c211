//! What the legs of an emergency call say about a message that opens or answers one of them.

use super::call::Call;
use super::leg::Leg;
use crate::analysis::message::{ParsedMessage, Values};
use crate::input::net::Stamp;
use crate::protocols::sip::Message;

/// These facts are taken when the message comes, because later messages change the call.
#[derive(Clone, Debug)]
pub struct InCall {
    /// The request of the message's leg, if it was captured.
    pub request: Option<Message>,
    /// The PANI values of the request that this leg carries on.
    pub pani_before: Values,
    /// The UE's request, if it had a location that the P-CSCF has left out of this leg.
    pub dropped_location_of: Option<Stamp>,
    /// How many legs have the message's status as their final one.
    pub legs_with_its_status: usize,
}

impl InCall {
    /// `leg` is the index of the one that the message opens or answers.
    pub fn of(call: &Call, leg: usize, message: &ParsedMessage) -> Self {
        let before = call.before(leg).and_then(Leg::request);
        Self {
            request: call.leg(leg).request().map(|request| request.sip.clone()),
            pani_before: before.map(|before| before.pani.clone()).unwrap_or_default(),
            dropped_location_of: call.dropped_location_of(leg),
            legs_with_its_status: call.legs().filter(|leg| leg.status() == message.sip.status).count(),
        }
    }
}

impl Call {
    /// The UE's request, if it had a location that the P-CSCF has left out of the leg with this index.
    pub fn dropped_location_of(&self, index: usize) -> Option<Stamp> {
        let before = self.before(index)?;
        let leg = self.leg(index);
        (before.is_from_ue() && before.is_located() && leg.is_from_pcscf() && !leg.may_be_located())
            .then_some(before.opening.parsed.stamp)
    }
}
