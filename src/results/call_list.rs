//! Calls and registrations, emergency or not: the messages that carry one call key.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::sync::Arc;

use crate::analysis::engine::Record;
use crate::analysis::message::{CallKey, JoinedCalls};
use crate::analysis::rules::{Rule, Severity};
use crate::base::hash::{Map, Set};
use crate::base::text::decode;
use crate::base::time::Nanos;
use crate::protocols::sip::{Header, Method, field, status};
use crate::results::rows::{CallRow, Summary};

/// What one store holds.
#[derive(Clone, Copy)]
pub struct Kept<'a> {
    pub records: &'a [Arc<Record>],
    pub calls: &'a [Arc<Summary>],
}

/// A call or a registration with the messages that were kept of it.
pub struct ListedCall {
    pub first: Arc<Record>,
    pub key: CallKey,
    /// Its row, once its set-up is over. Other exchanges, such as a MESSAGE, have none.
    pub summary: Option<Arc<Summary>>,
    pub emergency: bool,
    pub records: Vec<Arc<Record>>,
    /// The rules that fired, the most severe first.
    pub rules: Vec<(Severity, Rule)>,
}

impl ListedCall {
    pub fn worst(&self) -> Option<Severity> {
        self.rules.first().map(|(severity, _)| *severity)
    }

    /// The `id` of its row. If that row was not kept, its latest message knows it.
    pub fn id(&self) -> Option<u64> {
        let of_messages = || self.records.iter().rev().find_map(|record| record.context.row_id).map(u64::from);
        self.summary.as_ref().map(|summary| summary.id()).or_else(of_messages)
    }

    /// Whether its messages carry this key, or did before a join.
    pub fn has_key(&self, key: CallKey) -> bool {
        self.key == key || self.summary.iter().any(|summary| summary.keys().any(|own| own == key))
    }

    pub fn emergency_call(&self) -> Option<&CallRow> {
        self.summary.as_ref()?.emergency_call()
    }

    /// The outcome in its row. Without a row, it is the last final response: `got 200`, or `sent` if there is none.
    pub fn state(&self) -> String {
        let statuses = self.records.iter().filter_map(|record| record.parsed.sip.status);
        match (&self.summary, statuses.rev().find(|code| status::is_final(*code))) {
            (Some(summary), _) => summary.state().0,
            (None, Some(code)) => format!("got {code}"),
            (None, None) => "sent".into(),
        }
    }

    /// From its first message to its last.
    pub fn duration(&self) -> Nanos {
        let first = self.first.parsed.stamp.time;
        let last = self.records.last().unwrap_or(&self.first).parsed.stamp.time;
        if first.is_known() { last.since(first).max(0) } else { 0 }
    }

    /// An OPTIONS exchange outside any call.
    pub fn is_keep_alive(&self) -> bool {
        self.first.parsed.sip.is(Method::Options) && !self.emergency
    }

    /// The URI in From or To.
    pub fn uri(&self, header: Header) -> Cow<'_, str> {
        decode(field::address(self.first.parsed.sip.get(header).unwrap_or_default()).0)
    }

    fn add(&mut self, record: &Arc<Record>) {
        self.emergency |= record.context.in_emergency;
        self.records.push(record.clone());
        self.add_findings(record);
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
        kept.records.iter().map(AsRef::as_ref).chain(kept.calls.iter().flat_map(|call| &call.first_request))
    }
    let stores = || whole.into_iter().chain([picked]);
    let mut joined = JoinedCalls::with_capacity(usize::MAX);
    stores().flat_map(all).for_each(|record| _ = record.follow(&mut joined));
    let key = |record: &Record| joined.resolve(record.context.call);
    let mut records: Vec<_> = stores().flat_map(|kept| kept.records).collect();
    let mut calls: Vec<_> = stores().flat_map(|kept| kept.calls).collect();
    if whole.is_some() {
        let (wanted, mut known): (Set<_>, _) = (all(picked).map(key).collect(), Set::default());
        records.retain(|record| wanted.contains(&key(record)) && known.insert(record.identity()));
        records.sort_by_key(|record| record.parsed.stamp.serial);
        calls.retain(|call| call.first_request.iter().any(|request| wanted.contains(&key(request))));
    }

    let mut listed_calls = Vec::<ListedCall>::new();
    let mut places = Map::<CallKey, usize>::default();
    let mut place = |listed_calls: &mut Vec<ListedCall>, record: &Record, first: &dyn Fn() -> Arc<Record>| {
        *places.entry(key(record)).or_insert_with(|| {
            listed_calls.push(ListedCall {
                first: first(),
                key: key(record),
                summary: None,
                emergency: false,
                records: Vec::new(),
                rules: Vec::new(),
            });
            listed_calls.len() - 1
        })
    };
    for record in records.into_iter().filter(|record| !record.parsed.sip.bytes().is_empty()) {
        let at = place(&mut listed_calls, record, &|| record.clone());
        listed_calls[at].add(record);
    }
    for (call, request) in calls.into_iter().filter_map(|call| Some((call, call.first_request.as_ref()?))) {
        let at = place(&mut listed_calls, request, &|| Arc::new(request.clone()));
        let listed_call = &mut listed_calls[at];
        listed_call.emergency |= call.emergency_call().is_some();
        listed_call.summary = Some(call.clone());
        listed_call.add_findings(request);
    }
    listed_calls.sort_by_key(|listed_call| {
        Reverse((
            listed_call.emergency_call().is_some_and(CallRow::is_lost),
            listed_call.emergency,
            listed_call.worst(),
        ))
    });
    listed_calls
}

/// Leaves out the keep-alives, unless there is nothing else. Returns how many that were.
pub fn hide_keep_alives<T: std::borrow::Borrow<ListedCall>>(calls: &mut Vec<T>) -> usize {
    let before = calls.len();
    if !calls.iter().all(|call| call.borrow().is_keep_alive()) {
        calls.retain(|call| !call.borrow().is_keep_alive());
    }
    before - calls.len()
}
