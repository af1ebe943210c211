//! Finds, in one group's calls, the stretches in which too many are bad.

use crate::base::time::{HOUR, MINUTE, Nanos, Time};

/// A sudden outage's score returns to zero after this long without a failure.
pub const QUIET: Nanos = 10 * MINUTE;
const SUDDEN_SCORE: u64 = 5;
const MIN_USUAL_CALLS: u64 = 100;
pub const LEAST_USUAL: f64 = 0.02;
const MIN_EVIDENCE: f64 = 18.0;
const MIN_FACTOR: f64 = 3.0;
/// A stretch is over when the calls after it give this much evidence that all is as usual again.
const EVIDENCE_OF_END: f64 = 12.0;
const MAX_STARTS: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    pub calls: u64,
    pub bad: u64,
}

impl Count {
    pub fn add(&mut self, is_bad: bool) {
        self.calls += 1;
        self.bad += u64::from(is_bad);
    }

    fn since(self, earlier: Self) -> Self {
        Self { calls: self.calls - earlier.calls, bad: self.bad - earlier.bad }
    }

    fn share(self) -> f64 {
        self.bad as f64 / self.calls.max(1) as f64
    }

    /// With five more bad calls, for caution.
    pub fn usual(self) -> Option<f64> {
        (self.calls >= MIN_USUAL_CALLS).then(|| ((self.bad + 5) as f64 / self.calls as f64).clamp(LEAST_USUAL, 0.99))
    }

    /// The logarithm of how much more likely these calls are with a share `own` of bad ones than with `usual`.
    fn likelihood(self, own: f64, usual: f64) -> f64 {
        let term = |count: u64, own: f64, usual: f64| if count == 0 { 0.0 } else { count as f64 * (own / usual).ln() };
        term(self.bad, own, usual) + term(self.calls - self.bad, 1.0 - own, 1.0 - usual)
    }

    pub fn evidence(self, usual: f64) -> f64 {
        if self.share() > usual { self.likelihood(self.share(), usual) } else { 0.0 }
    }
}

/// A call's place among all that were scored, and when it was dialled.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    pub number: u64,
    pub time: Time,
}

#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub first: Position,
    pub last: Position,
    pub count: Count,
    pub usual: Option<f64>,
}

/// What a call has done to a group's stretch.
pub enum Step {
    Nothing,
    /// The stretch is an incident, and now reaches to this call.
    Reaches(Stretch),
    Ends,
}

/// The score of a sudden outage, which needs no usual share.
#[derive(Default)]
pub struct Sudden {
    /// From the failure that lifted the score from zero to the latest failure. Most groups have none.
    run: Option<Box<Stretch>>,
    peak: u64,
}

impl Sudden {
    pub fn is_stale(&self, now: Time) -> bool {
        self.run.as_ref().is_some_and(|run| now.since(run.last.time) >= QUIET)
    }

    pub fn add(&mut self, at: Position, is_bad: bool) -> Step {
        if self.run.is_none() && !is_bad {
            return Step::Nothing;
        }
        let begin = || Box::new(Stretch { first: at, last: at, count: Count::default(), usual: None });
        let run = self.run.get_or_insert_with(begin);
        run.count.add(is_bad);
        let score = 2 * run.count.bad - run.count.calls;
        if is_bad {
            run.last = at;
        }
        if score > self.peak {
            self.peak = score;
            return if score >= SUDDEN_SCORE { Step::Reaches(**run) } else { Step::Nothing };
        } else if score > 0 && score + SUDDEN_SCORE > self.peak {
            return Step::Nothing;
        }
        *self = Self::default();
        Step::Ends
    }
}

/// A bad call at which a stretch may begin.
#[derive(Clone, Copy)]
struct Start {
    at: Position,
    before: Count,
    usual: f64,
}

/// Sets a group's calls against the share of bad ones that was usual before them.
#[derive(Default)]
pub struct Gradual {
    count: Count,
    /// Only starts after which the share of bad calls rises can give the most evidence, so only those are kept.
    starts: Vec<Start>,
    /// The start of the incident, and the incident up to its greatest evidence.
    open: Option<Box<(Start, Stretch)>>,
}

