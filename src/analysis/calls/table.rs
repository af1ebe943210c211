//! The calls that are being followed, with their indexes and deadlines. Emergency calls have a budget of their own,
//! so no other traffic pushes them out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use slotmap::SlotMap;
use smallvec::{SmallVec, smallvec};

use super::call::Call;
use super::correlation::{Link, MAX_PER_KEY};
use super::timers::Stage;
use crate::base::cap::cap;
use crate::base::hash::{Digest, DigestMap};
use crate::base::time::Nanos;

/// The kinds of call that have a budget and a queue of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Ordinary,
    /// Its caller has had an answer or has given up. It only waits for late messages, so it can be closed at any time.
    OrdinaryDecided,
    Emergency,
    EmergencyInProgress,
}

impl Class {
    const ALL: [Self; 4] = [Self::Ordinary, Self::OrdinaryDecided, Self::Emergency, Self::EmergencyInProgress];

    /// The bytes that its calls may take.
    fn budget(self) -> usize {
        cap([96 << 20, 16 << 20, 96 << 20, 160 << 20][self as usize])
    }
}

slotmap::new_key_type! {
    /// A call's place in the table. It finds nothing once the call has left.
    pub struct CallRef;
}

/// A call in the table.
///
/// The fields stay in this order. What every message reads comes last, where the table keeps a slot's version.
#[repr(C)]
pub struct Open {
    /// The Call-IDs and the other correlation keys under which the indexes have it.
    call_ids: SmallVec<[Digest; 2]>,
    links: SmallVec<[Digest; 4]>,
    /// The place of its first message in the timeline, which orders calls with equal deadlines.
    pub number: u64,
    /// How far its set-up has come, and since when.
    pub stage: (Stage, Nanos),
    pub call: Call,
    weight: usize,
    /// The queue that it stands in, and the time for which it stands there.
    queued: (Class, Nanos),
    pub deadline: Nanos,
    /// An emergency call's set-up has been closed, and the call is followed to its end.
    pub is_in_progress: bool,
}

impl Open {
    fn class(&self) -> Class {
        match self.stage.0 {
            _ if self.is_in_progress => Class::EmergencyInProgress,
            _ if self.call.is_emergency() => Class::Emergency,
            Stage::Decided => Class::OrdinaryDecided,
            _ => Class::Ordinary,
        }
    }

    /// Whether other calls with this correlation key have been looked for.
    pub fn is_indexed_by(&self, key: Digest) -> bool {
        self.links.contains(&key) || self.call_ids.contains(&key)
    }
}

/// The calls of one kind by deadline. A deadline that moves later is put right when its old time comes.
#[derive(Default)]
struct Queue {
    deadlines: BinaryHeap<Reverse<(Nanos, u64, CallRef)>>,
    weight: usize,
}

/// The calls that have some key, the latest last.
#[derive(Default)]
struct Index(DigestMap<SmallVec<[CallRef; 2]>>);

impl Index {
    #[inline]
    fn get(&self, key: Digest) -> &[CallRef] {
        self.0.get(&key).map_or(&[], SmallVec::as_slice)
    }

    fn add(&mut self, key: Digest, call: CallRef) {
        let append = |calls: &mut SmallVec<_>| {
            if calls.len() == MAX_PER_KEY {
                calls.remove(0);
            }
            calls.push(call);
        };
        // A new entry is written whole. To read it back for a push would mean waiting for its cache line.
        self.0.entry(key).and_modify(append).or_insert_with(|| smallvec![call]);
    }

    fn remove(&mut self, key: Digest, call: CallRef) {
        if let Entry::Occupied(mut entry) = self.0.entry(key) {
            entry.get_mut().retain(|other| *other != call);
            if entry.get().is_empty() {
                entry.remove();
            }
        }
    }
}

/// The open calls, which can be found by Call-ID, by any other correlation key, and by deadline.
pub struct CallTable {
    calls: SlotMap<CallRef, Open>,
    by_call_id: Index,
    by_link: Index,
    /// One for each class.
    queues: [Queue; 4],
    /// No call is due before this.
    quiet_until: Nanos,
}

impl Default for CallTable {
    fn default() -> Self {
        let (calls, by_call_id, by_link, queues) = Default::default();
        Self { calls, by_call_id, by_link, queues, quiet_until: Nanos::MAX }
    }
}

impl std::ops::Index<CallRef> for CallTable {
    type Output = Open;

    #[inline]
    fn index(&self, at: CallRef) -> &Open {
        &self.calls[at]
    }
}

impl std::ops::IndexMut<CallRef> for CallTable {
    #[inline]
    fn index_mut(&mut self, at: CallRef) -> &mut Open {
        &mut self.calls[at]
    }
}

