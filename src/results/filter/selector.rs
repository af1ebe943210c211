//! Applies a filter to a run of records. If it asks about a field of a call and has not seen the whole input
//! beforehand, a message has to wait until its call's set-up is over, or for the end and the audio until the call is.

use std::collections::VecDeque;

use super::subject::Subject;
use super::whole::Filter;
use crate::analysis::engine::{Record, Settings};
use crate::analysis::message::CallKey;
use crate::base::expiring_map::ExpiringMap;
use crate::base::time::HOUR;
use crate::results::rows::Summary;

/// The most bytes of records that wait.
const BUDGET: usize = 128 << 20;

/// Gives out the matching records in the order in which they came. `Tag` is what the user keeps with each.
pub struct Selector<Tag = ()> {
    pub filter: Filter,
    /// The calls whose rows the filter has seen.
    calls: ExpiringMap<CallKey, ()>,
    waiting: VecDeque<(Tag, Record)>,
    weight: usize,
    keeps_order: bool,
    /// How many records had to be judged without their call, or whose call was forgotten.
    evicted: u64,
}

impl<Tag> Selector<Tag> {
    pub fn new(filter: Filter) -> Self {
        Self {
            filter,
            calls: ExpiringMap::new(4 * HOUR, 4_000_000),
            waiting: VecDeque::new(),
            weight: 0,
            keeps_order: true,
            evicted: 0,
        }
    }

    /// Lets a matching record pass those that wait.
    pub fn in_any_order(self) -> Self {
        Self { keeps_order: false, ..self }
    }

    pub fn add(&mut self, summary: &Summary, settings: &Settings) {
        self.evicted += self.filter.learn_summary(summary, settings);
        if let Some(request) =
            summary.first_request.as_ref().filter(|_| self.filter.awaits_rows() && self.filter.can_judge(summary))
        {
            self.filter.terms.iter().for_each(|term| term.advance(request.parsed.now));
            self.calls.advance(request.parsed.now);
            summary.keys().for_each(|key| _ = self.calls.insert(key, ()));
        }
    }

    fn must_wait(&self, record: &Record, settings: &Settings) -> bool {
        self.filter.awaits_rows()
            && self.calls.get(&record.context.call).is_none()
            && self.filter.awaits_row_of(record, settings)
    }

    /// True if the record matches and nothing waits before it. Otherwise `pop` gives it out later if it matches.
    pub fn offer(&mut self, tag: Tag, record: &Record, settings: &Settings) -> bool {
        self.filter.learn(record);
        let must_wait = self.must_wait(record, settings);
        let matches = !must_wait && self.filter.matches(&Subject::of(record, settings));
        if must_wait || matches && self.keeps_order && !self.waiting.is_empty() {
            self.weight += record.weight();
            self.waiting.push_back((tag, record.detached()));
            return false;
        }
        matches
    }

    /// The next matching record that has waited. With `is_last`, no more calls will come.
    pub fn pop(&mut self, is_last: bool, settings: &Settings) -> Option<(Tag, Record)> {
        loop {
            let must_wait = !is_last && self.must_wait(&self.waiting.front()?.1, settings);
            if must_wait && self.weight <= BUDGET {
                return None;
            }
            let (tag, record) = self.waiting.pop_front()?;
            self.weight -= record.weight();
            self.evicted += u64::from(must_wait);
            if self.filter.matches(&Subject::of(&record, settings)) {
                return Some((tag, record));
            }
        }
    }

    /// Leaves the record only the findings that the filter asks for.
    pub fn narrow(&self, record: &mut Record, settings: &Settings) {
        if record.findings.len() > 1 {
            let subject = Subject::of(record, settings);
            let asked = record.findings.iter().filter(|own| self.filter.asks_for(&subject, own.rule, own.severity));
            record.findings = asked.cloned().collect();
        }
    }

    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.evicted) + self.calls.take_evicted()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::engine::testing::audited;

    /// The serial numbers of the messages that a filter takes, before and after their calls are known.
    fn selected(filter: &str, script: &str) -> [Vec<u64>; 2] {
        let settings = Settings::default();
        let results = audited(script);
        let mut selector = Selector::new(Filter::parse(filter, &settings.locale).unwrap());
        let messages = results.records.iter().filter(|record| record.is_message());
        let at_once = messages
            .filter(|record| selector.offer((), record, &settings))
            .map(|record| record.parsed.stamp.serial)
            .collect();
        results.ended.into_iter().for_each(|ended| selector.add(&Summary::of_call(ended, &settings), &settings));
        [
            at_once,
            std::iter::from_fn(|| selector.pop(false, &settings))
                .map(|((), record)| record.parsed.stamp.serial)
                .collect(),
        ]
    }

    const RETRIED: &str = "UE -> P-CSCF: INVITE tel:112\nP-CSCF -> UE: 503 INVITE\n(20 s later)\n\
        UE -> P-CSCF: INVITE tel:112\n CSeq: 2 INVITE\nP-CSCF -> UE: 200 INVITE\n CSeq: 2 INVITE";

    #[test]
    fn a_message_waits_for_its_own_call_and_not_for_another_with_its_call_id() {
        assert_eq!(selected("outcome == rejected", RETRIED), [vec![], vec![0, 1]]);
        assert_eq!(selected("outcome == answered", RETRIED), [vec![], vec![2, 3]]);
    }

    #[test]
    fn a_filter_on_messages_alone_waits_for_nothing() {
        assert_eq!(selected("status >= 200", RETRIED), [vec![1, 3], vec![]]);
    }
}
