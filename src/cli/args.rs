//! The command line. The doc comments are the help text.
#![allow(clippy::doc_markdown, reason = "help text has no backticks")]

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

use super::units;
use crate::analysis::rules::{Rule, Severity};
use crate::config::Choices;
use crate::input::capture::live::listener;

const EXAMPLES: &str = "Examples:
  paniscope night.pcap                   the dashboard, or the report if there is no terminal
  paniscope -i eth1                      the same, live
  paniscope findings -Y emergency dir/   every fault in emergency signalling
  paniscope decode '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321'

Exit codes: 0 done, 1 findings at or above --fail-on, 2 wrong usage or nothing to read or judge, 3 damaged input";

/// Analyse PANI, calls and emergency calls in IMS traffic.
#[derive(Parser)]
#[command(name = "paniscope", version, args_conflicts_with_subcommands = true, arg_required_else_help = true)]
#[command(after_help = EXAMPLES, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// Write the packets of matching calls to this file, as extract does
    #[arg(short = 'w', long = "write", value_name = "FILE", conflicts_with_all = ["format", "output", "history"])]
    pub write: Option<PathBuf>,
    #[command(flatten)]
    pub report: Report,
}

/// A subcommand with its arguments.
#[derive(Subcommand)]
pub enum Command {
    /// Totals, findings by rule, emergency calls, access types and capture health
    Report(Report),
    /// A row per SIP message
    Messages(Messages),
    /// A row per finding, with the fault underlined
    Findings(List),
    /// A row per emergency call: whether it got through, and with what location. With --all, a row per call
    Calls(Calls),
    /// A row per attempt to register: who, on which access, and how it ended
    Registrations(Registrations),
    /// One row for each person who called: who was not helped, and where they were
    Callers(Callers),
    /// Draw each matching call or registration as a ladder, for a ticket
    Ladder(Ladder),
    /// Explain a PANI value, a cell identity, an emergency NAI, a PIDF or an eCall's MSD in hex
    Decode(Decode),
    /// List the rules, or explain one
    Rules(Rules),
    /// Write the packets of matching calls as pcapng, with findings as comments
    Extract(Extract),
    /// Run unattended: findings and emergency calls as JSON lines, and Prometheus metrics
    Monitor(Monitor),
    /// Add JSON reports into one
    Merge(Merge),
    /// Say what got better or worse between two inputs or JSON reports
    Compare(Compare),
    /// Describe the fields of messages, findings and calls, as Markdown
    Fields,
    /// List the interfaces that can be captured
    Interfaces,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man {
        /// Write a page per command into this directory instead
        #[arg(long, value_name = "DIR")]
        directory: Option<PathBuf>,
    },
}

/// A format of the report.
#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum ReportFormat {
    #[default]
    Text,
    Json,
    Html,
    /// The emergency calls by day and area
    Csv,
}

/// A format of `messages` and `registrations`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum MessageFormat {
    Text,
    Jsonl,
    Csv,
    Parquet,
}

/// A format of `findings`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ListFormat {
    Text,
    Jsonl,
    Csv,
}

/// A format of `calls`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum CallFormat {
    Text,
    Jsonl,
    Csv,
    Parquet,
    Geojson,
}

/// A format of `decode`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum LineFormat {
    Text,
    Jsonl,
}

/// A format of `rules`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum RulesFormat {
    Text,
    Jsonl,
    Markdown,
}

