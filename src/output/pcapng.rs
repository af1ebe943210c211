//! Encodes packets as pcapng, with comments.

use crate::base::role::EndpointRoles;
use crate::base::text::clip;
use crate::input::capture::{Frame, LinkType};

const COMMENT: u16 = 1;
const INTERFACE_NAME: u16 = 2;
/// The option that sets the unit of an interface's time stamps.
const IN_NANOSECONDS: (u16, &[u8]) = (9, &[9]);
const END_OF_OPTIONS: (u16, &[u8]) = (0, &[]);

/// One file's state: the interfaces that it has described, each with its link type and the roles that it states.
#[derive(Clone, Default)]
pub struct Encoder {
    interfaces: Vec<(LinkType, EndpointRoles)>,
    started: bool,
}

fn padded(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(bytes);
    out.extend_from_slice(&[0; 3][..bytes.len().wrapping_neg() % 4]);
}

fn block(kind: u32, words: &[u32], data: &[u8], options: &[(u16, &[u8])], out: &mut Vec<u8>) {
    let start = out.len();
    out.extend([kind, 0].iter().chain(words).flat_map(|word| word.to_le_bytes()));
    padded(data, out);
    for (code, value) in options.iter().chain(options.first().map(|_| &END_OF_OPTIONS)) {
        out.extend([*code, value.len() as u16].into_iter().flat_map(u16::to_le_bytes));
        padded(value, out);
    }
    let size = ((out.len() - start + 4) as u32).to_le_bytes();
    out[start + 4..start + 8].copy_from_slice(&size);
    out.extend_from_slice(&size);
}

/// The section header, with which every capture that paniscope writes begins.
pub fn signature() -> Vec<u8> {
    const APPLICATION: u16 = 4;
    let mut header = Vec::new();
    block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX], &[], &[(APPLICATION, b"paniscope")], &mut header);
    header
}

impl Encoder {
    /// Appends the section header, unless that has been done.
    pub fn start(&mut self, out: &mut Vec<u8>) {
        if !std::mem::replace(&mut self.started, true) {
            out.extend(signature());
        }
    }

    pub fn packet(&mut self, frame: &Frame, comments: &[String], out: &mut Vec<u8>) {
        self.start(out);
        let own = (frame.link, frame.roles);
        let interface = self.interfaces.iter().position(|known| *known == own).unwrap_or_else(|| {
            let name = frame.roles.interface_name();
            let named = frame.roles.is_any_known().then_some((INTERFACE_NAME, name.as_bytes()));
            let options: Vec<_> = named.into_iter().chain([IN_NANOSECONDS]).collect();
            block(1, &[frame.link.0.into(), 0], &[], &options, out);
            self.interfaces.push(own);
            self.interfaces.len() - 1
        });
        let time = frame.time.nanos() as u64;
        let size = frame.data.len() as u32;
        let options: Vec<_> =
            comments.iter().take(64).map(|comment| (COMMENT, clip(comment, 4096).as_bytes())).collect();
        block(
            6,
            &[interface as u32, (time >> 32) as u32, time as u32, size, frame.length.max(size)],
            &frame.data,
            &options,
            out,
        );
    }
}
