//! The ladders of the first calls that failed, dropped or had no audio, for the HTML page.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Merge;
use crate::analysis::engine::Record;
use crate::analysis::message::CallKey;
use crate::base::lru::{Lru, Weigh};
use crate::base::names::Names;
use crate::base::time::{HOUR, Time};
use crate::results::drawn_ladder::DrawnLadder;
use crate::results::ladder::{Ladder, with_late_findings};
use crate::results::redact::Redactor;
use crate::results::rows::{CallRow, Summary};

const MAX_LADDERS: usize = 20;
/// How many messages of one call are kept.
const MAX_MESSAGES: usize = 120;
const BUDGET: usize = 32 << 20;

/// The ladder of one failed call.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CallLadder {
    /// These three are those of the call's row.
    time: Time,
    frame: u64,
    call_id: String,
    #[serde(flatten)]
    ladder: DrawnLadder,
}

/// The earliest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ladders(Vec<CallLadder>);

impl Ladders {
    pub fn of(&self, call: &CallRow) -> Option<&DrawnLadder> {
        let is_its = |own: &&CallLadder| (own.time, own.frame, &own.call_id) == (call.time, call.frame, &call.call_id);
        self.0.iter().find(is_its).map(|own| &own.ladder)
    }

    pub(super) fn redact(&mut self, redactor: &Redactor) {
        for CallLadder { time: _, frame: _, call_id, ladder } in &mut self.0 {
            *call_id = redactor.name(call_id);
            ladder.redact(redactor);
        }
    }
}

impl Merge for Ladders {
    fn absorb(&mut self, other: Self) {
        self.0.extend(other.0);
        self.0.sort_by(|a, b| (a.time, a.frame, &a.call_id).cmp(&(b.time, b.frame, &b.call_id)));
        self.0.truncate(MAX_LADDERS);
    }
}

/// The messages that carry one call key.
#[derive(Default)]
struct Messages(Vec<Arc<Record>>);

impl Weigh for Messages {
    fn weight(&self) -> usize {
        self.0.iter().map(|record| record.weight()).sum()
    }
}

/// Keeps the messages of emergency calls until it is known which calls have failed.
pub struct LadderKeeper {
    open: Lru<CallKey, Messages>,
    /// The earliest failed calls, with their messages so far.
    failed: Vec<(Summary, Vec<Arc<Record>>)>,
}

impl Default for LadderKeeper {
    fn default() -> Self {
        Self { open: Lru::new(4 * HOUR, BUDGET), failed: Vec::new() }
    }
}

impl LadderKeeper {
    pub fn add_record(&mut self, record: &Record) {
        if !record.context.in_emergency {
            return;
        }
        let keep = |records: &mut Vec<Arc<Record>>, most| {
            records.extend((records.len() < most).then(|| record.detached().into()));
        };
        if let Some((_, records)) =
            self.failed.iter_mut().find(|(call, _)| call.keys().any(|key| key == record.context.call))
        {
            return keep(records, MAX_MESSAGES);
        }
        while self.open.pop_due(record.parsed.now).is_some() {}
        self.open.update(record.context.call, record.parsed.now, Messages::default, |messages| {
            keep(&mut messages.0, MAX_MESSAGES);
        });
    }

    pub fn add_call(&mut self, call: &Summary, row: &CallRow) {
        let records: Vec<_> =
            call.keys().filter_map(|key| self.open.remove(&key)).flat_map(|messages| messages.0).collect();
        let at = self.failed.partition_point(|(known, _)| known.call().map(CallRow::order) < Some(row.order()));
        if row.is_lost() && at < MAX_LADDERS {
            self.failed.insert(at, (call.clone(), records));
            self.failed.truncate(MAX_LADDERS);
        }
    }

    pub fn finish(self, names: &Names) -> Ladders {
        let each = self.failed.into_iter().filter_map(|(call, records)| {
            // The first request is missing if only a later leg showed the call to be an emergency.
            let mut first = call.first_request.clone();
            first.iter_mut().for_each(|request| request.findings.clear());
            let records = with_late_findings(records).into_iter().chain(first.map(Arc::new)).collect();
            let ladder = DrawnLadder::of(&Ladder::new(records, Some(&call)), names);
            call.call().map(|row| CallLadder { time: row.time, frame: row.frame, call_id: row.call_id.clone(), ladder })
        });
        Ladders(each.collect())
    }
}
