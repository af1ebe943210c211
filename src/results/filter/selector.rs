//! Applies a filter to a run of records. If the filter asks about a call's outcome or another field of its row, each
//! message of an emergency call has to wait until that call's set-up is over.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Filter, Subject};
use crate::analysis::engine::Record;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::time::HOUR;
use crate::protocols::pani::Side;
use crate::results::rows::{Call, CallRow};

/// The most bytes of records that wait.
const BUDGET: usize = 128 << 20;

/// Gives out the matching records in the order in which they came. `Tag` is what the user keeps with each.
pub struct Selector<Tag = ()> {
    pub filter: Arc<Filter>,
    /// The calls whose set-up is over, by Call-ID.
    calls: ExpiringMap<Digest, Arc<CallRow>>,
    waiting: VecDeque<(Tag, Record)>,
    weight: usize,
    /// How many records had to be judged without their call, or whose call was forgotten.
    evicted: u64,
}

impl<Tag> Selector<Tag> {
    pub fn new(filter: Arc<Filter>) -> Self {
        Self { filter, calls: ExpiringMap::new(2 * HOUR, 40_000), waiting: VecDeque::new(), weight: 0, evicted: 0 }
    }

    pub fn add_call(&mut self, call: &Call) {
        self.filter.learn(&call.record);
        if self.filter.asks_about_calls() {
            self.calls.advance(call.record.parsed.now);
            let row = Arc::new(call.row.clone());
            call.call_ids().iter().for_each(|id| _ = self.calls.insert(*id, row.clone()));
        }
    }

    /// The record as the filter sees it.
    pub fn subject<'a>(&'a self, record: &'a Record, prefer: Side) -> Subject<'a> {
        let call = self.calls.get(&record.parsed.call).filter(|_| record.context.in_emergency);
        Subject { call: call.map(AsRef::as_ref), ..Subject::of(record, prefer) }
    }

    fn must_wait(&self, record: &Record) -> bool {
        self.filter.asks_about_calls() && record.context.in_emergency && self.calls.get(&record.parsed.call).is_none()
    }

    /// True if the record matches and nothing waits before it. Otherwise `pop` gives it out later if it matches.
    pub fn offer(&mut self, tag: Tag, record: &Record, prefer: Side) -> bool {
        self.filter.learn(record);
        let must_wait = self.must_wait(record);
        let matches = !must_wait && self.filter.matches(&self.subject(record, prefer));
        if must_wait || matches && !self.waiting.is_empty() {
            self.weight += record.weight();
            self.waiting.push_back((tag, record.detached()));
            return false;
        }
        matches
    }

    /// The next matching record that has waited. With `is_last`, no more calls will come.
    pub fn pop(&mut self, is_last: bool, prefer: Side) -> Option<(Tag, Record)> {
        loop {
            let must_wait = !is_last && self.must_wait(&self.waiting.front()?.1);
            if must_wait && self.weight <= BUDGET {
                return None;
            }
            let (tag, record) = self.waiting.pop_front()?;
            self.weight -= record.weight();
            self.evicted += u64::from(must_wait);
            if self.filter.matches(&self.subject(&record, prefer)) {
                return Some((tag, record));
            }
        }
    }

    /// Leaves the record only the findings that the filter asks for.
    pub fn narrow(&self, record: &mut Record, prefer: Side) {
        if record.findings.len() > 1 {
            record.findings = self.filter.findings(&self.subject(record, prefer)).into_iter().cloned().collect();
        }
    }

    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.evicted) + self.calls.take_evicted()
    }
}
