//! The names of nodes, which stand beside their addresses wherever people read them.
//!
//! Like a hosts file, the table holds for the whole process. It changes how results are shown, and never a verdict.

use std::net::IpAddr;
use std::sync::{PoisonError, RwLock};

use super::hosts::Hosts;

static SHOWN: RwLock<Names> = RwLock::new(Names(Vec::new()));

#[derive(Clone, Debug, Default)]
pub struct Names(Vec<(Hosts, String)>);

impl Names {
    pub fn add(&mut self, hosts: Hosts, name: &str) {
        self.0.push((hosts, name.to_owned()));
    }

    /// The smallest network that has the address counts, and of equals the first.
    fn find(&self, ip: IpAddr) -> Option<&(Hosts, String)> {
        self.0.iter().filter(|(hosts, _)| hosts.has_address(ip.into())).min_by_key(|(hosts, _)| hosts.span())
    }

    /// Whether the address has a name to itself.
    pub fn has_own(&self, ip: IpAddr) -> bool {
        self.find(ip).is_some_and(|(hosts, _)| hosts.span() == 0)
    }

    /// Makes these the names that are shown.
    pub fn show(&self) {
        SHOWN.write().unwrap_or_else(PoisonError::into_inner).clone_from(self);
    }
}

pub fn name_of(address: &str) -> Option<String> {
    let names = SHOWN.read().unwrap_or_else(PoisonError::into_inner);
    names.0.first()?;
    names.find(address.parse().ok()?).map(|(_, name)| name.clone())
}

/// Adds a name that a stored row has, unless the configuration names that address.
pub fn remember(address: &str, name: &str) {
    const MOST: usize = 10_000;
    let mut names = SHOWN.write().unwrap_or_else(PoisonError::into_inner);
    if let Some(ip) = address.parse().ok().filter(|ip| names.0.len() < MOST && names.find(*ip).is_none()) {
        names.add(ip.into(), name);
    }
}

pub fn is_name(text: &str) -> bool {
    SHOWN.read().unwrap_or_else(PoisonError::into_inner).0.iter().any(|(_, name)| name.eq_ignore_ascii_case(text))
}

pub fn name_of_node(node: super::address::Endpoint) -> Option<String> {
    SHOWN.read().unwrap_or_else(PoisonError::into_inner).find(node.address.ip()?).map(|(_, name)| name.clone())
}

/// An address with its name, such as `203.0.113.9 (North)`. Any other text stays as it is.
pub fn labelled(address: &str) -> String {
    name_of(address).map_or_else(|| address.to_owned(), |name| format!("{address} ({name})"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smallest_network_gives_the_name() {
        let mut names = Names::default();
        names.add("192.0.2.0/24".parse().unwrap(), "pool");
        names.add("192.0.2.1".parse().unwrap(), "first");
        let name = |ip: &str| names.find(ip.parse().unwrap()).map(|(_, name)| name.as_str());
        assert_eq!(["192.0.2.1", "192.0.2.2", "192.0.3.1"].map(name), [Some("first"), Some("pool"), None]);
    }
}
