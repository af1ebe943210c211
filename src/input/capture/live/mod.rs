//! Interfaces and HEP listeners as one timeline. Each has a thread that only empties the kernel's buffer.

pub mod line;
pub mod listener;

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use self::line::{Delivery, Inlet, Line};
use super::batch::{Batch, Names};
use super::source::{PacketSource, Selection, Stop};
use crate::base::time::Time;

/// How to capture from an interface.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "live"), allow(dead_code, reason = "only libpcap reads them"))]
pub struct InterfaceOptions {
    pub promiscuous: bool,
    /// The kernel's buffer, in bytes.
    pub buffer: i32,
    pub selection: Selection,
}

/// Interfaces and listeners, read as one timeline.
pub struct Live {
    names: Names,
    /// Opened, but without threads until the first read, so that privileges can be dropped in between.
    unstarted: Vec<(Box<dyn Inlet>, Line)>,
    deliveries: Receiver<Delivery>,
    lines: Vec<Backlog>,
    stop: Stop,
}

/// What one interface has delivered and the timeline has not taken yet.
#[derive(Default)]
struct Backlog {
    queue: VecDeque<Delivery>,
    /// The next packet of the front delivery.
    next: usize,
    /// Nothing earlier than this will come.
    reached: Time,
}

impl Backlog {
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
    /// Each inlet comes with its name.
    pub fn new(inlets: Vec<(String, Box<dyn Inlet>)>, stop: Stop) -> Self {
        let (sender, deliveries) = mpsc::channel();
        let (names, inlets): (Vec<_>, Vec<_>) = inlets.into_iter().unzip();
        let unstarted =
            inlets.into_iter().enumerate().map(|(index, inlet)| (inlet, Line::new(index, sender.clone()))).collect();
        let lines = names.iter().map(|_| Backlog::default()).collect();
        Self { names: names.into(), unstarted, deliveries, lines, stop }
    }

    /// Takes packets in time order for as long as no interface can still deliver an earlier one.
    /// True if it stopped only because the batch is full.
    fn merge(&mut self, out: &mut Batch) -> bool {
        let is_alone = self.lines.len() == 1;
        while out.used() < Batch::BYTES {
            let turns = self.lines.iter_mut().map(|line| (line.upcoming(), line));
            let Some((time, line)) = turns.min_by_key(|(time, line)| (*time, line.queue.is_empty())) else { break };
            let Some(front) = line.queue.front_mut() else {
                out.reached = Some(time).filter(|time| time.nanos() > 0 && time.nanos() < i64::MAX);
                return false;
            };
            if is_alone && line.next == 0 && out.packets.is_empty() {
                // There is nothing to merge, so the block goes on as it is.
                front.batch.swap_packets(out);
                if out.used() > Batch::BYTES / 2 {
                    return true;
                }
                continue;
            }
            let packet = front.batch.packets[line.next];
            out.push(packet, &front.batch.data[packet.range()]);
            line.next += 1;
        }
        true
    }
}

impl PacketSource for Live {
    fn fill(&mut self, out: &mut Batch) -> bool {
        for (inlet, line) in self.unstarted.drain(..) {
            let stop = self.stop.clone();
            std::thread::spawn(move || inlet.run(&line, &stop));
            out.opened += 1;
        }
        if self.merge(out) || !out.packets.is_empty() {
            return true;
        }
        match self.deliveries.recv_timeout(Duration::from_millis(100)) {
            Ok(mut delivery) => {
                delivery.batch.pass_notes_to(out);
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

    fn names(&self) -> Names {
        self.names.clone()
    }
}