impl Gradual {
    pub fn calls(&self) -> u64 {
        self.count.calls
    }

    pub fn is_stale(&self, now: Time) -> bool {
        self.open.as_deref().is_some_and(|(_, peak)| now.since(peak.last.time) >= HOUR)
    }

    /// The incident's calls are not usual, so they are forgotten.
    pub fn end(&mut self) {
        if let Some((_, peak)) = self.open.take().as_deref() {
            self.count = self.count.since(peak.count);
            self.starts.clear();
        }
    }

    fn add_start(&mut self, new: Start) {
        while let [.., earlier, later] = self.starts[..]
            && later.before.since(earlier.before).share() >= new.before.since(later.before).share()
        {
            self.starts.pop();
        }
        if self.starts.len() == MAX_STARTS {
            self.starts.remove(0);
        }
        // A flood of new groups gives each of them one start.
        self.starts.reserve_exact(1);
        self.starts.push(new);
    }

    /// `of_all` is the usual share of all calls.
    pub fn add(&mut self, at: Position, is_bad: bool, of_all: Option<f64>) -> Step {
        if let Some(usual) = of_all.filter(|_| is_bad && self.open.is_none()) {
            self.add_start(Start { at, before: self.count, usual: usual.max(self.count.usual().unwrap_or(0.0)) });
        }
        self.count.add(is_bad);
        let evidence = |start: &Start| self.count.since(start.before).evidence(start.usual);
        let start = match self.open.as_deref().copied() {
            Some((start, peak)) if is_bad && evidence(&start) > peak.count.evidence(start.usual) => start,
            Some((start, peak)) => {
                // The share so far may overstate the fault, so the calls after it are set against half of that.
                let milder = (peak.count.share() / 2.0).max(MIN_FACTOR * start.usual).min(0.99);
                if self.count.since(start.before).since(peak.count).likelihood(milder, start.usual) > -EVIDENCE_OF_END {
                    return Step::Nothing;
                }
                self.end();
                return Step::Ends;
            }
            None => {
                let is_far_above =
                    |start: &&Start| is_bad && self.count.since(start.before).share() >= MIN_FACTOR * start.usual;
                let best = self.starts.iter().filter(is_far_above).max_by(|a, b| evidence(a).total_cmp(&evidence(b)));
                let Some(start) = best.filter(|start| evidence(start) >= MIN_EVIDENCE) else { return Step::Nothing };
                *start
            }
        };
        let stretch =
            Stretch { first: start.at, last: at, count: self.count.since(start.before), usual: Some(start.usual) };
        self.open = Some(Box::new((start, stretch)));
        Step::Reaches(stretch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first and last call of an incident, and the call that ends it, of calls that are `x` if bad.
    fn found(calls: &str, mut add: impl FnMut(Position, bool) -> Step) -> (Option<(u64, u64)>, Option<u64>) {
        let mut span = None;
        let mut end = None;
        for (number, call) in (0..).zip(calls.chars()) {
            match add(Position { number, time: Time::from_nanos(0) }, call == 'x') {
                Step::Reaches(stretch) => span = Some((stretch.first.number, stretch.last.number)),
                Step::Ends if span.is_some() => end = end.or(Some(number)),
                _ => {}
            }
        }
        (span, end)
    }

    #[test]
    fn a_sudden_outage_lasts_to_its_highest_score() {
        let score = |calls| {
            let mut sudden = Sudden::default();
            found(calls, |at, is_bad| sudden.add(at, is_bad))
        };
        assert_eq!(score("x.xxxx.xxx.....x"), (Some((2, 9)), Some(14)));
        assert_eq!(score("xxxx....xxxx.x"), (None, None));
    }

    #[test]
    fn one_bad_call_in_eight_is_an_incident_only_if_it_is_new() {
        let score = |calls: String| {
            let mut gradual = Gradual::default();
            found(&calls, |at, is_bad| gradual.add(at, is_bad, Some(LEAST_USUAL).filter(|_| at.number >= 100))).0
        };
        assert_eq!(score(".".repeat(500) + &"x.......".repeat(40) + &".".repeat(500)), Some((500, 812)));
        assert_eq!(score("x.......".repeat(200)), None);
    }
}
