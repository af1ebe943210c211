//! A vehicle's minimum set of data, in unaligned PER.

use crate::per::bits;

#[derive(Clone, Copy)]
pub struct Vehicle {
    pub version: u8,
    pub vin: &'static str,
    /// Latitude and longitude.
    pub point: Option<[f64; 2]>,
    pub occupants: Option<u8>,
}

impl Default for Vehicle {
    fn default() -> Self {
        Self { version: 3, vin: "TESTCAR0000012345", point: Some([50.62, 10.41]), occupants: Some(2) }
    }
}

impl Vehicle {
    /// The MSD of an automatic call from a passenger car that runs on petrol.
    pub fn msd(self) -> Vec<u8> {
        let is_older = self.version == 2;
        let mut writer =
            bits(0, if is_older { 5 } else { 3 }).bits(self.occupants.is_some().into(), 1).bits(1, 8).bits(0b101, 3);
        writer = writer.bits(0, if is_older { 5 } else { 6 });
        for letter in self.vin.chars() {
            writer =
                writer.bits("0123456789ABCDEFGHJKLMNPRSTUVWXYZ".find(letter).expect("a letter of a VIN") as u64, 6);
        }
        writer = writer.bits(0b0100_0000, 8).bits(1, 1).bits(1_769_897_000, 32);
        for milliarcseconds in
            self.point.map_or([i32::MAX; 2], |point| point.map(|degrees| (degrees * 3.6e6).round() as i32))
        {
            writer = writer.bits((i64::from(milliarcseconds) + (1 << 31)) as u64, 32);
        }
        writer = writer.bits(45, 8).bits(0, if is_older { 0 } else { 40 });
        let body = self.occupants.into_iter().fold(writer, |writer, count| writer.bits(count.into(), 8)).bytes;
        [&[self.version, body.len() as u8], &body[..]].concat()
    }
}

/// What stands in a script's body for the default vehicle's MSD. It has the same length.
pub fn stand_in() -> String {
    "#".repeat(Vehicle::default().msd().len())
}

/// Puts the MSD in the place of its stand-in.
pub fn insert(bytes: &mut [u8]) {
    let msd = Vehicle::default().msd();
    if let Some(at) = bytes.windows(msd.len()).position(|window| window == stand_in().as_bytes()) {
        bytes[at..at + msd.len()].copy_from_slice(&msd);
    }
}
