//! The link-layer header types that are read.

/// By its number in capture files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LinkType(pub u16);

impl LinkType {
    pub const BSD_LOOPBACK: Self = Self(0);
    pub const ETHERNET: Self = Self(1);
    pub const PPP: Self = Self(9);
    /// Raw IP as most systems number it outside files.
    pub const RAW_12: Self = Self(12);
    /// Raw IP as OpenBSD numbers it.
    pub const RAW_14: Self = Self(14);
    pub const PPP_HDLC: Self = Self(50);
    pub const PPPOE: Self = Self(51);
    pub const RAW: Self = Self(101);
    pub const CISCO_HDLC: Self = Self(104);
    pub const WIFI: Self = Self(105);
    pub const OPENBSD_LOOPBACK: Self = Self(108);
    pub const LINUX_COOKED: Self = Self(113);
    pub const RADIOTAP: Self = Self(127);
    /// PKTAP as Apple's own tools number it.
    pub const PKTAP_APPLE: Self = Self(149);
    pub const JUNIPER_ETHERNET: Self = Self(178);
    pub const ERF: Self = Self(197);
    pub const IPV4: Self = Self(228);
    pub const IPV6: Self = Self(229);
    pub const NFLOG: Self = Self(239);
    pub const EXPORTED_PDU: Self = Self(252);
    pub const PKTAP: Self = Self(258);
    pub const LINUX_COOKED_2: Self = Self(276);
    /// Stands for a record that holds something else.
    pub const UNKNOWN: Self = Self(u16::MAX);
}
