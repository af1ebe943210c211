//! Mobile country codes (ITU-T E.212): the country, and the MNC sizes in use.
//!
//! The facts come from Debian's mobile-broadband-provider-info 20230416 and from the network list in
//! python-stdnum 2.2, which compiles Wikipedia's. Codes that have no network there were checked against the
//! E.212 list that tshark 4.0 prints. A code counts as using both MNC sizes if it lists no network, or if
//! both sizes are common among its public networks; otherwise the few odd networks are named as exceptions.

use MncSize::{Both, Three, Two};

#[derive(Clone, Copy)]
enum MncSize {
    Two,
    Three,
    Both,
}

/// Sorted by MCC. Test, private and international codes have no country.
#[rustfmt::skip]
const COUNTRIES: &[(u16, &str, MncSize)] = &[
    (1, "", Both), (202, "GR", Two), (204, "NL", Two), (206, "BE", Two), (208, "FR", Two),
    (212, "MC", Two), (213, "AD", Two), (214, "ES", Two), (216, "HU", Two), (218, "BA", Two),
    (219, "HR", Two), (220, "RS", Two), (221, "XK", Two), (222, "IT", Two), (225, "VA", Both),
    (226, "RO", Two), (228, "CH", Two), (230, "CZ", Two), (231, "SK", Two), (232, "AT", Two),
    (234, "GB", Two), (235, "GB", Two), (238, "DK", Two), (240, "SE", Two), (242, "NO", Two),
    (244, "FI", Two), (246, "LT", Two), (247, "LV", Two), (248, "EE", Two), (250, "RU", Two),
    (255, "UA", Two), (257, "BY", Two), (259, "MD", Two), (260, "PL", Two), (262, "DE", Two),
    (266, "GI", Two), (268, "PT", Two), (270, "LU", Two), (272, "IE", Two), (274, "IS", Two),
    (276, "AL", Two), (278, "MT", Two), (280, "CY", Two), (282, "GE", Two), (283, "AM", Two),
    (284, "BG", Two), (286, "TR", Two), (288, "FO", Two), (290, "GL", Two), (292, "SM", Two),
    (293, "SI", Two), (294, "MK", Two), (295, "LI", Two), (297, "ME", Two), (302, "CA", Three),
    (308, "PM", Two), (310, "US", Three), (311, "US", Three), (312, "US", Three), (313, "US", Three),
    (314, "US", Three), (315, "US", Both), (316, "US", Three), (330, "PR", Three), (332, "VI", Both),
    (334, "MX", Three), (338, "JM", Three), (340, "GP", Two), (342, "BB", Three), (344, "AG", Three),
    (346, "KY", Three), (348, "VG", Three), (350, "BM", Two), (352, "GD", Three), (354, "MS", Three),
    (356, "KN", Three), (358, "LC", Three), (360, "VC", Three), (362, "CW", Two), (363, "AW", Two),
    (364, "BS", Both), (365, "AI", Three), (366, "DM", Three), (368, "CU", Two), (370, "DO", Two),
    (372, "HT", Two), (374, "TT", Both), (376, "TC", Three), (400, "AZ", Two), (401, "KZ", Two),
    (402, "BT", Two), (404, "IN", Two), (405, "IN", Both), (406, "IN", Both), (410, "PK", Two),
    (412, "AF", Two), (413, "LK", Two), (414, "MM", Two), (415, "LB", Two), (416, "JO", Two),
    (417, "SY", Two), (418, "IQ", Two), (419, "KW", Two), (420, "SA", Two), (421, "YE", Two),
    (422, "OM", Two), (424, "AE", Two), (425, "IL", Two), (426, "BH", Two), (427, "QA", Two),
    (428, "MN", Two), (429, "NP", Two), (430, "AE", Both), (431, "AE", Both), (432, "IR", Two),
    (434, "UZ", Two), (436, "TJ", Two), (437, "KG", Two), (438, "TM", Two), (440, "JP", Two),
    (441, "JP", Three), (450, "KR", Two), (452, "VN", Two), (454, "HK", Two), (455, "MO", Two),
    (456, "KH", Two), (457, "LA", Two), (460, "CN", Two), (461, "CN", Both), (466, "TW", Two),
    (467, "KP", Both), (470, "BD", Two), (472, "MV", Two), (502, "MY", Both), (505, "AU", Two),
    (510, "ID", Two), (514, "TL", Two), (515, "PH", Two), (520, "TH", Two), (525, "SG", Both),
    (528, "BN", Two), (530, "NZ", Two), (536, "NR", Two), (537, "PG", Two), (539, "TO", Two),
    (540, "SB", Two), (541, "VU", Two), (542, "FJ", Two), (543, "WF", Two), (544, "AS", Two),
    (545, "KI", Two), (546, "NC", Two), (547, "PF", Two), (548, "CK", Two), (549, "WS", Two),
    (550, "FM", Two), (551, "MH", Two), (552, "PW", Two), (553, "TV", Two), (554, "TK", Two),
    (555, "NU", Two), (602, "EG", Two), (603, "DZ", Two), (604, "MA", Two), (605, "TN", Two),
    (606, "LY", Two), (607, "GM", Two), (608, "SN", Two), (609, "MR", Two), (610, "ML", Two),
    (611, "GN", Two), (612, "CI", Two), (613, "BF", Two), (614, "NE", Two), (615, "TG", Two),
    (616, "BJ", Two), (617, "MU", Two), (618, "LR", Two), (619, "SL", Two), (620, "GH", Two),
    (621, "NG", Two), (622, "TD", Two), (623, "CF", Two), (624, "CM", Two), (625, "CV", Two),
    (626, "ST", Two), (627, "GQ", Two), (628, "GA", Two), (629, "CG", Two), (630, "CD", Two),
    (631, "AO", Two), (632, "GW", Two), (633, "SC", Two), (634, "SD", Two), (635, "RW", Two),
    (636, "ET", Two), (637, "SO", Two), (638, "DJ", Two), (639, "KE", Two), (640, "TZ", Two),
    (641, "UG", Two), (642, "BI", Two), (643, "MZ", Two), (645, "ZM", Two), (646, "MG", Two),
    (647, "RE", Two), (648, "ZW", Two), (649, "NA", Two), (650, "MW", Two), (651, "LS", Two),
    (652, "BW", Two), (653, "SZ", Two), (654, "KM", Two), (655, "ZA", Two), (657, "ER", Two),
    (658, "SH", Two), (659, "SS", Two), (702, "BZ", Two), (704, "GT", Two), (706, "SV", Two),
    (708, "HN", Three), (710, "NI", Both), (712, "CR", Two), (714, "PA", Two), (716, "PE", Two),
    (722, "AR", Both), (724, "BR", Two), (730, "CL", Two), (732, "CO", Three), (734, "VE", Two),
    (736, "BO", Two), (738, "GY", Both), (740, "EC", Two), (742, "GF", Two), (744, "PY", Two),
    (746, "SR", Two), (748, "UY", Two), (750, "FK", Three), (901, "", Two), (902, "", Two),
    (991, "", Two), (999, "", Both),
];

