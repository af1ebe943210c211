//! Rebuilds header values by their syntax.

use std::sync::LazyLock;

use super::split_before;
use super::{Rebuilder, words};
use crate::base::hash::Map;
use crate::base::text::{decode, joined};
use crate::protocols::sip::{Header, field, long_name};

/// The syntax of a header's value, which says what may stay of it.
#[derive(Clone, Copy)]
enum Syntax {
    Addresses,
    Via,
    /// A Call-ID, which may have parameters. One Call-ID may contain another, so its pieces are replaced one by one.
    CallId,
    ContentId,
    /// Fixed words and parameters.
    Tokens,
    Counters,
    Pani,
    Product,
    /// The header is left out, because it has credentials or is written anew with the body.
    Omitted,
}

const HEADERS: [(Syntax, &str); 9] = [
    (
        Syntax::Addresses,
        "From To Contact Route Record-Route Path Service-Route P-Asserted-Identity P-Preferred-Identity P-Associated-URI
        P-Called-Party-ID Geolocation Call-Info Refer-To Referred-By History-Info Diversion",
    ),
    (Syntax::Via, "Via"),
    (Syntax::CallId, "Call-ID X-CID X-Call-ID Replaces"),
    (Syntax::ContentId, "Content-ID"),
    (
        Syntax::Tokens,
        "Geolocation-Routing Priority Resource-Priority Privacy Reason Require Proxy-Require Supported Allow Accept Event
        Subscription-State Session-ID Feature-Caps P-Early-Media P-Charging-Vector P-Charging-Function-Addresses
        P-Visited-Network-ID Response-Source Security-Client Security-Server Security-Verify Content-Encoding",
    ),
    (Syntax::Counters, "CSeq RSeq RAck Max-Forwards Expires Min-Expires Session-Expires Min-SE"),
    (Syntax::Pani, "P-Access-Network-Info Cellular-Network-Info P-Cellular-Network-Info"),
    (Syntax::Product, "User-Agent Server"),
    (
        Syntax::Omitted,
        "Content-Length Content-Type Content-Transfer-Encoding Authorization Proxy-Authorization WWW-Authenticate
        Proxy-Authenticate Authentication-Info",
    ),
];

/// What a parameter's value is, which says what may stay of it.
#[derive(Clone, Copy)]
enum Value {
    SmallNumber,
    Word,
    Host,
    Phrase,
}

const PARAMETERS: [(Value, &str); 4] = [
    (Value::SmallNumber, "expires cause rport port-c port-s q ttl index rc mp np counter reg-id"),
    (
        Value::Word,
        "transport user purpose refresher alg ealg prot mod reason privacy actor methods access-type charset
        +g.3gpp.icsi-ref",
    ),
    (Value::Host, "received maddr loc-src phone-context icid-generated-at ccf ecf"),
    (Value::Phrase, "text"),
];

static SYNTAX_BY_NAME: LazyLock<Map<String, Syntax>> = LazyLock::new(|| by_name(&HEADERS));
static VALUE_BY_NAME: LazyLock<Map<String, Value>> = LazyLock::new(|| by_name(&PARAMETERS));

/// Turns lists of names into a map from each name, in lower case.
fn by_name<Kind: Copy>(lists: &[(Kind, &str)]) -> Map<String, Kind> {
    let pairs = lists.iter().flat_map(|(kind, names)| names.split_whitespace().map(move |name| (name, *kind)));
    pairs.map(|(name, kind)| (name.to_ascii_lowercase(), kind)).collect()
}

fn items(text: &str, separator: u8) -> impl Iterator<Item = String> {
    field::split(text.as_bytes(), separator).map(|item| decode(item).into_owned())
}

