//! Rebuilds a body. SDP, PIDF, 3GPP's XML and an eCall's data keep their structure, and any other part is emptied.

use super::Rebuilder;
use crate::base::text::{after_prefix, decode};
use crate::protocols::emergency::alternative;
use crate::protocols::emergency::msd::{self, Msd};
use crate::protocols::sip::body::{MAX_NESTING, Part};

const XML_TYPES: [&str; 3] = ["application/pidf+xml", alternative::MEDIA_TYPE, msd::CONTROL_TYPE];

pub(super) struct Body {
    pub media_type: String,
    pub content: String,
}

/// Empty parts inside one another. They stand for parts that were not read, so that the copy has such parts too.
fn nested_too_deeply(levels: usize) -> Body {
    let inner = (levels > 1).then(|| nested_too_deeply(levels - 1));
    let inner = inner.map(|body| format!("--in{levels}\r\nContent-Type: {}\r\n\r\n{}", body.media_type, body.content));
    Body {
        media_type: format!("multipart/mixed;boundary=in{levels}"),
        content: format!("{}--in{levels}--\r\n", inner.unwrap_or_default()),
    }
}

impl Rebuilder<'_> {
    /// `parts` are the parts inside `whole`, or that body itself if it has none.
    pub(super) fn body(self, whole: Part, parts: &[Part]) -> Body {
        if after_prefix(whole.content_type, "multipart/").is_none() {
            return self.part(parts.first().unwrap_or(&whole));
        }
        let mut content = String::new();
        for part in parts {
            let rebuilt = self.part(part);
            content.extend(["--part\r\nContent-Type: ", &rebuilt.media_type, "\r\n"]);
            if !part.id.is_empty() {
                content.extend(["Content-ID: ", &self.content_id(&decode(part.id)), "\r\n"]);
            }
            content.extend(["\r\n", rebuilt.content.trim_end(), "\r\n"]);
        }
        Body { media_type: "multipart/mixed;boundary=part".into(), content: content + "--part--\r\n" }
    }

    fn part(self, part: &Part) -> Body {
        if part.is_unread {
            return nested_too_deeply(MAX_NESTING);
        }
        let bytes = part.text();
        let text = decode(&bytes);
        // A location or a 380's body is also judged if it is sent under a wrong type.
        let is_known_xml = ["location-info", "ims-3gpp"].iter().any(|name| text.contains(name));
        let content = if part.is("application/sdp") {
            self.sdp(&text)
        } else if let Some(status) = part.reported_status() {
            format!("SIP/2.0 {status} redacted\r\n")
        } else if part.is(msd::MEDIA_TYPE) {
            Msd::decode(part.content).map(|msd| decode(&msd.blank()).into_owned()).unwrap_or_default()
        } else if is_known_xml || XML_TYPES.iter().any(|media_type| part.is(media_type)) {
            self.xml(&text)
        } else {
            String::new()
        };
        Body { media_type: self.token_with_parameters(&decode(part.content_type)), content }
    }
}
