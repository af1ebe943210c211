//! Opens the files or interfaces that the arguments name.

use anyhow::{Result, bail};

use super::args::Analysis;
use super::say;
use crate::base::time::Nanos;
use crate::capture::live::Live;
use crate::capture::{Bounds, Feed, Files, Inputs, LiveOptions, Stop};

/// The feed, and unless it is live, the files behind it.
pub fn open(args: &Analysis, stop: &Stop) -> Result<(Feed, Option<Files>)> {
    let filter = args.capture_filter.clone();
    let paths = [&args.inputs[..], &args.read].concat();
    let opened = if !args.interfaces.is_empty() {
        let mut interfaces = Vec::new();
        for name in &args.interfaces {
            if !interfaces.contains(name) {
                interfaces.push(name.clone());
            }
        }
        let options = LiveOptions { interfaces, promiscuous: !args.no_promiscuous, buffer: args.buffer_size, filter };
        let live = Live::open(&options, stop.clone())?;
        if let Some(duration) = args.duration {
            // A stop, unlike a bound, lets the kernel's buffer drain and its last drops be counted.
            let stop = stop.clone();
            std::thread::Builder::new().spawn(move || {
                std::thread::sleep(duration);
                stop.request();
            })?;
        }
        (Feed::new(live).bounded(Bounds { count: args.count, duration: None }, None), None)
    } else if paths.is_empty() {
        bail!("no input: name a capture file or directory, `-` for standard input, or `-i INTERFACE`");
    } else {
        let bounds = Bounds { count: args.count, duration: args.duration.map(|duration| duration.as_nanos() as Nanos) };
        let files = Files { inputs: Inputs::find(&paths), bounds, filter };
        (files.feed(stop)?, Some(files))
    };
    if args.capture_filter.as_deref().is_some_and(is_by_port_only) {
        say("hint: a filter on ports drops later fragments, ESP and tunnels; SIP is found on any port without one");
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
