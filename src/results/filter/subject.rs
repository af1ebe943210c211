//! What a filter is applied to.

use crate::analysis::engine::Record;
use crate::analysis::rules::Finding;
use crate::protocols::pani::Side;
use crate::results::rows::CallerRow;
use crate::results::rows::{Call, CallRow};

/// A message or an emergency call, with the findings that a filter may ask about.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub record: &'a Record,
    pub findings: &'a [Finding],
    pub prefer: Side,
    /// The emergency call that the record belongs to.
    pub call: Option<&'a CallRow>,
    /// The call itself is judged, and the record is its first request.
    pub is_call: bool,
    /// For a waiver, whose `record` is the message with the finding: the call's first request, which counts as well.
    pub first_request: Option<&'a Record>,
    /// The episode of the call's caller, where callers are listed.
    pub episode: Option<&'a CallerRow>,
}

impl<'a> Subject<'a> {
    pub fn of(record: &'a Record, prefer: Side) -> Self {
        Self {
            record,
            findings: &record.findings,
            prefer,
            call: None,
            is_call: false,
            first_request: None,
            episode: None,
        }
    }

    pub fn of_call(call: &'a Call, prefer: Side) -> Self {
        Self { call: Some(&call.row), is_call: true, ..Self::of(&call.record, prefer) }
    }
}
