//! The store at one moment, arranged into the lists that the views show.

use std::cmp::Reverse;
use std::sync::Arc;

use super::grouping::{Grouping, Tallies};
use super::lists::{self, Context};
use super::overview::TABLES;
use super::pane::Pane;
use super::source::DashboardInput;
use super::store::{Dropped, Item, Shared};
use crate::analysis::engine::Record;
use crate::analysis::engine::Settings;
use crate::analysis::rules::{Finding, Rule, Severity};
use crate::base::hash::{Digest, Map};
use crate::base::sync::lock;
use crate::output::list::Sort;
use crate::output::table::Table;
use crate::output::text::outcomes::spans_days;
use crate::results::call_list::{self, Kept, ListedCall};
use crate::results::filter::{Filter, Subject};
use crate::results::rows::Summary;
use crate::results::stats::{Report, clipped};

/// What a store held. A pause keeps it, so that it can still be sorted and regrouped.
#[derive(Default)]
pub struct Frozen {
    /// The totals of the whole capture.
    pub totals: Report,
    /// The totals of the records that match the filter.
    pub report: Report,
    /// How many of those records are not listed.
    pub dropped: Dropped,
    /// No record of the whole capture has been dropped.
    pub complete: bool,
    /// The whole capture has been read.
    pub finished: bool,
    /// The filter has been applied to all that came before it.
    pub searched: bool,
    tallies: Tallies,
    filter: Option<Filter>,
    records: Vec<Arc<Record>>,
    listed_calls: Vec<Arc<ListedCall>>,
}

/// How the lists are sorted and grouped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrangement {
    pub message_sort: Sort,
    pub call_sort: Sort,
    pub grouping: Grouping,
    pub shows_keep_alives: bool,
}

impl Default for Arrangement {
    fn default() -> Self {
        Self {
            message_sort: lists::BY_FRAME,
            call_sort: lists::BY_URGENCY,
            grouping: Grouping::Rule,
            shows_keep_alives: false,
        }
    }
}

/// The findings that share one name under the grouping in force.
pub struct Group {
    pub name: String,
    /// Kept or not.
    pub count: u64,
    pub worst: Option<Severity>,
    pub findings: Vec<(Arc<Record>, Finding)>,
}

/// The lists that the views show at one moment.
#[derive(Default)]
pub struct Snapshot {
    pub frozen: Arc<Frozen>,
    pub arrangement: Arrangement,
    pub context: Context,
    pub messages: Vec<Arc<Record>>,
    pub groups: Vec<Group>,
    pub listed_calls: Vec<Arc<ListedCall>>,
    /// How many keep-alives are not among them.
    pub hidden_calls: usize,
}

/// Parts the items, and puts each late finding on the message that it is about.
pub fn sorted_out(items: impl IntoIterator<Item = Item>) -> (Vec<Arc<Record>>, Vec<Arc<Summary>>) {
    let mut records = Vec::new();
    let mut calls = Vec::new();
    for item in items {
        match item {
            Item::Summary(call) => calls.push(call),
            Item::Record(record) => records.push(record),
        }
    }
    (crate::results::ladder::with_late_findings(records), calls)
}

impl Frozen {
    pub fn of(source: &DashboardInput, shown: &Shared) -> Self {
        let (mut totals, finished, complete) = {
            let whole = lock(&source.whole);
            (whole.report.clone(), whole.finished, !whole.dropped.any())
        };
        totals.conclude(&source.settings);
        let store = lock(shown);
        let report = store.report.clone();
        let tallies = store.tallies.clone();
        let items = store.items();
        let filter = store.filter.clone();
        let dropped = store.dropped;
        let searched = store.filter.is_none() || store.finished;
        drop(store);
        let (records, calls) = sorted_out(items.into_iter().map(|(_, item)| item));
        let picked = Kept { records: &records, calls: &calls };
        let listed_calls = if filter.is_some() {
            let everything = lock(&source.whole).items();
            let (records, calls) = sorted_out(everything.into_iter().map(|(_, item)| item));
            call_list::list(picked, Some(Kept { records: &records, calls: &calls }))
        } else {
            call_list::list(picked, None)
        };
        Self {
            totals,
            report,
            dropped,
            complete,
            finished,
            searched,
            tallies,
            filter,
            records,
            listed_calls: listed_calls.into_iter().map(Arc::new).collect(),
        }
    }

