//! How long a call is followed. All of it runs on the time that the tap has observed, so a gap lets no timer run out.

use super::attempts::RETRY_WINDOW;
use super::call::Call;
use super::leg::{Leg, is_rejection};
use crate::analysis::network::SURE_RETRANSMISSIONS;
use crate::base::clock::MAX_SKEW;
use crate::base::time::{HOUR, Nanos, SECOND};
use crate::input::net::Transport;
use crate::protocols::sip::timer::{TIMER_B, TIMER_C};
use crate::protocols::sip::{Message, Method, status};

/// How long a call stays open after its set-up has ended, for a probe whose clock is behind.
pub const SKEW_ALLOWANCE: Nanos = MAX_SKEW + SECOND;
/// How long an answered call is followed.
pub const LONGEST_CALL: Nanos = 4 * HOUR;

/// How far the set-up of a call has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The caller is still waiting.
    Pending,
    /// The call was answered or given up.
    Decided,
    /// It was refused, and the caller may still try again.
    Refused,
    /// The 2xx is being sent again, so the caller may have missed it.
    Unacknowledged,
}

impl Stage {
    pub fn of(call: &Call) -> Self {
        let is_repeated = |leg: &Leg| {
            leg.is_answered() && !leg.is_acknowledged && leg.response.as_ref().is_some_and(|own| own.times_sent > 1)
        };
        if call.is_answered() {
            if call.attempts().any(is_repeated) { Self::Unacknowledged } else { Self::Decided }
        } else if call.given_up().is_some() || call.missed_answer().is_some() {
            Self::Decided
        } else if call.refused_attempt().and_then(Leg::status).is_some_and(is_rejection) {
            Self::Refused
        } else {
            Self::Pending
        }
    }

    /// Whether a message leaves a call with one attempt in this stage. It can then only make the deadline later, and that
    /// is found when the old deadline comes.
    #[inline]
    pub fn is_kept_by(self, sip: &Message) -> bool {
        let is_progress = sip.status.is_some_and(|code| !status::is_final(code))
            || matches!(sip.method, Some(Method::Prack | Method::Update));
        self == Self::Pending && is_progress
    }

    /// When the set-up of a call is closed, if it reached this stage at `since`.
    pub fn deadline(self, call: &Call, since: Nanos) -> Nanos {
        match self {
            // A later message of a chat may bring its location.
            Self::Decided if call.chat_identifier().is_some() && call.lacks_location() => since + TIMER_C,
            Self::Decided => since + SKEW_ALLOWANCE,
            Self::Refused => since + RETRY_WINDOW + MAX_SKEW,
            Self::Unacknowledged => since + TIMER_B + SKEW_ALLOWANCE,
            Self::Pending => {
                let responses = call.attempts().filter_map(|leg| leg.response.as_ref());
                match responses.map(|response| response.at.observed).max() {
                    // The caller was challenged or redirected.
                    Some(last) if call.is_settled() && call.status().is_some() => last + TIMER_B,
                    _ if call.is_silent() => call.last_attempt().opened().observed + TIMER_B + RETRY_WINDOW + SECOND,
                    _ => call.timer_c_start().observed + TIMER_C,
                }
            }
        }
    }
}

/// When a call in progress is let go: a little after its BYE, for the other hops' and a move to 2G, or after four hours.
pub fn end_deadline(call: &Call) -> Nanos {
    call.dialog
        .released
        .map_or(call.watched_until.observed + LONGEST_CALL, |released| released.observed + SKEW_ALLOWANCE)
}

/// A later deadline for a call that has been silent, if later traffic may still show what became of it.
pub fn postponed(call: &Call) -> Option<Nanos> {
    let last = call.last_attempt();
    // A UDP request that was not sent again probably had a response.
    let is_doubtful =
        last.opening.parsed.envelope.transport == Transport::Udp && last.retransmissions < SURE_RETRANSMISSIONS;
    let latest = last.opened().observed + TIMER_C;
    let may_show = call.is_silent() && Stage::of(call) == Stage::Pending && (is_doubtful || !call.is_unanswered());
    (may_show && call.watched_until.observed < latest).then_some(latest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::calls_in;

    /// The seconds after which a call is closed.
    fn closed_after(rest: &str) -> Nanos {
        let later = "(900 s later)\n(call other)\nUE2 -> P-CSCF: OPTIONS sip:a";
        calls_in(&format!("UE -> P-CSCF: INVITE urn:service:sos\n{rest}\n{later}"))[0].watched_until.observed / SECOND
    }

    #[test]
    fn each_stage_has_its_wait() {
        let waits = [200, 487, 503, 407, 100].map(|status| closed_after(&format!("P-CSCF -> UE: {status} INVITE")));
        assert_eq!(waits, [12, 12, 21, 32, 185]);
    }

    #[test]
    fn each_18x_starts_timer_c_again() {
        assert_eq!(closed_after("P-CSCF -> UE: 180 INVITE\n(100 s later)\nP-CSCF -> UE: 182 INVITE"), 285);
    }

    #[test]
    fn a_udp_request_that_was_not_sent_again_is_given_time() {
        assert_eq!(closed_after("(0 s later)"), 185);
    }
}
