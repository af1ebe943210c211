//! Runs unattended: findings and emergency calls as JSON lines, metrics, and packets kept as evidence.
//!
//! Nothing that can block or fail is done on the pipeline's threads. It is posted to an outbox instead.

mod evidence;
mod http;
mod lines;
mod log_file;
mod rotation;

use std::io::Write;
use std::net::TcpListener;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use self::evidence::Evidence;
use self::lines::Lines;
use crate::history::Writer;

pub use self::log_file::LogFile;
pub use self::rotation::Rotation;
use crate::base::outbox::Load;
pub use crate::base::outbox::Outbox;
use crate::base::sync::lock;
use crate::base::text::counted;
use crate::output::json;
use crate::output::metrics::Exposition;
use crate::pipeline::{Output, SharedSettings};
use crate::results::redact::Redactor;
use crate::results::stats::Report;

/// A live source delivers a batch, if an empty one, many times a second.
const STALL: Duration = Duration::from_secs(10);

/// What the metrics are made from.
pub struct Status {
    settings: SharedSettings,
    report: Mutex<Report>,
    /// When the last batch came; None for a source that may rest.
    heartbeat: Mutex<Option<Instant>>,
    interfaces_down: AtomicU64,
    one_way_hops: AtomicU64,
    /// What waits for each output, by the output's label.
    queues: [(&'static str, Arc<Load>); 2],
    dropped_lines: Arc<AtomicU64>,
    dropped_evidence: Arc<AtomicU64>,
    dropped_history: Arc<AtomicU64>,
    saved_evidence: Arc<AtomicU64>,
    pub reloads: AtomicU64,
    pub failed_reloads: AtomicU64,
}

impl http::Served for Status {
    fn metrics(&self) -> prometheus::Result<String> {
        let mut out = Exposition::of_report(&lock(&self.report), &self.settings.get().policy);
        let labelled = |label, counts: [(&'static str, &AtomicU64); 2]| {
            counts.map(|(value, count)| (vec![(label, value)], count.load(Relaxed)))
        };
        let dropped = labelled("output", [("lines", &self.dropped_lines), ("evidence", &self.dropped_evidence)]);
        out.family("output_dropped_total", "Lines and evidence packets that could not be written.", dropped);
        let by_output = |measure: fn(&Load) -> u64| {
            self.queues.iter().map(move |(output, load)| (vec![("output", *output)], measure(load)))
        };
        out.family(
            "output_queued_bytes",
            "What waits for an output. Past 16 MiB it is dropped.",
            by_output(Load::queued_bytes),
        );
        out.family(
            "output_blocked_seconds",
            "For how long an output has taken nothing.",
            by_output(Load::blocked_seconds),
        );
        out.single("interfaces_down", "Interfaces that are down or gone.", self.interfaces_down.load(Relaxed));
        out.single(
            "one_way_hops",
            "Hops on which the tap now shows requests but no responses.",
            self.one_way_hops.load(Relaxed),
        );
        out.single(
            "history_dropped_total",
            "Rows that could not be written to the history.",
            self.dropped_history.load(Relaxed),
        );
        out.single("evidence_packets_total", "Packets saved as evidence.", self.saved_evidence.load(Relaxed));
        out.family(
            "config_reloads_total",
            "Reloads of the configuration.",
            labelled("result", [("ok", &self.reloads), ("failed", &self.failed_reloads)]),
        );
        out.text()
    }

    fn fault(&self) -> Option<&'static str> {
        let has_stalled = lock(&self.heartbeat).is_some_and(|beat| beat.elapsed() >= STALL);
        let is_down = self.interfaces_down.load(Relaxed) > 0;
        has_stalled.then_some("the analysis has stalled").or(is_down.then_some("an interface is down"))
    }
}

/// The sink that turns each batch into lines, metrics and evidence.
pub struct Monitor {
    pub status: Arc<Status>,
    lines: Outbox<Vec<u8>>,
    line_maker: Lines,
    evidence: Option<Evidence>,
    history: Option<Writer>,
    redactor: Option<Arc<Redactor>>,
}

/// How the source delivers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// Interfaces and listeners, which never rest.
    Live,
    /// A pipe, which may rest but is not kept waiting.
    Pipe,
    /// Files, which can wait for a slow output.
    Files,
}

/// What a monitor is started with.
pub struct Setup<W> {
    pub settings: SharedSettings,
    pub out: W,
    pub listener: Option<TcpListener>,
    pub evidence: Option<Rotation>,
    pub history: Option<Writer>,
    pub redactor: Option<Arc<Redactor>>,
    pub pace: Pace,
    pub log: Outbox<String>,
}

impl Monitor {
    pub fn start(setup: Setup<impl Write + Send + 'static>) -> std::io::Result<Self> {
        let Setup { settings, mut out, listener, evidence, history, redactor, pace, log } = setup;
        let patient = pace == Pace::Files;
        let mut torn = false;
        let mut failing = false;
        let complaints = log.clone();
        let lines = Outbox::new(patient, move |line: Vec<u8>| {
            // After a failed write, start on a line of its own.
            let result = out.write_all(&b"\n"[..torn.into()]).and_then(|()| out.write_all(&line));
            torn = result.is_err();
            if let (Err(error), false) = (&result, std::mem::replace(&mut failing, torn)) {
                complaints.post(format!("{error}; lines are dropped and counted"), 0, 1);
            }
            !torn
        });
        let evidence = evidence.map(|rotation| Evidence::new(rotation, patient, log));
        let status = Arc::new(Status {
            report: Mutex::new(Report::new(settings.get().locale.clone())),
            settings,
            heartbeat: Mutex::new((pace == Pace::Live).then(Instant::now)),
            interfaces_down: AtomicU64::new(0),
            one_way_hops: AtomicU64::new(0),
            queues: [
                ("lines", lines.load()),
                ("evidence", evidence.as_ref().map(|evidence| evidence.outbox.load()).unwrap_or_default()),
            ],
            dropped_lines: lines.dropped(),
            dropped_evidence: evidence.as_ref().map(|evidence| evidence.outbox.dropped()).unwrap_or_default(),
            dropped_history: history.as_ref().map(Writer::dropped).unwrap_or_default(),
            saved_evidence: evidence.as_ref().map(|evidence| evidence.saved.clone()).unwrap_or_default(),
            reloads: AtomicU64::new(0),
            failed_reloads: AtomicU64::new(0),
        });
        if let Some(listener) = listener {
            http::serve(listener, status.clone())?;
        }
        Ok(Self { status, lines, line_maker: Lines::default(), evidence, history, redactor })
    }

