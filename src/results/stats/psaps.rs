//! The calls of each answering point.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::delays::Delays;
use super::groups::{Counter, Groups, Tally};
use super::merge::{Merge, keep_own, mergeable};
use super::outcomes::Outcomes;
use crate::analysis::psaps::{Boundary, RoutingPlan};
use crate::analysis::verdicts::Unjudged;
use crate::base::time::{MILLISECOND, Nanos};
use crate::protocols::emergency::Point;
use crate::results::rows::CallRow;

/// The most boundaries that a map shows.
const MAX_OUTLINES: usize = 200;

mergeable! {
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
}

mergeable! {
    #[derive(Clone, Debug, Default, Serialize, Deserialize)]
    #[serde(default)]
    pub struct Psaps {
        pub by_name: Groups<PsapStats, 100_000>,
        /// The misrouted calls of each cell.
        pub misrouted_cells: Tally<1000>,
        /// The calls whose routing was not judged, by the cause.
        pub unjudged: BTreeMap<Unjudged, u64>,
        /// The rings of the boundaries around the listed calls, for the map. A stored report has none.
        #[serde(skip)]
        pub outlines: Vec<(String, Vec<Vec<Point>>)> => keep_own,
    }
}

impl Psaps {
    pub fn add(&mut self, call: &CallRow) {
        if let Some(cause) = call.routing.as_ref().and_then(|routing| routing.unjudged) {
            *self.unjudged.entry(cause).or_default() += 1;
        }
        let Some((routing, reached)) = call.routing.as_ref().zip(call.psap_reached()) else { return };
        let is_wrong = call.is_misrouted();
        let stats = self.by_name.entry(reached);
        stats.outcomes.absorb(Outcomes::of(call.outcome, 1));
        call.answer_ms.inspect(|ms| stats.answer.add((ms * MILLISECOND as f64) as Nanos));
        stats.dropped += u64::from(call.is_dropped());
        stats.came_wrongly += u64::from(is_wrong);
        if let Some(expected) = routing.expected.as_ref().filter(|_| is_wrong) {
            self.by_name.entry(expected.as_str()).went_elsewhere += 1;
            let place = call.location.as_deref().filter(|place| place.cell.is_some());
            place.inspect(|place| self.misrouted_cells.add(place.cell_name().as_str()));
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
}

impl PsapStats {
    pub fn troubled(&self) -> u64 {
        [self.dropped, self.came_wrongly, self.went_elsewhere]
            .into_iter()
            .fold(self.outcomes.failed(), u64::saturating_add)
    }
}

impl Counter for PsapStats {
    fn rank(&self) -> impl Ord {
        (self.troubled(), self.outcomes.total())
    }
}
