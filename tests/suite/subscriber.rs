//! One subscriber's messages and calls.

use generator::script::play;

use crate::support::Dir;

const STORY: &str = "(call early)
UE -> P-CSCF: MESSAGE sip:smsc@example.net
  From: <sip:001010000000007@example.net>;tag=1
(call registration)
UE -> P-CSCF: REGISTER sip:example.net
  From: <sip:001010000000007@example.net>;tag=1
  To: <sip:001010000000007@example.net>
  Contact: <sip:10.0.0.7>;+sip.instance=\"<urn:gsma:imei:99000000-123456-0>\"
P-CSCF -> UE: 401 REGISTER
  To: <sip:001010000000007@example.net>;tag=2
P-CSCF -> UE: 200 REGISTER
  To: <sip:001010000000007@example.net>;tag=2
  P-Associated-URI: <tel:+491712345678>
(call withheld)
core -> P-CSCF: INVITE urn:service:sos
  From: <sip:anonymous@anonymous.invalid>;tag=1
  P-Asserted-Identity: <sip:+491712345678@example.net>
P-CSCF -> core: 503 INVITE
  From: <sip:anonymous@anonymous.invalid>;tag=1
(5 s later)
(call other)
UE2 -> P-CSCF: INVITE urn:service:sos
  From: <tel:+491712345679>;tag=1";

#[test]
fn any_identity_finds_the_same_messages() {
    let dir = Dir::with(&play(STORY));
    for who in ["0171 2345678", "+49 171 234-5678", "imsi-001010000000007", "990000001234569", "10.0.0.7"] {
        let frames = dir.list(&format!("messages a.pcap --subscriber '{who}'")).column("frame");
        assert_eq!(frames, ["1", "2", "3", "4", "5", "6"], "{who}");
    }
}

#[test]
fn it_works_with_a_filter_on_calls_and_from_a_pipe() {
    let dir = Dir::with(&play(STORY));
    assert_eq!(dir.list("calls a.pcap --subscriber 001010000000007").column("status"), ["503"]);
    assert_eq!(
        dir.list("messages a.pcap --subscriber 01712345678 -Y 'status == 401 || status == 503'").rows().len(),
        2
    );
    assert_eq!(dir.sh("cat a.pcap | paniscope messages - --subscriber 01712345678 -e frame").ok().out, "4\n5\n6\n");
    dir.run("report a.pcap --subscriber +").fails(2, &["an IMSI"]);
}
