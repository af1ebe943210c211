//! The commands that read no capture.

use std::io::{BufRead, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::CommandFactory;

use super::args::{Cli, Decode, LineFormat, Rules, RulesFormat};
use super::console::Console;
use super::exit_status::{ExitStatus, Judged};
use super::protected;
use crate::analysis::rules::Rule;
use crate::base::saved_text::SavedText;
use crate::base::text;
use crate::input::capture::Inputs;
use crate::output::json;
use crate::output::outputs::{Outputs, Writing};
use crate::output::text::rules::{RuleRow, manual};
use crate::output::text::{Paint, column, decode};
use crate::protocols::sip::framing::MAX_MESSAGE;
use crate::results::rows::{Decoded, is_xml};

fn print(bytes: &[u8]) -> Result<ExitStatus> {
    Outputs::default().open(None, Writing::Whole)?.deliver(bytes)?;
    Ok(ExitStatus::Done)
}

/// Reads lines up to the one that closes the presence document.
fn read_rest_of_pidf(input: &mut impl BufRead, document: &mut Vec<u8>) -> Result<()> {
    const MOST: usize = 64 << 20;
    let is_closed = |text: &[u8]| {
        let tag = text.trim_ascii_end().rsplit(|b| *b == b'<').next().unwrap_or_default();
        tag.starts_with(b"/") && tag.ends_with(b"presence>")
    };
    let mut line_start = 0;
    while !is_closed(&document[line_start..]) {
        line_start = document.len();
        if input.by_ref().take((MOST - line_start) as u64).read_until(b'\n', document)? == 0 {
            break;
        }
    }
    ensure!(document.len() < MOST, "the PIDF is larger than 64 MiB");
    Ok(())
}

fn each_line_of_stdin(mut take: impl FnMut(&str) -> Result<()>) -> Result<()> {
    let mut stdin = SavedText::new(std::io::stdin()).context("standard input")?;
    let mut line = Vec::new();
    for number in 1u64.. {
        line.clear();
        if stdin.by_ref().take(MAX_MESSAGE as u64).read_until(b'\n', &mut line).context("standard input")? == 0 {
            break;
        }
        if is_xml(&text::decode(&line)) {
            read_rest_of_pidf(&mut stdin, &mut line).context("standard input")?;
            take(&text::decode(&line)).with_context(|| format!("standard input:{number}"))?;
            continue;
        }
        ensure!(
            line.len() < MAX_MESSAGE,
            "standard input:{number}: the line is longer than any SIP message; give one value per line"
        );
        if !line.trim_ascii().is_empty() {
            take(text::decode(&line).trim_end_matches('\n')).with_context(|| format!("standard input:{number}"))?;
        }
    }
    Ok(())
}

pub fn decode(args: &Decode, console: &Console) -> Result<ExitStatus> {
    let settings = console.load_settings(&args.judging.choices)?;
    let stdin: Vec<_> = args.values.iter().filter(|value| *value == "-").collect();
    let mut outputs = protected::outputs(Inputs::find(&stdin), &settings, args.judging.fail_on, console);
    let mut out = outputs.open(args.output.as_deref(), Writing::Whole)?;
    let paint = Paint::for_terminal(out.is_terminal());
    let mut judged = Judged::default();
    let mut take = |input: &str| {
        let decoded = Decoded::of_any(input, &settings).map_err(anyhow::Error::msg)?;
        let mut bytes = Vec::new();
        judged.add(decoded.findings.iter().map(|finding| finding.severity).max());
        match args.format {
            LineFormat::Jsonl => json::line(&decoded, &mut bytes),
            LineFormat::Text => bytes = decode::render(&decoded, &settings, paint).into(),
        }
        Ok(out.write_all(&bytes)?)
    };
    args.values.iter().try_for_each(|value| if value == "-" { each_line_of_stdin(&mut take) } else { take(value) })?;
    out.commit()?;
    Ok(ExitStatus::of(judged, args.judging.fail_on, false, console))
}

pub fn rules(args: &Rules) -> Result<ExitStatus> {
    let out = Outputs::default().open(args.output.as_deref(), Writing::Whole)?;
    let paint = Paint::for_terminal(out.is_terminal());
    let mut bytes = Vec::new();
    let rows = Rule::ALL
        .iter()
        .filter(|rule| args.rule.is_none_or(|chosen| chosen == **rule))
        .map(|rule| RuleRow::new(rule.entry()));
    match args.format {
        RulesFormat::Jsonl => rows.for_each(|row| json::line(&row, &mut bytes)),
        RulesFormat::Markdown => bytes = manual(rows).into(),
        RulesFormat::Text => {
            bytes = rows
                .map(|row| if args.rule.is_some() { row.page(paint) } else { row.line(paint) })
                .collect::<String>()
                .into();
        }
    }
    out.deliver(&bytes)?;
    Ok(ExitStatus::Done)
}

pub fn fields() -> Result<ExitStatus> {
    print(crate::output::field_reference::manual().as_bytes())
}

pub fn interfaces() -> Result<ExitStatus> {
    let rows = crate::input::capture::interface::list()?;
    let width = rows.iter().map(|[name, ..]| name.len()).max().unwrap_or(0);
    let lines = rows.iter().map(|[name, state, about]| {
        format!("{}  {state:4}  {}", column(name, width), text::printable(about)).trim_end().to_owned() + "\n"
    });
    print(lines.collect::<String>().as_bytes())
}

pub fn completions(shell: clap_complete::Shell) -> Result<ExitStatus> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "paniscope", &mut script);
    print(&script)
}

pub fn man(directory: Option<&Path>) -> Result<ExitStatus> {
    if let Some(directory) = directory {
        let written =
            std::fs::create_dir_all(directory).and_then(|()| clap_mangen::generate_to(Cli::command(), directory));
        return written.map(|()| ExitStatus::Done).with_context(|| format!("cannot write to {}", directory.display()));
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(Cli::command()).render(&mut page)?;
    print(&page)
}
