//! What a filter has met in the input. A filter that chooses nothing may be right, or may have a typing mistake.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::protocols::sip::Message;

/// The threads that apply a filter share this.
#[derive(Debug, Default)]
pub struct Seen {
    /// Each header that the filter names, and whether a message has had it.
    headers: Vec<(String, AtomicBool)>,
    /// The filter chose a message or a call, or would have chosen one that had the right finding.
    pub has_candidate: AtomicBool,
}

impl Seen {
    pub fn watch_for(&mut self, header: &str) {
        if self.headers.iter().all(|(known, _)| !known.eq_ignore_ascii_case(header)) {
            self.headers.push((header.to_owned(), AtomicBool::new(false)));
        }
    }

    pub fn note(&self, message: &Message) {
        for (name, has_occurred) in &self.headers {
            if !has_occurred.load(Relaxed) && message.named(name).next().is_some() {
                has_occurred.store(true, Relaxed);
            }
        }
    }

    /// A sentence for each header that no message has had.
    pub fn absent_headers(&self) -> Vec<String> {
        let absent = self.headers.iter().filter(|(_, has_occurred)| !has_occurred.load(Relaxed));
        absent
            .map(|(name, _)| {
                format!("the filter takes `sip.{name}` for a SIP header, and no message has one of that name")
            })
            .collect()
    }
}
