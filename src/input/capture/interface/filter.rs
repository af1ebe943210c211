//! Capture filters (BPF), and how they apply to packets from files.

use std::io::Write;
use std::os::fd::AsRawFd;

use anyhow::anyhow;
use pcap::Capture;

use super::bpf::Program;
use super::media;
use crate::base::hash::Map;
use crate::input::capture::{Damage, LinkType, Packet, Selection};

/// The filter for one link type. None if it takes every packet.
pub fn expression(selection: &Selection, link: LinkType) -> Option<String> {
    let filter = selection.filter.as_deref().filter(|filter| !filter.trim().is_empty());
    // The user's part comes last, since `vlan` and `mpls` shift the offsets of all that follows them.
    match (media::expression(link).filter(|_| selection.skip_media), filter) {
        (Some(media), Some(filter)) => Some(format!("not ({media}) and ({filter})")),
        (Some(media), None) => Some(format!("not ({media})")),
        (None, filter) => filter.map(str::to_owned),
    }
}

pub fn explain(selection: &Selection, error: &pcap::Error) -> anyhow::Error {
    let cause = if let pcap::Error::PcapError(cause) = error { cause.clone() } else { error.to_string() };
    anyhow!(
        "bad capture filter `{}`: {cause}\n-f takes tcpdump's syntax, as in `host 192.0.2.1`; for SIP fields use -Y",
        selection.filter.as_deref().unwrap_or("--skip-media")
    )
}

/// What a program depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Medium {
    link: LinkType,
    /// BSD loopback has the address family in the byte order of the machine that captured.
    big_endian: bool,
}

/// libpcap compiles for a file other than for an interface, so it is given the header of one, as tcpdump would.
fn compile(selection: &Selection, Medium { link, big_endian }: Medium) -> Result<Option<Program>, pcap::Error> {
    let Some(expression) = expression(selection, link) else { return Ok(None) };
    let version = if big_endian { 0x0002_0004 } else { 0x0004_0002 };
    let header = [0xa1b2_c3d4, version, 0, 0, 1 << 18, link.0.into()];
    let (file, mut writer) = std::io::pipe()?;
    writer.write_all(header.map(if big_endian { u32::to_be_bytes } else { u32::to_le_bytes }).as_flattened())?;
    let program = Capture::from_file(format!("/dev/fd/{}", file.as_raw_fd()))?.compile(&expression, true)?;
    Ok(Some(Program::of(&program)))
}

/// A capture filter that is applied to the packets of files.
pub struct FileFilter {
    selection: Selection,
    /// This is `None` where every packet passes, also because the filter makes no sense for the link type.
    programs: Map<Medium, Option<Program>>,
}

impl FileFilter {
    pub fn new(selection: &Selection) -> anyhow::Result<Self> {
        let check = |link| compile(selection, Medium { link, big_endian: false });
        check(LinkType::ETHERNET)
            .or_else(|error| check(LinkType::LINUX_COOKED).map_err(|_| explain(selection, &error)))?;
        Ok(Self { selection: selection.clone(), programs: Map::default() })
    }

    pub fn passes(&mut self, packet: &Packet, data: &[u8], damage: &mut Vec<Damage>) -> bool {
        let link = packet.link;
        let medium = Medium { link, big_endian: link == LinkType::BSD_LOOPBACK && data.starts_with(&[0, 0]) };
        let program = self.programs.entry(medium).or_insert_with(|| {
            compile(&self.selection, medium).unwrap_or_else(|error| {
                let cause = format!("packets of link type {} are read unfiltered: {error}", link.0);
                damage.push(Damage { file: "-f".into(), offset: None, cause });
                None
            })
        });
        program.as_ref().is_none_or(|program| program.accepts(data, packet.length.max(packet.captured)))
    }
}
