//! `messages` and `findings`, whose rows are written in parallel.

use super::console::Console;
use crate::results::filter::{Filter, Subject};
use crate::results::stats::LadderKeeper;
use std::io::Write;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};

use super::args::{List, ListFormat, MessageFormat, Messages, ReportFormat, Sink};
use super::exit_status::ExitStatus;
use super::report;
use super::session::Session;
use crate::analysis::engine::{Record, Settings};
use crate::output::columns::Columns;
use crate::output::destination::Destination;
use crate::output::parquet::ParquetWriter;
use crate::output::text::{self, Paint};
use crate::output::{csv, json};
use crate::pipeline::Output;
use crate::results::redact::Redactor;
use crate::results::rows::{CallRow, FindingRow, MessageRow, Summary};

struct Listing<'a> {
    session: Session<'a>,
    redactor: Option<Arc<Redactor>>,
    out: Destination,
    paint: Paint,
}

impl<'a> Listing<'a> {
    fn open(mut session: Session<'a>, args: &Sink) -> Result<Self> {
        let redactor = session.redactor()?;
        let out = session.destination(args.output.as_deref())?;
        session.show_progress = out.is_file();
        Ok(Self { session, redactor, paint: Paint::for_terminal(out.is_terminal()), out })
    }

    /// Writes `heading` once an input has opened, and then what `rows` makes of each batch.
    fn run(
        &mut self,
        heading: &[u8],
        mut rows: impl FnMut(&Output, &mut Destination) -> Result<()> + Send,
    ) -> Result<ExitStatus> {
        let mut heading = Some(heading);
        let exit_status = self.session.run(|output| {
            self.out.write_all(heading.take_if(|_| output.coverage.inputs > 0).unwrap_or_default())?;
            rows(output, &mut self.out)
        })?;
        self.session.warn_of_gaps();
        Ok(exit_status)
    }

    /// Renders the records in parallel.
    fn stream(
        &mut self,
        heading: &[u8],
        render: impl Fn(&Record, &mut Vec<u8>) + Send + Sync + 'static,
    ) -> Result<ExitStatus> {
        self.session.plan.render = Some(Arc::new(render));
        self.run(heading, |output, out| Ok(out.write_all(&output.rendered)?))
    }

    fn stream_messages(
        &mut self,
        heading: &[u8],
        render: impl Fn(&Record, &mut Vec<u8>) + Send + Sync + 'static,
    ) -> Result<ExitStatus> {
        self.stream(heading, move |record, out| {
            if record.is_message() {
                render(record, out);
            }
        })
    }
}

fn message_row<'a>(record: &'a Record, settings: &Settings, redactor: Option<&Redactor>) -> MessageRow<'a> {
    let mut row = MessageRow::new(record, settings);
    if let Some(redactor) = redactor {
        redactor.row(&mut row);
    }
    row
}

fn columns(list: &mut Listing, args: &Messages, settings: Arc<Settings>) -> Result<ExitStatus> {
    ensure!(list.redactor.is_none(), "-e can show any header, so it cannot be redacted; leave out one of the two");
    let columns = Columns::new(&args.fields, settings).map_err(|cause| anyhow!("-e: {cause}"))?;
    let mut heading = Vec::new();
    let render = match args.format {
        MessageFormat::Text => Columns::text,
        MessageFormat::Jsonl => Columns::json,
        MessageFormat::Csv => {
            csv::row(&args.fields, &mut heading);
            Columns::csv
        }
        MessageFormat::Parquet => anyhow::bail!("Parquet has a fixed schema; leave out -e"),
    };
    list.stream_messages(&heading, move |record, out| render(&columns, record, out))
}

fn parquet(list: &mut Listing) -> Result<ExitStatus> {
    ensure!(!list.out.is_terminal(), "Parquet is not for a terminal; add -o FILE");
    let mut writer = ParquetWriter::new::<MessageRow>(&mut list.out)?;
    let redactor = list.redactor.as_deref();
    let exit_status = list.session.run(|output| {
        let mut messages = output.results.records.iter().filter(|record| record.is_message());
        Ok(messages.try_for_each(|record| writer.add(&message_row(record, &output.settings, redactor)))?)
    })?;
    writer.finish()?;
    list.session.warn_of_gaps();
    Ok(exit_status)
}

