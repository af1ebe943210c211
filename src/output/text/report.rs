//! The report on one screen, with what needs action first.

use super::{Paint, column, wrap};
use crate::base::text::{counted, fit, grouped, joined, percent};
use crate::calls::Urgency;
use crate::rules::{Needs, Rule, Severity};
use crate::stats::{Checks, Merge, NONE, Report, RuleStats};

/// The room that the report has.
#[derive(Clone, Copy)]
pub struct Page {
    pub width: usize,
    /// None to leave nothing out.
    pub height: Option<usize>,
    pub paint: Paint,
}

/// `2 errors, 1 warning; 1 of 3 emergency calls has findings`
pub fn verdict(report: &Report) -> String {
    let counts = Severity::ALL
        .iter()
        .rev()
        .map(|severity| (severity.name(), report.findings_of(*severity)))
        .filter(|(_, count)| *count > 0);
    let findings = Some(joined(counts.map(|(name, count)| counted(count, name)), ", ")).filter(|text| !text.is_empty());
    let calls = counted(report.emergency_calls, "emergency call");
    let calls = match report.emergency_calls_with_findings {
        _ if report.emergency_calls == 0 => "no emergency calls".to_owned(),
        0 => format!("{calls} without findings"),
        flagged => format!("findings on {} of {calls}", grouped(flagged)),
    };
    if report.messages == 0 && findings.is_none() {
        "No SIP found".into()
    } else {
        format!("{}; {calls}", findings.as_deref().unwrap_or("No findings"))
    }
}

/// `20 messages (12 with PANI) in 25 packets, 2026-01-31 12:00:00 to 12:05:00 UTC`
pub fn extent(report: &Report) -> String {
    let times = report.first.zip(report.last).map(|(first, last)| {
        let (first, last) = (first.to_second(), last.to_second());
        format!(", {first} to {} UTC", if first[..10] == last[..10] { &last[11..] } else { &last })
    });
    format!(
        "{} ({} with PANI) in {}{}",
        counted(report.messages, "message"),
        grouped(report.with_pani),
        counted(report.packets, "packet"),
        times.unwrap_or_default()
    )
}

fn top(ranked: Vec<(&str, u64)>, most: usize) -> String {
    joined(
        ranked
            .into_iter()
            .filter(|(name, _)| *name != NONE)
            .take(most)
            .map(|(name, count)| format!("{} ({})", fit(name, 32), grouped(count))),
        ", ",
    )
}

/// Who to talk to about a rule: the nodes for what the network does, else the handsets.
pub fn culprits(rule: Rule, stats: &RuleStats, most: usize) -> String {
    let agents = top(stats.user_agents.ranked(), most);
    let by_network = matches!(
        rule,
        Rule::DidNotStrip
            | Rule::DroppedLocation
            | Rule::LeaksToUe
            | Rule::LocationLeaks
            | Rule::Recursed
            | Rule::VisitedNetworkMisplaced
    );
    if agents.is_empty() || by_network { format!("from {}", top(stats.senders.ranked(), most)) } else { agents }
}

/// What the packet core made of the values, by access type and by handset. Empty if it checked none.
pub fn true_cell_tables(report: &Report) -> Vec<(&'static str, Vec<(&str, Checks)>)> {
    let by_access = report.checked_access();
    if by_access.is_empty() {
        Vec::new()
    } else {
        vec![("True cell, by access", by_access), ("True cell, by handset", report.core_by_handset.ranked())]
    }
}

/// `20 confirmed, 4 miscoded, 0 differs, 8 unchecked; miscoded by Phone/1.0 (4)`
fn true_cell_in_brief(report: &Report) -> String {
    let mut sum = Checks::default();
    report.access.values().for_each(|stats| sum.absorb(stats.core));
    let counts =
        joined(sum.counts().iter().zip(Checks::NAMES).map(|(count, name)| format!("{} {name}", grouped(*count))), ", ");
    let miscoding = report
        .core_by_handset
        .ranked()
        .into_iter()
        .map(|(name, checks)| (name, checks.miscoded))
        .filter(|(_, count)| *count > 0);
    match top(miscoding.collect(), 2) {
        _ if sum.checked() == 0 => String::new(),
        names if names.is_empty() => counts,
        names => format!("{counts}; miscoded by {names}"),
    }
}

