//! The ways to group findings. Each is a field of the filter language, so a group can be narrowed to.

use crate::analysis::engine::Record;
use crate::analysis::rules::Finding;
use crate::protocols::pani::Side;
use crate::results::filter::{Builtin, Subject, literal};
use crate::results::stats::{NONE, Tally};

/// Findings by name, for each grouping.
pub type Tallies = [Tally<10_000>; Grouping::ALL.len()];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Grouping {
    #[default]
    Rule,
    UserAgent,
    Sender,
    Access,
    Plmn,
    Cell,
}

impl Grouping {
    pub const ALL: [Self; 6] = [Self::Rule, Self::UserAgent, Self::Sender, Self::Access, Self::Plmn, Self::Cell];

    pub fn title(self) -> &'static str {
        ["rule", "user agent", "sender", "access type", "PLMN", "cell"][self as usize]
    }

    fn field(self) -> Builtin {
        match self {
            Self::Rule => Builtin::Rule,
            Self::UserAgent => Builtin::UserAgent,
            Self::Sender => Builtin::Src,
            Self::Access => Builtin::CountedAccess,
            Self::Plmn => Builtin::CountedPlmn,
            Self::Cell => Builtin::CountedPlace,
        }
    }

    pub fn name_of(self, record: &Record, finding: &Finding, prefer: Side) -> String {
        let subject = Subject { findings: std::slice::from_ref(finding), ..Subject::of(record, prefer) };
        self.field().first(&subject).unwrap_or_else(|| NONE.into())
    }

    /// The filter that takes the group of this name.
    pub fn filter(self, name: &str) -> String {
        if name == NONE { format!("!{}", self.field()) } else { format!("{} == {}", self.field(), literal(name)) }
    }
}
