//! What an emergency request carries for the answering point, apart from PANI.

use super::msd::{self, Msd};
use super::pidf::{self, Pidf};
use crate::base::text::{self, after_prefix, clip};
use crate::protocols::media::sdp;
use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, Message, body, field, phone};

/// The body part that has the type of an MSD.
#[derive(Clone, Debug)]
pub struct MsdPart {
    pub content_id: String,
    /// This is `None` if it does not decode.
    pub msd: Option<Msd>,
}

/// What an emergency request carries for the answering point, apart from PANI.
#[derive(Clone, Debug, Default)]
pub struct EmergencyData {
    /// The PIDF that Geolocation names. Of several, it is the first that is usable.
    pub pidf: Option<Pidf>,
    /// The first Geolocation URI that names no body part.
    pub reference: Option<String>,
    pub msd_part: Option<MsdPart>,
    /// Whether the SDP offers real-time text. None without SDP.
    pub offers_text: Option<bool>,
    /// It has the crash data of North America (RFC 8148) in place of an MSD.
    pub has_veds: bool,
    /// The body is cut or compressed, so what it holds is not known.
    pub is_body_unknown: bool,
}

/// Whether a location can be fetched from this URI (RFC 6442 4.1).
fn can_be_fetched(uri: &str) -> bool {
    ["http:", "https:", "sip:", "sips:", "pres:"].iter().any(|scheme| after_prefix(uri.as_bytes(), scheme).is_some())
}

impl EmergencyData {
    pub fn of(request: &Message) -> Self {
        let is_body_unknown = !body::is_readable(request);
        let mut parts = body::parts(request);
        if is_body_unknown {
            // The last part is the one that was cut.
            parts.pop();
        }
        let is_body_unknown = is_body_unknown || parts.iter().any(|part| part.is_unread);
        let mut pidfs = Vec::new();
        let mut references = Vec::new();
        for uri in pidf::references(request) {
            match pidf::named_part(&parts, uri) {
                Some(part) => pidfs.extend(Pidf::parse(&part.text())),
                None if pidf::is_cid(uri) => {}
                None => references.push(clip(&field::unfold(uri), 512).to_owned()),
            }
        }
        let msd_part = parts.iter().find(|part| part.is(msd::MEDIA_TYPE));
        Self {
            pidf: pidfs.into_iter().min_by_key(|pidf| !pidf.is_usable()),
            reference: references.into_iter().min_by_key(|uri| !can_be_fetched(uri)),
            msd_part: msd_part.map(|part| MsdPart {
                content_id: clip(&text::decode(part.id), 256).into(),
                msd: Msd::decode(part.content),
            }),
            offers_text: parts.iter().find(|part| part.is("application/sdp")).map(|part| sdp::has_text(part.content)),
            is_body_unknown,
            has_veds: parts.iter().any(|part| part.is("application/EmergencyCallData.VEDS+xml")),
        }
    }

    pub fn msd(&self) -> Option<&Msd> {
        self.msd_part.as_ref()?.msd.as_ref()
    }

    pub fn has_usable_reference(&self) -> bool {
        self.reference.as_deref().is_some_and(can_be_fetched)
    }

    pub fn has_usable_location(&self) -> bool {
        self.has_usable_reference()
            || self.pidf.as_ref().is_some_and(Pidf::is_usable)
            || self.msd().is_some_and(|msd| msd.point.is_some())
    }
}

/// Whether one of this header's URIs is a telephone number.
pub fn has_number(request: &Message, header: Header) -> bool {
    request.values(header).take(8).filter_map(Uri::of_address).any(|uri| phone::is_number(uri.user))
}
