//! Stands where `interface` is in a build without libpcap, and says so to whoever asks for it.

use std::convert::Infallible;

use super::batch::Packet;
use super::error::Damage;
use super::live::InterfaceOptions;
use super::live::line::Inlet;
use super::source::Selection;

fn absent<T>(what: &str) -> anyhow::Result<T> {
    anyhow::bail!("{what} needs libpcap, and this build has none; pipe `tcpdump -U -w -` into `paniscope -` instead")
}

pub fn open(_: &str, _: &InterfaceOptions) -> anyhow::Result<Box<dyn Inlet>> {
    absent("-i")
}

/// The stand-in for a capture filter in a build without libpcap.
pub struct FileFilter(Infallible);

impl FileFilter {
    pub fn new(selection: &Selection) -> anyhow::Result<Self> {
        absent(if selection.filter.is_some() { "-f" } else { "--skip-media" })
    }

    pub fn passes(&mut self, _: &Packet, _: &[u8], _: &mut Vec<Damage>) -> bool {
        match self.0 {}
    }
}

pub fn list() -> anyhow::Result<Vec<[String; 3]>> {
    absent("listing interfaces")
}
