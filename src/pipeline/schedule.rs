//! Runs the stages on threads. Each takes one task after the other from the board.
//!
//! A task can block on its own I/O, but never on another task. Only one reads from a pipe or an interface, and one
//! consumes. So a quiet source or a slow sink holds one thread at most, and the others take over its work.

use std::ops::ControlFlow;
use std::panic::resume_unwind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};

use super::board::{Board, Supply, Task};
use super::job::Job;
use super::reviewer::Reviewer;
use super::stage::Stage;
use super::{Output, Plan, Sink};
use crate::analysis::calls::Transactions;
use crate::analysis::engine::{Auditor, PaniCache, Settings, Tracking};
use crate::analysis::network::PcscfTracker;
use crate::base::sync::lock;
use crate::input::capture::{Ahead, Feed};
use crate::input::net::{Network, Packets};
use crate::pipeline::Filter;
use crate::results::filter::Selector;

/// How long an idle thread stays awake. Then it takes over another's work, or sleeps. A batch takes about half of this.
const PATIENCE: Duration = Duration::from_micros(200);
/// The same while the source sets the pace, and the next batch may be long in coming.
const BRIEF_PATIENCE: Duration = Duration::from_micros(20);
/// A sleeping thread looks this often whether another has been held up meanwhile.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

/// The time spent in each stage, over all threads.
pub type Timings = Vec<(Stage, Duration)>;

/// The time that one thread has spent in each stage.
type StageTimes = [Duration; Stage::ALL.len()];

/// The state of the ordered stages. Only the job whose turn it is takes a stage's lock.
struct Pipeline<'a> {
    plan: &'a Plan,
    board: Mutex<Board<Box<Job>>>,
    /// Each wakes one thread.
    bells: Vec<SyncSender<()>>,
    /// A thread has ended, so all end.
    has_ended: AtomicBool,
    /// This is `None` once it has ended.
    feed: Mutex<Option<Feed>>,
    /// The block that the batch with this number is likely to be.
    ahead: Mutex<Option<(u64, Ahead)>>,
    /// This is `None` if `network` learns keys, and so does this step too.
    packets: Mutex<Option<Packets>>,
    network: Mutex<Network>,
    transactions: Mutex<Transactions>,
    pcscf: Mutex<PcscfTracker>,
    tracking: Mutex<Tracking>,
    auditor: Mutex<Auditor>,
    reviewer: Mutex<(Reviewer, Option<Selector>)>,
    /// This is `None` once it has had enough.
    sink: Mutex<Option<&'a mut Sink<'a>>>,
}

/// One of the pipeline's threads.
struct Worker<'p, 'a> {
    pipeline: &'p Pipeline<'a>,
    index: usize,
    bell: Receiver<()>,
    /// The cache comes with the settings that it was filled under.
    pani_cache: (Arc<Settings>, PaniCache),
}

