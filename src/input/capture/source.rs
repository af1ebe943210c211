//! What files, interfaces and listeners have in common.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::ahead::Ahead;
use super::batch::{Batch, Names};

/// Which packets to take.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// In BPF syntax.
    pub filter: Option<String>,
    /// Leave out RTP and RTCP.
    pub skip_media: bool,
}

impl Selection {
    pub fn takes_all(&self) -> bool {
        self.filter.is_none() && !self.skip_media
    }
}

/// Files or interfaces.
pub trait PacketSource: Send {
    /// Says on how many threads it may open and decompress its inputs.
    fn use_threads(&mut self, _count: usize) {}

    /// Fills an empty batch, possibly with no packets. False once nothing more will come.
    fn fill(&mut self, batch: &mut Batch) -> bool;

    /// The block that the next batch is likely to be.
    fn ahead(&self) -> Option<Ahead> {
        None
    }

    /// Whether it reads regular files, so that it never waits for the next packet.
    fn is_regular(&self) -> bool {
        false
    }

    /// What `Packet::input` counts into. It covers every batch that has been filled.
    fn names(&self) -> Names;
}

/// Asks a source to end early. What was read is still reported.
#[derive(Clone, Debug, Default)]
pub struct Stop(pub Arc<AtomicBool>);

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
