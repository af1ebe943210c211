//! One call as steps between its parties, with what each hop did to PANI.

use std::sync::Arc;

use super::snapshot::{identity, sorted_out};
use super::store::Shared;
use crate::base::hash::{Digest, Map, Set};
use crate::calls::{Leg, Observed};
use crate::net::Endpoint;
use crate::pipeline::lock;
use crate::record::{Call, Record};

const MAX_STEPS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Added,
    Removed,
    Changed,
}

/// In the order of the ladder's lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Party {
    Ue,
    Pcscf,
    Core,
    Unknown,
    /// Every UE but the first.
    OtherUe,
}

pub struct Lane {
    pub party: Party,
    /// With port 0, unless one host plays several parts.
    pub end: Endpoint,
}

pub struct Step {
    pub record: Arc<Record>,
    /// The lanes of sender and receiver.
    pub lanes: [usize; 2],
    /// Against the same message as it reached the sender.
    pub change: Option<Change>,
}

#[derive(Default)]
pub struct Ladder {
    pub lanes: Vec<Lane>,
    pub steps: Vec<Step>,
    pub summary: Option<Arc<Call>>,
}

fn change(before: &Observed, after: &Observed) -> Option<Change> {
    let within =
        |a: &Observed, b: &Observed| a.pani.iter().all(|value| b.pani.iter().any(|other| other.raw == value.raw));
    match (within(before, after), within(after, before)) {
        // Each hop makes its own 100 Trying.
        _ if !(before.sip.head_whole && after.sip.head_whole) || after.sip.status == Some(100) => None,
        (true, true) => None,
        (true, false) => Some(Change::Added),
        (false, true) => Some(Change::Removed),
        (false, false) => Some(Change::Changed),
    }
}

fn lanes(records: &[Arc<Record>], ends: impl Fn(&Record) -> [Endpoint; 2]) -> Vec<Lane> {
    let mut lanes = Vec::<Lane>::new();
    for record in records {
        let parties = match record.context.leg {
            Some(Leg::FromUe) => [Party::Ue, Party::Pcscf],
            Some(Leg::ToUe) => [Party::Pcscf, Party::Ue],
            Some(Leg::Network) => [Party::Core; 2],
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

impl Ladder {
    /// Takes the call's messages from every store, whether the filter takes them or not.
    pub fn of(call: Digest, stores: [&Shared; 2]) -> Self {
        let (mut records, mut summary, mut known) = (Vec::new(), None, Set::default());
        for store in stores {
            let (own, calls) = sorted_out(lock(store).items_of(call).take(MAX_STEPS));
            records.extend(own.into_iter().filter(|record| known.insert(identity(record))));
            summary = summary.or(calls.into_iter().next());
        }
        records.sort_by_key(|record| record.seen.stamp.serial);
        let envelopes = records.iter().map(|record| &record.seen.envelope);
        let shared: Set<_> = envelopes.filter(|e| e.src.address == e.dst.address).map(|e| e.src.address).collect();
        // A P-CSCF has several ports towards its UEs, and is one party all the same.
        let pcscf: Set<_> = records
            .iter()
            .filter_map(|record| match record.context.leg? {
                Leg::FromUe => Some(record.seen.envelope.dst),
                Leg::ToUe => Some(record.seen.envelope.src),
                Leg::Network => None,
            })
            .collect();
        let lane = |end: Endpoint| {
            if shared.contains(&end.address) && !pcscf.contains(&end) { end } else { Endpoint { port: 0, ..end } }
        };
        let ends = |record: &Record| [record.seen.envelope.src, record.seen.envelope.dst].map(lane);
        let lanes = lanes(&records, ends);
        let mut arrived = Map::<_, &Observed>::default();
        let steps = records.iter().map(|record| {
            let seen = &record.seen;
            let [from, to] = ends(record).map(|end| lanes.iter().position(|lane| lane.end == end).unwrap_or(0));
            let change =
                arrived.get(&(seen.transaction, seen.sip.status, from)).and_then(|before| change(before, seen));
            arrived.insert((seen.transaction, seen.sip.status, to), seen);
            Step { record: record.clone(), lanes: [from, to], change }
        });
        Self { steps: steps.collect(), lanes, summary }
    }
}
