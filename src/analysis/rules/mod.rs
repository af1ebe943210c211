//! The catalogue of rules, and the checks behind them: a message and its context in, findings out.
//!
//! Each group has a file with its catalogue entries and its checks.

mod border;
mod call_data;
mod callback;
mod catalogue;
mod cell_identity;
mod conversation;
mod emergency;
mod finding;
mod input;
mod location_body;
mod lrf;
mod message;
mod outcome;
mod parameter_format;
mod pcrf;
mod policy;
mod position;
mod registry;
mod routing;
mod true_cell;
mod value;
mod waiver;

use crate::analysis::network::FailedRegistration;
use crate::analysis::verdicts::Routing;
use crate::protocols::emergency::pidf::Pidf;

pub use catalogue::{Blame, EXAMPLE_CELLS, EXAMPLE_PLAN, Entry, Example, Needs, Rule, Scope, Severity};
pub use emergency::{CountryCheck, country_check};
pub use finding::{Citation, Explanation, Finding};
pub use input::RuleInput;
pub use policy::{Home, Policy};
pub use waiver::Waiver;

use crate::analysis::calls::Call;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{KeptMessage, Topology};
use crate::analysis::ues::CellCheck;
use crate::analysis::verdicts::CallVerdict;
use crate::base::health::Health;
use crate::protocols::emergency::nai::Nai;
use crate::protocols::pani::{Origin, Value};

/// Judges the values of one message's PANI or Cellular-Network-Info.
pub fn judge_values(values: &[Value], policy: &Policy, out: &mut Vec<Finding>) {
    for value in values.iter().filter(|value| !value.cut) {
        if value.origin == Origin::Pani {
            value::check(value, policy, out);
            parameter_format::check(value, out);
        }
        cell_identity::check(value, out);
    }
    if values.first().is_some_and(|value| value.origin == Origin::Pani) {
        message::check(values, policy, out);
    }
    policy.apply(out);
}

/// Judges a name at `sos.invalid` that stands in no message.
pub fn judge_nai(nai: &Nai, policy: &Policy, out: &mut Vec<Finding>) {
    emergency::check_nai(None, nai, out);
    policy.apply(out);
}

/// Judges a PIDF that stands in no message.
pub fn judge_pidf(pidf: &Pidf, policy: &Policy, out: &mut Vec<Finding>) {
    position::check_pidf(pidf, out);
    policy.apply(out);
}

/// The rules that need nothing but the message, apart from those on its PANI.
#[allow(clippy::inline_always, reason = "the call costs as much as the rules do on most messages")]
#[inline(always)]
pub fn judge_alone(parsed: &ParsedMessage, policy: &Policy, health: &mut Health, out: &mut Vec<Finding>) {
    if !parsed.cellular.is_empty() {
        judge_values(&parsed.cellular, policy, out);
    }
    border::check_alone(&parsed.sip, out);
    emergency::check_alone(parsed, out);
    location_body::check_alone(&parsed.sip, health, out);
    policy.apply(out);
}

/// The rules that need the leg, or the call so far.
#[allow(clippy::inline_always, reason = "the call costs as much as the rules do on most messages")]
#[inline(always)]
pub fn judge_in_context(input: &RuleInput, policy: &Policy, out: &mut Vec<Finding>) {
    border::check(input, out);

    emergency::check(input, out);
    location_body::check(input, out);
    lrf::check(input, out);
    position::check(input, out);
    pcrf::check(input, out);
    policy.apply(out);
}

/// The rules that can be decided only once a call's set-up is over. Each finding comes with the message it is about.
pub fn judge_call<'a>(
    call: &'a Call,
    verdict: &'a CallVerdict,
    routing: Option<&Routing>,
    topology: &Topology,
    policy: &Policy,
) -> Vec<(&'a KeptMessage, Finding)> {
    let mut found = emergency::check_call(call, policy);
    found.extend(outcome::check_call(call, verdict));
    found.extend(border::check_call(call, topology));
    found.extend(position::far_from_cell(call, policy));
    found.extend(call_data::check_call(call));
    found.extend(routing.and_then(|routing| routing::check_call(call, routing)));
    found.extend(conversation::check_call(call, verdict));
    found.iter_mut().for_each(|(_, finding)| policy.rate(finding));
    found
}

/// The finding on a message that shows a callback to be diverted.
pub fn judge_diverted_callback(message: &ParsedMessage, policy: &Policy) -> Finding {
    let mut finding = callback::diverted(message);
    policy.rate(&mut finding);
    finding
}

/// The finding on the response that has refused a callback for good.
pub fn judge_refused_callback(response: &ParsedMessage, policy: &Policy) -> Finding {
    let mut finding = callback::refused(response);
    policy.rate(&mut finding);
    finding
}

/// The finding on an emergency registration that failed.
pub fn judge_registration(failure: &FailedRegistration, policy: &Policy) -> Finding {
    let mut finding = outcome::registration_failed(failure);
    policy.rate(&mut finding);
    finding
}

/// Adds the finding that the core's sighting gives on the value that counts in a message from this file.
pub fn judge_cell(value: &Value, cell_check: &CellCheck, file: &str, policy: &Policy, out: &mut Vec<Finding>) {
    let Some(mut finding) = true_cell::check(value, cell_check, file, policy) else { return };
    policy.rate(&mut finding);
    if !policy.allows(finding.rule) {
        // The core has explained what the cell table only found odd.
        let is_explained = |earlier: &Finding| earlier.rule == Rule::PlmnFromTai && earlier.subject == finding.subject;
        out.retain(|earlier| !is_explained(earlier));
    }
    out.push(finding);
}
