//! The report in Prometheus's text format. Label values are `&'static str`, so traffic cannot choose them.

use std::collections::BTreeMap;

use prometheus::TextEncoder;
use prometheus::proto::{Bucket, Counter, Gauge, Histogram, LabelPair, Metric, MetricFamily, MetricType};

use crate::analysis::calls::{Direction, Urgency};
use crate::analysis::rules::{Policy, Rule};
use crate::base::health::{Limit, LossReason, Traffic};
use crate::base::time::SECOND;
use crate::protocols::emergency::nai::Form;
use crate::protocols::pani::ACCESSES;
use crate::results::stats::{AccessStats, Checks, Report};

pub type Labels = Vec<(&'static str, &'static str)>;

/// The upper bounds of the delay histogram, in microseconds.
const DELAY_BOUNDS: [u64; 8] = [1000, 2000, 5000, 10_000, 20_000, 50_000, 200_000, 1_000_000];

#[derive(Default)]
pub struct Exposition(Vec<MetricFamily>);

fn metric(labels: Labels) -> Metric {
    let pair = |(name, value): (&str, &str)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.into());
        pair.set_value(value.into());
        pair
    };
    Metric::from_label(labels.into_iter().map(pair).collect())
}

impl Exposition {
    fn add(&mut self, name: &str, help: &str, kind: MetricType, metrics: Vec<Metric>) {
        let mut family = MetricFamily::default();
        family.set_name(format!("paniscope_{name}"));
        family.set_help(help.into());
        family.set_field_type(kind);
        family.set_metric(metrics);
        self.0.push(family);
    }

    pub fn text(&self) -> prometheus::Result<String> {
        TextEncoder::new().encode_to_string(&self.0)
    }

    /// A counter if the name ends in `_total`, else a gauge.
    pub fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (Labels, u64)>) {
        let kind = if name.ends_with("_total") { MetricType::COUNTER } else { MetricType::GAUGE };
        let sample = |(labels, value): (Labels, u64)| {
            let (mut metric, mut counter, mut gauge) = (metric(labels), Counter::default(), Gauge::default());
            // The family's kind says which of the two is written.
            counter.set_value(value as f64);
            gauge.set_value(value as f64);
            metric.set_counter(counter);
            metric.set_gauge(gauge);
            metric
        };
        self.add(name, help, kind, samples.into_iter().map(sample).collect());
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
        let causes = LossReason::ALL.iter().map(|reason| (vec![("cause", reason.name())], counters.get(*reason)));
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
        // Access types that no release has share one series.
        let series = |count: &dyn Fn(&AccessStats) -> u64| {
            let foreign = report.access.iter().filter(|(name, _)| ACCESSES.iter().all(|access| access.name != *name));
            let unknown = ("unknown", "unknown", foreign.map(|(_, stats)| count(stats)).sum());
            let known = ACCESSES
                .iter()
                .map(|access| (access.name, access.family.name(), report.access.get(access.name).map_or(0, count)));
            known
                .chain([unknown])
                .map(|(access, family, count)| (vec![("access", access), ("family", family)], count))
                .collect::<Vec<_>>()
        };
        self.family(
            "access_messages_total",
            "Messages with PANI by the access type that counts.",
            series(&|stats| stats.messages),
        );
        self.family(
            "access_messages_with_findings_total",
            "Those of them that have a finding.",
            series(&|stats| stats.with_findings),
        );
        let checks = Checks::NAMES.into_iter().enumerate().flat_map(|(index, check)| {
            series(&|stats| stats.core.counts()[index])
                .into_iter()
                .map(move |(labels, count)| ([labels, vec![("check", check)]].concat(), count))
        });
        self.family("cell_checks_total", "Messages with PANI by what the packet core says about their cell.", checks);
        self.single(
            "core_messages_total",
            "Messages of GTPv2-C, Gx, Rx, S1AP and NGAP.",
            report.health.counters.get(Traffic::Core),
        );
    }

    fn delays(&mut self, report: &Report) {
        let of_class = |urgency: &Urgency| {
            let delays = report.forwarding_delay.get(urgency).cloned().unwrap_or_default();
            let bucket = |micros: u64| {
                let mut bucket = Bucket::default();
                bucket.set_upper_bound(micros as f64 / 1e6);
                bucket.set_cumulative_count(delays.up_to(micros));
                bucket
            };
            let (mut metric, mut histogram) = (metric(vec![("class", urgency.name())]), Histogram::default());
            histogram.set_bucket(DELAY_BOUNDS.map(bucket).into());
            histogram.set_sample_sum(delays.seconds());
            histogram.set_sample_count(delays.count());
            metric.set_histogram(histogram);
            metric
        };
        let help = "How long the P-CSCF takes to forward a UE's request.";
        self.add("forwarding_delay_seconds", help, MetricType::HISTOGRAM, Urgency::ALL.iter().map(of_class).collect());
    }
}
