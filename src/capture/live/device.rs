//! Opens and lists interfaces, and explains why one does not open.

use anyhow::{Context, anyhow};
use pcap::{Active, Capture, Device, Linktype};

use crate::base::text;
use crate::capture::{LinkType, LiveOptions};

/// How long the kernel collects packets before it hands a block over.
pub const TIMEOUT_MS: i32 = 50;

/// libpcap numbers raw IP differently from capture files.
const RAW_IN_LIBPCAP: Linktype = Linktype(12);
const RAW_IN_FILES: LinkType = LinkType(101);

pub fn link_type(link: Linktype) -> LinkType {
    if link == RAW_IN_LIBPCAP { RAW_IN_FILES } else { LinkType(link.0 as u16) }
}

pub fn libpcap_link(link: LinkType) -> Linktype {
    if link == RAW_IN_FILES { RAW_IN_LIBPCAP } else { Linktype(link.0.into()) }
}

pub fn open(name: &str, options: &LiveOptions) -> anyhow::Result<Capture<Active>> {
    let open = || {
        let inactive = Capture::from_device(name)?.snaplen(256 << 10).timeout(TIMEOUT_MS).buffer_size(options.buffer);
        inactive.promisc(options.promiscuous && name != "any").open()?.setnonblock()
    };
    let mut capture = open().map_err(|error| explain(name, &error))?;
    if let Some(filter) = &options.filter {
        capture.filter(filter, true).map_err(|error| super::filter::explain(filter, &error))?;
    }
    Ok(capture)
}

fn explain(name: &str, error: &pcap::Error) -> anyhow::Error {
    let devices = Device::list().unwrap_or_default();
    let cause = error.to_string().to_lowercase();
    if devices.iter().all(|device| device.name != name) && (!devices.is_empty() || cause.contains("no such")) {
        let names = devices.iter().map(|device| device.name.as_str());
        anyhow!("{}\n`paniscope interfaces` lists them", text::unknown("interface", name, names))
    } else if cause.contains("permi") {
        let program = std::env::current_exe().unwrap_or_else(|_| "paniscope".into());
        anyhow!(
            "no permission to capture on {name}; use sudo, or grant it once:\n  sudo setcap cap_net_raw+ep {}",
            program.display()
        )
    } else if cause.contains("not up") || devices.iter().any(|device| device.name == name && !device.flags.is_up()) {
        anyhow!("interface {name} is down; bring it up:\n  sudo ip link set {name} up")
    } else {
        anyhow!("cannot capture on {name}: {error}")
    }
}

/// Each interface's name, state, and addresses or description.
pub fn interfaces() -> anyhow::Result<Vec<[String; 3]>> {
    let row = |device: Device| {
        let addresses: Vec<_> = device.addresses.iter().map(|address| address.addr.to_string()).collect();
        let about = if addresses.is_empty() { device.desc.unwrap_or_default() } else { addresses.join(", ") };
        [device.name, if device.flags.is_up() { "up" } else { "down" }.into(), about]
    };
    Ok(Device::list().context("cannot list interfaces")?.into_iter().map(row).collect())
}
