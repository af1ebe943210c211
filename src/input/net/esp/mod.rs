//! ESP: null encryption is recognised without keys; the rest needs a key table or keys learned from SIP.

mod cipher;
mod learned;
pub mod null;
mod table;

pub use learned::{Learned, conceal_keys};
pub use table::KeyTable;
