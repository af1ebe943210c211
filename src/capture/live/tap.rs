//! One interface's capture thread. It never waits for the analysis: what does not fit is dropped and counted.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant, SystemTime};

use pcap::{Active, Capture};

use super::device;
use crate::base::health::Blind;
use crate::base::time::{MILLISECOND, Nanos, SECOND, Time};
use crate::capture::bytes::wait_readable;
use crate::capture::{Batch, Damage, LiveOptions, Packet, Stop};

/// Bytes that may wait for the analysis, per interface.
const QUEUE: usize = 256 << 20;
/// How long the kernel may hold a packet back, with a margin.
const LATENCY: Nanos = 3 * device::TIMEOUT_MS as Nanos * MILLISECOND;

pub struct Delivery {
    pub index: usize,
    pub batch: Batch,
    pub reached: Time,
    size: usize,
    queued: Arc<AtomicUsize>,
}

impl Drop for Delivery {
    fn drop(&mut self) {
        self.queued.fetch_sub(self.size, Ordering::Relaxed);
    }
}

pub struct Tap {
    options: LiveOptions,
    index: usize,
    /// None while the interface is gone.
    capture: Option<Capture<Active>>,
    frame: u64,
    /// The kernel's and the interface's drop counters at the last look. They are 32 bits wide and wrap.
    drops: (u32, u32),
    looked: Instant,
    queued: Arc<AtomicUsize>,
}

fn wall_clock() -> Nanos {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_nanos() as Nanos)
}

impl Tap {
    pub fn open(options: &LiveOptions, index: usize) -> anyhow::Result<Self> {
        let capture = Some(device::open(&options.interfaces[index], options)?);
        Ok(Self {
            options: options.clone(),
            index,
            capture,
            frame: 0,
            drops: (0, 0),
            looked: Instant::now(),
            queued: Arc::default(),
        })
    }

    pub fn run(mut self, sender: &Sender<Delivery>, stop: &Stop) {
        let mut stop_at = None;
        loop {
            let now = wall_clock();
            if stop.is_requested() {
                stop_at.get_or_insert(now);
            }
            let mut batch = Batch::default();
            let drained = self.read(&mut batch);
            let newest = batch.packets.last().map(|packet| packet.time);
            let reached = newest.filter(|_| !drained).unwrap_or(Time::from_nanos(now - LATENCY));
            // Go on until what the kernel held at the stop request is out.
            let last = stop_at.is_some_and(|at| reached.nanos() >= at || now > at + SECOND);
            if last || self.looked.elapsed() > Duration::from_millis(500) {
                self.count_drops(&mut batch);
            }
            if self.queued.load(Ordering::Relaxed) > QUEUE {
                batch.health.add(Blind::QueueDrops, batch.packets.len() as u64);
                (batch.packets, batch.data) = Default::default();
            }
            let size = batch.data.capacity() + batch.packets.capacity() * size_of::<Packet>();
            self.queued.fetch_add(size, Ordering::Relaxed);
            if sender.send(Delivery { index: self.index, batch, reached, size, queued: self.queued.clone() }).is_err()
                || last
            {
                return;
            }
            match &self.capture {
                Some(capture) if drained => drop(wait_readable(capture)),
                Some(_) => {}
                None => self.reopen(),
            }
        }
    }

    /// Fills the batch with what is there. True if nothing more is.
    fn read(&mut self, batch: &mut Batch) -> bool {
        let Some(capture) = &mut self.capture else { return true };
        let link = device::link_type(capture.get_datalink());
        while batch.used() < Batch::BYTES - 2048 {
            match capture.next_packet() {
                Ok(packet) => {
                    self.frame += 1;
                    let stamp = packet.header.ts;
                    #[allow(clippy::useless_conversion, reason = "the fields are narrower on some targets")]
                    let time = Time::from_nanos(Nanos::from(stamp.tv_sec) * SECOND + Nanos::from(stamp.tv_usec) * 1000);
                    let (length, input) = (packet.header.len, self.index as u32);
                    batch.push(
                        Packet { length, input, frame: self.frame, time, link, ..Packet::default() },
                        packet.data,
                    );
                }
                Err(pcap::Error::TimeoutExpired) => return true,
                Err(error) => {
                    let cause = format!("{error}; it is reopened when it comes back");
                    batch.damage.push(Damage {
                        file: self.options.interfaces[self.index].clone(),
                        offset: None,
                        cause,
                    });
                    self.count_drops(batch);
                    self.capture = None;
                    return true;
                }
            }
        }
        false
    }

    fn count_drops(&mut self, batch: &mut Batch) {
        self.looked = Instant::now();
        if let Some(Ok(stats)) = self.capture.as_mut().map(Capture::stats) {
            batch.health.add(Blind::KernelDrops, stats.dropped.wrapping_sub(self.drops.0).into());
            batch.health.add(Blind::InterfaceDrops, stats.if_dropped.wrapping_sub(self.drops.1).into());
            self.drops = (stats.dropped, stats.if_dropped);
        }
    }

    fn reopen(&mut self) {
        std::thread::sleep(Duration::from_millis(200));
        self.capture = device::open(&self.options.interfaces[self.index], &self.options).ok();
        self.drops = (0, 0);
    }
}
