//! The steps of the pipeline, and the thread that each belongs on.

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;

/// One step of the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Stage {
    Fetch,
    Read,
    Strip,
    Defragment,
    Reassemble,
    Parse,
    Match,
    Pcscf,
    Track,
    Audit,
    Describe,
    Review,
    Render,
    Consume,
    Recycle,
}

named!(Stage, "stage");

impl Stage {
    pub fn is_ordered(self) -> bool {
        !matches!(self, Self::Fetch | Self::Strip | Self::Parse | Self::Describe | Self::Render | Self::Recycle)
    }

    /// Whether it stays on the thread that owns the tables. Those are searched at random, and an entry that another core
    /// wrote last is slow to get. With many threads, the owner would set the pace, so it keeps fewer stages.
    pub(super) fn is_on_owner(self, threads: usize) -> bool {
        self.is_ordered() && self >= if threads <= 3 { Self::Match } else { Self::Track }
    }

    /// The next stage that has work. After the last stage, a job starts again with a new batch.
    pub(super) fn next(self, has_work: impl Fn(Self) -> bool) -> Self {
        Self::ALL[self as usize + 1..].iter().copied().find(|next| has_work(*next)).unwrap_or(Self::Fetch)
    }
}
