//! Turns a flow, written as the rule catalogue writes its examples, into packets.
//!
//! ```text
//! UE -> P-CSCF: INVITE urn:service:sos
//!   Priority: emergency
//!
//!   an indented body after a blank line, in which (MSD) and (empty line) stand for what they say
//! (40 s later)
//! P-CSCF -> UE: 200 INVITE
//! (call second)
//! (6 s of RTP between UE and PSAP)
//! (6 s of RTP from UE to PSAP)
//! core saw UE in 262-01-33C4-76B4321
//! PCRF reports NR for UE
//! PCRF reports IMSI 262010000000009 for UE
//! ```

use std::collections::HashMap;
use std::net::SocketAddr;

use crate::epc::{Cell, GtpSession};
use crate::file::SECOND;
use crate::packet::{Datagram, at};
use crate::rx::{self, Fact, RxSession};
use crate::{Capture, ecall, sip};

/// The configuration that names the parties' roles.
pub const ROLES: &str = "[network]\npcscf = [\"192.0.2.1\"]\nue = [\"10.0.0.0/8\"]\nlrf = [\"192.0.2.7\"]\n";

pub fn address(party: &str) -> SocketAddr {
    at(match party {
        "UE" => "10.0.0.7:5060",
        "P-CSCF" => "192.0.2.1:5060",
        "UE2" => "10.0.0.8:5060",
        // The address of a border controller towards the core
        "SBC" => "192.0.2.129:5060",
        "gateway" => "192.0.2.3:5060",
        "PSAP" => "203.0.113.9:5060",
        "core" => "192.0.2.2:5060",
        "LRF" => "192.0.2.7:5060",
        "PSAP2" => "203.0.113.10:5060",
        _ => match party.strip_prefix("UE").and_then(|number| number.parse::<u8>().ok()) {
            Some(number) => return at(&format!("10.0.2.{number}:5060")),
            None => panic!("no party is called {party}"),
        },
    })
}

const MEDIA_PORT: u16 = 4000;
/// Real speech has 50. Fewer keep the samples small.
const RTP_PER_SECOND: u64 = 5;

/// The headers and the body with which a party offers or accepts speech, for a script.
pub fn sdp(party: &str) -> String {
    let host = address(party).ip();
    format!(
        "\n Content-Type: application/sdp\n\n v=0\n o=- 1 1 IN IP4 {host}\n s=-\n c=IN IP4 {host}\n t=0 0\n m=audio {MEDIA_PORT} RTP/AVP 97\n a=rtpmap:97 AMR/8000\n (empty line)"
    )
}

fn rtp(from: &str, to: &str, sequence: u16) -> Datagram {
    let [src, dst] = [from, to].map(|party| SocketAddr::new(address(party).ip(), MEDIA_PORT));
    let timestamp = (u32::from(sequence) * 1600).to_be_bytes();
    Datagram::udp(
        src,
        dst,
        &[&[0x80, 97][..], &sequence.to_be_bytes(), &timestamp, &[from.len() as u8; 4], &[0; 7]].concat(),
    )
}

#[derive(Default)]
struct Writer<'a> {
    call: &'a str,
    /// In the order of their first use, which gives `CSeq`.
    methods: Vec<&'a str>,
    /// The Via and the To of the last request by sender, receiver and method.
    requests: HashMap<(&'a str, &'a str, &'a str), [String; 2]>,
    /// The senders and receivers of the INVITEs that have failed.
    failed: Vec<(&'a str, &'a str)>,
}

