//! The display filter, and fields as columns.

use generator::script::{ROLES, play};

use crate::support::Dir;

fn dir() -> Dir {
    let dir = Dir::with(&play(
        "UE -> P-CSCF: INVITE urn:service:sos\n User-Agent: Aster/1\n P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C406B4321
P-CSCF -> UE: 200 INVITE
(call second)
UE -> P-CSCF: INVITE tel:+1\n User-Agent: Birch/2\n s: hello\n P-Access-Network-Info: IEEE-802.11;i-wlan-node-id=00:0c:f1:12:60:28
(60 s later)
core -> P-CSCF: 486 INVITE",
    ));
    dir.write("roles.toml", ROLES);
    dir
}

#[test]
fn each_operator_and_field_takes_the_right_frames() {
    let dir = dir();
    for (filter, frames) in [
        ("emergency", "12"),
        ("not emergency", "34"),
        ("access == 3gpp-e-utran-fdd && mcc == 262 and cell == 6b4321", "1"),
        ("severity >= warning || sip.Status-Code > 400", "34"),
        ("rule == wlan-node-id-format", "3"),
        ("status in {180 200..299}", "2"),
        ("status != 200", "4"),
        ("!(status == 200)", "134"),
        ("user_agent matches \"^b.*2$\" or user_agent contains \"ster\"", "13"),
        ("ip.addr == 10.0.0.0/8 and leg ne from-ue", "2"),
        ("ip.src == 192.0.2.2 || ipv6.addr == ::/0", "4"),
        ("sip.Method == \"INVITE\"", "13"),
        ("sip.Call-ID == second && frame.number lt 4", "3"),
        ("sip.Subject == hello", "3"),
        ("time > \"2026-01-31 22:00:30\"", "4"),
        ("counted_plmn == 262-01 || counted_place == 000CF1126028", "13"),
    ] {
        let ran = dir.run(&format!("messages a.pcap --config roles.toml -e frame -Y '{filter}'")).ok();
        assert_eq!(ran.out.replace('\n', ""), frames, "{filter}");
    }
}

#[test]
fn a_mistake_gets_a_caret_and_a_suggestion() {
    let dir = dir();
    dir.run("a.pcap -Y 'emergency && acess == x'").fails(2, &["`access`", "\n               ^^^^^"]);
    dir.run("a.pcap -Y 'mcc = 262'").fails(2, &["`==`", "\n      ^"]);
    dir.run(&format!("a.pcap -Y '{}'", "(".repeat(5000))).fails(2, &["too deeply"]);
}

#[test]
fn fields_print_as_in_tshark() {
    assert_eq!(
        dir().run("messages a.pcap -c 2 -e sip.Method -e ip.addr -e cell").ok().out,
        "INVITE\t10.0.0.7,192.0.2.1\t06B4321\n\t192.0.2.1,10.0.0.7\t\n"
    );
}

#[test]
fn times_of_day_and_wiresharks_searches_are_understood() {
    let dir = Dir::new();
    let count = |filter: &str| dir.run(&format!("messages night.pcap -e frame -Y '{filter}'")).ok().out.lines().count();
    let same = [
        ("time == 22:08", r#"time >= "2026-01-31 22:08" && time < "2026-01-31 22:09""#),
        ("time > 23:08+01:00", r#"time > "2026-01-31 22:08""#),
        ("time in {22:08..1:00}", r#"time >= "2026-01-31 22:08""#),
        ("frame contains Birch", "user_agent contains Birch"),
        (r#"sip.from.user contains "+15555550116""#, r#"sip.From matches "(tel|sip):.15555550116[;@>]""#),
    ];
    for (short, long) in same {
        assert_eq!(count(short), count(long), "{short}");
        assert!(count(short) > 0, "{short}");
    }
    for filter in ["status contains 4", "frame.number contains 1", "retransmission > 0", "outcome < stalled"] {
        assert!(
            Dir::new().run(&format!("messages night.pcap -Y '{filter}'")).ok().err.contains("is probably not meant"),
            "{filter}"
        );
    }
    let told = Dir::new()
        .run("messages night.pcap --redact -Y 'caller contains 15555550116 &&'")
        .fails(2, &["bad filter"])
        .err;
    assert!(!told.contains("5550116"), "{told}");
}
