//! The report's account of what could not be seen.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::base::health::{Counter, Health, Limit, LossReason, Traffic};
use crate::base::text::{counted, grouped, printable};
use crate::base::time::Time;
use crate::input::capture::Damage;

const MAX_DAMAGE: usize = 100;

/// A packet that holds SIP behind a layer which is not read. The earliest is the least.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct UndecodedSip {
    pub time: Time,
    pub file: String,
    pub frame: u64,
    /// Where decoding stopped, such as `UDP port 41234`.
    pub layer: String,
}

/// What a report says could not be seen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct CaptureHealth {
    pub counters: Health,
    /// The first few, by file and offset.
    pub damage: Vec<Damage>,
    pub first_undecoded_sip: Option<UndecodedSip>,
}

impl CaptureHealth {
    pub fn add_undecoded_sip(&mut self, packet: Option<UndecodedSip>) {
        self.first_undecoded_sip = self.first_undecoded_sip.take().into_iter().chain(packet).min();
    }

    /// The phrase for one counter. That for SIP which was not decoded says where to look.
    pub fn describe(&self, reason: LossReason) -> String {
        let first = self.first_undecoded_sip.as_ref().filter(|_| reason == LossReason::UndecodedSip);
        let place = first.map(|UndecodedSip { file, frame, layer, .. }| {
            printable(&format!(" (in frame {frame} of {file}, decoding stopped at {layer})")).into_owned()
        });
        reason.describe(self.counters.get(reason)) + &place.unwrap_or_default()
    }

    pub fn add_damage(&mut self, damage: impl IntoIterator<Item = Damage>) {
        let known = self.damage.len();
        self.damage.extend(damage);
        if self.damage.len() > known {
            self.damage.sort();
            self.damage.truncate(MAX_DAMAGE);
        }
    }

    /// A phrase for each thing that may hide messages or was passed over.
    pub fn remarks(&self) -> Vec<String> {
        let reason = self.counters.nonzero(LossReason::ALL).map(|(reason, _)| self.describe(reason));
        let limits = self
            .counters
            .nonzero(Limit::ALL)
            .map(|(limit, count)| format!("{} over the {limit} limit", grouped(count)));
        reason.chain(limits).collect()
    }

    /// What the capture held besides SIP datagrams, such as `900 RTP packets, 4 TCP packets`.
    pub fn other_traffic(&self) -> String {
        self.counters
            .nonzero(Traffic::ALL)
            .map(|(traffic, count)| counted(count, traffic.describe()))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl Merge for CaptureHealth {
    fn absorb(&mut self, other: Self) {
        let Self { counters, damage, first_undecoded_sip } = other;
        self.add_undecoded_sip(first_undecoded_sip);
        self.counters.merge(&counters);
        self.add_damage(damage);
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(flatten)]
    reason: BTreeMap<LossReason, u64>,
    evicted: BTreeMap<Limit, u64>,
    traffic: BTreeMap<Traffic, u64>,
    damage: Vec<Damage>,
    #[serde(default)]
    first_undecoded_sip: Option<UndecodedSip>,
}

impl From<CaptureHealth> for Stored {
    fn from(CaptureHealth { counters, damage, first_undecoded_sip }: CaptureHealth) -> Self {
        let reason = LossReason::ALL.iter().map(|reason| (*reason, counters.get(*reason))).collect();
        Self {
            reason,
            evicted: counters.nonzero(Limit::ALL).collect(),
            traffic: counters.nonzero(Traffic::ALL).collect(),
            damage,
            first_undecoded_sip,
        }
    }
}

impl From<Stored> for CaptureHealth {
    fn from(Stored { reason, evicted, traffic, damage, first_undecoded_sip }: Stored) -> Self {
        fn add(counters: &mut Health, counts: BTreeMap<impl Into<Counter>, u64>) {
            counts.into_iter().for_each(|(counter, count)| counters.add(counter, count));
        }
        let mut counters = Health::default();
        add(&mut counters, reason);
        add(&mut counters, evicted);
        add(&mut counters, traffic);
        Self { counters, damage, first_undecoded_sip }
    }
}
