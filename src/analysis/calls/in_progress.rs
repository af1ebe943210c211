//! The ordinary calls that have been answered and go on. Each has given up its legs, and takes about 160 bytes.

use std::collections::VecDeque;

use hashbrown::HashTable;
use slotmap::SlotMap;
use smallvec::SmallVec;

use super::call::Call;
use super::dialog::Dialog;
use super::route::{self, RouteLeg};
use super::timers::{LONGEST_CALL, SKEW_ALLOWANCE};
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::analysis::network::{Context, Direction};
use crate::base::cap::cap;
use crate::base::clock::Moment;
use crate::base::hash::Digest;
use crate::base::time::{MINUTE, Nanos};
use crate::protocols::sip::timer::TIMER_B;

const MAX_CALLS: usize = 1_500_000;
/// How many calls can have a BYE, a transfer or a refresh noted at a time. A BYE always has room.
const MAX_DIALOGS: usize = 200_000;
/// How many calls can wait for the BYE on their other hops.
const MAX_ENDING: usize = 50_000;
/// How many calls with one Call-ID are followed.
const MAX_PER_CALL_ID: usize = 8;
/// How often the calls that have lasted too long are looked for.
const SWEEP_PERIOD: Nanos = 10 * MINUTE;

slotmap::new_key_type! {
    pub struct ProgressRef;
}

/// An ordinary call between its set-up and its end.
pub struct CallInProgress {
    pub key: CallKey,
    pub id: u64,
    /// When it was answered. If the tap lost that, it is when its set-up was closed.
    pub since: Moment,
    has_seen_answer: bool,
    /// A 2xx was sent again and again.
    was_answered_in_vain: bool,
    /// It is the default digest if the call has no IMEI.
    imei: Digest,
    pub(super) route: SmallVec<[RouteLeg; 2]>,
    /// Most calls have nothing to note until their BYE.
    pub dialog: Option<Box<Dialog>>,
}

impl CallInProgress {
    pub fn answer(&self) -> Option<Moment> {
        self.has_seen_answer.then_some(self.since)
    }

    pub fn answer_sent_in_vain(&self) -> Option<Moment> {
        self.was_answered_in_vain.then_some(self.since)
    }

    pub(super) fn imei(&self) -> Option<Digest> {
        Some(self.imei).filter(|imei| *imei != Digest::default())
    }

    /// Whether an initial request with its Call-ID is one of its legs, from a probe whose clock is behind.
    pub(super) fn goes_on_with(&self, request: &ParsedMessage, context: &Context) -> bool {
        let is_from_other_ue = context.direction == Some(Direction::FromUe)
            && !self.route.iter().any(|leg| leg.is_sent_by_sender_of(request));
        !request.initial || context.moment(request).observed - self.since.observed <= TIMER_B && !is_from_other_ue
    }

    /// Whether a message comes from the sender of one of its legs, or goes to it.
    pub(super) fn is_passed_by(&self, parsed: &ParsedMessage) -> bool {
        self.route.iter().any(|leg| leg.starts_at_an_end_of(parsed))
    }

    /// Each of its Call-IDs once.
    pub(super) fn call_ids(&self) -> impl Iterator<Item = Digest> {
        let is_first =
            |(at, leg): &(usize, &RouteLeg)| self.route[..*at].iter().all(|other| other.call_id != leg.call_id);
        self.route.iter().enumerate().filter(is_first).map(|(_, leg)| leg.call_id)
    }
}

/// The calls in progress, which can be found by Call-ID.
#[derive(Default)]
pub struct CallsInProgress {
    calls: SlotMap<ProgressRef, Box<CallInProgress>>,
    by_call_id: HashTable<(Digest, ProgressRef)>,
    dialogs: usize,
    /// The calls that are over, each with the time until which other hops may still show its BYE.
    ending: VecDeque<(Nanos, ProgressRef)>,
    /// When the calls that have lasted too long are next looked for.
    next_sweep: Nanos,
    /// How many calls, or messages of their ends, have found no room.
    pub evicted: u64,
}

impl CallsInProgress {
    /// Returns false if there is no room for it.
    pub fn add(&mut self, call: &mut Call, answer: Option<Moment>) -> bool {
        let alike = self.with_call_id(call.first().call_id).count();
        if self.calls.len() >= cap(MAX_CALLS) || alike >= MAX_PER_CALL_ID {
            self.evicted += 1;
            return false;
        }
        let route =
            call.route().zip(call.legs()).map(|(own, leg)| RouteLeg { has_lost: call.is_losing_branch(leg), ..own });
        let route = route.collect();
        let dialog = (!call.dialog.is_empty()).then(|| Box::new(std::mem::take(&mut call.dialog)));
        self.dialogs += usize::from(dialog.is_some());
        let at = self.calls.insert(Box::new(CallInProgress {
            key: call.key,
            id: call.id,
            since: answer.unwrap_or(call.watched_until),
            has_seen_answer: answer.is_some(),
            was_answered_in_vain: call.answer_sent_in_vain().is_some(),
            imei: call.imei().unwrap_or_default(),
            route,
            dialog,
        }));
        for call_id in self.calls[at].call_ids() {
            self.by_call_id.insert_unique(call_id.bits(), (call_id, at), |(call_id, _)| call_id.bits());
        }
        true
    }

