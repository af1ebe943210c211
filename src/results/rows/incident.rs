//! An incident and a one-way hop, as they are shown and stored.

use serde::{Deserialize, Serialize};

use crate::analysis::groups::{Group, GroupBy};
use crate::analysis::network::OneWayHop;
use crate::base::clock::Gap;
use crate::base::named::named;
use crate::base::names::labelled;
use crate::base::text::{counted, fit, grouped, percent};
use crate::base::time::Time;
use crate::results::redact::Redactor;
use crate::results::table::row;
use strum::{IntoStaticStr, VariantArray};

/// What goes wrong in an incident.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum IncidentKind {
    #[default]
    Failed,
    Dropped,
    NoAudio,
    NoLocation,
    Misrouted,
    Abandoned,
    PassedOver,
    Absent,
}
named!(IncidentKind, "kind");

#[derive(Clone, Debug)]
pub struct IncidentFacts {
    pub kind: IncidentKind,
    pub group: Group,
    pub first: Time,
    pub last: Time,
    /// If calls are absent, those that were expected.
    pub calls: u64,
    pub bad: u64,
    pub usual_share: Option<f64>,
    pub is_ongoing: bool,
}

row! {
    /// A stretch of time in which calls with something in common went wrong far more often than is usual.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct IncidentRow(incident: &IncidentFacts) {
        /// What the calls have in common.
        by: GroupBy [Public] = incident.group.by,
        /// The next hop, area, access type or handset.
        name: String [Related] = incident.group.name.clone(),
        /// When the first bad call was dialled. If calls are absent, the last one before.
        first: Time [Public] = incident.first,
        /// When the last bad call was dialled.
        last: Time [Public] = incident.last,
        /// The failed calls, if that is its kind.
        failed: u64 [Public] = if incident.kind == IncidentKind::Failed { incident.bad } else { 0 },
        /// The answered calls in that time, if its kind is about failed or answered calls.
        answered: u64 [Public] = match incident.kind {
            IncidentKind::Failed => incident.calls - incident.bad,
            IncidentKind::Dropped | IncidentKind::NoAudio => incident.calls,
            _ => 0,
        },
        /// Whether it was still going on when the input ended.
        #[serde(default)]
        ongoing: bool [Public] = incident.is_ongoing,
        /// What went wrong.
        #[serde(default)]
        kind: IncidentKind [Public] = incident.kind,
        /// The calls in that time. If calls are absent, those that were expected.
        #[serde(default)]
        calls: u64 [Public] = incident.calls,
        /// Those that went wrong.
        #[serde(default)]
        bad: u64 [Public] = incident.bad,
        /// The share of bad calls that was usual before, if enough calls came before.
        #[serde(default)]
        usual_share: Option<f64> [Public] = incident.usual_share,
        /// How many people made the bad calls.
        #[serde(default)]
        callers: u64 [Public] = 0,
        /// How many of them are in the state `not-through`.
        #[serde(default)]
        not_through: u64 [Public] = 0,
        /// How many of them were not helped. That includes those who gave up.
        #[serde(default)]
        not_helped: u64 [Public] = 0,
        /// The name of the next hop, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        node_name: Option<String> [Public] = None,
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
        (self.kind, self.by, &self.name, self.first) == (other.kind, other.by, &other.name, other.first)
    }

    /// `from 22:03:10 to 22:08:40, 12 of 13 calls to 203.0.113.9 failed`
    pub fn describe(&self, show: impl Fn(Time) -> String) -> String {
        let name = fit(&labelled(&self.name, self.node_name.as_deref()), 48);
        let common = match self.by {
            GroupBy::All => String::new(),
            GroupBy::NextHop => format!(" to {name}"),
            GroupBy::Area => format!(" from area {name}"),
            GroupBy::Access => format!(" on {name}"),
            GroupBy::Handset => format!(" from {name}"),
        };
        let bad = grouped(self.bad);
        let all = grouped(self.calls);
        let share = |verb: &str| format!("{bad} of {all} calls{common} {verb}");
        let what = match self.kind {
            IncidentKind::Failed => share("failed"),
            IncidentKind::Dropped => share("dropped after the answer"),
            IncidentKind::NoAudio => share("had no audio"),
            IncidentKind::NoLocation => share("had no location"),
            IncidentKind::Misrouted => share("went to a wrong or default PSAP"),
            IncidentKind::Abandoned => share("rang until the caller gave up"),
            IncidentKind::PassedOver => share("had to go elsewhere"),
            IncidentKind::Absent => {
                format!("no emergency call came{common}, though other calls did and about {all} were expected")
            }
        };
        let usual =
            self.usual_share.map(|share| format!(" (usually {} at most)", percent((share * 1e4) as u64, 10_000)));
        let people = (self.callers > 0).then(|| {
            format!("; this hit {}, of whom {} got no help", counted(self.callers, "caller"), grouped(self.not_helped))
        });
        let state = if self.ongoing { "is still going on" } else { "is over" };
        format!(
            "from {} to {}, {what}{}{}, and it {state}",
            show(self.first),
            show(self.last),
            usual.unwrap_or_default(),
            people.unwrap_or_default()
        )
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
