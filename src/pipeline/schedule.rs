//! Runs the stages on a rayon pool.
//!
//! Only the one task that reads and the one that consumes can block, each on its own I/O and never on another
//! task. So a quiet source or a slow sink holds one thread at most, and the pool cannot deadlock.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::Scope;

use super::gate::{Gate, lock};
use super::stages::Job;
use super::{Plan, Sink};
use crate::base::named::named_enum;
use crate::capture::Feed;
use crate::net::Network;
use crate::record::Auditor;

named_enum! {
    pub enum Stage {
        Read = "read", Strip = "strip", Reassemble = "reassemble", Parse = "parse", Audit = "audit",
        Render = "render", Consume = "consume", Recycle = "recycle",
    }
}

impl Stage {
    pub fn is_ordered(self) -> bool {
        matches!(self, Self::Read | Self::Reassemble | Self::Audit | Self::Consume)
    }
}

/// The time spent in each stage, over all threads.
pub type Timings = Vec<(Stage, Duration)>;

/// Jobs that are not under way, and whether reading has paused for want of one.
struct Spare {
    #[allow(clippy::vec_box, reason = "a job moves from stage to stage, and is large")]
    jobs: Vec<Box<Job>>,
    unmade: usize,
    paused: bool,
}

struct Pipeline<'a> {
    plan: &'a Plan,
    names: Arc<[String]>,
    /// With the next batch's number.
    feed: Mutex<(Feed, u64)>,
    network: Gate<Network, Box<Job>>,
    auditor: Gate<Auditor, Box<Job>>,
    sink: Gate<&'a mut Sink<'a>, Box<Job>>,
    spare: Mutex<Spare>,
    stopped: AtomicBool,
    nanos: [AtomicU64; Stage::ALL.len()],
}

/// Analyses the feed to its end, or until the sink has had enough.
pub fn run<'a>(feed: Feed, plan: &'a Plan, sink: &'a mut Sink<'a>) -> std::io::Result<Timings> {
    let threads = if plan.threads == 0 {
        std::thread::available_parallelism().map_or(1, usize::from).min(16)
    } else {
        plan.threads
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(std::io::Error::other)?;
    let pipeline = Pipeline {
        plan,
        names: feed.names(),
        feed: Mutex::new((feed, 0)),
        network: Gate::new(Network::new(plan.settings.get().learn_keys)),
        auditor: Gate::new(Auditor::default()),
        sink: Gate::new(sink),
        spare: Mutex::new(Spare { jobs: Vec::new(), unmade: 2 * threads + 2, paused: false }),
        stopped: AtomicBool::new(false),
        nanos: Default::default(),
    };
    pool.scope(|scope| pipeline.read(scope));
    Ok(Stage::ALL
        .iter()
        .map(|stage| (*stage, Duration::from_nanos(pipeline.nanos[*stage as usize].load(Relaxed))))
        .collect())
}

impl Pipeline<'_> {
    fn timed(&self, stage: Stage, work: impl FnOnce()) {
        let start = Instant::now();
        work();
        self.nanos[stage as usize].fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
    }

    /// A job to read into. If there is none, reading resumes when one comes back.
    fn take_job(&self) -> Option<Box<Job>> {
        let mut spare = lock(&self.spare);
        if spare.jobs.is_empty() && spare.unmade > 0 {
            spare.unmade -= 1;
            return Some(Box::default());
        }
        spare.paused = spare.jobs.is_empty();
        spare.jobs.pop()
    }

    fn read<'s>(&'s self, scope: &Scope<'s>) {
        let Some(mut job) = self.take_job().filter(|_| !self.stopped.load(Relaxed)) else { return };
        self.timed(Stage::Read, || {
            let (feed, number) = &mut *lock(&self.feed);
            job.read(feed, self.plan);
            job.number = *number;
            *number += 1;
        });
        if !job.last {
            scope.spawn(|scope| self.read(scope));
        }
        self.carry(scope, job, Stage::Strip);
    }

    /// Passes an ordered stage, and sends on the job that has been waiting behind this one.
    fn pass<'s, S>(
        &'s self,
        scope: &Scope<'s>,
        stage: Stage,
        gate: &Gate<S, Box<Job>>,
        job: Box<Job>,
        work: impl FnOnce(&mut S, &mut Job),
    ) -> Option<Box<Job>> {
        let (job, successor) = gate.pass(job.number, job, |state, job| self.timed(stage, || work(state, job)))?;
        if let Some(successor) = successor {
            scope.spawn(move |scope| self.carry(scope, successor, stage));
        }
        Some(job)
    }

    fn carry<'s>(&'s self, scope: &Scope<'s>, mut job: Box<Job>, from: Stage) {
        for &stage in &Stage::ALL[from as usize..] {
            let passed = match stage {
                Stage::Reassemble => {
                    self.pass(scope, stage, &self.network, job, |network, job| job.reassemble(network, self.plan))
                }
                Stage::Audit => self.pass(scope, stage, &self.auditor, job, |auditor, job| job.audit(auditor)),
                Stage::Consume => self.pass(scope, stage, &self.sink, job, |sink, job| {
                    if !self.stopped.load(Relaxed) && sink(&job.output).is_break() {
                        self.stopped.store(true, Relaxed);
                    }
                }),
                _ => {
                    self.timed(stage, || match stage {
                        Stage::Strip => job.strip(),
                        Stage::Parse => job.parse(&self.names),
                        Stage::Render => job.render(self.plan),
                        _ => job.recycle(),
                    });
                    Some(job)
                }
            };
            let Some(passed) = passed else { return };
            job = passed;
        }
        let mut spare = lock(&self.spare);
        spare.jobs.push(job);
        if std::mem::take(&mut spare.paused) {
            scope.spawn(|scope| self.read(scope));
        }
    }
}
