//! What the later messages of a call show about its set-up. A tap may lose any one message, so the
//! outcome is decided from all of them.

use super::leg::Hop;
use crate::base::clock::Moment;

/// How many pieces of evidence one call keeps. Each hop gives a few.
const MAX_EVIDENCE: usize = 96;

/// What one message shows about a call's set-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    /// A response to an initial request that was not captured on its hop.
    Response(u16),
    /// A PRACK for a provisional response that was not captured.
    Prack,
    Cancel,
    /// An ACK on a new branch, which acknowledges a 2xx.
    AckOfAnswer,
    /// An ACK of a final response that was not captured, and that may have been a failure.
    Ack,
    ReInvite,
    Bye,
    /// Any other request in the call, such as an UPDATE.
    Request,
}

/// One message that bears on a call's set-up. A response also stands for its request, which may have been lost.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// The direction of the request.
    pub hop: Hop,
    pub sign: Sign,
    pub at: Moment,
}

impl Evidence {
    /// Adds itself to a call's list, unless that hop has shown the same already.
    pub(super) fn add_to(self, list: &mut Vec<Self>) {
        if list.len() < MAX_EVIDENCE && !list.iter().any(|known| (known.hop, known.sign) == (self.hop, self.sign)) {
            list.push(self);
        }
    }
}
