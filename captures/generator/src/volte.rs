//! The messages of one call, as the UE's leg and the core's leg of a P-CSCF show them.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use crate::epc::Cell;
use crate::packet::{Datagram, at};
use crate::{scatter, sip};

const DOMAIN: &str = "ims.mnc001.mcc001.3gppnetwork.org";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    NoTrackingArea,
    DelimitedMac,
    Placeholder,
    /// The handset takes the PLMN from the tracking area on a shared radio network.
    SharedNetwork,
    ChargingLeak,
    Rejected,
    /// The border controller sends the request on without PANI.
    DroppedLocation,
    /// The handset writes area and cell in decimal.
    Decimal,
}

/// A message on both legs. The UE sends the requests.
#[derive(Clone, Copy)]
pub struct Step {
    /// 0 for a request.
    pub status: u16,
    pub method: &'static str,
    pub cseq: u32,
}

impl Step {
    pub fn is_from_ue(self) -> bool {
        self.status == 0
    }
}

const fn step(status: u16, method: &'static str, cseq: u32) -> Step {
    Step { status, method, cseq }
}

#[rustfmt::skip]
const ANSWERED: &[Step] = &[
    step(0, "INVITE", 1), step(100, "INVITE", 1), step(183, "INVITE", 1), step(0, "PRACK", 2), step(200, "PRACK", 2),
    step(180, "INVITE", 1), step(200, "INVITE", 1), step(0, "ACK", 1), step(0, "BYE", 3), step(200, "BYE", 3),
];
const REJECTED: &[Step] = &[step(0, "INVITE", 1), step(100, "INVITE", 1), step(503, "INVITE", 1), step(0, "ACK", 1)];

/// The tracking area and the LTE cell with this index.
pub fn cell(index: u64) -> (u64, u64) {
    const SITES: u64 = 500_000;
    (0x3300 + index / 60, (0x76B00 + index / 3 % SITES) << 8 | (1 + index % 3 + index / 3 / SITES * 3))
}

pub struct Call {
    pub number: u64,
    pub emergency: bool,
    pub fault: Option<Fault>,
    /// The index of the caller's cell.
    pub cell: u64,
    /// The P-CSCF is a border controller: its leg to the core has another address, Call-ID and `CSeq`.
    pub bordered: bool,
    /// Each call has a handset of a model that no other has.
    pub novel: bool,
}

