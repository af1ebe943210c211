//! The parts of a message body.

use super::header::Header;
use super::lines::Lines;
use super::{Message, field};
use crate::base::text::find_ignoring_case;
use base64::Engine;
use std::borrow::Cow;

const MAX_PARTS: usize = 64;
pub const MAX_NESTING: usize = 4;

/// One part of a message's body.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    /// With its parameters.
    pub content_type: &'a [u8],
    /// Content-ID without the angle brackets.
    pub id: &'a [u8],
    pub content: &'a [u8],
    /// Its Content-Transfer-Encoding.
    encoding: &'a [u8],
    /// It stands for parts beyond the limits on their number and nesting.
    pub is_unread: bool,
}

impl<'a> Part<'a> {
    pub fn new(content_type: Option<&'a [u8]>, id: Option<&'a [u8]>, content: &'a [u8]) -> Self {
        Self {
            content_type: content_type.unwrap_or_default(),
            id: field::address(id.unwrap_or_default()).0,
            content,
            encoding: b"",
            is_unread: false,
        }
    }

    /// The content as UTF-8, or as it is if it does not decode.
    pub fn text(&self) -> Cow<'a, [u8]> {
        let decoded = if field::is(self.encoding, "base64") {
            let letters: Vec<_> =
                self.content.iter().copied().filter(|byte| !byte.is_ascii_whitespace() && *byte != b'=').collect();
            base64::engine::general_purpose::STANDARD_NO_PAD.decode(letters).ok()
        } else {
            field::is(self.encoding, "quoted-printable")
                .then(|| quoted_printable::decode(self.content, quoted_printable::ParseMode::Robust).ok())
                .flatten()
        };
        let bytes = decoded.map_or(Cow::Borrowed(self.content), Cow::Owned);
        let encoding = match *bytes {
            [0xff, 0xfe, ..] | [b'<', 0, ..] => encoding_rs::UTF_16LE,
            [0xfe, 0xff, ..] | [0, b'<', ..] => encoding_rs::UTF_16BE,
            _ => return bytes,
        };
        // The line end before the next boundary is not the part's.
        encoding.decode(bytes.strip_suffix(b"\r\n").unwrap_or(&bytes)).0.into_owned().into_bytes().into()
    }

    /// The status in a part that is the start of a response.
    pub fn reported_status(&self) -> Option<u16> {
        let mut words = self.content.trim_ascii_start().split(u8::is_ascii_whitespace);
        let code = words.nth(1).filter(|_| self.is("message/sipfrag")).and_then(field::number)?;
        (100..700).contains(&code).then_some(code as u16)
    }

    pub fn is(&self, media_type: &str) -> bool {
        field::is(self.content_type, media_type)
    }

    /// Itself, or for a multipart body every part inside it.
    pub fn leaves(self) -> Vec<Self> {
        let mut leaves = Vec::new();
        self.collect(MAX_NESTING, &mut leaves);
        leaves
    }

    fn collect(self, nesting: usize, leaves: &mut Vec<Self>) {
        let multipart = crate::base::text::after_prefix(self.content_type, "multipart/").is_some();
        let Some(boundary) = field::parameter(self.content_type, "boundary").filter(|_| multipart) else {
            return leaves.push(self);
        };
        let unread = Self { is_unread: true, ..self };
        if nesting == 0 {
            return leaves.push(unread);
        }
        let content = self.content;
        let mark = [b"--", boundary].concat();
        let is_delimiter = |at: &usize| {
            (*at == 0 || content[at - 1] == b'\n')
                && content.get(at + mark.len()).is_none_or(|b| b"- \t\r\n".contains(b))
        };
        let marks: Vec<_> =
            memchr::memmem::find_iter(content, &mark).filter(is_delimiter).take(MAX_PARTS + 1).collect();
        for (index, at) in marks.iter().enumerate() {
            let part = &content[at + mark.len()..marks.get(index + 1).copied().unwrap_or(content.len())];
            if part.starts_with(b"--") {
                break;
            } else if leaves.len() >= MAX_PARTS {
                return leaves.push(unread);
            }
            let mut lines = Lines::new(part, memchr::memchr(b'\n', part).map_or(part.len(), |at| at + 1));
            let mut content_type = None;
            let mut id = None;
            for line in lines.by_ref() {
                content_type = line.value_of(Header::ContentType, part).or(content_type);
                id = line.value_of(Header::ContentId, part).or(id);
            }
            let encoding = find_ignoring_case(&part[..lines.at], "Content-Transfer-Encoding:")
                .and_then(|at| part[at..].split(|byte| b":\n".contains(byte)).nth(1));
            Part {
                encoding: encoding.unwrap_or_default().trim_ascii(),
                ..Part::new(content_type, id, &part[lines.at..])
            }
            .collect(nesting - 1, leaves);
        }
    }
}

/// The body's parts; none for a message without body or Content-Type.
pub fn parts(message: &Message) -> Vec<Part<'_>> {
    if message.body().is_empty() && !message.has(Header::ContentType) {
        return Vec::new();
    }
    let whole = Part::new(message.get(Header::ContentType), message.get(Header::ContentId), message.body());
    Part { encoding: message.get(Header::ContentTransferEncoding).unwrap_or_default(), ..whole }.leaves()
}

/// Whether the whole body is there to be judged: not cut, and not compressed.
pub fn is_readable(message: &Message) -> bool {
    message.is_whole() && message.all(Header::ContentEncoding).all(|coding| field::is(coding, "identity"))
}

/// The message's session description, if it has one and was captured whole.
pub fn sdp(message: &Message) -> Option<&[u8]> {
    let body = Some(message.body()).filter(|body| !body.is_empty() && is_readable(message))?;
    if message.get(Header::ContentType)? == b"application/sdp" {
        return Some(body);
    }
    parts(message).into_iter().find(|part| part.is("application/sdp")).map(|part| part.content)
}

/// The status that a NOTIFY reports on a transfer (RFC 3515 2.4.5).
pub fn reported_status(notify: &Message) -> Option<u16> {
    parts(notify).iter().find_map(Part::reported_status)
}
