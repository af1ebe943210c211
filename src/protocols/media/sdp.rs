//! What a session description (RFC 8866) says about audio and real-time text.

use std::net::IpAddr;

use smallvec::SmallVec;

use crate::base::address::{Address, Endpoint};
use crate::base::scan::{self, Baseline, Feeds};
use crate::base::text::decode;

/// How many formats of one stream are read.
const MAX_FORMATS: usize = 32;
const MAX_STREAMS: usize = 8;
const MAX_LINES: usize = 2000;
const TEXT: &str = "m=text ";

/// One side's offer or answer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sdp {
    /// Its audio streams in their order, also those that are turned off.
    pub audio: Vec<Audio>,
    /// It has a text stream that is turned on.
    pub has_text: bool,
    /// It has a stream for chat messages (MSRP) that is turned on.
    pub has_chat: bool,
}

/// The codecs of RFC 4867.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AmrCodec {
    Narrowband,
    Wideband,
}

/// The parameters that say how AMR frames lie in a packet. Both ends must use the same (RFC 4867 8.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(clippy::struct_excessive_bools, reason = "each is a parameter of the format")]
pub struct AmrFormat {
    pub codec: AmrCodec,
    is_octet_aligned: bool,
    has_crc: bool,
    has_robust_sorting: bool,
    is_interleaved: bool,
}

impl AmrFormat {
    /// `parameters` are those of its `a=fmtp` line. Returns `None` for another codec.
    fn parse(codec: &str, parameters: &str) -> Option<Self> {
        let known = [("AMR", AmrCodec::Narrowband), ("AMR-WB", AmrCodec::Wideband)];
        let (_, codec) = known.into_iter().find(|(name, _)| codec.eq_ignore_ascii_case(name))?;
        let mut format =
            Self { codec, is_octet_aligned: false, has_crc: false, has_robust_sorting: false, is_interleaved: false };
        for (name, value) in items(parameters).filter_map(|item| split_at(item, b'=')) {
            let is_on = |wanted: &str| name.trim_ascii().eq_ignore_ascii_case(wanted) && value.trim_ascii() != "0";
            format.is_octet_aligned |= is_on("octet-align");
            format.has_crc |= is_on("crc");
            format.has_robust_sorting |= is_on("robust-sorting");
            format.is_interleaved |= is_on("interleaving");
        }
        format.is_octet_aligned |= format.has_crc || format.has_robust_sorting || format.is_interleaved;
        Some(format)
    }
}

/// One side's description of an audio stream.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(clippy::struct_excessive_bools, reason = "each is a fact of the description")]
pub struct Audio {
    /// Where it wants RTP. Port 0 turns the stream off. The address is unknown if a name or zeros stand there.
    pub rtp: Endpoint,
    pub rtcp_port: u16,
    /// Its profile is one of SRTP.
    pub is_encrypted: bool,
    /// Its direction lets its writer send.
    pub sends: bool,
    /// Its direction lets its writer receive.
    pub receives: bool,
    /// Its direction is not `sendrecv`, or its address is all zeros.
    pub is_on_hold: bool,
    /// Its first codec is AMR, AMR-WB or EVS, which send packets even in silence.
    pub sends_in_silence: bool,
    /// The formats of its AMR and AMR-WB payload types, in their order.
    pub amr: SmallVec<[AmrFormat; 4]>,
}

/// The lines of the session or of one audio stream that matter. Of several alike, the first counts.
#[derive(Default)]
struct Section<'a> {
    /// What follows `m=audio`.
    media: &'a str,
    connection: Option<&'a str>,
    direction: Option<&'a str>,
    rtcp_port: Option<u16>,
    /// Each `rtpmap` and each `fmtp` with its payload type.
    maps: SmallVec<[(u8, &'a str); 16]>,
    parameters: SmallVec<[(u8, &'a str); 16]>,
}

impl<'a> Section<'a> {
    fn take(&mut self, line: &'a str) {
        let by_format = |value: &'a str| {
            let (format, value) = split_at(value.trim_ascii_start(), b' ')?;
            Some((format.parse().ok()?, value.trim_ascii_start()))
        };
        if let Some(value) = line.strip_prefix("a=rtpmap:") {
            self.maps.extend(by_format(value));
        } else if let Some(value) = line.strip_prefix("a=fmtp:") {
            self.parameters.extend(by_format(value));
        } else if let Some(value) = line.strip_prefix("a=rtcp:") {
            self.rtcp_port = self.rtcp_port.or_else(|| value.split_ascii_whitespace().next()?.parse().ok());
        } else if let Some(value) = line.strip_prefix("c=") {
            self.connection.get_or_insert(value);
        } else if let Some(value @ ("sendrecv" | "sendonly" | "recvonly" | "inactive")) =
            line.strip_prefix("a=").map(str::trim_ascii_start)
        {
            self.direction.get_or_insert(value);
        }
    }
}

/// The value for a payload type, which is empty if it has none.
fn of_format<'a>(values: &[(u8, &'a str)], format: u8) -> &'a str {
    values.iter().find(|(own, _)| *own == format).map_or("", |(_, value)| value)
}

