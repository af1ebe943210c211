//! Decides which thread takes a job through its next stage.
//!
//! A stage's tables are searched at random, and each entry that another core wrote last is a long wait. A batch is read
//! from front to back, which the processor foresees. So a stage with tables stays on one thread, and the batches come
//! to it. Every other stage runs on the thread that owns the job, where its bytes and its memory are.
//!
//! That holds while batches can be fetched ahead. Otherwise the source sets the pace, and any thread takes any task, so
//! that a batch need not wake one thread after the other.

use super::stage::Stage;

/// How many jobs each thread owns, and so can have under way.
const JOBS_PER_THREAD: usize = 3;

/// A job before one of its stages.
pub struct Task<J> {
    pub job: J,
    pub stage: Stage,
    /// The place of its batch among all batches.
    pub number: u64,
    owner: usize,
}

/// How the next batch can be had.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    /// Its block can be fetched before the one in front of it has been read.
    Ahead,
    /// It has to be read in its turn, which may take any time.
    InTurn,
    Ended,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Presence {
    Working,
    Idle,
    /// It has been told that there is work, and has not come for it yet.
    Woken,
    /// It is held up, by its input, its output or other programs. The others do its work until it is back.
    Away,
}

/// The jobs that no thread is working on, and whose turn it is in each stage.
pub struct Board<J> {
    /// The stages that have work to do in this run, in order.
    stages: Vec<Stage>,
    /// The jobs between two stages, by number.
    waiting: Vec<Task<J>>,
    /// Each thread's jobs that have no batch. The one that was used last is at the end.
    spare: Vec<Vec<J>>,
    threads: Vec<Presence>,
    homes: [Option<usize>; Stage::ALL.len()],
    /// For each stage, how many batches have passed it.
    passed: [u64; Stage::ALL.len()],
    started: u64,
    under_way: usize,
    supply: Supply,
}

impl<J: Default> Board<J> {
    /// A job skips each stage that is not among `stages`.
    pub fn new(threads: usize, stages: Vec<Stage>) -> Self {
        let jobs = |_| std::iter::repeat_with(J::default).take(JOBS_PER_THREAD).collect();
        Self {
            stages,
            waiting: Vec::new(),
            spare: (0..threads).map(jobs).collect(),
            threads: vec![Presence::Working; threads],
            homes: std::array::from_fn(|stage| Stage::ALL[stage].home(threads)),
            passed: Default::default(),
            started: 0,
            under_way: 0,
            supply: Supply::InTurn,
        }
    }
}

impl<J> Board<J> {
    /// Notes how the next batch can be had. The end is final.
    pub fn set_supply(&mut self, supply: Supply) {
        if self.supply != Supply::Ended {
            self.supply = supply;
        }
    }

    pub fn supply(&self) -> Supply {
        self.supply
    }

    pub fn is_over(&self) -> bool {
        self.supply == Supply::Ended && self.under_way == 0
    }

    /// Takes a job back that has passed its stage. Without a batch, it goes no further.
    pub fn put(&mut self, mut task: Task<J>, has_batch: bool) {
        self.passed[task.stage as usize] += 1;
        if let Some(next) = self.stages.iter().find(|next| has_batch && **next > task.stage) {
            task.stage = *next;
            let at = self.waiting.partition_point(|other| other.number < task.number);
            self.waiting.insert(at, task);
        } else {
            self.under_way -= 1;
            self.spare[task.owner].push(task.job);
        }
    }

    /// The thread that a task waits for, unless it is waiting for its turn.
    fn awaited_by(&self, task: &Task<J>) -> Option<usize> {
        let has_turn = !task.stage.is_ordered() || self.passed[task.stage as usize] == task.number;
        has_turn.then(|| self.homes[task.stage as usize].unwrap_or(task.owner))
    }

    /// Whether any thread may take this one's tasks.
    fn is_relieved(&self, thread: usize) -> bool {
        self.supply == Supply::InTurn || self.threads[thread] == Presence::Away
    }

    fn is_for(&self, thread: usize, task: &Task<J>) -> bool {
        self.awaited_by(task).is_some_and(|awaited| awaited == thread || self.is_relieved(awaited))
    }

    fn can_start(&self, thread: usize) -> bool {
        !self.spare[thread].is_empty()
            && match self.supply {
                Supply::Ahead => true,
                Supply::InTurn => self.passed[Stage::Read as usize] == self.started,
                Supply::Ended => false,
            }
    }

    fn start(&mut self, owner: usize) -> Option<Task<J>> {
        let job = self.can_start(owner).then(|| self.spare[owner].pop())??;
        self.started += 1;
        self.under_way += 1;
        Some(Task { job, stage: Stage::Fetch, number: self.started - 1, owner })
    }

    /// The most urgent task for this thread, or else a new one. Without any, the thread counts as idle.
    pub fn take(&mut self, thread: usize) -> Option<Task<J>> {
        let own = self.waiting.iter().enumerate().filter(|(_, task)| self.is_for(thread, task));
        // A job that has not been parsed yet holds up those of other threads. Among the rest, the oldest goes first.
        let first = own.min_by_key(|(_, task)| task.stage >= Stage::Parse).map(|(at, _)| at);
        let task = first.map(|at| self.waiting.remove(at)).or_else(|| self.start(thread));
        self.threads[thread] = if task.is_some() { Presence::Working } else { Presence::Idle };
        task
    }

