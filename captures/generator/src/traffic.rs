//! Many overlapping calls as one stream of packets in time order.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::file::{Packet, SECOND, START};
use crate::packet::{Connection, Datagram};
use crate::volte::{Call, Fault, cell};
use crate::{Micros, scatter};

#[derive(Clone)]
pub struct Traffic {
    /// The calls' numbers, from which their identities and start times follow.
    pub calls: std::ops::Range<u64>,
    /// From one call's start to the next.
    pub spacing: Micros,
    pub rtp_per_call: u64,
    pub cells: u64,
    /// One call in this many is an emergency call.
    pub emergency_every: u64,
    /// One call in this many has a fault.
    pub fault_every: u64,
    /// One call in this many passes a border controller; none for 0.
    pub border_every: u64,
}

/// A leg's two ends, the one nearer the UE first.
enum Leg {
    Udp([SocketAddr; 2]),
    Tcp(Connection),
}

impl Leg {
    fn send(&mut self, side: usize, message: &[u8], id: u32) -> Vec<Vec<u8>> {
        match self {
            Self::Udp(ends) => Datagram::udp(ends[side], ends[1 - side], message).fragments(id, 1448),
            Self::Tcp(connection) => message.chunks(1400).map(|data| connection.send(side, data).packet(id)).collect(),
        }
    }
}

impl Traffic {
    /// Calls of 20 messages: a quarter on TCP, a third on IPv6, long messages fragmented.
    pub fn signalling(calls: u64) -> Self {
        Self {
            calls: 0..calls,
            spacing: 20_000,
            rtp_per_call: 0,
            cells: 3000,
            emergency_every: 101,
            fault_every: 47,
            border_every: 0,
        }
    }

    /// The same with 500 RTP packets each.
    pub fn mirror(calls: u64) -> Self {
        Self { rtp_per_call: 500, ..Self::signalling(calls) }
    }

    /// A few calls with many faults.
    pub fn night() -> Self {
        Self {
            calls: 0..24,
            spacing: 20 * SECOND,
            rtp_per_call: 2,
            cells: 12,
            emergency_every: 4,
            fault_every: 3,
            border_every: 2,
        }
    }

    /// The operator's LTE cells, as `--cells` takes them.
    pub fn cell_table(&self) -> impl Iterator<Item = String> {
        // A large table is out of order, so that loading it includes the sort.
        let (cells, stride) = (self.cells, if self.cells > 1000 { 1_000_003 } else { 1 });
        let rows = (0..cells).map(move |row| row * stride % cells).map(|index| {
            let ((area, cell), degrees) = (cell(index), |seed| (scatter(seed) % 100_000) as f64 / 1e5);
            format!(
                "LTE,1,1,{area},{cell},{:.5},{:.5},Site {} sector {}\n",
                10.0 + degrees(index / 3),
                50.0 + degrees(!(index / 3)),
                index / 3,
                1 + index % 3
            )
        });
        ["radio,mcc,net,area,cell,lon,lat,name\n".to_owned()].into_iter().chain(rows)
    }

    fn call(&self, number: u64) -> Call {
        use Fault::{ChargingLeak, DelimitedMac, NoTrackingArea, Placeholder, Rejected, SharedNetwork};
        let faults = [
            NoTrackingArea,
            DelimitedMac,
            NoTrackingArea,
            ChargingLeak,
            SharedNetwork,
            Placeholder,
            NoTrackingArea,
            DelimitedMac,
        ];
        let emergency = number.is_multiple_of(self.emergency_every);
        let fault = number
            .is_multiple_of(self.fault_every)
            .then(|| faults[(number / self.fault_every) as usize % faults.len()]);
        let rejected = (emergency && number == 4 * self.emergency_every && self.fault_every < 10).then_some(Rejected);
        let bordered = self.border_every > 0 && number.is_multiple_of(self.border_every);
        let dropped =
            (bordered && number == 5 * self.emergency_every && self.fault_every < 10).then_some(Fault::DroppedLocation);
        Call { number, emergency, fault: fault.or(rejected).or(dropped), cell: scatter(!number) % self.cells, bordered }
    }

    fn start(&self, number: u64) -> Micros {
        START + number * self.spacing + scatter(number) % self.spacing
    }

    fn packets_of(&self, call: &Call) -> Vec<Packet> {
        let inner = call.inner_pcscf();
        let ([ue, pcscf, core], mut packets, mut now) = (call.parties(), Vec::new(), self.start(call.number));
        let client = SocketAddr::new(inner.ip(), 10_000 + (call.number / 4 % 50_000) as u16);
        let mut legs = [[ue, pcscf], [inner, core]].map(Leg::Udp);
        if call.is_tcp() {
            legs = [[ue, pcscf], [client, core]].map(|ends| {
                let mut connection = Connection { ends, next: [1, 2].map(|side| scatter(call.number * side) as u32) };
                packets.extend(connection.handshake().map(|segment| Packet::ip(now, &segment.packet(0))));
                Leg::Tcp(connection)
            });
        }
        for (index, step @ (from_ue, _, method, _)) in call.steps().iter().copied().enumerate() {
            if from_ue && method == "BYE" {
                packets.extend((0..self.rtp_per_call).map(|sequence| rtp(call, sequence, now)));
                now += 5 * SECOND;
            }
            let id = (call.number * 10 + index as u64) as u32;
            for leg in if from_ue { [0, 1] } else { [1, 0] } {
                now += 400 + scatter(id.into()) % if call.emergency { 600 } else { 3000 };
                let sent = legs[leg].send(usize::from(!from_ue), &call.message(step, leg == 1), id);
                packets.extend(sent.iter().map(|packet| Packet::ip(now, packet)));
            }
            now += 20_000 + scatter(!u64::from(id)) % 150_000;
        }
        packets
    }

    pub fn packets(self) -> impl Iterator<Item = Packet> {
        let (mut calls, mut waiting, mut serial) = (self.calls.clone().peekable(), BTreeMap::new(), 0u64);
        std::iter::from_fn(move || {
            while let Some(number) =
                calls.next_if(|number| waiting.keys().next().is_none_or(|(time, _)| self.start(*number) <= *time))
            {
                for packet in self.packets_of(&self.call(number)) {
                    serial += 1;
                    waiting.insert((packet.time, serial), packet);
                }
            }
            waiting.pop_first().map(|(_, packet)| packet)
        })
    }
}

/// The two directions take turns, each with a packet every 20 ms.
fn rtp(call: &Call, index: u64, start: Micros) -> Packet {
    let ([ue, _, core], side, sequence) = (call.parties(), (index % 2) as usize, (index / 2) as u32);
    let ends = [ue, core].map(|party| SocketAddr::new(party.ip(), call.media_port()));
    let source = scatter(call.number + side as u64) as u32;
    let header = [0x8074 << 16 | sequence, sequence * 320, source].map(u32::to_be_bytes).concat();
    let datagram = Datagram::udp(ends[side], ends[1 - side], &[&header[..], &[0x55; 62]].concat());
    Packet::ip(start + index * 10_000, &datagram.packet(sequence))
}
