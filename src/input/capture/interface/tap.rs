//! One interface's capture thread. It never waits for the analysis: what does not fit is dropped and counted.

use std::time::{Duration, Instant};

use pcap::{Active, Capture};

use super::device;
use crate::base::health::LossReason;
use crate::base::time::{MILLISECOND, Nanos, SECOND, Time};
use crate::input::capture::bytes::wait_readable;
use crate::input::capture::live::InterfaceOptions;
use crate::input::capture::live::line::{Inlet, Line, wall_clock};
use crate::input::capture::{Batch, Damage, LinkChange, Packet, Stop};

/// How long the kernel may hold a packet back, with a margin.
const LATENCY: Nanos = 3 * device::TIMEOUT_MS as Nanos * MILLISECOND;

/// Packets are gathered for this long, so that the analysis runs in bursts and finds its caches warm.
const GATHER: Duration = Duration::from_millis(100);
/// This many full batches go out at once, however short the time.
const MAX_GATHERED: usize = 16;

struct Tap {
    name: String,
    options: InterfaceOptions,
    /// This is `None` while the interface is gone.
    capture: Option<Capture<Active>>,
    frame: u64,
    /// The drop counters at the last look. They are 32 bits wide and wrap.
    kernel_drops: u32,
    interface_drops: u32,
    looked: Instant,
    is_up: bool,
}

pub fn open(name: &str, options: &InterfaceOptions) -> anyhow::Result<Box<dyn Inlet>> {
    let capture = Some(device::open(name, options)?);
    Ok(Box::new(Tap {
        name: name.into(),
        options: options.clone(),
        capture,
        frame: 0,
        kernel_drops: 0,
        interface_drops: 0,
        looked: Instant::now(),
        is_up: true,
    }))
}

impl Inlet for Tap {
    fn run(mut self: Box<Self>, line: &Line, stop: &Stop) {
        let mut stop_at = None;
        let mut delivered = Instant::now();
        let mut batch = line.batch();
        let mut gathered = Vec::new();
        loop {
            let now = wall_clock();
            if stop.is_requested() {
                stop_at.get_or_insert(now);
            }
            let drained = self.read(&mut batch);
            let newest = batch.packets.last().map(|packet| packet.time);
            let reached = newest.filter(|_| !drained).unwrap_or(Time::from_nanos(now - LATENCY));
            // Go on until what the kernel held at the stop request is out.
            let last = stop_at.is_some_and(|at| reached.nanos() >= at || now > at + SECOND);
            if last || self.looked.elapsed() > Duration::from_millis(500) {
                self.count_drops(&mut batch);
                self.note_link_state(&mut batch);
            }
            let is_due = last || delivered.elapsed() >= GATHER || gathered.len() + 1 >= MAX_GATHERED;
            if is_due || !drained {
                gathered.push((std::mem::replace(&mut batch, line.batch()), reached));
            }
            if is_due {
                delivered = Instant::now();
                if !gathered.drain(..).all(|(batch, reached)| line.send(batch, reached)) || last {
                    return;
                }
            }
            match &self.capture {
                Some(capture) if drained => drop(wait_readable(capture)),
                Some(_) => {}
                None => self.reopen(),
            }
        }
    }
}

impl Tap {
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
                    let length = packet.header.len;
                    batch.push(Packet { length, frame: self.frame, time, link, ..Packet::default() }, packet.data);
                }
                Err(pcap::Error::TimeoutExpired) => return true,
                Err(error) => {
                    let cause = format!("{error}; it is reopened when it comes back");
                    batch.damage.push(Damage { file: self.name.clone(), offset: None, cause });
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
            batch.health.add(LossReason::KernelDrops, stats.dropped.wrapping_sub(self.kernel_drops).into());
            batch.health.add(LossReason::InterfaceDrops, stats.if_dropped.wrapping_sub(self.interface_drops).into());
            self.kernel_drops = stats.dropped;
            self.interface_drops = stats.if_dropped;
        }
    }

    /// libpcap stays silent about an interface that is down or has lost its carrier, so its flags are looked at.
    fn note_link_state(&mut self, batch: &mut Batch) {
        let is_up = self.capture.is_some() && device::is_running(&self.name);
        if std::mem::replace(&mut self.is_up, is_up) != is_up {
            batch.health.add(LossReason::InterfaceOutages, u64::from(!is_up));
            batch.link_changes.push(LinkChange { interface: self.name.clone(), is_up });
        }
    }

    fn reopen(&mut self) {
        std::thread::sleep(Duration::from_millis(200));
        self.capture = device::open(&self.name, &self.options).ok();
        self.kernel_drops = 0;
        self.interface_drops = 0;
    }
}
