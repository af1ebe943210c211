//! The capture's clock. It turns time stamps into elapsed time, and knows which of that time the tap really observed.
//!
//! Stray time stamps, steps and gaps are dealt with here and nowhere else.

use std::collections::VecDeque;

use super::time::{HOUR, MINUTE, Nanos, SECOND, Time};

/// How far apart two probes' clocks may be: ten seconds, and one more for the order in which packets are written.
pub const MAX_SKEW: Nanos = 11 * SECOND;
/// The shortest time without packets that can be a gap.
const MIN_GAP: Nanos = 30 * SECOND;
/// A gap is this many times longer than the longest silence of the minute before it.
const GAP_FACTOR: Nanos = 10;
/// A shorter silence cannot raise the bar for a gap, so it is not remembered.
const SHORT_SILENCE: Nanos = MIN_GAP / GAP_FACTOR;
/// After time has gone back, the clock has to see this many packets to believe it.
const PACKETS_TO_CONFIRM_BACKWARD: u32 = 16;
/// After this many packets, the traffic since a gap shows by itself how long its silences are.
const PACKETS_TO_FORGET_GAP: u32 = 100;

/// A stretch of time in which the tap showed nothing, although the traffic before it was steady.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    /// The time of the last packet before it.
    pub from: Time,
    /// The time of the first packet after it, or `None` while it lasts.
    pub until: Option<Time>,
    /// The clock when it began.
    pub clock: Nanos,
    /// The length of all gaps so far, this one included.
    pub unobserved: Nanos,
}

/// When a message was seen: by its own time stamp, by the clock, and by its place in the timeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moment {
    pub serial: u64,
    pub time: Time,
    /// The time that the tap has observed so far. It stands still in a gap, so timers run on it.
    pub observed: Nanos,
    /// The length of all gaps so far.
    pub unobserved: Nanos,
}

impl Moment {
    /// The observed time since an earlier message of the same probe. The time stamps are more exact than the clock,
    /// which follows the probe that is ahead, so they count unless one of them is wrong.
    pub fn since(self, earlier: Self) -> Nanos {
        let by_stamps = self.time.since(earlier.time);
        let by_clock = self.observed - earlier.observed;
        let are_sound = self.time.is_known() && earlier.time.is_known() && (by_stamps - by_clock).abs() <= MAX_SKEW;
        if are_sound { by_stamps } else { by_clock }
    }

    /// Like `since`, but `None` if a gap lies between the two, because a timer then proves nothing.
    pub fn watched_since(self, earlier: Self) -> Option<Nanos> {
        (self.unobserved == earlier.unobserved).then(|| self.since(earlier))
    }
}

/// Packets whose time stamps lie far in the past. If they keep coming, the clock has stepped back.
#[derive(Clone, Copy)]
struct Behind {
    first: Time,
    packets: u32,
}

/// A time without packets that is long enough to bear on what counts as a gap.
struct Silence {
    end: Nanos,
    length: Nanos,
    is_gap: bool,
}

/// Elapsed time that never runs backwards. All expiry uses it.
#[derive(Default)]
pub struct Clock {
    /// The latest time stamp that was believed, and the clock at that packet.
    latest: Option<(Time, Nanos)>,
    now: Nanos,
    unobserved: Nanos,
    /// The silences that ended in the last minute, the oldest first.
    silences: VecDeque<Silence>,
    packets_since_gap: u32,
    is_in_gap: bool,
    behind: Option<Behind>,
    /// When the clock last stepped back, and how far.
    step_back: Option<(Nanos, Nanos)>,
    /// The gaps that have begun, grown or ended since they were last taken.
    pub gaps: Vec<Gap>,
}

impl Clock {
    pub fn now(&self) -> Nanos {
        self.now
    }

    /// Whether this is the latest time stamp that was believed.
    pub fn is_at(&self, time: Time) -> bool {
        self.latest.is_some_and(|(latest, _)| latest == time)
    }

    /// Whether a time stamp lies so far ahead that only the next packet can tell if it is right.
    pub fn is_far_ahead(&self, time: Time) -> bool {
        self.latest.is_some_and(|(latest, _)| time.since(latest) > MAX_SKEW)
    }

    /// Whether a packet's time stamp is plainly wrong, because the next packet's is much earlier.
    #[inline]
    pub fn is_stray(time: Time, next: Time) -> bool {
        time.since(next) > MAX_SKEW && next.is_known()
    }

