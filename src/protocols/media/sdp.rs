//! What a session description (RFC 8866) says about audio and real-time text.

use std::net::IpAddr;

use smallvec::SmallVec;

use crate::base::address::{Address, Endpoint};
use crate::base::scan::{self, Baseline, Feeds};

/// How many formats of one stream are read.
const MAX_FORMATS: usize = 32;
const MAX_LINES: usize = 2000;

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
        for (name, value) in parameters.split(';').filter_map(|item| split_at(item, b'=')) {
            let is_on = |wanted: &str| trim(name).eq_ignore_ascii_case(wanted) && trim(value) != "0";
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

/// The lines of one part of a description that start with `prefix`, without it.
#[inline]
fn values<'a>(lines: &'a [&'a str], prefix: &'a str) -> impl Iterator<Item = &'a str> {
    lines.iter().filter_map(move |line| line.strip_prefix(prefix)).map(trim)
}

/// One kind of attribute, such as `rtpmap`, as the payload type and the value of each of its lines.
struct ByFormat<'a>(SmallVec<[(&'a str, &'a str); 16]>);

impl<'a> ByFormat<'a> {
    #[inline]
    fn of(lines: &'a [&'a str], prefix: &'a str) -> Self {
        Self(values(lines, prefix).filter_map(|value| split_at(value, b' ')).collect())
    }

    /// Empty for a payload type that has none.
    fn get(&self, format: &str) -> &'a str {
        self.0.iter().find(|(own, _)| *own == format).map_or("", |(_, value)| trim(value))
    }
}

/// What stands before and behind the first `mark`, which is ASCII.
fn split_at(text: &str, mark: u8) -> Option<(&str, &str)> {
    scan::find(text.as_bytes(), [mark]).map(|at| (&text[..at], &text[at + 1..]))
}

/// The same as `str::trim`, with less work for a text that starts and ends in visible ASCII.
#[inline]
fn trim(text: &str) -> &str {
    let rest = text.trim_ascii_end();
    if matches!(rest.as_bytes(), [b'!'..=b'~', .., b'!'..=b'~']) { rest } else { rest.trim() }
}

fn is_one_of(codec: &str, names: &[&str]) -> bool {
    names.iter().any(|name| codec.eq_ignore_ascii_case(name))
}

fn port(media_line: &str) -> Option<u16> {
    media_line.split_ascii_whitespace().nth(1)?.split('/').next()?.parse().ok()
}

impl Audio {
    fn parse(session: &[&str], media: &[&str]) -> Option<Self> {
        let port = port(media.first()?)?;
        let connection = values(media, "c=").chain(values(session, "c=")).next();
        let ip = connection
            .and_then(|value| value.split_ascii_whitespace().nth(2)?.trim_matches(['[', ']']).parse::<IpAddr>().ok());
        let is_direction = |value: &&str| ["sendrecv", "sendonly", "recvonly", "inactive"].contains(value);
        let direction = values(media, "a=").chain(values(session, "a=")).find(is_direction);
        let formats = || media[0].split_ascii_whitespace().skip(3).take(MAX_FORMATS);
        let maps = ByFormat::of(media, "a=rtpmap:");
        let parameters = ByFormat::of(media, "a=fmtp:");
        let codec = |format| {
            let map = maps.get(format);
            split_at(map, b'/').map_or(map, |(name, _)| name)
        };
        let rtcp = values(media, "a=rtcp:").find_map(|value| value.split_ascii_whitespace().next()?.parse().ok());
        Some(Self {
            rtp: Endpoint {
                address: ip.filter(|ip| !ip.is_unspecified()).map_or_else(Address::default, Address::from),
                port,
            },
            rtcp_port: rtcp.unwrap_or(port.wrapping_add(1)),
            is_encrypted: media[0].contains("SAVP"),
            sends: !matches!(direction, Some("recvonly" | "inactive")),
            receives: !matches!(direction, Some("sendonly" | "inactive")),
            is_on_hold: direction.is_some_and(|direction| direction != "sendrecv")
                || ip.is_some_and(|ip| ip.is_unspecified()),
            sends_in_silence: formats()
                .map(codec)
                .find(|name| !is_one_of(name, &["telephone-event", "CN"]))
                .is_some_and(|name| is_one_of(name, &["AMR", "AMR-WB", "EVS"])),
            amr: formats().filter_map(|format| AmrFormat::parse(codec(format), parameters.get(format))).collect(),
        })
    }

    pub fn is_on(&self) -> bool {
        self.rtp.port != 0
    }
}

impl Sdp {
    pub fn parse(text: &str) -> Self {
        let ends = Feeds::new(text.as_bytes(), 0, Baseline).chain([text.len()]).take(MAX_LINES);
        let lines: SmallVec<[_; 64]> =
            ends.scan(0, |start, end| Some(trim(&text[std::mem::replace(start, end + 1)..end]))).collect();
        let (session, media) =
            lines.split_at(lines.iter().position(|line| line.starts_with("m=")).unwrap_or(lines.len()));
        let streams =
            |kind| media.chunk_by(|_, next| !next.starts_with("m=")).filter(move |stream| stream[0].starts_with(kind));
        let is_on = |stream: &[&str]| port(stream[0]).is_some_and(|port| port != 0);
        Self {
            audio: streams("m=audio ").take(8).filter_map(|stream| Audio::parse(session, stream)).collect(),
            has_text: streams("m=text ").any(is_on),
            has_chat: streams("m=message ").any(is_on),
        }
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
