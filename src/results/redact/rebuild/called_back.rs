//! The numbers that an answering point has called back.
//!
//! It may dial a number in another form than the caller gave. The stand-ins of two forms would be unrelated, and the
//! copy would show a caller who was never called back. So every form of such a number gets the same stand-in.

use crate::base::hash::Map;
use crate::protocols::sip::phone;

const MAX_NUMBERS: usize = 400_000;

/// The numbers as their callers gave them, by their endings.
#[derive(Default)]
pub struct CalledBack(Map<u32, Vec<String>>);

impl CalledBack {
    pub fn add(&mut self, number: &str) {
        if self.0.len() < MAX_NUMBERS && self.find(number).is_none() {
            self.0.entry(phone::ending(number.as_bytes())).or_default().push(number.into());
        }
    }

    /// The caller's own form of a number.
    pub(super) fn find(&self, dialled: &str) -> Option<&str> {
        let alike = self.0.get(&phone::ending(dialled.as_bytes()))?;
        alike.iter().map(String::as_str).find(|number| phone::is_same_number(number, dialled))
    }
}
