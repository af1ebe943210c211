//! The time and the addresses that a log writes before a message.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::calendar::Calendar;
use crate::base::text;
use crate::base::time::{Nanos, SECOND, Time};
use crate::base::zone::Zone;
use crate::input::capture::exported::Logged;

/// How many lines before a message are kept, and how much of each. A modem log's heading is the longest.
const LINES: usize = 24;
const LINE_LENGTH: usize = 256;

/// Each is matched against the end of the text before a message, without its empty lines. `ADDRESS` has an optional
/// port. The groups are `src`, `dst`, `src_port`, `dst_port`, `epoch` for seconds since 1970, `clock` for a time without a
/// year, and a modem's
/// `modem_time` and `direction`.
const FORMATS: [(&str, &str); 17] = [
    ("Homer's text export", r"(?<src>ADDRESS) +---> +(?<dst>ADDRESS)"),
    (
        "Qualcomm's modem log",
        r"(?<modem_time>20[0-9]{2} [A-Z][a-z]{2} +[0-9]+ +[0-9:.]+) .*IMS SIP Message.*(?:\n.* = .*)*?\n\s*Direction = (?<direction>[A-Z_]+)(?:\n.* =.*)*",
    ),
    ("sngrep and ngrep", r"(?<src>ADDRESS) +-> +(?<dst>ADDRESS)[^\n]*"),
    (
        "Kamailio's sipdump",
        r"time: (?<epoch>[0-9.]+)\n(?:.*\n){0,3}srcip: (?<src>ADDRESS)\nsrcport: (?<src_port>[0-9]+)\ndstip: (?<dst>ADDRESS)\ndstport: (?<dst_port>[0-9]+)\n~+",
    ),
    ("Asterisk, received", r"<--- (?:Received SIP|SIP read) .*from [A-Za-z]+:(?<src>ADDRESS) --->"),
    ("Asterisk, sent", r"(?:Transmitting|Retransmitting) .*to (?:[A-Za-z]+:)?(?<dst>ADDRESS?)(?: --->|:)"),
    ("FreeSWITCH, received", r"recv [0-9]+ bytes from [a-z]+/(?<src>ADDRESS) at (?<clock>CLOCK)?[^\n]*(?:\n *-+)?"),
    ("FreeSWITCH, sent", r"sen[dt] [0-9]+ bytes to [a-z]+/(?<dst>ADDRESS) at (?<clock>CLOCK)?[^\n]*(?:\n *-+)?"),
    ("AudioCodes, received", r"(?:(?<clock>CLOCK).*)?-- Incoming SIP Message from (?<src>ADDRESS) [^\n]*"),
    ("AudioCodes, sent", r"(?:(?<clock>CLOCK).*)?-- Outgoing SIP Message to (?<dst>ADDRESS) [^\n]*"),
    (
        "CUCM, received",
        r"(?<clock>CLOCK) *\|.*Incoming SIP [A-Z]+ message (?:size [0-9]+ )?from (?<src>ADDRESS?)(?:(?: on port |:\[)(?<src_port>[0-9]+)[^\n]*|:?)(?:\n\[.*\])?",
    ),
    (
        "CUCM, sent",
        r"(?<clock>CLOCK) *\|.*Outgoing SIP [A-Z]+ message to (?<dst>ADDRESS?)(?:(?: on port |:\[)(?<dst_port>[0-9]+)[^\n]*|:?)(?:\n\[.*\])?",
    ),
    ("Cisco IOS", r"(?<clock>CLOCK)[^\n]*ccsipDisplayMsg:\n(?:Received|Sent):"),
    (
        "Session Manager, received",
        r"(?<clock>CLOCK) -->\ningress: \{ L(?<dst>ADDRESS)/R(?<src>ADDRESS)/[^\n]*\n(?:.*\n){0,3}?-+",
    ),
    (
        "Session Manager, sent",
        r"(?<clock>CLOCK) <--\n(?:.*\n)?egress: \{ L(?<src>ADDRESS)/R(?<dst>ADDRESS)/[^\n]*\n(?:.*\n){0,3}?-+",
    ),
    (
        "Avaya's phones",
        r"(?:Inbound SIP message from ip = (?<src>ADDRESS) port: (?<src_port>[0-9]+)|Outbound SIP message to (?<dst>ADDRESS))",
    ),
    // It names no addresses. Its time stands two lines before the message.
    ("SIPp", r"-+ [0-9][^\n]*\n[A-Z]+ message (?:sent|received)[^\n]*"),
];

