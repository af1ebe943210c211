//! The emergency calls and the callers that a report lists.

use crate::base::text::grouped;
use crate::output::table::{List, Table, Tone, cell, cell_or_dash, column};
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
        vec![
            cell(format!("{} {}", moment(report, call.time), call.service.as_deref().unwrap_or("-"))),
            cell_or_dash(call.user_agent.as_ref()),
            cell_or_dash(call.access.as_ref()),
            cell(call.place()),
            Tone::Verdict(call.outcome_severity()).cell(call.state()),
            cell_or_dash(call.failed_at.as_deref().map(|node| report.locale.names.label(node))),
            Tone::Verdict(call.worst()).cell(call.worst().map_or("none".into(), |_| call.rules())),
        ]
    };
    let filter = |call: &&CallRow| Filter::ids([call.id]);
    Table::new(columns, report.calls.iter(), cells, filter)
}

pub fn callers(report: &Report) -> Table<'_> {
    let List { mut columns, cells } = super::lists::callers();
    columns[1].title = "Callers not helped".into();
    let cells = move |caller: &&CallerRow| cells(caller, &report.locale);
    let filter = |caller: &&CallerRow| Filter::ids(caller.ids.iter().copied());
    Table::new(columns, report.callers.ranked(), cells, filter)
}
