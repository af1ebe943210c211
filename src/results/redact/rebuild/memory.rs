//! What was worked out for recent messages. A call repeats its values and whole lines in every message.

use std::cell::RefCell;

use hashlink::LruCache;

const MAX_ENTRIES: usize = 50_000;
/// Longer values are worked out each time, which bounds the bytes that are kept.
const MAX_LENGTH: usize = 300;

/// The latest results of one function, by its argument.
pub struct Recent<Value>(RefCell<LruCache<Box<[u8]>, Value>>);

impl<Value> Default for Recent<Value> {
    fn default() -> Self {
        Self(RefCell::new(LruCache::new(MAX_ENTRIES)))
    }
}

impl<Value: Clone> Recent<Value> {
    pub fn get(&self, argument: &[u8], work_out: impl FnOnce() -> Value) -> Value {
        if let Some(known) = self.0.borrow_mut().get(argument) {
            return known.clone();
        }
        let value = work_out();
        if argument.len() <= MAX_LENGTH {
            self.0.borrow_mut().insert(argument.into(), value.clone());
        }
        value
    }
}

#[derive(Default)]
pub struct Memory {
    /// By their symbols and their radix. Each costs ten keyed hashes.
    pub(super) permutations: Recent<Vec<u8>>,
    /// The rebuilt lines with their ends. One that is left out is empty.
    pub(super) header_lines: Recent<String>,
    pub(super) sdp_lines: Recent<String>,
}
