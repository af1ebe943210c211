//! Messages and emergency calls as text.

use super::Paint;
use crate::base::locale::Locale;
use crate::base::text::{fit, joined, printable, push_padded};
use crate::base::zone::Zone;
use crate::results::rows::{CallRow, Host, Kind, MessageRow, ValueRow};
use crate::results::table::{Cell, Layout};

/// The widths of the columns between the frame and the findings. A longer text pushes the next ones to the right.
const MESSAGE_WIDTHS: [usize; 6] = [23, 15, 15, 14, 18, 23];

fn message_line(frame: &str, cells: [&str; 6], last: &str) -> String {
    let mut line = String::with_capacity(160);
    push_padded(&mut line, "", 7usize.saturating_sub(frame.len()));
    line.push_str(frame);
    for (text, width) in cells.into_iter().zip(MESSAGE_WIDTHS).chain([(last, 0)]) {
        line.push_str("  ");
        push_padded(&mut line, text, width);
    }
    line.truncate(line.trim_ascii_end().len());
    line
}

pub fn message_heading(zone: &Zone, paint: Paint) -> String {
    let titles = [&format!("TIME ({zone})"), "FROM", "TO", "MESSAGE", "ACCESS", "LOCATION"];
    paint.bold(message_line("FRAME", titles, "FINDINGS")) + "\n"
}

pub fn message(row: &MessageRow, zone: &Zone, paint: Paint) -> String {
    let node = |host: &Option<Host>, name: &Option<String>| {
        name.clone().or_else(|| host.as_ref().map(|host| host.datum().text().into())).unwrap_or_else(|| "-".into())
    };
    let method = row.method.as_deref().unwrap_or_default();
    let what = row.status.map_or_else(|| fit(method, 14), |status| fit(&(status.to_string() + " " + method), 14));
    let access = fit(row.access().and_then(|value| value.access.as_deref()).unwrap_or("-"), 40);
    let place = fit(row.place().and_then(ValueRow::place).as_deref().unwrap_or("-"), 40);
    let worst = row.findings.iter().map(|finding| finding.severity).max();
    let rules = worst.map(|worst| paint.severity(worst, row.rules()));
    let notes =
        [(!row.emergency.is_empty(), "[emergency]"), (row.retransmission, "[retransmission]"), (row.cut, "[cut]")];
    let remarks =
        joined(rules.as_deref().into_iter().chain(notes.iter().filter(|note| note.0).map(|note| note.1)), " ");
    let time = row.time.to_millisecond(zone);
    let src = node(&row.src, &row.src_name);
    let dst = node(&row.dst, &row.dst_name);
    message_line(&row.frame.to_string(), [&time, &src, &dst, &what, &access, &place], &remarks) + "\n"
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
