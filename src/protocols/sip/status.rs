//! The status codes that mean something to the analysis.

pub const TRYING: u16 = 100;
pub const RINGING: u16 = 180;
pub const OK: u16 = 200;
pub const MULTIPLE_CHOICES: u16 = 300;
pub const USE_PROXY: u16 = 305;
pub const ALTERNATIVE_SERVICE: u16 = 380;
pub const BAD_REQUEST: u16 = 400;
pub const UNAUTHORIZED: u16 = 401;
pub const PROXY_AUTHENTICATION_REQUIRED: u16 = 407;
pub const INTERVAL_TOO_SMALL: u16 = 422;
pub const TIMED_OUT: u16 = 408;
pub const NO_SUCH_CALL: u16 = 481;
/// The answer to a request that its sender has cancelled.
pub const TERMINATED: u16 = 487;

pub fn is_final(status: u16) -> bool {
    status >= OK
}

pub fn is_success(status: u16) -> bool {
    (OK..MULTIPLE_CHOICES).contains(&status)
}

pub fn is_redirection(status: u16) -> bool {
    (MULTIPLE_CHOICES..BAD_REQUEST).contains(&status)
}

pub fn is_challenge(status: u16) -> bool {
    matches!(status, UNAUTHORIZED | PROXY_AUTHENTICATION_REQUIRED)
}

/// Whether a response to a REGISTER asks for another one: with credentials, a longer expiry or a security agreement.
pub fn asks_for_another_register(status: u16) -> bool {
    is_challenge(status) || matches!(status, 423 | 494)
}
