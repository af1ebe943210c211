//! Follows offers and answers (RFC 3264) on one hop of the signalling.

use super::hop::Party;
use crate::base::hash::Digest;
use crate::protocols::media::sdp::Sdp;
use crate::protocols::sip::{Message, Method, body, status};

/// The descriptions that the two sides of one hop have exchanged. Each pair has the caller's first.
#[derive(Clone, Debug, Default)]
pub struct Negotiation {
    /// What is in force.
    pub agreed: Option<[Sdp; 2]>,
    /// What was in force when the call was answered.
    pub at_answer: Option<[Sdp; 2]>,
    /// An offer that has had no answer yet, with its sender and its transaction.
    offer: Option<(Party, Digest, Sdp)>,
    /// The latest answer to the initial request. Its 2xx may repeat it after a later offer has changed things.
    early_answer: Option<Sdp>,
    /// An AMR payload type whose `octet-align` an answer has changed.
    pub amr_mismatch: Option<u8>,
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
        let sdp = body::sdp(sip).map(|text| Sdp::parse(&text));
        let is_early_answer = is_initial && sip.status.is_some();
        if let Some(sdp) =
            sdp.filter(|sdp| !is_early_answer || self.early_answer.replace(sdp.clone()).as_ref() != Some(sdp))
        {
            let can_answer = sip.status.is_some() || matches!(sip.method, Some(Method::Ack | Method::Prack));
            match self.offer.take_if(|(offerer, ..)| *offerer != sender && can_answer) {
                Some((.., offer)) => self.agree(offer, sdp, sender),
                // This is another fork's answer, or the tap has lost the offer.
                None if sip.status.is_some()
                    && let Some(agreed) = &mut self.agreed =>
                {
                    agreed[sender as usize] = sdp;
                }
                None => self.offer = Some((sender, transaction, sdp)),
            }
        }
        if is_initial && sip.status.is_some_and(status::is_success) || self.at_answer.is_none() && sip.is(Method::Ack) {
            self.at_answer.clone_from(&self.agreed);
        }
    }

    fn agree(&mut self, offer: Sdp, answer: Sdp, answerer: Party) {
        if let Some((offered, answered)) = offer.active_audio().zip(answer.active_audio()) {
            let changed =
                answered.amr.iter().find(|(format, is_aligned)| offered.amr.contains(&(*format, !is_aligned)));
            self.amr_mismatch = self.amr_mismatch.or(changed.map(|(format, _)| *format));
        }
        self.agreed = Some(if answerer == Party::Psap { [offer, answer] } else { [answer, offer] });
    }

    /// Whether media may stop: the call is on hold, or an offer that would change the audio has had no answer yet.
    pub fn may_pause(&self) -> bool {
        let Some(agreed) = &self.agreed else { return false };
        agreed.iter().any(|sdp| sdp.audio.as_ref().is_some_and(|audio| audio.is_on_hold))
            || self.offer.as_ref().is_some_and(|(sender, _, offer)| offer.audio != agreed[*sender as usize].audio)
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
