//! Reads the arguments, and wires a source to a sink.

mod args;
mod callers;
mod compare;
mod dashboard;
mod diagnostics;
mod exit_status;
mod extract;
mod ladder;
mod lists;
mod log_redaction;
mod monitor;
mod period;
mod privileges;
mod progress;
mod protected;
mod reference;
mod report;
mod session;
mod signals;
mod source;
mod units;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::{CommandFactory, FromArgMatches};

use self::args::{Cli, Command};
use self::exit_status::ExitStatus;
use crate::base::text::printable;

/// Writes a diagnostic. A closed stderr is no reason to stop.
fn say(text: impl std::fmt::Display) {
    let lines: Vec<_> =
        log_redaction::text(&text.to_string()).lines().map(|line| printable(line).into_owned()).collect();
    let _ = io::stderr().write_all(format!("paniscope: {}\n", lines.join("\n")).as_bytes());
}

/// The whole program.
pub fn run() -> ExitCode {
    let matches = Cli::command().get_matches_from(command_first(std::env::args_os().collect()));
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match log_redaction::begin(&matches).and_then(|()| dispatch(cli)) {
        Ok(exit_status) => exit_status.code(),
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            say(format_args!("{error:#}"));
            ExitStatus::Failed.code()
        }
    }
}

/// Lets options stand before the command's name too.
fn command_first(mut args: Vec<OsString>) -> Vec<OsString> {
    if args.len() > 2 && args[1].as_encoded_bytes().starts_with(b"-") {
        let cli = Cli::command();
        let takes_value = |word: &OsString| {
            let spells = |arg: &clap::Arg| {
                arg.get_short().is_some_and(|c| *word == *format!("-{c}"))
                    || arg.get_long().is_some_and(|name| *word == *format!("--{name}"))
            };
            cli.get_arguments().any(|arg| spells(arg) && arg.get_action().takes_values())
        };
        let positional =
            (2..args.len()).find(|at| !args[*at].as_encoded_bytes().starts_with(b"-") && !takes_value(&args[at - 1]));
        if let Some(at) = positional.filter(|at| cli.find_subcommand(&args[*at]).is_some()) {
            args[1..=at].rotate_right(1);
        }
    }
    args
}

fn dispatch(cli: Cli) -> Result<ExitStatus> {
    match cli.command {
        None => without_command(cli),
        Some(Command::Report(args)) => report::report(&args),
        Some(Command::Merge(args)) => report::merge(&args),
        Some(Command::Compare(args)) => compare::run(&args),
        Some(Command::Messages(args)) => lists::messages(&args),
        Some(Command::Findings(args)) => lists::findings(&args),
        Some(Command::Calls(args)) => lists::calls(&args),
        Some(Command::Callers(args)) => callers::run(&args),
        Some(Command::Ladder(args)) => ladder::run(&args),
        Some(Command::Extract(args)) => extract::run(&args),
        Some(Command::Monitor(args)) => monitor::run(&args),
        Some(Command::Decode(args)) => reference::decode(&args),
        Some(Command::Rules(args)) => reference::rules(&args),
        Some(Command::Fields) => reference::fields(),
        Some(Command::Interfaces) => reference::interfaces(),
        Some(Command::Completions { shell }) => reference::completions(shell),
        Some(Command::Man { directory }) => reference::man(directory.as_deref()),
    }
}

fn without_command(Cli { write, report, .. }: Cli) -> Result<ExitStatus> {
    if let Some(word) = report.analysis.inputs.first().filter(|path| !path.exists()).and_then(|path| path.to_str()) {
        let cli = Cli::command();
        if let Some(meant) = cli
            .get_subcommands()
            .map(clap::Command::get_name)
            .find(|name| strsim::damerau_levenshtein(name, word) <= name.len() / 3)
        {
            bail!("`{word}` is no file and no command; did you mean `paniscope {meant}`?");
        }
    }
    if let Some(write) = write {
        return extract::run(&args::Extract {
            write,
            with_media: false,
            redact: report.layout.sink.redaction.redact,
            redact_key: report.layout.sink.redaction.redact_key,
            analysis: report.analysis,
        });
    }
    if dashboard::is_wanted(&report.layout) && report.history.is_none() {
        dashboard::run(&report)
    } else {
        report::report(&report)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arguments_are_consistent() {
        Cli::command().debug_assert();
    }

    #[test]
    fn options_may_precede_the_command() {
        let moved = |line: &str| command_first(line.split(' ').map(OsString::from).collect()).join(" ".as_ref());
        assert_eq!(moved("p -j 2 --redact calls a.pcap"), "p calls -j 2 --redact a.pcap");
        assert_eq!(moved("p -o report a.pcap"), "p -o report a.pcap");
    }
}
