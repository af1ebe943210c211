//! Follows the messages of a call that come after its initial requests.

use super::call::Call;
use super::dialog::{Bye, KEPT, MAX_BYES};
use super::leg::{Hop, Leg};
use crate::analysis::media::{Agreement, MediaEnd, Party};
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{Context, KeptMessage};
use crate::base::address::Address;
use crate::base::clock::Moment;
use crate::base::text::{clip, joined};
use crate::protocols::media::sdp::Audio;
use crate::protocols::sip::{Header, Method, field, status};

impl Call {
    /// The leg on whose hop a message travels, if any, and the side that sent the message.
    fn side_of(&self, parsed: &ParsedMessage) -> (Option<usize>, Party) {
        let (hop, mut found) = (Hop::of(&parsed.envelope), None);
        let own = || self.legs().enumerate().filter(|(_, leg)| leg.call_id == parsed.call_id);
        for (index, leg) in own().filter(|(_, leg)| hop.is_known() && [hop, hop.reversed()].contains(&leg.hop)) {
            found = found.filter(|(known, _)| self.leg(*known).is_answered()).or(Some((index, leg.hop == hop)));
        }
        let is_forward = found.map_or_else(
            || {
                let first = own().next().map_or(self.first(), |(_, leg)| leg);
                match (hop.is_known(), hop.from == first.hop.from, hop.to == first.hop.from) {
                    (true, true, false) => true,
                    (true, false, true) => false,
                    _ => {
                        (parsed.sip.tag(Header::From) == first.opening.parsed.sip.tag(Header::From))
                            == parsed.sip.is_request()
                    }
                }
            },
            |(_, is_forward)| is_forward,
        );
        (found.map(|(index, _)| index), if is_forward { Party::Caller } else { Party::Psap })
    }

    /// Whether another branch of the same sender answered first.
    pub fn is_losing_branch(&self, leg: &Leg) -> bool {
        let answer = |leg: &Leg| leg.response.as_ref().filter(|_| leg.is_answered()).map(|response| response.at.serial);
        let rivals =
            self.legs().filter(|other| leg.hop.is_known() && other.hop.from == leg.hop.from).filter_map(answer);
        rivals.min().is_some_and(|first| answer(leg) != Some(first))
    }

    /// Adds a message to the facts about the end and the media. `own_leg` is the leg that it opens or answers.
    pub(super) fn follow_dialog(&mut self, parsed: &ParsedMessage, context: &Context, own_leg: Option<usize>) {
        let (sip, at) = (&parsed.sip, context.moment(parsed));
        let (leg, side) = match own_leg {
            Some(leg) => (Some(leg), if sip.is_request() { Party::Caller } else { Party::Psap }),
            None => self.side_of(parsed),
        };
        if own_leg.is_none() && leg.is_some_and(|leg| self.is_losing_branch(self.leg(leg))) {
            return;
        }
        let kept = || KeptMessage { parsed: parsed.abridged(KEPT), context: context.clone() };
        match (sip.method, sip.status) {
            (Some(Method::Bye), None) if self.dialog.byes.len() < MAX_BYES => {
                let reason = joined(sip.named("Reason").take(4).map(field::unfold), ", ");
                let reason = (!reason.is_empty()).then(|| clip(&reason, 512).to_owned());
                self.dialog.byes.push(Bye { side, leg, reason, message: kept() });
            }
            (Some(Method::Refer | Method::Notify), _) => self.dialog.follow_transfer(parsed),
            (Some(Method::Invite | Method::Update), Some(200..300)) => self.dialog.failed_refresh = None,
            (Some(Method::Invite | Method::Update), Some(status::TIMED_OUT | status::NO_SUCH_CALL))
                if own_leg.is_none() && self.dialog.released.is_none() && self.is_answered() =>
            {
                self.dialog.failed_refresh.get_or_insert_with(|| kept().into());
            }
            _ => {}
        }
        if sip.is(Method::Bye) && !sip.status.is_some_and(status::is_challenge) && self.is_answered() {
            self.dialog.released.get_or_insert(at);
        }
        if sip.is(Method::Invite) && sip.status.is_some_and(status::is_success) {
            self.media.answered = at.observed;
        }
        // A message that bypasses the proxies counts for each of their hops.
        let is_on = |(index, own): &(usize, &mut Leg)| leg.map_or(own.call_id == parsed.call_id, |leg| leg == *index);
        if own_leg.is_none() || sip.status.is_some() {
            for (_, leg) in self.legs_mut().enumerate().filter(is_on) {
                let is_initial = leg.transaction == parsed.transaction;
                leg.forks_mut().take(sip, parsed.transaction, side, is_initial);
            }
        }
        self.update_media(at);
    }

    /// Lets the media follow what SDP has agreed on the legs that were answered.
    fn update_media(&mut self, at: Moment) {
        let (mut hops, mut is_watched) = (Vec::new(), true);
        let answered = self
            .legs()
            .filter(|leg| self.dialog.released.is_none() && self.shows_answer_on(leg) && !self.is_losing_branch(leg));
        for (leg, negotiation) in answered.filter_map(|leg| Some((leg, leg.negotiation()?))) {
            is_watched &= !negotiation.may_pause();
            let Some(Agreement { ends: [caller, psap], sends_in_silence }) = negotiation.audio() else { continue };
            let end = |audio: &Audio, is_ue| MediaEnd { rtp: audio.rtp, rtcp_port: audio.rtcp_port, is_ue };
            let is_ue =
                leg.is_from_ue() || self.first().is_from_ue() && caller.rtp.address == self.first().hop.from.address;
            if ![caller.rtp.address, psap.rtp.address].contains(&Address::default()) {
                hops.push(([end(caller, is_ue), end(psap, false)], sends_in_silence));
            }
        }
        self.media.set(&hops, is_watched, at);
    }
}
