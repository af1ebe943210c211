//! Known faults. Their findings are counted, and shown nowhere else.

use super::Rule;

/// Silences a rule where a condition holds.
#[derive(Debug)]
pub struct Waiver {
    pub rule: Rule,
    /// The condition as it was written. None silences the rule everywhere, as `--allow` does.
    pub when: Option<String>,
    pub reason: Option<String>,
}
