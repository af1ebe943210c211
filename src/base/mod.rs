//! Building blocks that know no protocol: bounded tables, time, health counters and text helpers.

pub mod address;
pub mod cap;
pub mod clock;
pub mod expiring_map;
pub mod hash;
pub mod health;
pub mod hosts;
pub mod locale;
pub mod lru;
pub mod named;
pub mod names;
pub mod outbox;
pub mod private_file;
pub mod role;
pub mod saved_text;
pub mod scan;
pub mod sync;
pub mod text;
pub mod time;
pub mod wire;
pub mod zone;
