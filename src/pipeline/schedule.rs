//! Runs the stages on a rayon pool.
//!
//! A task can block on its own I/O, but never on another task. Only one reads from a pipe or an interface, and one
//! consumes. So a quiet source or a slow sink holds one thread at most, and the pool cannot deadlock.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::Scope;
use strum::{IntoStaticStr, VariantArray};

use super::gate::Gate;
use super::reviewer::Reviewer;
use super::stages::Job;
use super::{Output, Plan, Sink};
use crate::analysis::calls::Transactions;
use crate::analysis::engine::{Auditor, PaniCache, Settings};
use crate::analysis::network::PcscfTracker;
use crate::base::named::named;
use crate::base::sync::lock;
use crate::input::capture::{Ahead, Feed};
use crate::input::net::{Network, Packets};
use crate::pipeline::Filter;
use crate::results::filter::Selector;

/// One step of the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Stage {
    Fetch,
    Read,
    Strip,
    Defragment,
    Reassemble,
    Parse,
    Match,
    Pcscf,
    Audit,
    Review,
    Render,
    Consume,
    Recycle,
}

named!(Stage, "stage");

impl Stage {
    pub fn is_ordered(self) -> bool {
        !matches!(self, Self::Fetch | Self::Strip | Self::Parse | Self::Render | Self::Recycle)
    }
}

/// The time spent in each stage, over all threads.
pub type Timings = Vec<(Stage, Duration)>;

/// Jobs that are not under way, and whether reading has paused for want of one.
struct Spare {
    #[allow(clippy::vec_box, reason = "a job moves from stage to stage, and is large")]
    jobs: Vec<Box<Job>>,
    unmade: usize,
    /// The next job's number.
    number: u64,
    paused: bool,
}

struct Pipeline<'a> {
    plan: &'a Plan,
    /// This is `None` once it has ended.
    feed: Gate<Option<Feed>, Box<Job>>,
    /// The block that the batch with this number is likely to be.
    ahead: Mutex<Option<(u64, Ahead)>>,
    /// This is `None` if `network` learns keys, and so does this step too.
    packets: Gate<Option<Packets>, Box<Job>>,
    network: Gate<Network, Box<Job>>,
    transactions: Gate<Transactions, Box<Job>>,
    pcscf: Gate<PcscfTracker, Box<Job>>,
    auditor: Gate<Auditor, Box<Job>>,
    reviewer: Gate<(Reviewer, Option<Selector>), Box<Job>>,
    sink: Gate<&'a mut Sink<'a>, Box<Job>>,
    /// One per thread.
    pani_caches: Vec<Mutex<(Arc<Settings>, PaniCache)>>,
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
    let learn_keys = plan.settings.get().learn_keys;
    let pipeline = Pipeline {
        plan,
        feed: Gate::new(Some(feed)),
        ahead: Mutex::default(),
        packets: Gate::new((!learn_keys).then(Packets::default)),
        network: Gate::new(Network::new(learn_keys)),
        transactions: Gate::new(Transactions::default()),
        pcscf: Gate::new(PcscfTracker::default()),
        auditor: Gate::new(Auditor::default()),
        reviewer: Gate::new((
            Reviewer::new(plan.is_prompt),
            plan.filter.clone().filter(|filter| filter.needs_order()).map(Selector::new),
        )),
        sink: Gate::new(sink),
        pani_caches: (0..threads).map(|_| Mutex::new((plan.settings.get(), PaniCache::default()))).collect(),
        spare: Mutex::new(Spare { jobs: Vec::new(), unmade: 2 * threads + 2, number: 0, paused: false }),
        stopped: AtomicBool::new(false),
        nanos: Default::default(),
    };
    pool.scope(|scope| pipeline.start(scope));
    Ok(Stage::ALL
        .iter()
        .map(|stage| (*stage, Duration::from_nanos(pipeline.nanos[*stage as usize].load(Relaxed))))
        .collect())
}

