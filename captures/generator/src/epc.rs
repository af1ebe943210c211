//! GTPv2-C on S11 and Diameter on Gx, as far as they tell a UE's address and cell.

use std::net::{IpAddr, SocketAddr};

use crate::packet::{Datagram, at, be16, octets};

#[derive(Clone, Copy)]
pub struct Cell {
    /// MCC and MNC, as digits.
    pub plmn: &'static str,
    pub area: u64,
    pub id: u64,
    pub is_nr: bool,
}

impl Cell {
    pub fn lte(area: u64, id: u64) -> Self {
        Self { plmn: "00101", area, id, is_nr: false }
    }

    pub fn nr(area: u64, id: u64) -> Self {
        Self { is_nr: true, ..Self::lte(area, id) }
    }

    /// The right PANI value.
    pub fn pani(self) -> String {
        let Self { plmn, area, id, is_nr } = self;
        if is_nr {
            format!("3GPP-NR-TDD;utran-cell-id-3gpp={plmn}{area:06X}{id:09X}")
        } else {
            format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={plmn}{area:04X}{id:07X}")
        }
    }

    /// S1AP and NGAP keep the three digits of an MNC in order; the other protocols put the last one first.
    pub fn plmn_octets(self, in_order: bool) -> [u8; 3] {
        let mut digits: Vec<_> = self.plmn.bytes().map(|digit| digit - b'0').collect();
        if digits.len() == 5 {
            digits.insert(3, 15);
        } else if !in_order {
            digits[3..].rotate_right(1);
        }
        [0, 2, 4].map(|at| digits[at] | digits[at + 1] << 4)
    }

    /// The tracking area and the cell, as GTP and Diameter have them.
    fn location(self) -> Vec<u8> {
        let plmn = self.plmn_octets(false);
        let wide = usize::from(self.is_nr);
        [&plmn, &self.area.to_be_bytes()[6 - wide..], &plmn, &self.id.to_be_bytes()[4 - wide..]].concat()
    }
}

fn element(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [&[kind][..], &be16(value.len()), &[0], &value].concat()
}

/// One UE's session between an MME and a gateway, by its number.
#[derive(Clone, Copy)]
pub struct GtpSession(pub u32);

impl GtpSession {
    const NODES: [&str; 2] = ["198.51.100.11:2123", "198.51.100.12:2123"];

    /// Side 0 is the MME.
    fn teid(self, side: usize) -> [u8; 4] {
        (2 * self.0 + 1 + side as u32).to_be_bytes()
    }

    fn own_end(self, side: usize) -> Vec<u8> {
        element(87, &[&[0x8a + side as u8], &self.teid(side), &octets(at(Self::NODES[side]).ip())])
    }

    fn message(self, side: usize, kind: u8, teid: [u8; 4], elements: &[Vec<u8>]) -> Datagram {
        let body = elements.concat();
        let message = [&[0x48, kind][..], &be16(8 + body.len()), &teid, &(self.0 << 8).to_be_bytes(), &body].concat();
        Datagram::udp(at(Self::NODES[side]), at(Self::NODES[1 - side]), &message)
    }

    /// The request and the response. Bearer 5 is the UE's first; any other is added to its session.
    pub fn create(self, bearer: u8, address: IpAddr, cell: Cell) -> [Datagram; 2] {
        self.create_on("ims", bearer, address, cell)
    }

    /// Like `create`, on an APN of one label.
    pub fn create_on(self, apn: &str, bearer: u8, address: IpAddr, cell: Cell) -> [Datagram; 2] {
        let apn = element(71, &[&[apn.len() as u8], apn.as_bytes()]);
        let context = element(93, &[&element(73, &[&[bearer]])]);
        let allocation = element(79, &[if address.is_ipv4() { &[1] } else { &[2, 64] }, &octets(address)]);
        let request = [element(86, &[&[0x18], &cell.location()]), self.own_end(0), apn, context.clone()];
        let response = [element(2, &[&[16, 0]]), self.own_end(1), allocation, context];
        [
            self.message(0, 32, if bearer == 5 { [0; 4] } else { self.teid(1) }, &request),
            self.message(1, 33, self.teid(0), &response),
        ]
    }

    pub fn modify(self, cell: Cell) -> Datagram {
        self.message(0, 34, self.teid(1), &[element(86, &[&[0x18], &cell.location()])])
    }

    pub fn delete(self, bearer: u8) -> Datagram {
        self.message(0, 36, self.teid(1), &[element(73, &[&[bearer]])])
    }
}

pub(crate) fn attribute(code: u32, of_3gpp: bool, value: &[u8]) -> Vec<u8> {
    let vendor: &[u8] = if of_3gpp { &[0, 0, 0x28, 0xaf] } else { &[] };
    let size = be16(8 + vendor.len() + value.len());
    [
        &code.to_be_bytes()[..],
        &[if of_3gpp { 0xc0 } else { 0x40 }, 0],
        &size,
        vendor,
        value,
        &[0; 3][..value.len().wrapping_neg() % 4],
    ]
    .concat()
}

#[derive(Clone, Copy)]
pub enum Credit {
    Initial(IpAddr),
    Update,
    Termination,
}

/// A Credit-Control-Request on Gx.
pub fn gx(session: u32, kind: Credit, cell: Cell) -> Vec<u8> {
    let (number, address) = match kind {
        Credit::Initial(ip) => (1, framed_address(ip)),
        Credit::Update => (2, Vec::new()),
        Credit::Termination => (3, Vec::new()),
    };
    let body = [
        attribute(263, false, format!("pgw.example.net;{session}").as_bytes()),
        attribute(416, false, &[0, 0, 0, number]),
        address,
        location_attribute(cell),
    ];
    diameter(272, true, 0x16, [session, number.into()], &body.concat())
}

pub(crate) fn framed_address(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(ip) => attribute(8, false, &ip.octets()),
        IpAddr::V6(ip) => attribute(97, false, &[&[0, 64], &ip.octets()[..8]].concat()),
    }
}

pub(crate) fn location_attribute(cell: Cell) -> Vec<u8> {
    attribute(22, true, &[&[if cell.is_nr { 137 } else { 130 }], &cell.location()[..]].concat())
}

/// A message of the 3GPP application whose identifier ends in this byte. `ids` are hop-by-hop and end-to-end.
pub(crate) fn diameter(command: usize, is_request: bool, application: u8, ids: [u32; 2], body: &[u8]) -> Vec<u8> {
    let flags = if is_request { 0xc0 } else { 0x40 };
    [
        &[1, 0][..],
        &be16(20 + body.len()),
        &[flags, 0],
        &be16(command),
        &[1, 0, 0, application],
        ids.map(u32::to_be_bytes).as_flattened(),
        body,
    ]
    .concat()
}

/// The gateway and the PCRF.
pub fn gx_nodes() -> [SocketAddr; 2] {
    [at("198.51.100.12:3868"), at("198.51.100.13:3868")]
}
