//! The operator's plan of which answering point (PSAP) serves which place.

mod boundaries;
mod geojson;
mod plan;

pub use boundaries::{Boundary, services_of};
pub use geojson::read_features;
pub use plan::{PsapId, PsapTable, RoutingPlan};
