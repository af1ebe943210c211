//! JSON that is safe to print: besides what JSON demands, every character that acts on a terminal is escaped.

use std::io::Write;

use serde::Serialize;

use crate::base::text::acts;

/// Appends a value and a line feed.
pub fn line(value: &impl Serialize, out: &mut Vec<u8>) {
    finish(out, |out| serde_json::to_writer(out, value));
}

pub fn pretty(value: &impl Serialize, out: &mut Vec<u8>) {
    finish(out, |out| serde_json::to_writer_pretty(out, value));
}

#[inline]
fn finish(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> serde_json::Result<()>) {
    let start = out.len();
    let written = write(out);
    debug_assert!(written.is_ok(), "writing plain data to memory cannot fail");
    if out[start..].iter().fold(0, |highest, byte| highest.max(*byte)) >= 0x7f {
        for c in String::from_utf8_lossy(&out.split_off(start)).chars() {
            let _ = if c != '\n' && acts(c) { write!(out, "\\u{:04x}", u32::from(c)) } else { write!(out, "{c}") };
        }
    }
    out.push(b'\n');
}
