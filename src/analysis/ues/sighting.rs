//! The core's word that a UE was in a cell at a time.

use std::sync::Arc;

use crate::base::time::{Nanos, SECOND, Time};
use crate::input::net::{SourceFrames, frames_weight};
use crate::protocols::packet_core::{CoreInterface, Place};

/// For this long a UE is taken to be where it was seen, and may still name the cell that it has left.
pub const FRESH: Nanos = 5 * SECOND;

/// Where a message of the packet core was seen.
#[derive(Clone, Debug)]
pub struct CoreMessage {
    pub source: CoreInterface,
    /// It is one pointer wide, because there is a sighting for each of a million UEs.
    pub file: Arc<String>,
    pub frame: u64,
    pub time: Time,
    pub clock: Nanos,
    /// If packets are kept: those of the message, and those that tie it to the UE.
    pub proof: Option<Arc<SourceFrames>>,
}

impl CoreMessage {
    /// A key that sorts messages by time, and is equal only for the same packet.
    pub fn order(&self) -> (Nanos, u64) {
        (self.clock, self.frame)
    }

    /// The bytes of the packets that are kept.
    pub fn proof_weight(&self) -> usize {
        self.proof.as_deref().map_or(0, frames_weight)
    }
}

/// The core's word that a UE was in a cell at a time.
#[derive(Clone, Debug)]
pub struct Sighting {
    pub place: Place,
    pub message: CoreMessage,
}
