//! Finds what an emergency request lost on its way to the answering point.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::calls::Call;
use crate::analysis::calls::Leg;
use crate::base::named::named;
use crate::protocols::emergency::data::has_number;
use crate::protocols::emergency::pidf::Pidf;
use crate::protocols::sip::{Header, Message, body, field};

/// Something that the answering point needs, and that a node may drop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum CallData {
    Callback,
    Position,
    Text,
    Msd,
}

named!(CallData, "call data");

fn withholds_identity(request: &Message) -> bool {
    request.named("Privacy").any(|value| field::split(value, b';').any(|word| word.eq_ignore_ascii_case(b"id")))
}

impl CallData {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Callback => "the callback number",
            Self::Position => "the position",
            Self::Text => "real-time text",
            Self::Msd => "the vehicle's data",
        }
    }

    fn is_in(self, leg: &Leg) -> bool {
        let data = leg.data();
        match self {
            Self::Callback => leg.request().is_some_and(|parsed| has_number(&parsed.sip, Header::AssertedIdentity)),
            Self::Position => data.pidf.as_ref().is_some_and(Pidf::is_usable),
            Self::Text => data.offers_text == Some(true),
            Self::Msd => data.msd_part.is_some(),
        }
    }

    /// Whether a request that was captured whole has neither it nor something in its place.
    fn is_missing_from(self, leg: &Leg) -> bool {
        let data = leg.data();
        let Some(sip) = leg.request().map(|parsed| &parsed.sip).filter(|_| !data.is_body_unknown) else { return false };
        match self {
            Self::Callback => {
                !has_number(sip, Header::AssertedIdentity) && !has_number(sip, Header::From) && !withholds_identity(sip)
            }
            Self::Position => {
                data.reference.is_none() && body::parts(sip).iter().all(|part| Pidf::parse(part.content).is_none())
            }
            // Without SDP, the offer comes later.
            Self::Text => data.offers_text == Some(false),
            Self::Msd => data.msd_part.is_none(),
        }
    }
}

/// What the farthest leg lacks of what an earlier one had, each with the index of the first leg that lacks it.
pub fn losses(call: &Call) -> Vec<(CallData, usize)> {
    let before =
        |index: &usize| call.before(*index).and_then(|before| call.legs().position(|leg| std::ptr::eq(leg, before)));
    let backwards: Vec<usize> = std::iter::successors(call.farthest(), before).collect();
    let dropped_at = |data: CallData| {
        let had = backwards.iter().position(|index| data.is_in(call.leg(*index)))?;
        let mut lacking = backwards[..had].iter().take_while(|index| data.is_missing_from(call.leg(**index)));
        Some((data, *lacking.by_ref().last()?))
    };
    CallData::ALL.iter().copied().filter_map(dropped_at).collect()
}
