//! The words that may stay in a redacted capture. Each list holds only in its own part of a message.

use std::sync::LazyLock;

use crate::base::hash::Set;
use crate::base::text::joined;
use crate::protocols::sip::{Method, reason};

/// Versions and codes have a few digits, as in `Q.850` and `EPSG::4326`. More could be someone's number.
const MAX_DIGITS: usize = 4;

/// A list of words in lower case.
pub struct Vocabulary(LazyLock<Set<String>>);

fn listed(words: &str) -> Set<String> {
    words.split_whitespace().map(String::from).collect()
}

fn words_of(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty())
}

impl Vocabulary {
    pub fn has(&self, word: &str) -> bool {
        self.0.contains(&word.to_ascii_lowercase())
    }

    /// Whether a text has nothing but these words, punctuation and a few digits.
    pub fn has_all(&self, text: &str) -> bool {
        let decoded = percent_encoding::percent_decode_str(text).decode_utf8_lossy();
        let others: String = words_of(&decoded).filter(|word| !self.has(word)).collect();
        others.len() <= MAX_DIGITS && others.bytes().all(|byte| byte.is_ascii_digit())
    }
}

/// Methods, option tags, the names of parameters, and the values of those that take a fixed word.
pub static SIP: Vocabulary = Vocabulary(LazyLock::new(|| {
    let mut words = listed(
        "sip udp tcp tls sctp ws wss branch received rport maddr ttl tag to from lr ob transport user phone ip context
        dialstring expires q sos instance g 3gpp icsi iari ref urn service application ims mmtel smsip audio video text
        src srs siprec actor msg taker automata methods emergency psap callback esnet wps ets urgent normal non purpose
        emergencycalldata msd veds ecall control callid incidentid nena info icon yes no id none header history critical
        cause release failure preemption s1ap ngap rnl emm esm 5gmm 5gsm diameter session timer refresher uac uas 100rel
        precondition path gruu outbound replaces norefersub histinfo sec agree ipsec alg ealg prot esp mod trans null
        hmac sha md5 aes cbc gcm gmac des ede3 spi c s port icid value generated at orig term ioi ccf ecf reg dialog
        presence refer conference message summary active terminated pending reason timeout noresource deactivated
        sendrecv sendonly recvonly inactive supported gated early only index rc mp np target counter unconditional busy
        answer unavailable unknown deflection privacy off full rn npdi cic tgrp trunk loc remote fe p cscf e i ibcf mgcf
        bgcf atcf agw mrfc lrf msc server as scc tas atgw trf mid call srvcc alerting ps2cs pre gzip identity
        sdp pidf xml plain multipart mixed related alternative isup json rs metadata sipfrag external body access type
        url charset utf handling optional required by reference render",
    );
    words.extend(Method::ALL.iter().map(|method| method.name().to_ascii_lowercase()));
    words
}));

pub static URN: Vocabulary = Vocabulary(LazyLock::new(|| {
    listed(
        "urn service services sos ambulance animal control fire gas marine mountain physician poison police ecall manual
        automatic country specific test counseling emergency nena responder psap ems uid callid incidentid gsma imei uuid
        7 3gpp application ims icsi iari mmtel fe p cscf e i s ibcf mgcf bgcf atcf lrf as scc tas orig term",
    )
}));

pub static PANI: Vocabulary = Vocabulary(LazyLock::new(|| {
    listed(
        "utran eutran e cell id cellid 3gpp 3gpp2 cgi sai ci i wlan node network provided dsl eth fiber location country
        sbc domain ue ip port local time zone address info age",
    )
}));

pub static SDP: Vocabulary = Vocabulary(LazyLock::new(|| {
    listed(
        "in ip4 ip6 audio video text message application rtp udp tcp tls msrp avp avpf savp savpf as rs rr tias rtpmap fmtp
        rtcp amr wb evs pcmu pcma g722 g729 opus h264 h265 t140 red telephone event cn octet align crc robust sorting
        interleaving mode set change capability period neighbor max br bw nb swb fb sendrecv sendonly recvonly inactive
        ptime maxptime curr des conf qos local remote e2e mandatory optional none send recv",
    )
}));

/// The names of elements and attributes, the standard namespaces, and the contents that are a fixed word.
pub static XML: Vocabulary = Vocabulary(LazyLock::new(|| {
    listed(
        "xml xmlns xsi lang en version encoding utf urn http www w3 org xmlschema instance ietf params ns pidf presence
        entity id tuple status basic open closed device deviceid person geopriv geopriv10 basicpolicy location info usage
        rules retransmission allowed retention expiry method provided by data model opengis net gml pidflo ogc def crs epsg
        uom srsname srsdimension point circle ellipse polygon arcband sphere ellipsoid prism pos poslist coordinates
        exterior interior linearring base radius semimajoraxis semiminoraxis verticalaxis innerradius outerradius height
        orientation startangle openingangle conf con confidence pdf normal rectangular unknown dynamic speed heading
        relative reference offset civicaddr civicaddress timestamp gp gs dm ca cl gps a gnss cell dbh hybrid manual derived
        otdoa wifi yes no true false ims 3gpp alternative service type reason action emergency restoration initial
        registration anonymous emergencycall emergencycalldata control ack ref received",
    )
}));

/// The words of standard reason phrases, and those of a Reason's text that say why a call ended.
static PHRASE: Vocabulary = Vocabulary(LazyLock::new(|| {
    listed(
        "trying ringing call is being forwarded queued session progress ok accepted multiple choices moved permanently
        temporarily use proxy alternative service bad request unauthorized forbidden not found method allowed acceptable
        authentication required timeout gone unsupported media type extension interval too small brief unavailable
        transaction does exist loop detected many hops address incomplete busy here terminated pending server internal error
        implemented gateway time out everywhere decline rtp rtcp timed timedout inactivity expired timer coverage lost loss of no
        bearer normal clearing user completed elsewhere",
    )
}));

/// Keeps the words of free text that the protocols use. Each run of other words becomes "redacted".
pub fn only_phrase_words(text: &str) -> String {
    let words = reason::words(text.as_bytes());
    let mut kept: Vec<_> = words.iter().map(|word| if PHRASE.has(word) { word } else { "redacted" }).collect();
    kept.dedup();
    joined(kept, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_does_not_pass_in_small_groups() {
        assert!(SIP.has_all("Q.850") && SIP.has_all("hmac-sha-1-96"));
        assert!(!SIP.has_all("555.555.0100") && !SIP.has_all("%35%35%35%35%35") && !SIP.has_all("Müller"));
    }

    #[test]
    fn free_text_keeps_only_the_protocols_words() {
        assert_eq!(only_phrase_words("RTP time-out at Red Mountain 12"), "RTP time out redacted");
    }
}
