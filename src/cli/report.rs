//! `report` and `merge`.

use super::console::Console;
use crate::results::stats::LadderKeeper;
use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::args::{self, Layout, ReportFormat};
use super::exit_status::{ExitStatus, Judged};
use super::protected;
use super::session::Session;
use crate::analysis::engine::Settings;
use crate::base::text::counted;
use crate::input::capture::Inputs;
use crate::output::destination::Destination;
use crate::output::outputs::Writing;
use crate::output::text::Paint;
use crate::output::text::report::Page;
use crate::output::{csv, html, json, stored, tables, text};
use crate::results::redact::Redactor;
use crate::results::stats::{Merge, Report};

/// The screen that a report is made for when it goes to a file or a pipe.
const PLAIN_SCREEN: (u16, u16) = (100, 40);

pub fn write(
    mut report: Report,
    format: ReportFormat,
    all: bool,
    redactor: Option<&Redactor>,
    out: Destination,
) -> Result<()> {
    if let Some(redactor) = redactor {
        report.redact(redactor);
    }
    let mut bytes = Vec::new();
    match format {
        ReportFormat::Json => json::pretty(&report, &mut bytes),
        ReportFormat::Csv => csv::report_table(&tables::days::table(&report, true), &mut bytes),
        ReportFormat::Html => bytes = html::render(&report).into(),
        ReportFormat::Text => {
            let screen = out.is_terminal().then(|| crossterm::terminal::size().ok()).flatten();
            let (width, height) = screen.filter(|(_, height)| *height > 1).unwrap_or(PLAIN_SCREEN);
            let page = Page {
                width: width.into(),
                height: (!all).then_some(usize::from(height) - 1),
                paint: Paint::for_terminal(out.is_terminal()),
            };
            bytes = text::report::render(&report, page).into();
        }
    }
    Ok(out.deliver(&bytes)?)
}

pub fn report(args: &args::Report, console: &Console) -> Result<ExitStatus> {
    of_session(Session::open(&args.analysis, console)?, &args.layout, args.history.as_deref())
}

pub fn of_session(mut session: Session, layout: &Layout, history: Option<&Path>) -> Result<ExitStatus> {
    session.outputs.outlives_reader |= history.is_some();
    // Both paths are checked before either file is touched.
    history.map(|path| session.outputs.claim(path)).transpose()?;
    let redactor = session.redactor()?;
    let out = session.destination(layout.sink.output.as_deref())?;
    let mut history = session.history_writer(history, session.console.speaker())?;
    session.count_all();
    session.plan.may_reorder = true;
    if layout.format == Some(ReportFormat::Json) {
        session.count_days_in_utc();
    }
    session.ladders = layout.format.filter(|format| *format != ReportFormat::Text).map(|_| LadderKeeper::default());
    let exit_status = session.run(|output| {
        history.iter_mut().for_each(|history| history.take(output));
        Ok(())
    })?;
    let dropped = history.map_or(0, crate::history::Writer::finish);
    write(session.report, layout.format.unwrap_or_default(), layout.all, redactor.as_deref(), out)?;
    ensure!(dropped == 0, "could not write {} to the history", counted(dropped, "row"));
    Ok(exit_status)
}

fn read(path: &Path) -> Result<Report> {
    if path.as_os_str() == "-" { stored::read(std::io::stdin()) } else { stored::read(File::open(path)?) }
}

/// The sum of JSON reports, redacted if that is asked for, and whether any could not be read.
pub fn sum_of(inputs: Inputs, console: &Console) -> Result<(Report, bool)> {
    let redactor = console.redactor(&Settings::default())?;
    let (paths, unopened): (Vec<PathBuf>, _) = inputs.into_paths();
    unopened.iter().for_each(|damage| console.say(console.damage(damage)));
    let mut sum = None::<Report>;
    let mut damaged = !unopened.is_empty();
    for path in paths {
        let mut report = match read(&path).with_context(|| console.path(&path)) {
            Ok(report) => report,
            // A sum that leaves out a sound report would mislead.
            Err(error) if error.is::<stored::TooNew>() => return Err(error),
            Err(error) => {
                // The cause may quote the file.
                console.say(if redactor.is_some() {
                    format!("{error}: this is no readable report")
                } else {
                    format!("{error:#}")
                });
                damaged = true;
                continue;
            }
        };
        if let Some(redactor) = &redactor {
            report.redact(redactor);
        }
        match &mut sum {
            Some(sum) if sum.redacted != report.redacted => {
                anyhow::bail!(
                    "{}: some of the reports are redacted and some are not; add --redact",
                    console.path(&path)
                )
            }
            Some(sum) => sum.absorb(report),
            None => sum = Some(report),
        }
    }
    Ok((sum.context("no report could be read")?, damaged))
}

pub fn merge(args::Merge { reports, fail_on, layout }: &args::Merge, console: &Console) -> Result<ExitStatus> {
    let Layout { format, all, sink: args::Sink { output, .. } } = layout;
    let inputs = Inputs::find(reports);
    let mut outputs = protected::outputs(inputs.clone(), &Settings::default(), *fail_on, console);
    let out = outputs.open(output.as_deref(), Writing::Whole)?;
    let (sum, damaged) = sum_of(inputs, console)?;
    let exit_status =
        ExitStatus::of(Judged { is_any: sum.has_judged(), worst: sum.worst() }, *fail_on, damaged, console);
    write(sum, format.unwrap_or_default(), *all, None, out)?;
    Ok(exit_status)
}
