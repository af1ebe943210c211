//! What a request names when it is meant for an answering point.

use std::net::{IpAddr, SocketAddr};

use crate::base::text::{after_prefix, decode, quote};
use crate::protocols::sip::phone;
use crate::protocols::sip::uri::Uri;

/// A number with letters needs this many decimal digits, so that a name such as "Dade" is not taken for hex.
const LEAST_DIGITS_IN_HEX: usize = 3;

/// URIs are equal by user and host, and numbers by their digits. A port and a trunk group (`tgrp`, RFC 4904) count only
/// in a target that has them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Uri { user: String, host: String, port: Option<u16>, trunk_group: Option<String> },
    Number { digits: String, trunk_group: Option<String> },
    Address { ip: IpAddr, port: Option<u16> },
}

/// The digits of a number, which in a routing number may be hex.
fn digits(text: &str) -> Option<String> {
    let text = text.to_ascii_lowercase().replace(|c: char| c.is_whitespace() || "+/".contains(c), "");
    let digits: String = phone::symbols(text.as_bytes()).map(char::from).collect();
    let decimal = digits.bytes().filter(u8::is_ascii_digit).count();
    let has_enough = decimal >= LEAST_DIGITS_IN_HEX || decimal > 0 && decimal == digits.len();
    (has_enough && digits.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(digits)
}

fn unescaped(text: &[u8]) -> String {
    percent_encoding::percent_decode(text).decode_utf8_lossy().to_lowercase()
}

/// A detail as it is given, and then left out.
fn with_and_without<T>(detail: Option<T>) -> impl Iterator<Item = Option<T>> {
    detail.map(Some).into_iter().chain([None])
}

impl Target {
    /// The targets that a URI fits, the most exact first: as a URI, by its routing number (`rn`, RFC 4694), by its
    /// number, and by an address as its host.
    pub fn all_in(text: &[u8]) -> Vec<Self> {
        let Some(uri) = Uri::parse(text) else { return Vec::new() };
        let user = unescaped(uri.user);
        let host = decode(uri.host).to_lowercase();
        let port = uri.port().unwrap_or(if after_prefix(text, "sips:").is_some() { 5061 } else { 5060 });
        let trunk_groups = || with_and_without(uri.number_parameter("tgrp").map(unescaped));
        let mut targets = Vec::new();
        for trunk_group in trunk_groups().filter(|_| !host.is_empty()) {
            let at =
                |port| Self::Uri { user: user.clone(), host: host.clone(), port, trunk_group: trunk_group.clone() };
            targets.extend([Some(port), None].map(at));
        }
        let numbers = uri.number_parameter("rn").map(unescaped).into_iter().chain([user]);
        for digits in numbers.filter_map(|number| digits(&number)) {
            targets.extend(trunk_groups().map(|trunk_group| Self::Number { digits: digits.clone(), trunk_group }));
        }
        targets.extend(host.parse().into_iter().flat_map(|ip| Self::at(ip, port)));
        targets
    }

    /// The targets that an address with this port fits.
    pub fn at(ip: IpAddr, port: u16) -> [Self; 2] {
        [Some(port), None].map(|port| Self::Address { ip, port })
    }

    pub fn is_address(&self) -> bool {
        matches!(self, Self::Address { .. })
    }

    fn of_uri(text: &str) -> Option<Self> {
        let uri = Uri::parse(text.as_bytes())?;
        let user = unescaped(uri.user);
        let trunk_group = uri.number_parameter("tgrp").map(unescaped);
        // The dialled number beside a routing number is the same for every answering point.
        match uri.number_parameter("rn").map(unescaped) {
            Some(number) => Some(Self::Number { digits: digits(&number)?, trunk_group }),
            None if uri.host.is_empty() => Some(Self::Number { digits: digits(&user)?, trunk_group }),
            None => Some(Self::Uri { user, host: decode(uri.host).to_lowercase(), port: uri.port(), trunk_group }),
        }
    }

    /// Reads a target as an operator writes it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim().trim_matches(['<', '>']);
        let address = text.trim_matches(['[', ']']).parse().ok().map(|ip| Self::Address { ip, port: None });
        let socket = || text.parse().ok().map(|own: SocketAddr| Self::Address { ip: own.ip(), port: Some(own.port()) });
        let has_scheme = ["sip:", "sips:", "tel:"].iter().any(|scheme| text.to_lowercase().starts_with(scheme));
        let implied_scheme = if text.contains('@') { "sip:" } else { "tel:" };
        let scheme = if has_scheme { "" } else { implied_scheme };
        let uri = || Self::of_uri(&format!("{scheme}{}", text.replace(char::is_whitespace, "")));
        address
            .or_else(socket)
            .or_else(uri)
            .ok_or_else(|| format!("{} is no SIP URI, number or IP address", quote(text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(target: &str, uri: &str) -> bool {
        Target::all_in(uri.as_bytes()).contains(&Target::parse(target).unwrap())
    }

    #[test]
    fn a_target_matches_its_other_spellings_and_nothing_else() {
        assert!(matches("+1 (555) 555-0191", "sip:+15555550191@gateway.example;user=phone"));
        assert!(matches("tel:+1-555-555-0191", "tel:+15555550191"));
        assert!(matches("<SIP:North@ESInet.example>", "sips:north@esinet.example:5061;lr"));
        assert!(!matches("sip:north@esinet.example", "sip:south@esinet.example"));
        assert!(["North", "Dade", "Bad 2"].iter().all(|name| Target::parse(name).is_err()));
    }

    #[test]
    fn a_routing_number_may_be_hex_and_may_stand_in_rn() {
        assert!(matches("+49301982CC11", "sip:+49301982cc11@gateway.example"));
        assert!(!matches("+49301982CC11", "tel:+49301982CD11"));
        for uri in ["tel:112;rn=+49301982CC11", "sip:112;npdi;rn=%2B49301982CC11@a", "sip:112@a;rn=+49301982CC11"] {
            assert!(matches("+49301982CC11", uri) && matches("tel:112;rn=+49301982CC11", uri), "{uri}");
        }
    }

    #[test]
    fn a_port_and_a_trunk_group_count_where_the_target_has_them() {
        let uri = "sip:911;tgrp=north@[2001:db8::9]:5070";
        for (target, expected) in [
            ("sip:911@[2001:db8::9]", true),
            ("sip:911;tgrp=North@[2001:db8::9]:5070", true),
            ("tel:911;tgrp=north", true),
            ("2001:db8::9", true),
            ("sip:911;tgrp=south@[2001:db8::9]", false),
            ("sip:911@[2001:db8::9]:5080", false),
            ("[2001:db8::9]:5080", false),
        ] {
            assert_eq!(matches(target, uri), expected, "{target}");
        }
        assert!(matches("sip:north@esinet.example:5060", "sip:north@esinet.example"));
    }
}
