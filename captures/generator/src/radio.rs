//! S1AP and NGAP: the messages that give a UE a tunnel, and those that name its cell.

use std::net::SocketAddr;

use crate::epc::Cell;
use crate::packet::{Datagram, be16};
use crate::per::{Writer, bits, container};

/// Where the uplink tunnels end.
pub const GATEWAY: [u8; 4] = [198, 51, 100, 2];
const NAS: &[u8] = &[0x27, 0, 0, 0, 0, 0, 0xff, 0xff];

/// Those with a number set up the uplink tunnel with that TEID.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Initial,
    ContextSetup(u32),
    BearerSetup(u32),
    BearerModify(u32),
    Uplink,
    HandoverRequest(u32),
    HandoverNotify,
    PathSwitch,
    PathSwitchAnswer(u32),
    Released,
}

/// A UE at one base station. The cell's kind chooses between S1AP and NGAP.
#[derive(Clone, Copy)]
pub struct Context {
    pub station: u8,
    pub radio_id: u64,
    pub core_id: u64,
    pub cell: Cell,
}

type Field = (usize, Vec<u8>);

fn tunnel(writer: Writer, teid: u32) -> Writer {
    writer.bits(31, 9).octets(&GATEWAY).octets(&teid.to_be_bytes())
}

impl Context {
    fn global_cell(&self, writer: Writer) -> Writer {
        writer.bits(0, 2).octets(&self.cell.plmn_octets(true)).bits(self.cell.id, if self.cell.is_nr { 36 } else { 28 })
    }

    fn area(&self, writer: Writer) -> Writer {
        writer
            .bits(0, 2)
            .octets(&self.cell.plmn_octets(true))
            .octets(&self.cell.area.to_be_bytes()[6 - usize::from(self.cell.is_nr)..])
    }

    /// The procedure's code and the message's elements.
    fn s1ap(&self, step: Step) -> (u8, Vec<Field>) {
        let start = Writer::default;
        let core = (0, start().wide(self.core_id, 2).bytes);
        let radio = (8, start().wide(self.radio_id, 2).bytes);
        let cell = (100, self.global_cell(start()).bytes);
        let area = (67, self.area(start()).bytes);
        let list = |id, item_id, item: Writer| (id, start().octets(&[0]).fields(&[(item_id, item.bytes)]).bytes);
        let best_effort = |writer: Writer| writer.bits(0, 3).octets(&[5]).bits(4, 8);
        let guaranteed = |writer: Writer| {
            (0..4).fold(writer.bits(2, 3).octets(&[1]).bits(4, 8).bits(0, 2), |rates, _| rates.wide(128_000, 3))
        };
        match step {
            Step::Initial => (12, vec![radio, area, cell]),
            Step::ContextSetup(teid) => {
                (9, vec![core, radio, list(24, 52, tunnel(best_effort(bits(0, 3).bits(5, 5)), teid))])
            }
            Step::BearerSetup(teid) => {
                (5, vec![core, radio, list(16, 17, tunnel(guaranteed(bits(0, 2).bits(6, 5)), teid).open(NAS))])
            }
            Step::BearerModify(teid) => {
                let item = best_effort(bits(1, 2).bits(6, 5))
                    .open(NAS)
                    .octets(&be16(0))
                    .fields(&[(185, tunnel(bits(0, 1), teid).bytes)]);
                (6, vec![core, radio, list(30, 36, item)])
            }
            Step::Uplink => (13, vec![core, radio, cell, area]),
            Step::HandoverRequest(teid) => {
                (1, vec![core, list(53, 27, best_effort(tunnel(bits(0, 2).bits(5, 5), teid)))])
            }
            Step::HandoverNotify => (2, vec![core, radio, cell, area]),
            Step::PathSwitch => (3, vec![radio, (88, core.1), cell, area]),
            Step::PathSwitchAnswer(teid) => (3, vec![core, radio, list(95, 94, tunnel(bits(0, 2).bits(5, 5), teid))]),
            Step::Released => (23, vec![core, radio]),
        }
    }

    fn ngap(&self, step: Step) -> (u8, Vec<Field>) {
        let start = Writer::default;
        let core = (10, start().wide(self.core_id, 3).bytes);
        let radio = (85, start().wide(self.radio_id, 2).bytes);
        let place = (121, self.area(self.global_cell(bits(1, 2).bits(0, 3))).bytes);
        let uplink = |writer: Writer, teid| tunnel(writer.bits(0, 3), teid);
        let session = |preamble, width| start().octets(&[0]).bits(preamble, width).octets(&[5]);
        let set_up = |item: Writer, teid| {
            item.bits(2, 3).bits(1, 8).octets(&[1, 2, 3]).open(&container(&[(139, uplink(start(), teid).bytes)])).bytes
        };
        match step {
            Step::Initial => (15, vec![radio, place]),
            Step::ContextSetup(teid) => (14, vec![core, radio, (71, set_up(session(0, 3), teid))]),
            Step::BearerSetup(teid) => (29, vec![core, radio, (74, set_up(session(2, 3).open(NAS), teid))]),
            Step::BearerModify(teid) => {
                let both_ways = uplink(uplink(bits(0, 4), teid), !teid);
                (26, vec![core, radio, (64, session(0, 3).open(&container(&[(140, both_ways.bytes)])).bytes)])
            }
            Step::Uplink => (46, vec![core, radio, place]),
            Step::HandoverRequest(teid) => (13, vec![core, (73, set_up(session(0, 2), teid))]),
            Step::HandoverNotify => (11, vec![core, radio, place]),
            Step::PathSwitch => (25, vec![radio, (100, core.1), place]),
            Step::PathSwitchAnswer(teid) => {
                (25, vec![core, radio, (77, session(0, 2).open(&uplink(bits(4, 4), teid).bytes).bytes)])
            }
            Step::Released => (41, vec![core, radio]),
        }
    }

    pub fn message(&self, step: Step) -> Vec<u8> {
        let (code, fields) = if self.cell.is_nr { self.ngap(step) } else { self.s1ap(step) };
        let is_answer = matches!(step, Step::PathSwitchAnswer(_) | Step::Released);
        Writer::default().octets(&[if is_answer { 0x20 } else { 0 }, code, 0]).open(&container(&fields)).bytes
    }

    /// `tsn` must be new for each.
    pub fn datagram(&self, step: Step, tsn: u32) -> Datagram {
        let port = if self.cell.is_nr { 38412 } else { 36412 };
        let station = SocketAddr::from(([203, 0, 113, self.station], port));
        let core = SocketAddr::from(([198, 51, 100, 11], port));
        let is_stations =
            matches!(step, Step::Initial | Step::Uplink | Step::HandoverNotify | Step::PathSwitch | Step::Released);
        let (src, dst) = if is_stations { (station, core) } else { (core, station) };
        Datagram::sctp(src, dst, tsn, 3, &self.message(step))
    }
}
