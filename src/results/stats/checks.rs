//! How often the packet core bore out a value.

use serde::{Deserialize, Serialize};

use super::groups::Counter;
use super::merge::mergeable;
use crate::analysis::ues::Check;

mergeable! {
    /// Messages with PANI, by their check.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    pub struct Checks {
        pub confirmed: u64,
        pub miscoded: u64,
        pub differs: u64,
        pub unchecked: u64,
    }
}

impl Checks {
    pub const NAMES: [&str; 4] = ["confirmed", "miscoded", "differs", "unchecked"];

    /// In the order of `NAMES`.
    pub fn counts(&self) -> [u64; 4] {
        [self.confirmed, self.miscoded, self.differs, self.unchecked]
    }

    pub fn checked(&self) -> u64 {
        self.confirmed.saturating_add(self.miscoded).saturating_add(self.differs)
    }

    #[inline]
    pub fn count(&mut self, check: Option<Check>) {
        *match check {
            Some(Check::Confirmed) => &mut self.confirmed,
            Some(Check::Miscoded) => &mut self.miscoded,
            Some(Check::Differs) => &mut self.differs,
            None => &mut self.unchecked,
        } += 1;
    }
}

impl Counter for Checks {
    fn rank(&self) -> impl Ord {
        (self.miscoded, self.differs, self.confirmed, self.unchecked)
    }
}
