//! Cells in sorted arrays of 24 bytes each, so that a national table stays small.
//!
//! No array is ever enlarged, because for a moment that would need its memory twice.

use smallvec::SmallVec;

use crate::base::hash::Set;
use crate::base::text;
use crate::protocols::emergency::Point;
use crate::protocols::pani::{Cell, Mcc, Part, Plmn};
use std::collections::BTreeSet;

/// The radio technology of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Radio {
    Gsm,
    Umts,
    Lte,
    Nr,
}

impl Radio {
    /// A service area is no cell, so it has none.
    fn of(cell: &Cell) -> Option<Self> {
        match cell.part {
            Part::Ci => Some(Self::Gsm),
            Part::UtranCell => Some(Self::Umts),
            Part::Eci => Some(Self::Lte),
            Part::Nci => Some(Self::Nr),
            _ => None,
        }
    }

    pub fn cell_bits(self) -> u32 {
        match self {
            Self::Gsm => 16,
            Self::Umts | Self::Lte => 28,
            Self::Nr => 36,
        }
    }
}

/// One row as it is read.
pub struct Row<'a> {
    pub radio: Radio,
    pub mcc: u16,
    pub mnc: u16,
    pub area: Option<u32>,
    pub cell: u64,
    pub position: Option<Point>,
    pub name: &'a [u8],
    pub range_m: Option<f64>,
    /// One for each of the table's services.
    pub psaps: SmallVec<[&'a [u8]; 2]>,
}

const MNC_BITS: u32 = 10;
const FIRST_RUN: usize = 1 << 14;
const PAGE: usize = 1 << 18;
const NONE: u32 = u32::MAX;
/// Positions are kept in ten-millionths of a degree.
const SCALE: f64 = 1e7;
/// A cell's range is kept in 16 bits, in steps of this size.
const RANGE_UNIT_M: f64 = 10.0;

struct Entry {
    /// Radio, MCC, cell and MNC, in that order, so that one cell's networks stand together.
    key: u64,
    area: u32,
    /// Where name and PSAP start in `labels`.
    labels: u32,
    lat: i32,
    lon: i32,
}

fn key(radio: Radio, mcc: u16, cell: u64, mnc: u16) -> u64 {
    (((radio as u64) << 10 | u64::from(mcc)) << 36 | cell) << MNC_BITS | u64::from(mnc)
}

/// The operator's cells, for look-ups.
#[derive(Default)]
pub struct CellTable {
    /// Each has room for four times as many as the one before.
    runs: Vec<Vec<Entry>>,
    /// Pages of texts, each text after a byte that holds its length.
    labels: Vec<Vec<u8>>,
    networks: Set<(Radio, u16, u16)>,
    /// The service of each `psap` column.
    pub(super) services: Vec<String>,
    /// Every text that stands in such a column.
    pub psaps: BTreeSet<String>,
}

/// What the table says about a cell.
#[derive(Debug, Default, PartialEq)]
pub struct Site {
    pub name: Option<String>,
    /// The answering point for each service that has one. The general one has an empty service.
    pub psaps: Vec<(String, String)>,
    pub range_m: Option<f64>,
    pub position: Option<Point>,
}

/// What the cell table says about a cell.
#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Known,
    /// The table has nothing of this network and radio, so it cannot tell.
    Uncovered,
    Unknown,
    /// This tracking area and cell stand under another network of the country.
    OtherPlmn(Plmn),
}

/// The last array if it has room for `needed` more, or else a new one of this size.
fn with_room<T>(arrays: &mut Vec<Vec<T>>, needed: usize, size: usize) -> &mut Vec<T> {
    if arrays.last().is_none_or(|last| last.len() + needed > last.capacity()) {
        arrays.push(Vec::with_capacity(size));
    }
    let last = arrays.len() - 1;
    &mut arrays[last]
}

impl Site {
    pub fn psap(&self, service: &str) -> Option<&str> {
        self.psaps.iter().find(|(own, _)| own == service).map(|(_, psap)| psap.as_str())
    }
}

impl CellTable {
    pub(super) fn add(&mut self, row: &Row) {
        let labels = if row.name.is_empty() && row.range_m.is_none() && row.psaps.iter().all(|psap| psap.is_empty()) {
            NONE
        } else {
            self.add_labels(row)
        };
        let scaled = |degrees: f64| (degrees * SCALE).round() as i32;
        let (lat, lon) = row.position.map_or((i32::MIN, 0), |point| (scaled(point.lat), scaled(point.lon)));
        let room = FIRST_RUN << (2 * self.runs.len());
        with_room(&mut self.runs, 1, room).push(Entry {
            key: key(row.radio, row.mcc, row.cell, row.mnc),
            area: row.area.unwrap_or(NONE),
            labels,
            lat,
            lon,
        });
        self.networks.insert((row.radio, row.mcc, row.mnc));
    }

