//! Archives in their less usual forms.

use generator::archive;
use generator::sip::plain;

use crate::support::{Dir, call_ids, datagrams};

fn capture(call_id: &str) -> Vec<u8> {
    datagrams([plain(call_id)]).pcap()
}

/// A header of the oldest tar format, which has no mark.
fn tar_header(kind: u8, size: Option<usize>) -> Vec<u8> {
    let mut header = tar::Header::new_old();
    header.set_path("name").unwrap();
    header.set_entry_type(tar::EntryType::new(kind));
    size.into_iter().for_each(|size| header.set_size(size as u64));
    header.set_cksum();
    header.as_bytes().to_vec()
}

fn padded(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

#[test]
fn a_zip_may_have_one_name_twice_or_the_mark_of_a_split_archive() {
    let mut zip = archive::zip(&[("first", capture("a")), ("other", capture("b"))]);
    while let Some(at) = memchr::memmem::find(&zip, b"other") {
        zip[at..at + 5].copy_from_slice(b"first");
    }
    let dir = Dir::new();
    dir.write("z", &zip);
    assert_eq!(dir.list("messages z").column("file"), ["z/first", "z/first (2)"]);
    assert_eq!(call_ids(&[b"PK\x07\x08", &zip[..]].concat()), ["a", "b"]);
}

#[test]
fn a_tar_may_be_old_labelled_or_state_a_size_in_pax() {
    let first = capture("a");
    let second = capture("b");
    let pax = format!("12 size={}\n", first.len()).into_bytes();
    let label = tar_header(b'V', None);
    let sized = [tar_header(b'x', Some(pax.len())), padded(pax), tar_header(b'0', Some(0)), padded(first)].concat();
    let tar = [label, sized, tar_header(0, Some(second.len())), padded(second)].concat();
    for bytes in [crate::files::gzip(&tar), tar] {
        assert_eq!(call_ids(&bytes), ["a", "b"]);
    }
}
