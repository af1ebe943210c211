//! What is known to identify nobody. Redaction keeps this and replaces everything else.

use std::sync::LazyLock;

use regex::Regex;

use crate::input::net::Protocol;
use crate::protocols::pani::Key;
use crate::protocols::sip::Method;

fn pattern(text: &str) -> Option<Regex> {
    Regex::new(&format!("(?i-u)^(?:{text})$")).ok()
}

fn fits(pattern: Option<&Regex>, text: &str) -> bool {
    pattern.is_some_and(|pattern| pattern.is_match(text))
}

/// A parameter's value, if it is one of the few that the standard allows.
pub fn is_parameter(key: Key, value: &str) -> bool {
    static ZONE: LazyLock<Option<Regex>> = LazyLock::new(|| pattern("UTC[+-](0[0-9]|1[0-4]):(00|15|30|45)"));
    match key {
        Key::EpsFallback => matches!(value, "0" | "1"),
        Key::DaylightSaving => matches!(value, "00" | "01" | "02"),
        Key::TimeZone => fits(ZONE.as_ref(), value),
        Key::CellInfoAge => value.len() <= 2 && value.bytes().all(|byte| byte.is_ascii_digit()),
        _ => false,
    }
}

/// A word of a message's summary: a standard method, a status or a protocol.
pub fn is_summary_word(word: &str) -> bool {
    let is_status = word.len() == 3 && word.parse::<u16>().is_ok_and(|code| (100..700).contains(&code));
    is_status || Method::from_name(word).is_some() || Protocol::from_name(word).is_some()
}

/// An emergency service URN whose parts are all registered (RFC 5031, RFC 8147, NENA's i3).
pub fn is_service(urn: &str) -> bool {
    static URN: LazyLock<Option<Regex>> = LazyLock::new(|| {
        pattern(
            r"urn:(service:sos|(emergency|nena):service:(sos|responder))(\.(psap|ems|ambulance|animal-control|fire|gas|marine|mountain|physician|poison|police|ecall|manual|automatic|country-specific))*",
        )
    });
    fits(URN.as_ref(), urn)
}

/// The name of an element of a civic address (RFC 5139).
pub fn is_civic_element(name: &str) -> bool {
    static NAME: LazyLock<Option<Regex>> = LazyLock::new(|| {
        pattern(
            "country|A[1-6]|PRM|PRD|RD|STS|POD|POM|RDSEC|RDBR|RDSUBBR|HNO|HNS|LMK|LOC|FLR|NAM|PC|BLD|UNIT|ROOM|SEAT|PLC|PCN|POBOX|ADDCODE",
        )
    });
    fits(NAME.as_ref(), name)
}

pub fn is_media_type(text: &str) -> bool {
    static TYPE: LazyLock<Option<Regex>> =
        LazyLock::new(|| pattern(r"application/(sdp|isup|pidf\+xml|3gpp-ims\+xml|xml|json)|text/plain"));
    fits(TYPE.as_ref(), text)
}

pub fn is_country(text: &str) -> bool {
    text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_uppercase())
}

/// The endings of a file's name that tell its format, such as `.pcap.gz`.
pub fn endings(name: &str) -> &str {
    static ENDING: LazyLock<Option<Regex>> = LazyLock::new(|| {
        pattern("pcap|pcapng|cap|erf|snoop|gz|zst|xz|bz2|lz4|zip|tar|tgz|txt|log|json|jsonl|csv|toml|html|parquet")
    });
    let mut stem = name;
    while let Some((before, _)) = stem.rsplit_once('.').filter(|(_, ending)| fits(ENDING.as_ref(), ending)) {
        stem = before;
    }
    &name[stem.len()..]
}

/// Tells the words of one User-Agent that name a product or its version.
#[derive(Default)]
pub struct AgentWords {
    seen: usize,
    after_brand: bool,
    has_version: bool,
}

impl AgentWords {
    /// Takes the next word.
    ///
    /// Safe are a well-known brand, one short version, and a first word of the form `Name/1.2`. A second version
    /// is not, since a number could be spread over several.
    pub fn is_safe(&mut self, word: &str) -> bool {
        static BRAND: LazyLock<Option<Regex>> = LazyLock::new(|| {
            pattern(
                "android|apple|asterisk|audiocodes|avaya|cisco|client|ericsson|freeswitch|google|grandstream|huawei|ims|ios|\
                 ipad|iphone|kamailio|linphone|mavenir|mediatek|motorola|nokia|oneplus|opensips|oppo|oracle|pbx|pixel|\
                 polycom|qualcomm|ribbon|samsung|sbc|sip|sipp|snom|sony|vivo|volte|watchos|xiaomi|yealink|zoiper|zte",
            )
        });
        // At most five digits in at most three groups: too few for a phone number, and not an address.
        static VERSION: LazyLock<Option<Regex>> =
            LazyLock::new(|| pattern(r"v?[0-9]{1,2}(\.[0-9]{1,2}(\.[0-9])?|\.[0-9]\.[0-9]{2})?"));
        static PRODUCT: LazyLock<Option<Regex>> =
            LazyLock::new(|| pattern("[a-z]{2,16}([-_][a-z]{1,16}){0,2}([-_]?[0-9]{1,2})?"));
        let is_brand = |name| fits(BRAND.as_ref(), name);
        let is_version = |text| !self.has_version && fits(VERSION.as_ref(), text);
        // A MAC or a cell can be spelled with letters alone.
        let is_product = |name: &str| {
            fits(PRODUCT.as_ref(), name) && name.bytes().any(|byte| matches!(byte.to_ascii_lowercase(), b'g'..=b'z'))
        };
        let versioned = match word.split_once('/') {
            Some((name, version)) => is_version(version) && (is_brand(name) || self.seen == 0 && is_product(name)),
            None => self.after_brand && word.contains('.') && is_version(word),
        };
        *self = Self { seen: self.seen + 1, after_brand: is_brand(word), has_version: self.has_version || versioned };
        versioned || self.after_brand
    }
}
