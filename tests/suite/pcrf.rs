//! The P-CSCF's own value against what the PCRF reports.

use std::net::IpAddr;

use generator::Capture;
use generator::file::SECOND;
use generator::packet::Datagram;
use generator::rx::{Fact, LTE, NR, RxSession};
use generator::sbi::{self, Http2};
use generator::tour::{contradicted_reports, sent_on};

use crate::support::Dir;

const UE: IpAddr = IpAddr::V4(std::net::Ipv4Addr::new(10, 3, 0, 1));
const DIFFERS: &str = "findings -Y 'rule == pani-differs-from-pcrf'";

/// How many findings there are when the P-CSCF says `access` some seconds after this signalling.
fn findings(signalling: &[Datagram], seconds: u64, access: &str) -> usize {
    let mut capture = Capture::default();
    signalling.iter().for_each(|datagram| capture.send(datagram));
    capture.now += seconds * SECOND;
    capture.send(&sent_on(UE, "a", &format!("{access};network-provided")));
    Dir::with(&capture).list(&format!("{DIFFERS} a.pcap")).rows().len()
}

#[test]
fn each_fact_is_compared_and_the_extract_proves_it() {
    let dir = Dir::with(&contradicted_reports());
    let messages = dir.list(&format!("{DIFFERS} a.pcap")).column("message");
    assert_eq!(messages.len(), 9, "{messages:#?}");
    assert_eq!(messages[0], "the access is `3GPP-E-UTRAN`, but the PCRF reported NR (diameter in frame 2)");
    assert!(messages[2].contains("`UTC-03:30`"), "{}", messages[2]);
    dir.run("extract a.pcap -Y 'call_id == 6' -w proof").ok();
    assert!(dir.list(&format!("{DIFFERS} proof")).column("message")[0].contains("`4500`"));
}

#[test]
fn only_a_fresh_report_counts_and_one_that_was_just_replaced_is_still_right() {
    let session = RxSession(1);
    let opened = RxSession(1).open(UE, &[LTE]);
    assert_eq!(
        [(1, "3GPP-NR"), (1, "3GPP-E-UTRAN"), (6, "3GPP-NR")].map(|(wait, access)| findings(&opened, wait, access)),
        [1, 0, 0]
    );
    let moved = [&opened[..], &[session.notify(&[NR])]].concat();
    assert_eq!(["3GPP-NR", "3GPP-E-UTRAN", "3GPP-WLAN"].map(|access| findings(&moved, 1, access)), [0, 0, 1]);
}

#[test]
fn the_answer_that_ends_a_session_may_hold_the_report() {
    let signalling = [RxSession(1).open(UE, &[]), RxSession(1).close(&[NR, Fact::Zone(4, 0)])].concat();
    assert_eq!(findings(&signalling, 0, "3GPP-E-UTRAN"), 1);
}

#[test]
fn the_pcf_reports_on_n5() {
    let mut n5 = Http2::new("192.0.2.1:40000", "198.51.100.23:7777");
    let mut notifications = Http2::new("198.51.100.23:40000", "192.0.2.1:7777");
    let created = n5.create(sbi::N5, 3, &sbi::app_session(UE), "");
    let notified = notifications.post("/n5/notify", &sbi::events("198.51.100.23:7777", 3, r#""ratType":"NR""#));
    assert_eq!(
        ["3GPP-NR", "3GPP-E-UTRAN"].map(|access| findings(&[created.clone(), notified.clone()].concat(), 1, access)),
        [0, 1]
    );
}
