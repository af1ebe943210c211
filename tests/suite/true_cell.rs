//! PANI against the packet core's sightings.

use generator::Capture;
use generator::epc::{Cell, Credit, GtpSession, gx, gx_nodes};
use generator::file::SECOND;
use generator::packet::Datagram;
use generator::radio::{Context, Step};
use generator::script::play;
use generator::tour::{claim, every_procedure};
use serde_json::json;

use crate::support::Dir;

const UE: &str = "10.0.0.7";
const LTE: &str = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=";

/// Signalling and requests of one UE, ten seconds apart.
#[derive(Default)]
struct Story {
    capture: Capture,
    tsn: u32,
}

impl Story {
    fn core(&mut self, datagrams: &[Datagram]) -> &mut Self {
        self.capture.now += 10 * SECOND;
        datagrams.iter().for_each(|datagram| self.capture.send(datagram));
        self
    }

    fn radio(&mut self, context: Context, steps: &[Step]) -> &mut Self {
        self.tsn += 10;
        self.core(&(self.tsn..).zip(steps).map(|(tsn, step)| context.datagram(*step, tsn)).collect::<Vec<_>>())
    }

    fn gx(&mut self, kind: Credit, cell: Cell) -> &mut Self {
        self.tsn += 10;
        self.core(&[Datagram::sctp(gx_nodes()[0], gx_nodes()[1], self.tsn, 3, &gx(1, kind, cell))])
    }

    fn says(&mut self, cell: Cell, teid: Option<u32>) -> &mut Self {
        self.capture.send(&claim(UE.parse().unwrap(), &self.capture.packets.len().to_string(), &cell.pani(), teid));
        self
    }

    /// Each request's check: `?` for none, and `-` without a sighting.
    fn checks(&self) -> String {
        let rows = Dir::with(&self.capture).list("messages a.pcap").rows();
        let check = |row: &serde_json::Value| {
            if row["core"].is_null() { "-".into() } else { row["core"]["check"].as_str().unwrap_or("?").to_owned() }
        };
        rows.iter().map(check).collect::<Vec<_>>().join(" ")
    }
}

fn cells() -> [Cell; 3] {
    [0x11_2201, 0x33_4402, 0x55_6603].map(|id| Cell::lte(0x33c4, id))
}

#[test]
fn every_procedure_of_every_protocol_is_followed() {
    let report = Dir::with(&every_procedure()).report("a.pcap");
    let confirmed =
        ["3GPP-E-UTRAN-FDD", "3GPP-NR-TDD"].map(|access| report["access"][access]["core"]["confirmed"].clone());
    assert_eq!(
        (confirmed, &report["messages"], &report["health"]["undecoded_core"]),
        ([json!(18), json!(14)], &json!(32), &json!(0))
    );
}

#[test]
fn a_session_ends_with_its_last_address_and_an_address_given_again_starts_afresh() {
    let [first, second, third] = cells();
    let ue = UE.parse().unwrap();
    let session = GtpSession(1);
    let mut story = Story::default();
    story
        .core(&session.create(5, "10.9.9.9".parse().unwrap(), first))
        .core(&session.create(6, ue, first))
        .says(first, None);
    story.core(&[session.delete(5), session.modify(second)]).says(second, None);
    story.core(&GtpSession(2).create(5, ue, third)).says(second, None);
    story.core(&[session.modify(first)]).says(third, None);
    story.core(&[GtpSession(2).delete(5)]).says(third, None);
    story.gx(Credit::Initial(ue), first).says(first, None).gx(Credit::Termination, first).says(first, None);
    assert_eq!(story.checks(), "confirmed confirmed differs confirmed - confirmed -");
}

#[test]
fn a_handover_survives_the_release_and_the_reuse_of_the_old_context() {
    for is_nr in [false, true] {
        let [first, second, third] = cells().map(|cell| Cell { is_nr, ..cell });
        let source = Context { station: 1, radio_id: 1, core_id: 1, cell: first };
        let target = Context { station: 2, cell: second, ..source };
        let mut story = Story::default();
        story.radio(source, &[Step::Initial, Step::ContextSetup(9)]);
        story.radio(target, &[Step::HandoverRequest(9), Step::HandoverNotify]).says(first, Some(9));
        story.radio(source, &[Step::Released]).says(second, Some(9)).says(first, Some(9));
        story
            .radio(Context { core_id: 2, cell: third, ..source }, &[Step::Initial, Step::ContextSetup(8)])
            .says(second, Some(9));
        story.radio(target, &[Step::Released]).says(second, Some(9)).says(third, Some(8));
        assert_eq!(story.checks(), "confirmed confirmed ? confirmed - confirmed");
    }
}

#[test]
fn each_miscoding_is_named_with_the_right_value_and_a_mere_neighbour_is_not() {
    let cases = [
        ("2620112341234567", Some("is in decimal")),
        ("2620104D21234567", Some("is in decimal")),
        ("2620104D3012D687", Some("has another area")),
        ("2620104D200012D6", Some("without the sector")),
        ("2620104D2012D688", None),
        ("2080104D2012D687", None),
        ("2620104D2099D687", None),
    ];
    for (sent, fault) in cases {
        let dir =
            Dir::with(&play(&format!("core saw UE in 262-01-04D2-012D687\nUE -> P-CSCF: OPTIONS sip:a\n {LTE}{sent}")));
        let messages = dir.list("findings a.pcap").column("message");
        assert_eq!(messages.len(), usize::from(fault.is_some()), "{sent}");
        assert!(
            fault.is_none_or(
                |fault| messages[0].contains(fault) && messages[0].contains("`2620104D2012D687` (gtp in frame 1)")
            ),
            "{messages:?}"
        );
    }
}

