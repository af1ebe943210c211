//! Applies a filter to callers. It takes a caller if it holds with any of their calls.
//!
//! An episode ends long after its calls. So only what each term says about a call is kept until then, and not the call.

use super::expression::Term;
use super::row_field::RowField;
use super::subject::Subject;
use super::whole::Filter;
use crate::analysis::engine::Settings;
use crate::analysis::message::CallKey;
use crate::base::expiring_map::ExpiringMap;
use crate::base::time::DAY;
use crate::results::rows::{CallerRow, Summary};

pub struct CallerSelector {
    pub filter: Filter,
    /// For each call, whether each term of the filter holds for it.
    calls: ExpiringMap<CallKey, Box<[bool]>>,
}

impl CallerSelector {
    pub fn new(filter: Filter) -> Self {
        Self { filter, calls: ExpiringMap::new(DAY, 4_000_000) }
    }

    pub fn add_call(&mut self, call: &Summary, settings: &Settings) {
        let subject = Subject::of_summary(call, settings);
        let verdicts = self.filter.terms.iter().map(|term| term.holds(&subject)).collect();
        subject.key().map(|key| self.calls.insert(key, verdicts));
    }

    /// A caller without a call, whose emergency registration has failed, is tested by its own row.
    pub fn takes(&mut self, caller: &CallerRow, settings: &Settings) -> bool {
        let own_calls: Vec<_> = caller.keys.iter().filter_map(|key| self.calls.remove(key)).collect();
        let subject = Subject::of_caller(caller, settings);
        let holds_with = |verdicts: &[bool]| {
            let mut of_call = verdicts.iter().copied();
            let mut verdict = |term: &Term| {
                let of_call = of_call.next().filter(|_| !term.is(RowField::is_of_caller));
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
