//! Picks the packets to keep: those of emergency calls and of calls with errors, from the call's start.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::{Outbox, Rotation};
use crate::analysis::engine::Record;
use crate::analysis::message::CallKey;
use crate::analysis::rules::Severity;
use crate::base::expiring_map::ExpiringMap;

use crate::base::lru::{Lru, Weigh};
use crate::base::time::{HOUR, MINUTE};
use crate::input::capture::Frame;
use crate::output::comment::Comment;
use crate::protocols::emergency::Marker;

/// The most that is held back for one call.
const MAX_HELD: usize = 1 << 20;

/// Packets with their comments.
#[derive(Default)]
pub struct Packets {
    pub list: Vec<(Arc<Frame>, Vec<String>)>,
    weight: usize,
}

impl Weigh for Packets {
    fn weight(&self) -> usize {
        self.weight
    }
}

impl Packets {
    fn append(&mut self, other: Self) {
        self.weight += other.weight;
        self.list.extend(other.list);
    }

    fn add(&mut self, record: &Record) {
        let last = record.parsed.last_frame().map(Frame::place);
        for frame in record.packets() {
            let own = record.findings.iter().filter(|_| Some(frame.place()) == last);
            let comments: Vec<_> = own.map(|finding| Comment::of(finding).text(|_| None)).collect();
            self.weight += 128 + frame.data.len() + 256 * comments.len();
            self.list.push((frame.clone(), comments));
        }
    }
}

/// The state that picks the packets to keep as evidence.
pub struct Evidence {
    /// The recent packets of calls that have given no reason yet.
    held: Lru<CallKey, Packets>,
    chosen: ExpiringMap<CallKey, ()>,
    written: ExpiringMap<(u64, u32), ()>,
    pub outbox: Outbox<Packets>,
    pub saved: Arc<AtomicU64>,
}

impl Evidence {
    pub fn new(mut rotation: Rotation, patient: bool, log: Outbox<String>) -> Self {
        let saved = Arc::new(AtomicU64::new(0));
        let mut failing = false;
        let counter = saved.clone();
        let outbox = Outbox::new(patient, move |packets: Packets| {
            let result = rotation.write(&packets.list);
            match (&result, std::mem::replace(&mut failing, result.is_err())) {
                (Ok(()), _) => drop(counter.fetch_add(packets.list.len() as u64, Relaxed)),
                (Err(error), false) => {
                    log.post(format!("cannot save evidence: {error}; packets are dropped and counted"), 0, 1);
                }
                (Err(_), true) => {}
            }
            !failing
        });
        Self {
            held: Lru::new(5 * MINUTE, 64 << 20),
            chosen: ExpiringMap::new(2 * HOUR, 400_000),

            written: ExpiringMap::new(10 * MINUTE, 400_000),
            outbox,
            saved,
        }
    }

    pub fn take(&mut self, record: &Record) {
        let call = record.context.call;
        let now = record.parsed.now;
        self.chosen.advance(now);
        self.written.advance(now);
        while self.held.pop_due(now).is_some() {}
        let keys = || record.context.join.iter().flat_map(|earlier| earlier.iter()).chain([&call]);
        let is_chosen = keys().any(|key| self.chosen.get(key).is_some());
        let is_emergency = record.context.in_emergency || record.parsed.markers.has(Marker::Registration);
        if !(is_emergency || record.worst() == Some(Severity::Error) || is_chosen) {
            let earlier: Vec<_> = keys().filter(|key| **key != call).filter_map(|key| self.held.remove(key)).collect();
            return self.held.update(call, now, Packets::default, |held| {
                earlier.into_iter().for_each(|packets| held.append(packets));
                if held.weight > MAX_HELD {
                    *held = Packets::default();
                }
                held.add(record);
            });
        }
        let mut packets = Packets::default();
        self.chosen.insert(call, ());
        keys().filter_map(|key| self.held.remove(key)).for_each(|held| packets.append(held));
        packets.add(record);
        // Of a packet that two messages share, keep the copy that has comments.
        packets.list.sort_by_key(|(frame, comments)| (frame.place(), comments.is_empty()));
        packets.list.retain(|(frame, _)| self.written.insert(frame.place(), ()).is_none());
        if let count @ 1.. = packets.list.len() as u64 {
            let weight = packets.weight;
            self.outbox.post(packets, weight, count);
        }
    }
}
