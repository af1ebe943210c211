//! The core's word that a UE was in a cell at a time.

use std::sync::Arc;

use crate::base::time::{Nanos, SECOND, Time};
use crate::input::net::SourceFrames;
use crate::protocols::packet_core::{CoreInterface, Place};

/// For this long a UE is taken to be where it was seen, and may still name the cell that it has left.
pub const FRESH: Nanos = 5 * SECOND;

#[derive(Clone, Debug)]
pub struct Sighting {
    pub place: Place,
    pub source: CoreInterface,
    /// One pointer wide, because there is a sighting for each of a million UEs.
    pub file: Arc<String>,
    pub frame: u64,
    pub time: Time,
    pub clock: Nanos,
    /// If packets are kept: those of the sighting, and those that tie it to the UE.
    pub proof: Option<Arc<SourceFrames>>,
}
