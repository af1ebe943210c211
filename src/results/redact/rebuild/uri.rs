//! Rebuilds URIs and their parts.

use std::net::IpAddr;
use std::sync::LazyLock;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use regex::Regex;

use super::split_before;
use super::{Rebuilder, words};
use crate::base::text::joined;
use crate::protocols::emergency::nai::{self, Form, Nai};
use crate::protocols::sip::body::Part;
use crate::protocols::sip::phone;
use crate::protocols::sip::uri::Uri;

/// The end of a domain that only names a network, or that the standards fix.
static STANDARD_DOMAIN: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let network = r"((ims|epc|5gc)\.)?mnc[0-9]{3}\.mcc[0-9]{3}\.(pub\.)?3gppnetwork\.org";
    Regex::new(&format!(r"(?i)(^|\.)({network}|((sos|anonymous|unknown)\.)?invalid)$")).ok()
});

impl Rebuilder<'_> {
    pub(super) fn uri(self, text: &str) -> String {
        let Some((scheme, rest)) = text.split_once(':') else { return self.stand_in(text) };
        let rebuilt = match scheme.to_ascii_lowercase().as_str() {
            "sip" | "sips" => self.sip_uri(rest),
            "tel" => self.user(rest),
            "urn" => return self.urn(text),
            "cid" | "http" | "https" | "pres" | "mailto" => self.stand_in(rest),
            _ => return self.stand_in(text),
        };
        format!("{scheme}:{rebuilt}")
    }

    /// Keeps the words that a URN starts with. What follows them, such as an IMEI, gets a stand-in.
    pub(super) fn urn(self, text: &str) -> String {
        let is_separator = |c: char| c.is_ascii_punctuation() && c != '%';
        let is_standard = |piece: &&str| {
            let word = piece.trim_end_matches(is_separator);
            word.is_empty() || words::URN.has(word)
        };
        let kept: usize = text.split_inclusive(is_separator).take_while(is_standard).map(str::len).sum();
        text[..kept].to_owned() + &self.stand_in(&text[kept..])
    }

    /// Rebuilds what follows the scheme: `user@host:port;parameters?headers`.
    fn sip_uri(self, text: &str) -> String {
        let (before_headers, headers) = split_before(text, '?');
        let (user, rest) =
            before_headers.split_once('@').map_or((None, before_headers), |(user, rest)| (Some(user), rest));
        let (host, parameters) = split_before(rest, ';');
        let is_nai = nai::REALM[1..].eq_ignore_ascii_case(split_before(host, ':').0);
        let user = user.map(|user| if is_nai { self.nai(user) } else { self.user(user) } + "@").unwrap_or_default();
        format!("{user}{}{}{}", self.host(host), self.parameters(parameters), self.uri_headers(headers))
    }

    /// Rebuilds the user of a SIP URI or the number of a tel URI, with its parameters.
    fn user(self, text: &str) -> String {
        let (name, parameters) = split_before(text, ';');
        let decoded = percent_decode_str(name).decode_utf8_lossy();
        let is_anonymous = Uri { user: decoded.as_bytes(), ..Uri::default() }.is_anonymous();
        let dialled = phone::symbols(name.as_bytes()).map(char::from).collect::<String>();
        let name = if is_anonymous || self.redactor.numbers.is_public(&dialled) {
            name.to_owned()
        } else if decoded.to_ascii_lowercase().starts_with("urn:") {
            self.urn(&decoded).replace(':', if name.contains(':') { ":" } else { "%3A" })
        } else {
            let own_form = self.called_back.find(&dialled).filter(|_| phone::is_number(name.as_bytes()));
            self.stand_in(own_form.filter(|number| **number != dialled).unwrap_or(name))
        };
        name + &self.parameters(parameters)
    }

    /// An emergency NAI keeps its form.
    fn nai(self, user: &str) -> String {
        let parsed = Nai::parse(format!("{user}{}", nai::REALM).as_bytes());
        let Some(Nai { form, value: Some(value), .. }) = parsed else { return self.stand_in(user) };
        let identity = match value.parse() {
            Ok(ip) => self.address(ip).to_string().replace(':', "."),
            Err(_) if form == Form::Mac => self.hex_stand_in(&value),
            Err(_) => self.stand_in(&value),
        };
        format!("{form}{identity}")
    }

    /// Rebuilds an address or a domain, with or without a port. The port stays.
    pub(super) fn host(self, text: &str) -> String {
        if let Ok(ip) = text.parse() {
            return self.address(ip).to_string();
        }
        let with_port = text.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
        let (host, port) = text.split_at(with_port.map_or(text.len(), |(host, _)| host.len()));
        let standard = || STANDARD_DOMAIN.as_ref()?.find(host).map(|found| found.start());
        let rebuilt = match host.trim_matches(['[', ']']).parse().map(|ip| self.address(ip)) {
            Ok(IpAddr::V6(ip)) => format!("[{ip}]"),
            Ok(ip) => ip.to_string(),
            Err(_) => {
                let (own, standard) = host.split_at(standard().unwrap_or(host.len()));
                self.stand_in(own) + standard
            }
        };
        rebuilt + port
    }

    /// Rebuilds `?name=value&…`, in which an LRF passes a location on.
    fn uri_headers(self, text: &str) -> String {
        let Some(text) = text.strip_prefix('?').filter(|_| !self.is_nested) else { return String::new() };
        let nested = Self { is_nested: true, ..self };
        let headers: Vec<_> = text.split('&').filter_map(|header| header.split_once('=')).collect();
        let decoded = |value| percent_decode_str(value).decode_utf8_lossy();
        let value_of = |wanted: &str| {
            headers.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| decoded(value))
        };
        let others = headers.iter().filter(|(name, _)| !name.eq_ignore_ascii_case("body"));
        let mut rebuilt: Vec<_> = others.filter_map(|(name, value)| nested.header(name, &decoded(value))).collect();
        if let Some((media_type, content)) = value_of("Content-Type").zip(value_of("body")) {
            let whole = Part::new(Some(media_type.as_bytes()), None, content.as_bytes());
            let body = nested.body(whole, &whole.leaves());
            rebuilt.extend([("Content-Type".into(), body.media_type), ("body".into(), body.content)]);
        }
        let encoded =
            rebuilt.iter().map(|(name, value)| format!("{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC)));
        if rebuilt.is_empty() { String::new() } else { format!("?{}", joined(encoded, "&")) }
    }
}

