//! Which column holds what, and how one row becomes a cell.

use csv::ByteRecord;

use super::number;
use super::table::{Radio, Row};
use crate::base::text::{decode, quote};
use crate::protocols::emergency::Point;

const MAX_SERVICES: usize = 16;
/// The registered kinds of emergency service (RFC 5031, RFC 8147), as a column's name spells them.
const SERVICES: [&str; 11] = [
    "ambulance",
    "animalcontrol",
    "fire",
    "gas",
    "marine",
    "mountain",
    "physician",
    "poison",
    "police",
    "ecall",
    "country",
];

/// The places of the cell table's columns.
#[derive(Default)]
pub struct Columns {
    radio: Option<usize>,
    mcc: usize,
    mnc: usize,
    /// Each with the radio that its name implies.
    cells: Vec<(usize, Option<Radio>)>,
    areas: Vec<(usize, Option<bool>)>,
    lon: Option<usize>,
    lat: Option<usize>,
    name: Option<usize>,
    range: Option<usize>,
    /// The `psap` columns, each with its service, such as `fire`. That of `psap` itself is empty.
    pub psaps: Vec<(usize, String)>,
    /// How the columns were read whose names start with `psap` and go on with no known service.
    pub remarks: Vec<String>,
}

/// What is wrong with a row of the cell table.
pub enum Fault {
    /// The row is of no use, and the rest of the table still is.
    Skip(String),
    /// The table was written in a way that cannot be trusted.
    Fatal(String),
}

fn radio(name: &[u8]) -> Option<Radio> {
    const NAMES: &[(&str, Radio)] = &[
        ("LTE", Radio::Lte),
        ("UMTS", Radio::Umts),
        ("GSM", Radio::Gsm),
        ("NR", Radio::Nr),
        ("4G", Radio::Lte),
        ("E-UTRAN", Radio::Lte),
        ("EUTRAN", Radio::Lte),
        ("NBIOT", Radio::Lte),
        ("3G", Radio::Umts),
        ("WCDMA", Radio::Umts),
        ("UTRAN", Radio::Umts),
        ("2G", Radio::Gsm),
        ("GERAN", Radio::Gsm),
        ("5G", Radio::Nr),
    ];
    NAMES.iter().find(|(known, _)| known.as_bytes().eq_ignore_ascii_case(name)).map(|(_, radio)| *radio)
}

/// Without spaces, no-break spaces, and the quotes that remain where a space stood before them.
#[inline]
fn trimmed(mut cell: &[u8]) -> &[u8] {
    loop {
        cell = match cell.trim_ascii() {
            [0xc2, 0xa0, rest @ ..]
            | [rest @ .., 0xc2, 0xa0]
            | [rest @ .., 0]
            | [b'"', rest @ .., b'"']
            | [0xef, 0xbb, 0xbf, rest @ ..] => rest,
            rest => return rest,
        };
    }
}

impl Columns {
    /// `OpenCelliD`'s order, if this row is a cell in it.
    pub fn of_data(row: &ByteRecord) -> Option<Self> {
        let first = trimmed(row.get(0)?);
        (row.len() >= 5 && (radio(first).is_some() || first.eq_ignore_ascii_case(b"CDMA"))).then(|| Self {
            radio: Some(0),
            mcc: 1,
            mnc: 2,
            areas: vec![(3, None)],
            cells: vec![(4, None)],
            lon: Some(6),
            lat: Some(7),
            range: Some(8),
            ..Self::default()
        })
    }

    /// Returns `None` if the row is no header.
    pub fn of_header(row: &ByteRecord) -> Option<Result<Self, String>> {
        fn plain(name: &[u8]) -> impl Iterator<Item = char> {
            name.iter().filter(|b| b.is_ascii_alphanumeric()).map(|b| b.to_ascii_lowercase().into())
        }
        let names = || row.iter().map(|name| plain(name).collect()).collect::<Vec<_>>();
        row.iter().any(|name| plain(name).eq("mcc".chars())).then(|| {
            let mut columns = Self::named(&names())?;
            columns.settle_general_psap(row);
            Ok(columns)
        })
    }

    /// Without a column `psap`, one such as `PSAP Name` takes its place. Any other would be used for no call at all.
    fn settle_general_psap(&mut self, header: &ByteRecord) {
        if self.psaps.iter().any(|(_, service)| service.is_empty()) {
            return;
        }
        let title = |at: usize| quote(&decode(trimmed(&header[at])));
        if let Some((at, service)) = self.psaps.iter_mut().find(|(_, service)| service == "name") {
            service.clear();
            self.remarks.push(format!("the column {} is read as `psap`", title(*at)));
            return;
        }
        let is_known = |service: &str| SERVICES.iter().any(|known| service.starts_with(known));
        for (at, service) in self.psaps.iter().filter(|(_, service)| !is_known(service)) {
            self.remarks.push(format!(
                "the column {} counts only for calls to urn:service:sos.{service}; name it `psap` if it is for all calls",
                title(*at)
            ));
        }
    }

