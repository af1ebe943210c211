//! `callers`: one row for each episode of one person.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;

use super::args::{CallerFormat, Callers};
use super::console::Console;
use super::exit_status::ExitStatus;
use super::session::{Reads, Session};
use crate::base::text::counted;
use crate::base::zone::Zone;
use crate::output::destination::Destination;
use crate::output::text::{self, Paint};
use crate::output::{csv, geojson, json};
use crate::results::filter::{CallerSelector, Filter};
use crate::results::rows::CallerRow;

/// How many rows wait to be written in the order of their first calls. As text, this many are listed.
const WINDOW: usize = 100_000;

struct Writer {
    format: CallerFormat,
    out: Destination,
    zone: Zone,
    csv: csv::Table,
    written: u64,
    left_out: u64,
    /// The rows of a text, which are sorted by their state at the end.
    table: Vec<CallerRow>,
}

impl Writer {
    fn start(&mut self) -> std::io::Result<()> {
        match self.format {
            CallerFormat::Csv => self.out.write_all(&self.csv.heading()),
            CallerFormat::Geojson => self.out.write_all(geojson::START),
            CallerFormat::Text | CallerFormat::Jsonl => Ok(()),
        }
    }

    fn add(&mut self, row: CallerRow) -> std::io::Result<()> {
        let mut bytes = Vec::new();
        match self.format {
            CallerFormat::Jsonl => json::line(&row, &mut bytes),
            CallerFormat::Csv => self.csv.row(&row, &mut bytes),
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

    fn finish(mut self, console: &Console) -> Result<()> {
        match self.format {
            CallerFormat::Geojson => self.out.write_all(geojson::END)?,
            CallerFormat::Text if self.table.is_empty() => console.say("no callers"),
            CallerFormat::Text => self.out.write_all(
                text::callers::render(self.table, &self.zone, Paint::for_terminal(self.out.is_terminal())).as_bytes(),
            )?,
            CallerFormat::Jsonl | CallerFormat::Csv => {}
        }
        if self.left_out > 0 {
            let cause = if self.format == CallerFormat::Text {
                "for which the table has no room"
            } else {
                "without a position"
            };
            console.say(format_args!("left out {} {cause}; --format csv lists all", counted(self.left_out, "caller")));
        }
        Ok(self.out.commit()?)
    }
}

pub fn run(args: &Callers, console: &Console) -> Result<ExitStatus> {
    let mut session = Session::open_unprepared(&args.analysis, Reads::Callers, console)?;
    // A field of a caller is tested on the caller's own row. So only a subscriber and a gate need an earlier pass.
    if args.analysis.judging.fail_on.is_some() || session.plan.filter.as_ref().is_some_and(Filter::names_subscriber) {
        session.prepare_filter()?;
    }
    let filter = session.take_filter();
    let mut selector = filter.clone().map(CallerSelector::new);
    let redactor = session.redactor()?;
    let zone = session.plan.settings.get().locale.zone.clone();
    let out = session.destination(args.sink.output.as_deref())?;
    (session.show_progress, session.scope) = (out.is_file(), crate::history::Scope::Review);
    let window = if session.regular_files().is_some() { WINDOW } else { 0 };
    let csv = csv::Table::new::<CallerRow>(&zone);
    let mut writer = Writer { format: args.format, out, zone, csv, written: 0, left_out: 0, table: Vec::new() };
    let mut waiting = BTreeMap::new();
    let mut number = 0u64;
    let mut has_started = false;
    let mut not_judged = 0;
    let exit_status = session.run(|output| {
        if output.coverage.inputs > 0 && !std::mem::replace(&mut has_started, true) {
            writer.start()?;
        }
        if let Some((filter, selector)) = filter.as_ref().zip(selector.as_mut()) {
            output.results.records.iter().for_each(|record| filter.learn(record));
            output.ended_calls().for_each(|call| selector.add_call(call, &output.settings));
        }
        for caller in &output.reviewed.callers {
            // Those whom the filter leaves out count too, since they may be missing from the list for this very reason.
            not_judged += u64::from(caller.audio_judged == Some(false));
            if selector.as_mut().is_none_or(|selector| selector.takes(caller, &output.settings)) {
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
    writer.finish(console)?;
    let forgotten = selector.as_mut().map_or(0, CallerSelector::take_evicted);
    if forgotten > 0 {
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
    session.warn_of_gaps();
    Ok(exit_status)
}
