//! `extract`

use crate::support::Dir;

const FIELDS: &str = "messages -e time -e src -e sip";

#[test]
fn whole_calls_come_out_with_their_fragments_and_segments() {
    let dir = Dir::new();
    // Both legs of a call have the From tag of its caller.
    let mut tags: Vec<_> =
        dir.run("messages -e sip.From night.pcap -Y 'severity == error'").ok().out.lines().map(String::from).collect();
    tags.sort();
    tags.dedup();
    let expected = dir.run(&format!("{FIELDS} night.pcap -Y 'sip.From in {{\"{}\"}}'", tags.join("\" \""))).ok().out;
    assert_eq!(expected.lines().count(), 20 * tags.len());
    dir.run("extract -w file.pcapng -Y 'severity == error' night.pcap").ok();
    dir.sh("cat night.pcap | paniscope extract -w pipe.pcapng -Y 'severity == error' -").ok();
    assert_eq!(dir.run(&format!("{FIELDS} file.pcapng")).ok().out, expected);
    assert_eq!(dir.read("pipe.pcapng"), dir.read("file.pcapng"));
    assert!(
        ["error[cell-id-length]: cell identity", "error[emergency-no-location]"]
            .iter()
            .all(|comment| dir.text("file.pcapng").contains(comment))
    );
}

#[test]
fn link_types_may_be_mixed() {
    let dir = Dir::new();
    dir.run("extract -w out.pcapng tunnels.pcapng").ok();
    assert_eq!(dir.run(&format!("{FIELDS} out.pcapng")).out, dir.run(&format!("{FIELDS} tunnels.pcapng")).ok().out);
}

#[test]
fn an_input_is_never_overwritten() {
    let dir = Dir::new();
    let before = dir.read("night.pcap");
    std::os::unix::fs::symlink("night.pcap", dir.path("link")).unwrap();
    for args in [
        "extract -w night.pcap night.pcap",
        "extract -w link .",
        "report -o link night.pcap",
        "extract -w link - <night.pcap",
    ] {
        dir.run(args).fails(2, &["is an input"]);
    }
    assert_eq!(dir.read("night.pcap"), before);
}

#[test]
fn a_failed_write_leaves_no_half_file() {
    let dir = Dir::new();
    dir.write("out/old.pcapng", "old");
    dir.sh("trap '' XFSZ; ulimit -f 20; paniscope extract -w out/old.pcapng night.pcap")
        .fails(2, &["cannot write", "old.pcapng"]);
    assert_eq!((dir.text("out/old.pcapng"), std::fs::read_dir(dir.path("out")).unwrap().count()), ("old".into(), 1));
}

#[test]
fn a_comment_cites_the_frames_of_the_extracted_file() {
    let dir = Dir::new();
    for line in ["paniscope extract night.pcap", "cat night.pcap | paniscope extract -"] {
        dir.sh(&format!("{line} -Y 'rule == cell-miscoded' -w own.pcapng")).ok();
        let written = dir.text("own.pcapng");
        let messages = dir.list("findings own.pcapng -Y 'rule == cell-miscoded'").column("message");
        assert_eq!(messages.len(), 24);
        assert_eq!(messages.iter().find(|message| !written.contains(*message)), None, "{line}");
    }
}
