//! What the packet core says about a message or a call, as it is shown and stored.

use serde::{Deserialize, Serialize};

use crate::analysis::ues::{CellCheck, Check};
use crate::base::time::Time;
use crate::protocols::packet_core::CoreInterface;
use crate::results::table::row;

row! {
    /// A sighting, with the verdict on the value that was checked against it.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct CoreRow(checked: &CellCheck) {
        /// How the value that counts compares with the sighting. Null if nothing can be said.
        check: Option<Check> [Public] = checked.verdict.check(),
        /// The interface on which the core saw the UE.
        source: CoreInterface [Public] = checked.sighting.message.source,
        /// The file that has the sighting.
        file: String [File] = checked.sighting.message.file.to_string(),
        /// Its frame.
        frame: u64 [Public] = checked.sighting.message.frame,
        /// Its time.
        time: Time [Public] = checked.sighting.message.time,
        /// The cell's mobile country code.
        mcc: String [Public] = checked.sighting.place.plmn.mcc.to_string(),
        /// The cell's mobile network code.
        mnc: String [Public] = checked.sighting.place.mnc_text(),
        /// The LAC or TAC, in hex.
        area: Option<String> [Digits] = checked.sighting.place.area_text(),
        /// The cell, in hex.
        cell: String [Digits] = checked.sighting.place.id_text(),
    }
}

impl CoreRow {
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
