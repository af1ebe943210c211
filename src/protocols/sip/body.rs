//! The parts of a message body.

use super::header::{Header, Lines};
use super::{Message, field};

const MAX_PARTS: usize = 64;
const MAX_NESTING: usize = 4;

/// One part of a message's body.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    /// With its parameters.
    pub content_type: &'a [u8],
    /// Content-ID without the angle brackets.
    pub id: &'a [u8],
    pub content: &'a [u8],
}

impl<'a> Part<'a> {
    pub fn new(content_type: Option<&'a [u8]>, id: Option<&'a [u8]>, content: &'a [u8]) -> Self {
        Self { content_type: content_type.unwrap_or_default(), id: field::address(id.unwrap_or_default()).0, content }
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
        let multipart = crate::base::text::after_prefix(self.content_type, "multipart/").is_some() && nesting > 0;
        let Some(boundary) = field::parameter(self.content_type, "boundary").filter(|_| multipart) else {
            return leaves.push(self);
        };
        let (content, mark) = (self.content, [b"--", boundary].concat());
        let is_delimiter = |at: &usize| {
            (*at == 0 || content[at - 1] == b'\n')
                && content.get(at + mark.len()).is_none_or(|b| b"- \t\r\n".contains(b))
        };
        let marks: Vec<_> = memchr::memmem::find_iter(content, &mark).filter(is_delimiter).take(MAX_PARTS).collect();
        for (index, at) in marks.iter().enumerate() {
            let part = &content[at + mark.len()..marks.get(index + 1).copied().unwrap_or(content.len())];
            if part.starts_with(b"--") || leaves.len() >= MAX_PARTS {
                break;
            }
            let mut lines = Lines::new(part, memchr::memchr(b'\n', part).map_or(part.len(), |at| at + 1));
            let (mut content_type, mut id) = (None, None);
            for line in lines.by_ref() {
                content_type = line.value_of(Header::ContentType, part).or(content_type);
                id = line.value_of(Header::ContentId, part).or(id);
            }
            Part::new(content_type, id, &part[lines.at..]).collect(nesting - 1, leaves);
        }
    }
}

/// The body's parts; none for a message without body or Content-Type.
pub fn parts(message: &Message) -> Vec<Part<'_>> {
    if message.body().is_empty() && !message.has(Header::ContentType) {
        return Vec::new();
    }
    Part::new(message.get(Header::ContentType), message.get(Header::ContentId), message.body()).leaves()
}

/// Whether the whole body is there to be judged: not cut, and not compressed.
pub fn is_readable(message: &Message) -> bool {
    message.whole && message.named("Content-Encoding").all(|coding| field::is(coding, "identity"))
}

/// The message's session description, if it has one and was captured whole.
pub fn sdp(message: &Message) -> Option<std::borrow::Cow<'_, str>> {
    let is_there = !message.body().is_empty() && is_readable(message);
    let part = is_there.then(|| parts(message))?.into_iter().find(|part| part.is("application/sdp"))?;
    Some(crate::base::text::decode(part.content))
}
