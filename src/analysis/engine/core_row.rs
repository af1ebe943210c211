//! What the packet core says about a message or a call, as it is shown and stored.

use serde::{Deserialize, Serialize};

use crate::analysis::ues::{CellCheck, Check};
use crate::base::time::Time;
use crate::protocols::packet_core::CoreInterface;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoreRow {
    pub check: Option<Check>,
    pub source: CoreInterface,
    pub file: String,
    pub frame: u64,
    pub time: Time,
    pub mcc: String,
    pub mnc: String,
    pub area: Option<String>,
    pub cell: String,
}

impl CoreRow {
    pub fn new(CellCheck { verdict, sighting }: &CellCheck) -> Self {
        let place = &sighting.place;
        Self {
            check: verdict.check(),
            source: sighting.source,
            file: sighting.file.to_string(),
            frame: sighting.frame,
            time: sighting.time,
            mcc: place.plmn.mcc.to_string(),
            mnc: place.mnc_text(),
            area: place.area_text(),
            cell: place.id_text(),
        }
    }

    /// `262-01-33C4-76B4321`
    pub fn place(&self) -> String {
        crate::base::text::joined(
            [Some(&self.mcc), Some(&self.mnc), self.area.as_ref(), Some(&self.cell)].into_iter().flatten(),
            "-",
        )
    }

    /// `confirmed: 262-01-33C4-76B4321 (gtp, frame 7)`
    pub fn describe(&self) -> String {
        let check = self.check.map(|check| format!("{check}: ")).unwrap_or_default();
        format!("{check}{} ({}, frame {})", self.place(), self.source, self.frame)
    }
}
