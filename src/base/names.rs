//! The names of nodes, which stand beside their addresses wherever people read them.

use std::net::IpAddr;
use std::sync::Arc;

use super::address::Endpoint;
use super::hosts::Hosts;

#[derive(Clone, Debug, Default)]
pub struct Names(Arc<Vec<(Hosts, String)>>);

impl Names {
    pub fn add(&mut self, hosts: Hosts, name: &str) {
        Arc::make_mut(&mut self.0).push((hosts, name.to_owned()));
    }

    /// The smallest network that has the address counts, and of equals the first.
    fn find(&self, ip: IpAddr) -> Option<&(Hosts, String)> {
        self.0.iter().filter(|(hosts, _)| hosts.has_address(ip.into())).min_by_key(|(hosts, _)| hosts.span())
    }

    /// Whether the address has a name to itself.
    pub fn has_own(&self, ip: IpAddr) -> bool {
        self.find(ip).is_some_and(|(hosts, _)| hosts.span() == 0)
    }

    pub fn of(&self, address: &str) -> Option<String> {
        self.0.first()?;
        self.find(address.parse().ok()?).map(|(_, name)| name.clone())
    }

    pub fn of_node(&self, node: Endpoint) -> Option<String> {
        self.find(node.address.ip()?).map(|(_, name)| name.clone())
    }

    /// Adds a name that a stored row has, unless that address has one already.
    pub fn remember(&mut self, address: &str, name: &str) {
        const MOST: usize = 10_000;
        if let Some(ip) = address.parse().ok().filter(|ip| self.0.len() < MOST && self.find(*ip).is_none()) {
            self.add(ip.into(), name);
        }
    }

    pub fn contains(&self, text: &str) -> bool {
        self.0.iter().any(|(_, name)| name.eq_ignore_ascii_case(text))
    }

    /// An address with its name. Any other text stays as it is.
    pub fn label(&self, address: &str) -> String {
        labelled(address, self.of(address).as_deref())
    }
}

/// An address with its name if it has one, such as `203.0.113.9 (North)`.
pub fn labelled(address: &str, name: Option<&str>) -> String {
    name.map_or_else(|| address.to_owned(), |name| format!("{address} ({name})"))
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
