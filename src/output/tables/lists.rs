//! The lists of calls, registrations and callers, with one line for each in 100 columns.

use crate::analysis::verdicts::Audio;
use crate::base::locale::Locale;
use crate::base::text::{decode, grouped, joined};
use crate::base::time::Time;
use crate::output::table::{Cell, List, Tone, cell, cell_or_dash, column, numbers};
use crate::protocols::sip::uri::Uri;
use crate::results::rows::{CallRow, CallerRow, EndRow, RegistrationRow};

/// A time without its year.
fn time(time: Time, locale: &Locale) -> Cell {
    if time.has_date() { cell(&time.to_second(&locale.zone)[5..]) } else { cell(&time.of_day(&locale.zone)[..8]) }
}

/// The user or number of a URI, or else its host.
pub fn party(uri: &str) -> String {
    let parsed = Uri::parse(uri.as_bytes());
    parsed.map_or(uri.into(), |uri| decode(if uri.user.is_empty() { uri.host } else { uri.user })).into_owned()
}

fn node(address: Option<&String>, locale: &Locale) -> Option<String> {
    address.map(|address| locale.names.of(address).unwrap_or_else(|| address.clone()))
}

fn place(call: &CallRow) -> Option<String> {
    let place = call.location.as_ref()?;
    let cell = place.cell.as_ref().map(|_| joined([&place.area, &place.cell].into_iter().flatten(), "-"));
    Some(place.name.clone().or(cell).unwrap_or_else(|| place.describe()))
}

pub fn emergency_calls() -> List<CallRow> {
    let columns = vec![
        column("Time", 14),
        column("Caller", 15),
        column("To", 6),
        column("Place", 12),
        column("PSAP", 12),
        column("Outcome", 9),
        column("Wait", 5),
        column("Lasted", 6),
        column("Hung up", 7),
        column("Audio", 5),
    ];
    let cells = |call: &CallRow, locale: &Locale| {
        let service = call.service.as_deref().map(|service| service.trim_start_matches("urn:service:"));
        let last_node = || node(call.answered_by.as_ref().or(call.failed_at.as_ref()), locale);
        let outcome = if call.outcome.is_failure() { call.outcome.to_string() } else { call.state() };
        let audio = match call.audio {
            Audio::TwoWay => Some("2-way"),
            Audio::CallerUnheard | Audio::PsapUnheard => Some("1-way"),
            Audio::None => Some("none"),
            Audio::Unknown => None,
        };
        vec![
            time(call.time, locale),
            cell_or_dash(call.number.as_ref().or(call.caller.as_ref())),
            cell_or_dash(service.map(|service| service.trim_start_matches("sos."))),
            cell_or_dash(place(call)),
            cell_or_dash(call.psap_reached().map(String::from).or_else(last_node)),
            Tone::Verdict(call.outcome_severity()).cell(outcome),
            cell_or_dash(call.answer_ms.map(|ms| format!("{:.0} s", ms / 1000.0))),
            cell_or_dash(call.end.as_ref().and_then(EndRow::duration)),
            cell_or_dash(call.end.as_ref().map(|end| end.by)),
            cell_or_dash(audio),
        ]
    };
    List { columns, cells }
}

pub fn all_calls() -> List<CallRow> {
    let columns = vec![
        numbers("Id", 6),
        column("Time", 14),
        column("Caller", 15),
        column("Access", 16),
        column("Outcome", 12),
        column("Lasted", 6),
    ];
    let cells = |call: &CallRow, locale: &Locale| {
        vec![
            cell(call.id),
            time(call.time, locale),
            cell_or_dash(call.number.clone().or_else(|| call.caller.as_deref().map(party))),
            cell_or_dash(call.access.as_ref()),
            Tone::Verdict(call.outcome_severity()).cell(call.state()),
            cell_or_dash(call.end.as_ref().and_then(EndRow::duration)),
        ]
    };
    List { columns, cells }
}

pub fn registrations() -> List<RegistrationRow> {
    let columns = vec![
        numbers("Id", 6),
        column("Time", 14),
        column("Identity", 16),
        column("Access", 16),
        column("Outcome", 14),
        numbers("Took", 8),
    ];
    let cells = |registration: &RegistrationRow, locale: &Locale| {
        vec![
            cell(registration.id),
            time(registration.time, locale),
            cell_or_dash(registration.identity.as_deref().map(party)),
            cell_or_dash(registration.access.as_ref()),
            Tone::Verdict(registration.outcome_severity()).cell(registration.state()),
            cell_or_dash(registration.rrd_ms.map(|ms| format!("{} ms", grouped(ms.round() as u64)))),
        ]
    };
    List { columns, cells }
}

pub fn callers() -> List<CallerRow> {
    let columns = vec![
        column("State", 11),
        column("Caller", 19),
        column("First call", 19),
        numbers("Calls", 5),
        numbers("Lost", 4).optional(1),
        column("Callback", 8),
        column("Audio", 10).optional(2),
        column("Last location", 19).growing(3).in_text(80),
    ];
    let cells = |caller: &CallerRow, locale: &Locale| {
        vec![
            Tone::Verdict(caller.severity()).cell(caller.state),
            cell(caller.who()),
            cell(caller.first.to_second(&locale.zone)),
            cell(caller.calls),
            cell(caller.lost),
            cell(caller.callback_text()),
            cell_or_dash(caller.audio_judged.map(|is_judged| if is_judged { "two-way" } else { "not judged" })),
            cell(caller.place()),
        ]
    };
    List { columns, cells }
}
