//! A bounded queue in front of something that may block or fail. What does not get through is counted.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::sync::lock;

const CAPACITY: usize = 16 << 20;
/// What an item costs besides its own bytes.
const OVERHEAD: usize = 256;
const NAP: Duration = Duration::from_millis(2);

/// What waits in an outbox.
#[derive(Default)]
pub struct Load {
    bytes: AtomicUsize,
    units: AtomicU64,
    /// When the delivery that is under way began.
    busy_since: Mutex<Option<Instant>>,
}

impl Load {
    pub fn queued_bytes(&self) -> u64 {
        self.bytes.load(Relaxed) as u64
    }

    /// For how long the output has not taken the item that it was given.
    pub fn blocked_seconds(&self) -> u64 {
        lock(&self.busy_since).map_or(0, |since| since.elapsed().as_secs())
    }
}

/// A bounded queue in front of an output that may block or fail.
pub struct Outbox<T> {
    sender: Sender<(T, usize, u64)>,
    load: Arc<Load>,
    dropped: Arc<AtomicU64>,
    /// Wait for room instead of dropping.
    patient: bool,
}

impl<T> Clone for Outbox<T> {
    fn clone(&self) -> Self {
        Self {
            sender: self.sender.clone(),
            load: self.load.clone(),
            dropped: self.dropped.clone(),
            patient: self.patient,
        }
    }
}

impl<T: Send + 'static> Outbox<T> {
    /// `deliver` runs on a thread of its own, and says whether it succeeded.
    pub fn new(patient: bool, mut deliver: impl FnMut(T) -> bool + Send + 'static) -> Self {
        let (sender, receiver) = mpsc::channel();
        let outbox = Self { sender, load: Arc::default(), dropped: Arc::default(), patient };
        let load = outbox.load.clone();
        let dropped = outbox.dropped.clone();
        std::thread::spawn(move || {
            for (item, bytes, units) in receiver {
                *lock(&load.busy_since) = Some(Instant::now());
                if !deliver(item) {
                    dropped.fetch_add(units, Relaxed);
                }
                *lock(&load.busy_since) = None;
                load.units.fetch_sub(units, Relaxed);
                load.bytes.fetch_sub(bytes, Relaxed);
            }
            drop(deliver);
        });
        outbox
    }

    /// Queues an item of this size, which counts as `units` if it is lost.
    pub fn post(&self, item: T, bytes: usize, units: u64) {
        while self.load.bytes.load(Relaxed) > CAPACITY {
            if !self.patient {
                self.dropped.fetch_add(units, Relaxed);
                return;
            }
            std::thread::sleep(NAP);
        }
        self.load.bytes.fetch_add(bytes + OVERHEAD, Relaxed);
        self.load.units.fetch_add(units, Relaxed);
        // The thread ends only when every sender is gone.
        let _ = self.sender.send((item, bytes + OVERHEAD, units));
    }

    /// Waits for what is queued, and a little longer for the output to be closed.
    pub fn close(self) {
        self.drain();
        let load = self.load();
        drop(self);
        let start = Instant::now();
        while Arc::strong_count(&load) > 1 && start.elapsed() < Duration::from_secs(5) {
            std::thread::sleep(NAP);
        }
    }

    pub fn load(&self) -> Arc<Load> {
        self.load.clone()
    }

    pub fn dropped(&self) -> Arc<AtomicU64> {
        self.dropped.clone()
    }

    /// Waits until all is delivered. Unless patient, what is left after two seconds counts as dropped.
    pub fn drain(&self) {
        let start = Instant::now();
        while self.load.bytes.load(Relaxed) > 0 && (self.patient || start.elapsed() < Duration::from_secs(2)) {
            std::thread::sleep(NAP);
        }
        self.dropped.fetch_add(self.load.units.load(Relaxed), Relaxed);
    }
}