/// What every command that reads traffic takes.
#[derive(Args, Clone)]
#[command(about = None, long_about = None)]
#[allow(clippy::struct_excessive_bools, reason = "each is a flag of the command line")]
pub struct Analysis {
    /// Captures, zip or tar archives, texts with SIP, directories, or - for standard input
    #[arg(value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Read this file or directory (repeatable)
    #[arg(short = 'r', long = "read", value_name = "INPUT", help_heading = "Input")]
    pub read: Vec<PathBuf>,
    /// Keep reading the directories as captures are rotated into them
    #[arg(long, conflicts_with_all = ["interfaces", "hep_listen"], help_heading = "Input")]
    pub follow: bool,
    /// Capture on this interface, or on any (repeatable)
    #[arg(short = 'i', long = "interface", value_name = "NAME", conflicts_with_all = ["inputs", "read"], help_heading = "Input")]
    pub interfaces: Vec<String>,
    /// Listen for HEP at udp:ADDRESS:PORT or tcp:ADDRESS:PORT; a port alone means loopback (repeatable)
    #[arg(short = 'L', long, value_name = "SOCKET", value_parser = units::hep_address, conflicts_with_all = ["inputs", "read"], help_heading = "Input")]
    pub hep_listen: Vec<listener::Address>,
    /// Take HEP only from senders that have the key in this file
    #[arg(long, value_name = "FILE", requires = "hep_listen", help_heading = "Input")]
    pub hep_key: Option<PathBuf>,
    /// Drop RTP and RTCP before they are read; live, in the kernel. A caller who was never heard then goes unnoticed
    #[arg(long, help_heading = "Input")]
    pub skip_media: bool,
    /// Take only packets that pass this filter, in tcpdump's syntax
    #[arg(short = 'f', long, value_name = "BPF", help_heading = "Input")]
    pub capture_filter: Option<String>,
    /// Take only the messages and calls that pass this filter, in Wireshark's style
    #[arg(short = 'Y', long, value_name = "FILTER", help_heading = "Input")]
    pub display_filter: Option<String>,
    /// Take only the messages and calls of this number, IMSI, IMEI or address
    #[arg(long, value_name = "WHO", value_parser = units::subscriber, help_heading = "Input")]
    pub subscriber: Option<String>,
    /// Keep the calls that began at this time or later: a date, a date and time, a time of day, or a span before the end such as -2h
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Input")]
    pub from: Option<String>,
    /// Keep the calls that began before this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Input")]
    pub until: Option<String>,
    /// Stop after this many packets
    #[arg(short = 'c', long, value_name = "PACKETS", value_parser = clap::value_parser!(u64).range(1..), help_heading = "Input")]
    pub count: Option<u64>,
    /// Stop after this much capture time, or with --follow after this long: 90, 90s, 15m or 2h
    #[arg(long, value_name = "TIME", value_parser = units::duration, help_heading = "Input")]
    pub duration: Option<Duration>,
    /// The kernel's buffer per interface: MiB, or a size such as 512K
    #[arg(short = 'B', long, value_name = "SIZE", default_value = "128", value_parser = units::buffer, help_heading = "Input")]
    pub buffer_size: i32,
    /// Do not put interfaces into promiscuous mode
    #[arg(short = 'p', long, help_heading = "Input")]
    pub no_promiscuous: bool,
    /// As root, become this user once the interfaces are open [default: who ran sudo, else nobody]
    #[arg(short = 'Z', long, value_name = "USER", help_heading = "Input")]
    pub user: Option<String>,
    /// Threads for the analysis [default: one per core, at most 16]
    #[arg(short = 'j', long, value_name = "N", value_parser = clap::value_parser!(u16).range(0..=256), help_heading = "Input")]
    pub threads: Option<u16>,
    /// Say on stderr how long each stage of the pipeline took
    #[arg(long, help_heading = "Input")]
    pub timings: bool,
    #[command(flatten)]
    pub judging: Judging,
}

impl Analysis {
    /// The inputs, with those of `-r`.
    pub fn paths(&self) -> Vec<PathBuf> {
        [&self.inputs[..], &self.read].concat()
    }

    /// Whether -Y or --subscriber is given.
    pub fn has_filter(&self) -> bool {
        self.subscriber.is_some() || self.display_filter.is_some()
    }
}

/// The options of every command that applies rules.
#[derive(Args, Clone)]
#[command(about = None, long_about = None)]
pub struct Judging {
    #[command(flatten)]
    pub choices: Choices,
    /// Exit with 1 if there is a finding of this severity or worse: error, warning or note
    #[arg(long, value_name = "SEVERITY", value_parser = Severity::parse_name, help_heading = "Rules")]
    pub fail_on: Option<Severity>,
}

/// The options that hide identities.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Redaction {
    /// Replace identities, UE addresses and exact locations by pseudonyms
    #[arg(long)]
    pub redact: bool,
    /// Key the pseudonyms with this file's content, so that runs agree [default: $PANISCOPE_REDACT_KEY, else random]
    #[arg(long, value_name = "FILE", requires = "redact")]
    pub redact_key: Option<PathBuf>,
}

/// The options that say where output goes.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Sink {
    /// Write to this file instead of standard output
    #[arg(short = 'o', long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub redaction: Redaction,
}

/// The options that shape a report.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Layout {
    /// [default: text]
    #[arg(long)]
    pub format: Option<ReportFormat>,
    /// As text, show every row instead of one screen
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub sink: Sink,
}

/// The arguments of `report`.
#[derive(Args)]
pub struct Report {
    /// Add what is found to this history, an SQLite file that other commands read as an INPUT
    #[arg(long, value_name = "FILE", conflicts_with_all = ["display_filter", "subscriber", "from", "until"], help_heading = "Output")]
    pub history: Option<PathBuf>,

    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub layout: Layout,
}

/// The arguments of `messages`.
#[derive(Args)]
pub struct Messages {
    #[command(flatten)]
    pub analysis: Analysis,
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: MessageFormat,
    /// Show this field of the filter language as a column (repeatable)
    #[arg(short = 'e', long = "field", value_name = "FIELD", help_heading = "Output")]
    pub fields: Vec<String>,
    /// Also write the JSON report to this file, from the same pass
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub sink: Sink,
}

/// The arguments of `findings`.
#[derive(Args)]
pub struct List {
    #[command(flatten)]
    pub analysis: Analysis,
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: ListFormat,
    #[command(flatten)]
    pub sink: Sink,
}