/// Facts about emergencies besides the calls, each with a name.
pub fn emergency_notes(report: &Report) -> Vec<(&'static str, String)> {
    let delay = |(urgency, name): (Urgency, &str)| {
        let delays = report.forwarding_delay.get(&urgency)?;
        Some(format!("{name} {:.1}/{:.1}", delays.percentile(50)?, delays.percentile(99)?))
    };
    let classes = [
        (Urgency::Emergency, "emergency"),
        (Urgency::ResourcePriority, "Resource-Priority"),
        (Urgency::Other, "other"),
    ];
    let notes = [
        ("True cell", true_cell_in_brief(report)),
        ("P-CSCF delay, median/99th percentile in ms", joined(classes.into_iter().filter_map(delay), ", ")),
        (
            "Emergency NAI",
            joined(report.emergency_nai.iter().map(|(form, count)| format!("{form} {}", grouped(*count))), ", "),
        ),
    ];
    notes.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}

/// What could not be seen or checked, each with a name.
pub fn health_notes(report: &Report) -> Vec<(&'static str, String)> {
    let remarks = report.health.remarks();
    let mut notes =
        vec![("Health", if remarks.is_empty() { "nothing lost or unreadable".into() } else { remarks.join("; ") })];
    notes.extend(report.health.damage.iter().take(3).map(|damage| ("Damage", damage.to_string())));
    if report.messages == 0 {
        let held = Some(report.health.other_traffic()).filter(|held| !held.is_empty()).map(|held| held + " packets");
        notes.push((
            "Instead of SIP",
            held.unwrap_or_else(|| {
                if report.packets == 0 { "no packets at all" } else { "only the packets above" }.into()
            }),
        ));
        return notes;
    }
    if report.with_pani > 0 && !report.has_core_signalling() {
        notes.push(("Skipped", "is the cell the true one? Mirror S11, Gx, Rx, S1-MME or N2 as well".into()));
    }
    for needs in [Needs::Roles, Needs::Cells, Needs::Home, Needs::Lrf] {
        let rules: Vec<_> =
            report.skipped_rules.keys().filter(|rule| rule.entry().needs.setting() == needs.setting()).collect();
        let what = match needs {
            Needs::Roles if !report.has_seen_a_ue() => {
                format!("no UE was recognised, so {} never ran", joined(&rules, ", "))
            }
            Needs::Roles => format!(
                "{} on {} of unknown leg",
                counted(rules.len() as u64, "border rule"),
                counted(report.unknown_legs(), "message")
            ),
            _ => joined(&rules, ", "),
        };
        notes.extend(
            needs.setting().filter(|_| !rules.is_empty()).map(|setting| ("Skipped", format!("{what}: set {setting}"))),
        );
    }
    notes
}

struct Layout<'a> {
    report: &'a Report,
    page: Page,
    /// How many rows each table gets.
    rows: usize,
    lines: Vec<String>,
}

