//! Runs a script through the auditor, for the unit tests of what reads its results.

use super::{Auditor, BatchEnd, Record, Results, Settings, Tracking};
use crate::analysis::calls::Leg;
use crate::analysis::testing::messages_in;
use crate::input::net::MediaPackets;

/// The records and the emergency calls of a script.
pub fn audited(script: &str) -> Results {
    let mut results = Results::default();
    let mut now = 0;
    for (parsed, context) in messages_in(script) {
        let leg = Leg::opened_by(&parsed, &[]);
        now = parsed.now;
        results.records.push(Record { leg, ..Record::new(parsed, context) });
    }
    let settings = Settings::default();
    let end = BatchEnd { now, is_last: true, ..BatchEnd::default() };
    Tracking::default().track(&mut results, MediaPackets::default(), &settings, &end);
    Auditor::default().audit(&mut results, &settings);
    results
}
