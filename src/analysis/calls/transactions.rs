//! Matches a message with the earlier ones of its transaction over all hops, and a new Call-ID with recent ones.

use smallvec::SmallVec;

use super::context::{Context, Relation};
use super::leg::Leg;
use super::nesting::RecentCallIds;
use super::parsed_message::ParsedMessage;
use crate::analysis::calls::CallPart;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::SECOND;
use crate::protocols::sip::status;

/// How many of a transaction's messages are remembered, over all legs.
const MAX_MESSAGES: usize = 64;

#[derive(Default)]
struct Transaction {
    retransmission_keys: SmallVec<[Digest; 4]>,
    /// Its request is outside any dialog.
    initial: bool,
    /// It has had a response. A capture may show that before the request.
    answered: bool,
}

impl Transaction {
    /// True for a retransmission.
    #[inline]
    fn take(&mut self, parsed: &ParsedMessage) -> bool {
        self.initial |= parsed.initial;
        self.answered |= parsed.sip.status.is_some();
        let known = self.retransmission_keys.contains(&parsed.retransmission_key);
        if !known {
            if self.retransmission_keys.len() == MAX_MESSAGES {
                self.retransmission_keys.remove(0);
            }
            self.retransmission_keys.push(parsed.retransmission_key);
        }
        known
    }
}

pub struct Transactions {
    table: ExpiringMap<Digest, Transaction>,
    call_ids: RecentCallIds,
    /// For each Call-ID, the caller's User-Agent. It is None once the callee has been seen.
    callers: ExpiringMap<Digest, Option<Digest>>,
}

impl Default for Transactions {
    fn default() -> Self {
        Self {
            table: ExpiringMap::new(40 * SECOND, 440_000),
            call_ids: RecentCallIds::default(),
            callers: ExpiringMap::new(40 * SECOND, 440_000),
        }
    }
}

impl Transactions {
    /// `opened` is the leg that the message opens.
    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage, opened: Option<&mut Leg>, context: &mut Context) {
        if !parsed.is_traceable() {
            return;
        }
        self.table.advance(parsed.now);
        let transaction = self.table.entry(parsed.transaction);
        let opens = parsed.initial && !transaction.initial;
        context.retransmission = transaction.take(parsed);
        context.answered = transaction.answered;
        if let Some(correlation_keys) = opened.map(|leg| &mut leg.correlation_keys)
            && let Some(fingerprint) = correlation_keys.fingerprint
        {
            correlation_keys.may_nest_with = self.call_ids.add(parsed.call, fingerprint, parsed.now);
        }
        if !context.retransmission && transaction.initial && parsed.sip.status.is_some_and(status::is_final) {
            context.relation = Some(Relation::ConcludesInitialRequest);
        }
        if opens || context.relation.is_some() {
            context.part = self.part_of(parsed);
        }
    }

    /// Takes an initial request or its final response.
    fn part_of(&mut self, parsed: &ParsedMessage) -> Option<CallPart> {
        let agent = || Digest::of(parsed.sip.user_agent_bytes());
        self.callers.advance(parsed.now);
        match self.callers.renew(parsed.call) {
            None if parsed.initial => {
                self.callers.insert(parsed.call, Some(agent()));
                Some(CallPart::Caller)
            }
            Some(caller) if !parsed.initial => {
                caller.take().filter(|caller| *caller != agent()).map(|_| CallPart::Callee)
            }
            _ => None,
        }
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::Transactions, self.table.take_evicted());
    }
}
