//! Applies a filter to callers. It takes a caller if it holds with any of their calls.
//!
//! An episode ends long after its calls. So only what each term says about a call is kept until then, and not the call.

use smallvec::SmallVec;

use super::expression::Term;
use super::field::Field;
use super::subject::Subject;
use super::whole::Filter;
use crate::analysis::engine::Settings;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::time::{DAY, Time};
use crate::results::rows::{Call, CallerRow};

/// When a call was dialled, and for each term of the filter whether it holds for that call.
type Verdicts = (Time, Box<[bool]>);

pub struct CallerSelector {
    filter: Filter,
    /// By Call-ID.
    calls: ExpiringDigestMap<SmallVec<[Verdicts; 1]>>,
}

impl CallerSelector {
    pub fn new(filter: Filter) -> Self {
        Self { filter, calls: ExpiringDigestMap::new(DAY, 4_000_000) }
    }

    pub fn add_call(&mut self, call: &Call, settings: &Settings) {
        let subject = Subject::of_call(call, settings);
        let verdicts = self.filter.terms.iter().map(|term| term.holds(&subject)).collect();
        self.calls.entry(Digest::of(&call.row.call_id)).push((call.row.time, verdicts));
    }

    /// A caller without a call, whose emergency registration has failed, is tested by its own row.
    pub fn takes(&mut self, caller: &CallerRow, settings: &Settings) -> bool {
        let mut own_calls = Vec::new();
        for key in caller.call_ids.iter().map(Digest::of) {
            for (time, verdicts) in self.calls.remove(&key).unwrap_or_default() {
                if (caller.first..=caller.last).contains(&time) {
                    own_calls.push(verdicts);
                } else {
                    self.calls.entry(key).push((time, verdicts));
                }
            }
        }
        let subject = Subject::of_caller(caller, settings);
        let holds_with = |verdicts: &[bool]| {
            let mut of_call = verdicts.iter().copied();
            let mut verdict = |term: &Term| {
                let of_call = of_call.next().filter(|_| !term.is(Field::is_of_caller));
                // A subscriber may be named by the registration and not by the call.
                let is_subscriber = || term.field().is_none() && term.holds(&subject);
                Some(of_call.map_or_else(|| term.holds(&subject), |holds| holds || is_subscriber()))
            };
            self.filter.expression.holds_by(&mut verdict) == Some(true)
        };
        if own_calls.is_empty() { holds_with(&[]) } else { own_calls.iter().any(|verdicts| holds_with(verdicts)) }
    }

    /// How many calls have been forgotten for lack of room since this was last called.
    pub fn take_evicted(&mut self) -> u64 {
        self.calls.take_evicted()
    }
}
