//! What one batch gives, and the ordered steps that come before its audit.

use std::sync::Arc;

use super::{Call, Record};
use crate::analysis::calls::{PcscfTracker, Topology, Transactions};
use crate::base::health::Health;
use crate::input::net::{SourceFrames, Stamp};
use crate::protocols::packet_core::Event;

/// One batch's share of the analysis.
#[derive(Default)]
pub struct Results {
    /// In capture order.
    pub records: Vec<Record>,
    /// The emergency calls whose set-up ended in this batch.
    pub calls: Vec<Call>,
    /// What the packet core said, until the audit.
    pub(super) core_events: Vec<CoreEvent>,
    pub health: Health,
}

impl Results {
    /// The records, and then the one that stands for each call.
    pub fn all_records(&self) -> impl Iterator<Item = &Record> {
        self.records.iter().chain(self.calls.iter().map(|call| &call.record))
    }

    fn messages(&mut self) -> impl Iterator<Item = &mut Record> {
        self.records.iter_mut().filter(|record| record.is_message())
    }

    pub fn match_transactions(&mut self, transactions: &mut Transactions) {
        for Record { parsed, opened, context, .. } in self.messages() {
            transactions.observe(parsed, opened.as_deref_mut(), context);
        }
        transactions.report(&mut self.health);
    }

    pub fn track_pcscf(&mut self, border: &mut PcscfTracker, topology: &Topology) {
        self.messages().for_each(|record| border.observe(&record.parsed, topology, &mut record.context));
        border.report(&mut self.health);
    }
}

/// One event of the packet core.
pub(super) struct CoreEvent {
    /// The index of the record that follows it.
    pub before: usize,
    pub event: Event,
    pub file: Arc<str>,
    pub stamp: Stamp,
    pub frames: SourceFrames,
}
