//! The emergency calls and the callers that a report lists.

use crate::base::text::grouped;
use crate::output::table::{Table, Tone, cell, column, numbers};
use crate::output::text::callers::severity;
use crate::output::text::outcomes::moment;
use crate::results::filter::Filter;
use crate::results::rows::{CallRow, CallerRow};
use crate::results::stats::Report;

pub fn emergencies(report: &Report) -> Table<'_> {
    let columns = [
        column(format!("Emergency calls: {}", grouped(report.emergency_calls)), 24),
        column("User agent", 16).growing(1).optional(1),
        column("Access", 16).optional(2),
        column("Location", 19).growing(3),
        column("Outcome", 12),
        column("Failed at", 15).growing(1).optional(1),
        column("Findings", 16).growing(3),
    ];
    let cells = |call: &&CallRow| {
        let text = |text: &Option<String>| cell(text.as_deref().unwrap_or("-"));
        vec![
            cell(format!("{} {}", moment(report, call.time), call.service.as_deref().unwrap_or("-"))),
            text(&call.user_agent),
            text(&call.access),
            cell(call.place()),
            Tone::Verdict(call.outcome_severity()).cell(call.state()),
            text(&call.failed_at.as_deref().map(|node| report.locale.names.label(node))),
            Tone::Verdict(call.worst()).cell(call.worst().map_or("none".into(), |_| call.rules())),
        ]
    };
    let filter = |call: &&CallRow| Filter::one_of("call_id", call.legs.iter().map(|leg| &leg.call_id)).ok();
    Table::new(columns, report.calls.iter(), cells, filter)
}

pub fn callers(report: &Report) -> Table<'_> {
    let columns = [
        column("Callers not helped", 19),
        column("State", 11),
        column("First", 8).growing(1),
        numbers("Calls", 5),
        column("Callback", 8),
        column("Last location", 19).growing(3),
    ];
    let cells = |caller: &&CallerRow| {
        vec![
            cell(caller.who()),
            Tone::Verdict(severity(caller)).cell(caller.state),
            cell(moment(report, caller.first)),
            cell(grouped(caller.calls)),
            cell(caller.callback_text()),
            cell(caller.place()),
        ]
    };
    let filter =
        |caller: &&CallerRow| Filter::one_of("call_id", &caller.call_ids).ok().filter(|_| !caller.call_ids.is_empty());
    Table::new(columns, report.callers.ranked(), cells, filter)
}
