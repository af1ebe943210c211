//! The keys by which the core's sessions are found.

use std::hash::Hash;
use std::net::IpAddr;

use crate::base::address::Tunnel;
use crate::base::hash::Digest;

/// Stands for something by which a session is found: one of its identifiers, an address or a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Handle([u8; 8]);

impl Handle {
    pub(super) fn of(name: impl Hash) -> Self {
        Self(Digest::of(name).bits().to_ne_bytes())
    }

    /// A UE has a whole /64 of IPv6.
    pub fn of_address(ip: IpAddr) -> Self {
        match ip {
            IpAddr::V4(ip) => Self::of(ip.to_bits()),
            IpAddr::V6(ip) => Self::of(("prefix", ip.to_bits() >> 64)),
        }
    }

    pub fn of_tunnel(tunnel: Tunnel) -> Self {
        Self::of(tunnel)
    }

    /// Stands for a tunnel whose receiver has another address behind a NAT.
    pub fn of_teid(tunnel: Tunnel) -> Self {
        Self::of(("teid", tunnel.teid()))
    }
}
