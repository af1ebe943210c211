//! Which dialled numbers reach an emergency service.
//!
//! The national numbers come from two sources: the numbers that Android's emergency number database routes as
//! emergencies, and the emergency numbers in libphonenumber's metadata. Helplines and non-emergency numbers are left
//! out.

use std::sync::{Arc, LazyLock};

use super::calling_codes::{LONGEST_CODE, calling_code, calling_codes};
use super::target::Target;
use crate::base::hash::Set;
use crate::protocols::pani::Mcc;

/// Every handset treats these as emergency numbers (TS 22.101 10.1.1).
const EVERYWHERE: [&str; 2] = ["112", "911"];

/// By ISO 3166 code. An empty list means that the country has only 112 or 911.
///
/// A `?` marks a number that neither source has. It comes from general knowledge, and counts like the others.
#[rustfmt::skip]
const NATIONAL: &[(&str, &str)] = &[
    ("AD", "110 116 118"), ("AE", "997 998 999"), ("AF", "100 102 119 020112"), ("AG", "999"), ("AI", ""),
    ("AL", "127 128 129"), ("AM", "101 102 103"), ("AO", "113 115"), ("AR", "100 101 107"), ("AS", ""),
    ("AT", "122 133 144"), ("AU", "000 106"), ("AW", "100"), ("AZ", "101 102 103"), ("BA", "122 123 124"),
    ("BB", "211 311 511"), ("BD", "100 101 102 199 999"), ("BE", "100 101"), ("BF", "17 18"), ("BG", "150 160 166"),
    ("BH", "199 999"), ("BI", "113 117"), ("BJ", "114 116 117 118"), ("BM", ""), ("BN", "991 993 995"),
    ("BO", "110 118 119"), ("BR", "128 190 192 193"), ("BS", "919"), ("BT", "110 113"), ("BW", "111 997 998 999"),
    ("BY", "101 102 103"), ("BZ", "90 990"), ("CA", ""), ("CD", "113 114 118 177 188"), ("CF", "117 118 1220"),
    ("CG", "117 118"), ("CH", "117 118 144"), ("CI", "110 111 170 180 185"), ("CK", "996 998 999"),
    ("CL", "131 132 133"), ("CM", "13 17 113 117 118 119"), ("CN", "110 119 120 122?"), ("CO", "119 123 132 156"),
    ("CR", "1022"), ("CU", "104 105 106"), ("CV", "130 131 132"), ("CW", "912?"), ("CY", "199"),
    ("CZ", "150 151 152 153 154 155 156 157 158 159"), ("DE", "110"), ("DJ", "17 18"), ("DK", "114"),
    ("DM", "333 999"), ("DO", ""), ("DZ", "14 17 1548"), ("EC", "101 102"), ("EE", "110"), ("EG", "122 123 180"),
    ("ER", "113 114 116 127799 202099 202914"), ("ES", "061? 062? 080? 085 088 091?"), ("ET", "91 92 93 939 991 997"),
    ("FI", ""), ("FJ", "917"), ("FK", "999"), ("FM", ""), ("FO", "114"), ("FR", "15 17 18 114? 191? 196?"),
    ("GA", "18 177 1300 1301 1302 1303 1304 1305 1306 1307 1308 1309 1310 1311 1312 1313 1314 1315 1316 1317 1318 1319 1320 1321 1322 1323 1324 1325 1326 1327 1328 1329 1330 1331 1332 1333 1334 1335 1336 1337 1338 1339 1340 1341 1342 1343 1344 1345 1346 1347 1348 1349 1350 1351 1352 1353 1354 1355 1356 1357 1358 1359 1360 1361 1362 1363 1364 1365 1366 1367 1368 1369 1370 1371 1372 1373 1374 1375 1376 1377 1378 1379 1380 1381 1382 1383 1384 1385 1386 1387 1388 1389 1390 1391 1392 1393 1394 1395 1396 1397 1398 1399 1730"),
    ("GB", "999"), ("GD", ""), ("GE", "011 022 033 111 113 122"), ("GF", "15 17 18"), ("GH", "191 192 193 999"),
    ("GI", "190 199 999?"), ("GL", ""), ("GM", "16 17 18 116 117 118"), ("GN", "122 1717 442020"), ("GP", "15 17 18"),
    ("GQ", "113 115"), ("GR", "100 108? 166 199"), ("GT", "110 120 122? 123"), ("GU", ""), ("GW", "113 117 118"),
    ("GY", "912 913"), ("HK", "992 999"), ("HN", "199"), ("HR", "93 94 192 193 194"), ("HT", "114 115 116 118"),
    ("HU", "104 105 107"), ("ID", "110 113 118 119"), ("IE", "999"), ("IL", "100 101 102"),
    ("IN", "100 101 102 108 1298 2611"), ("IO", ""), ("IQ", "100 104 115 122 130"), ("IR", "110 115 125"), ("IS", ""),
    ("IT", "113 115 118"), ("JM", "110 119"), ("JO", "191 192 197"), ("JP", "110 118 119"), ("KE", "114 999"),
    ("KG", "101 102 103"), ("KH", "117 118 119 666"), ("KI", "192 193 194 195 992 993 994"), ("KM", "17 18"),
    ("KN", "333 999"), ("KP", "110? 119 819"), ("KR", "119 122"), ("KW", ""), ("KY", ""), ("KZ", "101 102 103"),
    ("LA", "190 191 195 1190 1191 1195"), ("LB", "140 175 999"), ("LC", "999"), ("LI", "117 118 144"),
    ("LK", "110 116 118 119"), ("LR", "355"), ("LS", "115 117 121 122 123"),
    ("LT", "01 02 03 011 022 033 101 102 103"), ("LU", "113"), ("LV", "01 02 03 110 113"), ("LY", "190 191 193 1515"),
    ("MA", "15 19 150 177 190"), ("MC", "15 17 18"), ("MD", "901 902 903"), ("ME", "122 123 124"),
    ("MG", "17 18 117 118"), ("MH", ""), ("MK", "192 193 194"), ("ML", "15 17 18"), ("MM", "191 192 199"),
    ("MN", "100 101 102 103 105"), ("MO", "999"), ("MP", ""), ("MR", "17 18 117 118"), ("MS", "999 6644912802"),
    ("MT", ""), ("MU", "114 115 995 999"), ("MV", "102 118 119"), ("MW", "199 997 998 999"),
    ("MX", "060 065 066 068 080"), ("MY", "999"), ("MZ", "117 119 197 198"), ("NA", "10111 211111"),
    ("NC", "15 16 17 18"), ("NE", "15 17 18 118"), ("NG", "199"), ("NI", "115 118 120 128"), ("NL", ""),
    ("NO", "110 113"), ("NP", "100 101 102 103"), ("NR", "110 111"), ("NU", "999"), ("NZ", "111"), ("OM", "1444 9999"),
    ("PA", "104"), ("PE", "105 110 116 117"), ("PF", "15 17 18"), ("PG", "000 110 111"), ("PH", "117"),
    ("PK", "15 16 115 1122"), ("PL", "997 998 999"), ("PM", "15 17 18"), ("PR", ""), ("PS", "100 101 102"),
    ("PT", "115"), ("PW", ""), ("PY", "128"), ("QA", "999"), ("RE", "15 17 18"), ("RO", ""),
    ("RS", "92 93 94 192 193 194"), ("RU", "01 02 03 101 102 103"), ("RW", "111"), ("SA", "997 998 999"),
    ("SB", "988 999"), ("SC", "999"), ("SD", "333 999"), ("SE", "90000"), ("SG", "993 995 999"), ("SH", "999"),
    ("SI", "113"), ("SK", "150 155 158"), ("SL", "019 999"), ("SM", "113 115 118"), ("SN", "15 17 18"),
    ("SO", "555 888 999"), ("SR", "115"), ("SS", "999"), ("ST", "221222 222222"), ("SV", "913"), ("SY", "110 113"),
    ("SZ", "933 999"), ("TC", "999"), ("TD", "17 18"), ("TG", "117 118 171 172 177"), ("TH", "191 199 1669"),
    ("TJ", "101 102 103"), ("TK", "111"), ("TL", "110 115 3312210"), ("TM", "01 02 03 001 002 003"),
    ("TN", "190 197 198"), ("TO", "922 933 999"), ("TR", "110 155"), ("TT", "990 999"), ("TV", ""), ("TW", "110 119"),
    ("TZ", "110 111 114 115 999"), ("UA", "01? 02? 03? 101 102 103"), ("UG", "999"), ("US", ""),
    ("UY", "104 105 106 128"), ("UZ", "01 02 03 001 002 003 050 101 102 103"), ("VA", "113 115 118"), ("VC", "999"),
    ("VE", "171"), ("VG", "999"), ("VI", ""), ("VN", "113 114 115"), ("VU", "111 113"), ("WF", "15 17 18"),
    ("WS", "994 995 996 999"), ("XK", "192 193 194"), ("YE", "191 194 195 199"), ("ZA", "10111 10177"),
    ("ZM", "991 993 999"), ("ZW", "993 994 995 999"),
];

