//! A message's own bytes, as text or in hex, with the faults marked.

use std::ops::Range;

use memchr::memmem::find;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use super::canvas::Canvas;
use super::theme::{self, DIM, PLAIN, span};
use crate::analysis::engine::Record;
use crate::analysis::rules::Severity;
use crate::base::text::{decode, printable};
use crate::tui::app::RawForm;
use crate::tui::pane::Pane;

struct Faults(Vec<(Range<usize>, Severity)>);

impl Faults {
    /// Where the record's findings stand in `text`, which is its message. In a folded header, the value is marked.
    fn of(record: &Record, text: &[u8]) -> Self {
        let places = record.findings.iter().take(64).filter_map(|finding| {
            let value = finding.header.and_then(|header| record.parsed.sip.get(header));
            let value = value.and_then(|value| find(text, value).map(|at| at..at + value.len()));
            let from = value.as_ref().map_or(0, |value| value.start);
            let subject = find(&text[from..], finding.subject.as_bytes()).filter(|_| !finding.subject.is_empty());
            let exact = subject
                .map(|at| from + at + finding.span.start..from + at + finding.span.end.max(finding.span.start + 1));
            Some((exact.or(value)?, finding.severity))
        });
        Self(places.collect())
    }

    fn style(&self, at: usize) -> Style {
        let here = self.0.iter().filter(|(range, _)| range.contains(&at)).map(|(_, severity)| *severity);
        here.max().map_or(PLAIN, theme::fault)
    }

    /// The start of the worst.
    fn first(&self) -> usize {
        self.0
            .iter()
            .min_by_key(|(range, severity)| (std::cmp::Reverse(*severity), range.start))
            .map_or(0, |(range, _)| range.start)
    }
}

/// The text's lines, broken where they are too wide.
fn rows(text: &str, room: usize) -> Vec<Range<usize>> {
    let mut rows = Vec::new();
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let content = line.strip_suffix("\r\n").or(line.strip_suffix('\n')).unwrap_or(line);
        let mut from = start;
        let mut used = 0;
        for (at, c) in content.char_indices() {
            let width = if matches!(c, ' '..='~') { 1 } else { printable(c.encode_utf8(&mut [0; 4])).width() };
            if used + width > room && used > 0 {
                rows.push(from..start + at);
                from = start + at;
                used = 0;
            }
            used += width;
        }
        rows.push(from..start + content.len());
        start += line.len();
    }
    rows
}

fn hex_line(bytes: &[u8], start: usize, per_line: usize, faults: &Faults) -> Line<'static> {
    let own = || bytes.iter().enumerate().skip(start).take(per_line);
    let digits = own().flat_map(|(at, byte)| [span(format!("{byte:02x}"), faults.style(at)), span(" ", PLAIN)]);
    let shown = |byte: u8| if byte.is_ascii_graphic() || byte == b' ' { char::from(byte) } else { '.' };
    let letters = own().map(|(at, byte)| span(shown(*byte).to_string(), faults.style(at)));
    let gap = span(" ".repeat(1 + 3 * (per_line - own().count())), PLAIN);
    [span(format!("{start:05x}  "), DIM)].into_iter().chain(digits).chain([gap]).chain(letters).collect()
}

pub fn draw(canvas: &mut Canvas, place @ (area, pane): (Rect, Pane), record: Option<&Record>) {
    let title = if pane == Pane::Raw { "Raw" } else { "Message" };
    let room = usize::from(canvas.room(area));
    let Some((record, bytes)) = record.map(|record| (record, record.parsed.sip.bytes())) else {
        return canvas.text(place, title, &[]);
    };
    if pane == Pane::Raw && canvas.app.raw_form == RawForm::Hex {
        let faults = Faults::of(record, bytes);
        let per_line = if room >= 72 { 16 } else { 8 };
        let extent = (bytes.len().div_ceil(per_line), faults.first() / per_line);
        return canvas.scrolled(place, "Hex", extent, |at| hex_line(bytes, at * per_line, per_line, &faults));
    }
    let text = decode(bytes);
    let faults = Faults::of(record, text.as_bytes());
    let rows = rows(&text, room);
    let wanted = rows.partition_point(|row| row.end <= faults.first());
    canvas.scrolled(place, title, (rows.len(), wanted), |at| {
        let chars: Vec<_> = text[rows[at].clone()]
            .char_indices()
            .map(|(offset, c)| (faults.style(rows[at].start + offset), c))
            .collect();
        chars
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| span(run.iter().map(|(_, c)| c).collect::<String>(), run[0].0))
            .collect()
    });
}
