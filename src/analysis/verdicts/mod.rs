//! Pure functions from a call's facts to a verdict, one file for each.

mod audio;
mod end;
mod losses;
mod outcome;
mod path;
mod routing;
mod unjudged;

pub use audio::{Audio, AudioEvidence, SdpFault, audio_fault};
pub use end::{Cause, End, EndedBy};
pub use losses::{CallData, losses};
pub use outcome::{CallVerdict, Outcome, Stall, Wait, WaitLimits};
pub use routing::{Basis, Mistake, Routing, RoutingCheck};
pub use unjudged::Unjudged;