/// Networks whose MNC has the size that their country otherwise does not use.
const EXCEPTIONS: &[(u16, &str)] = &[
    (208, "500 670 700 701 702 703 704 705 706 707 708 709 710 711 712 713 714"),
    (214, "700 701 702 703 704 705 706 707 709"),
    (240, "900"),
    (250, "811"),
    (255, "701 702 707"),
    (262, "868 869"),
    (334, "02 03"),
    (338, "05"),
    (350, "007"),
    (441, "01 10 91"),
    (454, "290 380 382 383 390"),
    (708, "02"),
    (714, "020"),
];

/// A mobile country code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mcc(pub u16);

impl Mcc {
    fn row(self) -> Option<&'static (u16, &'static str, MncSize)> {
        /// Each MCC's row number, or one past the table.
        const ROWS: [u8; 1000] = {
            let mut rows = [u8::MAX; 1000];
            let mut row = 0;
            assert!(COUNTRIES.len() <= u8::MAX as usize);
            while row < COUNTRIES.len() {
                rows[COUNTRIES[row].0 as usize] = row as u8;
                row += 1;
            }
            rows
        };
        COUNTRIES.get(usize::from(*ROWS.get(usize::from(self.0))?))
    }

    pub fn is_assigned(self) -> bool {
        self.row().is_some()
    }

    /// The ISO 3166 code.
    pub fn country(self) -> Option<&'static str> {
        self.row().map(|row| row.1).filter(|code| !code.is_empty())
    }

    pub fn same_country(self, other: Self) -> bool {
        self == other || self.country().is_some_and(|country| other.country() == Some(country))
    }

    /// The number of MNC digits, where the country has one usual size.
    pub fn mnc_digits(self) -> Option<usize> {
        match self.row()?.2 {
            Two => Some(2),
            Three => Some(3),
            Both => None,
        }
    }

    /// Whether this country can have an MNC that is spelled so.
    pub fn allows(self, mnc: &str) -> bool {
        self.mnc_digits().is_none_or(|digits| digits == mnc.len())
            || EXCEPTIONS.iter().any(|(mcc, known)| *mcc == self.0 && known.split(' ').any(|known| known == mnc))
    }
}

impl std::fmt::Display for Mcc {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:03}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn countries_and_sizes() {
        assert_eq!(Mcc(262).country(), Some("DE"));
        assert!(Mcc(310).same_country(Mcc(316)) && !Mcc(1).same_country(Mcc(999)));
        assert!(Mcc(901).is_assigned() && !Mcc(111).is_assigned());
        assert!(Mcc(405).allows("01") && Mcc(405).allows("857"));
        assert!(!Mcc(262).allows("013") && !Mcc(311).allows("26"));
    }
}
