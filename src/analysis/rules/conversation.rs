//! Rules on what happens after the answer: whether an emergency call lasts, and whether its ends hear each other.

use super::catalogue::{Blame, Entry, Example, Needs, Rule, Scope, Severity};
use super::finding::{Explanation, Finding};
use crate::analysis::calls::Call;
use crate::analysis::media::{MediaHop, Party};
use crate::analysis::network::KeptMessage;
use crate::analysis::verdicts::{Audio, CallData, CallVerdict, Cause, SdpFault, audio_fault, losses};
use crate::base::address::Endpoint;
use crate::base::text::quote;
use crate::base::time::spoken;
use crate::protocols::media::sdp::AmrCodec;

/// An emergency call whose request and answer have these media lines, followed by `$rest`.
macro_rules! answered {
    ($offer:literal, $answer:literal, $rest:literal) => {
        concat!(
            "P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\n  Content-Type: application/sdp\n\n  c=IN IP4 192.0.2.1\n  ",
            $offer,
            "\ncore -> P-CSCF: 200 INVITE\n  Content-Type: application/sdp\n\n  c=IN IP4 192.0.2.2\n  ",
            $answer,
            $rest
        )
    };
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::EmergencyDropped,
        severity: Severity::Warning,
        clause: "TS 24.229 5.2.8.1, RFC 3261 13.3.1.4",
        needs: Needs::Nothing,
        scope: Scope::EndedCall,
        blames: Blame::Node,
        summary: "An answered emergency call ends for another reason than that someone hung up.",
        reason: "The caller may be left without help. The cause is read from the BYE's Reason, from an answer that was never acknowledged, or from a refresh that failed. A move to 2G or 3G is no drop, and nor is a plain BYE after a transfer.",
        example: Example::Flow(
            answered!(
                "m=audio 4000 RTP/AVP 0",
                "m=audio 5000 RTP/AVP 0",
                "\n(30 s later)\nP-CSCF -> core: BYE sip:psap\n  Reason: RELEASE_CAUSE;cause=2"
            ),
            answered!(
                "m=audio 4000 RTP/AVP 0",
                "m=audio 5000 RTP/AVP 0",
                "\n(30 s later)\nP-CSCF -> core: BYE sip:psap\n  Reason: RELEASE_CAUSE;cause=1"
            ),
        ),
    },
    Entry {
        rule: Rule::EmergencyNoAudio,
        severity: Severity::Warning,
        clause: "RFC 3550 6.4",
        needs: Needs::Nothing,
        scope: Scope::EndedCall,
        blames: Blame::Sender,
        summary: "One end of an emergency call cannot hear the other for five seconds or more, or the answer refuses audio or leaves it on hold.",
        reason: "The call was answered and still gave no help. The rule is silent unless something shows that the tap would have seen the packets, and for a call that was dropped.",
        example: Example::Flow(
            answered!("m=audio 4000 RTP/AVP 0", "m=audio 0 RTP/AVP 0", ""),
            answered!("m=audio 4000 RTP/AVP 0", "m=audio 5000 RTP/AVP 0", ""),
        ),
    },
    Entry {
        rule: Rule::EmergencyTextRefused,
        severity: Severity::Note,
        clause: "RFC 4103, RFC 6881 14",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "An emergency caller offers real-time text, at the start or later, and the answer refuses it.",
        reason: "A caller who cannot speak or hear is left without a way to talk. The rule is silent if a node has dropped the offer on the way, which emergency-data-lost reports.",
        example: Example::Flow(
            answered!(
                "m=audio 4000 RTP/AVP 0\n  m=text 4002 RTP/AVP 98",
                "m=audio 5000 RTP/AVP 0\n  m=text 0 RTP/AVP 98",
                ""
            ),
            answered!(
                "m=audio 4000 RTP/AVP 0\n  m=text 4002 RTP/AVP 98",
                "m=audio 5000 RTP/AVP 0\n  m=text 5002 RTP/AVP 98",
                ""
            ),
        ),
    },
    Entry {
        rule: Rule::AmrFormatMismatch,
        severity: Severity::Error,
        clause: "RFC 4867 8.3.1",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "In an emergency call, the answer takes AMR or AMR-WB only in a format that the offer does not have.",
        reason: "Packets then flow, and both ends hear noise. The format is made of octet-align, crc, robust-sorting and interleaving, and the payload number does not count. A format without octet-align has 0, unless one of the other three implies 1.",
        example: Example::Flow(
            answered!(
                "m=audio 4000 RTP/AVP 97\n  a=rtpmap:97 AMR/8000",
                "m=audio 5000 RTP/AVP 97\n  a=rtpmap:97 AMR/8000\n  a=fmtp:97 octet-align=1",
                ""
            ),
            answered!(
                "m=audio 4000 RTP/AVP 97\n  a=rtpmap:97 AMR/8000",
                "m=audio 5000 RTP/AVP 97\n  a=rtpmap:97 AMR/8000\n  a=fmtp:97 octet-align=0",
                ""
            ),
        ),
    },
];

/// A message that a finding is about, with the finding's sentence and hint.
type Fault<'a> = (&'a KeptMessage, String, &'static str);