impl Call {
    pub fn steps(&self) -> &'static [Step] {
        if self.fault == Some(Fault::Rejected) { REJECTED } else { ANSWERED }
    }

    pub fn is_tcp(&self) -> bool {
        self.number % 4 == 3
    }

    /// The UE, the P-CSCF and the core. Each call has a UE and a port of its own.
    pub fn parties(&self) -> [SocketAddr; 3] {
        let host = self.number as u32 % 0xff_0000 + 256;
        let v6 = |net: u128, host: u32| IpAddr::from(Ipv6Addr::from(0x2001_0db8 << 96 | net << 64 | u128::from(host)));
        let hosts = if self.number % 3 == 2 {
            [v6(host.into(), 7), v6(0, 1), v6(0, 2)]
        } else {
            [(10 << 24 | host).to_be_bytes(), [192, 0, 2, 1], [192, 0, 2, 2]].map(IpAddr::from)
        };
        [(hosts[0], 6000 + (self.number % 1000) as u16).into(), (hosts[1], 5060).into(), (hosts[2], 5060).into()]
    }

    /// The P-CSCF as the core sees it.
    pub fn inner_pcscf(&self) -> SocketAddr {
        match self.parties()[1] {
            pcscf if !self.bordered => pcscf,
            SocketAddr::V4(_) => at("192.0.2.129:5060"),
            SocketAddr::V6(_) => at("[2001:db8::81]:5060"),
        }
    }

    pub fn media_port(&self) -> u16 {
        10_000 + 2 * (self.number % 27_000) as u16
    }

    /// The handset's name, its value, and the value that the network adds.
    fn access(&self) -> (&'static str, String, Option<String>) {
        let (area, cell) = cell(self.cell);
        let lte = |access: &str, identity: String| format!("3GPP-E-UTRAN{access};utran-cell-id-3gpp={identity}");
        let right = format!("00101{area:04X}{cell:07X}");
        let network = Some(lte("", right.clone()) + ";network-provided");
        match (self.fault, scatter(self.number) % 10) {
            (Some(Fault::NoTrackingArea), _) => ("Birch-X/6.0", lte("-FDD", format!("00101{cell:07X}")), None),
            (Some(Fault::DelimitedMac), _) => {
                ("Cedar-Mini/1.4", format!("IEEE-802.11;i-wlan-node-id=02:5e:10:00:00:{:02x}", self.cell % 256), None)
            }
            (Some(Fault::Decimal), _) => ("Gorse-3/1.0", lte("-FDD", format!("00101{area}{cell}")), None),
            (Some(Fault::Placeholder), _) => ("Dune-Pro/3.2", lte("-FDD", "0".repeat(16)), network),
            (Some(Fault::SharedNetwork), _) => {
                ("Elm-Fold/2.0", lte("-FDD", format!("00102{area:04X}{cell:07X}")), network)
            }
            (_, 0..=3) => ("Aster-5/2.1", lte("-FDD", right), network),
            (_, 4) => ("Birch-X/6.1", lte("-TDD", right), network),
            (_, 5..=7) => ("Fir-Ultra/4.0", format!("3GPP-NR-TDD;utran-cell-id-3gpp=00101{area:06X}{cell:09X}"), None),
            _ => ("Aster-5/2.1", format!("IEEE-802.11n;i-wlan-node-id=025e10{:06x}", self.cell), None),
        }
    }

    /// The caller's cell, if that is one of LTE.
    pub fn lte_cell(&self) -> Option<Cell> {
        let (area, id) = cell(self.cell);
        self.access().1.starts_with("3GPP-E-UTRAN").then(|| Cell::lte(area, id))
    }

    /// The caller's REGISTER and its 200. Every second caller registers for emergencies.
    pub fn registration(&self) -> [Datagram; 2] {
        let [ue, pcscf, _] = self.parties();
        let number = self.number;
        let name = format!("<sip:+155555501{:02}@{DOMAIN}>", number % 100);
        let common = format!(
            "Via: SIP/2.0/UDP {ue};branch=z9hG4bKr{number}\r\nFrom: {name};tag=1\r\nTo: {name}\r\nCall-ID: register{number}@{}\r\n\
             CSeq: 1 REGISTER\r\nContact: <sip:{ue}{}>;expires=3600",
            ue.ip(),
            if number.is_multiple_of(8) { ";sos" } else { "" }
        );
        let own = format!("Security-Verify: ipsec-3gpp\r\nUser-Agent: {}", self.access().0);
        [
            Datagram::udp(ue, pcscf, &sip::message(&[&format!("REGISTER sip:{DOMAIN} SIP/2.0"), &common, &own], "")),
            Datagram::udp(pcscf, ue, &sip::message(&["SIP/2.0 200 OK", &common], "")),
        ]
    }

    fn session(&self, host: IpAddr) -> String {
        let family = if host.is_ipv4() { "IP4" } else { "IP6" };
        let port = self.media_port();
        let id = self.number;
        format!(
            "v=0\r\no=- {id} 1 IN {family} {host}\r\ns=-\r\nc=IN {family} {host}\r\nb=AS:41\r\nt=0 0\r\nm=audio {port} RTP/AVP 116 107 111\r\n\
             b=RS:600\r\nb=RR:2000\r\na=rtpmap:116 AMR-WB/16000/1\r\na=fmtp:116 mode-change-capability=2;max-red=220\r\n\
             a=rtpmap:107 AMR/8000/1\r\na=fmtp:107 mode-change-capability=2;max-red=220\r\na=rtpmap:111 telephone-event/16000\r\n\
             a=curr:qos local none\r\na=curr:qos remote none\r\na=des:qos mandatory local sendrecv\r\n\
             a=des:qos optional remote sendrecv\r\na=sendrecv\r\na=ptime:20\r\na=maxptime:240\r\n"
        )
    }

    pub fn message(&self, step: Step, on_core_leg: bool) -> Vec<u8> {
        let Step { status, method, cseq } = step;
        let from_ue = step.is_from_ue();
        let [ue, pcscf, core] = self.parties();
        let id = scatter(self.number);
        let (handset, own, network) = self.access();
        let pcscf = if on_core_leg { self.inner_pcscf() } else { pcscf };
        let hidden = on_core_leg && self.bordered;
        let (call_id, cseq) = if hidden {
            (format!("{:016x}@sbc", scatter(id)), cseq + 700)
        } else {
            (format!("{id:016x}@{}", ue.ip()), cseq)
        };
        let located = from_ue && !(on_core_leg && self.fault == Some(Fault::DroppedLocation));
        let caller = format!("sip:+155555501{:02}@{DOMAIN}", self.number % 100);
        let transport = if self.is_tcp() { "TCP" } else { "UDP" };
        let callee = if self.emergency { "urn:service:sos".into() } else { format!("tel:+155555501{:02}", id % 100) };
        let initial = from_ue && method == "INVITE";
        let answers = status > 100 && method == "INVITE";
        let only = |wanted: bool, header: String| if wanted { header } else { String::new() };
        let via = |host, hop| format!("Via: SIP/2.0/{transport} {host};branch=z9hG4bK{id:016x}.{hop}{method}");
        let charged = on_core_leg && status != 100 || self.fault == Some(Fault::ChargingLeak) && status == 183;
        let lines = [
            match status {
                0 if initial => format!("INVITE {callee} SIP/2.0"),
                0 => format!("{method} sip:callee@{core} SIP/2.0"),
                _ => format!("SIP/2.0 {status} {}", sip::reason(status)),
            },
            only(on_core_leg, via(pcscf, 2)),
            only(!hidden, via(ue, 1)),
            only(from_ue, format!("Max-Forwards: {}\r\nRoute: <sip:orig@scscf.{DOMAIN};lr>", 70 - u8::from(on_core_leg))),
            only(answers || initial && on_core_leg, format!("Record-Route: <sip:mo@{pcscf};lr>")),
            format!("From: <{caller}>;tag={:08x}", id as u32),
            format!("To: <{callee}>{}", only(!initial && status != 100, format!(";tag={:08x}", id >> 32))),
            format!("Call-ID: {call_id}\r\nCSeq: {cseq} {method}"),
            only(initial || answers, format!("Contact: <sip:{}>;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel\"", if from_ue { ue } else { core })),
            only(initial, format!("P-{}-Identity: <{caller}>", if on_core_leg { "Asserted" } else { "Preferred" })),
            only(initial || answers, "Allow: INVITE,ACK,CANCEL,BYE,UPDATE,PRACK,MESSAGE,REFER,NOTIFY,INFO\r\nSupported: 100rel,precondition,timer".into()),
            only(from_ue && !on_core_leg, "Security-Verify: ipsec-3gpp;alg=hmac-sha-1-96;ealg=null;spi-c=4001;spi-s=4002;port-c=5060;port-s=5060".into()),
            only(initial && self.number % 50 == 7, "Resource-Priority: wps.2".into()),
            only(status == 183, "Require: 100rel\r\nRSeq: 1".into()),
            only(from_ue && method == "PRACK", "RAck: 1 1 INVITE".into()),
            only(located, format!("P-Access-Network-Info: {own}")),
            network.filter(|_| initial && on_core_leg && located).map(|value| format!("P-Access-Network-Info: {value}")).unwrap_or_default(),
            only(charged, format!("P-Charging-Vector: icid-value={:016x};orig-ioi={DOMAIN}", !id)),
            if from_ue { format!("User-Agent: {handset}{}", only(self.novel, format!(" build/{}", self.number))) } else { "Server: ExampleCore/9.2".into() },
            only(initial || status == 183, "Content-Type: application/sdp".into()),
        ];
        let body = only(initial || status == 183, self.session(if from_ue { ue } else { core }.ip()));
        sip::message(&lines.each_ref().map(String::as_str), &body)
    }
}
