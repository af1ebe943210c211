//! What a receiver's RTCP reports say about the RTP that reaches it.

use smallvec::SmallVec;

use crate::base::clock::Moment;

/// How many sources of one receiver are remembered. The latest stay.
const MAX_SOURCES: usize = 4;

/// A report block whose highest sequence number is new.
pub(super) struct Rise {
    pub highest: u32,
    /// When the block for that source was seen before, if it was.
    pub block_before: Option<Moment>,
}

#[derive(Clone, Copy, Debug)]
struct Block {
    ssrc: u32,
    highest: u32,
    at: Moment,
}

/// The latest block for each source. A relay may give a stream another SSRC, and a receiver may go on reporting one
/// that has ended, so any block may be the one for the stream.
#[derive(Clone, Debug, Default)]
pub(super) struct Reception(SmallVec<[Block; 2]>);

impl Reception {
    /// Takes a report's blocks, and gives those that have changed.
    pub fn take(&mut self, blocks: &[(u32, u32)], at: Moment) -> SmallVec<[Rise; 2]> {
        let mut rises = SmallVec::new();
        for &(ssrc, highest) in blocks.iter().take(MAX_SOURCES) {
            let before = self.0.iter().position(|block| block.ssrc == ssrc).map(|index| self.0.remove(index));
            if before.is_none_or(|before| before.highest != highest) {
                rises.push(Rise { highest, block_before: before.map(|before| before.at) });
            }
            if self.0.len() == MAX_SOURCES {
                self.0.remove(0);
            }
            self.0.push(Block { ssrc, highest, at });
        }
        rises
    }
}
