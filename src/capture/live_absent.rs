//! Stands where `live` is in a build without libpcap, and says so to whoever asks for it.

use std::convert::Infallible;
use std::sync::Arc;

use super::{Batch, Damage, LinkType, LiveOptions, Source, Stop};

fn absent<T>(what: &str) -> anyhow::Result<T> {
    anyhow::bail!("{what} needs libpcap, and this build has none; pipe `tcpdump -U -w -` into `paniscope -` instead")
}

pub struct Live(Infallible);
pub struct FileFilter(Infallible);

impl Live {
    pub fn open(_: &LiveOptions, _: Stop) -> anyhow::Result<Self> {
        absent("-i")
    }
}

impl Source for Live {
    fn fill(&mut self, _: &mut Batch) -> bool {
        match self.0 {}
    }

    fn names(&self) -> Arc<[String]> {
        match self.0 {}
    }
}

impl FileFilter {
    pub fn new(_: &str) -> anyhow::Result<Self> {
        absent("-f")
    }

    pub fn passes(&mut self, _: LinkType, _: &[u8], _: &mut Vec<Damage>) -> bool {
        match self.0 {}
    }
}

pub fn interfaces() -> anyhow::Result<Vec<[String; 3]>> {
    absent("listing interfaces")
}
