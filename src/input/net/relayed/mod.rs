//! Messages that another program has taken off the wire and passed on.

mod hep;
mod pieces;

use std::sync::Arc;

pub use hep::HepFeed;
pub use pieces::ExportedStreams;

use super::{Envelope, SourceFrames, Stamp};
use crate::input::capture::exported::{self, Label};
use crate::input::capture::{Frame, LinkType};

/// A made-up packet that holds one message, for a message whose own packets cannot or must not be written out.
/// `part` tells it from others that were made for the same packet.
pub fn stand_in(message: &[u8], cut: bool, envelope: &Envelope, stamp: &Stamp, part: u32) -> SourceFrames {
    let label = Label {
        src: envelope.src.socket(),
        dst: envelope.dst.socket(),
        transport: envelope.transport.name(),
        frame: part,
        logged: None,
    };
    let data: Box<[u8]> = exported::sip(&label, message).into();
    let length = data.len() as u32 + u32::from(cut);
    vec![Arc::new(Frame {
        serial: stamp.serial,
        part,
        time: stamp.time,
        link: LinkType::EXPORTED_PDU,
        roles: stamp.roles,
        length,
        data,
    })]
}