const DATE_AND_TIME: &str = r"(?<date>[12][0-9]{3}[-/][01][0-9][-/][0-3][0-9])[ T\t](?<time>[0-2][0-9]:[0-5][0-9]:[0-6][0-9](?:[.,][0-9]{1,9})?)(?<zone>Z|[-+][01][0-9]:?[0-9]{2})?";

static PATTERNS: LazyLock<Vec<Regex>> = LazyLock::new(|| {
    let pattern = |format: &str| {
        format!(
            r"(?:^|\n)[^\n]*?{}\n$",
            format
                .replace("CLOCK", r"(?:[A-Z][a-z]{2} +[0-9]{1,2} )?[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?")
                .replace("ADDRESS", r"[\[0-9a-fA-F:][\]0-9a-fA-F.:]+")
        )
    };
    FORMATS.iter().filter_map(|(_, format)| Regex::new(&pattern(format)).ok()).collect()
});

/// What the lines around a message in a log say about it.
#[derive(Clone, Copy)]
pub struct LogContext {
    pub time: Time,
    pub src: Option<SocketAddr>,
    pub dst: Option<SocketAddr>,
    pub logged: Option<Logged>,
}

impl LogContext {
    /// Nothing is known but perhaps the time.
    pub fn at(time: Option<Time>) -> Self {
        Self { time: time.unwrap_or(Time::UNKNOWN), src: None, dst: None, logged: None }
    }
}

/// The latest lines that are not empty.
#[derive(Default)]
pub struct Recent {
    lines: VecDeque<Vec<u8>>,
    calendar: Calendar,
}

fn ip(text: &str) -> Option<IpAddr> {
    text.trim_matches(['[', ']']).parse().ok()
}

/// An address with or without a port. sngrep and ngrep put the port after an IPv6 address without brackets.
pub fn socket(text: &str) -> Option<SocketAddr> {
    let with_port = text.rsplit_once(':').and_then(|(host, port)| Some((ip(host)?, port.parse().ok()?)));
    with_port.or_else(|| Some((ip(text)?, 0))).map(SocketAddr::from)
}

fn address(found: &Captures, name: &str, port: &str) -> Option<SocketAddr> {
    let text = found.name(name)?.as_str();
    match found.name(port) {
        Some(port) => Some(SocketAddr::new(ip(text)?, port.as_str().parse().ok()?)),
        None => socket(text.trim_end_matches(':')),
    }
}

/// Reads a time such as `2026 May 28  20:26:40.100`.
fn modem_time(text: &str, zone: &Zone) -> Option<Time> {
    let text = text::joined(text.split_whitespace(), " ");
    Time::logged(&jiff::civil::DateTime::strptime("%Y %b %d %H:%M:%S%.f", text).ok()?.to_string(), zone)
}

/// A time without an offset is in this zone.
pub fn date_and_time(text: &str, zone: &Zone) -> Option<Time> {
    static PATTERN: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(DATE_AND_TIME).ok());
    let found = PATTERN.as_ref()?.captures(text)?;
    let offset = found.name("zone").map_or("", |offset| offset.as_str());
    Time::logged(&format!("{}T{}{offset}", found["date"].replace('/', "-"), found["time"].replace(',', ".")), zone)
}

pub fn epoch(text: &str) -> Option<Time> {
    let (seconds, fraction) = text.split_once('.').unwrap_or((text, ""));
    let nanos: Nanos = format!("{:0<9}", text::clip(fraction, 9)).parse().ok()?;
    Some(Time::from_nanos(Nanos::from(seconds.parse::<u32>().ok()?) * SECOND + nanos))
}