/// The lines of a description, without the white space at their ends.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    let mut start = 0;
    let ends = Feeds::new(text.as_bytes(), 0, Baseline).chain([text.len()]).take(MAX_LINES);
    ends.map(move |end| text[std::mem::replace(&mut start, end + 1)..end].trim_ascii())
}

/// The pieces between semicolons.
fn items(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let split = split_at(rest?, b';');
        let item = split.map(|(item, _)| item).or(rest);
        rest = split.map(|(_, after)| after);
        item
    })
}

/// What stands before and behind the first `mark`, which is ASCII.
fn split_at(text: &str, mark: u8) -> Option<(&str, &str)> {
    scan::find(text.as_bytes(), [mark]).map(|at| (&text[..at], &text[at + 1..]))
}

fn is_one_of(codec: &str, names: &[&str]) -> bool {
    names.iter().any(|name| codec.eq_ignore_ascii_case(name))
}

/// The port in what follows the kind of media in an `m=` line.
fn port(media: &str) -> Option<u16> {
    media.split_ascii_whitespace().next()?.split('/').next()?.parse().ok()
}

/// Whether a line that starts with `kind` opens a stream that is turned on.
fn turns_on(line: &str, kind: &str) -> bool {
    line.strip_prefix(kind).and_then(port).is_some_and(|port| port != 0)
}

/// Whether a description has a text stream that is turned on. Few have one, so a search comes first.
pub fn has_text(description: &[u8]) -> bool {
    memchr::memmem::find(description, TEXT.as_bytes()).is_some() && Sdp::parse(&decode(description)).has_text
}

impl Audio {
    fn parse(session: &Section, stream: &Section) -> Option<Self> {
        let port = port(stream.media)?;
        let ip = stream
            .connection
            .or(session.connection)
            .and_then(|value| value.split_ascii_whitespace().nth(2)?.trim_matches(['[', ']']).parse::<IpAddr>().ok());
        let direction = stream.direction.or(session.direction);
        let mut words = stream.media.split_ascii_whitespace().skip(1);
        let profile = words.next().unwrap_or_default();
        let with_codec = |format: u8| {
            let map = of_format(&stream.maps, format);
            (format, split_at(map, b'/').map_or(map, |(name, _)| name))
        };
        let formats: SmallVec<[_; 16]> =
            words.take(MAX_FORMATS).filter_map(|word| word.parse().ok()).map(with_codec).collect();
        let amr = formats
            .iter()
            .filter_map(|(format, codec)| AmrFormat::parse(codec, of_format(&stream.parameters, *format)));
        Some(Self {
            rtp: Endpoint {
                address: ip.filter(|ip| !ip.is_unspecified()).map_or_else(Address::default, Address::from),
                port,
            },
            rtcp_port: stream.rtcp_port.unwrap_or(port.wrapping_add(1)),
            is_encrypted: profile.contains("SAVP"),
            sends: !matches!(direction, Some("recvonly" | "inactive")),
            receives: !matches!(direction, Some("sendonly" | "inactive")),
            is_on_hold: direction.is_some_and(|direction| direction != "sendrecv")
                || ip.is_some_and(|ip| ip.is_unspecified()),
            sends_in_silence: formats
                .iter()
                .find(|(_, codec)| !is_one_of(codec, &["telephone-event", "CN"]))
                .is_some_and(|(_, codec)| is_one_of(codec, &["AMR", "AMR-WB", "EVS"])),
            amr: amr.collect(),
        })
    }

