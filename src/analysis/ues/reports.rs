//! What the PCRF or the PCF has reported about each UE. A report outlasts its session, which may end with it.

use std::sync::Arc;

use super::sighting::{CoreMessage, FRESH};
use crate::base::address::Address;
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{HOUR, Nanos};
use crate::protocols::packet_core::{AccessFacts, Handle};

/// About 250,000 UEs.
const BUDGET: usize = 128 << 20;
const MAX_FRESH: usize = 16;

/// One message of the PCRF or the PCF.
#[derive(Debug)]
pub struct PolicyReport {
    pub facts: AccessFacts,
    pub message: CoreMessage,
    /// The node that opened the session, and the one that got this message.
    pub clients: [Option<Address>; 2],
}

/// The reports on one UE.
#[derive(Clone, Debug, Default)]
pub struct PolicyReports {
    /// What was known before the fresh reports.
    earlier: AccessFacts,
    /// The reports of the last 5 s, the oldest first.
    pub fresh: Vec<Arc<PolicyReport>>,
}

/// One fact as a fresh report gives it.
pub struct Reported<'a, T> {
    pub latest: T,
    pub message: &'a CoreMessage,
    /// The values that fresh reports have replaced. A P-CSCF may still use them.
    replaced: Vec<T>,
}

impl<T> Reported<'_, T> {
    /// Whether the latest value or a replaced one fits.
    pub fn allows(&self, fits: impl Fn(&T) -> bool) -> bool {
        fits(&self.latest) || self.replaced.iter().any(fits)
    }
}

impl PolicyReports {
    fn age(&mut self, now: Nanos) {
        let outdated = self.fresh.iter().take_while(|report| now - report.message.clock > FRESH).count();
        for report in self.fresh.drain(..outdated.max(self.fresh.len().saturating_sub(MAX_FRESH))) {
            self.earlier.update(report.facts.clone());
        }
    }

    /// Returns `None` if no fresh report gives the fact.
    pub fn get<T>(&self, fact: impl Fn(&AccessFacts) -> Option<T>) -> Option<Reported<'_, T>> {
        let mut values = self.fresh.iter().rev().filter_map(|report| Some((fact(&report.facts)?, &report.message)));
        let (latest, message) = values.next()?;
        Some(Reported {
            latest,
            message,
            replaced: values.map(|(value, _)| value).chain(fact(&self.earlier)).collect(),
        })
    }

    /// The latest value of a fact, however old it is.
    pub fn last_known<T>(&self, fact: impl Fn(&AccessFacts) -> Option<T>) -> Option<T> {
        self.get(&fact).map(|reported| reported.latest).or_else(|| fact(&self.earlier))
    }

    pub fn has_client(&self, node: Address) -> bool {
        self.fresh.iter().any(|report| report.clients.contains(&Some(node)))
    }
}

impl Weigh for PolicyReports {
    fn weight(&self) -> usize {
        self.fresh.iter().map(|report| size_of::<PolicyReport>() + 96 + report.message.proof_weight()).sum()
    }
}

/// The reports by the UE's address.
pub struct ReportTable {
    by_address: Lru<Handle, PolicyReports>,
    pub evicted: u64,
}

impl Default for ReportTable {
    fn default() -> Self {
        Self { by_address: Lru::new(48 * HOUR, BUDGET), evicted: 0 }
    }
}

impl ReportTable {
    pub fn add(&mut self, address: Handle, report: Arc<PolicyReport>) {
        let now = report.message.clock;
        while let Some((.., reason)) = self.by_address.pop_due(now) {
            self.evicted += u64::from(reason == Reason::Full);
        }
        self.by_address.update(address, now, PolicyReports::default, |reports| {
            reports.fresh.push(report);
            reports.age(now);
        });
    }

    /// Returns `None` if there has been no report in the last 5 s.
    pub fn fresh(&self, address: Handle, now: Nanos) -> Option<PolicyReports> {
        let is_fresh =
            |reports: &&PolicyReports| reports.fresh.last().is_some_and(|last| now - last.message.clock <= FRESH);
        let mut reports = self.by_address.peek(&address).filter(is_fresh)?.clone();
        reports.age(now);
        Some(reports)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::{SECOND, Time};
    use crate::protocols::packet_core::CoreInterface;

    #[test]
    fn a_fact_counts_for_five_seconds_and_so_does_the_value_that_it_replaced() {
        let mut table = ReportTable::default();
        let ue = Handle::of_address([10, 0, 0, 7].into());
        for (second, port) in [(0, 1), (60, 2), (120, 3)] {
            let source = CoreInterface::Diameter;
            let file = Arc::default();
            let time = Time::UNKNOWN;
            let message = CoreMessage { source, file, frame: 1, time, clock: second * SECOND, proof: None };
            let facts = AccessFacts { udp_port: Some(port), ..AccessFacts::default() };
            table.add(ue, PolicyReport { facts, message, clients: [None; 2] }.into());
        }
        let reports = table.fresh(ue, 125 * SECOND).unwrap();
        let port = reports.get(|facts| facts.udp_port).unwrap();
        assert_eq!([1, 2, 3].map(|sent| port.allows(|port| *port == sent)), [false, true, true]);
        assert!(reports.get(|facts| facts.zone).is_none() && table.fresh(ue, 126 * SECOND).is_none());
    }
}
