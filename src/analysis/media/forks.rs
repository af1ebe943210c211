//! Keeps the early dialogs of a forked request apart, until a 2xx confirms one of them.

use super::hop::Party;
use super::negotiation::Negotiation;
use crate::base::hash::Digest;
use crate::protocols::sip::{Header, Message, Method, status};

/// How many early dialogs of one request are kept. The latest stay.
const MAX_DIALOGS: usize = 8;

/// The negotiations that one initial request has started on one hop.
#[derive(Clone, Debug, Default)]
pub struct Forks {
    /// The request's offer, with which each dialog starts.
    opening: Negotiation,
    /// Each dialog by the callee's tag.
    dialogs: Vec<(Digest, Negotiation)>,
    /// The index of the dialog that was confirmed.
    confirmed: Option<usize>,
}

impl Forks {
    pub fn opened_by(request: &Message, transaction: Digest) -> Self {
        let mut forks = Self::default();
        forks.opening.take(request, transaction, Party::Caller, true);
        forks
    }

    /// Takes a message that `sender` sent on this hop. `is_initial` says that it belongs to the initial request.
    pub fn take(&mut self, sip: &Message, transaction: Digest, sender: Party, is_initial: bool) {
        let is_callers_transaction = sip.is_request() == (sender == Party::Caller);
        let tag = sip.tag(if is_callers_transaction { Header::To } else { Header::From }).map(Digest::of);
        let known = self.dialogs.iter().position(|(own, _)| Some(*own) == tag);
        let index = match (self.confirmed, tag) {
            // A branch that has lost may still send something, even a 2xx.
            (Some(confirmed), _) if known != Some(confirmed) && (known.is_some() || is_initial) => return,
            (Some(confirmed), _) => confirmed,
            (None, Some(tag)) => known.unwrap_or_else(|| self.add_dialog(tag)),
            (None, None) => return self.opening.take(sip, transaction, sender, is_initial),
        };
        self.dialogs[index].1.take(sip, transaction, sender, is_initial);
        // If the tap has lost the 2xx, its ACK names the dialog.
        if is_initial && sip.status.is_some_and(status::is_success) || sip.is(Method::Ack) {
            self.confirmed = Some(index);
        }
    }

    fn add_dialog(&mut self, tag: Digest) -> usize {
        self.dialogs.drain(..usize::from(self.dialogs.len() == MAX_DIALOGS));
        self.dialogs.push((tag, self.opening.clone()));
        self.dialogs.len() - 1
    }

    /// The dialog that was confirmed, or else the only one. If there are several, only the offer is known.
    pub fn current(&self) -> &Negotiation {
        let index = self.confirmed.or((self.dialogs.len() == 1).then_some(0));
        index.map_or(&self.opening, |index| &self.dialogs[index].1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(line: &str, tag: &str, port: u16) -> Message {
        let sdp = format!("Content-Type: application/sdp\r\n\r\nc=IN IP4 10.0.0.1\r\nm=audio {port} RTP/AVP 0");
        let rest = if port == 0 { "\r\n" } else { &sdp };
        Message::parse(format!("{line}\r\nTo: <sip:a>;tag={tag}\r\nCSeq: 1 INVITE\r\n{rest}").into(), false)
    }

    /// The callee's port after these responses, each with its status, its tag and its port. Port 0 stands for no SDP.
    fn agreed_port(responses: &[(u16, &str, u16)]) -> Option<u16> {
        let transaction = Digest::default();
        let mut forks = Forks::opened_by(&message("INVITE sip:a SIP/2.0", "", 2), transaction);
        for (status, tag, port) in responses {
            forks.take(&message(&format!("SIP/2.0 {status} Text"), tag, *port), transaction, Party::Psap, true);
        }
        forks.current().audio().map(|audio| audio.ends[1].rtp.port)
    }

    #[test]
    fn the_answer_is_that_of_the_dialog_which_the_2xx_confirms() {
        assert_eq!(agreed_port(&[(183, "a", 4), (183, "b", 6), (200, "a", 0)]), Some(4));
        assert_eq!(agreed_port(&[(183, "a", 4), (183, "b", 6), (200, "b", 0), (200, "c", 8)]), Some(6));
        assert_eq!(agreed_port(&[(183, "a", 4), (200, "b", 0)]), None);
    }
}