pub(super) fn check_call<'a>(
    call: &'a Call,
    verdict: &'a CallVerdict,
) -> impl Iterator<Item = (&'a KeptMessage, Finding)> {
    let faults = [
        (Rule::EmergencyDropped, dropped(verdict)),
        (Rule::EmergencyNoAudio, no_audio(call, verdict)),
        (Rule::EmergencyTextRefused, text_refused(call, verdict)),
        (Rule::AmrFormatMismatch, amr_mismatch(call)),
    ];
    faults.into_iter().filter_map(|(rule, fault)| {
        let (about, message, hint) = fault?;
        Some((
            about,
            Finding::new(rule, move || Explanation::new(&message).hint(hint)).on(None, about.parsed.sip.first_line()),
        ))
    })
}

fn node(endpoint: Endpoint) -> String {
    endpoint.address.ip().map_or("a node".into(), |ip| quote(&ip.to_string()))
}

fn dropped(verdict: &CallVerdict) -> Option<Fault<'_>> {
    let end = verdict.end.as_ref()?;
    let (cause, hint) = match end.cause {
        Cause::NoAck => (
            "its answer was never acknowledged",
            "follow the ACK from the caller; a NAT or a wrong Contact often loses it",
        ),
        Cause::MediaTimeout => ("no media arrived", "follow the call's RTP; `extract --with-media` saves it"),
        Cause::BearerLost => ("its bearer was lost", "look at the radio and the PCRF at that time"),
        Cause::SessionExpired => ("its session was not refreshed", "follow the last re-INVITE or UPDATE"),
        Cause::NetworkError => ("of an error in the network", "look at the log of that node"),
        Cause::Normal | Cause::Transferred => return None,
    };
    let after = end.duration.map(|duration| format!(" after {}", spoken(duration))).unwrap_or_default();
    let message = end.message.kept.as_deref()?;
    let sent = message.parsed.sip.status.map_or("the first BYE".into(), |status| format!("a {status} to the refresh"));
    let sender = node(end.message.sender);
    Some((message, format!("the emergency call dropped{after} because {cause}; {sender} sent {sent}"), hint))
}

fn no_audio<'a>(call: &'a Call, verdict: &CallVerdict) -> Option<Fault<'a>> {
    let who = match verdict.audio {
        _ if verdict.is_dropped() => return None,
        Audio::None => "neither end could hear the other",
        Audio::CallerUnheard => "the answering point could not hear the caller",
        Audio::PsapUnheard => "the caller could not hear the answering point",
        Audio::TwoWay | Audio::Unknown => return None,
    };
    match SdpFault::find(call, &verdict.answered_legs) {
        Some((leg, SdpFault::Refused(side))) => {
            let answerer = node(if side == Party::Psap { leg.hop.to } else { leg.hop.from });
            let message = format!("{who}: the answer of {answerer} refuses audio with port 0");
            return Some((&leg.opening, message, "check that the two sides have a codec in common"));
        }
        Some((leg, SdpFault::Shut(_))) => {
            let message = format!("{who}: the 2xx of {} puts the call on hold, and no offer follows", node(leg.hop.to));
            return Some((&leg.opening, message, "a node that answers with inactive has to send a new offer"));
        }
        None => {}
    }
    let of_hop = |hop: &'a MediaHop| {
        Party::ALL.iter().filter_map(move |sender| Some((hop, *sender, audio_fault(hop, *sender)?)))
    };
    let (hop, sender, (since, evidence)) =
        call.media.hops.iter().flat_map(of_hop).min_by_key(|(.., (since, _))| since.observed)?;
    let [from, to] = [sender, sender.other()]
        .map(|end| hop.ends[end as usize].rtp)
        .map(|end| format!("{} port {}", node(end), end.port));
    let after = verdict
        .answer(call)
        .map(|answer| format!(", {} after the answer", spoken(since.since(answer).max(0))))
        .unwrap_or_default();
    let message = format!(
        "{who}: from {from} to {to}, from {} UTC on{after}, {}",
        since.time.to_string().get(11..23).unwrap_or("an unknown time"),
        evidence.describe()
    );
    Some((&call.first().opening, message, "`extract --with-media` saves the packets for Wireshark's RTP analysis"))
}

fn text_refused<'a>(call: &'a Call, verdict: &CallVerdict) -> Option<Fault<'a>> {
    let leg = call.leg(*verdict.answered_legs.first()?);
    let is_refused = leg.negotiation()?.is_text_refused && losses(call).iter().all(|(data, _)| *data != CallData::Text);
    let message = || "the caller offers real-time text, and the answer refuses it".into();
    is_refused.then(|| (&leg.opening, message(), "ask whether the answering point and each gateway support RFC 4103"))
}

fn amr_mismatch(call: &Call) -> Option<Fault<'_>> {
    let mut legs = call.legs().rev().filter(|leg| !call.is_losing_branch(leg));
    let (leg, codec) = legs.find_map(|leg| Some((leg, leg.negotiation()?.amr_mismatch?)))?;
    let codec = if codec == AmrCodec::Wideband { "AMR-WB" } else { "AMR" };
    let message = format!(
        "on the hop to {}, the answer takes {codec} only in a format that the offer does not have",
        node(leg.hop.to)
    );
    Some((&leg.opening, message, "the answer must keep the offer's octet-align, crc, robust-sorting and interleaving"))
}
