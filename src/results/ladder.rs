//! One call as steps between its parties, with what each hop did to PANI.

use std::sync::Arc;

use crate::analysis::engine::Record;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::Direction;
use crate::analysis::ues::{CellCheck, CoreMessage, PolicyReport};
use crate::base::hash::{Digest, Map, Set};
use crate::base::role::Role;
use crate::input::net::Endpoint;
use crate::protocols::sip::{Method, status};
use crate::results::rows::Summary;

pub const MAX_STEPS: usize = 2000;

/// What a hop did to a message's PANI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    Added,
    Removed,
    Changed,
}

/// In the order of the ladder's lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Party {
    Ue,
    Pcscf,
    Core,
    Unknown,
    /// Every UE but the first.
    OtherUe,
}

/// One party of a ladder.
pub struct Lane {
    pub party: Party,
    /// With port 0, unless one host plays several parts.
    pub end: Endpoint,
}

/// One row of a ladder.
pub struct Step {
    pub record: Arc<Record>,
    /// The lanes of sender and receiver.
    pub lanes: [usize; 2],
    /// Against the same message as it reached the sender.
    pub change: Option<Change>,
    /// Set on a row that shows what the core said about the record's sender, and not the record.
    pub core: Option<CoreStep>,
}

/// A message of the packet core that a SIP message was checked against.
#[derive(Clone)]
pub enum CoreStep {
    Sighting(CellCheck),
    Report(Arc<PolicyReport>),
}

impl CoreStep {
    pub fn message(&self) -> &CoreMessage {
        match self {
            Self::Sighting(cell_check) => &cell_check.sighting.message,
            Self::Report(report) => &report.message,
        }
    }
}

/// The messages of one call, as steps between its parties.
#[derive(Default)]
pub struct Ladder {
    pub lanes: Vec<Lane>,
    pub steps: Vec<Step>,
    pub summary: Option<Summary>,
}

fn change(before: &ParsedMessage, after: &ParsedMessage) -> Option<Change> {
    let within = |a: &ParsedMessage, b: &ParsedMessage| {
        a.pani.iter().all(|value| b.pani.iter().any(|other| other.raw == value.raw))
    };
    match (within(before, after), within(after, before)) {
        // Each hop makes its own 100 Trying.
        _ if !(before.sip.head_whole && after.sip.head_whole) || after.sip.status == Some(status::TRYING) => None,
        (true, true) => None,
        (true, false) => Some(Change::Added),
        (false, true) => Some(Change::Removed),
        (false, false) => Some(Change::Changed),
    }
}

fn lanes(records: &[Arc<Record>], ends: impl Fn(&Record) -> [Endpoint; 2]) -> Vec<Lane> {
    let mut lanes = Vec::<Lane>::new();
    for record in records {
        let party = |role| if role == Some(Role::Pcscf) { Party::Pcscf } else { Party::Core };
        let parties = match record.context.direction {
            Some(Direction::FromUe) => [Party::Ue, Party::Pcscf],
            Some(Direction::ToUe) => [Party::Pcscf, Party::Ue],
            Some(Direction::Network) if record.parsed.envelope.src.address == record.parsed.envelope.dst.address => {
                [Party::Core; 2]
            }
            Some(Direction::Network) => [record.context.ends.src, record.context.ends.dst].map(party),
            None => [Party::Unknown; 2],
        };
        for (end, party) in ends(record).into_iter().zip(parties) {
            match lanes.iter_mut().find(|lane| lane.end == end) {
                Some(lane) => lane.party = lane.party.min(party),
                None => lanes.push(Lane { party, end }),
            }
        }
    }
    lanes.iter_mut().filter(|lane| lane.party == Party::Ue).skip(1).for_each(|lane| lane.party = Party::OtherUe);
    lanes.sort_by_key(|lane| lane.party);
    lanes
}

