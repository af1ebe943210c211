//! An ordered stage. A batch that comes before its turn is left at the gate, so no thread waits.

use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::base::sync::lock;

struct Queue<J> {
    turn: u64,
    early: BTreeMap<u64, J>,
}

/// An ordered stage: its state, and the jobs that came before their turn.
pub struct Gate<S, J> {
    queue: Mutex<Queue<J>>,
    /// Only the job whose turn it is takes this lock.
    state: Mutex<S>,
}

impl<S, J> Gate<S, J> {
    pub fn new(state: S) -> Self {
        Self { queue: Mutex::new(Queue { turn: 0, early: BTreeMap::new() }), state: Mutex::new(state) }
    }

    /// Runs `work` if it is this job's turn. Returns the job, and its successor if that has been waiting.
    pub fn pass(&self, number: u64, mut job: J, work: impl FnOnce(&mut S, &mut J)) -> Option<(J, Option<J>)> {
        let mut queue = lock(&self.queue);
        if queue.turn != number {
            queue.early.insert(number, job);
            return None;
        }
        drop(queue);
        work(&mut lock(&self.state), &mut job);
        let mut queue = lock(&self.queue);
        queue.turn += 1;
        Some((job, queue.early.remove(&(number + 1))))
    }
}
