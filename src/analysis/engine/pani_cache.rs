//! Remembers recent PANI values with their findings. A handset repeats its value in every message, on every leg.

use super::Settings;
use crate::analysis::message::Values;
use crate::analysis::rules::{self, Finding};
use crate::base::hash::Digest;
use crate::protocols::pani::Origin;
use crate::protocols::sip::{Header, Message};

const SLOTS: usize = 2048;
const MAX_LENGTH: usize = 256;

/// Holds for one `Settings` only.
pub struct PaniCache {
    /// Each holds one value with the digest of its text, and a new one takes its slot.
    slots: Vec<(Digest, Values, Vec<Finding>)>,
}

impl Default for PaniCache {
    fn default() -> Self {
        Self { slots: vec![Default::default(); SLOTS] }
    }
}

impl PaniCache {
    /// The message's values. What is wrong with them goes to `findings`, which is empty.
    #[inline]
    pub(super) fn judge(&mut self, sip: &Message, settings: &Settings, findings: &mut Vec<Finding>) -> Values {
        let Some(line) = sip.get(Header::Pani) else { return Values::default() };
        let alone = sip.head_whole && !sip.repeats(Header::Pani) && line.len() <= MAX_LENGTH;
        let text = alone.then(|| Digest::of(line));
        match text.map(|text| &self.slots[text.slot(SLOTS)]) {
            Some((known, values, found)) if Some(*known) == text => {
                findings.extend_from_slice(found);
                values.clone()
            }
            _ => self.judge_anew(sip, text, settings, findings),
        }
    }

    /// `text` is the digest under which the result is remembered, if it is to be.
    #[inline(never)]
    fn judge_anew(
        &mut self,
        sip: &Message,
        text: Option<Digest>,
        settings: &Settings,
        findings: &mut Vec<Finding>,
    ) -> Values {
        let values = Values::of(sip, Origin::Pani, settings.pani);
        rules::judge_values(&values, &settings.policy, findings);
        if let Some(text) = text.filter(|_| values.len() == 1) {
            let (known, own, found) = &mut self.slots[text.slot(SLOTS)];
            *known = text;
            *own = values.clone();
            found.clone_from(findings);
        }
        values
    }
}