/// Adds a row for each sighting and report that a message or the call was checked against, at its own time.
fn with_core_steps(mut steps: Vec<Step>, summary: Option<&Summary>) -> Vec<Step> {
    let of_call = steps.first().zip(summary.and_then(|call| call.first_request.as_ref()));
    let mut known = Set::default();
    let mut rows = Vec::new();
    for (step, checked) in of_call.into_iter().chain(steps.iter().map(|step| (step, &*step.record))) {
        let sighting = checked.context.core.cell_check().cloned().map(CoreStep::Sighting);
        let reports = checked.context.policy_reports.iter().flat_map(|reports| &reports.fresh);
        for core in sighting.into_iter().chain(reports.cloned().map(CoreStep::Report)) {
            if known.insert((core.message().order(), std::mem::discriminant(&core))) {
                rows.push(Step { record: step.record.clone(), lanes: step.lanes, change: None, core: Some(core) });
            }
        }
    }
    let clock = |step: &Step| step.core.as_ref().map_or(step.record.parsed.now, |core| core.message().clock);
    for row in rows {
        steps.insert(steps.iter().position(|step| clock(step) >= clock(&row)).unwrap_or(steps.len()), row);
    }
    steps
}

/// Puts each late finding on the message that it is about, where that is among the records.
pub fn with_late_findings(all: impl IntoIterator<Item = Arc<Record>>) -> Vec<Arc<Record>> {
    let mut records = Vec::<Arc<Record>>::new();
    let mut places = Map::<Digest, usize>::default();
    for record in all {
        if let Some(at) = record.late.then(|| places.get(&record.identity())).flatten() {
            Arc::make_mut(&mut records[*at]).findings.extend(record.findings.iter().cloned());
            continue;
        }
        if matches!(record.parsed.sip.method, Some(Method::Invite | Method::Message | Method::Register)) {
            places.insert(record.identity(), records.len());
        }
        records.push(record);
    }
    records
}

impl Ladder {
    /// Takes the messages of one call, in any order.
    pub fn new(mut records: Vec<Arc<Record>>, summary: Option<&Summary>) -> Self {
        let mut known = Set::default();
        records.retain(|record| known.insert(record.identity()));
        records.sort_by_key(|record| record.parsed.stamp.serial);
        records.truncate(MAX_STEPS);
        let envelopes = records.iter().map(|record| &record.parsed.envelope);
        let shared: Set<_> = envelopes.filter(|e| e.src.address == e.dst.address).map(|e| e.src.address).collect();
        // A P-CSCF has several ports towards its UEs, and is one party all the same.
        let pcscf: Set<_> = records
            .iter()
            .filter_map(|record| match record.context.direction? {
                Direction::FromUe => Some(record.parsed.envelope.dst),
                Direction::ToUe => Some(record.parsed.envelope.src),
                Direction::Network => None,
            })
            .collect();
        let lane = |end: Endpoint| {
            if shared.contains(&end.address) && !pcscf.contains(&end) { end } else { Endpoint { port: 0, ..end } }
        };
        let ends = |record: &Record| [record.parsed.envelope.src, record.parsed.envelope.dst].map(lane);
        let lanes = lanes(&records, ends);
        let mut arrived = Map::<_, &ParsedMessage>::default();
        let mut last_initial = None::<&ParsedMessage>;
        let steps = records.iter().map(|record| {
            let parsed = &record.parsed;
            let [from, to] = ends(record).map(|end| lanes.iter().position(|lane| lane.end == end).unwrap_or(0));
            // A border controller starts a new transaction, and may do so from another address.
            let same_message = arrived.get(&(parsed.transaction, parsed.sip.status, from)).copied();
            let before = same_message.or(last_initial.filter(|before| {
                parsed.initial && before.call_id != parsed.call_id && before.envelope.src != parsed.envelope.src
            }));
            arrived.insert((parsed.transaction, parsed.sip.status, to), parsed);
            last_initial = Some(parsed).filter(|parsed| parsed.initial).or(last_initial);
            let change = before.and_then(|before| change(before, parsed));
            Step { record: record.clone(), lanes: [from, to], change, core: None }
        });
        Self { steps: with_core_steps(steps.collect(), summary), lanes, summary: summary.cloned() }
    }
}
