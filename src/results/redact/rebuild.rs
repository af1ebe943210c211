//! Writes a SIP message anew from a list of what may stay.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::Redactor;
use super::stand_ins::Numbers;
use crate::base::text::decode;
use crate::protocols::pani::Mcc;
use crate::protocols::sip::body::{self, Part};
use crate::protocols::sip::{self, Header, Message};

/// Their values keep their punctuation and the protocol's words.
const STRUCTURED: &str = "via v from f to t call-id i contact m route record-route path service-route p-asserted-identity \
    p-preferred-identity p-associated-uri p-called-party-id p-charging-vector p-visited-network-id geolocation \
    geolocation-routing priority resource-priority privacy reason require proxy-require supported k allow accept event o \
    subscription-state call-info session-id x-cid x-call-id refer-to r replaces content-id feature-caps p-early-media \
    security-client security-server security-verify history-info";
const COUNTERS: &str = "cseq rseq rack max-forwards expires min-expires session-expires x min-se";
const ATTRIBUTES: &str = "rtpmap fmtp sendrecv sendonly recvonly inactive ptime maxptime curr des conf rtcp";
const SIZES: &str = "radius semiMajorAxis semiMinorAxis verticalAxis innerRadius outerRadius height orientation startAngle openingAngle confidence";

fn lists(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|own| own.eq_ignore_ascii_case(word))
}

impl Redactor {
    fn stand_in_text(&self, text: &str, numbers: Numbers) -> String {
        decode(&self.stand_in(text.as_bytes(), numbers)).into_owned()
    }

    /// A cell keeps its MCC and MNC. Its area and its cell get stand-ins of their own, whether it is well-formed or not.
    fn stand_in_pani(&self, text: &str) -> String {
        static WORDS: LazyLock<Option<Regex>> =
            LazyLock::new(|| Regex::new(r"(?i)(?<cell>(?:3gpp)=[\x22 ]*)?(?<word>[0-9a-z]+)").ok());
        let text: String = text.chars().map(|c| if c.is_ascii() { c } else { 'x' }).collect();
        let masked = self.header(&text);
        let word = |found: &Captures| {
            let Some(word) = found.name("word") else { return String::new() };
            let (own, mask) = (word.as_str().as_bytes(), masked.as_bytes().get(word.range()).unwrap_or_default());
            let has_plmn = found.name("cell").is_some()
                && own.len() >= 9
                && word.as_str()[..3].parse().is_ok_and(|mcc| Mcc(mcc).is_assigned());
            let public = own.iter().zip(mask).take_while(|(own, mask)| own == mask && own.is_ascii_digit()).count();
            let (plmn, rest) =
                own.split_at(if own == mask { own.len() } else { public.max(if has_plmn { 5 } else { 0 }) });
            let (area, cell) = rest.split_at(if plmn.is_empty() {
                0
            } else {
                match rest.len() {
                    8 | 11 => 4,
                    15 => 6,
                    _ => 0,
                }
            });
            let before = found.name("cell").map_or("", |before| before.as_str());
            format!("{before}{}", decode(&[plmn, &self.scramble(area), &self.scramble(cell)].concat()))
        };
        WORDS.as_ref().map(|words| words.replace_all(&text, word).into_owned()).unwrap_or_default()
    }

    fn rebuild_header(&self, name: &str, value: &str) -> Option<String> {
        let known = Header::identify(name.as_bytes());
        let value = match known {
            Some(Header::ContentLength | Header::ContentType) => return None,
            Some(Header::Pani | Header::CellularNetworkInfo) => self.stand_in_pani(value),
            _ if name.to_lowercase().contains("authenticat") || name.to_lowercase().contains("authorization") => {
                return None;
            }
            _ if lists("user-agent server", name) => self.agent(value),
            _ if lists(COUNTERS, name) => {
                let counter = |word: &str| {
                    if word.len() <= 10 && word.parse::<u32>().is_ok() {
                        word.into()
                    } else {
                        self.stand_in_text(word, Numbers::Short)
                    }
                };
                crate::base::text::joined(value.split_whitespace().map(counter), " ")
            }
            _ if lists(STRUCTURED, name) => self.stand_in_text(value, Numbers::Few),
            Some(_) => "redacted".into(),
            None => return Some(format!("X-{}: redacted\r\n", self.name(name))),
        };
        Some(format!("{name}: {value}\r\n"))
    }

