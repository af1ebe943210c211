//! `monitor`: opens what needs privileges, gives them up, and on SIGHUP reloads its settings and reopens its file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::TcpListener;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, ensure};
use signal_hook::iterator::Signals;

use super::args;
use super::console::Console;
use super::exit_status::ExitStatus;
use super::privileges::Identity;
use super::session::Session;
use crate::base::text::joined;
use crate::config::Choices;
use crate::monitor::{LogFile, Monitor, Outbox, Pace, Rotation, Setup, Status};
use crate::output::outputs::Writing;
use crate::output::text::outcomes::headline;
use crate::output::text::summary::{extent, findings};
use crate::pipeline::SharedSettings;
use crate::results::summaries::OrdinaryRows;

/// Makes the directory, and hands it to the unprivileged user if it is root's and holds nothing.
fn prepare_evidence(path: &Path, identity: Option<&Identity>, console: &Console) -> io::Result<File> {
    const STICKY: u32 = 0o1000;
    fs::DirBuilder::new().recursive(true).mode(0o750).create(path)?;
    let directory = File::open(path)?;
    let metadata = directory.metadata()?;
    if let Some(identity) = identity.filter(|_| metadata.uid() == 0 && metadata.mode() & STICKY == 0)
        && fs::read_dir(path)?.next().is_none()
        && fchown(&directory, Some(identity.uid.as_raw()), None).is_ok()
    {
        console.say(format_args!("{} now belongs to user {}, who writes the evidence", path.display(), identity.name));
    }
    Ok(directory)
}

fn open_evidence(path: &Path, directory: &File, cap: u64) -> Result<Rotation> {
    // The descriptor leads there even if this user may not pass the directories above.
    let by_descriptor = |_| Rotation::open(format!("/proc/self/fd/{}", directory.as_raw_fd()).into(), cap);
    let rotation = Rotation::open(path.into(), cap).or_else(by_descriptor);
    rotation.with_context(|| format!("cannot save evidence in {}; chown it, or name its owner with -Z", path.display()))
}

fn reload_on_signal(
    mut signals: Signals,
    choices: Choices,
    settings: SharedSettings,
    status: Arc<Status>,
    file: Option<LogFile>,
    log: Outbox<String>,
    console: Console,
) {
    std::thread::spawn(move || {
        for _ in &mut signals {
            if let Some(Err(error)) = file.as_ref().map(LogFile::reopen) {
                log.post(error.to_string(), 0, 1);
            }
            let (counter, lines) = match console.read_settings(&choices) {
                Ok((new, mut warnings)) => {
                    settings.replace(new);
                    warnings.push("configuration reloaded".into());
                    (&status.reloads, warnings)
                }
                Err(error) => (&status.failed_reloads, vec![format!("the old configuration stays: {error:#}")]),
            };
            counter.fetch_add(1, Relaxed);
            lines.into_iter().for_each(|line| log.post(line, 0, 1));
        }
    });
}

/// Where the lines go, and the log file if that is not standard output.
fn open_lines(session: &mut Session, path: Option<&Path>) -> Result<(Box<dyn Write + Send>, Option<LogFile>)> {
    // The monitor goes on without a reader in any case, and counts the lines that it could not write.
    session.outputs.outlives_reader = false;
    let out = session.outputs.open(path, Writing::Appended)?;
    let Some(path) = path.filter(|path| path.as_os_str() != "-") else { return Ok((Box::new(out), None)) };
    let file = LogFile::new(path, out.into_file());
    Ok((Box::new(file.clone()), Some(file)))
}

pub fn run(args: &args::Monitor, console: &Console) -> Result<ExitStatus> {
    ensure!(
        !(args.sink.redaction.redact && args.evidence.is_some()),
        "evidence is the original packets, which cannot be redacted; leave out one of the two"
    );
    let hangups = Signals::new([signal_hook::consts::SIGHUP])?;
    let mut session = Session::open(&args.analysis, console)?;
    let choices = &args.analysis.judging.choices;
    session.plan.is_prompt = true;
    if session.plan.filter.is_some() {
        session.plan.want(OrdinaryRows::SetUps);
    }
    let settings = session.plan.settings.clone();
    let redactor = session.redactor()?;
    args.history.iter().chain(&args.evidence).try_for_each(|path| session.outputs.claim(path))?;
    let (out, file) = open_lines(&mut session, args.sink.output.as_deref())?;
    let listener = args
        .metrics
        .map(|address| TcpListener::bind(address).with_context(|| format!("cannot serve metrics on {address}")))
        .transpose()?;
    if let Some(listener) = &listener {
        console.say(format_args!("metrics on http://{}/metrics", listener.local_addr()?));
    }
    let prepare = |path: &PathBuf| {
        prepare_evidence(path, session.identity.as_ref(), console)
            .with_context(|| format!("cannot make {}", path.display()))
    };
    let directory = args.evidence.as_ref().map(prepare).transpose()?;
    session.drop_root(&settings.get().files)?;
    let evidence = args
        .evidence
        .as_ref()
        .zip(directory.as_ref())
        .map(|(path, directory)| open_evidence(path, directory, args.evidence_size))
        .transpose()?;

    let say = console.speaker();
    let log = Outbox::new(false, move |line: String| {
        say(line);
        true
    });
    let pace = match (&session.files, session.regular_files()) {
        (None, _) => Pace::Live,
        (_, None) => Pace::Pipe,
        _ => Pace::Files,
    };
    ensure!(!session.reads_history(), "the monitor reads packets; `paniscope FILE` shows a history");
    session.plan.keep_packets = evidence.is_some();
    let complaints = log.clone();
    let history = session.history_writer(args.history.as_deref(), move |line| complaints.post(line, 0, 1))?;
    let mut monitor = Monitor::start(Setup {
        settings: settings.clone(),
        out,
        listener,
        evidence,
        history,
        redactor,
        pace,
        log: log.clone(),
    })?;
    reload_on_signal(hangups, choices.clone(), settings, monitor.status.clone(), file, log.clone(), console.clone());
    let complaints = log.clone();
    session.log = Box::new(move |line| complaints.post(line, 0, 1));
    session.show_progress = false;
    let exit_status = session.run(|output| {
        monitor.take(output);
        Ok(())
    });
    let (report, dropped) = monitor.finish();
    let dropped = (!dropped.is_empty()).then(|| format!("could not write {}", joined(dropped, " and ")));
    if exit_status.is_ok() {
        let details = [findings(&report), extent(&report)].into_iter().chain(report.health.remarks()).chain(dropped);
        log.post(format!("{} {}", headline(&report).join(" "), joined(details, "; ")), 0, 1);
    }
    log.drain();
    exit_status
}
