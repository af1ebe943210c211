//! How a thread that takes packets from the kernel hands them to the analysis.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use crate::base::health::LossReason;
use crate::base::sync::lock;
use crate::base::time::{Nanos, Time};
use crate::input::capture::{Batch, Packet, Stop};

/// Bytes that may wait for the analysis, per interface or listener.
const QUEUE: usize = 256 << 20;

/// How many emptied batches are kept to be filled again. Fresh memory costs a page fault for every few packets.
const SPARES: usize = 20;

/// What a line shares with its deliveries.
#[derive(Default)]
struct Shared {
    queued: AtomicUsize,
    spares: Mutex<Vec<Batch>>,
}

/// An interface or a listener that is open.
pub trait Inlet: Send {
    /// Delivers until it is told to stop, or nobody takes its batches any more.
    fn run(self: Box<Self>, line: &Line, stop: &Stop);
}

/// The packets that one interface hands over at a time.
pub struct Delivery {
    pub index: usize,
    pub batch: Batch,
    /// Nothing earlier than this will come.
    pub reached: Time,
    size: usize,
    shared: Arc<Shared>,
}

impl Drop for Delivery {
    fn drop(&mut self) {
        self.shared.queued.fetch_sub(self.size, Ordering::Relaxed);
        let mut spares = lock(&self.shared.spares);
        if spares.len() < SPARES && self.batch.data.capacity() > 0 {
            spares.push(std::mem::take(&mut self.batch));
        }
    }
}

/// The channel from one interface's thread to the timeline.
pub struct Line {
    index: usize,
    sender: Sender<Delivery>,
    shared: Arc<Shared>,
}

pub fn wall_clock() -> Nanos {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_nanos() as Nanos)
}

impl Line {
    pub fn new(index: usize, sender: Sender<Delivery>) -> Self {
        Self { index, sender, shared: Arc::default() }
    }

    /// An empty batch to fill.
    pub fn batch(&self) -> Batch {
        let mut batch = lock(&self.shared.spares).pop().unwrap_or_default();
        batch.reset();
        batch
    }

    /// A sender that can wait should do so now.
    pub fn is_crowded(&self) -> bool {
        self.shared.queued.load(Ordering::Relaxed) > QUEUE / 8
    }

    /// Never waits: what does not fit is dropped and counted. False if the analysis is over.
    pub fn send(&self, mut batch: Batch, reached: Time) -> bool {
        if self.shared.queued.load(Ordering::Relaxed) > QUEUE {
            batch.health.add(LossReason::QueueDrops, batch.packets.len() as u64);
            (batch.packets, batch.data) = Default::default();
        }
        batch.packets.iter_mut().for_each(|packet| packet.input = self.index as u32);
        let size = batch.data.capacity() + batch.packets.capacity() * size_of::<Packet>();
        self.shared.queued.fetch_add(size, Ordering::Relaxed);
        self.sender.send(Delivery { index: self.index, batch, reached, size, shared: self.shared.clone() }).is_ok()
    }
}
