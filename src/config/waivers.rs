//! Turns a waiver's `when` into a condition that the analysis can ask.

use std::sync::Arc;

use crate::analysis::engine::CallNotKnown;
use crate::analysis::engine::{Condition, Settings};
use crate::analysis::rules::Scope;
use crate::analysis::rules::{Rule, Waiver};
use crate::base::text::joined;
use crate::results::filter::{Filter, Subject};
use crate::results::rows::Call;

/// The condition that a filter stands for. The error says what is wrong with the filter.
pub fn condition(rule: Rule, when: &str) -> Result<Arc<Condition>, String> {
    let filter = Filter::parse(when).map_err(|mistake| format!("bad filter: {}", mistake.message))?;
    let scopes: &[Scope] =
        if filter.asks_about_end() { &[Scope::EndedCall] } else { &[Scope::WholeCall, Scope::EndedCall] };
    if filter.asks_about_calls() && !scopes.contains(&rule.entry().scope) {
        let rules = joined(Rule::ALL.iter().filter(|rule| scopes.contains(&rule.entry().scope)), ", ");
        return Err(format!("{rule} fires before these fields of a call are known; they can be used for {rules}"));
    }
    Ok(Arc::new(move |record, finding, call, settings| {
        if call.is_none() && filter.asks_about_calls() {
            return Err(CallNotKnown);
        }
        let (row, first_request) = (call.map(|call| Call::row_of(call, settings)), call.map(|call| &call.record));
        let (findings, prefer) = (std::slice::from_ref(finding), settings.policy.prefer);
        Ok(filter.matches(&Subject {
            record,
            findings,
            prefer,
            call: row.as_ref(),
            is_call: row.is_some(),
            episode: None,
            first_request,
        }))
    }))
}

/// Adds a waiver without a condition for each rule that is allowed.
pub fn add_allowed(settings: &mut Settings) {
    for &rule in Rule::ALL.iter().filter(|rule| settings.policy.allows(**rule)) {
        settings.waivers.push((Arc::new(Waiver { rule, when: None, reason: None }), Arc::new(|_, _, _, _| Ok(true))));
    }
}
