//! Which answering point a call reached, and which it should have.

use serde::{Deserialize, Serialize};

use crate::analysis::verdicts::{Basis, Routing, RoutingCheck, Unjudged};
use crate::results::table::row;

row! {
    /// Whether a call reached the answering point (PSAP) for its caller's place.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct RoutingRow(routing: &Routing) {
        /// The PSAP that serves the caller's place.
        expected: Option<String> [Public] = routing.expected.as_deref().map(String::from),
        /// The PSAP that the call was sent to.
        reached: Option<String> [Public] = routing.reached.as_deref().map(String::from),
        /// What `expected` follows from.
        basis: Option<Basis> [Public] = routing.basis,
        /// The verdict, or null if it cannot be told.
        check: Option<RoutingCheck> [Public] = routing.check,
        /// Why it cannot be told.
        #[serde(default)]
        unjudged: Option<Unjudged> [Public] = routing.unjudged,
    }
}

impl RoutingRow {
    pub fn describe(&self) -> String {
        let reached = self.reached.as_deref().unwrap_or("no PSAP of the plan");
        let check = self.check.map_or("not judged", RoutingCheck::name);
        match self.expected.as_ref().zip(self.basis) {
            _ if let Some(cause) = self.unjudged => format!("{check}, because {}; reached {reached}", cause.describe()),
            Some((expected, basis)) if expected != reached => {
                format!("{check}: reached {reached}, and the {basis} belongs to {expected}")
            }
            _ => format!("{check}: reached {reached}"),
        }
    }
}
