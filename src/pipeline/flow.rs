//! Moves the batches through the stages, on a rayon pool.
//!
//! A batch is a rayon task that goes from stage to stage until it has to wait its turn or to change threads. One thread
//! of the pool owns the tables and the output, and runs tasks only while no batch waits for it. A source that can keep
//! its reader waiting is read by the calling thread, which is not in the pool.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use rayon::{Scope, ThreadPoolBuilder, Yield};

use super::job::Job;
use super::stage::Stage;
use super::stages::Stages;
use super::turnstile::Turnstile;
use super::{Output, Plan, Sink};
use crate::input::capture::Feed;
use crate::results::filter::Filter;

/// How many batches can be under way for each thread.
const JOBS_PER_THREAD: usize = 3;

/// The time spent in each stage, over all threads.
pub type Timings = Vec<(Stage, Duration)>;

/// A job before one of its stages.
struct Task {
    job: Box<Job>,
    stage: Stage,
    /// The place of its batch among all batches. It is given when the batch is fetched.
    number: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Thread {
    Any,
    Owner,
    Reader,
}

struct Flow<'a> {
    stages: Stages<'a>,
    turnstiles: [Turnstile<Task>; Stage::ALL.len()],
    /// The thread that each stage runs on.
    places: [Thread; Stage::ALL.len()],
    /// In both channels, `None` ends the thread's work.
    to_owner: Sender<Option<Task>>,
    to_reader: Sender<Option<Task>>,
    fetched: AtomicU64,
    has_ended: AtomicBool,
    nanoseconds: [AtomicU64; Stage::ALL.len()],
}

/// Analyses the feed to its end, or until the sink has had enough.
pub fn run<'a>(mut feed: Feed, plan: &'a Plan, sink: &'a mut Sink<'a>) -> std::io::Result<Timings> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(16);
    let threads = if plan.threads == 0 { cores } else { plan.threads };
    let pool = ThreadPoolBuilder::new().num_threads(threads).build().map_err(std::io::Error::other)?;
    feed.use_threads(threads);
    let place = |stage| match stage {
        Stage::Read if !feed.is_regular() => Thread::Reader,
        _ if stage.is_on_owner(threads) => Thread::Owner,
        _ => Thread::Any,
    };
    let (to_owner, for_owner) = channel();
    let (to_reader, for_reader) = channel();
    let flow = &Flow {
        places: std::array::from_fn(|index| place(Stage::ALL[index])),
        stages: Stages::new(feed, plan, sink, threads),
        turnstiles: Default::default(),
        to_owner,
        to_reader,
        fetched: AtomicU64::new(0),
        has_ended: AtomicBool::new(false),
        nanoseconds: Default::default(),
    };
    pool.in_place_scope(|scope| {
        scope.spawn(move |scope| flow.own_tables(scope, &for_owner, JOBS_PER_THREAD * threads));
        while let Ok(Some(task)) = for_reader.recv() {
            flow.advance(scope, task, Thread::Reader);
        }
    });
    let time_in = |stage: Stage| Duration::from_nanos(flow.nanoseconds[stage as usize].load(Relaxed));
    Ok(Stage::ALL.iter().map(|stage| (*stage, time_in(*stage))).collect())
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

impl Flow<'_> {
    /// Starts the jobs, and takes those that come back until the run ends.
    fn own_tables<'s>(&'s self, scope: &Scope<'s>, arrivals: &Receiver<Option<Task>>, jobs: usize) {
        (0..jobs).for_each(|_| self.hand_over(scope, Task { job: Box::default(), stage: Stage::Fetch, number: 0 }));
        loop {
            let arrival = match arrivals.try_recv() {
                Ok(arrival) => arrival,
                Err(_) if rayon::yield_now() == Some(Yield::Executed) => continue,
                Err(_) => arrivals.recv().unwrap_or_default(),
            };
            let Some(task) = arrival else { return };
            self.advance(scope, task, Thread::Owner);
        }
    }

    /// Gives a task to the thread that its stage runs on.
    fn hand_over<'s>(&'s self, scope: &Scope<'s>, task: Task) {
        // A channel is closed only when the run has ended.
        match self.places[task.stage as usize] {
            // The owner may be the only thread of the pool, and then only its channel wakes it.
            Thread::Any if rayon::current_thread_index().is_some() => {
                scope.spawn(|scope| self.advance(scope, task, Thread::Any));
            }
            Thread::Any | Thread::Owner => drop(self.to_owner.send(Some(task))),
            Thread::Reader => drop(self.to_reader.send(Some(task))),
        }
    }

    /// Takes a task through its stages for as long as they run on this thread and it is its turn.
    fn advance<'s>(&'s self, scope: &Scope<'s>, mut task: Task, thread: Thread) {
        let _guard = EndOnPanic(self);
        while !self.has_ended.load(Relaxed) {
            let stage = task.stage;
            if self.places[stage as usize] != thread {
                return self.hand_over(scope, task);
            }
            if stage == Stage::Fetch {
                task.number = self.fetched.fetch_add(1, Relaxed);
            }
            let turnstile = stage.is_ordered().then(|| &self.turnstiles[stage as usize]);
            if let Some(turnstile) = turnstile {
                let Some(own) = turnstile.enter(task.number, task) else { return };
                task = own;
            }
            let start = Instant::now();
            let goes_on = self.stages.pass(stage, &mut task.job, task.number);
            self.nanoseconds[stage as usize].fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
            match goes_on {
                ControlFlow::Break(()) if stage == Stage::Consume => return self.end(),
                ControlFlow::Break(()) => return,
                ControlFlow::Continue(()) => {}
            }
            turnstile.and_then(Turnstile::leave).into_iter().for_each(|next| self.hand_over(scope, next));
            task.stage = stage.next(|next| self.stages.has_work(next, &task.job));
            // The last batch comes again, empty, until all calls have been handed on.
            if task.stage == Stage::Fetch && task.job.last {
                task.stage = Stage::Track;
                task.number += 1;
            }
        }
    }

    fn end(&self) {
        self.has_ended.store(true, Relaxed);
        [&self.to_owner, &self.to_reader].iter().for_each(|thread| drop(thread.send(None)));
    }
}

/// Keeps the other threads from waiting for a batch whose stage has panicked.
struct EndOnPanic<'f, 'a>(&'f Flow<'a>);

impl Drop for EndOnPanic<'_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.end();
        }
    }
}