    /// Takes the time stamps at the start of `times` that follow one another closely, as nearly all do, and returns how
    /// many that were. Each comes with the place for its reading of the clock.
    #[inline]
    pub fn observe_steady<'a>(&mut self, times: impl Iterator<Item = (Time, &'a mut Nanos)>) -> usize {
        let Some((latest, clock)) = self.latest.as_mut().filter(|_| !self.is_in_gap && self.behind.is_none()) else {
            return 0;
        };
        let mut before = latest.nanos();
        let offset = *clock - latest.nanos();
        let mut count = 0;
        let now = self.now;
        let is_catching_up = *clock < now;
        for (time, reading) in times {
            let Some(time) = time.nanos_if_soon_after(before, SHORT_SILENCE) else { break };
            before = time;
            count += 1;
            *reading = if is_catching_up { now.max(time + offset) } else { time + offset };
        }
        *latest = Time::from_nanos(before);
        *clock = before + offset;
        self.now = self.now.max(*clock);
        self.packets_since_gap = self.packets_since_gap.saturating_add(count as u32);
        count
    }

    /// Takes the next time stamp, and the one after it if that is at hand. True if it starts a jump.
    pub fn observe(&mut self, time: Time, next: Option<Time>) -> bool {
        if !time.is_known() || self.observe_steady(std::iter::once((time, &mut 0))) == 1 {
            return false;
        }
        let (latest, clock) = *self.latest.get_or_insert((time, self.now));
        let step = time.since(latest);
        if step < -MAX_SKEW {
            return self.fall_behind(time, latest);
        } else if step > MAX_SKEW && next.is_some_and(|next| Self::is_stray(time, next)) {
            return true;
        }
        self.behind = None;
        // Two probes that disagree by more than is allowed make the clock go back and forth, and no time passes.
        let returns = |(at, size): &mut (Nanos, Nanos)| clock - *at < MINUTE && (step - *size).abs() < SECOND;
        if self.step_back.take_if(returns).is_some() {
            self.latest = Some((time, clock));
        } else if step > 0 || self.is_in_gap {
            self.end_silence(time.max(latest), latest, clock);
        }
        step > 24 * HOUR
    }

    fn fall_behind(&mut self, time: Time, latest: Time) -> bool {
        let behind = self.behind.get_or_insert(Behind { first: time, packets: 0 });
        behind.packets += 1;
        let passed = time.since(behind.first);
        let packets = behind.packets;
        if packets >= PACKETS_TO_CONFIRM_BACKWARD || passed > MAX_SKEW {
            self.step_back = Some((self.now, latest.since(time)));
            self.move_to(self.now + passed.clamp(0, MIN_GAP));
            self.latest = Some((time, self.now));
            self.behind = None;
            self.is_in_gap = false;
        }
        packets == 1
    }

    /// The longest silence in the minute before `clock`, or `None` in the input's first minute, which has no gaps.
    fn longest_silence(&mut self, clock: Nanos) -> Option<Nanos> {
        self.silences.retain(|silence| clock - silence.end < MINUTE);
        let has_recovered = self.packets_since_gap >= PACKETS_TO_FORGET_GAP;
        let usual = self.silences.iter().filter(|silence| !(silence.is_gap && has_recovered));
        (clock >= MINUTE).then(|| usual.map(|silence| silence.length).fold(SHORT_SILENCE, Nanos::max))
    }

    /// Moves the clock forward, but not past a ceiling that leaves room to add deadlines. Packets that follow one
    /// another closely may have carried it a little further.
    fn move_to(&mut self, now: Nanos) {
        const CEILING: Nanos = Nanos::MAX / 4;
        self.now = self.now.max(now.min(CEILING));
    }

    /// Moves the clock to `now`, and leaves the time until then out of what was observed.
    fn skip_to(&mut self, now: Nanos, from: Time, until: Option<Time>) {
        let began = self.now;
        self.move_to(now);
        self.unobserved += self.now - began;
        self.gaps.push(Gap { from, until, clock: began, unobserved: self.unobserved });
    }

    fn end_silence(&mut self, time: Time, latest: Time, clock: Nanos) {
        let length = time.since(latest).min(30 * 24 * HOUR);
        let is_long = self.longest_silence(clock).is_some_and(|longest| length >= GAP_FACTOR * longest);
        let is_gap = std::mem::take(&mut self.is_in_gap) || is_long;
        if is_gap {
            self.skip_to(clock + length, latest, Some(time));
            self.packets_since_gap = 0;
        } else {
            self.move_to(clock + length);
        }
        self.silences.extend((length >= SHORT_SILENCE).then_some(Silence { end: self.now, length, is_gap }));
        self.latest = Some((time, self.now));
    }

    /// Lets a live source's time pass without a packet, and returns how long the silence has lasted.
    ///
    /// The clock stops in a silence that is longer than usual, until a packet comes or it has become a gap. So no timer
    /// runs out only because the tap has died.
    pub fn wait_until(&mut self, time: Time) -> Nanos {
        let (latest, clock) = *self.latest.get_or_insert((time, self.now));
        let length = time.since(latest).clamp(0, 30 * 24 * HOUR);
        match self.longest_silence(clock) {
            Some(longest) if length >= GAP_FACTOR * longest => {
                self.is_in_gap = true;
                self.skip_to(clock + length, latest, None);
            }
            longest => self.now = self.now.max(clock + longest.map_or(length, |longest| length.min(longest))),
        }
        length
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds that the clock shows, the number of jumps, and each gap's length in seconds.
    fn after(seconds: impl IntoIterator<Item = i64>) -> (i64, usize, Vec<i64>) {
        let mut clock = Clock::default();
        let times: Vec<_> = seconds.into_iter().map(|s| Time::from_nanos((10_000 + s) * SECOND)).collect();
        let jumps = (0..times.len()).filter(|at| clock.observe(times[*at], times.get(at + 1).copied())).count();
        let gaps = clock.gaps.iter().map(|gap| gap.until.unwrap().since(gap.from) / SECOND).collect();
        (clock.now() / SECOND, jumps, gaps)
    }

    #[test]
    fn one_stray_stamp_moves_nothing() {
        for stray in [140, 900_000_000, 0] {
            assert_eq!(after([100, 101, stray, 102]), (2, 1, vec![]), "{stray}");
        }
    }

    #[test]
    fn two_probes_in_one_file_add_their_skew_once() {
        for skew in [3, 10] {
            assert_eq!(after((0..100).flat_map(|s| [s + skew].into_iter().chain([s; 20]))), (99, 0, vec![]));
        }
        assert!(after((0..100).flat_map(|s| [s + 50].into_iter().chain([s; 20]))).0 < 200);
    }

    #[test]
    fn time_goes_on_after_a_step_back() {
        assert_eq!(after([9000].into_iter().chain(0..26)), (25, 1, vec![]));
    }

    #[test]
    fn a_gap_needs_a_minute_of_traffic_and_ten_times_its_longest_silence() {
        assert_eq!(after((0..70).chain([99])).2, [30]);
        assert_eq!(after((0..70).chain([98])).2, [0; 0]);
        assert_eq!(after((0..50).chain([7200])).2, [0; 0]);
        assert_eq!(after((0..70).chain([75, 134])).2, [0; 0]);
        assert_eq!(after((0..70).chain([400, 401, 800])).2, [331]);
        assert_eq!(after((0..70).chain((400..420).flat_map(|s| [s; 9])).chain([800])).2, [331, 381]);
    }

    #[test]
    fn a_live_clock_observes_no_time_once_the_feed_has_stopped() {
        let mut clock = Clock::default();
        let at = |s| Time::from_nanos(s * SECOND);
        (0..=70).for_each(|s| _ = clock.observe(at(s), None));
        clock.wait_until(at(90));
        assert_eq!((clock.now() / SECOND, clock.gaps.len()), (73, 0));
        clock.wait_until(at(200));
        clock.observe(at(300), None);
        let ends: Vec<_> = clock.gaps.iter().map(|gap| (gap.from, gap.until, gap.unobserved / SECOND)).collect();
        assert_eq!(ends, [(at(70), None, 127), (at(70), Some(at(300)), 227)]);
    }

    #[test]
    fn endless_jumps_neither_overflow_the_clock_nor_turn_it_back() {
        let mut clock = Clock::default();
        for start in [0, 1000 * HOUR].repeat(2000) {
            for packet in 0..20 {
                let before = clock.now();
                clock.observe(Time::from_nanos(start + packet * SECOND), None);
                assert!((before..Nanos::MAX / 2).contains(&clock.now()));
            }
        }
        assert!(clock.now() >= Nanos::MAX / 4);
    }
}
