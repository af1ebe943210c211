//! Decides whether the two ends of a call could hear each other. Missing RTP is a fault only if something shows that
//! the tap would have seen it.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::calls::Call;
use crate::analysis::media::{Break, MediaHop, Party, Stream};
use crate::base::clock::Moment;
use crate::base::named::named;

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
    let sent_nothing = silence.sender_reported.is_some() && !silence.sender_sent_more;
    silence.receiver_heard_more
        || !hop.sends_in_silence
            && (silence.is_sequence_unbroken || sent_nothing || silence.ran_before && !stream.has_rtcp)
}

fn evidence(silence: &Break) -> Option<AudioEvidence> {
    // If the tap lost the BYE, other calls go on all the same.
    let may_have_ended = silence.is_open_ended && silence.ran_before;
    let all = [
        (AudioEvidence::OppositeDirection, silence.ran_before && silence.opposite_went_on),
        (AudioEvidence::SenderReports, silence.sender_reported.is_some()),
        (AudioEvidence::ReceiverReports, silence.receiver_reports >= 2),
        (AudioEvidence::OtherCalls, silence.other_rtp.is_some() && !may_have_ended),
    ];
    all.into_iter().find_map(|(evidence, holds)| holds.then_some(evidence))
}

/// The first fault of the direction from `sender` on one hop: when it began, and how it is known.
pub fn audio_fault(hop: &MediaHop, sender: Party) -> Option<(Moment, AudioEvidence)> {
    let stream = &hop.streams[sender as usize];
    let breaks = stream.breaks.iter().filter(|silence| !is_excused(silence, stream, hop));
    let faults = breaks.filter_map(|silence| Some((silence.from, evidence(silence)?)));
    let seen = [
        (stream.misdirected_since, AudioEvidence::PrivateAddress),
        (stream.unreceived_since, AudioEvidence::NotReceived),
    ];
    faults
        .chain(seen.into_iter().filter_map(|(since, evidence)| Some((since?, evidence))))
        .min_by_key(|(since, _)| since.observed)
}

/// The first of these legs whose answer turned off the audio that was offered, and accepted no text either.
pub fn audio_refused_on(call: &Call, answered_legs: &[usize]) -> Option<usize> {
    answered_legs.iter().copied().rfind(|index| {
        call.leg(*index).negotiation.as_ref().and_then(|own| own.at_answer.as_ref()).is_some_and(|[offer, answer]| {
            offer.active_audio().is_some()
                && answer.audio.is_some()
                && answer.active_audio().is_none()
                && !answer.has_text
        })
    })
}

impl Audio {
    /// The audio of a call that was answered on these legs.
    pub fn of(call: &Call, answered_legs: &[usize]) -> Self {
        let hops = &call.media.hops;
        let has_fault = |sender| hops.iter().any(|hop| audio_fault(hop, sender).is_some());
        let runs = |hop: &MediaHop, stream: &Stream| {
            stream.packets > 0 && stream.breaks.iter().all(|silence| is_excused(silence, stream, hop))
        };
        match [Party::Caller, Party::Psap].map(has_fault) {
            _ if audio_refused_on(call, answered_legs).is_some() => Self::None,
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
