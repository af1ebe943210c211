//! The report's account of what could not be seen.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::base::health::{Counter, Health, Limit, LossReason, Traffic};
use crate::base::text::{counted, grouped};
use crate::input::capture::Damage;

const MAX_DAMAGE: usize = 100;

/// What a report says could not be seen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct CaptureHealth {
    pub counters: Health,
    /// The first few, by file and offset.
    pub damage: Vec<Damage>,
}

impl CaptureHealth {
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
        let reason = self.counters.nonzero(LossReason::ALL).map(|(reason, count)| reason.describe(count));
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
        let Self { counters, damage } = other;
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
}

impl From<CaptureHealth> for Stored {
    fn from(CaptureHealth { counters, damage }: CaptureHealth) -> Self {
        let reason = LossReason::ALL.iter().map(|reason| (*reason, counters.get(*reason))).collect();
        Self {
            reason,
            evicted: counters.nonzero(Limit::ALL).collect(),
            traffic: counters.nonzero(Traffic::ALL).collect(),
            damage,
        }
    }
}

impl From<Stored> for CaptureHealth {
    fn from(Stored { reason, evicted, traffic, damage }: Stored) -> Self {
        fn add(counters: &mut Health, counts: BTreeMap<impl Into<Counter>, u64>) {
            counts.into_iter().for_each(|(counter, count)| counters.add(counter, count));
        }
        let mut counters = Health::default();
        add(&mut counters, reason);
        add(&mut counters, evicted);
        add(&mut counters, traffic);
        Self { counters, damage }
    }
}
