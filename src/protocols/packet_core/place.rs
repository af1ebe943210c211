//! A cell as the packet core names it.

use crate::base::wire;
use crate::protocols::pani::{Cell, Mcc, Part, Plmn};

/// Where senders differ, so that the same bytes have a second meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// An NCI's four spare bits may be the last ones.
    SpareBits,
    /// The three digits of an MNC may be in the order that the other protocols use.
    MncOrder,
}

/// A cell as the packet core names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub plmn: Plmn,
    /// The tracking area's PLMN, which is another on a shared radio network.
    pub area_plmn: Plmn,
    pub area: Option<u32>,
    pub id: u64,
    /// Which kind of number `id` is.
    pub part: Part,
    /// How many hex digits PANI gives the area.
    pub area_digits: u8,
    pub doubt: Option<Doubt>,
}

/// A tracking or location area.
#[derive(Clone, Copy)]
pub(super) struct Area {
    pub plmn: Plmn,
    pub code: u32,
    pub octets: u8,
}

/// How the six digits of a PLMN stand in three octets.
#[derive(Clone, Copy)]
pub(super) enum Digits {
    /// TS 24.008 10.5.1.3: the last digit of the MNC comes before its first two.
    Core,
    /// TS 36.413 9.2.3.8: in order, with a filler before an MNC of two.
    Radio,
}

pub(super) fn plmn(octets: &[u8], order: Digits) -> Option<Plmn> {
    const FILLER: u8 = 15;
    let [[mcc1, mcc2], [mcc3, fourth], [fifth, sixth]] =
        octets.first_chunk::<3>()?.map(|octet| [octet & 15, octet >> 4]);
    let number =
        |digits: &[u8]| digits.iter().try_fold(0, |value, digit| (*digit < 10).then(|| value * 10 + u16::from(*digit)));
    let mnc: &[u8] = match order {
        _ if fourth == FILLER => &[fifth, sixth],
        Digits::Core => &[fifth, sixth, fourth],
        Digits::Radio => &[fourth, fifth, sixth],
    };
    Some(Plmn { mcc: Mcc(number(&[mcc1, mcc2, mcc3])?), mnc: number(mnc)?, mnc_digits: mnc.len() as u8 })
}

impl Area {
    /// A PLMN and a code.
    pub fn of(octets: &[u8], order: Digits) -> Option<Self> {
        let code = octets.get(3..)?;
        Some(Self { plmn: plmn(octets, order)?, code: wire::number(code) as u32, octets: code.len() as u8 })
    }
}

impl Place {
    pub(super) fn new(plmn: Plmn, part: Part, id: u64, area: Option<Area>) -> Self {
        let (area_plmn, area_digits) = area.map_or((plmn, 0), |area| (area.plmn, 2 * area.octets));
        Self { plmn, area_plmn, area: area.map(|area| area.code), id, part, area_digits, doubt: None }
    }

    /// The seven octets of a CGI or an SAI, as GTP and Diameter have them.
    pub(super) fn of_older_cell(octets: &[u8], part: Part) -> Option<Self> {
        let area = Area::of(octets.get(..5)?, Digits::Core)?;
        Some(Self::new(area.plmn, part, wire::number(octets.get(5..7)?), Some(area)))
    }

    /// The seven octets of an ECGI, as GTP and Diameter have them.
    pub(super) fn of_ecgi(octets: &[u8], area: Option<Area>) -> Option<Self> {
        Some(Self::new(plmn(octets, Digits::Core)?, Part::Eci, wire::number(octets.get(3..7)?) & 0xfff_ffff, area))
    }

    /// The standard's meaning first.
    pub fn readings(self) -> impl Iterator<Item = Self> + Clone {
        let rotated = |plmn: Plmn| Plmn {
            mnc: if plmn.mnc_digits == 3 { plmn.mnc % 100 * 10 + plmn.mnc / 100 } else { plmn.mnc },
            ..plmn
        };
        let other = self.doubt.map(|doubt| match doubt {
            Doubt::SpareBits => Self { id: self.id >> 4, ..self },
            Doubt::MncOrder => Self { plmn: rotated(self.plmn), area_plmn: rotated(self.area_plmn), ..self },
        });
        std::iter::once(self).chain(other)
    }

    pub fn cell(&self) -> Cell {
        Cell { plmn: self.plmn, area: self.area, id: self.id, part: self.part, nid: None }
    }

    pub fn mnc_text(&self) -> String {
        format!("{:01$}", self.plmn.mnc, usize::from(self.plmn.mnc_digits))
    }

    pub fn area_text(&self) -> Option<String> {
        self.area.map(|area| format!("{area:0width$X}", width = usize::from(self.area_digits)))
    }

    pub fn id_text(&self) -> String {
        let width = match self.part {
            Part::Nci => 9,
            Part::Eci => 7,
            _ => 4,
        };
        format!("{:0width$X}", self.id)
    }

    /// `262-01-33C4-76B4321`
    pub fn name(&self) -> String {
        crate::base::text::joined(
            [Some(self.plmn.to_string()), self.area_text(), Some(self.id_text())].into_iter().flatten(),
            "-",
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_radio_and_the_core_order_three_mnc_digits_differently() {
        let read = |octets: [u8; 3], order| plmn(&octets, order).unwrap().to_string();
        assert_eq!(read([0x62, 0xf2, 0x10], Digits::Core), "262-01");
        assert_eq!(read([0x13, 0x00, 0x14], Digits::Core), "310-410");
        assert_eq!(read([0x13, 0x40, 0x01], Digits::Radio), "310-410");
    }
}
