//! The report in Prometheus's text format. Label values are `&'static str`, so traffic cannot choose them.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

use crate::base::health::{Blind, Limit};
use crate::base::time::SECOND;
use crate::calls::{Direction, Urgency};
use crate::emergency::nai::Form;
use crate::pani::ACCESSES;
use crate::rules::{Policy, Rule};
use crate::stats::Report;

pub type Labels = Vec<(&'static str, &'static str)>;

#[derive(Default)]
pub struct Exposition(pub String);

impl Exposition {
    fn head(&mut self, name: &str, kind: &str, help: &str) {
        let _ = write!(self.0, "# HELP paniscope_{name} {help}\n# TYPE paniscope_{name} {kind}\n");
    }

    fn sample(&mut self, name: &str, labels: &[(&'static str, &'static str)], value: impl Display) {
        let labels: Vec<_> = labels.iter().map(|(label, value)| format!("{label}=\"{value}\"")).collect();
        let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
        let _ = writeln!(self.0, "paniscope_{name}{labels} {value}");
    }

    /// A counter if the name ends in `_total`, else a gauge.
    pub fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (Labels, u64)>) {
        self.head(name, if name.ends_with("_total") { "counter" } else { "gauge" }, help);
        samples.into_iter().for_each(|(labels, value)| self.sample(name, &labels, value));
    }

    pub fn single(&mut self, name: &str, help: &str, value: u64) {
        self.family(name, help, [(Vec::new(), value)]);
    }

    /// Every series is there from the start, so that `increase` sees the first event too.
    pub fn of_report(report: &Report, policy: &Policy) -> Self {
        fn count<K: Ord>(counts: &BTreeMap<K, u64>, key: &K) -> u64 {
            counts.get(key).copied().unwrap_or(0)
        }
        let mut out = Self::default();
        out.family("build_info", "The running version.", [(vec![("version", env!("CARGO_PKG_VERSION"))], 1)]);
        out.single("packets_total", "Packets analysed.", report.packets);
        let legs = Direction::ALL
            .iter()
            .map(|leg| (leg.name(), count(&report.legs, leg)))
            .chain([("unknown", report.unknown_legs())]);
        out.family("messages_total", "SIP messages by leg.", legs.map(|(leg, count)| (vec![("leg", leg)], count)));
        out.single("retransmissions_total", "SIP messages that were retransmissions.", report.retransmissions);
        out.access(report);
        let findings = Rule::ALL.iter().map(|rule| {
            let severity = policy.severity(*rule).unwrap_or(rule.entry().severity);
            (vec![("rule", rule.name()), ("severity", severity.name())], count(&report.findings, rule))
        });
        out.family("findings_total", "Findings by rule.", findings);
        out.single("emergency_calls_total", "Emergency calls whose set-up is over.", report.emergency_calls);
        out.single(
            "emergency_calls_with_findings_total",
            "Emergency calls with at least one finding.",
            report.emergency_calls_with_findings,
        );
        let forms = Form::ALL.iter().map(|form| (vec![("form", form.name())], count(&report.emergency_nai, form)));
        out.family("emergency_nai_total", "Names at sos.invalid by form.", forms);
        let counters = &report.health.counters;
        let causes = Blind::ALL.iter().map(|blind| (vec![("cause", blind.name())], counters.get(*blind)));
        out.family("health_events_total", "Packets or messages that could not be read or were passed over.", causes);
        let limits = Limit::ALL.iter().map(|limit| (vec![("limit", limit.name())], counters.get(*limit)));
        out.family("evictions_total", "State given up at a limit.", limits);
        out.delays(report);
        out.single(
            "last_packet_timestamp_seconds",
            "When the latest packet was captured.",
            report.last.map_or(0, |time| (time.nanos() / SECOND) as u64),
        );
        out
    }

    fn access(&mut self, report: &Report) {
        let row = |name: &str| report.access.get(name).map_or([0; 2], |stats| [stats.messages, stats.with_findings]);
        let foreign = report.access.keys().filter(|name| ACCESSES.iter().all(|access| access.name != *name));
        let unknown = foreign.map(|name| row(name)).fold([0; 2], |sum, row| [sum[0] + row[0], sum[1] + row[1]]);
        let rows = || {
            ACCESSES
                .iter()
                .map(|access| (access.name, access.family.name(), row(access.name)))
                .chain([("unknown", "unknown", unknown)])
        };
        let column = |index: usize| {
            rows().map(move |(access, family, row)| (vec![("access", access), ("family", family)], row[index]))
        };
        self.family("access_messages_total", "Messages with PANI by the access type that counts.", column(0));
        self.family("access_messages_with_findings_total", "Those of them that have a finding.", column(1));
    }

    fn delays(&mut self, report: &Report) {
        const BOUNDS: [(&str, u64); 9] = [
            ("0.001", 1000),
            ("0.002", 2000),
            ("0.005", 5000),
            ("0.01", 10_000),
            ("0.02", 20_000),
            ("0.05", 50_000),
            ("0.2", 200_000),
            ("1", 1_000_000),
            ("+Inf", u64::MAX),
        ];
        self.head("forwarding_delay_seconds", "histogram", "How long the P-CSCF takes to forward a UE's request.");
        for urgency in Urgency::ALL {
            let (delays, class) =
                (report.forwarding_delay.get(urgency).cloned().unwrap_or_default(), ("class", urgency.name()));
            for (bound, micros) in BOUNDS {
                self.sample("forwarding_delay_seconds_bucket", &[class, ("le", bound)], delays.up_to(micros));
            }
            self.sample("forwarding_delay_seconds_sum", &[class], delays.seconds());
            self.sample("forwarding_delay_seconds_count", &[class], delays.count());
        }
    }
}
