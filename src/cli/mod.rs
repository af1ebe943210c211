//! Reads the arguments, and wires a source to a sink.

mod args;
mod compare;
mod console;
mod dashboard;
mod diagnostics;
mod exit_status;
mod extract;
mod filters;
mod ladder;
mod lists;
mod monitor;
mod period;
mod privileges;
mod progress;
mod protected;
mod redaction_key;
mod reference;
mod report;
mod session;
mod signals;
mod source;
mod summaries;
mod units;

use std::ffi::OsString;
use std::io;
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::{CommandFactory, FromArgMatches};

use self::args::{Cli, Command};
use self::console::Console;
use self::exit_status::ExitStatus;

/// The whole program.
pub fn run() -> ExitCode {
    let matches = Cli::command().get_matches_from(command_first(std::env::args_os().collect()));
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let mut console = Console::default();
    let outcome = Console::new(&matches).and_then(|chosen| {
        console = chosen;
        dispatch(cli, &console)
    });
    match outcome {
        Ok(exit_status) => exit_status.code(),
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            console.say(format_args!("{error:#}"));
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

fn dispatch(cli: Cli, console: &Console) -> Result<ExitStatus> {
    match cli.command {
        None => without_command(cli, console),
        Some(Command::Report(args)) => report::report(&args, console),
        Some(Command::Merge(args)) => report::merge(&args, console),
        Some(Command::Compare(args)) => compare::run(&args, console),
        Some(Command::Messages(args)) => lists::messages(&args, console),
        Some(Command::Findings(args)) => lists::findings(&args, console),
        Some(Command::Calls(args)) => summaries::calls(&args, console),
        Some(Command::Callers(args)) => summaries::callers(&args, console),
        Some(Command::Registrations(args)) => summaries::registrations(&args, console),
        Some(Command::Ladder(args)) => ladder::run(&args, console),
        Some(Command::Extract(args)) => extract::run(&args, console),
        Some(Command::Monitor(args)) => monitor::run(&args, console),
        Some(Command::Decode(args)) => reference::decode(&args, console),
        Some(Command::Rules(args)) => reference::rules(&args),
        Some(Command::Fields) => reference::fields(),
        Some(Command::Interfaces) => reference::interfaces(),
        Some(Command::Completions { shell }) => reference::completions(shell),
        Some(Command::Man { directory }) => reference::man(directory.as_deref()),
    }
}

fn without_command(Cli { write, report, .. }: Cli, console: &Console) -> Result<ExitStatus> {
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
        return extract::run(
            &args::Extract {
                write,
                with_media: false,
                redact: report.layout.sink.redaction.redact,
                redact_key: report.layout.sink.redaction.redact_key,
                analysis: report.analysis,
            },
            console,
        );
    }
    if dashboard::is_wanted(&report.layout) && report.history.is_none() {
        dashboard::run(&report, console)
    } else {
        report::report(&report, console)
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