    fn rebuild_sdp(&self, text: &str) -> String {
        let line = |line: &str| {
            let (kind, value) = line.split_once('=')?;
            let numbers = match kind {
                "s" => return Some("s=-\r\n".into()),
                "o" | "c" => Numbers::Few,
                "v" | "t" | "b" | "m" => Numbers::Short,
                "a" if lists(ATTRIBUTES, value.split(':').next()?) => Numbers::Short,
                _ => return None,
            };
            Some(format!("{kind}={}\r\n", self.stand_in_text(value, numbers)))
        };
        text.lines().filter_map(line).collect()
    }

    fn rebuild_xml(&self, text: &str) -> String {
        let piece = |piece: &str| {
            let (tag, content) = piece.split_once('>').unwrap_or((piece, ""));
            let name = tag
                .split_whitespace()
                .next()
                .and_then(|name| name.rsplit(':').next())
                .filter(|_| !tag.starts_with('/'))
                .unwrap_or_default();
            let content = match name {
                "pos" | "posList" | "coordinates" => self.stand_in_coordinates(content),
                _ => self.stand_in_text(content, if lists(SIZES, name) { Numbers::Short } else { Numbers::Few }),
            };
            // Only namespaces and units have numbers that may stay.
            let words = tag.split_inclusive(char::is_whitespace).map(|word| {
                let is_standard =
                    ["xmlns", "version", "encoding", "srs", "uom"].iter().any(|start| word.starts_with(start));
                self.stand_in_text(word, if is_standard { Numbers::Short } else { Numbers::Few })
            });
            format!("{}{}{content}", words.collect::<String>(), if piece.contains('>') { ">" } else { "" })
        };
        crate::base::text::joined(text.split('<').map(piece), "<")
    }

    /// Its type and its content. A body of another kind becomes an empty one.
    fn rebuild_part(&self, part: &Part) -> (String, String) {
        let (kind, text) =
            (decode(part.content_type.split(|byte| *byte == b';').next().unwrap_or_default()), part.text());
        let content = if part.is("application/sdp") {
            self.rebuild_sdp(&decode(&text))
        } else if part.is("application/pidf+xml") || part.is("application/3gpp-ims+xml") {
            self.rebuild_xml(&decode(&text))
        } else {
            String::new()
        };
        (self.stand_in_text(&kind, Numbers::Few), content)
    }

    fn rebuild_body(&self, message: &Message) -> Option<(String, String)> {
        let parts = body::parts(message);
        if crate::base::text::after_prefix(message.get(Header::ContentType)?, "multipart/").is_none() {
            return parts.first().map(|part| self.rebuild_part(part));
        }
        let each = parts.iter().map(|part| {
            let (kind, content) = self.rebuild_part(part);
            let id = (!part.id.is_empty())
                .then(|| format!("Content-ID: <{}>\r\n", self.stand_in_text(&decode(part.id), Numbers::Few)));
            format!("--part\r\nContent-Type: {kind}\r\n{}\r\n{}\r\n", id.unwrap_or_default(), content.trim_end())
        });
        Some(("multipart/mixed;boundary=part".into(), each.collect::<String>() + "--part--\r\n"))
    }

    pub fn rebuild(&self, message: &Message) -> String {
        let mut text = match message.status {
            Some(code) => format!(
                "SIP/2.0 {code} {}\r\n",
                self.stand_in_text(&decode(message.reason_phrase().unwrap_or_default()), Numbers::Few)
            ),
            None => self.stand_in_text(decode(message.first_line()).trim_end(), Numbers::Few) + "\r\n",
        };
        let head = decode(&message.bytes()[..message.bytes().len() - message.body().len()])
            .replace("\r\n", "\n")
            .replace("\n ", " ")
            .replace("\n\t", " ");
        for line in head.lines().skip(1).filter(|line| sip::split_header(line.as_bytes()).is_some()) {
            text.extend(line.split_once(':').and_then(|(name, value)| self.rebuild_header(name.trim(), value.trim())));
        }
        if !message.head_whole {
            return text;
        }
        let (kind, body) = self.rebuild_body(message).unzip();
        text.extend(kind.map(|kind| format!("Content-Type: {kind}\r\n")));
        let body = body.unwrap_or_default();
        format!("{text}Content-Length: {}\r\n\r\n{body}", body.len() + usize::from(!message.is_whole()))
    }
}