/// Analyses the feed to its end, or to the sink's first error.
pub fn try_run(
    feed: Feed,
    plan: &Plan,
    mut sink: impl FnMut(&Output) -> std::io::Result<()> + Send,
) -> std::io::Result<()> {
    let mut result = Ok(());
    run(feed, plan, &mut |output| {
        result = sink(output);
        if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    result
}

/// Reads the feed only so that a filter learns the identities and the calls of the subscribers that it names.
pub fn teach(filter: &Filter, feed: Feed, plan: &Plan) -> std::io::Result<()> {
    let plan = Plan { filter: None, render: None, keep_packets: false, ..plan.clone() };
    try_run(feed, &plan, |output| {
        output.all_records().for_each(|record| filter.learn(record));
        Ok(())
    })
}

impl Pipeline<'_> {
    fn timed(&self, stage: Stage, work: impl FnOnce()) {
        let start = Instant::now();
        work();
        self.nanos[stage as usize].fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
    }

    /// A job to read into. If there is none, the next starts when one comes back.
    fn take_job(&self) -> Option<Box<Job>> {
        let mut spare = lock(&self.spare);
        if spare.jobs.is_empty() && spare.unmade > 0 {
            spare.unmade -= 1;
            spare.jobs.push(Box::default());
        }
        spare.paused = spare.jobs.is_empty();
        let mut job = spare.jobs.pop()?;
        job.number = spare.number;
        spare.number += 1;
        Some(job)
    }

    fn start<'s>(&'s self, scope: &Scope<'s>) {
        let Some(mut job) = self.take_job().filter(|_| !self.stopped.load(Relaxed)) else { return };
        let ahead = lock(&self.ahead).clone();
        job.holds_next = ahead.is_none();
        if let Some((number, ahead)) = ahead {
            scope.spawn(|scope| self.start(scope));
            self.timed(Stage::Fetch, || job.batch.fetch(ahead, job.number - number));
        }
        self.carry(scope, job, Stage::Read);
    }

    /// A job that started before the end was known goes no further.
    fn read<'s>(&'s self, scope: &Scope<'s>, job: Box<Job>) -> Option<Box<Job>> {
        let mut filled = false;
        let job = self
            .pass(scope, Stage::Read, &self.feed, job, |state, job| {
                let Some(feed) = state else { return };
                job.read(feed, self.plan);
                *lock(&self.ahead) = feed.ahead().filter(|_| !job.last).map(|ahead| (job.number + 1, ahead));
                state.take_if(|_| job.last);
                filled = true;
            })
            .filter(|_| filled)?;
        if job.holds_next && !job.last {
            scope.spawn(|scope| self.start(scope));
        }
        Some(job)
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
                Stage::Read => self.read(scope, job),
                Stage::Defragment => self.pass(scope, stage, &self.packets, job, |packets, job| {
                    if let Some(packets) = packets {
                        job.defragment(packets);
                    }
                }),
                Stage::Reassemble => {
                    self.pass(scope, stage, &self.network, job, |network, job| job.reassemble(network))
                }
                Stage::Match => self.pass(scope, stage, &self.transactions, job, |transactions, job| {
                    job.output.results.match_transactions(transactions);
                }),
                Stage::Pcscf => self.pass(scope, stage, &self.pcscf, job, |pcscf, job| {
                    job.output.results.track_pcscf(pcscf, &job.output.settings.topology);
                }),
                Stage::Audit => {
                    self.pass(scope, stage, &self.auditor, job, |auditor, job| job.audit(auditor, self.plan))
                }
                Stage::Review => self.pass(scope, stage, &self.reviewer, job, |(reviewer, selector), job| {
                    job.review(reviewer, selector.as_mut(), self.plan);
                }),
                Stage::Consume => self.pass(scope, stage, &self.sink, job, |sink, job| {
                    if !self.stopped.load(Relaxed) && sink(&job.output).is_break() {
                        self.stopped.store(true, Relaxed);
                    }
                }),
                _ => {
                    self.timed(stage, || match stage {
                        Stage::Strip => job.strip(self.plan),
                        Stage::Parse => {
                            job.parse(&mut lock(&self.pani_caches[rayon::current_thread_index().unwrap_or(0)]));
                        }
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
            scope.spawn(|scope| self.start(scope));
        }
    }
}