    pub fn is_on(&self) -> bool {
        self.rtp.port != 0
    }
}

impl Sdp {
    pub fn parse(text: &str) -> Self {
        let mut sdp = Self::default();
        let mut session = Section::default();
        let mut stream = None;
        let mut is_in_session = true;
        // The last `m=` ends the last stream.
        for line in lines(text).chain(["m="]) {
            if line.starts_with("m=") {
                let ended = stream.take().filter(|_| sdp.audio.len() < MAX_STREAMS);
                sdp.audio.extend(ended.and_then(|ended| Audio::parse(&session, &ended)));
                sdp.has_text |= turns_on(line, TEXT);
                sdp.has_chat |= turns_on(line, "m=message ");
                stream = line.strip_prefix("m=audio ").map(|media| Section { media, ..Section::default() });
                is_in_session = false;
            } else if let Some(section) = if is_in_session { Some(&mut session) } else { stream.as_mut() } {
                section.take(line);
            }
        }
        sdp
    }

    /// The audio stream that this answer takes, behind the one of the offer that it answers.
    pub fn audio_taken_from<'a>(&'a self, offer: &'a Self) -> Option<[&'a Audio; 2]> {
        let (index, taken) = self.audio.iter().enumerate().find(|(_, audio)| audio.is_on())?;
        // An answer has to repeat the streams that it refuses, and some do not.
        let in_its_place = offer.audio.get(index).filter(|_| offer.audio.len() == self.audio.len());
        let alike = || {
            let offered = offer.audio.iter().filter(|audio| audio.is_on());
            offered.min_by_key(|audio| audio.is_encrypted != taken.is_encrypted)
        };
        Some([in_its_place.or_else(alike).filter(|audio| audio.is_on())?, taken])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_s_own_lines_go_before_the_session_s() {
        let sdp = Sdp::parse(
            "v=0\r\nc=IN IP4 10.0.0.1\r\na=sendonly\r\nm=text 0 RTP/AVP 98\r\nm=audio 4000 RTP/AVP 104 0\r\n\
             c=IN IP6 2001:db8::7\r\na=rtpmap:104 amr-wb/16000\r\na=fmtp:104 mode-set=2; octet-align=1\r\na=sendrecv",
        );
        let audio = &sdp.audio[0];
        assert_eq!(audio.rtp.socket(), "[2001:db8::7]:4000".parse().ok());
        assert_eq!((audio.rtcp_port, audio.is_on_hold, audio.sends_in_silence), (4001, false, true));
        assert!(audio.amr[0].is_octet_aligned && !sdp.has_text);
    }

    #[test]
    fn zeros_hold_the_call_and_port_0_turns_audio_off() {
        assert!(Sdp::parse("c=IN IP4 0.0.0.0\nm=audio 4 RTP/AVP 0").audio[0].is_on_hold);
        assert!(!Sdp::parse("c=IN IP4 10.0.0.1\nm=audio 0 RTP/AVP 0").audio[0].is_on());
    }

    #[test]
    fn the_answer_chooses_the_stream() {
        let offer = Sdp::parse("m=audio 2 RTP/SAVP 0\nm=audio 4 RTP/AVP 0");
        let ports = |answer| Some(Sdp::parse(answer).audio_taken_from(&offer)?.map(|audio| audio.rtp.port));
        assert_eq!(ports("m=audio 0 RTP/SAVP 0\nm=audio 8 RTP/AVP 0"), Some([4, 8]));
        assert_eq!(ports("m=audio 8 RTP/AVP 0"), Some([4, 8]));
        assert_eq!(ports("m=audio 0 RTP/SAVP 0\nm=audio 0 RTP/AVP 0"), None);
    }

    #[test]
    fn three_parameters_imply_octet_alignment() {
        let format = |parameters| AmrFormat::parse("amr", parameters).unwrap();
        assert_eq!(format(""), format("octet-align=0; crc=0; mode-set=7"));
        for parameter in ["crc=1", "robust-sorting=1", "interleaving=4"] {
            assert!(format(parameter).is_octet_aligned && format(parameter) != format("octet-align=1"));
        }
    }
}
