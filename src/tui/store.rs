//! Counts every record, and keeps as many as a budget allows: emergency calls and findings first.

use std::cell::LazyCell;
use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, Weak};

use super::grouping::{Grouping, Tallies};
use crate::analysis::engine::{Record, Settings};
use crate::analysis::rules::{Rule, Severity};
use crate::base::sync::lock;
use crate::input::capture::Files;
use crate::pipeline::Output;
use crate::results::filter::{Filter, Selector};
use crate::results::rows::Summary;
use crate::results::stats::Report;

/// A store that several threads use.
pub type Shared = Arc<Mutex<Store>>;

/// How much a store keeps.
#[derive(Clone, Copy)]
pub struct Retention {
    /// In bytes. Two stores and two snapshots can be alive at once.
    pub budget: usize,
    /// When it is spent, the oldest records go instead of the newest.
    pub keeps_latest: bool,
}

impl Retention {
    /// A file's list holds still while it loads. A stream's moves on, so its snapshots share less with the store.
    pub fn of(files: Option<&Files>) -> Self {
        Self { budget: if files.is_some() { 320 << 20 } else { 190 << 20 }, keeps_latest: files.is_none() }
    }
}

/// A record or a row in a store.
#[derive(Clone)]
pub enum Item {
    Record(Arc<Record>),
    Summary(Arc<Summary>),
}

impl Item {
    /// Lets a filter learn from it, before the filter is applied.
    pub fn prepare(&self, filter: &Filter, settings: &Settings) {
        match self {
            Self::Record(record) => filter.learn(record),
            Self::Summary(summary) => _ = filter.learn_summary(summary, settings),
        }
    }

    /// The message, or the first request of the call.
    pub fn record(&self) -> Option<&Record> {
        match self {
            Self::Record(record) => Some(record),
            Self::Summary(call) => call.first_request.as_ref(),
        }
    }
}

/// Records compete for room by category, so that a flood of one kind pushes out only its own kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Category {
    Plain,
    Finding(Severity, Rule),
    Emergency,
    EmergencyWithFinding,
}

impl Category {
    fn of(record: &Record) -> Self {
        match record.findings.iter().max_by_key(|finding| finding.severity) {
            Some(_) if record.is_emergency() => Self::EmergencyWithFinding,
            None if record.is_emergency() => Self::Emergency,
            Some(worst) => Self::Finding(worst.severity, worst.rule),
            None => Self::Plain,
        }
    }

    /// How many times the room of plain messages it may take.
    fn claim(self) -> usize {
        match self {
            Self::Plain | Self::Finding(Severity::Note, _) => 1,
            Self::Finding(..) => 4,
            Self::Emergency | Self::EmergencyWithFinding => 8,
        }
    }
}

#[derive(Default)]
struct Queue {
    /// Each item's number and weight.
    items: VecDeque<(u64, usize)>,
    weight: usize,
}

/// What was counted and is not in the lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dropped {
    pub plain: u64,
    pub with_findings: u64,
    pub emergency: u64,
}

impl Dropped {
    pub fn any(self) -> bool {
        self != Self::default()
    }

    fn count(&mut self, category: Category) {
        *match category {
            Category::Plain => &mut self.plain,
            Category::Finding(..) => &mut self.with_findings,
            Category::Emergency | Category::EmergencyWithFinding => &mut self.emergency,
        } += 1;
    }
}

/// The counts of all records, and as many of the records as fit.
pub struct Store {
    pub filter: Option<Filter>,
    selector: Option<Selector<u64>>,
    settings: Arc<Settings>,
    pub retention: Retention,
    pub report: Report,
    pub tallies: Tallies,
    /// By number, which is capture order.
    items: BTreeMap<u64, Item>,
    categories: BTreeMap<Category, Queue>,
    weight: usize,
    pub dropped: Dropped,
    next: u64,
    /// Changes whenever anything else does.
    pub version: u64,
    pub finished: bool,
    /// Another store that gets what this one takes.
    pub follower: Weak<Mutex<Store>>,
}

impl Store {
    pub fn new(filter: Option<Filter>, settings: Arc<Settings>, retention: Retention) -> Self {
        let (tallies, items, categories, dropped, follower) = Default::default();
        let report = Report { filtered: filter.is_some(), ..Report::new(settings.locale.clone()) };
        let weight = 0;
        let next = 0;
        let version = 0;
        let finished = false;
        Self {
            selector: filter.clone().map(Selector::new),
            filter,
            settings,
            retention,
            report,
            tallies,
            items,
            categories,
            weight,
            dropped,
            next,
            version,
            finished,
            follower,
        }
    }

