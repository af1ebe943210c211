//! Follows offers and answers (RFC 3264) in one dialog on one hop of the signalling.

use super::hop::Party;
use crate::base::hash::Digest;
use crate::base::text::decode;
use crate::protocols::media::sdp::{AmrCodec, Audio, Sdp};
use crate::protocols::sip::{Message, Method, body, status};

/// An offer and its answer.
#[derive(Clone, Debug)]
struct Exchange {
    offerer: Party,
    offer: Sdp,
    answer: Sdp,
}

impl Exchange {
    fn written_by(&self, party: Party) -> &Sdp {
        if party == self.offerer { &self.offer } else { &self.answer }
    }

    /// The first AMR codec of the answer, if the offer has it only in other formats.
    fn amr_mismatch(&self) -> Option<AmrCodec> {
        let [offered, taken] = self.answer.audio_taken_from(&self.offer)?;
        let codec = taken.amr.first()?.codec;
        let mut formats = offered.amr.iter().filter(|format| format.codec == codec).peekable();
        (formats.peek().is_some() && formats.all(|format| !taken.amr.contains(format))).then_some(codec)
    }
}

/// The audio stream that is in force.
pub struct Agreement<'a> {
    /// The caller's description comes first.
    pub ends: [&'a Audio; 2],
    /// The answer's codec sends packets even in silence.
    pub sends_in_silence: bool,
}

/// The descriptions that the two sides have exchanged.
#[derive(Clone, Debug, Default)]
pub struct Negotiation {
    /// What is in force.
    agreed: Option<Exchange>,
    /// An offer that has had no answer yet, with its sender and its transaction.
    offer: Option<(Party, Digest, Sdp)>,
    /// The latest answer to the initial request. Its 2xx may repeat it after a later offer has changed things.
    early_answer: Option<Sdp>,
    /// The initial request has had its 2xx.
    is_confirmed: bool,
    /// By their senders, the directions that the SDP in that 2xx shuts.
    pub shut_by_2xx: [bool; 2],
    /// An offer has followed that 2xx.
    pub is_renegotiated: bool,
    /// The caller has offered real-time text, and the answer did not take it.
    pub is_text_refused: bool,
    /// A codec that an answer has taken only in formats that its offer does not have.
    pub amr_mismatch: Option<AmrCodec>,
}

impl Negotiation {
    /// Takes a message that `sender` sent on this hop. `is_initial` says that it belongs to the initial request.
    pub fn take(&mut self, sip: &Message, transaction: Digest, sender: Party, is_initial: bool) {
        if !matches!(sip.method, Some(Method::Invite | Method::Ack | Method::Prack | Method::Update)) {
            return;
        } else if sip.status.is_some_and(|code| code >= status::MULTIPLE_CHOICES) {
            self.offer.take_if(|(_, own, _)| *own == transaction);
            return;
        }
        let confirms = is_initial && sip.status.is_some_and(status::is_success);
        if let Some(sdp) = body::sdp(sip).map(|bytes| Sdp::parse(&decode(bytes))) {
            let is_early_answer = is_initial && sip.status.is_some();
            let is_repeated = is_early_answer && self.early_answer.replace(sdp.clone()).as_ref() == Some(&sdp);
            if !is_repeated {
                self.is_renegotiated |= self.is_confirmed && !is_initial && !sip.is(Method::Ack);
                self.take_description(sip, transaction, sender, sdp.clone());
            }
            // A 2xx that only repeats an answer which a later one has replaced shuts nothing.
            let is_in_force = !is_repeated || self.agreed.as_ref().is_none_or(|own| *own.written_by(sender) == sdp);
            if let Some(audio) = sdp.audio.iter().find(|audio| confirms && is_in_force && audio.is_on()) {
                self.shut_by_2xx = [!audio.receives, !audio.sends];
            }
        }
        self.is_confirmed |= confirms || sip.is(Method::Ack);
    }