/// The numbers of a country besides 112 and 911.
fn national(country: &str) -> impl Iterator<Item = &'static str> + use<> {
    let row = NATIONAL.binary_search_by_key(&country, |(code, _)| code).map_or("", |row| NATIONAL[row].1);
    row.split_whitespace().map(|number| number.trim_end_matches('?'))
}

/// The national numbers of all countries.
static ANYWHERE: LazyLock<Set<&str>> =
    LazyLock::new(|| NATIONAL.iter().flat_map(|(country, _)| national(country)).collect());

/// The numbers that count as emergency numbers.
#[derive(Clone, Debug, Default)]
pub struct Numbers {
    /// The operator's list, which replaces 112, 911 and the national numbers.
    pub own: Option<Vec<String>>,
    /// The roaming partners' numbers.
    pub roaming: Vec<String>,
    /// Where a caller is whose request names no country.
    pub home: Vec<Mcc>,
    /// The targets of the answering points.
    pub psaps: Arc<Set<Target>>,
}

impl Numbers {
    /// `caller` is the country that the request names.
    pub fn has(&self, number: &str, caller: Option<Mcc>) -> bool {
        let listed = |list: &[String]| list.iter().any(|known| known == number);
        let in_country =
            |mcc: &Mcc| mcc.country().is_some_and(|country| national(country).any(|known| known == number));
        let built_in = || match caller.filter(|mcc| mcc.country().is_some()) {
            _ if EVERYWHERE.contains(&number) => true,
            Some(mcc) => in_country(&mcc),
            None => self.home.iter().any(in_country),
        };
        listed(&self.roaming) || self.own.as_deref().map_or_else(built_in, listed)
    }