impl CallTable {
    /// Adds a call. The caller has to `index` and `schedule` it.
    pub fn insert(&mut self, call: Call) -> CallRef {
        let (call_ids, links) = Default::default();
        let number = call.first().serial();
        let stage = (Stage::Pending, 0);
        let queued = (Class::Ordinary, Nanos::MAX);
        self.calls.insert(Open {
            call,
            number,
            deadline: 0,
            stage,
            is_in_progress: false,
            call_ids,
            links,
            queued,
            weight: 0,
        })
    }

    pub fn contains(&self, at: CallRef) -> bool {
        self.calls.contains_key(at)
    }

    pub fn remove(&mut self, at: CallRef) -> Option<Open> {
        let open = self.calls.remove(at)?;
        open.call_ids.iter().for_each(|id| self.by_call_id.remove(*id, at));
        open.links.iter().for_each(|key| self.by_link.remove(*key, at));
        self.queues[open.queued.0 as usize].weight -= open.weight;
        Some(open)
    }

    /// Lets a call be found by the keys of all its legs.
    pub fn index(&mut self, at: CallRef) {
        let Open { call, call_ids, links, .. } = &mut self.calls[at];
        for shared in call.legs().flat_map(|leg| &leg.correlation_keys.list) {
            if shared.link == Link::CallId && !call_ids.contains(&shared.key) {
                call_ids.push(shared.key);
                self.by_call_id.add(shared.key, at);
            } else if shared.link != Link::CallId && !links.contains(&shared.key) {
                links.push(shared.key);
                self.by_link.add(shared.key, at);
            }
        }
    }

    /// The calls that have this Call-ID, the latest last.
    #[inline]
    pub fn with_call_id(&self, id: Digest) -> &[CallRef] {
        self.by_call_id.get(id)
    }

    /// The calls that have a correlation key of this link. X-CID has the key of the Call-ID that it names.
    #[inline]
    pub fn sharing(&self, link: Link, key: Digest) -> impl Iterator<Item = CallRef> {
        let by_call_id = if link <= Link::Header { self.by_call_id.get(key) } else { &[] };
        by_call_id.iter().chain(self.by_link.get(key)).copied()
    }

    /// Sets the deadline of a call that has changed.
    #[inline]
    pub fn schedule(&mut self, at: CallRef, deadline: Nanos) {
        let open = &mut self.calls[at];
        let class = open.class();
        let weight = open.call.weight() + size_of::<Open>();
        self.queues[open.queued.0 as usize].weight -= std::mem::replace(&mut open.weight, weight);
        let queue = &mut self.queues[class as usize];
        queue.weight += weight;
        open.deadline = deadline;
        if class != open.queued.0 || deadline < open.queued.1 {
            open.queued = (class, deadline);
            queue.deadlines.push(Reverse((deadline, open.number, at)));
            if queue.deadlines.len() > 8 * self.calls.len() + 100_000 {
                queue.deadlines.retain(|Reverse((.., at))| self.calls.contains_key(*at));
            }
        }
        self.quiet_until = if queue.weight > class.budget() { Nanos::MIN } else { self.quiet_until.min(deadline) };
    }

    /// Whether another call in progress fits. None of them ever has to make room, so some is left for them to grow.
    pub fn has_room_in_progress(&self) -> bool {
        let class = Class::EmergencyInProgress;
        self.queues[class as usize].weight < class.budget() / 16 * 15
    }

    /// Whether it is certain that no call is due by `now`.
    #[inline]
    pub fn is_quiet(&self, now: Nanos) -> bool {
        now < self.quiet_until
    }

    /// The next call whose deadline has passed by `now`, or that has to make room. The caller has to remove it or to
    /// schedule it anew.
    pub fn next_due(&mut self, now: Nanos) -> Option<CallRef> {
        let mut quiet_until = Nanos::MAX;
        for (class, queue) in Class::ALL.into_iter().zip(&mut self.queues) {
            let is_full = queue.weight > class.budget();
            while let Some(&Reverse((time, number, at))) = queue.deadlines.peek()
                && (time <= now || is_full)
            {
                queue.deadlines.pop();
                let Some(open) = self.calls.get_mut(at).filter(|open| open.queued == (class, time)) else { continue };
                if open.deadline == time {
                    open.queued.1 = Nanos::MAX;
                    return Some(at);
                }
                open.queued.1 = open.deadline;
                queue.deadlines.push(Reverse((open.deadline, number, at)));
            }
            quiet_until = queue.deadlines.peek().map_or(quiet_until, |Reverse((time, ..))| quiet_until.min(*time));
        }
        self.quiet_until = quiet_until;
        None
    }

    /// The calls that are wanted, in the order they began.
    pub fn in_order(&self, is_wanted: impl Fn(&Call) -> bool) -> Vec<CallRef> {
        let all = self.calls.iter().filter(|(_, open)| is_wanted(&open.call));
        let mut numbered: Vec<_> = all.map(|(at, open)| (open.number, at)).collect();
        numbered.sort_unstable();
        numbered.into_iter().map(|(_, at)| at).collect()
    }
}
