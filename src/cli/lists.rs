//! `messages`, `findings` and `calls`.

use super::console::Console;
use crate::results::filter::{Filter, Subject};
use crate::results::stats::LadderKeeper;
use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};

use super::args::{CallFormat, Calls, List, ListFormat, MessageFormat, Messages, ReportFormat, Sink};
use super::exit_status::ExitStatus;
use super::report;
use super::session::Session;
use crate::analysis::engine::{Record, Settings};
use crate::base::health::LossReason;
use crate::base::text::counted;
use crate::output::calls::CallWriter;
use crate::output::columns::Columns;
use crate::output::destination::Destination;
use crate::output::parquet::ParquetWriter;
use crate::output::text::{self, Paint};
use crate::output::{csv, json};
use crate::pipeline::Output;
use crate::results::redact::Redactor;
use crate::results::rows::{Call, CallRow, FindingRow, MessageRow};

/// How many emergency calls may wait for earlier ones that are not over yet.
const CALL_WINDOW: usize = 10_000;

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
    let (mut writer, redactor) = (ParquetWriter::new::<MessageRow>(&mut list.out)?, list.redactor.as_deref());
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
    list.session.count = report_out.is_some();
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
fn stored_findings(call: &Call, filter: Option<&Filter>, settings: &Settings) -> Vec<FindingRow> {
    let subject = Subject::of_call(call, settings);
    let asked = call.row.findings.iter().filter(|finding| {
        filter.is_none_or(|filter| filter.asks_for(&subject, finding.diagnosis.rule, finding.diagnosis.severity))
    });
    asked.map(|finding| call.row.finding_row(finding)).collect()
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
            let rows = output.calls.iter().flat_map(|call| stored_findings(call, filter.as_ref(), &settings));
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

/// From files, calls are listed by their start. From a stream, each shows as soon as it is over.
pub fn calls(args: &Calls, console: &Console) -> Result<ExitStatus> {
    let Listing { mut session, redactor, mut out, paint } =
        Listing::open(Session::open(&args.analysis, console)?, &args.sink)?;
    ensure!(args.format != CallFormat::Parquet || !out.is_terminal(), "Parquet is not for a terminal; add -o FILE");
    let locale = &session.plan.settings.get().locale;
    let mut writer = match args.format {
        // A stream's first call must not wait for a second.
        CallFormat::Text if args.verbose || session.regular_files().is_none() => CallWriter::Text(&mut out, paint),
        CallFormat::Text => CallWriter::Table(&mut out, paint, 0, None),
        CallFormat::Geojson => CallWriter::GeoJson(&mut out, 0),
        CallFormat::Jsonl => CallWriter::Jsonl(&mut out),
        CallFormat::Csv => CallWriter::Csv(&mut out, csv::Table::new::<CallRow>(&locale.zone)),
        CallFormat::Parquet => CallWriter::Parquet(ParquetWriter::new::<CallRow>(&mut out)?.into()),
    };
    let window = if session.regular_files().is_some() { CALL_WINDOW } else { 0 };
    let mut waiting = BTreeMap::new();
    let mut number = 0u64;
    let mut has_started = false;
    let mut unplaced = 0;
    let exit_status = session.run(|output| {
        if output.coverage.inputs > 0 && !std::mem::replace(&mut has_started, true) {
            writer.start()?;
        }
        for call in output.ended_calls() {
            let mut row = call.row.clone();
            redactor.iter().for_each(|redactor| redactor.row(&mut row));
            number += 1;
            unplaced += u64::from(row.best_point().is_none());
            // The calls of a history have no request, and come in order.
            let serial = call.first_request.as_ref().map(|request| request.parsed.stamp.serial);
            waiting.insert((serial, number), row);
            if waiting.len() > window {
                waiting.pop_first().into_iter().try_for_each(|(_, row)| writer.add(&row, locale))?;
            }
        }
        Ok(())
    })?;
    waiting.values().try_for_each(|row| writer.add(row, locale))?;
    writer.finish(locale)?;
    out.commit()?;
    session.warn_of_gaps();
    if args.format == CallFormat::Geojson && unplaced > 0 {
        let cause = if redactor.is_some() {
            "--redact removes every position"
        } else {
            "--cells can give their cells' positions"
        };
        console.say(format_args!("left out {} without a position; {cause}", counted(unplaced, "call")));
    }
    let unread = [LossReason::CutEmergencyRequests, LossReason::UndecodedSip];
    let may_hide_calls = session.report.health.counters.nonzero(&unread).next().is_some();
    if number == 0 && args.format == CallFormat::Text && !may_hide_calls {
        console.say(if session.report.filtered {
            "no emergency call matches the filter"
        } else {
            "no emergency calls"
        });
    }
    Ok(exit_status)
}
