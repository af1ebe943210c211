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
    /// Each holds one value, and a new one takes its slot.
    slots: Vec<(Values, Vec<Finding>)>,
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
        let slot = alone.then(|| &mut self.slots[Digest::of(line).slot(SLOTS)]);
        let is_line = |values: &Values| matches!(&values[..], [value] if value.raw.as_bytes() == line);
        if let Some((values, known)) = slot.as_deref().filter(|(values, _)| is_line(values)) {
            findings.extend_from_slice(known);
            return values.clone();
        }
        let values = Values::of(sip, Origin::Pani, settings.pani);
        rules::judge_values(&values, &settings.policy, findings);
        if let Some(slot) = slot.filter(|_| is_line(&values)) {
            *slot = (values.clone(), findings.clone());
        }
        values
    }
}
