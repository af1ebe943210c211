//! Decides whether the two ends of a call could hear each other. Missing RTP is a fault only if something shows that
//! the tap would have seen it.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::calls::{Call, Leg};
use crate::analysis::media::{BREAK, Break, MediaHop, Negotiation, Party, Stream};
use crate::base::clock::Moment;
use crate::base::named::named;
use crate::base::time::{Nanos, SECOND};

/// A call that is answered on hold has this long to be taken off it.
const SHUT_TOO_LONG: Nanos = 10 * SECOND;

/// Whether the two ends could hear each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Audio {
    None,
    CallerUnheard,
    PsapUnheard,
    TwoWay,
    #[default]
    Unknown,
}

named!(Audio, "audio");

/// What shows that a direction's RTP did not arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum AudioEvidence {
    OppositeDirection,
    SenderReports,
    ReceiverReports,
    OtherCalls,
    PrivateAddress,
    NotReceived,
}

named!(AudioEvidence, "evidence");

impl AudioEvidence {
    pub fn describe(self) -> &'static str {
        match self {
            Self::OppositeDirection => "RTP stopped while the opposite direction went on",
            Self::SenderReports => "there was no RTP, although the sender's RTCP was seen",
            Self::ReceiverReports => "there was no RTP, and the receiver's RTCP reports none",
            Self::OtherCalls => "there was no RTP, although other RTP passed between these addresses",
            Self::PrivateAddress => "RTP went to the private address in the SDP, while that end sent from a public one",
            Self::NotReceived => "RTP was seen, but the receiver's RTCP reports none of it",
        }
    }
}

fn is_excused(silence: &Break, stream: &Stream, hop: &MediaHop) -> bool {
    let sent_nothing = silence.sender_reported.is_some() && !silence.sender_sent_more && !stream.has_unreadable_rtcp;
    silence.receiver_heard_more
        || !hop.sends_in_silence
            && (silence.is_sequence_unbroken || sent_nothing || silence.ran_before && !stream.has_rtcp)
}

/// Whether a break proves nothing, although nothing excuses it.
fn is_in_doubt(silence: &Break, hop: &MediaHop, sender: Party) -> bool {
    // Where the tap lost one direction, it may have lost both.
    let lost_by_tap = hop.streams[sender.other() as usize].breaks.iter().filter(|other| other.receiver_heard_more);
    let overlap =
        |other: &Break| (silence.end().min(other.end()) - silence.from.observed.max(other.from.observed)).max(0);
    let may_be_quiet = !hop.sends_in_silence && hop.streams[sender as usize].has_unreadable_rtcp;
    may_be_quiet || silence.length - lost_by_tap.map(overlap).sum::<Nanos>() < BREAK
}

fn evidence(silence: &Break) -> Option<AudioEvidence> {
    // If the tap lost the BYE, other calls go on all the same.
    let may_have_ended = silence.is_open_ended && silence.ran_before;
    let all = [
        (AudioEvidence::OppositeDirection, silence.ran_before && silence.opposite_went_on.is_some()),
        (AudioEvidence::SenderReports, silence.sender_reported.is_some()),
        (AudioEvidence::ReceiverReports, silence.receiver_reported[1].is_some()),
        (AudioEvidence::OtherCalls, silence.other_rtp.is_some() && !may_have_ended),
    ];
    all.into_iter().find_map(|(evidence, holds)| holds.then_some(evidence))
}

/// The first fault of the direction from `sender` on one hop: when it began, and how it is known.
pub fn audio_fault(hop: &MediaHop, sender: Party) -> Option<(Moment, AudioEvidence)> {
    let stream = &hop.streams[sender as usize];
    let breaks =
        stream.breaks.iter().filter(|silence| !is_excused(silence, stream, hop) && !is_in_doubt(silence, hop, sender));
    let faults = breaks.filter_map(|silence| Some((silence.from, evidence(silence)?)));
    let seen = [
        (stream.misdirected_since, AudioEvidence::PrivateAddress),
        (stream.unreceived_since, AudioEvidence::NotReceived),
    ];
    faults
        .chain(seen.into_iter().filter_map(|(since, evidence)| Some((since?, evidence))))
        .min_by_key(|(since, _)| since.observed)
}

/// An SDP answer that leaves a call without audio.
pub enum SdpFault {
    /// The last answer, which is this side's, refuses audio with port 0.
    Refused(Party),
    /// The call's 2xx shuts these directions, by their senders, and nothing has opened them.
    Shut([bool; 2]),
}

