//! The rows of the Calls view: the messages of one call, over all its Call-IDs.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::analysis::calls::CallIds;
use crate::analysis::engine::Record;
use crate::analysis::rules::{Rule, Severity};
use crate::base::hash::{Digest, Map, Set};
use crate::protocols::sip::status;
use crate::results::rows::Call;

/// What one store holds.
#[derive(Clone, Copy)]
pub struct Kept<'a> {
    pub records: &'a [Arc<Record>],
    pub calls: &'a [Arc<Call>],
}

pub struct ListedCall {
    pub first: Arc<Record>,
    /// Set if it has more than one.
    joined: Option<CallIds>,
    /// Set for an emergency call whose set-up is over.
    pub summary: Option<Arc<Call>>,
    pub emergency: bool,
    pub messages: u64,
    /// The rules that fired, the most severe first.
    pub rules: Vec<(Severity, Rule)>,
    /// The last final response to the first request's method, under its Call-ID.
    pub status: Option<u16>,
}

impl ListedCall {
    pub fn call_ids(&self) -> &[Digest] {
        self.joined.as_deref().unwrap_or(std::slice::from_ref(&self.first.parsed.call))
    }

    pub fn worst(&self) -> Option<Severity> {
        self.rules.first().map(|(severity, _)| *severity)
    }

    fn has_failed(&self) -> bool {
        self.summary.as_ref().is_some_and(|call| call.row.outcome.is_failure())
    }

    fn add_findings(&mut self, record: &Record) {
        for finding in &record.findings {
            if self.rules.iter().all(|(_, rule)| *rule != finding.rule) {
                self.rules.push((finding.severity, finding.rule));
                self.rules.sort_by_key(|(severity, _)| Reverse(*severity));
            }
        }
    }
}

/// The calls that `picked` has anything of, the most urgent first.
///
/// Under a filter, `whole` holds their other messages: a filter picks calls, and does not change what is said of them.
pub fn list(picked: Kept, whole: Option<Kept>) -> Vec<ListedCall> {
    fn all(kept: Kept<'_>) -> impl Iterator<Item = &Record> {
        kept.records.iter().map(AsRef::as_ref).chain(kept.calls.iter().map(|call| &call.record))
    }
    let stores = || whole.into_iter().chain([picked]);
    let mut joined = Map::<Digest, &CallIds>::default();
    for ids in stores().flat_map(all).filter_map(|record| record.context.joins.as_ref()) {
        for id in ids.iter() {
            joined
                .entry(*id)
                .and_modify(|known| *known = if known.len() > ids.len() { known } else { ids })
                .or_insert(ids);
        }
    }
    let key = |record: &Record| joined.get(&record.parsed.call).map_or(record.parsed.call, |ids| ids[0]);
    let mut records: Vec<_> = stores().flat_map(|kept| kept.records).collect();
    let mut calls: Vec<_> = stores().flat_map(|kept| kept.calls).collect();
    if whole.is_some() {
        let (wanted, mut known): (Set<_>, _) = (all(picked).map(key).collect(), Set::default());
        records.retain(|record| wanted.contains(&key(record)) && known.insert(record.identity()));
        records.sort_by_key(|record| record.parsed.stamp.serial);
        calls.retain(|call| wanted.contains(&key(&call.record)));
    }

    let (mut listed_calls, mut places) = (Vec::<ListedCall>::new(), Map::<Digest, usize>::default());
    let mut place = |listed_calls: &mut Vec<ListedCall>, record: &Record, first: &dyn Fn() -> Arc<Record>| {
        *places.entry(key(record)).or_insert_with(|| {
            let joined = joined.get(&record.parsed.call).copied().cloned();
            listed_calls.push(ListedCall {
                first: first(),
                joined,
                summary: None,
                emergency: false,
                messages: 0,
                rules: Vec::new(),
                status: None,
            });
            listed_calls.len() - 1
        })
    };
    for record in records.into_iter().filter(|record| !record.parsed.sip.bytes().is_empty()) {
        let at = place(&mut listed_calls, record, &|| record.clone());
        let (listed_call, parsed) = (&mut listed_calls[at], &record.parsed);
        listed_call.emergency |= record.context.in_emergency;
        listed_call.messages += 1;
        listed_call.add_findings(record);
        let first = &listed_call.first.parsed;
        if parsed.sip.status.is_some_and(status::is_final)
            && (parsed.sip.method, parsed.call) == (first.sip.method, first.call)
        {
            listed_call.status = parsed.sip.status;
        }
    }
    for call in calls {
        let at = place(&mut listed_calls, &call.record, &|| Arc::new(call.record.clone()));
        let listed_call = &mut listed_calls[at];
        (listed_call.emergency, listed_call.status, listed_call.summary) = (true, call.row.status, Some(call.clone()));
        listed_call.add_findings(&call.record);
    }
    listed_calls
        .sort_by_key(|listed_call| Reverse((listed_call.has_failed(), listed_call.emergency, listed_call.worst())));
    listed_calls
}
