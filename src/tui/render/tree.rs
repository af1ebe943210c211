//! One message decoded: its locations digit group by digit group, its findings, and its envelope.

use ratatui::text::Line;

use super::canvas::fact;
use super::findings::headline;
use super::theme::{self, BOLD, DIM, PLAIN, span};
use crate::analysis::engine::{Record, Settings};
use crate::base::text::joined;
use crate::output::text::decode::facts;
use crate::protocols::pani::{Origin, Value};
use crate::results::rows::{Diagnosis, MessageRow};
use crate::results::table::Layout;

/// The value as it was sent, with each digit group in its colour.
fn coloured(value: &Value) -> Line<'static> {
    let mut spans = Vec::new();
    let mut at = 0;
    for (index, (part, digits)) in value.location.iter().flat_map(crate::protocols::pani::Location::groups).enumerate()
    {
        spans
            .extend([span(&value.raw[at..digits.start], PLAIN), span(value.text(&digits), theme::digits(index, part))]);
        at = digits.end;
    }
    spans.push(span(&value.raw[at..], PLAIN));
    spans.into()
}

fn value_lines(value: &Value, settings: &Settings) -> Vec<Line<'static>> {
    let mut head = coloured(value);
    head.spans.insert(0, span(if value.origin == Origin::Pani { "PANI " } else { "Cellular-Network-Info " }, BOLD));
    let facts = facts(value, settings);
    let width = facts.iter().map(|fact| fact.name.len()).max().unwrap_or(0).min(24);
    let mut groups = 0..;
    let branches = facts.iter().enumerate().map(|(index, fact)| {
        let style = fact.part.and_then(|part| Some(theme::digits(groups.next()?, part)));
        Line::from(vec![
            span(if index + 1 == facts.len() { " └ " } else { " ├ " }, DIM),
            span(format!("{:width$}  ", fact.name), style.unwrap_or(DIM)),
            span(&fact.text, style.unwrap_or(PLAIN)),
        ])
    });
    [head].into_iter().chain(branches).collect()
}

pub fn lines(record: &Record, settings: &Settings, room: u16) -> Vec<Line<'static>> {
    let parsed = &record.parsed;
    let mut lines: Vec<_> = parsed.values().flat_map(|value| value_lines(value, settings)).collect();
    lines.extend(record.findings.iter().flat_map(|finding| headline(&Diagnosis::of(finding), room)));
    let mut envelope = MessageRow::new(record, settings).details(&settings.locale.zone);
    envelope.push(("NAI", joined(parsed.nais.iter().map(|(_, nai)| format!("{} ({})", nai.text, nai.form)), ", ")));
    let known = envelope.iter().filter(|(_, text)| !text.is_empty());
    lines.extend(known.flat_map(|(name, text)| fact(name, crate::base::text::clip(text, 1024), 12, room)));
    lines
}
