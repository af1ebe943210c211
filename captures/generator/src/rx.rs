//! Diameter on Rx: a P-CSCF asks about a UE, and the PCRF reports its access.

use std::net::IpAddr;

use crate::epc::{Cell, attribute, diameter, framed_address, location_attribute};
use crate::packet::{Datagram, at, octets};

/// One thing that the PCRF reports. Numbers are those of the attributes.
#[derive(Clone, Copy)]
pub enum Fact<'a> {
    Rat(u32),
    IpCan(u32),
    Untrusted,
    /// The offset in quarter hours, and the summer hours.
    Zone(i8, u8),
    LocalAddress(IpAddr),
    Gateway(IpAddr),
    UdpPort(u32),
    TcpPort(u32),
    Imsi(&'a str),
    Cell(Cell),
}

pub const LTE: Fact = Fact::Rat(1004);
pub const NR: Fact = Fact::Rat(1006);

impl Fact<'_> {
    fn attribute(self) -> Vec<u8> {
        let number = |code, value: u32| attribute(code, true, &value.to_be_bytes());
        let address =
            |code, ip: IpAddr| attribute(code, true, &[&[0, 1 + u8::from(ip.is_ipv6())], &octets(ip)[..]].concat());
        match self {
            Self::Rat(rat) => number(1032, rat),
            Self::IpCan(kind) => number(1027, kind),
            Self::Untrusted => number(1503, 1),
            Self::Zone(quarters, summer) => {
                let size = quarters.unsigned_abs();
                let sign = if quarters < 0 { 8 } else { 0 };
                attribute(23, true, &[((size % 10) << 4) | sign | (size / 10), summer])
            }
            Self::LocalAddress(ip) => address(2805, ip),
            Self::Gateway(ip) => address(1050, ip),
            Self::UdpPort(port) => number(2806, port),
            Self::TcpPort(port) => number(2843, port),
            Self::Imsi(imsi) => attribute(
                443,
                false,
                &[attribute(450, false, &[0, 0, 0, 1]), attribute(444, false, imsi.as_bytes())].concat(),
            ),
            Self::Cell(cell) => location_attribute(cell),
        }
    }
}

/// One session of the P-CSCF at 192.0.2.1, by its number.
#[derive(Clone, Copy)]
pub struct RxSession(pub u32);

impl RxSession {
    /// `step` tells a session's messages apart, and is below 16.
    fn message(self, command: usize, is_request: bool, step: u32, attributes: &[u8]) -> Datagram {
        let id = attribute(263, false, format!("pcscf.example.net;{}", self.0).as_bytes());
        let message = diameter(command, is_request, 0x14, [self.0, command as u32], &[&id, attributes].concat());
        let pcscf = at("192.0.2.1:3868");
        let pcrf = at("198.51.100.13:3868");
        let (src, dst) = if is_request == (command == 258) { (pcrf, pcscf) } else { (pcscf, pcrf) };
        Datagram::sctp(src, dst, 1 << 24 | self.0 << 4 | step, 3, &message)
    }

    fn attributes(facts: &[Fact]) -> Vec<u8> {
        facts.iter().flat_map(|fact| fact.attribute()).collect()
    }

    /// The AAR and the AAA.
    pub fn open(self, ue: IpAddr, facts: &[Fact]) -> [Datagram; 2] {
        [self.message(265, true, 0, &framed_address(ue)), self.message(265, false, 1, &Self::attributes(facts))]
    }

    /// The session's one RAR.
    pub fn notify(self, facts: &[Fact]) -> Datagram {
        self.message(258, true, 2, &Self::attributes(facts))
    }

    /// The STR and the STA.
    pub fn close(self, facts: &[Fact]) -> [Datagram; 2] {
        [self.message(275, true, 3, &[]), self.message(275, false, 4, &Self::attributes(facts))]
    }
}
