//! Capture from interfaces with libpcap. Each has a thread that only empties the kernel's buffer.

mod device;
mod filter;
mod tap;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

pub use device::interfaces;
pub use filter::FileFilter;

use self::tap::{Delivery, Tap};
use super::{Batch, LiveOptions, Source, Stop};
use crate::base::time::Time;

pub struct Live {
    names: Arc<[String]>,
    /// Opened, but without threads until the first read, so that privileges can be dropped in between.
    unstarted: Vec<(Tap, Sender<Delivery>)>,
    deliveries: Receiver<Delivery>,
    lines: Vec<Line>,
    stop: Stop,
}

/// What one interface has delivered and the timeline has not taken yet.
#[derive(Default)]
struct Line {
    queue: VecDeque<Delivery>,
    /// The next packet of the front delivery.
    next: usize,
    /// Nothing earlier than this will come.
    reached: Time,
}

impl Line {
    fn upcoming(&mut self) -> Time {
        while let Some(front) = self.queue.front() {
            if let Some(packet) = front.batch.packets.get(self.next) {
                return packet.time;
            }
            self.queue.pop_front();
            self.next = 0;
        }
        self.reached
    }
}

impl Live {
    pub fn open(options: &LiveOptions, stop: Stop) -> anyhow::Result<Self> {
        let (sender, deliveries) = mpsc::channel();
        let taps = (0..options.interfaces.len()).map(|index| Ok((Tap::open(options, index)?, sender.clone())));
        let unstarted = taps.collect::<anyhow::Result<Vec<_>>>()?;
        let lines = unstarted.iter().map(|_| Line::default()).collect();
        Ok(Self { names: options.interfaces.clone().into(), unstarted, deliveries, lines, stop })
    }

    /// Takes packets in time order for as long as no interface can still deliver an earlier one.
    /// True if it stopped only because the batch is full.
    fn merge(&mut self, out: &mut Batch) -> bool {
        while out.used() < Batch::BYTES {
            let turns = self.lines.iter_mut().map(|line| (line.upcoming(), line));
            let Some((time, line)) = turns.min_by_key(|(time, line)| (*time, line.queue.is_empty())) else { break };
            let Some(front) = line.queue.front() else {
                out.reached = Some(time).filter(|time| time.nanos() > 0 && time.nanos() < i64::MAX);
                return false;
            };
            let packet = front.batch.packets[line.next];
            out.push(packet, &front.batch.data[packet.range()]);
            line.next += 1;
        }
        true
    }
}

impl Source for Live {
    fn fill(&mut self, out: &mut Batch) -> bool {
        for (tap, sender) in self.unstarted.drain(..) {
            let stop = self.stop.clone();
            std::thread::spawn(move || tap.run(&sender, &stop));
            out.opened += 1;
        }
        if self.merge(out) || !out.packets.is_empty() {
            return true;
        }
        match self.deliveries.recv_timeout(Duration::from_millis(100)) {
            Ok(mut delivery) => {
                out.health.merge(&delivery.batch.health);
                out.damage.append(&mut delivery.batch.damage);
                let line = &mut self.lines[delivery.index];
                line.reached = delivery.reached.max(line.reached);
                line.queue.push_back(delivery);
                self.merge(out);
                true
            }
            Err(RecvTimeoutError::Timeout) => true,
            Err(RecvTimeoutError::Disconnected) => {
                self.lines.iter_mut().for_each(|line| line.reached = Time::from_nanos(i64::MAX));
                self.merge(out)
            }
        }
    }

    fn names(&self) -> Arc<[String]> {
        self.names.clone()
    }
}