pub fn messages(args: &Messages, console: &Console) -> Result<ExitStatus> {
    let mut session = Session::open(&args.analysis, console)?;
    session.outputs.outlives_reader |= args.report.is_some();
    session.outputs.writes_sip_text = !args.fields.is_empty();
    let mut list = Listing::open(session, &args.sink)?;
    ensure!(
        !list.session.reads_history(),
        "a history keeps emergency calls and totals, and not every message; use `calls`, `ladder` or `extract`"
    );
    let report_out = args.report.as_deref().map(|path| list.session.destination(Some(path))).transpose()?;
    if report_out.is_some() {
        list.session.count_all();
    }
    list.session.ladders = report_out.as_ref().map(|_| LadderKeeper::default());
    list.session.plan.narrow_findings = false;
    list.session.count_days_in_utc();
    let settings = list.session.plan.settings.get();
    let zone = settings.locale.zone.clone();
    let redactor = list.redactor.clone();
    let paint = list.paint;
    let exit_status = match args.format {
        _ if !args.fields.is_empty() => columns(&mut list, args, settings),
        MessageFormat::Parquet => parquet(&mut list),
        MessageFormat::Jsonl => list.stream_messages(b"", move |record, out| {
            json::line(&message_row(record, &settings, redactor.as_deref()), out);
        }),
        MessageFormat::Csv => {
            let table = csv::Table::new::<MessageRow>(&zone);
            list.stream_messages(&table.heading(), move |record, out| {
                table.row(&message_row(record, &settings, redactor.as_deref()), out);
            })
        }
        MessageFormat::Text => {
            list.stream_messages(text::lists::message_heading(&zone, paint).as_bytes(), move |record, out| {
                out.extend_from_slice(
                    text::lists::message(&message_row(record, &settings, redactor.as_deref()), &zone, paint).as_bytes(),
                );
            })
        }
    }?;
    list.out.commit()?;
    if let Some(out) = report_out {
        report::write(list.session.report, ReportFormat::Json, true, list.redactor.as_deref(), out)?;
    }
    Ok(exit_status)
}

/// The findings of a history's call that the filter asks for.
fn stored_findings((call, row): (&Summary, &CallRow), filter: Option<&Filter>, settings: &Settings) -> Vec<FindingRow> {
    let subject = Subject::of_summary(call, settings);
    let asked = row.findings.iter().filter(|finding| {
        filter.is_none_or(|filter| filter.asks_for(&subject, finding.diagnosis.rule, finding.diagnosis.severity))
    });
    asked.map(|finding| row.finding_row(finding)).collect()
}

pub fn findings(args: &List, console: &Console) -> Result<ExitStatus> {
    let mut list = Listing::open(Session::open(&args.analysis, console)?, &args.sink)?;
    let settings = list.session.plan.settings.get();
    let format = args.format;
    let redactor = list.redactor.clone();
    let paint = list.paint;
    let table = csv::Table::new::<FindingRow>(&settings.locale.zone);
    let heading = if format == ListFormat::Csv { table.heading() } else { Vec::new() };
    let render = move |mut row: FindingRow, out: &mut Vec<u8>| {
        if let Some(redactor) = &redactor {
            redactor.row(&mut row);
        }
        match format {
            ListFormat::Jsonl => json::line(&row, out),
            ListFormat::Csv => table.row(&row, out),
            ListFormat::Text => {
                let place = text::finding::describe_place(&row);
                out.extend(text::finding::render(&row.diagnosis, Some(&place), paint).bytes());
            }
        }
    };
    let exit_status = if list.session.reads_history() {
        let filter = list.session.plan.filter.clone();
        list.run(&heading, |output, out| {
            let mut bytes = Vec::new();
            let rows = output.emergency_calls().flat_map(|call| stored_findings(call, filter.as_ref(), &settings));
            rows.for_each(|row| render(row, &mut bytes));
            Ok(out.write_all(&bytes)?)
        })?
    } else {
        list.stream(&heading, move |record, out| {
            for finding in &record.findings {
                render(FindingRow::new(record, finding, &settings.locale.names), out);
            }
        })?
    };
    list.out.commit()?;
    Ok(exit_status)
}
