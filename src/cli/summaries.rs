//! `calls`, `registrations` and `callers`. Their rows are complete in another order than they begin in.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::Serialize;

use super::args::{self, CallFormat, CallerFormat, MessageFormat, Sink};
use super::console::Console;
use super::exit_status::ExitStatus;
use super::session::{Reads, Session};
use crate::base::health::LossReason;
use crate::base::text::counted;
use crate::output::list_writer::{Form, ListWriter};
use crate::output::text::{self, Paint};
use crate::output::{geojson, tables};
use crate::pipeline::Output;
use crate::results::filter::{CallerSelector, Filter};
use crate::results::redact::Redact;
use crate::results::rows::{CallerRow, Kind, Summary};
use crate::results::summaries::OrdinaryRows;
use crate::results::table::Layout;

/// How many calls or registrations may wait for earlier ones that are not over yet.
const WINDOW: usize = 10_000;
const CALLER_WINDOW: usize = 200_000;

/// How a command shows its rows.
struct Shape<R> {
    form: Form<R>,
    /// What takes the place of a table that would have only one row.
    lone_form: Option<Form<R>>,
    /// How many rows wait, so that they can be written in the order of their ranks.
    window: usize,
    /// What one row is called.
    noun: &'static str,
    advice: &'static str,
}

/// Lists the rows that `pick` takes from each batch, each with its rank. Returns how many that were.
fn list<R: Layout + Serialize + Redact + Send, Rank: Ord + Send>(
    session: &mut Session,
    sink: &Sink,
    shape: Shape<R>,
    mut pick: impl FnMut(&Output) -> Vec<(Rank, R)> + Send,
) -> Result<(ExitStatus, u64)> {
    let redactor = session.redactor()?;
    let mut out = session.destination(sink.output.as_deref())?;
    ensure!(!(matches!(shape.form, Form::Parquet) && out.is_terminal()), "Parquet is not for a terminal; add -o FILE");
    session.show_progress = out.is_file();
    let locale = session.plan.settings.get().locale.clone();
    let paint = Paint::for_terminal(out.is_terminal());
    let mut writer = ListWriter::new(shape.form, locale, paint, &mut out)?;
    let mut waiting = BTreeMap::new();
    let mut picked = 0;
    let exit_status = session.run(|output| {
        for (rank, mut row) in pick(output) {
            redactor.iter().for_each(|redactor| redactor.row(&mut row));
            picked += 1;
            waiting.insert((rank, picked), Box::new(row));
            if waiting.len() > shape.window
                && let Some((_, row)) = waiting.pop_first()
            {
                writer.add(&row)?;
            }
        }
        Ok(())
    })?;
    if session.report.inputs == 0 {
        return Ok((exit_status, 0));
    }
    shape.lone_form.filter(|_| picked == 1).into_iter().for_each(|form| writer.reshape(form));
    waiting.values().try_for_each(|row| writer.add(row))?;
    let unplaced = picked - writer.written;
    writer.finish(shape.advice)?;
    out.commit()?;
    session.warn_of_gaps();
    if unplaced > 0 {
        let cause = if redactor.is_some() {
            "--redact removes every position"
        } else {
            "--cells can give their cells' positions"
        };
        session.console.say(format_args!("left out {} without a position; {cause}", counted(unplaced, shape.noun)));
    }
    Ok((exit_status, picked))
}

/// Lists the rows that `row_of` gives for the calls or registrations which are over and pass the filter.
/// From files, they are listed by their start. From a stream, each shows as soon as it is over.
fn list_summaries<R: Layout + Serialize + Redact + Send + Clone>(
    session: &mut Session,
    sink: &Sink,
    shape: Shape<R>,
    mut row_of: impl FnMut(&Summary) -> Option<&R> + Send,
) -> Result<(ExitStatus, u64)> {
    session.prepare_filter()?;
    let filter = session.take_filter();
    let window = if session.regular_files().is_some() { shape.window } else { 0 };
    list(session, sink, Shape { window, ..shape }, |output| {
        filter.iter().for_each(|filter| output.results.records.iter().for_each(|record| filter.learn(record)));
        let rows = output.summaries.iter().filter(|summary| summary.phase.is_over()).filter_map(|summary| {
            let row = row_of(summary)
                .filter(|_| filter.as_ref().is_none_or(|filter| filter.takes(summary, &output.settings)))?;
            // The calls of a history have no request, and come in order.
            Some((summary.first_request.as_ref().map(|request| request.parsed.stamp.serial), row.clone()))
        });
        rows.collect()
    })
}

/// Says that a text has no rows, unless the input may hide some.
fn say_if_empty(session: &Session, rows: u64, what: &str) {
    let unread = [LossReason::CutEmergencyRequests, LossReason::UndecodedSip];
    if rows == 0 && session.report.health.counters.nonzero(&unread).next().is_none() {
        let matches = if session.has_filter() { " matches the filter" } else { "s" };
        session.console.say(format_args!("no {what}{matches}"));
    }
}

