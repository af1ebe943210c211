//! `callers`: one row for each episode of one person.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;

use super::args::{CallerFormat, Callers};
use super::exit_status::ExitStatus;
use super::session::Session;
use super::{log_redaction, say};
use crate::analysis::engine::Record;
use crate::base::hash::Map;
use crate::base::text::counted;
use crate::output::destination::Destination;
use crate::output::text::{self, Paint};
use crate::output::{csv, geojson, json};
use crate::pipeline::Output;
use crate::results::filter::{Filter, Subject};
use crate::results::rows::{Call, CallerRow};

/// How many rows wait to be written in the order of their first calls. As text, this many are listed.
const WINDOW: usize = 100_000;
/// How many calls wait for their caller's episode to end, so that a filter can test them.
const MAX_WAITING_CALLS: usize = 100_000;

/// Takes the callers for which the filter holds with any of their calls.
#[derive(Default)]
struct Choice {
    calls: Map<String, Vec<Call>>,
}

impl Choice {
    fn add(&mut self, filter: &Filter, output: &Output) {
        output.results.records.iter().for_each(|record| filter.learn(record));
        for call in output.ended_calls().take(MAX_WAITING_CALLS.saturating_sub(self.calls.len())) {
            self.calls.entry(call.row.call_id.clone()).or_default().push(call.clone());
        }
    }

    fn takes(&mut self, filter: &Filter, caller: &CallerRow, output: &Output) -> bool {
        let (prefer, mut own) = (output.settings.policy.prefer, Vec::new());
        for call_id in &caller.call_ids {
            let calls = self.calls.remove(call_id).unwrap_or_default();
            let (earlier, later): (Vec<_>, Vec<_>) = calls.into_iter().partition(|call| call.row.time <= caller.last);
            own.extend(earlier);
            self.calls.extend((!later.is_empty()).then(|| (call_id.clone(), later)));
        }
        let holds = |subject: Subject| filter.matches(&Subject { episode: Some(caller), ..subject });
        own.iter().any(|call| holds(Subject::of_call(call, prefer)))
            || own.is_empty() && holds(Subject::of(&Record::blank(), prefer))
    }
}

struct Writer {
    format: CallerFormat,
    out: Destination,
    written: u64,
    left_out: u64,
    /// The rows of a text, which are sorted by their state at the end.
    table: Vec<CallerRow>,
}

impl Writer {
    fn start(&mut self) -> std::io::Result<()> {
        match self.format {
            CallerFormat::Csv => self.out.write_all(&csv::Table::new::<CallerRow>().heading()),
            CallerFormat::Geojson => self.out.write_all(geojson::START),
            CallerFormat::Text | CallerFormat::Jsonl => Ok(()),
        }
    }

    fn add(&mut self, row: CallerRow) -> std::io::Result<()> {
        let mut bytes = Vec::new();
        match self.format {
            CallerFormat::Jsonl => json::line(&row, &mut bytes),
            CallerFormat::Csv => csv::Table::new::<CallerRow>().row(&row, &mut bytes),
            CallerFormat::Geojson if let Some(feature) = geojson::caller_feature(&row) => {
                bytes = [&b","[..usize::from(self.written > 0)], &feature].concat();
            }
            CallerFormat::Text
                if self.table.len() < WINDOW
                    || text::callers::severity(&row).is_some() && self.table.len() < 2 * WINDOW =>
            {
                self.table.push(row);
            }
            CallerFormat::Geojson | CallerFormat::Text => self.left_out += 1,
        }
        self.written += u64::from(!bytes.is_empty());
        self.out.write_all(&bytes)
    }

    fn finish(mut self) -> Result<()> {
        match self.format {
            CallerFormat::Geojson => self.out.write_all(geojson::END)?,
            CallerFormat::Text if self.table.is_empty() => say("no callers"),
            CallerFormat::Text => self
                .out
                .write_all(text::callers::render(self.table, Paint::for_terminal(self.out.is_terminal())).as_bytes())?,
            CallerFormat::Jsonl | CallerFormat::Csv => {}
        }
        if self.left_out > 0 {
            let cause = if self.format == CallerFormat::Text {
                "for which the table has no room"
            } else {
                "without a position"
            };
            say(format_args!("left out {} {cause}; --format csv lists all", counted(self.left_out, "caller")));
        }
        Ok(self.out.commit()?)
    }
}

pub fn run(args: &Callers) -> Result<ExitStatus> {
    let mut session = Session::open(&args.analysis)?;
    let (filter, redactor) = (session.take_filter(), log_redaction::redactor(&session.plan.settings.get())?);
    let out = session.destination(args.sink.output.as_deref())?;
    (session.show_progress, session.scope) = (out.is_file(), crate::history::Scope::Review);
    let window = if session.regular_files().is_some() { WINDOW } else { 0 };
    let mut writer = Writer { format: args.format, out, written: 0, left_out: 0, table: Vec::new() };
    let (mut choice, mut waiting, mut number, mut has_started) = (Choice::default(), BTreeMap::new(), 0u64, false);
    let mut not_judged = 0;
    let mut found = false;
    let exit_status = session.run(|output| {
        if output.coverage.inputs > 0 && !std::mem::replace(&mut has_started, true) {
            writer.start()?;
        }
        found |= !output.results.records.is_empty();
        filter.iter().for_each(|filter| choice.add(filter, output));
        for caller in &output.reviewed.callers {
            // Those whom the filter leaves out count too, since they may be missing from the list for this very reason.
            not_judged += u64::from(caller.audio_judged == Some(false));
            if filter.as_ref().is_none_or(|filter| choice.takes(filter, caller, output)) {
                let mut row = caller.clone();
                redactor.iter().for_each(|redactor| redactor.row(&mut row));
                number += 1;
                waiting.insert((row.first, number), row);
            }
            if waiting.len() > window {
                waiting.pop_first().into_iter().try_for_each(|(_, row)| writer.add(row))?;
            }
        }
        Ok(())
    })?;
    waiting.into_values().try_for_each(|row| writer.add(row))?;
    writer.finish()?;
    if not_judged > 0 {
        let cause = if args.analysis.skip_media { "of --skip-media" } else { "the input has too little of their RTP" };
        say(format_args!(
            "audio was not judged for {} counted as through, because {cause}",
            counted(not_judged, "caller")
        ));
    }
    session.warn_of_gaps(found);
    Ok(exit_status)
}
