//! The emergency calls and the callers that a report lists.

use crate::base::text::{grouped, joined};
use crate::output::table::{Table, Tone, cell, cell_or_dash, column};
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

/// The same calls for a text of this width.
pub fn emergencies_in_text(report: &Report, width: usize) -> Table<'_> {
    let time_width = report.calls.first().map_or(0, |call| moment(report, call.time).len() as u16);
    let columns = [
        column("Emergency calls", time_width + 18),
        column("Outcome", 12),
        column("Location", 20),
        column("Failed at, findings", width as u16 - time_width - 53),
    ];
    Table::of_list(columns, &report.calls, |call| {
        let failed_at = call.failed_at.as_deref().map(|node| report.locale.names.label(node));
        vec![
            cell(format!("{} {}", moment(report, call.time), call.service.as_deref().unwrap_or("-"))),
            Tone::Verdict(call.outcome_severity()).cell(call.state()),
            cell(call.place()),
            Tone::Verdict(call.worst())
                .cell(joined(failed_at.into_iter().chain(call.worst().map(|_| call.rules())), ", ")),
        ]
    })
}

pub fn callers(report: &Report) -> Table<'_> {
    let list = super::lists::callers();
    let mut columns = list.columns();
    columns[1].title = "Callers not helped".into();
    let cells = move |caller: &&CallerRow| list.cells(caller, &report.locale);
    let filter = |caller: &&CallerRow| Filter::ids(caller.ids.iter().copied());
    Table::new(columns, report.callers.ranked(), cells, filter)
}
