//! Puts the packets of several probes in time order, although each probe delivers its files when it pleases.
//!
//! Files that overlap in time are from different probes. Packets wait until every probe has delivered up to their time,
//! or has been quiet for twice as long as it usually is.

use std::collections::VecDeque;
use std::time::{Duration, Instant, SystemTime};

use crate::base::clock::Clock;
use crate::base::hash::Digest;
use crate::base::time::{MILLISECOND, Nanos, Time};
use crate::input::capture::batch::{Batch, Packet};

/// How long the first packets wait for other probes to show themselves, and the least that a probe is waited for.
const SETTLING: Duration = Duration::from_secs(5);
/// The most that a probe is waited for.
const MAX_WAIT: Duration = Duration::from_mins(15);
/// Packets that come after this pause are a new delivery.
const PAUSE: Duration = Duration::from_millis(500);
/// How far two files of one probe may overlap.
const OVERLAP: Nanos = 100 * MILLISECOND;
/// The most bytes that wait.
const BUDGET: usize = 256 << 20;
const MAX_PROBES: usize = 64;

/// One probe's packets that have been read and not yet handed on.
struct Probe {
    /// The capture that it delivered last, and the time of its latest packet.
    capture: Digest,
    reached: Time,
    queue: VecDeque<(Packet, Box<[u8]>)>,
    /// When its latest delivery began, with the time of that delivery's first packet.
    delivery: (Instant, Time),
    last_heard: Instant,
    /// The time between its last two deliveries, or an estimate of it.
    interval: Duration,
}

impl Probe {
    /// How long its next delivery is waited for. One that writes what is happening now delivers as often as its files
    /// are long.
    fn patience(&self) -> Duration {
        let reached = SystemTime::UNIX_EPOCH + Duration::from_nanos(self.reached.nanos() as u64);
        let is_current = reached.elapsed().is_ok_and(|age| age < MAX_WAIT);
        let span = Duration::from_nanos(self.reached.since(self.delivery.1).max(0) as u64);
        (SETTLING + 2 * self.interval.max(if is_current { span } else { Duration::ZERO })).min(MAX_WAIT)
    }

    /// When its next packet has its turn. One with a stray time stamp must not hold back the rest.
    fn turn(&self) -> Option<Time> {
        let time = self.queue.front()?.0.time;
        let next = self.queue.get(1).map(|(next, _)| next.time);
        Some(next.filter(|next| Clock::is_stray(time, *next)).unwrap_or(time))
    }
}

/// The probes that write into the followed directories.
#[derive(Default)]
pub struct Probes {
    list: Vec<Probe>,
    /// When the first packet was read.
    began: Option<Instant>,
    weight: usize,
}

impl Probes {
    /// Takes a packet of a capture. `is_being_read` says whether a capture has more packets at hand.
    pub fn add(
        &mut self,
        capture: Digest,
        packet: Packet,
        data: &[u8],
        now: Instant,
        is_being_read: impl Fn(Digest) -> bool,
    ) {
        self.began.get_or_insert(now);
        let continued = || {
            let free = self.list.iter().enumerate().filter(|(_, probe)| {
                self.list.len() == MAX_PROBES
                    || probe.reached.since(packet.time) <= OVERLAP && !is_being_read(probe.capture)
            });
            free.max_by_key(|(_, probe)| probe.reached).map(|(at, _)| at)
        };
        let at = self.list.iter().position(|probe| probe.capture == capture).or_else(continued).unwrap_or_else(|| {
            let delivery = (now, packet.time);
            let queue = VecDeque::new();
            let interval = Duration::ZERO;
            self.list.push(Probe { capture, reached: packet.time, queue, delivery, last_heard: now, interval });
            self.list.len() - 1
        });
        let since_any = self.list.iter().map(|probe| now - probe.last_heard).filter(|pause| *pause > PAUSE).min();
        // A probe that has delivered once is taken to deliver in turn with the others.
        let round = since_any.unwrap_or_default() * self.list.len() as u32;
        self.list.iter_mut().filter(|probe| probe.interval.is_zero()).for_each(|probe| probe.interval = round);
        let probe = &mut self.list[at];
        if now - probe.last_heard > PAUSE {
            probe.interval = now - probe.delivery.0;
            probe.delivery = (now, packet.time);
        }
        probe.capture = capture;
        probe.reached = packet.time;
        probe.last_heard = now;
        probe.queue.push_back((packet, data.into()));
        self.weight += size_of::<Packet>() + data.len();
    }

    /// Moves the packets whose turn has come to `out`, until that is full. With `is_last`, no probe is waited for.
    pub fn release(&mut self, out: &mut Batch, now: Instant, is_last: bool) {
        let is_settling = self.began.is_some_and(|began| now - began < SETTLING);
        while out.used() < Batch::BYTES {
            let is_awaited = |probe: &Probe| probe.queue.is_empty() && now - probe.last_heard < probe.patience();
            if !is_last && self.weight < BUDGET && (is_settling || self.list.iter().any(is_awaited)) {
                return;
            }
            let turns = self.list.iter_mut().filter_map(|probe| Some((probe.turn()?, probe)));
            let Some((packet, data)) =
                turns.min_by_key(|(turn, _)| *turn).and_then(|(_, probe)| probe.queue.pop_front())
            else {
                return;
            };
            self.weight -= size_of::<Packet>() + data.len();
            out.push(packet, &data);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.weight == 0
    }

    /// Whether everything has been handed on, and every probe is overdue.
    pub fn are_idle(&self, now: Instant) -> bool {
        self.is_empty() && self.list.iter().all(|probe| now - probe.last_heard > SETTLING + probe.patience())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::SECOND;

    #[test]
    fn files_that_two_probes_deliver_in_turn_come_out_in_time_order() {
        let mut probes = Probes::default();
        let mut out = Batch::default();
        let start = Instant::now();
        for (number, (wall, times)) in
            [(0, [0, 4]), (3, [1, 5]), (6, [6, 10]), (9, [7, 11]), (12, [12, 14])].iter().enumerate()
        {
            let now = start + Duration::from_secs(*wall);
            for time in times {
                let packet = Packet { time: Time::from_nanos(time * SECOND), ..Packet::default() };
                probes.add(Digest::of(number), packet, b"x", now, |_| false);
            }
            probes.release(&mut out, now, false);
        }
        let seconds = |out: &Batch| out.packets.iter().map(|packet| packet.time.nanos() / SECOND).collect::<Vec<_>>();
        assert!(
            seconds(&out).is_sorted() && (6..10).contains(&out.packets.len()) && !probes.are_idle(start + MAX_WAIT)
        );
        probes.release(&mut out, start + MAX_WAIT, false);
        assert_eq!(seconds(&out), [0, 1, 4, 5, 6, 7, 10, 11, 12, 14]);
        assert!(probes.are_idle(start + MAX_WAIT));
    }
}