impl<'a> Writer<'a> {
    fn message(&mut self, number: usize, line: &'a str, indented: &[&str]) -> Datagram {
        let [from, "->", to, first, second] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("no step: {line}")
        };
        let to = to.trim_end_matches(':');
        let status = first.parse::<u16>().ok();
        let method = if status.is_some() { second } else { first };
        // ACK and CANCEL take their number from the INVITE.
        let numbered = if matches!(method, "ACK" | "CANCEL") { "INVITE" } else { method };
        if !self.methods.contains(&numbered) {
            self.methods.push(numbered);
        }
        if status.is_some_and(|status| status >= 300) && method == "INVITE" {
            self.failed.push((to, from));
        }
        let target = if status.is_some() || method == "REGISTER" { "tel:+15555550100" } else { second };
        let own = [format!("Via: SIP/2.0/UDP {};branch=z9hG4bK{number}", address(from)), format!("To: <{target}>")];
        let is_on_invite_s_branch = method == "CANCEL" || method == "ACK" && self.failed.contains(&(from, to));
        let own = self.requests.get(&(from, to, "INVITE")).filter(|_| is_on_invite_s_branch).cloned().unwrap_or(own);
        let (start, [via, callee]) = if let Some(status) = status {
            (
                format!("SIP/2.0 {status} {}", sip::reason(status)),
                self.requests.get(&(to, from, method)).cloned().unwrap_or(own),
            )
        } else {
            self.requests.insert((from, to, method), own.clone());
            (format!("{method} {second} SIP/2.0"), own)
        };
        let tag = if status.is_some() || matches!(method, "ACK" | "BYE" | "PRACK" | "UPDATE") { ";tag=2" } else { "" };
        let cseq = 1 + self.methods.iter().position(|known| *known == numbered).unwrap_or(0);
        let usual = [
            via,
            "From: <tel:+15555550100>;tag=1".into(),
            callee + tag,
            format!("Call-ID: {}", self.call),
            format!("CSeq: {cseq} {method}"),
        ];
        let mut parts = indented.split(|line| line.is_empty());
        let given = parts.next().unwrap_or_default();
        let body = parts.next().unwrap_or_default().join("\r\n");
        let kept = usual
            .iter()
            .map(String::as_str)
            .filter(|header| given.iter().all(|own| own.split(':').next() != header.split(':').next()));
        let lines: Vec<_> = [&*start].into_iter().chain(kept).chain(given.iter().copied()).collect();
        let mut message = sip::message(&lines, &body.replace("(MSD)", &ecall::stand_in()).replace("(empty line)", ""));
        ecall::insert(&mut message);
        Datagram::udp(address(from), address(to), &message)
    }
}

/// Each message after `protect` has had its say.
pub fn play_with(script: &str, mut protect: impl FnMut(Datagram) -> Datagram) -> Capture {
    let mut capture = Capture::default();
    let mut writer = Writer { call: "first", ..Writer::default() };
    let mut sequence = 0;
    let lines: Vec<_> = script.trim().lines().collect();
    for (number, step) in lines.chunk_by(|_, next| next.is_empty() || next.starts_with(' ')).enumerate() {
        match step[0].trim_matches(['(', ')']).split(' ').collect::<Vec<_>>()[..] {
            [seconds, "s", "later"] => capture.now += SECOND * seconds.parse::<u64>().expect("a number of seconds"),
            ["core", "saw", party, "in", place] => {
                let [area, id] = [2, 3].map(|at| {
                    place
                        .split('-')
                        .nth(at)
                        .and_then(|digits| u64::from_str_radix(digits, 16).ok())
                        .expect("a cell in 262-01")
                });
                let cell = Cell { plmn: "26201", ..Cell::lte(area, id) };
                GtpSession(number as u32)
                    .create(5, address(party).ip(), cell)
                    .iter()
                    .for_each(|datagram| capture.send(datagram));
            }
            ["PCRF", "reports", ref what @ .., "for", party] => {
                let cell = Cell { plmn: "26201", ..Cell::nr(0x33c4, 0x76b4_3210) };
                let facts = if let ["IMSI", imsi] = what {
                    vec![rx::NR, Fact::Imsi(imsi), Fact::Cell(cell)]
                } else {
                    vec![rx::NR]
                };
                RxSession(number as u32)
                    .open(address(party).ip(), &facts)
                    .iter()
                    .for_each(|datagram| capture.send(datagram));
            }
            [seconds, "s", "of", "RTP", _, one, link, other] => {
                for _ in 0..RTP_PER_SECOND * seconds.parse::<u64>().expect("a number of seconds") {
                    sequence += 1;
                    capture.send(&rtp(one, other, sequence));
                    if link == "and" {
                        capture.send(&rtp(other, one, sequence));
                    }
                    capture.now += SECOND / RTP_PER_SECOND;
                }
            }
            ["call", name] => writer.call = name,
            _ => {
                let indented: Vec<_> = step[1..].iter().map(|line| line.trim()).collect();
                capture.send(&protect(writer.message(number, step[0], &indented)));
                capture.now += 9900;
            }
        }
    }
    capture
}

pub fn play(script: &str) -> Capture {
    play_with(script, |datagram| datagram)
}
