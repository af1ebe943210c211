//! A finding as a compiler shows an error.

use unicode_width::UnicodeWidthStr;

use super::Paint;
use crate::base::names::labelled;
use crate::base::text::{fit, printable};
use crate::protocols::sip::Header;
use crate::results::rows::{Diagnosis, FindingRow};

/// The text before, at and after the fault: printable, and together at most `width` columns.
pub fn excerpt(diagnosis: &Diagnosis, width: usize) -> Option<[String; 3]> {
    let [before, fault, after] = diagnosis.excerpt()?;
    let name = diagnosis
        .header
        .filter(|header| *header != Header::Pani)
        .map(|header| format!("{header}: "))
        .unwrap_or_default();
    let mut before = name + &printable(before);
    let fault = fit(fault, width * 3 / 4);
    let room = width.saturating_sub(fault.width() + printable(after).width().min(width / 8));
    if before.width() > room {
        before = fit(&before.chars().rev().collect::<String>(), room).chars().rev().collect();
    }
    let after = fit(after, width.saturating_sub(before.width() + fault.width()));
    Some([before, fault, after])
}

/// `core.pcap frame 7, INVITE 10.0.0.1 → 192.0.2.1, Phone/1.0`
pub fn describe_place(row: &FindingRow) -> String {
    let route = row
        .src
        .as_ref()
        .zip(row.dst.as_ref())
        .map(|(src, dst)| {
            format!(" {} → {}", labelled(src, row.src_name.as_deref()), labelled(dst, row.dst_name.as_deref()))
        })
        .unwrap_or_default();
    let agent = row.user_agent.as_ref().map(|agent| format!(", {}", fit(agent, 60))).unwrap_or_default();
    format!("{} {}, {}{}{agent}", printable(&row.file), row.position(), fit(&row.summary, 24), printable(&route))
}

pub fn render(diagnosis: &Diagnosis, place: Option<&str>, paint: Paint) -> String {
    let severity = diagnosis.severity;
    let head = paint.severity(severity, format!("{severity}[{}]", diagnosis.rule));
    let mut lines = vec![format!("{head}: {}", paint.bold(printable(&diagnosis.message)))];
    lines.extend(place.map(|place| format!("  {} {place}", paint.dim("-->"))));
    if let Some([before, fault, after]) = excerpt(diagnosis, 140) {
        let bar = paint.dim("|");
        let label = diagnosis.label.as_deref().map(|label| format!(" {}", printable(label)));
        let carets = paint.severity(severity, "^".repeat(fault.width().max(1)) + &label.unwrap_or_default());
        lines.extend([
            format!("   {bar}"),
            format!("   {bar} {before}{fault}{after}"),
            format!("   {bar} {}{carets}", " ".repeat(before.width())),
        ]);
    }
    lines.extend(diagnosis.hint.as_deref().map(|hint| format!("   {} hint: {}", paint.dim("="), printable(hint))));
    lines.push(format!("   {} {}\n\n", paint.dim("="), diagnosis.rule.entry().clause));
    lines.join("\n")
}