    /// The same for a thread that has been idle for long. It stops waiting for the thread that holds the others up.
    pub fn take_over(&mut self, thread: usize) -> Option<Task<J>> {
        if let Some(late) = self.waiting.iter().find_map(|task| self.awaited_by(task)) {
            self.threads[late] = Presence::Away;
        }
        self.take(thread)
    }

    /// Gives `wake` each idle thread for which there is work. For work that any thread can do, one is woken at a time.
    pub fn wake_idle(&mut self, mut wake: impl FnMut(usize)) {
        let mut rouse = |threads: &mut [Presence], thread: usize| {
            if threads[thread] == Presence::Idle {
                threads[thread] = Presence::Woken;
                wake(thread);
            }
        };
        let mut has_task_for_any = false;
        for task in &self.waiting {
            match self.awaited_by(task) {
                Some(thread) if self.is_relieved(thread) => has_task_for_any = true,
                Some(thread) => rouse(&mut self.threads, thread),
                None => {}
            }
        }
        let mut lacks_helper = !self.threads.contains(&Presence::Woken);
        for thread in 0..self.threads.len() {
            let has_own_start = self.supply == Supply::Ahead && self.can_start(thread);
            let can_help = lacks_helper && (has_task_for_any || self.can_start(thread));
            if self.threads[thread] == Presence::Idle && (has_own_start || can_help) {
                rouse(&mut self.threads, thread);
                lacks_helper = false;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn board(threads: usize, supply: Supply) -> Board<()> {
        let mut board = Board::new(threads, Stage::ALL.to_vec());
        board.set_supply(supply);
        board
    }

    /// Takes a thread's tasks until it gets one of this stage, and leaves the thread with that.
    fn work_up_to(board: &mut Board<()>, thread: usize, stage: Stage) -> Option<Task<()>> {
        loop {
            let task = board.take(thread)?;
            if task.stage == stage {
                return Some(task);
            }
            board.put(task, true);
        }
    }

    #[test]
    fn every_batch_passes_every_stage_in_order_however_the_threads_take_turns() {
        const BATCHES: u64 = 40;
        for (threads, seed) in [1, 2, 3, 16].into_iter().flat_map(|threads| (0..20).map(move |seed| (threads, seed))) {
            let supply = if seed < 10 { Supply::Ahead } else { Supply::InTurn };
            let mut board = board(threads, supply);
            let mut passed = vec![Vec::new(); Stage::ALL.len()];
            let mut held: Vec<Option<Task<()>>> = (0..threads).map(|_| None).collect();
            let mut is_asleep = vec![false; threads];
            for step in 0u64.. {
                let awake: Vec<_> = (0..threads).filter(|thread| !is_asleep[*thread]).collect();
                if board.is_over() {
                    break;
                }
                assert!(!awake.is_empty(), "all of {threads} threads sleep");
                let thread =
                    awake[crate::base::hash::stable(&(1000 * step + seed).to_le_bytes()) as usize % awake.len()];
                if let Some(task) = held[thread].take() {
                    assert!(supply == Supply::InTurn || thread == task.stage.home(threads).unwrap_or(task.owner));
                    let has_batch = task.number < BATCHES || task.stage == Stage::Fetch;
                    passed[task.stage as usize].extend((task.number < BATCHES).then_some(task.number));
                    if task.stage == Stage::Read && task.number == BATCHES - 1 {
                        board.set_supply(Supply::Ended);
                    }
                    board.put(task, has_batch);
                }
                held[thread] = board.take(thread);
                is_asleep[thread] = held[thread].is_none();
                board.wake_idle(|woken| is_asleep[woken] = false);
            }
            for (stage, mut numbers) in Stage::ALL.iter().zip(passed) {
                if !stage.is_ordered() {
                    numbers.sort_unstable();
                }
                assert!(numbers.into_iter().eq(0..BATCHES), "{stage} on {threads} threads");
            }
        }
    }

    #[test]
    fn a_thread_that_waits_for_its_input_holds_no_batch_up() {
        let mut board = board(2, Supply::InTurn);
        let first = work_up_to(&mut board, 0, Stage::Strip).unwrap();
        let blocked = work_up_to(&mut board, 1, Stage::Read).unwrap();
        board.put(first, true);
        assert_eq!((Stage::Audit.home(2), blocked.number), (Some(1), 1));
        assert_eq!(work_up_to(&mut board, 0, Stage::Consume).map(|task| task.number), Some(0));
    }

    #[test]
    fn a_batch_from_a_slow_source_wakes_only_the_thread_that_reads_the_next() {
        let mut board = board(8, Supply::InTurn);
        let mut woken = Vec::new();
        let mut next = work_up_to(&mut board, 0, Stage::Read);
        (1..8).for_each(|thread| assert!(board.take(thread).is_none()));
        while let Some(task) = next.filter(|task| task.number == 0) {
            board.put(task, true);
            next = board.take(0);
            board.wake_idle(|thread| woken.push(thread));
        }
        assert_eq!(woken, [1]);
    }

    #[test]
    fn an_idle_thread_takes_over_from_one_that_does_not_come_and_hands_back_when_it_does() {
        let mut board = board(2, Supply::Ahead);
        assert!(work_up_to(&mut board, 0, Stage::Match).is_none());
        let task = board.take_over(0).unwrap();
        assert_eq!((task.stage, task.number), (Stage::Match, 0));
        board.put(task, true);
        assert_eq!(board.take(1).map(|task| task.stage), Some(Stage::Pcscf));
        assert!(board.take(0).is_none());
    }
}
