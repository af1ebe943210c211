//! The words of SIP, SDP and PIDF that may stay in a redacted capture.

use std::sync::LazyLock;

use crate::base::hash::Set;
use crate::protocols::sip::Method;

const WORDS: &str = "
    sip sips tel urn cid http https pres udp tcp tls sctp ws wss branch received rport tag lr transport user phone
    context expires sos service services invalid anonymous unknown unavailable restricted instance gsma imei uuid
    3gppnetwork org ims 3gpp g icsi ref mmtel ambulance animal control fire gas marine mountain physician poison police
    ecall manual automatic country specific test counseling emergency psap callback esnet wps ets uid callid purpose
    emergencycalldata msd veds yes no id none header cause text q release failure rtp rtcp media timeout inactivity
    session expired timer refresher uac uas 100rel precondition path gruu replaces sec agree ipsec alg ealg null hmac
    sha md5 aes cbc spi c s port icid value orig term ioi reg dialog active terminated pending application sdp pidf xml
    plain multipart mixed message isup json trying ringing progress ok accepted moved temporarily multiple choices
    alternative bad request unauthorized forbidden not found proxy authentication required busy here server internal
    error decline in ip4 ip6 audio video avp avpf savp savpf as rs rr rtpmap fmtp amr wb evs pcmu pcma g722 g729 opus
    t140 red telephone event octet align mode set change capability max sendrecv sendonly recvonly inactive ptime
    maxptime curr des conf qos local remote mandatory optional send recv xmlns version encoding utf ietf params ns
    presence entity tuple status device person geopriv geopriv10 location info usage rules method data model www opengis
    net gml pidflo ogc def crs epsg uom srsname srsdimension point circle ellipse polygon arcband sphere ellipsoid prism
    pos poslist coordinates exterior interior linearring base radius semimajoraxis semiminoraxis verticalaxis
    innerradius outerradius height orientation startangle openingangle confidence dynamic relative civicaddr
    civicaddress a1 a2 a3 a4 a5 a6 rd sts hno hns loc flr nam pc gps cell timestamp type reason action registration amp
    lt gt quot apos cdata x p";

pub(super) fn is_protocol_word(word: &[u8]) -> bool {
    static KNOWN: LazyLock<Set<&[u8]>> = LazyLock::new(|| WORDS.split_whitespace().map(str::as_bytes).collect());
    let is_network_code = matches!(word, [b'm', b'n' | b'c', b'c', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9']);
    is_network_code
        || KNOWN.contains(&word.to_ascii_lowercase()[..])
        || Method::ALL.iter().any(|method| method.name().as_bytes() == word)
}
