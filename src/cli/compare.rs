//! `compare`.

use std::path::Path;

use anyhow::{Result, ensure};

use super::args::{Analysis, Compare, CompareFormat};
use super::console::Console;
use super::exit_status::{ExitStatus, Judged};
use super::session::Session;
use super::{protected, report};
use crate::input::capture::Inputs;
use crate::output::outputs::Writing;
use crate::output::text::{self, Paint};
use crate::output::{json, stored};
use crate::results::compare::{Comparison, Verdict};
use crate::results::stats::Report;

/// The arguments for one side, which may be written as `INPUT@FROM..UNTIL`.
fn side(path: &Path, analysis: &Analysis) -> Analysis {
    let mut side = Analysis { inputs: vec![path.into()], ..analysis.clone() };
    side.judging.fail_on = None;
    if let Some((input, period)) = path.to_str().filter(|_| !path.exists()).and_then(|text| text.rsplit_once('@'))
        && let Some((from, until)) = period.split_once("..")
    {
        let edge = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        side.inputs = vec![input.into()];
        side.from = edge(from);
        side.until = edge(until);
    }
    side
}

/// The report of one side: read from JSON reports, or made from an input.
fn report_of(analysis: &Analysis, console: &Console) -> Result<(Report, ExitStatus)> {
    let inputs = Inputs::find(&analysis.inputs);
    let (files, _) = inputs.clone().into_paths();
    if !files.is_empty() && files.iter().all(|file| file.is_file() && stored::is_report(file)) {
        let is_narrowed = analysis.has_filter() || analysis.from.is_some() || analysis.until.is_some();
        let name = console.path(&analysis.inputs[0]);
        ensure!(!is_narrowed, "{name}: a JSON report cannot be filtered or cut to a period");
        let (report, is_damaged) = report::sum_of(inputs, console)?;
        return Ok((report, ExitStatus::of(Judged::default(), None, is_damaged, console)));
    }
    let mut session = Session::open(analysis, console)?;
    session.count_all();
    let exit_status = session.run(|_| Ok(()))?;
    if let Some(redactor) = session.redactor()? {
        session.report.redact(&redactor);
    }
    Ok((session.report, exit_status))
}

pub fn run(Compare { analysis, format, sink: args }: &Compare, console: &Console) -> Result<ExitStatus> {
    ensure!(
        analysis.inputs.len() == 2 && analysis.read.is_empty(),
        "name two inputs or JSON reports: BEFORE and AFTER"
    );
    ensure!(!analysis.follow, "compare needs inputs that end; leave out --follow");
    let sides: Vec<_> = analysis.inputs.iter().map(|path| side(path, analysis)).collect();
    let paths: Vec<_> = sides.iter().flat_map(Analysis::paths).collect();
    let (settings, _) = console.read_settings(&analysis.judging.choices)?;
    let mut outputs = protected::outputs(Inputs::find(&paths), &settings, analysis.judging.fail_on, console);
    let out = outputs.open(args.output.as_deref(), Writing::Whole)?;
    drop(settings);
    let mut reports = Vec::new();
    let mut is_damaged = false;
    for side in &sides {
        let (report, exit_status) = report_of(side, console)?;
        if exit_status == ExitStatus::Interrupted {
            return Ok(exit_status);
        }
        is_damaged |= exit_status == ExitStatus::Damaged;
        reports.push(report);
    }
    ensure!(reports[0].redacted == reports[1].redacted, "one side is redacted and the other is not; add --redact");
    let comparison = Comparison::of(&reports[0], &reports[1]);
    let mut bytes = Vec::new();
    match format {
        CompareFormat::Text => {
            bytes = text::compare::render(&comparison, Paint::for_terminal(out.is_terminal())).into();
        }
        CompareFormat::Json => json::pretty(&comparison, &mut bytes),
    }
    out.deliver(&bytes)?;
    let worse = comparison.changes.iter().filter(|change| change.verdict == Verdict::Worse);
    let worst = worse.filter_map(|change| change.severity).max();
    let judged = Judged { is_any: reports.iter().all(Report::has_judged), worst };
    Ok(ExitStatus::of(judged, analysis.judging.fail_on, is_damaged, console))
}
