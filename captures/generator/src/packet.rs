//! IP and the transports on it.

use std::net::{IpAddr, SocketAddr};

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

/// Reads `10.0.0.1:5060` or `[2001:db8::1]:5060`.
pub fn at(text: &str) -> SocketAddr {
    text.parse().expect("an address with a port")
}

pub fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

pub fn be16(number: usize) -> [u8; 2] {
    (number as u16).to_be_bytes()
}

fn checksum(bytes: &[u8]) -> [u8; 2] {
    let sum: u64 = bytes.chunks(2).map(|pair| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0))).sum();
    be16(0xffff - (sum % 0xffff) as usize)
}

/// An IP payload with its addresses.
#[derive(Clone)]
pub struct Datagram {
    pub src: IpAddr,
    pub dst: IpAddr,
    pub protocol: u8,
    pub payload: Vec<u8>,
}

impl Datagram {
    fn transport(src: SocketAddr, dst: SocketAddr, protocol: u8, rest: &[&[u8]]) -> Self {
        let payload = [&src.port().to_be_bytes()[..], &dst.port().to_be_bytes(), &rest.concat()].concat();
        Self { src: src.ip(), dst: dst.ip(), protocol, payload }
    }

    fn with_checksum_at(mut self, offset: usize) -> Self {
        let covered =
            [&octets(self.src)[..], &octets(self.dst), &[0, self.protocol], &be16(self.payload.len()), &self.payload]
                .concat();
        self.payload[offset..offset + 2].copy_from_slice(&checksum(&covered));
        self
    }

    pub fn udp(src: SocketAddr, dst: SocketAddr, data: &[u8]) -> Self {
        Self::transport(src, dst, UDP, &[&be16(8 + data.len()), &[0, 0], data]).with_checksum_at(6)
    }

    pub fn tcp(src: SocketAddr, dst: SocketAddr, (seq, ack): (u32, u32), flags: u8, data: &[u8]) -> Self {
        Self::transport(
            src,
            dst,
            TCP,
            &[&seq.to_be_bytes(), &ack.to_be_bytes(), &[0x50, flags, 0xff, 0xff, 0, 0, 0, 0], data],
        )
        .with_checksum_at(16)
    }

    /// One DATA chunk. `flags` is 3 for a whole message, 2 for its first piece and 1 for its last.
    pub fn sctp(src: SocketAddr, dst: SocketAddr, tsn: u32, flags: u8, data: &[u8]) -> Self {
        let padding = &[0; 3][..data.len().wrapping_neg() % 4];
        Self::transport(
            src,
            dst,
            132,
            &[&[0, 0, 0, 7, 0, 0, 0, 0, 0, flags], &be16(16 + data.len()), &tsn.to_be_bytes(), &[0; 8], data, padding],
        )
    }

    fn piece(&self, id: u32, data: &[u8], fragment: Option<(usize, bool)>) -> Vec<u8> {
        let addresses = [octets(self.src), octets(self.dst)].concat();
        let (offset, more) = fragment.unwrap_or_default();
        if self.src.is_ipv4() {
            let word = be16(offset / 8 + (usize::from(more) << 13));
            let mut header = [
                &[0x45, 0][..],
                &be16(20 + data.len()),
                &be16(id as usize),
                &word,
                &[64, self.protocol, 0, 0],
                &addresses,
            ]
            .concat();
            let sum = checksum(&header);
            header[10..12].copy_from_slice(&sum);
            return [&header, data].concat();
        }
        let extension =
            fragment.map(|_| [&[self.protocol, 0][..], &be16(offset + usize::from(more)), &id.to_be_bytes()].concat());
        let (next, extension) = extension.map_or((self.protocol, Vec::new()), |extension| (44, extension));
        [&[0x60, 0, 0, 0][..], &be16(extension.len() + data.len()), &[next, 64], &addresses, &extension, data].concat()
    }

    pub fn packet(&self, id: u32) -> Vec<u8> {
        self.piece(id, &self.payload, None)
    }

    /// Packets of at most `size` bytes of payload, which is a multiple of 8.
    pub fn fragments(&self, id: u32, size: usize) -> Vec<Vec<u8>> {
        let fragment = |index: usize| {
            (self.payload.len() > size).then_some((index * size, (index + 1) * size < self.payload.len()))
        };
        self.payload.chunks(size).enumerate().map(|(index, data)| self.piece(id, data, fragment(index))).collect()
    }
}

pub fn ethertype(packet: &[u8]) -> [u8; 2] {
    if packet[0] >> 4 == 6 { [0x86, 0xdd] } else { [8, 0] }
}

/// A frame whose `rest` starts with the type field.
pub fn frame(rest: &[&[u8]]) -> Vec<u8> {
    [&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1][..], &rest.concat()].concat()
}

pub fn ethernet(packet: &[u8]) -> Vec<u8> {
    frame(&[&ethertype(packet), packet])
}

pub const SYN: u8 = 2;
pub const ACK: u8 = 16;

/// A TCP connection. Side 0 is the client.
pub struct Connection {
    pub ends: [SocketAddr; 2],
    pub next: [u32; 2],
}

impl Connection {
    fn segment(&mut self, side: usize, flags: u8, data: &[u8]) -> Datagram {
        let ack = if flags & ACK == 0 { 0 } else { self.next[1 - side] };
        let segment = Datagram::tcp(self.ends[side], self.ends[1 - side], (self.next[side], ack), flags, data);
        self.next[side] = self.next[side].wrapping_add(data.len() as u32 + u32::from(flags & SYN != 0));
        segment
    }

    pub fn handshake(&mut self) -> [Datagram; 3] {
        [self.segment(0, SYN, &[]), self.segment(1, SYN | ACK, &[]), self.segment(0, ACK, &[])]
    }

    /// A FIN.
    pub fn close(&mut self, side: usize) -> Datagram {
        self.segment(side, ACK | 1, &[])
    }

    pub fn send(&mut self, side: usize, data: &[u8]) -> Datagram {
        self.segment(side, ACK | 8, data)
    }
}

/// One masked text frame.
pub fn websocket(data: &[u8]) -> Vec<u8> {
    let mask = [1, 2, 3, 4];
    let masked: Vec<_> = data.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask).collect();
    [&[0x81, 0xfe][..], &be16(data.len()), &mask, &masked].concat()
}
