//! What a run says on stderr about its input while it reads.

use super::console::Console;
use crate::analysis::verdicts::Unjudged;
use crate::base::hash::Map;
use crate::base::health::LossReason;
use crate::base::text::joined;
use crate::output::text::summary::health_notes;
use crate::pipeline::Output;
use crate::results::stats::Report;

/// How many damaged places of one file get a line of their own.
const MAX_COMPLAINTS: u32 = 20;

/// Remembers what has been said, so that nothing is repeated without end.
#[derive(Default)]
pub struct Diagnostics {
    /// The number of damaged places in each file that has any fault.
    damaged: Map<String, u32>,
    plan_faults: Vec<Unjudged>,
}

impl Diagnostics {
    pub fn has_seen_damage(&self) -> bool {
        !self.damaged.is_empty()
    }

    /// The lines for one batch.
    pub fn of(&mut self, output: &Output, console: &Console) -> Vec<String> {
        let mut lines = Vec::new();
        for damage in &output.coverage.damage {
            let count = self.damaged.entry(damage.file.clone()).or_default();
            *count = count.saturating_add(damage.offset.is_some().into());
            if *count <= MAX_COMPLAINTS {
                let more = if *count == MAX_COMPLAINTS { "; further damage in this file is only counted" } else { "" };
                lines.push(format!("{}{more}", console.damage(damage)));
            }
        }
        for change in &output.coverage.link_changes {
            let state = if change.is_up { "up again" } else { "down, so nothing is captured on it" };
            lines.push(format!("interface {} is {state}", change.interface));
        }
        for cause in output.emergency_calls().filter_map(|(_, call)| call.routing.as_ref()?.unjudged) {
            if cause.is_fault_of_plan() && !self.plan_faults.contains(&cause) {
                self.plan_faults.push(cause);
                lines.push(format!("a call's routing is not judged, because {}", cause.describe()));
            }
        }
        lines
    }
}

/// What the input held, for a list that has found no SIP.
pub fn no_sip(report: &Report) -> String {
    let notes = health_notes(report).into_iter().filter(|(name, _)| *name != "Damage");
    format!("no SIP found. {}", joined(notes.map(|(name, text)| format!("{name}: {text}")), ". "))
}

/// What may have hidden messages, if anything.
pub fn missing_messages(report: &Report) -> Option<String> {
    let hiding = [
        LossReason::KernelDrops,
        LossReason::InterfaceDrops,
        LossReason::QueueDrops,
        LossReason::EncryptedEsp,
        LossReason::UnknownLink,
        LossReason::TlsWithoutKey,
        LossReason::TlsBeganEarlier,
        LossReason::TlsUnsupported,
        LossReason::HepRejected,
        LossReason::UnreadStartLines,
        LossReason::CutEmergencyRequests,
        LossReason::OneWayHops,
        LossReason::CaptureGaps,
        LossReason::UndecodedSip,
        LossReason::IncompleteFragments,
    ];
    let causes =
        joined(report.health.counters.nonzero(&hiding).map(|(reason, _)| report.health.describe(reason)), "; ");
    (!causes.is_empty()).then(|| format!("messages may be missing: {causes}"))
}
