//! Emergency calls with one line each, in 100 columns.

use super::{Paint, column};
use crate::analysis::verdicts::Audio;
use crate::base::locale::Locale;
use crate::base::text::joined;
use crate::base::zone::Zone;
use crate::results::rows::{CallRow, EndRow};

const COLUMNS: [(&str, usize); 10] = [
    ("TIME", 14),
    ("CALLER", 15),
    ("TO", 6),
    ("PLACE", 12),
    ("PSAP", 12),
    ("OUTCOME", 9),
    ("WAIT", 5),
    ("LASTED", 6),
    ("HUNG UP", 7),
    ("AUDIO", 5),
];

fn line(cells: [&str; 10]) -> String {
    joined(cells.iter().zip(COLUMNS).map(|(cell, (_, width))| column(cell, width)), " ").trim_end().into()
}

pub fn heading(paint: Paint) -> String {
    paint.bold(line(COLUMNS.map(|(title, _)| title))) + "\n"
}

pub fn footer(zone: &Zone, paint: Paint) -> String {
    paint.dim(format!("Times are in {zone}. --verbose tells all about each call.")) + "\n"
}

fn place(call: &CallRow) -> Option<String> {
    let place = call.location.as_ref()?;
    let cell = place.cell.as_ref().map(|_| joined([&place.area, &place.cell].into_iter().flatten(), "-"));
    Some(place.name.clone().or(cell).unwrap_or_else(|| place.describe()))
}

pub fn row(call: &CallRow, Locale { zone, names }: &Locale, paint: Paint) -> String {
    let node = call
        .answered_by
        .as_ref()
        .or(call.failed_at.as_ref())
        .map(|node| names.of(node).unwrap_or_else(|| node.clone()));
    let service =
        call.service.as_deref().map(|service| service.trim_start_matches("urn:service:").trim_start_matches("sos."));
    let audio = match call.audio {
        Audio::TwoWay => Some("2-way"),
        Audio::CallerUnheard | Audio::PsapUnheard => Some("1-way"),
        Audio::None => Some("none"),
        Audio::Unknown => None,
    };
    let cells = [
        call.time
            .has_date()
            .then(|| call.time.to_second(zone)[5..].to_owned())
            .or_else(|| Some(call.time.of_day(zone)[..8].to_owned())),
        call.number.clone().or_else(|| call.caller.clone()),
        service.map(String::from),
        place(call),
        call.psap_reached().map(String::from).or(node),
        Some(if call.outcome.is_failure() { call.outcome.to_string() } else { call.state() }),
        call.answer_ms.map(|ms| format!("{:.0} s", ms / 1000.0)),
        call.end.as_ref().and_then(EndRow::duration),
        call.end.as_ref().map(|end| end.by.to_string()),
        audio.map(String::from),
    ];
    let text = line(cells.each_ref().map(|cell| cell.as_deref().unwrap_or("-")));
    call.outcome_severity().map_or_else(|| text.clone(), |severity| paint.severity(severity, &text)) + "\n"
}
