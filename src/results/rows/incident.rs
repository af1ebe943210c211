//! An incident and a one-way hop, as they are shown and stored.

use serde::{Deserialize, Serialize};

use crate::analysis::incidents::{GroupBy, Incident};
use crate::analysis::network::OneWayHop;
use crate::base::clock::Gap;
use crate::base::text::grouped;
use crate::base::time::Time;
use crate::results::redact::Redactor;
use crate::results::table::row;

row! {
    /// A stretch of time in which calls that have something in common mostly failed.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct IncidentRow(incident: &Incident) {
        /// What the calls have in common.
        by: GroupBy [Public] = incident.group.by,
        /// The next hop's address, the PLMN and area, the access type, the User-Agent, or `all`.
        name: String [Related] = incident.group.name.clone(),
        /// When its first failed call was dialled.
        first: Time [Public] = incident.first,
        /// When its last failed call was dialled.
        last: Time [Public] = incident.last,
        /// How many of these calls failed in that time.
        failed: u64 [Public] = incident.failed,
        /// How many were answered in that time.
        answered: u64 [Public] = incident.answered,
        /// Whether it was not yet over when the input ended, or when the monitor wrote the line.
        #[serde(default)]
        ongoing: bool [Public] = incident.is_ongoing,
    }
    related = IncidentRow::redact_name;
}

/// A group's name without what identifies someone.
pub fn redact_group(by: GroupBy, name: &str, redactor: &Redactor) -> String {
    match by {
        GroupBy::All => name.into(),
        GroupBy::NextHop => redactor.address(name),
        GroupBy::Area => redactor.name(name),
        GroupBy::Access => redactor.access(name),
        GroupBy::Handset => redactor.agent(name),
    }
}

impl IncidentRow {
    fn redact_name(&mut self, redactor: &Redactor) {
        self.name = redact_group(self.by, &self.name, redactor);
    }

    /// Whether the two are states of one incident.
    pub fn is(&self, other: &Self) -> bool {
        (self.by, &self.name, self.first) == (other.by, &other.name, other.first)
    }

    /// `from 22:03:10 to 22:08:40, 12 of 13 calls to 203.0.113.9 failed`
    pub fn describe(&self, show: impl Fn(Time) -> String) -> String {
        let name = crate::base::text::fit(&crate::base::names::labelled(&self.name), 48);
        let common = match self.by {
            GroupBy::All => String::new(),
            GroupBy::NextHop => format!(" to {name}"),
            GroupBy::Area => format!(" from area {name}"),
            GroupBy::Access => format!(" on {name}"),
            GroupBy::Handset => format!(" from {name}"),
        };
        let (failed, all) = (grouped(self.failed), grouped(self.failed.saturating_add(self.answered)));
        format!("from {} to {}, {failed} of {all} calls{common} failed", show(self.first), show(self.last))
    }
}

row! {
    /// A hop on which the tap showed requests and no responses.
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
    pub struct OneWayRow(hop: &OneWayHop) {
        /// When it turned one-way.
        since: Time [Public] = hop.since,
        /// The sender of the requests. Null stands for all UEs of a P-CSCF.
        src: Option<String> [Address] = hop.from.map(|address| address.to_string()),
        /// Their receiver, whose responses are missing. Null stands for all UEs.
        dst: Option<String> [Address] = hop.to.map(|address| address.to_string()),
    }
}

impl OneWayRow {
    /// `UEs → 192.0.2.1`
    pub fn describe(&self) -> String {
        let [src, dst] = [&self.src, &self.dst].map(|node| node.as_deref().unwrap_or("UEs"));
        format!("{src} → {dst}")
    }
}

row! {
    /// A time in which the tap showed nothing, although the traffic before it was steady.
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
    pub struct GapRow(gap: &Gap) {
        /// The time of the last packet before it.
        from: Time [Public] = gap.from,
        /// The time of the first packet after it. Null if none has come.
        until: Option<Time> [Public] = gap.until,
    }
}