#[cfg(test)]
mod tests {
    use super::super::with_rebuilder;

    #[test]
    fn what_names_a_service_or_a_network_stays() {
        with_rebuilder(|rebuilder| {
            for uri in [
                "urn:service:sos.mountain",
                "urn:service:sos..fire",
                "tel:112;phone-context=ims.mnc001.mcc262.3gppnetwork.org",
                "sip:urn%3Aservice%3Asos@ims.mnc001.mcc262.3gppnetwork.org:5060;user=phone",
                "sip:anonymous@anonymous.invalid",
            ] {
                assert_eq!(rebuilder.uri(uri), uri);
            }
        });
    }

    #[test]
    fn a_protocol_s_word_goes_where_it_is_someone_s_name() {
        with_rebuilder(|rebuilder| {
            for uri in ["sip:red.mountain@fire.police", "urn:service:sos.red.mountain", "https://red/mountain"] {
                let rebuilt = rebuilder.uri(uri);
                assert!(rebuilt.len() == uri.len() && !rebuilt.contains("mountain") && !rebuilt.contains("fire"));
            }
        });
    }

    #[test]
    fn uris_inside_uris_end() {
        with_rebuilder(|rebuilder| assert!(rebuilder.uri(&"sip:a?Route=".repeat(50_000)).len() < 100));
    }
}
