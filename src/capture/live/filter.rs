//! A capture filter (BPF) applied to packets from files.

use anyhow::anyhow;
use pcap::{BpfProgram, Capture};

use super::device::libpcap_link;
use crate::base::hash::Map;
use crate::capture::{Damage, LinkType};

pub struct FileFilter {
    text: String,
    /// None where the filter makes no sense for the link type; such packets pass.
    programs: Map<LinkType, Option<BpfProgram>>,
}

pub fn explain(filter: &str, error: &pcap::Error) -> anyhow::Error {
    let cause = if let pcap::Error::PcapError(cause) = error { cause.clone() } else { error.to_string() };
    anyhow!(
        "bad capture filter `{filter}`: {cause}\n-f takes tcpdump's syntax, as in `host 192.0.2.1`; for SIP fields use -Y"
    )
}

fn compile(filter: &str, link: LinkType) -> Result<BpfProgram, pcap::Error> {
    Capture::dead(libpcap_link(link))?.compile(filter, true)
}

impl FileFilter {
    pub fn new(text: &str) -> anyhow::Result<Self> {
        const ETHERNET: LinkType = LinkType(1);
        const LINUX_COOKED: LinkType = LinkType(113);
        compile(text, ETHERNET).or_else(|error| compile(text, LINUX_COOKED).map_err(|_| explain(text, &error)))?;
        Ok(Self { text: text.into(), programs: Map::default() })
    }

    pub fn passes(&mut self, link: LinkType, data: &[u8], damage: &mut Vec<Damage>) -> bool {
        let program = self.programs.entry(link).or_insert_with(|| {
            let complain = |error: &pcap::Error| {
                let cause = format!("packets of link type {} are read unfiltered: {error}", link.0);
                damage.push(Damage { file: "-f".into(), offset: None, cause });
            };
            compile(&self.text, link).inspect_err(complain).ok()
        });
        program.as_ref().is_none_or(|program| program.filter(data))
    }
}
