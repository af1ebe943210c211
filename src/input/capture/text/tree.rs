//! Wireshark's packet details as text: copied, exported, or printed by `tshark -V` and `tshark -O sip`.
//!
//! The tree shows each header as it was sent, with Wireshark's own fields indented below it. It shows a body only
//! as fields, so a message with a body counts as cut behind its headers.

use std::net::{IpAddr, SocketAddr};

use memchr::memmem;

use super::finder::{Finder, FoundMessages};
use super::line::Line;
use super::prefix::{find_start, is_header};
use super::surroundings::{self, LogContext};
use crate::base::text;
use crate::base::time::Time;

/// How Wireshark 4.0 and later versions mark a line that was too long to show.
const TRUNCATION_MARKS: [&str; 3] = ["[truncated]", " [truncated]", " […]"];

/// The place of the message that is being read.
struct Open {
    /// The indentation of its request or status line.
    depth: usize,
    /// The indentation of its headers, once the first has come.
    header_depth: Option<usize>,
    is_in_headers: bool,
}

/// The state that reads messages from Wireshark's packet details.
#[derive(Default)]
pub struct Tree {
    /// What the frame's outer layers have said. Inner layers replace it.
    time: Option<Time>,
    addresses: [Option<IpAddr>; 2],
    ports: [u16; 2],
    open: Option<Open>,
}

/// The value behind a label in a layer's summary. With name resolution it stands in brackets behind the name.
fn value_behind<T: std::str::FromStr>(line: &str, label: &str) -> Option<T> {
    let value = line.split_once(label)?.1.split(',').next()?;
    value.split([' ', '(', ')']).find_map(|word| word.parse().ok())
}

impl Tree {
    /// Takes a line of a message's tree. False for any other line.
    pub fn take(&mut self, line: Line, finder: &mut Finder, results: &mut FoundMessages) -> bool {
        let depth = line.text.iter().take_while(|byte| b" \t>".contains(byte)).count();
        let field = line.text[depth..].trim_ascii_end();
        let labelled = field.strip_prefix(b"Request-Line: ").or_else(|| field.strip_prefix(b"Status-Line: "));
        if let Some(start) = labelled.filter(|start| find_start(start).is_some()) {
            finder.finish(results);
            let end = |side: usize| Some(SocketAddr::new(self.addresses[side]?, self.ports[side]));
            finder.heading = Some(LogContext { src: end(0), dst: end(1), ..LogContext::at(self.time) });
            finder.take(line.with(start), results);
            finder.heading = None;
            self.open = Some(Open { depth, header_depth: None, is_in_headers: false });
            return true;
        }
        if let Some(open) = &mut self.open {
            let is_next_frame = field.starts_with(b"Frame ") || field.starts_with(b"Session Initiation Protocol");
            if !(field.is_empty() || depth < open.depth || field == b"Message Body" || is_next_frame) {
                open.take(Line { text: field, ..line }, depth, finder, results);
                return true;
            }
            finder.take(line.with(b""), results);
            finder.finish(results);
            self.open = None;
        }
        self.note_layer(field);
        // The packet list's summary and the lines of a body's tree may quote a start line.
        field.starts_with(b"Session Initiation Protocol")
    }

    fn note_layer(&mut self, field: &[u8]) {
        let has = |label: &[u8]| memmem::find(&field[..field.len().min(48)], label).is_some();
        match field.first() {
            Some(b'F') if field.starts_with(b"Frame ") && has(b" bytes") => *self = Self::default(),
            Some(b'E') if field.starts_with(b"Epoch ") => {
                self.time = text::decode(field).split(' ').find_map(surroundings::epoch);
            }
            Some(b'I') if field.starts_with(b"Internet Protocol") => {
                self.addresses = ["Src: ", "Dst: "].map(|label| value_behind(&text::decode(field), label));
            }
            Some(b'U' | b'T' | b'S') if has(b"Protocol, Src Port") => {
                self.ports =
                    ["Src Port: ", "Dst Port: "].map(|label| value_behind(&text::decode(field), label).unwrap_or(0));
            }
            _ => {}
        }
    }
}

impl Open {
    fn take(&mut self, line: Line, depth: usize, finder: &mut Finder, results: &mut FoundMessages) {
        if line.text.starts_with(b"Message Header") {
            self.is_in_headers = true;
            return;
        }
        let mut header = text::decode(line.text).into_owned();
        let mark =
            TRUNCATION_MARKS.into_iter().rfind(|mark| header.split(':').next().is_some_and(|name| name.contains(mark)));
        // A mark before the name brings a space of its own.
        let depth = depth.saturating_sub(usize::from(header.starts_with(TRUNCATION_MARKS[0])));
        if let Some(mark) = mark {
            header = header.replacen(mark, "", 1);
        }
        if !self.is_in_headers || !is_header(header.as_bytes()) || *self.header_depth.get_or_insert(depth) != depth {
            return;
        }
        let tells_location = ["Network-Info", "Geolocation"]
            .iter()
            .any(|name| header.split(':').next().is_some_and(|own| own.ends_with(name)));
        if mark.is_some() && tells_location {
            finder.mark_cut();
        } else {
            finder
                .take(Line { is_whole: line.is_whole, ..line.with(header.replace("\\r\\n", "").as_bytes()) }, results);
        }
    }
}
