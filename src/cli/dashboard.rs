//! The dashboard: reads on one thread while the terminal's thread shows what has been read.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};

use super::args::{self, Analysis, Layout, ReportFormat};
use super::console::Console;
use super::exit_status::ExitStatus;
use super::report;
use super::session::{Reads, Session};
use crate::base::sync::lock;
use crate::results::summaries::OrdinaryRows;
use crate::tui::{self, DashboardInput, Screen};

/// How many diagnostics are kept to be printed once the terminal is given back.
const MAX_DIAGNOSTICS: usize = 100;

/// On a terminal, unless an option asks for a report.
pub fn is_wanted(Layout { format, all, sink }: &Layout) -> bool {
    let for_report = format.is_some() || *all || sink.output.is_some() || sink.redaction.redact;
    !for_report && std::io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

fn name(analysis: &Analysis) -> String {
    let paths = analysis.inputs.iter().chain(&analysis.read);
    let paths = paths.map(|path| path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned());
    let names: Vec<_> = paths
        .map(|name| if name == "-" { "stdin".into() } else { name })
        .chain(analysis.interfaces.clone())
        .chain(analysis.hep_listen.iter().map(ToString::to_string))
        .collect();
    if names.len() > 2 { format!("{} inputs", names.len()) } else { names.join(", ") }
}

pub fn run(args::Report { analysis, layout, .. }: &args::Report, console: &Console) -> Result<ExitStatus> {
    let reads_stdin = analysis.inputs.iter().chain(&analysis.read).any(|path| path.as_os_str() == "-");
    ensure!(
        !(reads_stdin && std::io::stdin().is_terminal()),
        "standard input is the terminal; pipe a capture or a text into it"
    );
    let mut session = Session::open_unprepared(analysis, Reads::Packets, console)?;
    session.plan.is_prompt = true;
    session.drop_root(&[])?;
    let screen = Screen::open();
    if screen.is_err() || analysis.judging.fail_on.is_some() {
        session.prepare_filter()?;
    }
    let Ok(screen) = screen else { return report::of_session(session, layout, None) };
    session.read_packets(true)?;
    let filter = session.plan.filter.clone();
    let files = session.regular_files().cloned();
    let stop = session.stop.clone();
    let is_stream = files.is_none();
    let diagnostics = Arc::new(Mutex::new(Vec::new()));
    session.hand_filter_over(is_stream || analysis.judging.fail_on.is_some());
    session.plan.keep_packets = is_stream;
    session.plan.want(OrdinaryRows::Whole);
    session.show_progress = false;
    if is_stream {
        session.count_all();
    }
    let kept = diagnostics.clone();
    session.log = Box::new(move |line| {
        let mut kept = lock(&kept);
        if kept.len() < MAX_DIAGNOSTICS {
            kept.push(line);
        }
    });
    let source = DashboardInput::new(name(analysis), files, session.plan.clone());
    let (shown, exit_status) = std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            let exit_status = session.run(|output| {
                source.take(output);
                Ok(())
            });
            source.finish(exit_status.is_err());
            exit_status
        });
        let shown = tui::run(screen, source.clone(), filter);
        if !reader.is_finished() {
            stop.request();
        }
        (shown, reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    // Freeing every record one by one would only delay the exit.
    std::mem::forget(source);
    lock(&diagnostics).iter().for_each(|line| console.say(line));
    let exit_status = exit_status?;
    shown?;
    if is_stream {
        // It cannot be read again, so its report stays on the screen.
        let out = session.destination(None)?;
        report::write(session.report, ReportFormat::Text, false, None, out)?;
    }
    Ok(if exit_status == ExitStatus::Interrupted && analysis.judging.fail_on.is_none() {
        ExitStatus::Done
    } else {
        exit_status
    })
}
