//! The sample capture: ordinary traffic with faulty handsets, and then a short outage of one answering point.

use crate::file::{Capture, Micros, Packet, SECOND, START};
use crate::script::{address, play};
use crate::traffic::Traffic;
use crate::volte::cell;

/// How long after the capture's start the calls to the two answering points begin.
const OUTAGE: Micros = 490 * SECOND;

const POSITION: &str = "\n Geolocation: <cid:here@ue>\n Geolocation-Routing: yes\n Content-ID: <here@ue>\n Content-Type: application/pidf+xml\n
 <presence xmlns=\"urn:ietf:params:xml:ns:pidf\" xmlns:gp=\"urn:ietf:params:xml:ns:pidf:geopriv10\"
 xmlns:gml=\"http://www.opengis.net/gml\" xmlns:gs=\"http://www.opengis.net/pidflo/1.0\" entity=\"pres:ue@example.net\">
 <tuple id=\"a\"><status><gp:geopriv><gp:location-info><gs:Circle srsName=\"urn:ogc:def:crs:EPSG::4326\">
 <gml:pos>50.4812 10.3375</gml:pos><gs:radius uom=\"urn:ogc:def:uom:EPSG::9001\">35</gs:radius></gs:Circle>
 </gp:location-info><gp:usage-rules/><gp:method>GPS</gp:method></gp:geopriv></status></tuple></presence>";
/// The headers and the body of an eCall's request, for a script.
pub const MSD: &str = "\n Call-Info: <cid:msd@car>;purpose=EmergencyCallData.eCall.MSD\n Content-ID: <msd@car>
 Content-Type: application/EmergencyCallData.eCall.MSD\n\n (MSD)";
/// The same of its answer.
pub const MSD_RECEIVED: &str = "\n Content-Type: application/EmergencyCallData.Control+xml\n
 <EmergencyCallData.Control><ack ref=\"msd@car\" received=\"true\"/></EmergencyCallData.Control>";

/// One caller on LTE, who registers for emergencies and then dials.
pub(crate) struct Caller {
    pub number: u64,
    pub handset: &'static str,
}

impl Caller {
    pub fn party(&self) -> String {
        format!("UE{}", 10 + self.number)
    }

    fn identity(&self) -> String {
        format!("<tel:+155555501{}>", 50 + self.number)
    }

    fn pani(&self) -> String {
        let (area, cell) = cell(self.number % 12);
        format!("P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101{area:04X}{cell:07X}")
    }

    /// The registration, and the request up to the answering point. `more` are further headers and the body.
    fn dial(&self, service: &str, psap: &str, more: &str) -> String {
        let ue = self.party();
        let identity = self.identity();
        let pani = self.pani();
        let Self { number, handset } = self;
        let contact = format!("Contact: <sip:{}", address(&ue));
        let onward =
            format!("P-Asserted-Identity: {identity}\n P-Charging-Vector: icid-value=night{number}\n {pani}{more}");
        format!(
            "(call reg{number}@night)
{ue} -> P-CSCF: REGISTER sip:example.net\n To: {identity}\n {contact};sos>\n Security-Verify: ipsec-3gpp\n User-Agent: {handset}
P-CSCF -> {ue}: 200 REGISTER\n To: {identity};tag=2
(call sos{number}@night)
{ue} -> P-CSCF: INVITE {service}\n {contact}>\n User-Agent: {handset}\n {pani}{more}
P-CSCF -> {ue}: 100 INVITE
P-CSCF -> core: INVITE {service}\n {onward}
core -> P-CSCF: 100 INVITE
core -> {psap}: INVITE {service}\n Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKc{number}\n {onward}\n"
        )
    }

    /// `answer` are further headers and the body of the 200.
    pub fn answered(&self, service: &str, more: &str, answer: &str) -> String {
        let ue = self.party();
        let back = |response: &str| {
            format!("PSAP2 -> core: {response}\ncore -> P-CSCF: {response}\nP-CSCF -> {ue}: {response}\n")
        };
        let ack = format!("{ue} -> P-CSCF: ACK sip:psap\nP-CSCF -> core: ACK sip:psap\ncore -> PSAP2: ACK sip:psap\n");
        let ringing = back("180 INVITE");
        format!(
            "{}{ringing}(3 s later)\n{}{ack}",
            self.dial(service, "PSAP2", more),
            back(&format!("200 INVITE{answer}"))
        )
    }

    /// The answering point does not respond, and the caller hangs up.
    pub fn stalled(&self) -> String {
        let dial = self.dial("urn:service:sos", "PSAP", "");
        let ue = self.party();
        let last_request = &dial[dial.rfind("core -> PSAP").unwrap_or_default()..];
        let retransmissions = [1, 2, 4].map(|seconds| format!("({seconds} s later)\n{last_request}")).concat();
        let cancel = |from: &str, to: &str| {
            format!(
                "{from} -> {to}: CANCEL urn:service:sos\n{to} -> {from}: 200 CANCEL\n{to} -> {from}: 487 INVITE\n{from} -> {to}: ACK urn:service:sos\n"
            )
        };
        format!(
            "{dial}{retransmissions}({} s later)\n{}{}",
            6 + self.number,
            cancel(&ue, "P-CSCF"),
            cancel("P-CSCF", "core")
        )
    }

    /// The script's packets, with this caller in From, from the moment at which it dials.
    pub fn packets(&self, script: &str) -> Vec<Packet> {
        let from = format!("\n From: {};tag=1", self.identity());
        let lines: Vec<_> = script
            .lines()
            .map(|line| if line.contains(" -> ") { format!("{line}{from}") } else { line.into() })
            .collect();
        let shift = OUTAGE + self.number * 9 * SECOND;
        play(&lines.join("\n"))
            .packets
            .into_iter()
            .map(|packet| Packet { time: packet.time + shift, ..packet })
            .collect()
    }
}

/// Every third caller is routed to the answering point that works.
fn outage() -> impl Iterator<Item = Packet> {
    (0..9).flat_map(|number| {
        let caller = Caller { number, handset: ["Aster-5/2.1", "Fir-Ultra/4.0"][number as usize % 2] };
        caller.packets(&match number {
            2 => caller.answered("urn:service:sos", "", ""),
            5 => caller.answered("urn:service:sos", POSITION, ""),
            8 => caller.answered("urn:service:sos.ecall.automatic", MSD, MSD_RECEIVED),
            _ => caller.stalled(),
        })
    })
}

pub fn capture() -> Capture {
    let traffic = Traffic::night();
    let mut packets: Vec<_> =
        traffic.registrations(START).into_iter().chain(traffic.packets()).chain(outage()).collect();
    packets.sort_by_key(|packet| packet.time);
    packets.into_iter().collect()
}