pub fn calls(args: &args::Calls, console: &Console) -> Result<ExitStatus> {
    let mut session = Session::open_unprepared(&args.analysis, Reads::Calls, console)?;
    session.plan.ordinary_rows = if args.all { OrdinaryRows::Whole } else { OrdinaryRows::None };
    let form = match args.format {
        CallFormat::Text if args.all && !args.verbose => Form::Table(tables::lists::all_calls()),
        // A stream's first call must not wait for a second.
        CallFormat::Text if args.verbose || session.regular_files().is_none() => Form::Blocks(text::lists::call),
        CallFormat::Text => Form::Table(tables::lists::emergency_calls()),
        CallFormat::Jsonl => Form::Jsonl,
        CallFormat::Csv => Form::Csv,
        CallFormat::Parquet => Form::Parquet,
        CallFormat::Geojson => Form::GeoJson(geojson::of_call),
    };
    let lone_form = Some(Form::Blocks(text::lists::call));
    let shape = Shape { form, lone_form, window: WINDOW, noun: "call", advice: "--verbose tells all about each call." };
    let (exit_status, rows) = list_summaries(&mut session, &args.sink, shape, |summary| {
        summary.call().filter(|call| args.all || call.kind == Kind::Emergency)
    })?;
    if args.format == CallFormat::Text {
        say_if_empty(&session, rows, if args.all { "call" } else { "emergency call" });
    }
    Ok(exit_status)
}

pub fn registrations(args: &args::Registrations, console: &Console) -> Result<ExitStatus> {
    let mut session = Session::open_unprepared(&args.analysis, Reads::Registrations, console)?;
    ensure!(!session.reads_history(), "a history keeps emergency calls and totals, and no registrations");
    session.plan.ordinary_rows = OrdinaryRows::SetUps;
    let form = match args.format {
        MessageFormat::Text => Form::Table(tables::lists::registrations()),
        MessageFormat::Jsonl => Form::Jsonl,
        MessageFormat::Csv => Form::Csv,
        MessageFormat::Parquet => Form::Parquet,
    };
    let shape = Shape {
        form,
        lone_form: None,
        window: WINDOW,
        noun: "registration",
        advice: "`paniscope ladder -Y 'id == N'` draws one.",
    };
    let (exit_status, rows) = list_summaries(&mut session, &args.sink, shape, Summary::registration)?;
    if args.format == MessageFormat::Text {
        say_if_empty(&session, rows, "registration");
    }
    Ok(exit_status)
}

pub fn callers(args: &args::Callers, console: &Console) -> Result<ExitStatus> {
    let mut session = Session::open_unprepared(&args.analysis, Reads::Callers, console)?;
    // A field of a caller is tested on the caller's own row. So only a subscriber and a gate need an earlier pass.
    if args.analysis.judging.fail_on.is_some() || session.plan.filter.as_ref().is_some_and(Filter::names_subscriber) {
        session.prepare_filter()?;
    }
    session.scope = crate::history::Scope::Review;
    let mut selector = session.take_filter().map(CallerSelector::new);
    let is_text = args.format == CallerFormat::Text;
    let form = match args.format {
        CallerFormat::Text => Form::Table(tables::lists::callers()),
        CallerFormat::Jsonl => Form::Jsonl,
        CallerFormat::Csv => Form::Csv,
        CallerFormat::Geojson => Form::GeoJson(geojson::of_caller),
    };
    let window = if is_text || session.regular_files().is_some() { CALLER_WINDOW } else { 0 };
    let advice = "A phone without help may have got through by 2G or another network.";
    let mut not_judged = 0;
    let (exit_status, rows) =
        list(&mut session, &args.sink, Shape { form, lone_form: None, window, noun: "caller", advice }, |output| {
            if let Some(selector) = &mut selector {
                output.results.records.iter().for_each(|record| selector.filter.learn(record));
                output.ended_calls().for_each(|(call, _)| selector.add_call(call, &output.settings));
            }
            let callers = &output.reviewed.callers;
            // Those whom the filter leaves out count too, since they may be missing from the list for this very reason.
            not_judged += callers.iter().filter(|caller| caller.audio_judged == Some(false)).count() as u64;
            let is_taken =
                |caller: &&CallerRow| selector.as_mut().is_none_or(|selector| selector.takes(caller, &output.settings));
            // In a text, those who were not helped come first.
            let ranked = |caller: &CallerRow| ((is_text.then_some(caller.state), caller.first), caller.clone());
            callers.iter().filter(is_taken).map(ranked).collect()
        })?;
    if is_text && rows == 0 {
        console.say("no callers");
    }
    if let forgotten @ 1.. = selector.as_mut().map_or(0, CallerSelector::take_evicted) {
        console
            .say(format_args!("the filter had no room for {}, so callers may be missing", counted(forgotten, "call")));
    }
    if not_judged > 0 {
        let cause = if args.analysis.skip_media { "of --skip-media" } else { "the input has too little of their RTP" };
        console.say(format_args!(
            "audio was not judged for {} counted as through, because {cause}",
            counted(not_judged, "caller")
        ));
    }
    Ok(exit_status)
}
