//! Rebuilds P-Access-Network-Info, so that a sound value stays sound and a malformed one stays malformed.

use std::net::IpAddr;

use super::{Rebuilder, words};
use crate::protocols::pani::{self, Key, Mcc, Origin, Parameter, Part, Value};
use crate::results::redact::safe;

/// The digits of an MCC and of the shorter kind of MNC.
const PLMN_DIGITS: usize = 5;
/// A text that is shorter than this may be a cell without its PLMN.
const SHORTEST_WITH_PLMN: usize = 9;

impl Rebuilder<'_> {
    pub(super) fn pani(self, text: &str) -> String {
        let mut values = pani::ValueList::new();
        pani::parse(text, Origin::Pani, pani::Options::default(), false, &mut values);
        let mut rebuilt = String::new();
        let mut rest = text;
        for value in &values {
            let Some((before, after)) = rest.split_once(&*value.raw) else { break };
            rebuilt += &self.stand_in(before);
            rebuilt += &self.pani_value(value);
            rest = after;
        }
        rebuilt + &self.stand_in(rest)
    }

    fn pani_value(self, value: &Value) -> String {
        let access = &value.syntax.access;
        let mut pieces = vec![(access.clone(), self.redactor.access(value.text(access)))];
        for parameter in value.parameters() {
            let name = value.text(&parameter.name);
            let name = if parameter.key.is_some() { name.to_owned() } else { self.token(name, &words::PANI) };
            pieces.push((parameter.name.clone(), name));
            pieces.extend(parameter.value.clone().map(|span| (span, self.pani_parameter(value, parameter))));
        }
        // What the grammar could not place lies between the pieces.
        let mut rebuilt = String::new();
        let mut done = 0;
        for (span, piece) in pieces {
            let Some(between) = value.raw.get(done..span.start) else { continue };
            rebuilt += &self.stand_in(between);
            rebuilt += &piece;
            done = span.end;
        }
        rebuilt + &self.stand_in(&value.raw[done..])
    }

    fn pani_parameter(self, value: &Value, parameter: &Parameter) -> String {
        let text = value.text(&parameter.focus());
        let address = text.trim_matches(['[', ']']).parse::<IpAddr>().ok();
        match parameter.key {
            _ if parameter.value.as_ref().is_none_or(pani::Span::is_empty) => String::new(),
            Some(key) if safe::is_parameter(key, text) => text.to_owned(),
            Some(Key::UdpPort | Key::TcpPort) if text.parse::<u16>().is_ok() => text.to_owned(),
            Some(Key::UeAddress | Key::EpdgAddress) | None if address.is_some() => self.host(text),
            // These are wrong, and letters keep them so.
            Some(key) if key.is_tunnel() => self.redactor.mask(text),
            Some(Key::EpsFallback | Key::DaylightSaving | Key::TimeZone) => self.redactor.mask(text),
            Some(key) if key.is_3gpp_cell() => self.cell(value, parameter),
            Some(key) if key.is_location() && !key.is_line() => self.hex_stand_in(text),
            _ => self.stand_in(text),
        }
    }

    /// A cell keeps its MCC and MNC. Its area and its number get stand-ins of their own, if they can be told apart.
    fn cell(self, value: &Value, parameter: &Parameter) -> String {
        let span = parameter.focus();
        if let Some(location) = value.locations().find(|location| location.span == span && location.cell().is_some()) {
            let group = |(part, span)| match part {
                Part::Mcc | Part::Mnc => value.text(&span).to_owned(),
                _ => self.hex_stand_in(value.text(&span)),
            };
            return location.groups().map(group).collect();
        }
        let text = value.text(&span);
        let is_plmn = |start: &&str| {
            start.bytes().all(|byte| byte.is_ascii_digit())
                && start[..3].parse().is_ok_and(|mcc| Mcc(mcc).is_assigned())
        };
        let plmn = text.get(..PLMN_DIGITS).filter(is_plmn).filter(|_| text.len() >= SHORTEST_WITH_PLMN);
        let plmn = plmn.unwrap_or_default();
        plmn.to_owned() + &self.stand_in(&text[plmn.len()..])
    }
}
