//! Opens and lists interfaces, and explains why one does not open.

use anyhow::{Context, anyhow};
use nix::net::if_::InterfaceFlags;
use pcap::{Active, Capture, Device, Linktype};

use super::filter;
use crate::base::text;
use crate::input::capture::LinkType;
use crate::input::capture::live::InterfaceOptions;

/// How long the kernel collects packets before it hands a block over.
pub const TIMEOUT_MS: i32 = 50;

/// libpcap numbers raw IP differently from capture files.
pub fn link_type(Linktype(number): Linktype) -> LinkType {
    Some(LinkType(number as u16)).filter(|link| *link != LinkType::RAW_12).unwrap_or(LinkType::RAW)
}

pub fn open(name: &str, options: &InterfaceOptions) -> anyhow::Result<Capture<Active>> {
    let open = || {
        let inactive = Capture::from_device(name)?.snaplen(256 << 10).timeout(TIMEOUT_MS).buffer_size(options.buffer);
        inactive.promisc(options.promiscuous && name != "any").open()?.setnonblock()
    };
    let mut capture = open().map_err(|error| explain(name, &error))?;
    if let Some(expression) = filter::expression(&options.selection, link_type(capture.get_datalink())) {
        capture.filter(&expression, true).map_err(|error| filter::explain(&options.selection, &error))?;
    }
    Ok(capture)
}

/// Whether an interface is up and has a carrier. A device that the system does not list, such as `any`, always is.
pub fn is_running(name: &str) -> bool {
    let own = nix::ifaddrs::getifaddrs().ok().and_then(|mut all| all.find(|one| one.interface_name == name));
    own.is_none_or(|own| own.flags.contains(InterfaceFlags::IFF_UP | InterfaceFlags::IFF_RUNNING))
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
pub fn list() -> anyhow::Result<Vec<[String; 3]>> {
    let row = |device: Device| {
        let addresses: Vec<_> = device.addresses.iter().map(|address| address.addr.to_string()).collect();
        let about = if addresses.is_empty() { device.desc.unwrap_or_default() } else { addresses.join(", ") };
        [device.name, if device.flags.is_up() { "up" } else { "down" }.into(), about]
    };
    Ok(Device::list().context("cannot list interfaces")?.into_iter().map(row).collect())
}