impl Recent {
    pub fn add(&mut self, line: &[u8]) {
        let line = line.trim_ascii_end();
        if !line.is_empty() {
            self.calendar.read_file_head(line);
            let mut slot =
                if self.lines.len() == LINES { self.lines.pop_front().unwrap_or_default() } else { Vec::new() };
            line[..line.len().min(LINE_LENGTH)].clone_into(&mut slot);
            self.lines.push_back(slot);
        }
    }

    /// What the lines so far and a start line's prefix say about its message. They count for no later one.
    pub fn describe(&mut self, prefix: &[u8], zone: &Zone) -> LogContext {
        // A mail or a web page may have turned spaces into no-break spaces.
        let plain = |bytes: &[u8]| text::decode(bytes).replace('\u{a0}', " ");
        let lines: Vec<_> = self.lines.drain(..).map(|line| plain(&line) + "\n").collect();
        let before = lines.concat();
        let prefix = plain(&prefix[..prefix.len().min(LINE_LENGTH)]);
        let heading = PATTERNS.iter().find_map(|pattern| pattern.captures(&before));
        let in_heading = heading.as_ref().and_then(|found| {
            let group = |name| found.name(name).map(|group| group.as_str());
            group("epoch")
                .and_then(epoch)
                .or_else(|| modem_time(group("modem_time")?, zone))
                .or_else(|| date_and_time(&found[0], zone))
                .or_else(|| self.calendar.complete(group("clock")?, zone))
        });
        // Any log's line starts with its time. A date in a sentence may be that of something else.
        let is_log_line =
            |line: &&String| line.trim_start_matches(['[', ' ']).starts_with(|c: char| c.is_ascii_digit());
        let in_last_line = || date_and_time(lines.last().filter(is_log_line)?, zone);
        LogContext {
            time: date_and_time(&prefix, zone).or(in_heading).or_else(in_last_line).unwrap_or(Time::UNKNOWN),
            src: heading.as_ref().and_then(|found| address(found, "src", "src_port")),
            dst: heading.as_ref().and_then(|found| address(found, "dst", "dst_port")),
            logged: heading.as_ref().and_then(|found| match found.name("direction")?.as_str() {
                "UE_TO_NETWORK" => Some(Logged::Sent),
                "NETWORK_TO_UE" => Some(Logged::Received),
                _ => None,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::base::zone::Zone;

    #[test]
    fn no_break_spaces_in_a_heading_are_spaces() {
        let mut recent = super::Recent::default();
        recent.add("U 2026/01/31\u{a0}22:00:00.5 10.0.0.7:5060\u{a0}-> 192.0.2.1:5060".as_bytes());
        let around = recent.describe(b"", &Zone::default());
        assert_eq!(
            (around.src, around.time.of_day(&Zone::default())),
            ("10.0.0.7:5060".parse().ok(), "22:00:00.500".into())
        );
    }

    #[test]
    fn cucm_s_headings_for_udp_give_the_peer_and_the_time() {
        for (heading, src, dst) in [
            ("Incoming SIP UDP message size 1777 from 198.51.100.7:[5060]:", "198.51.100.7:5060", ""),
            ("Outgoing SIP UDP message to 198.51.100.7:[5070]:", "", "198.51.100.7:5070"),
            ("Outgoing SIP UDP message to 2001:db8::7:[5060]:", "", "[2001:db8::7]:5060"),
        ] {
            let mut recent = super::Recent::default();
            recent.add(format!("00000007.001 |11:24:50.102 |AppInfo  |//SIP/SIPUdp/wait: {heading}").as_bytes());
            recent.add(b"[12,NET]");
            let around = recent.describe(b"", &Zone::default());
            assert_eq!((around.src, around.dst), (src.parse().ok(), dst.parse().ok()), "{heading}");
            assert_eq!(around.time.of_day(&Zone::default()), "11:24:50.102");
        }
    }

    #[test]
    fn every_format_compiles() {
        assert_eq!(super::PATTERNS.len(), super::FORMATS.len());
    }
}
