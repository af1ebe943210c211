//! `extract`: the first pass chooses calls, and the second writes their packets.

use anyhow::{Context, Result, ensure};

use super::args::Extract;
use super::console::Console;
use super::exit_status::ExitStatus;
use super::session::{Reads, Session};
use crate::base::text::counted;
use crate::input::capture::{Files, Inputs, Stop};
use crate::output::destination::Destination;
use crate::output::extract::{PacketWriter, Selection};

pub fn run(args: &Extract, console: &Console) -> Result<ExitStatus> {
    ensure!(!(args.redact && args.with_media), "speech cannot be redacted; leave out --with-media or --redact");

    let mut session = Session::open_unprepared(&args.analysis, Reads::Packets, console)?;
    session.read_packets(false)?;
    session.prepare_filter()?;
    session.plan.keep_media = args.with_media;
    let mut out = session.destination(Some(&args.write))?;
    ensure!(!out.is_terminal(), "a capture is not for a terminal; name a file after -w");
    let result = extract(&mut session, &mut out);
    match result {
        Ok(ExitStatus::Interrupted) | Err(_) => out.discard(),
        Ok(_) => out.commit()?,
    }
    result
}

fn extract(session: &mut Session, out: &mut Destination) -> Result<ExitStatus> {
    let console = session.console;
    session.drop_root(&[])?;
    // What can be read only once is spooled: its signalling goes to a temporary file for the second pass.
    let regular = session.regular_files().cloned();
    let spool =
        regular.is_none().then(tempfile::NamedTempFile::new).transpose().context("cannot make a temporary file")?;
    let mut spooler = spool.as_ref().map(|spool| PacketWriter::new(spool.as_file()));
    session.plan.keep_packets = spooler.is_some();
    let mut selection = Selection::new(session.take_filter());
    let exit_status = session.run(|output| {
        selection.consider_all(output)?;
        if let Some(spooler) = &mut spooler {
            output.all_records().try_for_each(|record| spooler.add(record, Vec::new()))?;
            output.results.media.iter().try_for_each(|(_, frame)| spooler.add_frame(frame))?;
        }
        Ok(())
    })?;
    if exit_status == ExitStatus::Interrupted {
        return Ok(exit_status);
    }
    spooler.map(PacketWriter::finish).transpose().context("cannot write a temporary file")?;
    let (files, stop) = match regular {
        Some(files) => (files, session.stop.clone()),
        None => (Files { inputs: Inputs::find(spool.as_slice()), ..Files::default() }, Stop::default()),
    };
    let calls = selection.complete();
    let packets = match session.redactor()? {
        Some(redactor) => {
            crate::output::redacted_capture::write(&selection, files.feed(&stop)?, &session.plan, &redactor, out)?
        }
        None => selection.copy(files.feed(&stop)?, &session.plan, out)?,
    };
    if stop.is_requested() {
        console.say("interrupted: nothing was written");
        return Ok(ExitStatus::Interrupted);
    }
    console.say(format_args!("wrote {} of {}", counted(packets, "packet"), counted(calls, "call")));
    Ok(exit_status)
}