impl Rebuilder<'_> {
    /// The header's new name and value, or `None` if it is left out.
    pub(super) fn header(self, name: &str, value: &str) -> Option<(String, String)> {
        let full_name = decode(long_name(name.as_bytes()));
        let each =
            |rebuild: fn(Self, &str) -> String| joined(items(value, b',').map(|item| rebuild(self, &item)), ", ");
        let rebuilt = match SYNTAX_BY_NAME.get(&full_name.to_ascii_lowercase()) {
            Some(Syntax::Addresses) => each(Self::name_and_address),
            Some(Syntax::Via) => each(Self::via),
            Some(Syntax::CallId) => self.call_id(value),
            Some(Syntax::ContentId) => self.content_id(value),
            Some(Syntax::Tokens) => each(Self::token_with_parameters),
            Some(Syntax::Counters) => self.counters(value),
            Some(Syntax::Pani) => self.pani(value),
            Some(Syntax::Product) => self.redactor.agent(value),
            Some(Syntax::Omitted) => return None,
            None if Header::identify(name.as_bytes()).is_some() => self.redactor.name(value),
            None => return Some((format!("X-{}", self.redactor.name(name)), "redacted".into())),
        };
        Some((name.to_owned(), rebuilt))
    }

    fn name_and_address(self, text: &str) -> String {
        let (uri, parameters) = field::address(text.as_bytes());
        let uri = decode(uri);
        let rebuilt = self.uri(&uri);
        let parameters = self.parameters(&decode(parameters));
        if text.starts_with(&*uri) && !uri.is_empty() {
            return rebuilt + &parameters;
        }
        let name = match text.split('<').next().unwrap_or_default().trim().trim_matches('"') {
            "" => String::new(),
            name if name.eq_ignore_ascii_case("anonymous") => format!("\"{name}\" "),
            name => format!("\"{}\" ", self.redactor.name(name)),
        };
        format!("{name}<{rebuilt}>{parameters}")
    }

    fn via(self, text: &str) -> String {
        let (sent_by, parameters) = split_before(text, ';');
        let (protocol, host) = sent_by.trim().rsplit_once([' ', '\t']).unwrap_or(("", sent_by));
        format!("{} {}{}", self.token(protocol, &words::SIP), self.host(host), self.parameters(parameters))
    }

    fn call_id(self, text: &str) -> String {
        let (call_id, parameters) = split_before(text, ';');
        self.piece_by_piece(call_id, |_| false) + &self.parameters(parameters)
    }

    /// It has to stay equal to the URI in Geolocation, which is `cid:` and this, or in some networks a SIP URI.
    pub(super) fn content_id(self, text: &str) -> String {
        format!("<{}>", self.uri(&decode(field::address(text.as_bytes()).0)))
    }

    fn counters(self, text: &str) -> String {
        let (counters, parameters) = split_before(text, ';');
        let counter =
            |word: &str| if word.parse::<u32>().is_ok() { word.into() } else { self.token(word, &words::SIP) };
        joined(counters.split_whitespace().map(counter), " ") + &self.parameters(parameters)
    }

    /// The first item is a token, or as in P-Charging-Vector a parameter like the others.
    pub(super) fn token_with_parameters(self, text: &str) -> String {
        joined(items(text, b';').map(|item| self.parameter(&item)), ";")
    }

    /// Rebuilds `;name=value;name`.
    pub(super) fn parameters(self, text: &str) -> String {
        joined(items(text, b';').map(|item| format!(";{}", self.parameter(&item))), "")
    }

    fn parameter(self, text: &str) -> String {
        let Some((name, value)) = text.split_once('=') else { return self.token(text, &words::SIP) };
        let value = value.trim();
        let opened = value.trim_start_matches(['"', '<']);
        let inner = opened.trim_end_matches(['"', '>']);
        let opening = &value[..value.len() - opened.len()];
        let closing = &opened[inner.len()..];
        let name = name.trim();
        format!("{}={opening}{}{closing}", self.token(name, &words::SIP), self.parameter_value(name, inner))
    }

    fn parameter_value(self, name: &str, value: &str) -> String {
        const BRANCH_COOKIE: &str = "z9hG4bK";
        let is_small_number = value.len() <= 6 && value.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        let has_scheme = |scheme: &str| value.to_ascii_lowercase().starts_with(scheme);
        if let Some(branch) = value.strip_prefix(BRANCH_COOKIE) {
            return BRANCH_COOKIE.to_owned() + &self.stand_in(branch);
        }
        match VALUE_BY_NAME.get(&name.to_ascii_lowercase()) {
            Some(Value::SmallNumber) if is_small_number => value.to_owned(),
            Some(Value::Word) => self.token(value, &words::SIP),
            Some(Value::Host) => self.host(value),
            Some(Value::Phrase) => words::only_phrase_words(value),
            _ if has_scheme("urn:") => self.urn(value),
            _ if has_scheme("http:") || has_scheme("https:") => self.uri(value),
            _ => self.stand_in(value),
        }
    }
}

#[cfg(test)]
mod tests {
    use regex::Regex;

    use super::super::with_rebuilder;

    #[test]
    fn a_header_keeps_its_form() {
        with_rebuilder(|rebuilder| {
            for (name, value, form) in [
                (
                    "m",
                    r#""Red Mountain" <sip:+15555550100@10.45.0.2:5060;sos>;+sip.instance="<urn:gsma:imei:35209900-176148-0>";expires=600000"#,
                    r#""anon-[g-v]+" <sip:\+\d{11}@10\.[\d.]+:5060;sos>;\+sip.instance="<urn:gsma:imei:\d{8}-\d{6}-\d>";expires=600000"#,
                ),
                (
                    "Via",
                    "SIP/2.0/TCP [2001:db8::7]:5060;branch=z9hG4bK12;rport",
                    r"SIP/2.0/TCP \[2001:db8:[\da-f:]+\]:5060;branch=z9hG4bK\d\d;rport",
                ),
                ("Reason", r#"Q.850;cause=16;text="Bye, Alice""#, r#"Q.850;cause=16;text="redacted""#),
                ("P-Charging-Vector", "icid-value=red;orig-ioi=fire", r"icid-value=\w{3};orig-ioi=\w{4}"),
            ] {
                let (_, rebuilt) = rebuilder.header(name, value).unwrap();
                assert!(rebuilt != value && Regex::new(&format!("^{form}$")).unwrap().is_match(&rebuilt), "{rebuilt}");
            }
        });
    }

    #[test]
    fn a_call_id_still_contains_the_one_that_it_was_made_from() {
        with_rebuilder(|rebuilder| {
            assert!(rebuilder.call_id("b2b-a84b4c76@10.0.0.7").contains(&rebuilder.call_id("a84b4c76@10.0.0.7")));
        });
    }
}
