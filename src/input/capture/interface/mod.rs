//! All that needs libpcap: capture from interfaces, and capture filters.

mod bpf;
mod device;
mod filter;
mod media;
mod tap;

pub use device::list;
pub use filter::FileFilter;
pub use tap::open;
