//! The timers of RFC 3261.

use crate::base::time::{MINUTE, Nanos, SECOND};

/// How long a sender waits for any response to an INVITE.
pub const TIMER_B: Nanos = 32 * SECOND;
/// How long a proxy waits for a final response. The standard asks for a little more than three minutes.
pub const TIMER_C: Nanos = 3 * MINUTE + 5 * SECOND;