    fn take_description(&mut self, sip: &Message, transaction: Digest, sender: Party, sdp: Sdp) {
        let can_answer = sip.status.is_some() || matches!(sip.method, Some(Method::Ack | Method::Prack));
        match self.offer.take_if(|(offerer, ..)| *offerer != sender && can_answer) {
            Some((offerer, _, offer)) => self.agree(Exchange { offerer, offer, answer: sdp }),
            // The answer has changed, or the tap has lost the offer.
            None if sip.status.is_some()
                && let Some(agreed) = &mut self.agreed =>
            {
                let offer = agreed.written_by(sender.other()).clone();
                *agreed = Exchange { offerer: sender.other(), offer, answer: sdp };
            }
            None => self.offer = Some((sender, transaction, sdp)),
        }
    }

    fn agree(&mut self, exchange: Exchange) {
        let Exchange { offerer, offer, answer } = &exchange;
        self.amr_mismatch = self.amr_mismatch.or_else(|| exchange.amr_mismatch());
        // Until the call is answered, a later exchange can still bring the text.
        self.is_text_refused &= self.is_confirmed || !answer.has_text;
        self.is_text_refused |= *offerer == Party::Caller && offer.has_text && !answer.has_text;
        self.agreed = Some(exchange);
    }

    pub fn audio(&self) -> Option<Agreement<'_>> {
        let Exchange { offerer, offer, answer } = self.agreed.as_ref()?;
        let [offered, taken] = answer.audio_taken_from(offer)?;
        let ends = if *offerer == Party::Caller { [offered, taken] } else { [taken, offered] };
        Some(Agreement { ends, sends_in_silence: taken.sends_in_silence })
    }

    /// Whether the last answer takes real-time text or a chat.
    pub fn has_text_or_chat(&self) -> bool {
        self.agreed.as_ref().is_some_and(|Exchange { answer, .. }| answer.has_text || answer.has_chat)
    }

    /// The side whose answer, which is the last, turns every audio stream off.
    pub fn audio_refused_by(&self) -> Option<Party> {
        let Exchange { offerer, answer, .. } = self.agreed.as_ref()?;
        (!answer.audio.is_empty() && !answer.audio.iter().any(Audio::is_on)).then(|| offerer.other())
    }

    /// Whether media may stop: the call is on hold, or an offer that would change the audio has had no answer yet.
    pub fn may_pause(&self) -> bool {
        let Some(agreed) = &self.agreed else { return false };
        self.audio().is_some_and(|audio| audio.ends.iter().any(|end| end.is_on_hold))
            || self.offer.as_ref().is_some_and(|(sender, _, offer)| offer.audio != agreed.written_by(*sender).audio)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes steps such as `caller INVITE sendrecv` or `psap 200 sendonly`. A dash stands for no SDP.
    fn may_pause_after(steps: &[&str]) -> bool {
        let mut negotiation = Negotiation::default();
        for (number, step) in ["caller INVITE sendrecv", "psap 200 sendrecv"].iter().chain(steps).enumerate() {
            let [sender, start, direction] = step.split(' ').collect::<Vec<_>>()[..] else { panic!("{step}") };
            let line = if start == "INVITE" { "INVITE sip:a SIP/2.0".into() } else { format!("SIP/2.0 {start} Text") };
            let sdp = format!(
                "Content-Type: application/sdp\r\n\r\nc=IN IP4 10.0.0.1\r\nm=audio 4 RTP/AVP 0\r\na={direction}"
            );
            let text = format!("{line}\r\nCSeq: 1 INVITE\r\n{}", if direction == "-" { "\r\n" } else { &sdp });
            let sender = if sender == "caller" { Party::Caller } else { Party::Psap };
            negotiation.take(&Message::parse(text.into(), false), Digest::of(number / 2), sender, number < 2);
        }
        negotiation.may_pause()
    }

    #[test]
    fn a_hold_counts_unless_it_is_refused_even_if_the_tap_loses_half_of_it() {
        assert!(!may_pause_after(&[]) && !may_pause_after(&["psap INVITE sendrecv"]));
        assert!(may_pause_after(&["psap INVITE sendonly", "caller 200 recvonly"]));
        assert!(may_pause_after(&["psap INVITE sendonly"]) && may_pause_after(&["caller 200 recvonly"]));
        assert!(!may_pause_after(&["psap INVITE sendonly", "caller 488 -"]));
    }
}
