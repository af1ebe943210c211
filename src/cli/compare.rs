//! `compare`.

use std::path::Path;

use anyhow::{Result, ensure};

use super::args::{Analysis, Compare, CompareFormat};
use super::exit_status::ExitStatus;
use super::session::Session;
use super::{log_redaction, report, sink};
use crate::input::capture::Inputs;
use crate::output::text::{self, Paint};
use crate::output::{json, stored};
use crate::results::compare::{Comparison, Verdict};
use crate::results::stats::Report;

/// The report of one side: read from JSON reports, or made from an input.
fn report_of(path: &Path, analysis: &Analysis) -> Result<(Report, ExitStatus)> {
    let (files, _) = Inputs::find(&[path]).into_paths();
    if !files.is_empty() && files.iter().all(|file| file.is_file() && stored::is_report(file)) {
        ensure!(analysis.filter().is_none(), "{}: a JSON report cannot be filtered", log_redaction::path(path));
        let (report, is_damaged) = report::sum_of(Inputs::find(&[path]))?;
        return Ok((report, ExitStatus::of(None, None, is_damaged)));
    }
    let mut analysis = Analysis { inputs: vec![path.into()], ..analysis.clone() };
    let with_period = path.to_str().filter(|_| !path.exists()).and_then(|text| text.rsplit_once('@'));
    if let Some((input, (from, until))) =
        with_period.and_then(|(input, period)| Some((input, period.split_once("..")?)))
    {
        let edge = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        (analysis.inputs, analysis.from, analysis.until) = (vec![input.into()], edge(from), edge(until));
    }
    let mut session = Session::open(&analysis)?;
    session.count = true;
    let exit_status = session.run(|_| Ok(()))?;
    if let Some(redactor) = log_redaction::redactor(&session.plan.settings.get())? {
        session.report.redact(&redactor);
    }
    Ok((session.report, exit_status))
}

pub fn run(Compare { analysis, format, sink: args }: &Compare) -> Result<ExitStatus> {
    ensure!(
        analysis.inputs.len() == 2 && analysis.read.is_empty(),
        "name two inputs or JSON reports: BEFORE and AFTER"
    );
    ensure!(!analysis.follow, "compare needs inputs that end; leave out --follow");
    if let Some(path) = &args.output {
        sink::guard(path, |path| Inputs::find(&analysis.inputs).include(path))?;
    }
    let (mut reports, mut is_damaged) = (Vec::new(), false);
    for path in &analysis.inputs {
        let (report, exit_status) = report_of(path, analysis)?;
        if exit_status == ExitStatus::Interrupted {
            return Ok(exit_status);
        }
        is_damaged |=
            exit_status != ExitStatus::Done && !report.health.damage.is_empty() || exit_status == ExitStatus::Damaged;
        reports.push(report);
    }
    ensure!(reports[0].redacted == reports[1].redacted, "one side is redacted and the other is not; add --redact");
    let (comparison, out) = (Comparison::of(&reports[0], &reports[1]), sink::destination(args.output.as_deref())?);
    let mut bytes = Vec::new();
    match format {
        CompareFormat::Text => {
            bytes = text::compare::render(&comparison, Paint::for_terminal(out.is_terminal())).into();
        }
        CompareFormat::Json => json::pretty(&comparison, &mut bytes),
    }
    sink::deliver(out, &bytes)?;
    let worse = comparison.changes.iter().filter(|change| change.verdict == Verdict::Worse);
    Ok(ExitStatus::of(worse.filter_map(|change| change.severity).max(), analysis.judging.fail_on, is_damaged))
}