/// The arguments of `calls`.
#[derive(Args)]
pub struct Calls {
    #[command(flatten)]
    pub analysis: Analysis,
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: CallFormat,
    /// List every call, and not only the emergency calls
    #[arg(long, help_heading = "Output")]
    pub all: bool,
    /// As text, tell all about each call, and not one line
    #[arg(short = 'v', long, help_heading = "Output")]
    pub verbose: bool,
    #[command(flatten)]
    pub sink: Sink,
}

/// The arguments of `registrations`.
#[derive(Args)]
pub struct Registrations {
    #[command(flatten)]
    pub analysis: Analysis,
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: MessageFormat,
    #[command(flatten)]
    pub sink: Sink,
}

/// The arguments of `ladder`.
#[derive(Args)]
pub struct Ladder {
    #[command(flatten)]
    pub analysis: Analysis,
    /// Also draw keep-alive OPTIONS
    #[arg(long, help_heading = "Output")]
    pub all: bool,
    #[arg(long, value_parser = ["text"], default_value = "text", help_heading = "Output")]
    pub format: String,
    #[command(flatten)]
    pub sink: Sink,
}

/// The arguments of `decode`.
#[derive(Args)]
pub struct Decode {
    /// With or without the header's name; - reads one per line, or a PIDF over many lines
    #[arg(value_name = "VALUE", required = true)]
    pub values: Vec<String>,
    #[arg(long, default_value = "text")]
    pub format: LineFormat,
    /// Write to this file instead of standard output
    #[arg(short = 'o', long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub judging: Judging,
}

/// The arguments of `rules`.
#[derive(Args)]
pub struct Rules {
    /// The rule to explain
    #[arg(value_parser = Rule::parse_name)]
    pub rule: Option<Rule>,
    #[arg(long, default_value = "text")]
    pub format: RulesFormat,
    /// Write to this file instead of standard output
    #[arg(short = 'o', long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

/// The arguments of `extract`.
#[derive(Args)]
pub struct Extract {
    /// The pcapng file to write, or - for standard output
    #[arg(short = 'w', short_alias = 'o', long = "write", value_name = "FILE")]
    pub write: PathBuf,
    /// Also write the RTP and RTCP of the matching emergency calls
    #[arg(long, conflicts_with = "skip_media")]
    pub with_media: bool,
    /// Rebuild each message in plain UDP, with stand-ins for numbers, addresses, cells and positions
    #[arg(long)]
    pub redact: bool,
    /// Key the stand-ins with this file's content, so that runs agree [default: $PANISCOPE_REDACT_KEY, else random]
    #[arg(long, value_name = "FILE", requires = "redact")]
    pub redact_key: Option<PathBuf>,
    #[command(flatten)]
    pub analysis: Analysis,
}

/// The arguments of `monitor`.
#[derive(Args)]
pub struct Monitor {
    /// Add what is found to this history, an SQLite file that other commands read as an INPUT
    #[arg(long, value_name = "FILE", conflicts_with_all = ["display_filter", "subscriber", "from", "until"], help_heading = "Output")]
    pub history: Option<PathBuf>,

    /// Serve /metrics and /healthz here; a port alone means loopback
    #[arg(long, value_name = "ADDR", value_parser = units::listening_address)]
    pub metrics: Option<SocketAddr>,
    /// Save the packets of emergency calls and of calls with errors here
    #[arg(long, value_name = "DIR")]
    pub evidence: Option<PathBuf>,
    /// The most that the evidence files take together: MiB, or a size such as 10G
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = units::size, requires = "evidence")]
    pub evidence_size: u64,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub sink: Sink,
}

/// The arguments of `merge`.
#[derive(Args)]
pub struct Merge {
    /// JSON reports, directories of them, or - for standard input
    #[arg(value_name = "REPORT", required = true)]
    pub reports: Vec<PathBuf>,
    /// Exit with 1 if there is a finding of this severity or worse: error, warning or note
    #[arg(long, value_name = "SEVERITY", value_parser = Severity::parse_name)]
    pub fail_on: Option<Severity>,
    #[command(flatten)]
    pub layout: Layout,
}

/// A format of `compare`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum CompareFormat {
    Text,
    Json,
}

/// The arguments of `compare`.
#[derive(Args)]
#[command(override_usage = "paniscope compare [OPTIONS] <BEFORE> <AFTER>")]
#[command(mut_arg("inputs", |arg| arg.value_name("BEFORE AFTER").help("Two inputs, JSON reports or directories of them. INPUT@FROM..UNTIL is one period of an input")))]
#[command(mut_arg("fail_on", |arg| arg.help("Exit with 1 if a rule of this severity or worse has become more frequent")))]
pub struct Compare {
    #[command(flatten)]
    pub analysis: Analysis,
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: CompareFormat,
    #[command(flatten)]
    pub sink: Sink,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum CallerFormat {
    Text,
    Jsonl,
    Csv,
    Geojson,
}

#[derive(Args)]
pub struct Callers {
    #[command(flatten)]
    pub analysis: Analysis,
    /// How to write the rows
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: CallerFormat,
    #[command(flatten)]
    pub sink: Sink,
}