    /// Returns where they start.
    fn add_labels(&mut self, row: &Row) -> u32 {
        let page = with_room(&mut self.labels, 2 + 256 * (1 + row.psaps.len()), PAGE);
        let start = page.len();
        page.extend(((row.range_m.unwrap_or(0.0) / RANGE_UNIT_M).ceil() as u16).to_le_bytes());
        for (column, label) in [row.name].iter().chain(&row.psaps).map(|label| text::decode(label)).enumerate() {
            let label = text::clip(&label, u8::MAX.into());
            if column > 0 && !label.is_empty() && !self.psaps.contains(label) {
                self.psaps.insert(label.to_owned());
            }
            page.push(label.len() as u8);
            page.extend_from_slice(label.as_bytes());
        }
        u32::try_from((self.labels.len() - 1) * PAGE + start).unwrap_or(NONE)
    }

    pub(super) fn sort(&mut self) {
        self.runs.iter_mut().for_each(|run| run.sort_unstable_by_key(|entry| (entry.key, entry.area)));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// The entries of every network of this cell's country whose numbers differ from its own only in the last `bits`.
    fn around(&self, radio: Radio, cell: &Cell, bits: u32) -> impl Iterator<Item = (u16, &Entry)> {
        let Mcc(mcc) = cell.plmn.mcc;
        let first = key(radio, mcc, cell.id >> bits << bits, 0);
        let in_runs = self.runs.iter().flat_map(move |run| {
            let from = &run[run.partition_point(|entry| entry.key < first)..];
            from.iter().take_while(move |entry| entry.key >> (MNC_BITS + bits) == first >> (MNC_BITS + bits))
        });
        in_runs.map(|entry| ((entry.key % (1 << MNC_BITS)) as u16, entry))
    }

    /// Whether another cell of this cell's base station stands under its network. A crowd-sourced table often has the
    /// sectors of one mast under different networks, and then cannot say which is right.
    fn has_sibling(&self, radio: Radio, cell: &Cell) -> bool {
        // A gNB's identity may have 22 to 32 bits, and 24 are usual.
        let sector_bits = if radio == Radio::Nr { 12 } else { 8 };
        let own = key(radio, cell.plmn.mcc.0, cell.id, cell.plmn.mnc);
        self.around(radio, cell, sector_bits).any(|(mnc, entry)| mnc == cell.plmn.mnc && entry.key != own)
    }

    /// The verdict, and the entry of the cell that the sender is really in.
    fn find(&self, cell: &Cell) -> (Verdict, Option<&Entry>) {
        let Some(radio) = Radio::of(cell) else { return (Verdict::Uncovered, None) };
        let namesakes: SmallVec<[_; 4]> = self.around(radio, cell, 0).collect();
        let namesakes = namesakes.iter().copied();
        let mut own = namesakes.clone().filter(|(mnc, _)| *mnc == cell.plmn.mnc).map(|(_, entry)| entry);
        if let Some(entry) =
            own.clone().find(|entry| entry.area == NONE || cell.area.is_none_or(|area| area == entry.area))
        {
            return (Verdict::Known, Some(entry));
        }
        if !cell.needs_area() {
            if let Some((mnc, entry)) = namesakes.clone().find(|(_, entry)| Some(entry.area) == cell.area)
                && !self.has_sibling(radio, cell)
            {
                let mnc_digits = if mnc > 99 { 3 } else { cell.plmn.mnc_digits };
                return (Verdict::OtherPlmn(Plmn { mnc, mnc_digits, ..cell.plmn }), Some(entry));
            }
            if let Some(entry) = own.next() {
                return (Verdict::Known, Some(entry));
            }
        }
        let covered = self.networks.contains(&(radio, cell.plmn.mcc.0, cell.plmn.mnc));
        (if covered { Verdict::Unknown } else { Verdict::Uncovered }, None)
    }

    pub fn judge(&self, cell: &Cell) -> Verdict {
        self.find(cell).0
    }

    /// Where the cell is. For a PLMN taken from the tracking area, where the right cell is.
    pub fn site(&self, cell: &Cell) -> Option<Site> {
        let entry = self.find(cell).1?;
        let page = self.labels.get(entry.labels as usize / PAGE).filter(|_| entry.labels != NONE);
        let mut labels = page.map_or(&[][..], |page| &page[entry.labels as usize % PAGE..]);
        let range =
            labels.split_off(..2).map(|bytes| f64::from(u16::from_le_bytes([bytes[0], bytes[1]])) * RANGE_UNIT_M);
        let mut label = || {
            let size = *labels.split_off_first()?;
            Some(text::decode(labels.split_off(..usize::from(size))?).into_owned()).filter(|label| !label.is_empty())
        };
        let position = Point::new(f64::from(entry.lat) / SCALE, f64::from(entry.lon) / SCALE);
        let name = label();
        let psaps = self.services.iter().filter_map(|service| Some((service.clone(), label()?))).collect();
        Some(Site { name, psaps, range_m: range.filter(|metres| *metres > 0.0), position })
    }
}