    /// Whether a number as it is dialled is one of them. A `+` may stand before it, or `+` and the calling code of the
    /// caller's country.
    pub fn is_dialled_as(&self, dialled: &str, caller: Option<Mcc>) -> bool {
        let digits = dialled.strip_prefix('+').unwrap_or(dialled);
        let is_behind_code = |mcc: &Mcc| {
            let number = mcc.country().and_then(calling_code).and_then(|code| digits.strip_prefix(code));
            number.is_some_and(|number| self.has(number, Some(*mcc)))
        };
        let caller = caller.filter(|mcc| mcc.country().is_some());
        let countries = if caller.is_some() { caller.as_slice() } else { &self.home };
        digits.len() <= self.longest()
            && (self.has(digits, caller) || dialled.starts_with('+') && countries.iter().any(is_behind_code))
    }

    /// No number that `is_dialled_as` takes has more digits than this.
    #[inline]
    pub fn longest(&self) -> usize {
        static BUILT_IN: LazyLock<usize> = LazyLock::new(|| ANYWHERE.iter().copied().map(str::len).fold(0, usize::max));
        self.roaming
            .iter()
            .chain(self.own.iter().flatten())
            .map(|number| LONGEST_CODE + number.len())
            .fold(*BUILT_IN, usize::max)
    }

    /// Whether it is an emergency number here or in any country, and so names no subscriber.
    pub fn is_public(&self, dialled: &str) -> bool {
        let is_known = |number: &str| self.has(number, None) || ANYWHERE.contains(number);
        let Some(digits) = dialled.strip_prefix('+') else { return is_known(dialled) };
        let is_behind = |(country, code): (&str, &str)| {
            let is_its_own = |number: &str| self.has(number, None) || national(country).any(|own| own == number);
            digits.strip_prefix(code).is_some_and(is_its_own)
        };
        digits.len() <= self.longest() && (is_known(digits) || calling_codes().any(is_behind))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_country_of_the_mcc_table_has_a_row() {
        assert!(NATIONAL.is_sorted_by(|a, b| a.0 < b.0));
        for country in (0..1000).filter_map(|mcc| Mcc(mcc).country()) {
            assert!(NATIONAL.iter().any(|(code, _)| *code == country), "{country}");
            assert!(calling_code(country).is_some(), "{country}");
        }
    }

    #[test]
    fn only_the_calling_code_of_the_caller_s_country_may_stand_before_a_number() {
        let numbers = Numbers { home: vec![Mcc(234)], ..Numbers::default() };
        for (dialled, mcc, expected) in [
            ("+49112", Some(262), true),
            ("+49110", Some(262), true),
            ("+1911", Some(310), true),
            ("+44999", None, true),
            ("+112", Some(262), true),
            ("49112", Some(262), false),
            ("+33112", Some(262), false),
            ("+44999", Some(262), false),
            ("+491120", Some(262), false),
        ] {
            assert_eq!(numbers.is_dialled_as(dialled, mcc.map(Mcc)), expected, "{dialled} in {mcc:?}");
        }
        assert_eq!(["+49110", "+49118", "110"].map(|number| numbers.is_public(number)), [true, false, true]);
    }

    #[test]
    fn the_caller_s_country_decides() {
        let numbers = Numbers { home: vec![Mcc(440)], ..Numbers::default() };
        for (number, mcc, expected) in [
            ("999", 234, true),
            ("101", 234, false),
            ("111", 234, false),
            ("111", 530, true),
            ("000", 505, true),
            ("15", 208, true),
            ("110", 262, true),
            ("119", 262, false),
            ("119", 1, true),
            ("911", 262, true),
            ("104", 748, true),
            ("088", 214, true),
            ("999", 620, true),
            ("999", 640, true),
            ("999", 645, true),
        ] {
            assert_eq!(numbers.has(number, Some(Mcc(mcc))), expected, "{number} in {mcc}");
        }
        let own = Numbers { own: Some(vec!["112".into()]), roaming: vec!["000".into()], ..numbers };
        assert_eq!(["999", "911", "000"].map(|number| own.has(number, Some(Mcc(234)))), [false, false, true]);
    }
}
