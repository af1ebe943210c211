//! The calls of each answering point.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Merge;
use super::delays::Delays;
use super::outcomes::Outcomes;
use super::tally::Tally;
use crate::analysis::psaps::{Boundary, RoutingPlan};
use crate::analysis::verdicts::Unjudged;
use crate::base::time::{MILLISECOND, Nanos};
use crate::protocols::emergency::Point;
use crate::results::rows::CallRow;

/// The most boundaries that a map shows.
const MAX_OUTLINES: usize = 200;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PsapStats {
    pub outcomes: Outcomes,
    /// From dialling to the answer.
    pub answer: Delays,
    pub dropped: u64,
    /// Calls that came here and belong to another.
    pub came_wrongly: u64,
    /// Calls that belong here and went to another.
    pub went_elsewhere: u64,
}

impl Merge for PsapStats {
    fn absorb(&mut self, other: Self) {
        let Self { outcomes, answer, dropped, came_wrongly, went_elsewhere } = other;
        self.outcomes.absorb(outcomes);
        self.answer.absorb(answer);
        self.dropped.absorb(dropped);
        self.came_wrongly.absorb(came_wrongly);
        self.went_elsewhere.absorb(went_elsewhere);
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Psaps {
    /// The plan bounds the number of names.
    pub by_name: BTreeMap<String, PsapStats>,
    /// The misrouted calls of each cell.
    pub misrouted_cells: Tally<1000>,
    /// The calls whose routing was not judged, by the cause.
    pub unjudged: BTreeMap<Unjudged, u64>,
    /// The rings of the boundaries around the listed calls, for the map. A stored report has none.
    #[serde(skip)]
    pub outlines: Vec<(String, Vec<Vec<Point>>)>,
}

impl Psaps {
    pub fn add(&mut self, call: &CallRow) {
        if let Some(cause) = call.routing.as_ref().and_then(|routing| routing.unjudged) {
            *self.unjudged.entry(cause).or_default() += 1;
        }
        let Some((routing, reached)) = call.routing.as_ref().zip(call.psap_reached()) else { return };
        let is_wrong = call.is_misrouted();
        let stats = self.by_name.entry(reached.to_owned()).or_default();
        stats.outcomes.absorb(Outcomes::of(call.outcome, 1));
        call.answer_ms.inspect(|ms| stats.answer.add((ms * MILLISECOND as f64) as Nanos));
        stats.dropped += u64::from(call.is_dropped());
        stats.came_wrongly += u64::from(is_wrong);
        if let Some(expected) = routing.expected.as_ref().filter(|_| is_wrong) {
            self.by_name.entry(expected.clone()).or_default().went_elsewhere += 1;
            let place = call.location.as_ref().filter(|place| place.cell.is_some());
            place.inspect(|place| _ = self.misrouted_cells.add(&place.cell_name(), 1));
        }
    }

    pub fn outline(&mut self, calls: &[CallRow], plan: &RoutingPlan) {
        let mut boundaries = Vec::<&Boundary<_>>::new();
        let places = calls.iter().filter_map(|call| Some((call.best_point()?.0, call.time)));
        for boundary in places.flat_map(|(point, time)| plan.boundaries.near(point, 10_000.0, time)) {
            if boundaries.len() < MAX_OUTLINES && !boundaries.iter().any(|known| std::ptr::eq(*known, boundary)) {
                boundaries.push(boundary);
            }
        }
        self.outlines =
            boundaries.iter().map(|boundary| (plan.get(boundary.psap).name.to_string(), boundary.outline())).collect();
    }

    /// Those with the most trouble first, and then the busiest.
    pub fn ranked(&self) -> Vec<(&str, &PsapStats)> {
        let mut rows: Vec<_> = self.by_name.iter().map(|(name, stats)| (name.as_str(), stats)).collect();
        rows.sort_by_key(|(_, stats)| std::cmp::Reverse((stats.troubled(), stats.outcomes.total())));
        rows
    }
}

impl PsapStats {
    pub fn troubled(&self) -> u64 {
        [self.dropped, self.came_wrongly, self.went_elsewhere]
            .into_iter()
            .fold(self.outcomes.failed(), u64::saturating_add)
    }
}

impl Merge for Psaps {
    fn absorb(&mut self, other: Self) {
        self.by_name.absorb(other.by_name);
        self.unjudged.absorb(other.unjudged);
        self.misrouted_cells.absorb(other.misrouted_cells);
    }
}
