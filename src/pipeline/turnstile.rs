//! Lets batches into an ordered stage one at a time, in the order in which they were read.

use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::base::sync::lock;

/// A batch that is early is left here, so that its thread never waits.
pub struct Turnstile<Job>(Mutex<Queue<Job>>);

struct Queue<Job> {
    /// The number of the batch whose turn it is.
    turn: u64,
    early: BTreeMap<u64, Job>,
}

impl<Job> Default for Turnstile<Job> {
    fn default() -> Self {
        Self(Mutex::new(Queue { turn: 0, early: BTreeMap::new() }))
    }
}

impl<Job> Turnstile<Job> {
    /// Gives the job back if it is its turn, and otherwise keeps it.
    pub fn enter(&self, number: u64, job: Job) -> Option<Job> {
        let mut queue = lock(&self.0);
        if queue.turn == number {
            return Some(job);
        }
        queue.early.insert(number, job);
        None
    }

    /// Ends the turn, and gives out the next job if that is here already.
    pub fn leave(&self) -> Option<Job> {
        let Queue { turn, early } = &mut *lock(&self.0);
        *turn += 1;
        early.remove(turn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jobs_pass_in_order_however_they_arrive() {
        let turnstile = Turnstile::default();
        let mut passed = Vec::new();
        for number in [2, 1, 4, 0, 3, 5] {
            let mut next = turnstile.enter(number, number);
            while let Some(job) = next {
                passed.push(job);
                next = turnstile.leave();
            }
        }
        assert_eq!(passed, [0, 1, 2, 3, 4, 5]);
    }
}