    /// The table of the overview with this index.
    pub fn table(&self, index: usize) -> Table<'_> {
        (TABLES[index].table)(&self.report, &self.totals)
    }

    fn groups(&self, grouping: Grouping, settings: &Settings) -> Vec<Group> {
        let mut kept = Map::<String, Vec<_>>::default();
        for record in self.records.iter().filter(|record| !record.findings.is_empty()) {
            let subject = Subject::of(record, settings);
            let is_asked_for = |finding: &&Finding| {
                self.filter.as_ref().is_none_or(|filter| filter.asks_for(&subject, finding.rule, finding.severity))
            };
            for finding in record.findings.iter().filter(is_asked_for) {
                let name = grouping.name_of(record, finding, settings);
                kept.entry(clipped(&name).into()).or_default().push((record.clone(), finding.clone()));
            }
        }
        let group = |(name, count): (&str, u64)| {
            let findings: Vec<(_, Finding)> = kept.remove(name).unwrap_or_default();
            let rule = Rule::from_name(name).filter(|_| grouping == Grouping::Rule);
            let counted = rule.and_then(|rule| self.report.rules.get(&rule)).map(|stats| stats.severity);
            let worst = findings.iter().map(|(_, finding)| finding.severity).max().or(counted);
            let whole_name = findings.first().map(|(record, finding)| grouping.name_of(record, finding, settings));
            Group { name: whole_name.unwrap_or_else(|| name.into()), count, worst, findings }
        };
        let mut groups: Vec<_> = self.tallies[grouping as usize].most_frequent().into_iter().map(group).collect();
        groups.sort_by_key(|group| Reverse(group.worst));
        groups
    }
}

impl Snapshot {
    pub fn new(frozen: Arc<Frozen>, arrangement: Arrangement, settings: &Settings) -> Self {
        let zone = settings.locale.zone.clone();
        let context = Context { zone, prefer: settings.policy.prefer, has_dates: spans_days(&frozen.totals) };
        let mut messages = frozen.records.clone();
        lists::messages(&context).sort(&mut messages, arrangement.message_sort, &context);
        let groups = frozen.groups(arrangement.grouping, settings);
        let mut listed_calls = frozen.listed_calls.clone();
        let hidden_calls =
            if arrangement.shows_keep_alives { 0 } else { call_list::hide_keep_alives(&mut listed_calls) };
        lists::calls(&context).sort(&mut listed_calls, arrangement.call_sort, &context);
        Self { frozen, arrangement, context, messages, groups, listed_calls, hidden_calls }
    }

    /// What a list's row is about, in any snapshot. The findings are those of this group.
    pub fn key(&self, pane: Pane, group: usize, at: usize) -> Option<Digest> {
        match pane {
            Pane::Groups => Some(Digest::of(&self.groups.get(at)?.name)),
            Pane::Findings => self
                .groups
                .get(group)?
                .findings
                .get(at)
                .map(|(record, finding)| Digest::of((record.identity(), finding.rule))),
            Pane::Messages => Some(self.messages.get(at)?.identity()),
            Pane::Calls => Some(Digest::of(self.listed_calls.get(at)?.key)),
            _ => None,
        }
    }

    /// The row with this key, which is likely to be `guess`.
    pub fn find(&self, pane: Pane, group: usize, key: Digest, guess: usize) -> Option<usize> {
        let keys = || (0..).map_while(|at| self.key(pane, group, at));
        if self.key(pane, group, guess) == Some(key) { Some(guess) } else { keys().position(|other| other == key) }
    }
}
