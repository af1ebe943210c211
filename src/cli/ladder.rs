//! `ladder`: the first pass chooses calls, and the second gathers their messages.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use anyhow::Result;

use super::args;
use super::console::Console;
use super::exit_status::ExitStatus;
use super::session::{Reads, Session};
use crate::analysis::engine::Record;
use crate::base::locale::Locale;
use crate::base::text::{counted, joined, printable};
use crate::base::time::spoken;
use crate::output::extract::Selection;
use crate::output::text::{self, Paint};
use crate::pipeline::{self, Output, Plan};
use crate::protocols::sip::Header;
use crate::results::call_list::{self, Kept, ListedCall};
use crate::results::drawn_ladder::DrawnLadder;
use crate::results::ladder::{Ladder, MAX_STEPS, with_late_findings};
use crate::results::redact::{Privacy, Redact, Redactor};
use crate::results::rows::{Diagnosis, Summary};
use crate::results::summaries::OrdinaryRows;

/// The most bytes of messages that are gathered.
const BUDGET: usize = 512 << 20;

/// The columns of a ladder that goes to a file or a pipe. Each lane from the fourth to the eighth adds some.
fn plain_width(lanes: usize) -> usize {
    100 + 32 * (lanes.clamp(3, 8) - 3)
}

#[derive(Default)]
struct Gathered {
    records: Vec<Arc<Record>>,
    calls: Vec<Arc<Summary>>,
    weight: usize,
    left_out: u64,
}

impl Gathered {
    fn has_room_for(&mut self, record: &Record) -> bool {
        self.weight = self.weight.saturating_add(record.weight());
        self.left_out += u64::from(self.weight > BUDGET && record.is_message());
        self.weight <= BUDGET
    }

    fn add(&mut self, output: &Output, is_wanted: impl Fn(&Record) -> bool) {
        for record in output.results.records.iter().filter(|record| is_wanted(record)) {
            let kept = self.has_room_for(record).then(|| record.detached().into());
            self.records.extend(kept);
        }
        for call in output.summaries.iter().filter(|summary| summary.phase.is_over()) {
            let request = call.first_request.as_ref().filter(|request| is_wanted(request));
            let kept = request.filter(|request| self.has_room_for(request)).map(|_| call.clone().into());
            self.calls.extend(kept);
        }
    }
}

/// What can be read only once is gathered whole, and narrowed at its end.
fn gather(session: &mut Session) -> Result<(Gathered, ExitStatus)> {
    let again = session.regular_files().cloned().filter(|_| session.plan.filter.is_some());
    let mut selection = Selection::new(session.take_filter());
    let mut gathered = Gathered::default();
    let last_pass = Plan { filter: None, ordinary_rows: OrdinaryRows::Whole, ..session.plan.clone() };
    if again.is_none() {
        session.plan.want(OrdinaryRows::Whole);
    }
    let exit_status = session.run(|output| {
        gathered.add(output, |_| again.is_none());
        Ok(selection.consider_all(output)?)
    })?;
    selection.complete();
    if let Some(files) = again {
        pipeline::try_run(files.feed(&session.stop)?, &last_pass, |output| {
            gathered.add(output, |record| selection.has(record));
            Ok(())
        })?;
    }
    gathered.records.retain(|record| selection.has(record));
    gathered.calls.retain(|call| call.first_request.as_ref().is_some_and(|request| selection.has(request)));
    Ok((gathered, exit_status))
}

/// The lines above a ladder: what the call is, and its findings.
fn heading(call: &ListedCall, redactor: Option<&Redactor>, locale: &Locale, paint: Paint) -> String {
    let zone = &locale.zone;
    if let Some(mut row) = call.emergency_call().cloned() {
        redactor.inspect(|redactor| redactor.row(&mut row));
        return text::lists::call(&row, locale, paint);
    }
    let shown = |text: &str, privacy| {
        let mut text = printable(text).into_owned();
        redactor.inspect(|redactor| text.redact(privacy, redactor));
        text
    };
    let first = &call.first.parsed;
    let method = shown(&first.sip.method_name().unwrap_or_default(), Privacy::Method);
    let state = call.state();
    let title = format!("{} {zone}  {method}, {state}, {}", first.stamp.time.to_second(zone), spoken(call.duration()));
    let facts = [
        ("from", shown(&call.uri(Header::From), Privacy::Identity)),
        ("to", shown(&call.uri(Header::To), Privacy::Identity)),
        ("Call-ID", shown(&first.sip.text(Header::CallId).unwrap_or_default(), Privacy::Identity)),
        ("starts in", format!("{} frame {}", shown(&first.file, Privacy::File), first.stamp.frame)),
    ];
    let facts = facts.into_iter().map(|(name, text)| format!("  {} {text}", paint.dim(format!("{name:14}"))));
    let findings = call.rules.iter().filter_map(|(severity, rule)| {
        let mut all = call.records.iter().flat_map(|record| &record.findings);
        let mut diagnosis = Diagnosis::of(all.find(|finding| finding.rule == *rule)?);
        redactor.inspect(|redactor| redactor.row(&mut diagnosis));
        Some(format!(
            "  {}: {}",
            paint.severity(*severity, format!("{severity}[{rule}]")),
            printable(&diagnosis.message)
        ))
    });
    joined([paint.bold(title)].into_iter().chain(facts).chain(findings), "\n") + "\n\n"
}

pub fn run(args: &args::Ladder, console: &Console) -> Result<ExitStatus> {
    let mut session = Session::open_unprepared(&args.analysis, Reads::Packets, console)?;
    session.read_packets(false)?;
    session.prepare_filter()?;
    let redactor = session.redactor()?;
    let locale = session.plan.settings.get().locale.clone();
    let mut out = session.destination(args.sink.output.as_deref())?;
    let (Gathered { records, calls, left_out, .. }, exit_status) = gather(&mut session)?;
    let mut listed = call_list::list(Kept { records: &with_late_findings(records), calls: &calls }, None);
    listed.sort_by_key(|call| call.first.parsed.stamp.serial);
    let hidden = if args.all { 0 } else { call_list::hide_keep_alives(&mut listed) };
    let paint = Paint::for_terminal(out.is_terminal());
    let screen =
        out.is_terminal().then(|| crossterm::terminal::size().ok()).flatten().filter(|(width, _)| *width >= 40);
    let is_empty = listed.is_empty();
    let mut lines = BufWriter::with_capacity(1 << 16, &mut out);
    for call in listed {
        let mut ladder = DrawnLadder::of(&Ladder::new(call.records.clone(), call.summary.as_deref()), &locale.names);
        redactor.iter().for_each(|redactor| ladder.redact(redactor));
        let width = screen.map_or(plain_width(ladder.lanes.len()), |(width, _)| width.into());
        write!(
            lines,
            "{}{}",
            heading(&call, redactor.as_deref(), &locale, paint),
            text::ladder::render(&ladder, width, &locale.zone, paint)
        )?;
        if call.records.len() > MAX_STEPS {
            writeln!(lines, "… and {}", counted((call.records.len() - MAX_STEPS) as u64, "more message"))?;
        }
        writeln!(lines)?;
    }
    lines.flush()?;
    drop(lines);
    out.commit()?;
    if left_out > 0 {
        console.say(format_args!(
            "left out the last {}, which did not fit in memory; narrow the filter",
            counted(left_out, "message")
        ));
    }
    if hidden > 0 {
        console.say(format_args!("left out {}; --all shows them", counted(hidden as u64, "keep-alive")));
    } else if is_empty {
        console.say(if args.analysis.has_filter() { "no call matches" } else { "no SIP found" });
    }
    Ok(exit_status)
}
