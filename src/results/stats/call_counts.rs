//! Counts in calls instead of messages. One faulty phone repeats its fault in every message of a call.
//!
//! A call here is whatever has a call key, so a registration is one too.

use std::hash::Hash;

use serde::{Deserialize, Serialize};

use super::groups::{Name, Tally};
use super::merge::{keep_own, mergeable};
use crate::analysis::engine::Record;
use crate::analysis::message::JoinedCalls;
use crate::analysis::network::CallPart;
use crate::analysis::network::RegisterOutcome;
use crate::analysis::verdicts::Outcome;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::HOUR;
use crate::protocols::pani::Side;
use crate::protocols::sip::Method;
use crate::results::redact::Redactor;

/// What has been counted for which call. It is not stored.
#[derive(Clone)]
struct Counted {
    keys: ExpiringDigestMap<()>,
    joined: JoinedCalls,
}

impl Default for Counted {
    fn default() -> Self {
        Self { keys: ExpiringDigestMap::new(HOUR, 400_000), joined: JoinedCalls::default() }
    }
}

impl std::fmt::Debug for Counted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Counted")
    }
}

mergeable! {
    /// Requests that succeeded, and those that the network failed. A busy or absent callee is neither.
    #[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
    pub struct Results {
        pub succeeded: u64,
        pub failed: u64,
    }
}

impl Results {
    pub fn add_call(&mut self, outcome: Outcome, status: Option<u16>) {
        self.succeeded += u64::from(outcome == Outcome::Answered);
        self.failed += u64::from(outcome.is_network_failure(status));
    }

    pub fn add_registration(&mut self, outcome: RegisterOutcome) {
        self.succeeded += u64::from(outcome.is_success());
        self.failed += u64::from(outcome.is_failure());
    }
}

mergeable! {
    /// The counts of a report that are in calls instead of messages.
    #[derive(Clone, Debug, Default, Serialize, Deserialize)]
    #[serde(default)]
    pub struct CallCounts {
        pub all: u64,
        /// The calls that are no emergency.
        pub ordinary: Results,
        pub registrations: Results,
        /// The calls that each User-Agent made or answered. Besides INVITE, only a request with PANI or a finding counts.
        pub by_user_agent: Tally<10_000>,
        pub with_findings_by_user_agent: Tally<10_000>,
        pub with_findings_by_access: Tally<1000>,
        #[serde(skip)]
        counted: Counted => keep_own,
    }
}

impl CallCounts {
    /// Whether the record's call has not been counted under this key before.
    pub(super) fn is_new(&mut self, record: &Record, key: impl Hash) -> bool {
        let Counted { keys, joined } = &mut self.counted;
        keys.advance(record.parsed.now);
        keys.insert(Digest::of((joined.resolve(record.context.call), key)), ()).is_none()
    }

    #[inline]
    pub(super) fn note_join(&mut self, record: &Record) {
        if record.context.join.is_some() {
            self.counted.joined.advance(record.parsed.now);
            record.follow(&mut self.counted.joined);
        }
    }

    /// Whether nothing has been counted under this key in the last hour, for any call.
    pub(super) fn is_new_in_hour(&mut self, record: &Record, key: impl Hash) -> bool {
        self.counted.keys.advance(record.parsed.now);
        self.counted.keys.insert(Digest::of(key), ()).is_none()
    }

    /// Counts in `health` what has had no room since this was last called.
    pub(super) fn note_limits(&mut self, health: &mut Health) {
        health.add(Limit::Calls, self.counted.keys.take_evicted() + self.counted.joined.take_evicted());
        health.add(
            Limit::UserAgents,
            self.by_user_agent.take_evicted() + self.with_findings_by_user_agent.take_evicted(),
        );
    }

    /// Counts the message with which a phone joins a call.
    pub(super) fn add_party(&mut self, record: &Record, part: CallPart) {
        // A request that joins calls is a further leg of one that has been counted.
        if record.context.join.is_some() || part == CallPart::Callee && !self.is_new(record, record.parsed.user_agent) {
            return;
        }
        self.all += u64::from(part == CallPart::Caller);
        let counts =
            record.parsed.sip.is(Method::Invite) || !record.parsed.pani.is_empty() || !record.findings.is_empty();
        if counts {
            self.by_user_agent.add_user_agent(&record.parsed);
        }
    }

    /// Counts a record that has findings.
    pub(super) fn add_flagged(&mut self, record: &Record, agent: Option<Name>, prefer: Side) {
        if let Some(agent) = agent.filter(|agent| self.is_new(record, ("handset", agent.digest))) {
            self.with_findings_by_user_agent.add(agent);
        }
        let access = record.effective(prefer).map(|effective| effective.access.access_name());
        if let Some(access) = access.filter(|access| self.is_new(record, ("access", access))) {
            self.with_findings_by_access.add(access);
        }
    }

    pub(super) fn redact(&mut self, redactor: &Redactor) {
        let Self {
            all: _,
            ordinary: _,
            registrations: _,
            by_user_agent,
            with_findings_by_user_agent,
            with_findings_by_access,
            counted: _,
        } = self;
        by_user_agent.rename(|agent| redactor.agent(agent));
        with_findings_by_user_agent.rename(|agent| redactor.agent(agent));
        with_findings_by_access.rename(|access| redactor.access(access));
    }
}
