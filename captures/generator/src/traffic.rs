//! Many overlapping calls as one stream of packets in time order.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::epc::GtpSession;
use crate::file::{Packet, SECOND, START};
use crate::packet::{Connection, Datagram};
use crate::tls::{Session, Suite};
use crate::volte::{Call, Fault, cell};
use crate::{Micros, scatter, tunnel};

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
    /// Each caller registers just before it dials.
    pub has_registrations: bool,
    /// The packet core's signalling for calls on LTE is there too.
    pub has_core: bool,
    pub carriage: Carriage,
}

/// How the messages reach the probe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carriage {
    Plain,
    /// The UE's leg is TLS.
    Tls,
    Hep,
    /// Both legs of every call are on TCP.
    Tcp,
    /// Every fourth call is on TLS, and each has a new model of handset.
    Mixed,
}

/// A leg's two ends, the one nearer the UE first.
enum Leg {
    Udp([SocketAddr; 2]),
    Tcp(Connection),
    Tls(Connection, Box<Session>),
    Hep([SocketAddr; 2]),
}

impl Leg {
    fn send(&mut self, side: usize, message: &[u8], id: u32, now: Micros) -> Vec<Vec<u8>> {
        match self {
            Self::Tls(connection, session) => {
                session.send(side, message).chunks(1400).map(|data| connection.send(side, data).packet(id)).collect()
            }
            Self::Hep(ends) => {
                let [seconds, micros] = [now / SECOND, now % SECOND].map(|part| (part as u32).to_be_bytes());
                let packet = tunnel::hep_packet(
                    &Datagram::udp(ends[side], ends[1 - side], message),
                    &[(9, &seconds), (10, &micros)],
                );
                vec![tunnel::to_collector(&packet).packet(id)]
            }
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
            has_registrations: false,
            has_core: false,
            carriage: Carriage::Plain,
        }
    }

    /// The same with 500 RTP packets each.
    pub fn mirror(calls: u64) -> Self {
        Self { rtp_per_call: 500, ..Self::signalling(calls) }
    }

    /// The same where each caller registers first.
    pub fn subscribers(calls: u64) -> Self {
        Self { has_registrations: true, ..Self::signalling(calls) }
    }

    /// What a tap in front of the answering points sees in a day: few calls at a time, every third an emergency.
    pub fn day(calls: u64) -> Self {
        Self { spacing: 2 * SECOND, emergency_every: 3, ..Self::signalling(calls) }
    }

