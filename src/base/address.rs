//! Addresses, ports and tunnel endpoints, in forms that are cheap to compare.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroU64;

use super::hash::Digest;

/// An IP address in a form that is cheap to compare and hash. IPv4 is mapped; all zeros is "not known".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Address([u8; 16]);

impl Address {
    #[inline]
    pub fn v4(octets: [u8; 4]) -> Self {
        Self(Ipv4Addr::from(octets).to_ipv6_mapped().octets())
    }

    #[inline]
    pub fn v6(octets: [u8; 16]) -> Self {
        Self(octets)
    }

    /// Of 4 or 16 bytes.
    pub fn from_slice(bytes: &[u8]) -> Self {
        bytes.try_into().map(Self::v4).or_else(|_| bytes.try_into().map(Self::v6)).unwrap_or_default()
    }

    #[inline]
    pub fn number(self) -> u128 {
        u128::from_be_bytes(self.0)
    }

    /// Whether it is for use behind a NAT or inside one host (RFC 1918, RFC 6598, RFC 4193).
    pub fn is_private(self) -> bool {
        match self.ip() {
            Some(IpAddr::V4(ip)) => ip.is_private() || ip.is_loopback() || matches!(ip.octets(), [100, 64..128, ..]),
            Some(IpAddr::V6(ip)) => ip.is_unique_local() || ip.is_loopback(),
            None => false,
        }
    }

    /// Its /16, or for IPv6 its /32.
    #[inline]
    pub fn network(self) -> Self {
        let mask = if self.0.starts_with(&[0; 10]) { u128::MAX << 16 } else { u128::MAX << 96 };
        Self((self.number() & mask).to_be_bytes())
    }

    pub fn ip(self) -> Option<IpAddr> {
        (self != Self::default()).then(|| Ipv6Addr::from(self.0).to_canonical())
    }

    /// The same as `to_string`, with less work.
    pub fn text(self) -> String {
        match self.ip() {
            Some(IpAddr::V4(ip)) => dotted(ip),
            Some(IpAddr::V6(ip)) => ip.to_string(),
            None => "unknown".into(),
        }
    }
}

impl From<IpAddr> for Address {
    fn from(ip: IpAddr) -> Self {
        match ip {
            IpAddr::V4(ip) => Self::v4(ip.octets()),
            IpAddr::V6(ip) => Self::v6(ip.octets()),
        }
    }
}

impl Ord for Address {
    #[inline]
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.number().cmp(&other.number())
    }
}

impl PartialOrd for Address {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Address {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from_ne_bytes(self.0));
    }
}

/// The usual spelling. The standard library's formatter is slow, and every finding is counted under its sender.
fn dotted(ip: Ipv4Addr) -> String {
    let mut text = String::with_capacity(16);
    for octet in ip.octets() {
        for unit in [100, 10] {
            if octet >= unit {
                text.push(char::from(b'0' + octet / unit % 10));
            }
        }
        text.push(char::from(b'0' + octet % 10));
        text.push('.');
    }
    text.pop();
    text
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text())
    }
}

/// An address with a port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Endpoint {
    pub address: Address,
    pub port: u16,
}

/// The slots of a packet's source and destination, in one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slots(u32);

impl Slots {
    /// From the two ports as a UDP header has them, and the last two bytes of each address.
    #[inline]
    pub fn new(ports: u32, src: [u8; 2], dst: [u8; 2]) -> Self {
        let spread = |end: [u8; 2]| u32::from(u16::from_le_bytes(end).wrapping_mul(0x9e37));
        Self(ports ^ (spread(src) << 16 | spread(dst)))
    }

    pub fn of(src: Endpoint, dst: Endpoint) -> Self {
        Self(u32::from(src.slot()) << 16 | u32::from(dst.slot()))
    }

    #[inline]
    pub fn each(self) -> [u16; 2] {
        [(self.0 >> 16) as u16, self.0 as u16]
    }
}

impl Endpoint {
    /// Which of 65,536 slots its port and the last 16 bits of its address fall in. Many phones send from one port.
    #[inline]
    pub fn slot(self) -> u16 {
        let [.., before, last] = self.address.0;
        Slots::new(self.port.into(), [0; 2], [before, last]).each()[1]
    }

    pub fn socket(self) -> Option<SocketAddr> {
        Some(SocketAddr::new(self.address.ip()?, self.port))
    }
}

/// Stands for one direction of a GTP-U tunnel: the receiving node and its tunnel endpoint identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tunnel(NonZeroU64);

impl Tunnel {
    #[inline]
    pub fn new(receiver: Address, teid: u32) -> Self {
        Self(NonZeroU64::MIN | u64::from(teid) << 32 | u64::from(Digest::of(receiver).bits() as u32))
    }

    pub fn teid(self) -> u32 {
        (self.0.get() >> 32) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_spelled_and_padded_as_the_standard_library_does_it() {
        for octet in 0..=u8::MAX {
            let ip = Ipv4Addr::new(octet, 0, u8::MAX - octet, octet);
            assert_eq!(format!("{:>17}", Address::v4(ip.octets())), format!("{ip:>17}"));
        }
    }
}