    pub fn take(&mut self, output: &Output) {
        output.count_into(&mut lock(&self.status.report), true);
        lock(&self.status.heartbeat).iter_mut().for_each(|beat| *beat = Instant::now());
        for change in &output.coverage.link_changes {
            self.status.interfaces_down.update(Relaxed, Relaxed, |down| if change.is_up { down - 1 } else { down + 1 });
        }
        self.status.one_way_hops.store(output.results.overview.one_way_now, Relaxed);
        self.history.iter_mut().for_each(|history| history.take(output));
        for mut line in self.line_maker.of(output) {
            // After a restart, the lines that were written before are not repeated.
            if self.history.as_ref().is_some_and(|history| history.has_seen(line.time())) {
                continue;
            }
            self.redactor.iter().for_each(|redactor| line.redact(redactor));
            let mut bytes = Vec::new();
            json::line(&line, &mut bytes);
            let size = bytes.capacity();
            self.lines.post(bytes, size, 1);
        }
        if let Some(evidence) = &mut self.evidence {
            output.all_records().for_each(|record| evidence.take(record));
        }
    }

    /// Waits for the outputs while they make progress. Returns the report, and what could not be written, in words.
    pub fn finish(self) -> (Report, Vec<String>) {
        self.lines.drain();
        self.history.map(Writer::finish);
        self.evidence.iter().for_each(|evidence| evidence.outbox.drain());
        let dropped = [
            (self.status.dropped_lines.load(Relaxed), "line"),
            (self.status.dropped_evidence.load(Relaxed), "evidence packet"),
            (self.status.dropped_history.load(Relaxed), "history row"),
        ];
        let dropped = dropped.into_iter().filter(|(count, _)| *count > 0).map(|(count, what)| counted(count, what));
        (lock(&self.status.report).clone(), dropped.collect())
    }
}