impl SdpFault {
    /// The fault on the farthest of these legs that has one. A call that has text or a chat needs no audio.
    pub fn find<'a>(call: &'a Call, answered_legs: &[usize]) -> Option<(&'a Leg, Self)> {
        let legs = answered_legs.iter().rev().map(|index| call.leg(*index));
        let negotiations = legs.filter_map(|leg| Some((leg, leg.negotiation()?)));
        let is_renegotiated = negotiations.clone().any(|(_, negotiation)| negotiation.is_renegotiated);
        let fault = |leg: &Leg, negotiation: &Negotiation| {
            let shut = || Self::shut(call, leg, negotiation).filter(|_| !is_renegotiated);
            negotiation.audio_refused_by().map(Self::Refused).or_else(shut)
        };
        let mut needing_audio = negotiations.filter(|(_, negotiation)| !negotiation.has_text_or_chat());
        needing_audio.find_map(|(leg, negotiation)| Some((leg, fault(leg, negotiation)?)))
    }

    fn shut(call: &Call, leg: &Leg, negotiation: &Negotiation) -> Option<Self> {
        let end = call.dialog.released.unwrap_or(call.media.abandoned);
        let lasted = end.watched_since(leg.response.as_ref()?.at)?;
        let is_silent = |sender: usize| call.media.hops.iter().all(|hop| hop.streams[sender].packets == 0);
        let directions = [0, 1].map(|sender| negotiation.shut_by_2xx[sender] && is_silent(sender));
        (lasted >= SHUT_TOO_LONG && directions.contains(&true)).then_some(Self::Shut(directions))
    }

    fn silences(&self, sender: Party) -> bool {
        match self {
            Self::Refused(_) => true,
            Self::Shut(directions) => directions[sender as usize],
        }
    }
}

impl Audio {
    /// The audio of a call that was answered on these legs.
    pub fn of(call: &Call, answered_legs: &[usize]) -> Self {
        let hops = &call.media.hops;
        let in_sdp = SdpFault::find(call, answered_legs);
        let has_fault = |sender| {
            in_sdp.as_ref().is_some_and(|(_, fault)| fault.silences(sender))
                || hops.iter().any(|hop| audio_fault(hop, sender).is_some())
        };
        let runs = |hop: &MediaHop, stream: &Stream| {
            stream.packets > 0 && stream.breaks.iter().all(|silence| is_excused(silence, stream, hop))
        };
        match [Party::Caller, Party::Psap].map(has_fault) {
            [true, true] => Self::None,
            [true, false] => Self::CallerUnheard,
            [false, true] => Self::PsapUnheard,
            _ if hops.iter().any(|hop| hop.streams.iter().all(|stream| runs(hop, stream))) => Self::TwoWay,
            _ => Self::Unknown,
        }
    }

    pub fn is_fault(self) -> bool {
        matches!(self, Self::None | Self::CallerUnheard | Self::PsapUnheard)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::media::MediaEnd;
    use crate::base::address::Endpoint;

    /// A break from `from` to `to` seconds, in which the sender's RTCP counts packets that were not seen.
    fn silence(from: Nanos, to: Nanos) -> Break {
        let from = Moment { observed: from * SECOND, ..Moment::default() };
        let length = to * SECOND - from.observed;
        Break { from, length, sender_reported: Some(from.observed), sender_sent_more: true, ..Break::default() }
    }

    fn hop_with_silent_caller() -> MediaHop {
        let end = MediaEnd { rtp: Endpoint::default(), rtcp_port: 0, is_ue: false };
        let mut hop =
            MediaHop { ends: [end; 2], streams: Default::default(), sends_in_silence: true, is_current: true };
        hop.streams[0].breaks.push(silence(10, 30));
        hop
    }

    #[test]
    fn a_break_proves_nothing_while_the_tap_is_known_to_lose_the_opposite_direction() {
        let is_fault = |from, to| {
            let mut hop = hop_with_silent_caller();
            hop.streams[1].breaks.push(Break { receiver_heard_more: true, ..silence(from, to) });
            audio_fault(&hop, Party::Caller).is_some()
        };
        assert_eq!(
            [is_fault(10, 30), is_fault(11, 29), is_fault(10, 16), is_fault(40, 60)],
            [false, false, true, true]
        );
    }

    #[test]
    fn an_encrypted_report_leaves_open_whether_a_codec_that_may_stop_did_so() {
        let mut hop = hop_with_silent_caller();
        hop.streams[0].has_unreadable_rtcp = true;
        hop.streams[0].breaks[0].sender_sent_more = false;
        assert!(audio_fault(&hop, Party::Caller).is_some());
        hop.sends_in_silence = false;
        assert!(audio_fault(&hop, Party::Caller).is_none());
        assert!(!is_excused(&hop.streams[0].breaks[0], &hop.streams[0], &hop));
    }
}
