//! What a session description (RFC 8866) says about audio and real-time text.

use std::net::IpAddr;

use smallvec::SmallVec;

use crate::base::address::{Address, Endpoint};

/// How many formats of one stream are read.
const MAX_FORMATS: usize = 32;

/// One side's offer or answer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sdp {
    /// The first audio stream that is turned on, or else the first.
    pub audio: Option<Audio>,
    /// It has a text stream that is turned on.
    pub has_text: bool,
}

/// One side's description of an audio stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Audio {
    /// Where it wants RTP. Port 0 turns the stream off. The address is unknown if a name or zeros stand there.
    pub rtp: Endpoint,
    pub rtcp_port: u16,
    /// Its direction is not `sendrecv`, or its address is all zeros.
    pub is_on_hold: bool,
    /// Its first codec is AMR, AMR-WB or EVS, which send packets even in silence.
    pub sends_in_silence: bool,
    /// Its AMR and AMR-WB payload types, each with its `octet-align`.
    pub amr: SmallVec<[(u8, bool); 4]>,
}

/// The lines of one part of a description that start with `prefix`, without it.
fn values<'a>(lines: &'a [&'a str], prefix: &'a str) -> impl Iterator<Item = &'a str> {
    lines.iter().filter_map(move |line| line.strip_prefix(prefix)).map(str::trim)
}

/// The value of the attribute with this prefix for one payload type.
fn of_format<'a>(lines: &'a [&'a str], prefix: &'a str, format: &str) -> Option<&'a str> {
    values(lines, prefix)
        .filter_map(|value| value.split_once(' '))
        .find(|(own, _)| *own == format)
        .map(|(_, rest)| rest.trim())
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
        let codec = |format| {
            of_format(media, "a=rtpmap:", format)
                .and_then(|map| map.split('/').next())
                .unwrap_or_default()
                .to_uppercase()
        };
        let is_aligned = |format| {
            let mut parameters = of_format(media, "a=fmtp:", format)
                .unwrap_or_default()
                .split(';')
                .filter_map(|item| item.split_once('='));
            parameters.any(|(name, value)| name.trim().eq_ignore_ascii_case("octet-align") && value.trim() == "1")
        };
        let amr = formats().filter(|format| matches!(&*codec(format), "AMR" | "AMR-WB"));
        let rtcp = values(media, "a=rtcp:").find_map(|value| value.split_ascii_whitespace().next()?.parse().ok());
        Some(Self {
            rtp: Endpoint {
                address: ip.filter(|ip| !ip.is_unspecified()).map_or_else(Address::default, Address::from),
                port,
            },
            rtcp_port: rtcp.unwrap_or(port.wrapping_add(1)),
            is_on_hold: direction.is_some_and(|direction| direction != "sendrecv")
                || ip.is_some_and(|ip| ip.is_unspecified()),
            sends_in_silence: formats()
                .map(codec)
                .find(|name| name != "TELEPHONE-EVENT")
                .is_some_and(|name| matches!(&*name, "AMR" | "AMR-WB" | "EVS")),
            amr: amr.filter_map(|format| Some((format.parse().ok()?, is_aligned(format)))).collect(),
        })
    }
}

impl Sdp {
    pub fn parse(text: &str) -> Self {
        let lines: Vec<_> = text.lines().map(str::trim).take(2000).collect();
        let (session, media) =
            lines.split_at(lines.iter().position(|line| line.starts_with("m=")).unwrap_or(lines.len()));
        let streams =
            |kind| media.chunk_by(|_, next| !next.starts_with("m=")).filter(move |stream| stream[0].starts_with(kind));
        Self {
            audio: streams("m=audio ")
                .take(8)
                .filter_map(|stream| Audio::parse(session, stream))
                .min_by_key(|audio| audio.rtp.port == 0),
            has_text: streams("m=text ").any(|stream| port(stream[0]).is_some_and(|port| port != 0)),
        }
    }

    /// Its audio stream, unless that is turned off.
    pub fn active_audio(&self) -> Option<&Audio> {
        self.audio.as_ref().filter(|audio| audio.rtp.port != 0)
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
        let audio = sdp.active_audio().unwrap();
        assert_eq!(audio.rtp.socket(), "[2001:db8::7]:4000".parse().ok());
        assert_eq!((audio.rtcp_port, audio.is_on_hold, audio.sends_in_silence), (4001, false, true));
        assert_eq!((&audio.amr[..], sdp.has_text), (&[(104, true)][..], false));
    }

    #[test]
    fn zeros_hold_the_call_and_port_0_turns_audio_off() {
        assert!(Sdp::parse("c=IN IP4 0.0.0.0\nm=audio 4 RTP/AVP 0").audio.unwrap().is_on_hold);
        assert!(Sdp::parse("c=IN IP4 10.0.0.1\nm=audio 0 RTP/AVP 0").active_audio().is_none());
    }
}