    fn with_call_id(&self, call_id: Digest) -> impl Iterator<Item = ProgressRef> {
        self.by_call_id.iter_hash(call_id.bits()).filter(move |(own, _)| *own == call_id).map(|(_, at)| *at)
    }

    /// The call that a message belongs to: the latest with its Call-ID whose route it is on, or else the latest.
    #[inline]
    pub fn find(&self, parsed: &ParsedMessage) -> Option<(ProgressRef, &CallInProgress)> {
        let rank = |call: &CallInProgress| (call.is_passed_by(parsed), call.since.serial);
        let calls = self.with_call_id(parsed.call_id).map(|at| (at, &*self.calls[at]));
        calls.reduce(|one, other| std::cmp::max_by_key(one, other, |(at, call)| (rank(call), *at)))
    }

    /// Lets `change` add to the facts about a call's end.
    fn change_dialog(&mut self, at: ProgressRef, change: impl FnOnce(&mut Dialog, &[RouteLeg])) {
        let CallInProgress { dialog, route, .. } = &mut *self.calls[at];
        self.dialogs -= usize::from(dialog.is_some());
        let facts = dialog.get_or_insert_default();
        let was_released = facts.released.is_some();
        change(facts, route);
        match facts.released {
            Some(released) if !was_released => self.ending.push_back((released.observed + SKEW_ALLOWANCE, at)),
            None if facts.is_empty() => *dialog = None,
            None if self.dialogs >= cap(MAX_DIALOGS) => {
                self.evicted += 1;
                *dialog = None;
            }
            _ => {}
        }
        self.dialogs += usize::from(dialog.is_some());
    }

    pub fn follow(&mut self, at: ProgressRef, parsed: &ParsedMessage, context: &Context) {
        if !Dialog::is_told_by(&parsed.sip) || parsed.initial {
            return;
        }
        self.change_dialog(at, |dialog, route| {
            dialog.follow_refresh(parsed, context.moment(parsed));
            let place = route::locate(&route.iter().copied(), parsed);
            if !context.retransmission && !place.0.is_some_and(|leg| route[leg].has_lost) {
                dialog.follow(parsed, context, place, true);
            }
        });
    }

    /// Notes that an INVITE with Replaces has named this Call-ID.
    pub fn note_replaced(&mut self, call_id: Digest) {
        if let Some(at) = self.with_call_id(call_id).max_by_key(|at| self.calls[*at].since.serial) {
            self.change_dialog(at, |dialog, _| dialog.is_replaced = true);
        }
    }

    /// Whether it is certain that no call is over by `now`.
    #[inline]
    pub fn is_quiet(&self, now: Nanos) -> bool {
        now < self.next_sweep
            && self.ending.front().is_none_or(|(due, _)| now < *due)
            && self.ending.len() <= MAX_ENDING
    }

    fn end_at_once(&mut self, is_over: impl Fn(&CallInProgress) -> bool) {
        for (at, _) in self.calls.iter().filter(|(_, call)| is_over(call)) {
            self.ending.push_front((Nanos::MIN, at));
        }
    }

    /// The input has ended, so every call that has something to tell of its end is over.
    pub fn finish(&mut self) {
        self.end_at_once(|call| call.dialog.is_some());
    }

    /// Takes out the next call that is over by `now`.
    pub fn pop_ended(&mut self, now: Nanos) -> Option<Box<CallInProgress>> {
        if now >= self.next_sweep {
            self.next_sweep = (now / SWEEP_PERIOD + 1) * SWEEP_PERIOD;
            self.end_at_once(|call| now - call.since.observed >= LONGEST_CALL);
        }
        loop {
            let is_full = self.ending.len() > MAX_ENDING;
            let (_, at) = self.ending.pop_front_if(|(due, _)| *due <= now || is_full)?;
            let Some(call) = self.calls.remove(at) else { continue };
            for call_id in call.call_ids() {
                if let Ok(entry) = self.by_call_id.find_entry(call_id.bits(), |entry| *entry == (call_id, at)) {
                    entry.remove();
                }
            }
            self.dialogs -= usize::from(call.dialog.is_some());
            return Some(call);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::analysis::engine::testing::audited;

    const ANSWERED: &str = "UE -> P-CSCF: INVITE tel:+15555550123\nP-CSCF -> UE: 200 INVITE\n";

    /// The seconds that each call lasted whose end was told after its set-up.
    fn durations(rest: &str) -> Vec<Option<i64>> {
        let ends = audited(&format!("{ANSWERED}{rest}")).ordinary_ends;
        ends.iter().map(|ended| Some(ended.end.as_ref()?.duration? / crate::base::time::SECOND)).collect()
    }

    #[test]
    fn a_call_ends_once_at_its_first_bye() {
        assert_eq!(
            durations("(600 s later)\nUE -> P-CSCF: BYE sip:a\n(2 s later)\nP-CSCF -> core: BYE sip:a"),
            [Some(600)]
        );
    }

    #[test]
    fn a_call_without_a_bye_is_let_go_after_four_hours() {
        let hour = "(3000 s later)\n(call other)\nUE2 -> P-CSCF: OPTIONS sip:a\n";
        assert_eq!([4, 6].map(|times| durations(&hour.repeat(times))), [vec![], vec![None]]);
    }

    #[test]
    fn a_call_takes_few_bytes() {
        assert!(size_of::<super::CallInProgress>() <= 160);
    }
}