    /// Border controllers, TLS, the packet core and ever new handsets.
    pub fn mixed(calls: u64) -> Self {
        Self { border_every: 2, has_core: true, carriage: Carriage::Mixed, ..Self::signalling(calls) }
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
            has_registrations: false,
            has_core: true,
            carriage: Carriage::Plain,
        }
    }

    /// The operator's LTE cells, as `--cells` takes them.
    pub fn cell_table(&self) -> impl Iterator<Item = String> {
        // A large table is out of order, so that loading it includes the sort.
        let cells = self.cells;
        let stride = if self.cells > 1000 { 1_000_003 } else { 1 };
        let rows = (0..cells).map(move |row| row * stride % cells).map(|index| {
            let (area, cell) = cell(index);
            let degrees = |seed| (scatter(seed) % 100_000) as f64 / 1e5;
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
        let decimal = (self.fault_every < 10 && matches!(number % 15, 7 | 8)).then_some(Fault::Decimal);
        let fault = fault.or(rejected).or(dropped).or(decimal);
        let novel = self.carriage == Carriage::Mixed;
        Call { number, emergency, fault, cell: scatter(!number) % self.cells, bordered, novel }
    }

    fn start(&self, number: u64) -> Micros {
        START + number * self.spacing + scatter(number) % self.spacing
    }

    fn packets_of(&self, call: &Call) -> Vec<Packet> {
        let inner = call.inner_pcscf();
        let [ue, pcscf, core] = call.parties();
        let mut packets = Vec::new();
        let mut now = self.start(call.number);
        let client = SocketAddr::new(inner.ip(), 10_000 + (self.connection_number(call) % 50_000) as u16);
        if self.has_registrations {
            for datagram in call.registration() {
                packets.push(Packet::ip(now, &datagram.packet(0)));
                now += 40_000;
            }
        }
        if let Some(cell) = call.lte_cell().filter(|_| self.has_core) {
            let exchange = GtpSession(call.number as u32).create(5, ue.ip(), cell);
            packets.extend(
                [now, now + 200]
                    .into_iter()
                    .zip(exchange)
                    .map(|(time, datagram)| Packet::ip(time, &datagram.packet(0))),
            );
        }
        let mut connect = |ends, session: Option<&mut Session>| {
            let mut connection = Connection { ends, next: [1, 2].map(|side| scatter(call.number * side) as u32) };
            let mut segments = Vec::from(connection.handshake());
            segments.extend(
                session
                    .map(Session::handshake)
                    .into_iter()
                    .flatten()
                    .map(|(side, flight)| connection.send(side, &flight)),
            );
            packets.extend(segments.iter().map(|segment| Packet::ip(now, &segment.packet(0))));
            connection
        };
        let mut legs = match self.session(call.number) {
            _ if self.carriage == Carriage::Hep => [[ue, pcscf], [inner, core]].map(Leg::Hep),
            Some(mut session) => [
                Leg::Tls(connect([ue, SocketAddr::new(pcscf.ip(), 5061)], Some(&mut session)), session.into()),
                Leg::Udp([inner, core]),
            ],
            None if call.is_tcp() || self.carriage == Carriage::Tcp => {
                [[ue, pcscf], [client, core]].map(|ends| Leg::Tcp(connect(ends, None)))
            }
            None => [[ue, pcscf], [inner, core]].map(Leg::Udp),
        };
        for (index, step) in call.steps().iter().copied().enumerate() {
            let from_ue = step.is_from_ue();
            if from_ue && step.method == "BYE" {
                packets.extend((0..self.rtp_per_call).map(|sequence| rtp(call, sequence, now)));
                now += 5 * SECOND;
            }
            let id = (call.number * 10 + index as u64) as u32;
            for leg in if from_ue { [0, 1] } else { [1, 0] } {
                now += 400 + scatter(id.into()) % if call.emergency { 600 } else { 3000 };
                let sent = legs[leg].send(usize::from(!from_ue), &call.message(step, leg == 1), id, now);
                packets.extend(sent.iter().map(|packet| Packet::ip(now, packet)));
            }
            now += 20_000 + scatter(!u64::from(id)) % 150_000;
        }
        if let [Leg::Tls(connection, _), _] = &mut legs {
            packets.extend([0, 1].map(|side| Packet::ip(now, &connection.close(side).packet(0))));
        }
        packets
    }

    /// How many of the calls before this one are on TCP.
    fn connection_number(&self, call: &Call) -> u64 {
        if self.carriage == Carriage::Tcp { call.number } else { call.number / 4 }
    }

    fn session(&self, call: u64) -> Option<Session> {
        let is_tls = self.carriage == Carriage::Tls || self.carriage == Carriage::Mixed && call % 4 == 1;
        is_tls.then(|| Session::new(Suite::ALL[(call / 4 % 6) as usize], call))
    }

    /// The secrets of the calls on TLS.
    pub fn key_log(&self) -> impl Iterator<Item = String> {
        self.calls.clone().filter_map(|call| Some(self.session(call)?.key_log()))
    }

    /// The emergency callers' registrations, a moment apart from this time on.
    pub fn registrations(&self, start: Micros) -> Vec<Packet> {
        let callers = self.calls.clone().map(|number| self.call(number)).filter(|call| call.emergency);
        let datagrams = callers.flat_map(|call| call.registration());
        (0..).zip(datagrams).map(|(index, datagram)| Packet::ip(start + index * 40_000, &datagram.packet(0))).collect()
    }

    /// The packets of one call.
    pub fn one_call(&self, number: u64) -> Vec<Packet> {
        self.packets_of(&self.call(number))
    }

    pub fn packets(self) -> impl Iterator<Item = Packet> {
        let mut calls = self.calls.clone().peekable();
        let mut waiting = BTreeMap::new();
        let mut serial = 0u64;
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
    let [ue, _, core] = call.parties();
    let side = (index % 2) as usize;
    let sequence = (index / 2) as u32;
    let ends = [ue, core].map(|party| SocketAddr::new(party.ip(), call.media_port()));
    let source = scatter(call.number + side as u64) as u32;
    let header = [0x8074 << 16 | sequence, sequence * 320, source].map(u32::to_be_bytes).concat();
    let datagram = Datagram::udp(ends[side], ends[1 - side], &[&header[..], &[0x55; 62]].concat());
    Packet::ip(start + index * 10_000, &datagram.packet(sequence))
}
