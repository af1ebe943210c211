//! The report in Prometheus's text format. Label values are `&'static str`, so traffic cannot choose them.

use std::collections::BTreeMap;

use prometheus::TextEncoder;
use prometheus::proto::{Bucket, Counter, Gauge, Histogram, LabelPair, Metric, MetricFamily, MetricType};

use crate::Family;
use crate::analysis::groups::GroupBy;
use crate::analysis::network::{Direction, RegistrationResult, Urgency};
use crate::analysis::rules::{Policy, Rule};
use crate::analysis::verdicts::Outcome;
use crate::base::health::{Limit, LossReason, Traffic};
use crate::base::named::Named;
use crate::base::time::SECOND;
use crate::protocols::emergency::nai::Form;
use crate::protocols::pani::{ACCESSES, Access};
use crate::results::stats::Counts;
use crate::results::stats::{AccessStats, Checks, Delays, Report};
use strum::VariantArray;

/// The names and values of one series' labels.
pub type Labels = Vec<(&'static str, &'static str)>;

/// The upper bounds of the delay histogram, in microseconds.
const DELAY_BOUNDS: [u64; 8] = [1000, 2000, 5000, 10_000, 20_000, 50_000, 200_000, 1_000_000];

/// The same for the set-up times of emergency calls.
const SETUP_BOUNDS: [u64; 8] = [250_000, 500_000, 1_000_000, 2_000_000, 3_000_000, 5_000_000, 10_000_000, 30_000_000];

/// The metric families that are being put together for one scrape.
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

fn histogram(labels: Labels, delays: &Delays, bounds: [u64; 8]) -> Metric {
    let bucket = |micros: u64| {
        let mut bucket = Bucket::default();
        bucket.set_upper_bound(micros as f64 / 1e6);
        bucket.set_cumulative_count(delays.up_to(micros));
        bucket
    };
    let mut metric = metric(labels);
    let mut histogram = Histogram::default();
    histogram.set_bucket(bounds.map(bucket).into());
    histogram.set_sample_sum(delays.seconds());
    histogram.set_sample_count(delays.count());
    metric.set_histogram(histogram);
    metric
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
            let mut metric = metric(labels);
            let mut counter = Counter::default();
            let mut gauge = Gauge::default();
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
        out.outcomes(report);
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

    fn counts<K: Ord + Copy + VariantArray + Named>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        counts: &Counts<K>,
    ) {
        self.family(name, help, counts.iter().map(|(key, count)| (vec![(label, key.as_name())], count)));
    }

    fn access(&mut self, report: &Report) {
        // Access types that no release has share one series.
        let series = |count: &dyn Fn(&AccessStats) -> u64| {
            let foreign = report
                .access
                .by_name()
                .into_iter()
                .filter(|(name, _)| ACCESSES.iter().all(|access| access.name != *name));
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

    fn outcomes(&mut self, report: &Report) {
        let of_family = |family: Family, outcome| {
            let rows = report.outcomes_by(GroupBy::Access);
            let own = rows.filter(|(name, _)| Access::named(name).is_some_and(|access| access.family == family));
            own.map(|(_, outcomes)| outcomes.get(outcome)).sum::<u64>()
        };
        let series = Outcome::ALL.iter().flat_map(|outcome| {
            let known: Vec<_> =
                Family::ALL.iter().map(|family| (family.name(), of_family(*family, *outcome))).collect();
            let rest = known
                .iter()
                .fold(report.emergency_outcomes.get(*outcome), |rest, (_, count)| rest.saturating_sub(*count));
            let families = known.into_iter().chain([("unknown", rest)]);
            families.map(|(family, count)| (vec![("outcome", outcome.name()), ("family", family)], count))
        });
        self.family("emergency_outcomes_total", "Emergency calls by outcome and kind of access.", series);
        let help = "The time from an emergency call's first request to its ringing or answer.";
        self.add(
            "emergency_setup_seconds",
            help,
            MetricType::HISTOGRAM,
            vec![histogram(Vec::new(), &report.emergency_setup, SETUP_BOUNDS)],
        );
        let results = RegistrationResult::ALL.iter().map(|result| {
            (vec![("result", result.name())], report.emergency_registrations.get(result).copied().unwrap_or(0))
        });
        self.family("emergency_registrations_total", "Emergency REGISTER requests by what they got.", results);
        self.counts(
            "emergency_ends_total",
            "Answered emergency calls by why they ended.",
            "cause",
            &report.emergency_ends,
        );
        self.counts(
            "emergency_audio_total",
            "Emergency calls that are over, by their audio.",
            "audio",
            &report.emergency_audio,
        );
        self.counts(
            "emergency_routing_total",
            "Emergency calls by whether they reached the right PSAP.",
            "check",
            &report.emergency_routing,
        );
        self.counts(
            "callers_total",
            "Callers whose episode is over, by what became of them.",
            "state",
            &report.callers.counts,
        );
        self.single(
            "callers_not_helped_total",
            "Callers whose episode is over, and who neither got through nor were called back.",
            report.callers.counts.sum(|state| !state.is_helped()),
        );
        let recent = [("true", true), ("false", false)]
            .map(|(label, is_helped)| (vec![("helped", label)], report.callers.count_open(is_helped)));
        self.family(
            "recent_callers",
            "Callers whose episode may still go on, by whether they have been helped.",
            recent,
        );
        let ordinary = report.call_counts.ordinary;
        self.family(
            "ordinary_calls_total",
            "Calls that are no emergency, by their result.",
            [(vec![("result", "answered")], ordinary.succeeded), (vec![("result", "failed")], ordinary.failed)],
        );
        let ongoing = report.incidents.0.iter().filter(|incident| incident.ongoing).count();
        self.single("incidents_ongoing", "Incidents that have begun and are not over.", ongoing as u64);
    }

    fn delays(&mut self, report: &Report) {
        let of_class = |urgency: &Urgency| {
            let delays = report.forwarding_delay.get(urgency).cloned().unwrap_or_default();
            histogram(vec![("class", urgency.name())], &delays, DELAY_BOUNDS)
        };
        let help = "How long the P-CSCF takes to forward a UE's request.";
        self.add("forwarding_delay_seconds", help, MetricType::HISTOGRAM, Urgency::ALL.iter().map(of_class).collect());
    }
}
