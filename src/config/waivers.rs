//! Turns a waiver's `when` into a condition that the analysis can ask.

use std::sync::Arc;

use crate::analysis::engine::CallNotKnown;
use crate::analysis::engine::{Condition, Settings};
use crate::analysis::rules::Scope;
use crate::analysis::rules::{Rule, Waiver};
use crate::base::locale::Locale;
use crate::base::text::joined;
use crate::results::filter::{Filter, Rows, Subject};
use crate::results::rows::CallRow;

/// The condition that a filter stands for. The error says what is wrong with the filter.
pub fn condition(rule: Rule, when: &str, locale: &Locale) -> Result<Arc<Condition>, String> {
    let filter = Filter::parse_for(Rows { registrations: false, callers: false, ..Rows::ALL }, when, locale)
        .map_err(|mistake| format!("bad filter: {}", mistake.message))?;
    let scopes: &[Scope] =
        if filter.asks_about_end { &[Scope::EndedCall] } else { &[Scope::WholeCall, Scope::EndedCall] };
    if filter.asks_about_calls && !scopes.contains(&rule.entry().scope) {
        let rules = joined(Rule::ALL.iter().filter(|rule| scopes.contains(&rule.entry().scope)), ", ");
        return Err(format!("{rule} fires before these fields of a call are known; they can be used for {rules}"));
    }
    Ok(Arc::new(move |record, finding, call, settings| {
        if call.is_none() && filter.asks_about_calls {
            return Err(CallNotKnown);
        }
        let row = call.map(|call| CallRow::new(&call.call, call, settings));
        Ok(filter.matches(&Subject {
            call: row.as_ref(),
            first_request: call.map(|call| &call.record),
            ..Subject::of(record, settings).with_finding(finding.rule, finding.severity)
        }))
    }))
}

/// Adds a waiver without a condition for each rule that is allowed.
pub fn add_allowed(settings: &mut Settings) {
    for &rule in Rule::ALL.iter().filter(|rule| settings.policy.allows(**rule)) {
        settings.waivers.push((Arc::new(Waiver { rule, when: None, reason: None }), Arc::new(|_, _, _, _| Ok(true))));
    }
}
