//! TLS 1.2 and 1.3, decrypted with the secrets of a key log: records in, the messages inside them out.

mod cipher;
mod hello;
mod key_log;
mod reader;
mod session;
mod sessions;

pub use key_log::KeyLog;
pub use sessions::Sessions;