impl Layout<'_> {
    fn heading(&mut self, text: &str) {
        self.lines.extend([String::new(), self.page.paint.bold(text)]);
    }

    fn more(&mut self, left: u64, what: &str) {
        if left > 0 {
            self.lines.push(self.page.paint.dim(fit(&format!("  and {} more{what}", grouped(left)), self.page.width)));
        }
    }

    fn note(&mut self, (name, text): &(&str, String)) {
        let lines = wrap(&format!("{name}: {text}"), self.page.width - 2).into_iter().enumerate();
        self.lines.extend(lines.map(|(index, line)| {
            if index == 0 { line.replacen(name, &self.page.paint.bold(name), 1) } else { format!("  {line}") }
        }));
    }

    fn findings(&mut self) {
        let (rules, Page { width, paint, .. }) = (self.report.ranked_rules(), self.page);
        if rules.is_empty() {
            return;
        }
        self.heading(&format!("{:37} {:>7}  WORST", "FINDINGS", "COUNT"));
        for (rule, count, stats) in rules.iter().take(self.rows) {
            let head = paint.severity(stats.severity, format!("{:7} {rule:27}", stats.severity));
            self.lines.push(format!(
                "  {head} {:>7}  {}",
                grouped(*count),
                fit(&culprits(*rule, stats, 3), width - 47)
            ));
            let example = &stats.example;
            let file = example
                .file
                .rsplit('/')
                .next()
                .filter(|_| self.report.inputs > 1)
                .map(|name| format!("{name} "))
                .unwrap_or_default();
            self.lines.push(
                paint
                    .dim(fit(&format!("          {file}{}: {}", example.position(), example.diagnosis.message), width)),
            );
        }
        let rest = rules.get(self.rows..).unwrap_or_default();
        self.more(rest.len() as u64, &format!(" (--all): {}", joined(rest.iter().map(|(rule, ..)| rule), ", ")));
        if self.rows > 2 {
            self.lines.push(fit(&format!("  Worst senders: {}", top(self.report.senders.ranked(), 3)), width));
        }
    }

    fn calls(&mut self) {
        let Page { width, paint, .. } = self.page;
        let shown = &self.report.calls[..self.report.calls.len().min(self.rows.div_ceil(2))];
        if !shown.is_empty() {
            self.heading(&format!("{:28} {:20} STATUS  FINDINGS", "EMERGENCY CALLS", "LOCATION"));
        }
        for call in shown {
            let (service, verdict) =
                (call.service.as_deref().unwrap_or("-"), call.worst().map_or("none".into(), |_| call.rules()));
            let (what, place) = (column(service, 17), column(&call.place(), 20));
            self.lines.push(format!(
                "  {} {what} {place} {:>6}  {}",
                &call.time.of_day()[..8],
                call.outcome(),
                paint.severity(call.worst(), fit(&verdict, width - 58))
            ));
        }
        self.more(self.report.emergency_calls.saturating_sub(shown.len() as u64), ": see `paniscope calls`");
    }

    fn access(&mut self) {
        let rows = self.report.ranked_access();
        if !rows.is_empty() {
            self.heading(&format!(
                "{:32} {:>11} {:>7} {:>8} {:>14}",
                "ACCESS", "MESSAGES", "SHARE", "CELLS", "WITH FINDINGS"
            ));
        }
        for (name, stats) in rows.iter().take(self.rows) {
            let (share, flagged) =
                (percent(stats.messages, self.report.with_pani), percent(stats.with_findings, stats.messages));
            self.lines.push(format!(
                "  {} {:>11} {share:>7} {:>8} {flagged:>14}",
                column(name, 30),
                grouped(stats.messages),
                stats.cells()
            ));
        }
        self.more(rows.len().saturating_sub(self.rows) as u64, " (--all)");
    }

    fn true_cell(&mut self) {
        for (title, rows) in true_cell_tables(self.report) {
            self.heading(&format!(
                "{:32}{}",
                title.to_uppercase(),
                joined(Checks::NAMES.map(|name| format!("{:>11}", name.to_uppercase())), "")
            ));
            let shown = self.rows.div_ceil(2);
            for (name, checks) in rows.iter().take(shown) {
                let line = format!(
                    "  {}{}",
                    column(name, 30),
                    joined(checks.counts().map(|count| format!("{:>11}", grouped(count))), "")
                );
                self.lines.push(if checks.miscoded > 0 {
                    self.page.paint.severity(Severity::Error, line)
                } else {
                    line
                });
            }
            self.more(rows.len().saturating_sub(shown) as u64, " (--all)");
        }
    }

    fn build(mut self) -> Vec<String> {
        self.lines.push(self.page.paint.severity(self.report.worst(), verdict(self.report)));
        self.lines.extend(wrap(&extent(self.report), self.page.width));
        self.findings();
        self.calls();
        self.access();
        if self.rows > 2 {
            self.true_cell();
        }
        self.lines.push(String::new());
        let cellular =
            self.report.cellular_network_info.iter().map(|(name, stats)| format!("{name} {}", grouped(stats.messages)));
        let cellular = Some(("Cellular-Network-Info", joined(cellular.take(self.rows), ", ")))
            .filter(|(_, text)| !text.is_empty());
        cellular
            .iter()
            .chain(&emergency_notes(self.report))
            .chain(&health_notes(self.report))
            .for_each(|note| self.note(note));
        self.lines
    }
}

pub fn render(report: &Report, page: Page) -> String {
    let page = Page { width: page.width.max(80), ..page };
    let build = |rows| Layout { report, page, rows, lines: Vec::new() }.build();
    let lines = match page.height {
        Some(height) => (3..=12).rev().map(build).find(|lines| lines.len() <= height).unwrap_or_else(|| build(2)),
        None => build(usize::MAX),
    };
    lines.join("\n") + "\n"
}
