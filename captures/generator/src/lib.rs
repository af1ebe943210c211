//! Writes captures with made-up identities. It shares no code with the analyzer, so each checks the other.
#![allow(clippy::missing_panics_doc, clippy::missing_errors_doc, reason = "a tool for this repository's own use")]

pub mod archive;
pub mod ecall;
pub mod epc;
pub mod esp;
pub mod file;
pub mod flood;
pub mod logs;
pub mod morning;
pub mod night;
pub mod packet;
mod per;
pub mod radio;
pub mod rx;
pub mod samples;
pub mod sbi;
pub mod script;
pub mod seeds;
pub mod sip;
pub mod tls;
pub mod tour;
pub mod traffic;
pub mod tunnel;
mod volte;

pub use file::{Capture, Micros};

/// A number that looks random and is the same in every run.
pub fn scatter(seed: u64) -> u64 {
    let mixed = [30, 27].iter().fold(seed.wrapping_add(0x9e37_79b9_7f4a_7c15), |x, shift| {
        (x ^ x >> shift).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    });
    mixed ^ mixed >> 31
}
