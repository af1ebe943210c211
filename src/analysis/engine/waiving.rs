//! Takes out the findings that the operator has waived.

use std::sync::Arc;

use super::judged_call::JudgedCall;
use super::record::Record;
use super::settings::Settings;
use crate::analysis::rules::Waiver;

/// Gives each of a record's findings the waiver that takes it. `call` is set for findings on a whole call.
///
/// A finding whose waiver asks about the call is left out until the call is known. Its rule finds it again then.
pub(super) fn mark_waived(record: &mut Record, call: Option<&JudgedCall>, settings: &Settings) {
    let mut findings = std::mem::take(&mut record.findings);
    findings.retain_mut(|finding| settings.waiver(record, finding, call).map(|waiver| finding.waiver = waiver).is_ok());
    record.findings = findings;
}

/// Removes the findings that are waived, and adds the waiver of each to `waived`.
pub(super) fn take_out_waived(records: &mut Vec<Record>, settings: &Settings, waived: &mut Vec<Arc<Waiver>>) {
    for record in records.iter_mut() {
        // An identity outside SIP is not audited.
        if !record.late && !record.is_message() {
            mark_waived(record, None, settings);
        }
        waived.extend(record.findings.iter().filter_map(|finding| finding.waiver.clone()));
        record.findings.retain(|finding| finding.waiver.is_none());
    }
    records.retain(|record| !record.late || !record.findings.is_empty());
}