#[test]
fn a_decimal_value_as_long_as_another_layout_is_corrected_in_the_layout_of_the_core() {
    let flow = format!("core saw UE in 262-01-3300-0BC614E\nUE -> P-CSCF: OPTIONS sip:a\n {LTE}262011305612345678");
    let messages = Dir::with(&play(&flow)).list("findings a.pcap").column("message");
    assert!(messages.iter().any(|message| message.contains("the core saw `2620133000BC614E`")), "{messages:?}");
}

#[test]
fn a_sighting_after_the_answer_still_counts_and_the_table_gives_the_consequence() {
    let call = |cell: &str| {
        let dir = Dir::with(&play(&format!(
            "UE -> P-CSCF: INVITE urn:service:sos\n {LTE}2620133C476B4321\nP-CSCF -> UE: 200 INVITE\n(3 s later)\n(call other)
UE2 -> P-CSCF: OPTIONS sip:a\n(1 s later)\ncore saw UE in 262-01-{cell}"
        ).replacen("UE ->", "core saw UE2 in 262-01-0001-0000101\nUE ->", 1)));
        dir.write(
            "two.csv",
            "mcc,mnc,tac,eci,lat,lon,psap\n262,1,13252,124470049,50,8,Mainz\n262,1,1234,1234567,51,8,Siegen\n",
        );
        dir.run("extract a.pcap -Y emergency -w proof").ok();
        let [direct, extracted] =
            ["a.pcap", "proof"].map(|input| dir.list(&format!("calls {input} --cells two.csv")).json());
        assert_eq!(direct["core"]["check"], extracted["core"]["check"], "the extract proves it");
        direct
    };
    assert_eq!(
        (&call("33C4-76B4321")["core"]["check"], &call("33C4-76B4321")["findings"]),
        (&json!("confirmed"), &json!([]))
    );
    let message = call("04D2-012D687")["findings"][0]["message"].to_string();
    assert!(message.contains("111.2 km apart, and an emergency call goes to PSAP `Mainz`, not `Siegen`"), "{message}");
}

#[test]
fn checks_are_counted_by_handset_merged_and_filtered() {
    let dir = Dir::new();
    dir.sh("paniscope report night.pcap --format json | tee a.json >b.json").ok();
    let sum = dir.run("merge a.json b.json --format json").ok().json();
    assert_eq!(
        sum["core_by_handset"]["Gorse-3/1.0"],
        json!({"confirmed": 0, "miscoded": 48, "differs": 0, "unchecked": 16})
    );
    assert_eq!(dir.list("messages night.pcap -Y 'core.check == miscoded && core.source == gtp'").rows().len(), 24);
    assert!(dir.run("report night.pcap --format html").out.contains("True cell, by handset"));
    assert!(
        dir.run("report --all tunnels.pcapng").out.contains("mirror S11")
            && !dir.run("report --all night.pcap").out.contains("mirror S11")
    );
}

#[test]
fn a_broken_message_is_counted_and_gives_no_sighting() {
    let [mut request, response] = GtpSession(1).create(5, UE.parse().unwrap(), cells()[0]);
    // The length of its first element
    request.payload[22] += 1;
    let mut story = Story::default();
    assert_eq!(story.core(&[request, response]).says(cells()[0], None).checks(), "-");
    assert_eq!(Dir::with(&story.capture).report("a.pcap")["health"]["undecoded_core"], 1);
}

#[test]
fn an_address_on_another_apn_is_not_the_callers() {
    let [first, second, _] = cells();
    let ue = UE.parse().unwrap();
    let mut story = Story::default();
    story.core(&GtpSession(1).create(5, ue, first)).core(&GtpSession(2).create_on("internet", 5, ue, second));
    assert_eq!(story.says(first, None).checks(), "confirmed");
}

#[test]
fn a_cancelled_handover_leaves_the_ue_where_it_was() {
    let [first, second, _] = cells();
    let source = Context { station: 1, radio_id: 1, core_id: 1, cell: first };
    let mut story = Story::default();
    story.radio(source, &[Step::Initial, Step::ContextSetup(9)]);
    story.radio(Context { station: 2, cell: second, ..source }, &[Step::HandoverRequest(9), Step::Released]);
    assert_eq!(story.says(first, Some(9)).checks(), "confirmed");
}

#[test]
fn behind_a_nat_the_teid_confirms_a_cell_but_never_contradicts_one() {
    let [first, second, _] = cells();
    let mut story = Story::default();
    story.radio(Context { station: 1, radio_id: 1, core_id: 1, cell: first }, &[Step::Initial, Step::ContextSetup(9)]);
    for cell in [first, second] {
        let request = claim(UE.parse().unwrap(), &cell.pani(), &cell.pani(), Some(9));
        story.capture.send(&Datagram { dst: [172, 16, 0, 1].into(), ..request });
    }
    assert_eq!(story.checks(), "confirmed -");
}

#[test]
fn the_report_says_why_messages_stay_unchecked() {
    let [first, second, _] = cells();
    let ue = UE.parse().unwrap();
    let mut story = Story::default();
    story.core(&GtpSession(2).create(5, "10.9.9.9".parse().unwrap(), first)).says(first, None);
    story.core(&GtpSession(1).create(5, ue, first)).core(&[]).says(second, None);
    let dir = Dir::with(&story.capture);
    assert_eq!(dir.report("a.pcap")["core_unchecked"], json!({"no_session": 1, "too_old": 1}));
    assert!(dir.run("report --all a.pcap").out.contains("no session for this address"));
}
