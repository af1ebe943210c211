//! The JSON lines that the monitor writes.

use serde::Serialize;

use crate::analysis::verdicts::Outcome;
use crate::pipeline::Output;
use crate::results::redact::Redactor;
use crate::results::rows::{CallRow, FindingRow, IncidentRow};

/// What has happened to an incident.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum IncidentEvent {
    Began,
    Ended,
    /// Another incident explains its calls better, and has lines of its own.
    Superseded,
}

/// One JSON line of the monitor.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Line {
    Finding(Box<FindingRow>),
    /// A call whose set-up is over.
    Call(Box<CallRow>),
    /// An answered call that is over.
    #[serde(rename = "call-end")]
    CallEnd(Box<CallRow>),
    Incident {
        event: IncidentEvent,
        #[serde(flatten)]
        incident: IncidentRow,
    },
}

impl Line {
    /// The latest time that it tells of.
    pub fn time(&self) -> crate::base::time::Time {
        match self {
            Self::Finding(row) => row.time,
            Self::Call(row) => row.time,
            Self::CallEnd(row) => row.end.as_ref().map_or(row.time, |end| end.time),
            Self::Incident { incident, .. } => incident.last,
        }
    }

    pub fn redact(&mut self, redactor: &Redactor) {
        match self {
            Self::Finding(row) => redactor.row(&mut **row),
            Self::Call(row) | Self::CallEnd(row) => redactor.row(&mut **row),
            Self::Incident { incident, .. } => redactor.row(incident),
        }
    }
}

/// Makes the lines of each batch.
#[derive(Default)]
pub struct Lines {
    /// The incidents that have had their first line and not yet their last.
    announced: Vec<IncidentRow>,
}

impl Lines {
    pub fn of(&mut self, output: &Output) -> Vec<Line> {
        let names = &output.settings.locale.names;
        let findings = output.results.records.iter().flat_map(|record| {
            record.findings.iter().map(move |finding| Line::Finding(Box::new(FindingRow::new(record, finding, names))))
        });
        let calls = output.emergency_calls().flat_map(|(call, row)| {
            let has_end = call.phase.is_over() && row.outcome == Outcome::Answered;
            let row = || Box::new(row.clone());
            call.phase.has_set_up().then(|| Line::Call(row())).into_iter().chain(has_end.then(|| Line::CallEnd(row())))
        });
        let incidents = output.reviewed.incidents.iter().flat_map(|standing| self.of_incidents(standing));
        findings.chain(calls).chain(incidents).collect()
    }

    /// The lines that tell how the incidents differ from those that were announced.
    fn of_incidents(&mut self, standing: &[IncidentRow]) -> Vec<Line> {
        let mut lines = Vec::new();
        for known in std::mem::take(&mut self.announced) {
            match standing.iter().find(|incident| incident.is(&known)) {
                Some(incident) if incident.ongoing => self.announced.push(incident.clone()),
                Some(incident) => {
                    lines.push(Line::Incident { event: IncidentEvent::Ended, incident: incident.clone() });
                }
                None => lines.push(Line::Incident { event: IncidentEvent::Superseded, incident: known }),
            }
        }
        for incident in standing.iter().filter(|incident| incident.ongoing) {
            if !self.announced.iter().any(|known| known.is(incident)) {
                self.announced.push(incident.clone());
                lines.push(Line::Incident { event: IncidentEvent::Began, incident: incident.clone() });
            }
        }
        lines
    }
}
