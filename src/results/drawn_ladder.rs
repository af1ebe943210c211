//! A ladder in the words that are drawn. The dashboard, the `ladder` command and the HTML page all draw this form.

use serde::{Deserialize, Serialize};

use super::ladder::{Change, CoreStep, Ladder, Party, Step};
use super::redact::{Privacy, Redact, Redactor};
use super::rows::CoreRow;
use crate::analysis::rules::{Rule, Severity};
use crate::analysis::ues::Check;
use crate::base::names::Names;
use crate::base::text::{clip, decode};
use crate::base::time::Time;
use crate::protocols::sip::{Method, field};
use crate::results::rows::MediaRow;
use crate::results::rows::{CallRow, Summary};

/// One party of a ladder, in the words that are drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DrawnLane {
    pub party: Party,
    pub address: String,
    /// Set where one host plays several parts.
    pub port: Option<u16>,
    /// What the configuration calls it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

impl DrawnLane {
    pub fn role(&self) -> &'static str {
        match self.party {
            Party::Ue | Party::OtherUe => "UE",
            Party::Pcscf => "P-CSCF",
            Party::Core => "core",
            Party::Unknown => "host",
        }
    }

    pub fn host(&self) -> String {
        match self.port {
            _ if let Some(name) = &self.name => format!("{} {name}", self.address),
            Some(port) if self.address.contains(':') => format!("[{}]:{port}", self.address),
            Some(port) => format!("{}:{port}", self.address),
            None => self.address.clone(),
        }
    }
}

/// A SIP message.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arrow {
    pub frame: u64,
    /// The lanes of the sender and the receiver.
    pub from: usize,
    pub to: usize,
    pub method: String,
    pub status: Option<u16>,
    /// The reason phrase.
    pub reason: Option<String>,
    pub retransmission: bool,
    pub has_pani: bool,
    pub pani_change: Option<Change>,
    /// Its most severe finding.
    pub finding: Option<(Severity, Rule)>,
    /// The Reason header of a BYE or CANCEL.
    #[serde(default)]
    pub cause: Option<String>,
}

impl Arrow {
    /// A refusal, or an INVITE that had to be sent again.
    pub fn is_failure(&self) -> bool {
        self.status.map_or(self.retransmission, crate::analysis::calls::is_rejection)
    }

    /// `INVITE`, `183 Session Progress`, or `200 OK (BYE)` for a response to anything but an INVITE.
    pub fn label(&self) -> String {
        match (self.status, &self.reason) {
            (None, _) => self.method.clone(),
            (Some(status), None) => format!("{status} {}", self.method),
            (Some(status), Some(reason)) if self.method == "INVITE" => format!("{status} {reason}"),
            (Some(status), Some(reason)) => format!("{status} {reason} ({})", self.method),
        }
    }

    /// Why the call is released, or what the sender did to PANI, or else that the message has it.
    pub fn remark(&self) -> Option<&str> {
        match self.pani_change {
            _ if self.cause.is_some() => self.cause.as_deref(),
            Some(Change::Added) => Some("+ PANI added"),
            Some(Change::Removed) => Some("− PANI removed"),
            Some(Change::Changed) => Some("≠ PANI changed"),
            None => self.has_pani.then_some("PANI"),
        }
    }
}

/// What one row of a drawn ladder shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Content {
    Message(Arrow),
    /// A sighting, or a report of the PCRF.
    Core {
        text: String,
        check: Option<Check>,
    },
    /// One direction of the call's media.
    Media(MediaRow),
}

/// One row of a drawn ladder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DrawnStep {
    pub time: Time,
    #[serde(flatten)]
    pub content: Content,
}

impl DrawnStep {
    fn of(step: &Step) -> Self {
        let record = &step.record;
        let sip = &step.record.parsed.sip;
        let content = match &step.core {
            Some(CoreStep::Sighting(cell_check)) => Content::Core {
                text: format!("core, {}", CoreRow::new(cell_check).describe()),
                check: cell_check.verdict.check(),
            },
            Some(CoreStep::Report(report)) => Content::Core {
                text: format!(
                    "PCRF: {} ({}, frame {})",
                    report.facts.describe(),
                    report.message.source,
                    report.message.frame
                ),
                check: None,
            },
            None => Content::Message(Arrow {
                frame: record.parsed.stamp.frame,
                from: step.lanes[0],
                to: step.lanes[1],
                method: clip(&sip.method_name().unwrap_or_default(), 32).into(),
                status: sip.status,
                reason: sip.reason_phrase().map(|reason| clip(&decode(reason), 64).into()),
                retransmission: record.context.retransmission,
                has_pani: !record.parsed.pani.is_empty(),
                pani_change: step.change,
                cause: matches!(sip.method, Some(Method::Bye | Method::Cancel))
                    .then(|| sip.named("Reason").next())
                    .flatten()
                    .map(|value| clip(&field::unfold(value), 128).into()),
                finding: record.findings.iter().map(|finding| (finding.severity, finding.rule)).max(),
            }),
        };
        Self { time: step.core.as_ref().map_or(record.parsed.stamp.time, |core| core.message().time), content }
    }
}

/// A ladder in the words that are drawn.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DrawnLadder {
    pub lanes: Vec<DrawnLane>,
    pub steps: Vec<DrawnStep>,
}

impl DrawnLadder {
    pub fn of(ladder: &Ladder, names: &Names) -> Self {
        let lanes = ladder.lanes.iter().map(|lane| DrawnLane {
            name: names.of_node(lane.end),
            party: lane.party,
            address: lane.end.address.to_string(),
            port: Some(lane.end.port).filter(|port| *port != 0),
        });
        let media = ladder.summary.iter().filter_map(Summary::call).flat_map(CallRow::shown_media);
        let media = media.map(|stream| DrawnStep { time: Time::UNKNOWN, content: Content::Media(stream.clone()) });
        Self { lanes: lanes.collect(), steps: ladder.steps.iter().map(DrawnStep::of).chain(media).collect() }
    }

    pub fn arrows(&self) -> impl Iterator<Item = &Arrow> {
        self.steps
            .iter()
            .filter_map(|step| if let Content::Message(arrow) = &step.content { Some(arrow) } else { None })
    }

    /// The time of the first message, from which the others count.
    pub fn start(&self) -> Time {
        self.steps
            .iter()
            .find(|step| matches!(step.content, Content::Message(_)))
            .map_or(Time::UNKNOWN, |step| step.time)
    }

    pub fn redact(&mut self, redactor: &Redactor) {
        for DrawnLane { name: _, party: _, address, port: _ } in &mut self.lanes {
            address.redact(Privacy::Address, redactor);
        }
        for step in &mut self.steps {
            match &mut step.content {
                Content::Message(Arrow { method, reason, cause, .. }) => {
                    method.redact(Privacy::Method, redactor);
                    // These are free text, so they may name someone.
                    *reason = None;
                    *cause = None;
                }
                Content::Media(stream) => redactor.row(stream),
                Content::Core { text, check } => *text = format!("core, {}", check.map_or("unchecked", Check::name)),
            }
        }
    }
}
