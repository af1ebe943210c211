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
    Review,
    Render,
    Consume,
    Recycle,
}

named!(Stage, "stage");

/// The ordered stages that take messages. They search large tables at random.
const WITH_TABLES: &[Stage] = &[Stage::Match, Stage::Pcscf, Stage::Track, Stage::Audit, Stage::Review, Stage::Consume];

impl Stage {
    pub fn is_ordered(self) -> bool {
        !matches!(self, Self::Fetch | Self::Strip | Self::Parse | Self::Render | Self::Recycle)
    }

    /// The thread in whose cache this stage's tables stay. Neighbours share a thread if there are few. The first
    /// thread has none, unless it is the only one.
    pub(super) fn home(self, threads: usize) -> Option<usize> {
        let index = WITH_TABLES.iter().position(|stage| *stage == self)?;
        Some(threads - 1 - index * (threads - 1) / WITH_TABLES.len())
    }
}
