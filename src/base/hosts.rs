//! Addresses and networks as a configuration names them.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

use super::address::{Address, Endpoint};
use super::text::quote;

/// An address or network, with a port where one host runs several roles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hosts {
    first: u128,
    /// How many addresses follow the first.
    more: u128,
    pub port: Option<u16>,
}

impl std::str::FromStr for Hosts {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let address = text.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>().map(|ip| (ip.into(), None));
        let socket = || text.parse::<SocketAddr>().map(|socket| (socket.ip().into(), Some(socket.port())));
        let (net, port): (IpNet, _) =
            address.or_else(|_| socket()).ok().or_else(|| Some((text.parse().ok()?, None))).ok_or_else(|| {
                format!(
                    "{} is no address; write it as 192.0.2.1, 192.0.2.1:5060, 10.0.0.0/8 or [2001:db8::1]:5060",
                    quote(text)
                )
            })?;
        let [first, last] = [net.network(), net.broadcast()].map(|ip| Address::from(ip).number());
        Ok(Self { first, more: last - first, port })
    }
}

impl From<IpAddr> for Hosts {
    fn from(ip: IpAddr) -> Self {
        Self { first: Address::from(ip).number(), more: 0, port: None }
    }
}

impl Hosts {
    /// How many addresses it has, less one.
    pub fn span(&self) -> u128 {
        self.more
    }

    #[inline]
    pub fn has_address(&self, address: Address) -> bool {
        address.number().wrapping_sub(self.first) <= self.more && address != Address::default()
    }

    #[inline]
    pub fn has(&self, endpoint: Endpoint) -> bool {
        self.has_address(endpoint.address) && self.port.is_none_or(|port| port == endpoint.port)
    }
}
