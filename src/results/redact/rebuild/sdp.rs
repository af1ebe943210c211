//! Rebuilds SDP. Codecs, ports and directions stay; names, keys and unknown attributes go.

use super::{Rebuilder, words};

const ATTRIBUTES: [&str; 12] = [
    "rtpmap", "fmtp", "sendrecv", "sendonly", "recvonly", "inactive", "ptime", "maxptime", "curr", "des", "conf",
    "rtcp",
];

impl Rebuilder<'_> {
    pub(super) fn sdp(self, text: &str) -> String {
        let rebuilt = |line: &str| {
            let (kind, value) = line.split_once('=')?;
            Some(format!("{kind}={}\r\n", self.sdp_value(kind, value)?))
        };
        text.lines()
            .map(|line| self.memory.sdp_lines.get(line.as_bytes(), || rebuilt(line).unwrap_or_default()))
            .collect()
    }

    /// Returns `None` for a line that is left out.
    fn sdp_value(self, kind: &str, value: &str) -> Option<String> {
        let is_word = |word: &str| words::SDP.has(word);
        let is_word_or_small_number = |word: &str| is_word(word) || word.len() <= 5 && word.parse::<u32>().is_ok();
        Some(match kind {
            "s" => "-".into(),
            "o" => {
                let (user, rest) = value.split_once(' ').unwrap_or((value, ""));
                format!("{} {}", self.stand_in(user), self.piece_by_piece(rest, is_word))
            }
            "c" => self.piece_by_piece(value, is_word),
            "v" | "t" | "b" | "m" => self.piece_by_piece(value, is_word_or_small_number),
            "a" if ATTRIBUTES.contains(&value.split(':').next()?.trim()) => {
                self.piece_by_piece(value, is_word_or_small_number)
            }
            _ => return None,
        })
    }
}
