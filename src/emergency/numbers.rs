//! Which dialled numbers reach an emergency service.
//!
//! The national numbers are those of Android's emergency number database. Where that has only 112, the country's own
//! numbers for police, fire and ambulance are added, and so are a few others in wide use. Helplines and
//! non-emergency numbers are left out.

use crate::pani::Mcc;

/// Every handset treats these as emergency numbers (TS 22.101 10.1.1).
const EVERYWHERE: [&str; 2] = ["112", "911"];

/// By ISO 3166 code. An empty list means that the country has only 112 or 911.
#[rustfmt::skip]
const NATIONAL: &[(&str, &str)] = &[
    ("AD", "110 116 118"), ("AE", "997 998 999"), ("AF", "119 020112"), ("AG", "999"), ("AI", ""),
    ("AL", "127 128 129"), ("AM", "101 102 103"), ("AO", "113 115"), ("AR", "100 101 107"), ("AS", ""),
    ("AT", "122 133 144"), ("AU", "000 106"), ("AW", ""), ("AZ", "101 102 103"), ("BA", "122 123 124"),
    ("BB", "211 311 511"), ("BD", "999"), ("BE", "100 101"), ("BF", "17 18"), ("BG", "150 160 166"), ("BH", "999"),
    ("BI", ""), ("BJ", "117 118"), ("BM", ""), ("BN", "991 993 995"), ("BO", "110 118 119"), ("BR", "190 192 193"),
    ("BS", "919"), ("BT", "110 113"), ("BW", "997 998 999"), ("BY", "101 102 103"), ("BZ", ""), ("CA", ""),
    ("CD", "118"), ("CF", "117"), ("CG", "118"), ("CH", "117 118 144"), ("CI", "170 180 185"), ("CK", "999"),
    ("CL", "131 132 133"), ("CM", "117 118 119"), ("CN", "110 119 120 122"), ("CO", "123"), ("CR", ""),
    ("CU", "104 105 106"), ("CV", "130 131 132"), ("CW", "912"), ("CY", "199"), ("CZ", "150 155 158"),
    ("DE", "110"), ("DJ", "17 18"), ("DK", ""), ("DM", "999"), ("DO", ""), ("DZ", "14 17 1548"), ("EC", ""),
    ("EE", ""), ("EG", "122 123 180"), ("ER", "127799 202099 202914"), ("ES", "061 062 080 085 091"), ("ET", "991"),
    ("FI", ""), ("FJ", "917"), ("FK", "999"), ("FM", ""), ("FO", ""), ("FR", "15 17 18 114 191 196"), ("GA", "177"),
    ("GB", "999"), ("GD", ""), ("GE", ""), ("GF", "15 17 18"), ("GH", "191 192 193"), ("GI", "190 199 999"),
    ("GL", ""), ("GM", "116 118"), ("GN", "122 1717 442020"), ("GP", "15 17 18"), ("GQ", "113 115"),
    ("GR", "100 108 166 199"), ("GT", "110 120 122 123"), ("GW", "113 117 118"), ("GY", "912 913"), ("HK", "999"),
    ("HN", ""), ("HR", "192 193 194"), ("HT", "114 115 116"), ("HU", "104 105 107"), ("ID", "110 113 118 119"),
    ("IE", "999"), ("IL", "100 101 102"), ("IN", "100 101 102 108"), ("IQ", "104 115 122 130"),
    ("IR", "110 115 125"), ("IS", ""), ("IT", "113 115 118"), ("JM", "110 119"), ("JO", ""), ("JP", "110 118 119"),
    ("KE", "999"), ("KG", "101 102 103"), ("KH", "117 118 119"), ("KI", "192 193 194"), ("KM", "17 18"),
    ("KN", "333"), ("KP", "110 119"), ("KR", "119"), ("KW", ""), ("KY", ""), ("KZ", "101 102 103"),
    ("LA", "1190 1191 1195"), ("LB", "140 175"), ("LC", "999"), ("LI", "117 118 144"), ("LK", "110 119"),
    ("LR", ""), ("LS", "121 122 123"), ("LT", ""), ("LU", "113"), ("LV", "110 113"), ("LY", "1515"),
    ("MA", "15 19 150 190"), ("MC", "15 17 18"), ("MD", "901 902 903"), ("ME", "122 123 124"), ("MG", "117 118"),
    ("MH", ""), ("MK", "192 193 194"), ("ML", "15 17 18"), ("MM", "191 192 199"), ("MN", "101 102 103"),
    ("MO", "999"), ("MR", "117 118"), ("MS", "999 6644912802"), ("MT", ""), ("MU", "114 115 999"),
    ("MV", "102 118 119"), ("MW", "997 998 999"), ("MX", ""), ("MY", "999"), ("MZ", "117 119 198"),
    ("NA", "10111 211111"), ("NC", "15 17 18"), ("NE", "15 17 18"), ("NG", "199"), ("NI", "115 118 128"),
    ("NL", ""), ("NO", "110 113"), ("NP", "100 101 102"), ("NR", "110 111"), ("NU", "999"), ("NZ", "111"),
    ("OM", "9999"), ("PA", "104"), ("PE", "105 110 116"), ("PF", "15 17 18"), ("PG", "110 111"), ("PH", ""),
    ("PK", "15 16 115 1122"), ("PL", "997 998 999"), ("PM", "15 17 18"), ("PR", ""), ("PT", ""), ("PW", ""),
    ("PY", ""), ("QA", "999"), ("RE", "15 17 18"), ("RO", ""), ("RS", "192 193 194"), ("RU", "101 102 103"),
    ("RW", "111"), ("SA", "997 998 999"), ("SB", "988 999"), ("SC", "999"), ("SD", "333 999"), ("SE", ""),
    ("SG", "995 999"), ("SH", "999"), ("SI", "113"), ("SK", "150 155 158"), ("SL", "019 999"),
    ("SM", "113 115 118"), ("SN", "15 17 18"), ("SO", "888"), ("SR", "115"), ("SS", "999"), ("ST", "221222 222222"),
    ("SV", "913"), ("SY", "110 113"), ("SZ", "933 999"), ("TC", ""), ("TD", "17 18"), ("TG", "117 118"),
    ("TH", "191 199 1669"), ("TJ", "101 102 103"), ("TK", "111"), ("TL", "110 3312210"), ("TM", "001 002 003"),
    ("TN", "190 197 198"), ("TO", "922 933 999"), ("TR", "110 155"), ("TT", "990 999"), ("TV", ""),
    ("TW", "110 119"), ("TZ", ""), ("UA", "01 02 03 101 102 103"), ("UG", "999"), ("US", ""), ("UY", ""),
    ("UZ", "101 102 103"), ("VA", "113 115 118"), ("VC", "999"), ("VE", ""), ("VG", "999"), ("VI", ""),
    ("VN", "113 114 115"), ("VU", "111 113"), ("WF", "15 17 18"), ("WS", ""), ("XK", "192 193 194"), ("YE", "199"),
    ("ZA", "10111 10177"), ("ZM", "991 993"), ("ZW", "993 995 999"),
];

