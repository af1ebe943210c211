//! Matches a message with the earlier ones of its Call-ID over all hops, and a new Call-ID with recent ones.

use smallvec::SmallVec;

use super::leg::Leg;
use super::nesting::RecentCallIds;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{CallPart, Context, Relation};
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::SECOND;
use crate::protocols::sip::{Header, Method, status};

/// How many of a Call-ID's messages are remembered, over all legs, and how many of its transactions.
const MAX_MESSAGES: usize = 128;
const MAX_TRANSACTIONS: usize = 32;

#[derive(Clone, Copy)]
struct Transaction {
    cseq: u32,
    method: Option<Method>,
    /// Its request is outside any dialog.
    initial: bool,
    /// It has had a response. A capture may show that before the request.
    answered: bool,
}

/// Who has been counted as taking part in a call.
#[derive(Clone, Copy, Default)]
enum Parties {
    #[default]
    None,
    /// It has the caller's User-Agent.
    Caller(Digest),
    Both,
}

/// What is known of one Call-ID.
#[derive(Default)]
struct Dialog {
    transactions: SmallVec<[Transaction; 4]>,
    parties: Parties,
    /// It has been compared with the recent Call-IDs.
    has_opened_leg: bool,
    /// Each retransmission key sets one of these bits, so most new ones need no search.
    key_bits: u64,
    retransmission_keys: SmallVec<[Digest; 20]>,
}

impl Dialog {
    #[inline]
    fn is_retransmission(&mut self, parsed: &ParsedMessage) -> bool {
        let bit = 1 << parsed.retransmission_key.slot(64);
        let known = self.key_bits & bit != 0 && self.retransmission_keys.contains(&parsed.retransmission_key);
        self.key_bits |= bit;
        if !known {
            if self.retransmission_keys.len() == MAX_MESSAGES {
                self.retransmission_keys.remove(0);
            }
            self.retransmission_keys.push(parsed.retransmission_key);
        }
        known
    }

    /// Adds a message to its transaction, and returns that.
    #[inline]
    fn take(&mut self, parsed: &ParsedMessage) -> Transaction {
        let cseq = parsed.sip.cseq;
        let method = parsed.sip.method;
        let at =
            self.transactions.iter().rposition(|known| (known.cseq, known.method) == (cseq, method)).unwrap_or_else(
                || {
                    if self.transactions.len() == MAX_TRANSACTIONS {
                        self.transactions.remove(0);
                    }
                    self.transactions.push(Transaction { cseq, method, initial: false, answered: false });
                    self.transactions.len() - 1
                },
            );
        let transaction = &mut self.transactions[at];
        transaction.initial |= parsed.initial;
        transaction.answered |= parsed.sip.status.is_some();
        *transaction
    }

    /// Takes an initial request or its final response, and says if its sender joins the call with it.
    fn part_of(&mut self, parsed: &ParsedMessage) -> Option<CallPart> {
        match self.parties {
            Parties::None if parsed.initial => {
                self.parties = Parties::Caller(parsed.user_agent);
                Some(CallPart::Caller)
            }
            Parties::Caller(caller) if !parsed.initial => {
                self.parties = Parties::Both;
                (caller != parsed.user_agent).then_some(CallPart::Callee)
            }
            _ => None,
        }
    }
}

/// The recent transactions of each Call-ID, over all hops.
pub struct Transactions {
    /// Boxed, so that the table stays small enough for the cache.
    dialogs: ExpiringDigestMap<Box<Dialog>>,
    call_ids: RecentCallIds,
}

impl Default for Transactions {
    fn default() -> Self {
        Self { dialogs: ExpiringDigestMap::new(40 * SECOND, 220_000), call_ids: RecentCallIds::default() }
    }
}

impl Transactions {
    /// `leg` is the one that the message opens.
    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage, leg: Option<&mut Leg>, context: &mut Context) {
        if !parsed.is_traceable() {
            return;
        }
        self.dialogs.advance(parsed.now);
        let dialog = self.dialogs.entry(parsed.call_id);
        let transaction = dialog.take(parsed);
        context.retransmission = dialog.is_retransmission(parsed);
        context.answered = transaction.answered;
        if let Some(leg) = leg.filter(|_| !std::mem::replace(&mut dialog.has_opened_leg, true)) {
            leg.correlation_keys.nests_with =
                self.call_ids.add(parsed.call_id, parsed.sip.get(Header::CallId).unwrap_or_default(), parsed.now);
        }
        if !context.retransmission && transaction.initial && parsed.sip.status.is_some_and(status::is_final) {
            context.relation = Some(Relation::ConcludesInitialRequest);
        }
        if parsed.initial || context.relation.is_some() {
            context.part = dialog.part_of(parsed);
        }
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::Transactions, self.dialogs.take_evicted());
        health.add(Limit::Calls, self.call_ids.take_evicted());
    }
}
