//! Follows the messages of a call that come after its initial requests.

use super::call::Call;
use super::leg::Leg;
use super::route::{self, RouteLeg};
use crate::analysis::media::{Agreement, MediaEnd, Party};
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::Context;
use crate::base::address::Address;
use crate::base::clock::Moment;
use crate::protocols::media::sdp::Audio;
use crate::protocols::sip::{Method, status};

/// A message that was sent this often has not arrived.
pub const SENT_IN_VAIN: u8 = 5;

impl Call {
    /// Its legs, as far as is needed to place a later message on one of them.
    pub(super) fn route(&self) -> impl Iterator<Item = RouteLeg> + Clone {
        self.legs().map(|leg| RouteLeg { is_answered: leg.is_answered(), ..leg.route })
    }

    /// The latest 2xx that was sent again and again.
    pub fn answer_sent_in_vain(&self) -> Option<Moment> {
        let answers = self.legs().filter(|leg| leg.is_answered()).filter_map(|leg| leg.response.as_ref());
        answers.filter(|answer| answer.times_sent >= SENT_IN_VAIN).map(|answer| answer.at).max_by_key(|at| at.serial)
    }

    /// Whether another branch of the same sender answered first.
    pub fn is_losing_branch(&self, leg: &Leg) -> bool {
        let answer = |leg: &Leg| leg.response.as_ref().filter(|_| leg.is_answered()).map(|response| response.at.serial);
        let rivals =
            self.legs().filter(|other| leg.hop.is_known() && other.hop.from == leg.hop.from).filter_map(answer);
        rivals.min().is_some_and(|first| answer(leg) != Some(first))
    }

    /// Adds a message that neither opens nor answers a leg to the facts about the end. Returns its leg and its side,
    /// unless it is on a branch that has lost.
    pub(super) fn follow_dialog(
        &mut self,
        parsed: &ParsedMessage,
        context: &Context,
    ) -> Option<(Option<usize>, Party)> {
        let place = route::locate(&self.route(), parsed);
        if place.0.is_some_and(|leg| self.is_losing_branch(self.leg(leg))) {
            return None;
        }
        let is_answered = self.dialog.released.is_some() || self.is_answered();
        self.dialog.follow(parsed, context, place, is_answered);
        Some(place)
    }

    /// Adds a message to the facts about the end and the media. `own_leg` is the leg that it opens or answers.
    pub(super) fn follow_media(&mut self, parsed: &ParsedMessage, context: &Context, own_leg: Option<usize>) {
        let sip = &parsed.sip;
        let at = context.moment(parsed);
        let (leg, side) = match own_leg {
            Some(leg) => (Some(leg), if sip.is_request() { Party::Caller } else { Party::Psap }),
            None if let Some(place) = self.follow_dialog(parsed, context) => place,
            None => return,
        };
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
        let mut hops = Vec::new();
        let mut is_watched = true;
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
