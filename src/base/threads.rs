//! The threads that a stage can share one piece of its work with.

use std::sync::OnceLock;

use rayon::prelude::{IntoParallelRefIterator, ParallelIterator};
use rayon::{ThreadPool, ThreadPoolBuilder};

/// A number of threads, which are started when they are first needed.
pub struct Threads {
    count: usize,
    pool: OnceLock<Option<ThreadPool>>,
}

impl Threads {
    pub fn new(count: usize) -> Self {
        Self { count, pool: OnceLock::new() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The result of `work` for each item, in their order. If no thread can be started, the caller's does it all.
    pub fn map<T: Sync, R: Send>(&self, items: &[T], work: impl Fn(&T) -> R + Send + Sync) -> Vec<R> {
        let start = || ThreadPoolBuilder::new().num_threads(self.count).build().ok();
        match (self.count > 1 && items.len() > 1).then(|| self.pool.get_or_init(start)) {
            Some(Some(pool)) => pool.install(|| items.par_iter().map(work).collect()),
            _ => items.iter().map(work).collect(),
        }
    }
}
