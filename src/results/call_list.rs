//! Calls and registrations, emergency or not: the messages that carry one call key.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::sync::Arc;

use crate::analysis::engine::Record;
use crate::analysis::message::{CallKey, JoinedCalls};
use crate::analysis::rules::{Rule, Severity};
use crate::base::address::Endpoint;
use crate::base::hash::{Map, Set};
use crate::base::text::decode;
use crate::base::time::Nanos;
use crate::protocols::sip::{Header, Method, field, status};
use crate::results::rows::Call;

/// What one store holds.
#[derive(Clone, Copy)]
pub struct Kept<'a> {
    pub records: &'a [Arc<Record>],
    pub calls: &'a [Arc<Call>],
}

/// How far a call has come, as its caller sees it.
#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    /// The final response to the caller's latest attempt. A call's 2xx stays.
    status: Option<u16>,
    has_rung: bool,
    has_bye: bool,
    has_cancel: bool,
}

/// A call or a registration with the messages that were kept of it.
pub struct ListedCall {
    pub first: Arc<Record>,
    pub key: CallKey,
    /// Set for an emergency call whose set-up is over.
    pub summary: Option<Arc<Call>>,
    pub emergency: bool,
    pub records: Vec<Arc<Record>>,
    /// The rules that fired, the most severe first.
    pub rules: Vec<(Severity, Rule)>,
    progress: Progress,
}

impl ListedCall {
    pub fn worst(&self) -> Option<Severity> {
        self.rules.first().map(|(severity, _)| *severity)
    }

    /// `ringing`, `completed`, `rejected 486`, or an emergency call's outcome.
    pub fn state(&self) -> String {
        let Progress { status, has_rung, has_bye, has_cancel } = self.progress;
        let is_call = self.first.parsed.sip.is(Method::Invite);
        match status {
            _ if let Some(call) = &self.summary => call.row.state(),
            None | Some(200..300) if has_bye => "completed".into(),
            Some(200..300) if is_call => "in call".into(),
            Some(200..300) => "accepted".into(),
            None | Some(status::TERMINATED) if has_cancel => "cancelled".into(),
            Some(status::TERMINATED) => "cancelled".into(),
            Some(code @ 300..400) => format!("redirected {code}"),
            Some(code) if status::is_challenge(code) => "challenged".into(),
            Some(code) => format!("rejected {code}"),
            None if has_rung => "ringing".into(),
            None if is_call => "calling".into(),
            None => "sent".into(),
        }
    }

    /// From its first message to its last.
    pub fn duration(&self) -> Nanos {
        let (first, last) =
            (self.first.parsed.stamp.time, self.records.last().unwrap_or(&self.first).parsed.stamp.time);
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
        let (parsed, first, progress) = (&record.parsed, &self.first.parsed, &mut self.progress);
        progress.has_bye |= parsed.sip.is(Method::Bye);
        progress.has_cancel |= parsed.sip.is(Method::Cancel);
        progress.has_rung |= matches!(parsed.sip.status, Some(180..190));
        let is_answered = first.sip.is(Method::Invite) && progress.status.is_some_and(status::is_success);
        let caller = if first.sip.is_request() { first.envelope.src } else { first.envelope.dst };
        // A text may not say who sent a message, and ports tell only the nodes of one host apart.
        let is_caller = |own: Endpoint, other: Endpoint| {
            own.address == caller.address && (own.address != other.address || own == caller)
        };
        let (src, dst) = (parsed.envelope.src, parsed.envelope.dst);
        if parsed.sip.method != first.sip.method || is_answered || record.context.retransmission {
        } else if parsed.initial && is_caller(src, dst) && first.sip.is(Method::Invite) {
            *progress = Progress::default();
        } else if parsed
            .sip
            .status
            .is_some_and(|code| status::is_success(code) || status::is_final(code) && is_caller(dst, src))
        {
            progress.status = parsed.sip.status;
        }
    }

    fn has_failed(&self) -> bool {
        self.summary.as_ref().is_some_and(|call| call.row.is_lost())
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

    let (mut listed_calls, mut places) = (Vec::<ListedCall>::new(), Map::<CallKey, usize>::default());
    let mut place = |listed_calls: &mut Vec<ListedCall>, record: &Record, first: &dyn Fn() -> Arc<Record>| {
        *places.entry(key(record)).or_insert_with(|| {
            listed_calls.push(ListedCall {
                first: first(),
                key: key(record),
                summary: None,
                emergency: false,
                records: Vec::new(),
                rules: Vec::new(),
                progress: Progress::default(),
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
        (listed_call.emergency, listed_call.summary) = (true, Some(call.clone()));
        listed_call.add_findings(request);
    }
    listed_calls
        .sort_by_key(|listed_call| Reverse((listed_call.has_failed(), listed_call.emergency, listed_call.worst())));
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
