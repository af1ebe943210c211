//! How a run ended, and the exit code for it.

use std::process::ExitCode;

use super::console::Console;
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

/// What `--fail-on` decides by.
#[derive(Clone, Copy, Default)]
pub struct Judged {
    /// There was a message, a call or a value to judge.
    pub is_any: bool,
    pub worst: Option<Severity>,
}

impl Judged {
    pub fn add(&mut self, worst: Option<Severity>) {
        self.is_any = true;
        self.worst = self.worst.max(worst);
    }
}

impl ExitStatus {
    /// Findings come before damage, so that a cut file cannot pass a gate. Nor can an input with nothing to judge.
    pub fn of(judged: Judged, fail_on: Option<Severity>, is_damaged: bool, console: &Console) -> Self {
        match fail_on {
            Some(_) if judged.worst >= fail_on => Self::Findings,
            Some(_) if !judged.is_any => {
                console.say("--fail-on had no message to judge; check the input, and any filter or period");
                Self::Failed
            }
            _ if is_damaged => Self::Damaged,
            _ => Self::Done,
        }
    }

    pub fn code(self) -> ExitCode {
        ExitCode::from(self as u8)
    }
}
