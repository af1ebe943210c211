//! An eCall's data, as it is shown and stored.

use serde::{Deserialize, Serialize};

use crate::analysis::calls::Call;
use crate::base::text::{counted, joined};
use crate::protocols::emergency::Point;
use crate::protocols::emergency::msd::Msd;
use crate::results::table::row;

row! {
    /// The minimum set of data that a vehicle sends.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct EcallRow(msd: &Msd, acknowledged: Option<bool>) {
        /// The version of the MSD, 2 or 3.
        version: u8 [Public] = msd.version,
        /// Whether the vehicle called by itself.
        automatic: bool [Public] = msd.automatic,
        /// Whether it is a test call.
        test: bool [Public] = msd.test,
        /// Whether the vehicle trusts its position.
        trusted: bool [Public] = msd.trusted,
        /// The vehicle identification number.
        vin: String [Identity] = msd.vin.clone(),
        /// The vehicle's position, as `lat` and `lon`.
        point: Option<Point> [Position] = msd.point,
        /// The number of people in the vehicle.
        occupants: Option<u8> [Public] = msd.occupants,
        /// Whether the answering point said that it received the MSD. Null if no response had to say so.
        acknowledged: Option<bool> [Public] = acknowledged,
    }
}

impl EcallRow {
    pub(super) fn of(call: &Call) -> Option<Self> {
        let acknowledged = call.farthest().and_then(|index| call.leg(index).response.as_ref()?.acknowledges_msd);
        Some(Self::new(call.legs().find_map(|leg| leg.data().msd())?, acknowledged))
    }

    /// `automatic, VIN …, at 50.62, 10.41, 2 occupants, MSD version 3, acknowledged`
    pub fn describe(&self) -> String {
        let parts = [
            Some(if self.automatic { "automatic" } else { "manual" }.into()),
            self.test.then(|| "test".into()),
            Some(format!("VIN {}", self.vin)),
            self.point.map(|point| format!("at {point}{}", if self.trusted { "" } else { " (not trusted)" })),
            self.occupants.map(|count| counted(count.into(), "occupant")),
            Some(format!("MSD version {}", self.version)),
            self.acknowledged.map(|is| if is { "acknowledged" } else { "not acknowledged" }.into()),
        ];
        joined(parts.into_iter().flatten(), ", ")
    }
}
