//! Tells from the start of a file whether it holds traffic, without reading it as an input.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use memchr::memmem;

use super::archive;
use super::file::AnyFormat;
use super::opening::is_unreadable_capture;
use super::text::is_text;
use super::unpack::{self, Allowance};
use crate::base::saved_text::SavedText;

/// How much of a file is looked at.
const LOOK: usize = 1 << 20;

/// The kind of traffic that a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    Capture,
    Archive,
    /// A log or a paste with a SIP message in it.
    SipText,
}

impl Contents {
    /// Returns `None` for a file that holds anything else.
    pub fn of(path: &Path) -> io::Result<Option<Self>> {
        let file = Box::new(File::open(path)?);
        // A compressed file that is damaged may still be a capture of which most can be saved.
        let Ok(mut content) = unpack::unpack(file, &Allowance::for_size(0), 1 << 16) else {
            return Ok(Some(Self::Archive));
        };
        // The bytes that could be read are enough to tell.
        let _ = content.peek(LOOK);
        let start = &content.start[..];
        let has_records = !is_text(start) && AnyFormat::by_records(start).is_some();
        if AnyFormat::by_mark(start).is_some() || has_records || is_unreadable_capture(start) {
            return Ok(Some(Self::Capture));
        }
        if archive::Kind::of(start).is_some() {
            return Ok(Some(Self::Archive));
        }
        Ok(has_sip_message(start).then_some(Self::SipText))
    }
}

/// Every SIP message has a version and a CSeq header. Reports and findings quote the first, but never both.
fn has_sip_message(bytes: &[u8]) -> bool {
    let mut text = Vec::new();
    let is_read = SavedText::new(bytes).and_then(|saved| saved.take(LOOK as u64).read_to_end(&mut text)).is_ok();
    text.make_ascii_lowercase();
    is_read && ["sip/2.0", "cseq:"].iter().all(|word| memmem::find(&text, word.as_bytes()).is_some())
}

/// Whether a regular file starts with these bytes.
pub fn starts_with(path: &Path, mark: &[u8]) -> bool {
    let mut start = vec![0; mark.len()];
    path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == mark
}

pub fn is_sqlite(path: &Path) -> bool {
    starts_with(path, b"SQLite format 3\0")
}
