//! Messages and emergency calls as text.

use super::{Paint, column};
use crate::base::locale::Locale;
use crate::base::text::{fit, joined, printable};
use crate::base::zone::Zone;
use crate::results::rows::{CallRow, Host, Kind, MessageRow, ValueRow};
use crate::results::table::Layout;

pub fn message_heading(zone: &Zone, paint: Paint) -> String {
    paint.bold(format!(
        "{:>7}  {:23}  {:15}  {:15}  {:14}  {:18}  {:23}  FINDINGS",
        "FRAME",
        format!("TIME ({zone})"),
        "FROM",
        "TO",
        "MESSAGE",
        "ACCESS",
        "LOCATION"
    )) + "\n"
}

pub fn message(row: &MessageRow, zone: &Zone, paint: Paint) -> String {
    let node = |host: &Option<Host>, name: &Option<String>| {
        name.clone().or_else(|| host.as_ref().map(Host::to_string)).unwrap_or_else(|| "-".into())
    };
    let what = joined(
        row.status.map(|status| status.to_string()).into_iter().chain(row.method.as_deref().map(str::to_owned)),
        " ",
    );
    let access = fit(row.access().and_then(|value| value.access.as_deref()).unwrap_or("-"), 40);
    let place = fit(&row.place().and_then(ValueRow::place).unwrap_or_else(|| "-".into()), 40);
    let worst = row.findings.iter().map(|finding| finding.severity).max();
    let notes =
        [(!row.emergency.is_empty(), "[emergency]"), (row.retransmission, "[retransmission]"), (row.cut, "[cut]")];
    let notes = notes.into_iter().filter(|note| note.0).map(|note| note.1.to_owned());
    let remarks = joined(worst.map(|worst| paint.severity(worst, row.rules())).into_iter().chain(notes), " ");
    let frame = row.frame;
    let time = row.time.to_millisecond(zone);
    let src = node(&row.src, &row.src_name);
    let dst = node(&row.dst, &row.dst_name);
    let line =
        format!("{frame:>7}  {time:23}  {src:15}  {dst:15}  {}  {access:18}  {place:23}  {remarks}", column(&what, 14));
    format!("{}\n", line.trim_end())
}

/// Each fact about a call that is known, with its name.
pub fn call_facts(call: &CallRow, zone: &Zone) -> Vec<(&'static str, String)> {
    call.details(zone).into_iter().map(|(name, text)| (name, printable(&text).into_owned())).collect()
}

pub fn call(call: &CallRow, Locale { zone, .. }: &Locale, paint: Paint) -> String {
    let title = format!(
        "{} {}  {}",
        call.time.to_second(zone),
        zone,
        printable(call.service.as_deref().unwrap_or(if call.kind == Kind::Emergency {
            "emergency call"
        } else {
            "call"
        }))
    );
    let facts =
        call_facts(call, zone).into_iter().map(|(name, text)| format!("  {} {text}", paint.dim(format!("{name:14}"))));
    let findings = call.findings.iter().map(|finding| {
        let diagnosis = &finding.diagnosis;
        let head = paint.severity(diagnosis.severity, format!("{}[{}]", diagnosis.severity, diagnosis.rule));
        format!("  {head}: {} (frame {})", printable(&diagnosis.message), finding.frame)
    });
    joined(
        [paint.severity(call.outcome_severity().max(call.worst()), title)].into_iter().chain(facts).chain(findings),
        "\n",
    ) + "\n\n"
}
