//! Opens the files or interfaces that the arguments name.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::args::Analysis;
use super::console::Console;
use crate::base::saved_text::SavedText;
use crate::base::time::Nanos;
use crate::base::zone::Zone;
use crate::input::capture::live::line::Inlet;
use crate::input::capture::live::listener::{Listener, SharedKey};
use crate::input::capture::live::{InterfaceOptions, Live};
use crate::input::capture::{Bounds, Feed, Files, Inputs, Selection, Stop, interface};

fn shared_key(path: &Path) -> Result<SharedKey> {
    let text = SavedText::open(path).and_then(SavedText::into_string).with_context(|| path.display().to_string())?;
    let key = text.trim();
    ensure!(
        !key.is_empty() && !key.contains('\n'),
        "{}: the file must hold the HEP key alone, on one line",
        path.display()
    );
    Ok(SharedKey::new(key.as_bytes()))
}

/// The interfaces and the listeners, each with its name.
fn inlets(args: &Analysis, selection: &Selection, console: &Console) -> Result<Vec<(String, Box<dyn Inlet>)>> {
    let options =
        InterfaceOptions { promiscuous: !args.no_promiscuous, buffer: args.buffer_size, selection: selection.clone() };
    let mut inlets = Vec::<(String, _)>::new();
    for name in &args.interfaces {
        if inlets.iter().all(|(known, _)| known != name) {
            inlets.push((name.clone(), interface::open(name, &options)?));
        }
    }
    let key = args.hep_key.as_deref().map(shared_key).transpose()?;
    for address in &args.hep_listen {
        let listener = Listener::bind(*address, key.clone(), args.buffer_size as usize)
            .with_context(|| format!("cannot listen on {address}"))?;
        let name = listener.address()?.to_string();
        console.say(format_args!("listening for HEP on {name}"));
        inlets.push((name, Box::new(listener)));
    }
    Ok(inlets)
}

/// Ends a source by the wall clock. A stop, unlike a bound, lets the kernel's buffer drain and its last drops be counted.
fn stop_after(duration: Option<std::time::Duration>, stop: &Stop) -> Result<()> {
    if let Some(duration) = duration {
        let stop = stop.clone();
        std::thread::Builder::new().spawn(move || {
            std::thread::sleep(duration);
            stop.request();
        })?;
    }
    Ok(())
}

/// Whether the arguments name nothing but files and directories that have an end.
pub fn can_be_read_again(args: &Analysis) -> bool {
    let is_live = !args.interfaces.is_empty() || !args.hep_listen.is_empty() || args.follow;
    let is_pipe = |path: &PathBuf| path.as_os_str() == "-" || path.exists() && !path.is_file() && !path.is_dir();
    !is_live && !args.paths().iter().any(is_pipe)
}

/// The feed, and unless it is live, the files behind it.
pub fn open(args: &Analysis, zone: Zone, stop: &Stop, console: &Console) -> Result<(Feed, Option<Files>)> {
    let selection = Selection { filter: args.capture_filter.clone(), skip_media: args.skip_media };
    let paths = args.paths();
    ensure!(
        args.hep_listen.is_empty() || !args.interfaces.is_empty() || selection.filter.is_none(),
        "-f does not apply to HEP; use -Y"
    );
    let opened = if !args.interfaces.is_empty() || !args.hep_listen.is_empty() {
        let live = Live::new(inlets(args, &selection, console)?, stop.clone());
        stop_after(args.duration, stop)?;
        (Feed::new(live).bounded(Bounds { count: args.count, duration: None }, None), None)
    } else if paths.is_empty() {
        bail!("no input: name a capture file or directory, `-` for standard input, `-i INTERFACE` or `-L udp:PORT`");
    } else if args.follow {
        for path in &paths {
            ensure!(
                path.is_dir() || path.is_file(),
                "{}: --follow needs a directory or a file that exists",
                path.display()
            );
        }
        stop_after(args.duration, stop)?;
        let files = Files {
            followed: paths,
            bounds: Bounds { count: args.count, duration: None },
            selection,
            zone,
            ..Files::default()
        };
        (files.feed(stop)?, Some(files))
    } else {
        let bounds = Bounds { count: args.count, duration: args.duration.map(|duration| duration.as_nanos() as Nanos) };
        let files = Files { inputs: Inputs::find(&paths), bounds, selection, zone, followed: Vec::new() };
        (files.feed(stop)?, Some(files))
    };
    if args.capture_filter.as_deref().is_some_and(is_by_port_only) {
        console.say(
            "hint: a filter on ports drops later fragments, ESP and tunnels; SIP is found on any port without one",
        );
    }
    Ok(opened)
}

fn is_by_port_only(filter: &str) -> bool {
    let words = || filter.split(|c: char| c.is_whitespace() || "()".contains(c)).filter(|word| !word.is_empty());
    let about_ports = |word: &str| {
        matches!(
            word,
            "port" | "portrange" | "udp" | "tcp" | "sctp" | "src" | "dst" | "or" | "and" | "||" | "&&" | "sip"
        ) || word.bytes().all(|b| b.is_ascii_digit() || b == b'-')
    };
    words().any(|word| word.starts_with("port")) && words().all(about_ports)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_filter_that_keeps_ports_gets_the_hint() {
        let filters = ["port 5060", "udp and (portrange 5060-5070)", "not port 22", "port 5060 or esp", "udp"];
        assert_eq!(filters.map(super::is_by_port_only), [true, true, false, false, false]);
    }
}