    pub fn take(&mut self, output: &Output) {
        self.report.add_coverage(&output.coverage, &output.results.health);
        self.version += u64::from(output.coverage.packets > 0 || !output.coverage.damage.is_empty());
        let follower = self.follower.upgrade();
        let mut follower = follower.as_deref().map(lock);
        for store in std::iter::once(&mut *self).chain(follower.as_deref_mut()) {
            store.report.add_overview(&output.results.overview);
        }
        let records = &output.results.records;
        let calls = &output.summaries;
        let first = self.next;
        self.next += (records.len() + calls.len()) as u64;
        for (number, record) in (first..).zip(records) {
            let kept = LazyCell::new(|| Arc::new(record.detached()));
            for store in std::iter::once(&mut *self).chain(follower.as_deref_mut()) {
                store.add_record(number, record, || kept.clone());
            }
        }
        for (number, call) in (first + records.len() as u64..).zip(calls) {
            let item = Item::Summary(Arc::new(call.clone()));
            std::iter::once(&mut *self).chain(follower.as_deref_mut()).for_each(|store| store.add(number, &item));
        }
        for store in std::iter::once(&mut *self).chain(follower.as_deref_mut()) {
            store.report.add_reviewed(&output.reviewed);
            store.version += u64::from(output.reviewed.open_callers.is_some());
        }
    }

    pub fn finish(&mut self) {
        self.finished = true;
        self.version += 1;
    }

    pub fn add(&mut self, number: u64, item: &Item) {
        match item {
            Item::Record(record) => self.add_record(number, record, || record.clone()),
            Item::Summary(summary) => {
                self.selector.iter_mut().for_each(|selector| selector.add(summary, &self.settings));
                while let Some((number, record)) =
                    self.selector.as_mut().and_then(|selector| selector.pop(false, &self.settings))
                {
                    let record = Arc::new(record);
                    self.count_record(number, &record, || record.clone());
                }
                let filter = self.filter.as_ref();
                if filter.is_none_or(|filter| filter.takes(summary, &self.settings)) {
                    self.report.add_summary(summary, filter.is_none_or(|filter| !filter.asks_about_end));
                    if let Some(request) = &summary.first_request
                        && filter.is_none_or(|filter| filter.goes_by(summary))
                    {
                        self.keep(number, request, || item.clone());
                    }
                }
            }
        }
    }

    fn add_record(&mut self, number: u64, record: &Record, kept: impl FnOnce() -> Arc<Record>) {
        if self.selector.as_mut().is_none_or(|selector| selector.offer(number, record, &self.settings)) {
            self.count_record(number, record, kept);
        }
    }

    fn count_record(&mut self, number: u64, record: &Record, kept: impl FnOnce() -> Arc<Record>) {
        let narrowed = self.selector.as_ref().filter(|_| record.findings.len() > 1).map(|selector| {
            let mut record = record.clone();
            selector.narrow(&mut record, &self.settings);
            record
        });
        let counted = narrowed.as_ref().unwrap_or(record);
        self.report.add_record(counted, self.settings.policy.prefer);
        for finding in &counted.findings {
            for (grouping, tally) in Grouping::ALL.iter().zip(&mut self.tallies) {
                tally.add(grouping.name_of(record, finding, &self.settings).as_str());
            }
        }
        self.keep(number, record, || Item::Record(kept()));
    }

    fn keep(&mut self, number: u64, record: &Record, item: impl FnOnce() -> Item) {
        self.version += 1;
        let own = Category::of(record);
        let weight = record.weight();
        while self.weight + weight > self.retention.budget {
            let fullest = self.categories.iter_mut().max_by_key(|(category, queue)| queue.weight / category.claim());
            let evicted = fullest.and_then(|(category, queue)| {
                let (number, weight) = match self.retention.keeps_latest {
                    true => queue.items.pop_front()?,
                    false if *category == own => return None,
                    false => queue.items.pop_back()?,
                };
                queue.weight -= weight;
                Some((*category, number, weight))
            });
            let Some((category, number, weight)) = evicted else { return self.dropped.count(own) };
            self.weight -= weight;
            self.items.remove(&number);
            self.dropped.count(category);
        }
        let queue = self.categories.entry(own).or_default();
        queue.items.push_back((number, weight));
        queue.weight += weight;
        self.weight += weight;
        self.items.insert(number, item());
    }

    /// What is kept, in capture order, with each item's number.
    pub fn items(&self) -> Vec<(u64, Item)> {
        self.items.iter().map(|(number, item)| (*number, item.clone())).collect()
    }
}
