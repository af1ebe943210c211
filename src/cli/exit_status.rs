//! How a run ended, and the exit code for it.

use std::process::ExitCode;

use crate::analysis::rules::Severity;

/// How a run ended. Each has its exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExitStatus {
    Done = 0,
    Findings = 1,
    Failed = 2,
    Damaged = 3,
    /// A signal ended the reading of files early.
    Interrupted = 130,
}

impl ExitStatus {
    /// Findings come before damage, so that a gate on `--fail-on` cannot be passed by a cut file.
    pub fn of(worst: Option<Severity>, fail_on: Option<Severity>, damaged: bool) -> Self {
        match fail_on {
            Some(_) if worst >= fail_on => Self::Findings,
            _ if damaged => Self::Damaged,
            _ => Self::Done,
        }
    }

    pub fn code(self) -> ExitCode {
        ExitCode::from(self as u8)
    }
}
