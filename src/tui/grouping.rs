//! The ways to group findings. Each is a field of the filter language, so a group can be narrowed to.

use crate::analysis::engine::{Record, Settings};
use crate::analysis::rules::Finding;
use crate::results::filter::{Field, Filter, Subject};
use crate::results::stats::{NONE, Tally};
use std::sync::LazyLock;

/// Findings by name, for each grouping.
pub type Tallies = [Tally<10_000>; Grouping::ALL.len()];

/// What the Findings view groups by.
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

    /// The filter field that gives a finding's group.
    fn field(self) -> &'static str {
        ["rule", "user_agent", "src", "counted_access", "counted_plmn", "counted_place"][self as usize]
    }

    pub fn name_of(self, record: &Record, finding: &Finding, settings: &Settings) -> String {
        static FIELDS: LazyLock<Vec<Option<Field>>> =
            LazyLock::new(|| Grouping::ALL.iter().map(|grouping| Field::parse(grouping.field()).ok()).collect());
        let subject = Subject::of(record, settings).with_finding(finding.rule, finding.severity);
        FIELDS[self as usize].as_ref().and_then(|field| field.first(&subject)).unwrap_or_else(|| NONE.into())
    }

    /// The filter that takes the group of this name.
    pub fn filter(self, name: &str) -> Option<Filter> {
        match name {
            NONE => Filter::present(self.field()).map(Filter::negated).ok(),
            _ => Filter::equals(self.field(), name).ok(),
        }
    }
}
