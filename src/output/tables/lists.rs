//! The lists of calls, registrations and callers, with one line for each in 100 columns.

use crate::analysis::verdicts::Audio;
use crate::base::locale::Locale;
use crate::base::text::{decode, grouped, joined};
use crate::base::time::Time;
use crate::output::list::List;
use crate::output::table::{Cell, Tone, cell, cell_or_dash, column, numbers};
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
    let place = call.location.as_deref()?;
    let cell = place.cell.as_ref().map(|_| joined([&place.area, &place.cell].into_iter().flatten(), "-"));
    Some(place.name.clone().or(cell).unwrap_or_else(|| place.describe()))
}

fn service(call: &CallRow) -> Option<&str> {
    Some(call.service.as_deref()?.trim_start_matches("urn:service:").trim_start_matches("sos."))
}

/// The answering point, or else the last node that the call reached.
fn destination(call: &CallRow, locale: &Locale) -> Option<String> {
    call.psap_reached()
        .map(String::from)
        .or_else(|| node(call.answered_by.as_ref().or(call.failed_at.as_ref()), locale))
}

fn audio(call: &CallRow) -> Option<&'static str> {
    match call.audio {
        Audio::TwoWay => Some("2-way"),
        Audio::CallerUnheard | Audio::PsapUnheard => Some("1-way"),
        Audio::None => Some("none"),
        Audio::Unknown => None,
    }
}

fn duration(call: &CallRow, _: &Locale) -> Cell {
    cell_or_dash(call.end.as_ref().and_then(EndRow::duration))
}

pub fn emergency_calls() -> List<CallRow> {
    List::<CallRow>(vec![
        column("Time", 14).showing(|call, locale| time(call.time, locale)),
        column("Caller", 15).showing(|call, _| cell_or_dash(call.number.as_ref().or(call.caller.as_ref()))),
        column("To", 6).showing(|call, _| cell_or_dash(service(call))),
        column("Place", 12).showing(|call, _| cell_or_dash(place(call))),
        column("PSAP", 12).showing(|call, locale| cell_or_dash(destination(call, locale))),
        column("Outcome", 9).showing(|call, _| {
            let outcome = if call.outcome.is_failure() { call.outcome.to_string() } else { call.state() };
            Tone::Verdict(call.outcome_severity()).cell(outcome)
        }),
        column("Wait", 5).showing(|call, _| cell_or_dash(call.answer_ms.map(|ms| format!("{:.0} s", ms / 1000.0)))),
        column("Lasted", 6).showing(duration),
        column("Hung up", 7).showing(|call, _| cell_or_dash(call.end.as_ref().map(|end| end.by))),
        column("Audio", 5).showing(|call, _| cell_or_dash(audio(call))),
    ])
}

pub fn all_calls() -> List<CallRow> {
    List::<CallRow>(vec![
        numbers("Id", 6).showing(|call, _| cell(call.id)),
        column("Time", 14).showing(|call, locale| time(call.time, locale)),
        column("Caller", 15).showing(|call, _| cell_or_dash(call.number.clone().or(call.caller.as_deref().map(party)))),
        column("Access", 16).showing(|call, _| cell_or_dash(call.access.as_ref())),
        column("Outcome", 12).showing(|call, _| Tone::Verdict(call.outcome_severity()).cell(call.state())),
        column("Lasted", 6).showing(duration),
    ])
}

pub fn registrations() -> List<RegistrationRow> {
    List::<RegistrationRow>(vec![
        numbers("Id", 6).showing(|row, _| cell(row.id)),
        column("Time", 14).showing(|row, locale| time(row.time, locale)),
        column("Identity", 16).showing(|row, _| cell_or_dash(row.identity.as_deref().map(party))),
        column("Access", 16).showing(|row, _| cell_or_dash(row.access.as_ref())),
        column("Outcome", 14).showing(|row, _| Tone::Verdict(row.outcome_severity()).cell(row.state())),
        numbers("Took", 9).showing(|row, _| cell_or_dash(row.rrd_ms.map(|ms| grouped(ms.round() as u64) + " ms"))),
    ])
}

pub fn callers() -> List<CallerRow> {
    List::<CallerRow>(vec![
        column("State", 11).showing(|caller, _| Tone::Verdict(caller.severity()).cell(caller.state)),
        column("Caller", 19).showing(|caller, _| cell(caller.who())),
        column("First call", 19).showing(|caller, locale| cell(caller.first.to_second(&locale.zone))),
        numbers("Calls", 5).showing(|caller, _| cell(caller.calls)),
        numbers("Lost", 4).optional(1).showing(|caller, _| cell(caller.lost)),
        column("Callback", 8).showing(|caller, _| cell(caller.callback_text())),
        column("Audio", 10).optional(2).showing(|caller, _| {
            cell_or_dash(caller.audio_judged.map(|is_judged| if is_judged { "two-way" } else { "not judged" }))
        }),
        column("Last location", 19).growing(3).in_text(80).showing(|caller, _| cell(caller.place())),
    ])
}