/// Analyses the feed to its end, or until the sink has had enough.
pub fn run<'a>(mut feed: Feed, plan: &'a Plan, sink: &'a mut Sink<'a>) -> std::io::Result<Timings> {
    let threads = if plan.threads == 0 {
        std::thread::available_parallelism().map_or(1, usize::from).min(16)
    } else {
        plan.threads
    };
    feed.use_threads(threads);
    let (bells, rung): (Vec<_>, Vec<_>) = (0..threads).map(|_| sync_channel(1)).unzip();
    let learn_keys = plan.settings.get().learn_keys;
    let selector = plan.filter.clone().filter(Filter::needs_order).map(Selector::new);
    let stages = Stage::ALL.iter().copied().filter(|stage| *stage != Stage::Render || plan.renders()).collect();
    let pipeline = &Pipeline {
        plan,
        board: Mutex::new(Board::new(threads, stages)),
        bells,
        has_ended: AtomicBool::new(false),
        feed: Mutex::new(Some(feed)),
        ahead: Mutex::default(),
        packets: Mutex::new((!learn_keys).then(Packets::default)),
        network: Mutex::new(Network::new(learn_keys)),
        transactions: Mutex::default(),
        pcscf: Mutex::default(),
        tracking: Mutex::default(),
        auditor: Mutex::default(),
        reviewer: Mutex::new((Reviewer::new(plan), selector)),
        sink: Mutex::new(Some(sink)),
    };
    std::thread::scope(|scope| {
        let spawn = |(index, bell)| {
            let worker = Worker { pipeline, index, bell, pani_cache: (plan.settings.get(), PaniCache::default()) };
            std::thread::Builder::new().spawn_scoped(scope, || worker.work())
        };
        let workers: Vec<_> = rung.into_iter().enumerate().map(spawn).collect::<Result<_, _>>()?;
        let join = |worker: ScopedJoinHandle<_>| worker.join().unwrap_or_else(|panic| resume_unwind(panic));
        let times: Vec<StageTimes> = workers.into_iter().map(join).collect();
        Ok(Stage::ALL.iter().map(|stage| (*stage, times.iter().map(|own| own[*stage as usize]).sum())).collect())
    })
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

/// Reads the feed only so that a filter learns the subscribers, calls and callers that it asks about.
pub fn first_pass(filter: &Filter, feed: Feed, plan: &Plan) -> std::io::Result<()> {
    let plan =
        Plan { filter: None, render: None, keep_packets: false, ordinary_rows: filter.ordinary_rows(), ..plan.clone() };
    try_run(feed, &plan, |output| output.prepare(filter))
}

impl Pipeline<'_> {
    /// Takes a job through one stage. Returns false if it has started before the end was known, and got no batch.
    fn pass(
        &self,
        Task { job, stage, number, .. }: &mut Task<Box<Job>>,
        pani_cache: &mut (Arc<Settings>, PaniCache),
    ) -> bool {
        let plan = self.plan;
        match stage {
            Stage::Fetch => {
                let ahead = lock(&self.ahead).clone();
                ahead.into_iter().for_each(|(first, ahead)| job.batch.fetch(ahead, *number - first));
            }
            Stage::Read => return self.read(job, *number),
            Stage::Strip => job.strip(plan),
            Stage::Defragment => lock(&self.packets).iter_mut().for_each(|packets| job.defragment(packets)),
            Stage::Reassemble => job.reassemble(&mut lock(&self.network)),
            Stage::Parse => job.parse(pani_cache),
            Stage::Match => job.output.results.match_transactions(&mut lock(&self.transactions)),
            Stage::Pcscf => job.output.results.track_pcscf(&mut lock(&self.pcscf), &job.output.settings.topology),
            Stage::Track => job.track(&mut lock(&self.tracking), plan),
            Stage::Audit => lock(&self.auditor).audit(&mut job.output.results, &job.output.settings),
            Stage::Review => {
                let (reviewer, selector) = &mut *lock(&self.reviewer);
                job.review(reviewer, selector.as_mut(), plan);
            }
            Stage::Render => job.render(plan),
            Stage::Consume => {
                if lock(&self.sink).take_if(|sink| sink(&job.output).is_break()).is_some() {
                    lock(&self.board).set_supply(Supply::Ended);
                }
            }
            Stage::Recycle => job.recycle(),
        }
        true
    }

    fn read(&self, job: &mut Job, number: u64) -> bool {
        let mut state = lock(&self.feed);
        let Some(feed) = &mut *state else { return false };
        job.read(feed, self.plan);
        let ahead = feed.ahead().filter(|_| !job.last).map(|ahead| (number + 1, ahead));
        let supply = match ahead {
            Some(_) => Supply::Ahead,
            None if job.last => Supply::Ended,
            None => Supply::InTurn,
        };
        state.take_if(|_| job.last);
        *lock(&self.ahead) = ahead;
        lock(&self.board).set_supply(supply);
        true
    }

    /// Takes a task off the board, and wakes the threads for which work is left there.
    fn exchange(&self, take: impl FnOnce(&mut Board<Box<Job>>) -> Option<Task<Box<Job>>>) -> Option<Task<Box<Job>>> {
        let mut board = lock(&self.board);
        let task = take(&mut board);
        board.wake_idle(|thread| _ = self.bells[thread].try_send(()));
        if board.is_over() {
            self.has_ended.store(true, SeqCst);
        }
        task
    }
}

impl Worker<'_, '_> {
    fn work(mut self) -> StageTimes {
        let mut times = StageTimes::default();
        let mut next = self.pipeline.exchange(|board| board.take(self.index));
        while let Some(mut task) = next.or_else(|| self.wait()) {
            let start = Instant::now();
            let has_batch = self.pipeline.pass(&mut task, &mut self.pani_cache);
            times[task.stage as usize] += start.elapsed();
            next = self.pipeline.exchange(|board| {
                board.put(task, has_batch);
                board.take(self.index)
            });
        }
        times
    }

    /// Waits for a task. Returns `None` at the end of the run.
    fn wait(&self) -> Option<Task<Box<Job>>> {
        while !self.pipeline.has_ended.load(SeqCst) {
            if !self.is_rung_soon() {
                if let Some(task) = self.pipeline.exchange(|board| board.take_over(self.index)) {
                    return Some(task);
                }
                let _ = self.bell.recv_timeout(LONGEST_SLEEP);
            }
            if let Some(task) = self.pipeline.exchange(|board| board.take(self.index)) {
                return Some(task);
            }
        }
        None
    }

    /// Waits without sleeping, since to be woken takes longer than most stages do.
    fn is_rung_soon(&self) -> bool {
        let is_paced = lock(&self.pipeline.board).supply() == Supply::InTurn;
        let end = Instant::now() + if is_paced { BRIEF_PATIENCE } else { PATIENCE };
        while Instant::now() < end {
            if self.bell.try_recv().is_ok() {
                return true;
            }
            std::thread::yield_now();
        }
        false
    }
}

/// The others must not wait for a thread that has ended, has panicked or could not be started.
impl Drop for Worker<'_, '_> {
    fn drop(&mut self) {
        self.pipeline.has_ended.store(true, SeqCst);
        self.pipeline.bells.iter().for_each(|bell| _ = bell.try_send(()));
    }
}
