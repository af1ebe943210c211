//! The sentences in which a call's row is told.

use super::call::CallRow;
use super::leg::{LegRow, LocationChange};
use crate::analysis::rules::CountryCheck;
use crate::analysis::verdicts::Outcome;
use crate::base::names::labelled;
use crate::base::text::joined;
use crate::base::zone::Zone;
use crate::protocols::pani::Side;

impl CallRow {
    /// The address of one of its nodes, with the name that its legs have for it.
    pub fn label(&self, node: &str) -> String {
        let leg = self.legs.iter().find(|leg| leg.dst.as_deref() == Some(node));
        labelled(node, leg.and_then(|leg| leg.dst_name.as_deref()))
    }

    pub(super) fn describe_audio(&self, zone: &Zone) -> Vec<String> {
        let streams = self.shown_media().map(|stream| format!("{}: {}", stream.route(), stream.counts(zone)));
        (self.outcome == Outcome::Answered).then(|| self.audio.to_string()).into_iter().chain(streams).collect()
    }

    pub(super) fn describe_country(&self) -> &'static str {
        match self.country_check {
            CountryCheck::Home => "yes",
            CountryCheck::Other => "no, the caller is in another country",
            CountryCheck::Unknown => "cannot be told from this access",
        }
    }

    pub(super) fn describe_registration(&self) -> String {
        let remark = if self.registration_expired { " (one was seen, and has expired)" } else { "" };
        format!("{}{remark}", self.registration)
    }

    pub(super) fn describe_location(&self) -> String {
        // A value without `network-provided` looks like the UE's, even if a node has added it.
        let is_new =
            |leg: &&LegRow| matches!(leg.location_change, Some(LocationChange::Appeared | LocationChange::Changed));
        let added = self
            .legs
            .iter()
            .skip(1)
            .find(is_new)
            .filter(|_| self.legs[0].location.as_ref().is_none_or(|own| own.source.is_none()));
        let source = match (self.location.as_ref().and_then(|place| place.source), added) {
            (Some(Side::Ue), Some(leg)) => Some(format!("added by {}", leg.src.as_deref().unwrap_or("a node"))),
            (side, _) => side.map(|side| format!("from the {}", if side == Side::Ue { "UE" } else { "network" })),
        };
        joined([self.access.clone(), Some(self.place()), source].into_iter().flatten(), ", ")
    }

    pub(super) fn describe_outcome(&self) -> String {
        let status_of =
            |node: &String| self.legs.iter().rfind(|leg| leg.dst.as_ref() == Some(node)).and_then(|leg| leg.status);
        let place = match (&self.failed_at, &self.answered_by) {
            // The caller's status was made by a node on the way.
            (Some(node), _)
                if self.outcome == Outcome::Rejected && !self.legs.is_empty() && status_of(node) != self.status =>
            {
                let refuser =
                    self.legs.iter().rfind(|leg| leg.status == self.status).and_then(|leg| leg.dst.as_deref());
                let cause = status_of(node).map_or("no final response".into(), |status| status.to_string());
                format!(" by {} after {cause} from {}", self.label(refuser.unwrap_or("a node")), self.label(node))
            }
            (Some(node), _) => format!(" at {}", self.label(node)),
            (None, Some(node)) => format!(" by {}", self.label(node)),
            (None, None) => String::new(),
        };
        let parts = [
            Some(self.outcome() + &place),
            self.setup_ms.map(|ms| format!("set up in {ms:.0} ms")),
            (!self.passed_over.is_empty()).then(|| {
                format!("passed over {}", joined(self.passed_over.iter().map(|node| self.label(node)), " and "))
            }),
        ];
        joined(parts.into_iter().flatten(), ", ")
    }
}
