//! Counts in calls instead of messages. One faulty phone repeats its fault in every message of a call.
//!
//! A call here is a Call-ID, so a registration is one too.

use std::hash::Hash;

use serde::{Deserialize, Serialize};

use super::{Merge, Tally};
use crate::analysis::calls::CallPart;
use crate::analysis::engine::Record;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::HOUR;
use crate::protocols::pani::Side;
use crate::results::redact::Redactor;

/// What has been counted for which call. It is not stored.
#[derive(Clone)]
struct Counted(ExpiringMap<Digest, ()>);

impl Default for Counted {
    fn default() -> Self {
        Self(ExpiringMap::new(HOUR, 400_000))
    }
}

impl std::fmt::Debug for Counted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Counted")
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CallCounts {
    pub all: u64,
    /// The calls that each User-Agent made or answered.
    pub by_user_agent: Tally<10_000>,
    pub with_findings_by_user_agent: Tally<10_000>,
    pub with_findings_by_access: Tally<1000>,
    #[serde(skip)]
    counted: Counted,
}

impl CallCounts {
    /// Whether the record's call has not been counted under this key before.
    pub(super) fn is_new(&mut self, record: &Record, key: impl Hash) -> bool {
        self.counted.0.advance(record.parsed.now);
        self.counted.0.insert(Digest::of((record.parsed.call, key)), ()).is_none()
    }

    /// Counts the message with which a phone joins a call.
    pub(super) fn add_party(&mut self, record: &Record, part: CallPart, health: &mut Health) {
        self.all += u64::from(part == CallPart::Caller);
        if let Some(agent) = record.parsed.sip.user_agent() {
            health.add(Limit::UserAgents, self.by_user_agent.add(&agent, 1));
        }
    }

    /// Counts a record that has findings.
    pub(super) fn add_flagged(&mut self, record: &Record, prefer: Side, health: &mut Health) {
        if let Some(agent) = record.parsed.sip.user_agent().filter(|agent| self.is_new(record, ("handset", agent))) {
            health.add(Limit::UserAgents, self.with_findings_by_user_agent.add(&agent, 1));
        }
        let access = record.effective(prefer).map(|effective| effective.access.access_name());
        if let Some(access) = access.filter(|access| self.is_new(record, ("access", access))) {
            self.with_findings_by_access.add(access, 1);
        }
    }

    pub(super) fn redact(&mut self, redactor: &Redactor) {
        let Self { all: _, by_user_agent, with_findings_by_user_agent, with_findings_by_access, counted: _ } = self;
        by_user_agent.rename(|agent| redactor.agent(agent));
        with_findings_by_user_agent.rename(|agent| redactor.agent(agent));
        with_findings_by_access.rename(|access| redactor.access(access));
    }
}

impl Merge for CallCounts {
    fn absorb(&mut self, other: Self) {
        let Self { all, by_user_agent, with_findings_by_user_agent, with_findings_by_access, counted: _ } = other;
        self.all.absorb(all);
        self.by_user_agent.absorb(by_user_agent);
        self.with_findings_by_user_agent.absorb(with_findings_by_user_agent);
        self.with_findings_by_access.absorb(with_findings_by_access);
    }
}