    fn named(names: &[String]) -> Result<Self, String> {
        let find = |wanted: &[&str]| match (0..names.len())
            .filter(|at| wanted.contains(&&*names[*at]))
            .collect::<Vec<_>>()[..]
        {
            [a, b, ..] => Err(format!("columns `{}` and `{}` mean the same; remove one", names[a], names[b])),
            [at] => Ok(Some(at)),
            [] => Ok(None),
        };
        let mut columns = Self {
            radio: find(&["radio", "rat"])?,
            mcc: find(&["mcc"])?.unwrap_or_default(),
            mnc: find(&["net", "mnc"])?.ok_or("the header has no `net` or `mnc` column")?,
            lon: find(&["lon", "lng", "longitude"])?,
            lat: find(&["lat", "latitude"])?,
            name: find(&["name", "cellname"])?,
            range: find(&["range", "rangem"])?,
            ..Self::default()
        };
        for service in names.iter().filter_map(|name| name.strip_prefix("psap")).take(MAX_SERVICES) {
            columns.psaps.extend(find(&[&format!("psap{service}")])?.map(|at| (at, service.to_owned())));
        }
        // OpenCelliD's API gives the whole number as `cellid`, and beside it the short one of UMTS as `cid`.
        let general: &[_] =
            if names.iter().any(|name| name == "cellid") { &["cell", "ci", "cellid"] } else { &["cell", "ci", "cid"] };
        for (wanted, radio) in [(&["eci"][..], Some(Radio::Lte)), (&["nci"], Some(Radio::Nr)), (general, None)] {
            columns.cells.extend(find(wanted)?.map(|at| (at, radio)));
        }
        for (wanted, tracking) in [("tac", Some(true)), ("lac", Some(false)), ("area", None)] {
            columns.areas.extend(find(&[wanted])?.map(|at| (at, tracking)));
        }
        if columns.cells.is_empty() {
            return Err("the header has no `cell`, `eci`, `nci` or `ci` column".into());
        }
        Ok(columns)
    }

    /// The row's cell, and a remark if its position had to be left out.
    pub fn read<'a>(&self, record: &'a ByteRecord) -> Result<(Row<'a>, Option<String>), Fault> {
        let text = |at: Option<usize>| trimmed(at.and_then(|at| record.get(at)).unwrap_or_default());
        let number = |name: &str, cell: &[u8], bits: u32, most: u64| {
            if !cell.iter().any(u8::is_ascii_digit) || cell.starts_with(b"-") {
                return Err(Fault::Skip(format!("{name} {} is not a number", quote(&decode(cell)))));
            }
            let value = number::whole(cell).map_err(|cause| Fault::Fatal(format!("{name} {cause}")))?;
            if value >> bits > 0 || value > most {
                Err(Fault::Skip(format!("{name} {value} is out of range")))
            } else {
                Ok(value)
            }
        };
        let mcc = number("mcc", text(Some(self.mcc)), 10, 999)?;
        let mnc = number("mnc", text(Some(self.mnc)), 10, 999)?;
        let mut given =
            self.cells.iter().map(|(at, implied)| (text(Some(*at)), *implied)).filter(|(cell, _)| !cell.is_empty());
        let radio = match (text(self.radio), given.clone().next(), given.clone().nth(1)) {
            (_, None, _) => return Err(Fault::Skip("it has no cell number".into())),
            ([], Some((_, Some(implied))), None) => implied,
            ([], ..) if self.radio.is_some() => return Err(Fault::Skip("it names no radio".into())),
            ([], ..) => {
                return Err(Fault::Fatal(
                    "the cell may be of any radio; add a `radio` column, or name the column `eci` or `nci`".into(),
                ));
            }
            (name, ..) => radio(name).ok_or_else(|| {
                Fault::Skip(format!("radio {} is none of GSM, UMTS, LTE and NR", quote(&decode(name))))
            })?,
        };
        let cell = given.clone().find(|(_, implied)| *implied == Some(radio)).or_else(|| given.next_back());
        let cell = number("cell", cell.unwrap_or_default().0, radio.cell_bits(), u64::MAX)?;
        let tracked = matches!(radio, Radio::Lte | Radio::Nr);
        let areas = self.areas.iter().map(|(at, tracking)| (*tracking != Some(tracked), text(Some(*at))));
        // That API also writes 0 in the area column that does not apply.
        let area = areas
            .filter(|(_, area)| !area.is_empty() && (self.areas.len() == 1 || *area != b"0"))
            .min_by_key(|(other_kind, _)| *other_kind);
        let area = area.map(|(_, area)| number("area", area, 24, u64::MAX)).transpose()?.map(|area| area as u32);
        let lat = text(self.lat);
        let lon = text(self.lon);
        let degrees = number::degrees(lat).zip(number::degrees(lon));
        let position = degrees.and_then(|(lat, lon)| Point::new(lat, lon));
        let remark = (position.is_none() && !(lat.is_empty() && lon.is_empty())).then(|| {
            let is_swapped = degrees.is_some_and(|(lat, lon)| Point::new(lon, lat).is_some());
            let cause = if is_swapped { "; latitude and longitude seem to be swapped" } else { "" };
            format!(
                "kept without position: lat {}, lon {} is no place{cause}",
                quote(&decode(lat)),
                quote(&decode(lon))
            )
        });
        Ok((
            Row {
                radio,
                mcc: mcc as u16,
                mnc: mnc as u16,
                area,
                cell,
                position,
                name: text(self.name),
                range_m: Some(text(self.range)).filter(|cell| !cell.is_empty()).and_then(|cell| {
                    number::whole(cell).ok().map(|metres| metres as f64).or_else(|| number::degrees(cell))
                }),
                psaps: self.psaps.iter().map(|(at, _)| text(Some(*at))).collect(),
            },
            remark,
        ))
    }
}
