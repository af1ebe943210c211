//! The least work that any analyzer must do on a benchmark capture, as a yardstick: it reads the file, finds every
//! header line, and makes two look-ups for each message. It knows only pcap with Ethernet, and joins nothing.

use std::hash::BuildHasher;
use std::io::{self, Read};

const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;

/// What follows the UDP or TCP header of a frame, unless that is a later fragment.
fn payload(frame: &[u8]) -> Option<&[u8]> {
    const FRAGMENT_HEADER: u8 = 44;
    const UDP: u8 = 17;
    let ip: &[u8; 48] = frame.get(14..)?.first_chunk()?;
    let (protocol, header, offset) = match (ip[0] >> 4, ip[6]) {
        (4, _) => (ip[9], 20, u16::from_be_bytes([ip[6], ip[7]]) << 3),
        (_, FRAGMENT_HEADER) => (ip[40], 48, u16::from_be_bytes([ip[42], ip[43]]) >> 3),
        (_, protocol) => (protocol, 40, 0),
    };
    frame.get(14 + header + if protocol == UDP { 8 } else { 20 }..).filter(|_| offset == 0)
}

fn main() -> io::Result<()> {
    let path = std::env::args_os().nth(1).ok_or_else(|| io::Error::other("name a capture"))?;
    let mut file = std::fs::File::open(path)?;
    let mut block = vec![0; 256 << 10];
    let mut counts = vec![0u32; 1 << 15];
    let hasher = foldhash::fast::FixedState::default();
    file.read_exact(&mut block[..FILE_HEADER])?;
    let mut kept = 0;
    while let read @ 1.. = file.read(&mut block[kept..])? {
        let mut rest = &block[..kept + read];
        while let Some((header, after)) = rest.split_first_chunk::<RECORD_HEADER>()
            && let Some((frame, after)) = after.split_at_checked(u32::from_le_bytes(header.as_chunks().0[2]) as usize)
        {
            rest = after;
            let Some(text @ [b'A'..=b'Z', b'A'..=b'Z', b'A'..=b'Z', ..]) = payload(frame) else { continue };
            let mut start = 0;
            for end in memchr::memchr_iter(b'\n', text) {
                let line = &text[std::mem::replace(&mut start, end + 1)..end];
                if line.len() < 2 {
                    break;
                } else if line.starts_with(b"Call-ID:") || line.starts_with(b"P-Access") {
                    counts[hasher.hash_one(line) as usize % (1 << 15)] += 1;
                }
            }
        }
        let used = kept + read - rest.len();
        kept = rest.len();
        block.copy_within(used..used + kept, 0);
    }
    println!("{} look-ups", counts.iter().sum::<u32>());
    Ok(())
}