fn national(country: &str) -> Option<&'static str> {
    NATIONAL.binary_search_by_key(&country, |(code, _)| code).ok().map(|row| NATIONAL[row].1)
}

#[derive(Clone, Debug, Default)]
pub struct Numbers {
    /// The operator's list, which replaces 112, 911 and the national numbers.
    pub own: Option<Vec<String>>,
    /// The roaming partners' numbers.
    pub roaming: Vec<String>,
    /// Where a caller is whose request names no country.
    pub home: Vec<Mcc>,
}

impl Numbers {
    /// `caller` is the country that the request names.
    pub fn has(&self, number: &str, caller: Option<Mcc>) -> bool {
        let listed = |list: &[String]| list.iter().any(|known| known == number);
        let in_country = |mcc: &Mcc| {
            mcc.country().and_then(national).is_some_and(|list| list.split_whitespace().any(|known| known == number))
        };
        let built_in = || match caller.filter(|mcc| mcc.country().is_some()) {
            _ if EVERYWHERE.contains(&number) => true,
            Some(mcc) => in_country(&mcc),
            None => self.home.iter().any(in_country),
        };
        listed(&self.roaming) || self.own.as_deref().map_or_else(built_in, listed)
    }

    /// Whether it is an emergency number here or in any country, and so names no subscriber.
    pub fn is_public(&self, number: &str) -> bool {
        self.has(number, None) || NATIONAL.iter().any(|(_, list)| list.split_whitespace().any(|known| known == number))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_country_of_the_mcc_table_has_a_row() {
        assert!(NATIONAL.is_sorted_by(|a, b| a.0 < b.0));
        for country in (0..1000).filter_map(|mcc| Mcc(mcc).country()) {
            assert!(national(country).is_some(), "{country}");
        }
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
        ] {
            assert_eq!(numbers.has(number, Some(Mcc(mcc))), expected, "{number} in {mcc}");
        }
        let own = Numbers { own: Some(vec!["112".into()]), roaming: vec!["000".into()], ..numbers };
        assert_eq!(["999", "911", "000"].map(|number| own.has(number, Some(Mcc(234)))), [false, false, true]);
    }
}
