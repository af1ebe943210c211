//! What a request names when it is meant for an answering point.

use std::net::IpAddr;

use crate::base::text::{decode, quote};
use crate::protocols::sip::uri::Uri;

/// URIs are equal by user and host, and numbers by their digits.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Uri { user: String, host: String },
    Number(String),
    Address(IpAddr),
}

fn number(text: &str) -> Option<Target> {
    let digits: String = text.chars().filter(char::is_ascii_digit).collect();
    let is_number = text.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || "+-.()/".contains(c));
    (is_number && !digits.is_empty()).then_some(Target::Number(digits))
}

impl Target {
    /// The URI itself, and then its user if that is a number.
    pub fn all_in(uri: &[u8]) -> impl Iterator<Item = Self> + use<> {
        let targets = Uri::parse(uri).map(|uri| {
            let user = percent_encoding::percent_decode(uri.user).decode_utf8_lossy().to_lowercase();
            let (number, host) = (number(&user), decode(uri.host).to_lowercase());
            [(!host.is_empty()).then_some(Self::Uri { user, host }), number]
        });
        targets.into_iter().flatten().flatten()
    }

    /// Reads a target as an operator writes it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim().trim_matches(['<', '>']);
        let socket = || text.parse::<std::net::SocketAddr>().map(|socket| socket.ip());
        let address = text.trim_matches(['[', ']']).parse().or_else(|_| socket()).ok().map(Self::Address);
        let uri = || {
            let has_scheme = ["sip:", "sips:", "tel:"].iter().any(|scheme| text.to_lowercase().starts_with(scheme));
            let whole = if has_scheme { text.replace(' ', "") } else { format!("sip:{text}") };
            Self::all_in(whole.as_bytes()).next().filter(|_| has_scheme || text.contains('@'))
        };
        address
            .or_else(|| number(text))
            .or_else(uri)
            .ok_or_else(|| format!("{} is no SIP URI, number or IP address", quote(text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_matches_its_other_spellings_and_nothing_else() {
        let matches = |target, uri: &str| Target::all_in(uri.as_bytes()).any(|own| Ok(own) == Target::parse(target));
        assert!(matches("+1 (555) 555-0191", "sip:+15555550191@gateway.example;user=phone"));
        assert!(matches("tel:+1-555-555-0191", "tel:+15555550191"));
        assert!(matches("<SIP:North@ESInet.example>", "sips:north@esinet.example:5061;lr"));
        assert!(!matches("sip:north@esinet.example", "sip:south@esinet.example"));
        assert!(Target::parse("North").is_err());
    }
}
