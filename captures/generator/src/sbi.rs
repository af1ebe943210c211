//! The 5G core's HTTP/2: frames, header compression, and the JSON that names a UE's cell.

use std::net::IpAddr;

use crate::epc::Cell;
use crate::packet::{Connection, Datagram, at};

pub const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
pub const N11: &str = "/nsmf-pdusession/v1/sm-contexts";
pub const N16: &str = "/nsmf-pdusession/v1/pdu-sessions";
pub const N7: &str = "/npcf-smpolicycontrol/v1/sm-policies";
pub const N5: &str = "/npcf-policyauthorization/v1/app-sessions";

pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

fn integer(first: u8, bits: u8, number: usize, out: &mut Vec<u8>) {
    let mask = (1 << bits) - 1;
    out.push(first | number.min(mask) as u8);
    let mut rest = number.checked_sub(mask);
    while let Some(number) = rest {
        rest = Some(number >> 7).filter(|more| *more > 0);
        out.push(number as u8 & 0x7f | u8::from(rest.is_some()) << 7);
    }
}

fn string(text: &str, out: &mut Vec<u8>) {
    let mut coded = Vec::new();
    httlib_huffman::encode(text.as_bytes(), &mut coded).expect("a code for every byte");
    integer(0x80, 7, coded.len(), out);
    out.extend(coded);
}

/// Compresses the headers of one direction. Like Go's encoder, it puts every header into its table.
#[derive(Default)]
pub struct Encoder(Vec<(String, String)>);

impl Encoder {
    pub fn block(&mut self, headers: &[(&str, &str)]) -> Vec<u8> {
        let mut out = Vec::new();
        for &(name, value) in headers {
            let known = self.0.iter().position(|entry| (&*entry.0, &*entry.1) == (name, value)).map(|at| 62 + at);
            let fixed = [(":method", "POST", 3), (":scheme", "http", 6), (":status", "200", 8)]
                .into_iter()
                .find(|entry| (entry.0, entry.1) == (name, value));
            if let Some(index) = known.or(fixed.map(|entry| entry.2)) {
                integer(0x80, 7, index, &mut out);
                continue;
            }
            let names = [(":authority", 1), (":path", 4), (":status", 8), ("content-type", 31), ("location", 46)];
            let index = names.into_iter().find(|entry| entry.0 == name).map_or(0, |entry| entry.1);
            integer(0x40, 6, index, &mut out);
            if index == 0 {
                string(name, &mut out);
            }
            string(value, &mut out);
            self.0.insert(0, (name.into(), value.into()));
            while self.0.iter().map(|(name, value)| 32 + name.len() + value.len()).sum::<usize>() > 4096 {
                self.0.pop();
            }
        }
        out
    }

    /// A header block and a body.
    pub fn message(&mut self, stream: u32, headers: &[(&str, &str)], body: &str) -> Vec<u8> {
        let headers = frame(1, 4 | u8::from(body.is_empty()), stream, &self.block(headers));
        if body.is_empty() { headers } else { [headers, frame(0, 1, stream, body.as_bytes())].concat() }
    }
}

/// One connection from a consumer to a producer.
pub struct Http2 {
    pub tcp: Connection,
    encoders: [Encoder; 2],
    streams: u32,
}

impl Http2 {
    pub fn new(client: &str, server: &str) -> Self {
        Self {
            tcp: Connection { ends: [at(client), at(server)], next: [1000, 5000] },
            encoders: Default::default(),
            streams: 0,
        }
    }

    /// The handshake, the preface and the settings.
    pub fn open(&mut self) -> Vec<Datagram> {
        let mut datagrams = self.tcp.handshake().to_vec();
        let settings = frame(4, 0, 0, &[]);
        datagrams.extend([self.tcp.send(0, &[PREFACE, &settings].concat()), self.tcp.send(1, &settings)]);
        datagrams
    }

    /// The bytes of a POST with further headers, and of its response. With a location, that is a 201.
    pub fn exchange(
        &mut self,
        path: &str,
        more: &[(&str, &str)],
        body: &str,
        location: &str,
        answer: &str,
    ) -> [Vec<u8>; 2] {
        let stream = 2 * self.streams + 1;
        let authority = self.tcp.ends[1].to_string();
        let json = ("content-type", "application/json");
        self.streams += 1;
        let request =
            [&[(":method", "POST"), (":scheme", "http"), (":authority", &authority), (":path", path), json], more]
                .concat();
        let response = if location.is_empty() {
            vec![(":status", "200"), json]
        } else {
            vec![(":status", "201"), json, ("location", location)]
        };
        [self.encoders[0].message(stream, &request, body), self.encoders[1].message(stream, &response, answer)]
    }

    pub fn send(&mut self, [request, response]: &[Vec<u8>; 2]) -> [Datagram; 2] {
        [self.tcp.send(0, request), self.tcp.send(1, response)]
    }

    pub fn create(&mut self, collection: &str, id: u32, body: &str, answer: &str) -> [Datagram; 2] {
        let location = format!("http://{}{collection}/{id}", self.tcp.ends[1]);
        let exchange = self.exchange(collection, &[], body, &location, answer);
        self.send(&exchange)
    }

    pub fn post(&mut self, path: &str, body: &str) -> [Datagram; 2] {
        let exchange = self.exchange(path, &[], body, "", "");
        self.send(&exchange)
    }
}

/// A `UserLocation` as the member `key`.
pub fn location(key: &str, Cell { plmn, area, id, is_nr }: Cell) -> String {
    let plmn = format!(r#""plmnId":{{"mcc":"{}","mnc":"{}"}}"#, &plmn[..3], &plmn[3..]);
    if is_nr {
        format!(
            r#""{key}":{{"nrLocation":{{"tai":{{{plmn},"tac":"{area:06x}"}},"ncgi":{{{plmn},"nrCellId":"{id:09x}"}}}}}}"#
        )
    } else {
        format!(
            r#""{key}":{{"eutraLocation":{{"tai":{{{plmn},"tac":"{area:04x}"}},"ecgi":{{{plmn},"eutraCellId":"{id:07x}"}}}}}}"#
        )
    }
}

/// The body that creates a session for the subscriber with this number, with further members.
pub fn session(subscriber: u32, members: &str) -> String {
    format!(r#"{{"supi":"imsi-00101{subscriber:010}","pduSessionId":5,"dnn":"ims","sliceInfo":{{"sst":1}},{members}}}"#)
}

/// The address as N7 has it.
pub fn address(ue: IpAddr) -> String {
    if ue.is_ipv4() { format!(r#""ipv4Address":"{ue}""#) } else { format!(r#""ipv6AddressPrefix":"{ue}/128""#) }
}

/// The body with which a P-CSCF opens an N5 session.
pub fn app_session(ue: IpAddr) -> String {
    format!(
        r#"{{"ascReqData":{{"ueIpv{}":"{ue}","notifUri":"http://192.0.2.1:7777/n5"}}}}"#,
        if ue.is_ipv4() { 4 } else { 6 }
    )
}

/// The events of an N5 session at this PCF, with further members.
pub fn events(pcf: &str, id: u32, members: &str) -> String {
    format!(
        r#"{{"evSubsUri":"http://{pcf}{N5}/{id}/events-subscription","evNotifs":[{{"event":"ANI_REPORT"}}],{members}}}"#
    )
}
