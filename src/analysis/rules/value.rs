//! Rules on the shape of one PANI value: grammar, access type, and which parameters it has.

use super::catalogue::Blame;
use super::{Entry, Example, Explanation, Finding, Needs, Policy, Rule, Scope, Severity};
use crate::base::text::{nearest, quote};
use crate::protocols::pani::{ACCESSES, Access, Breach, Family, Key, Kind, Parameter, Release, Value};

const CLEAN: &str = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321";

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::PaniSyntax,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.2, RFC 7315, RFC 7913",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The value breaks the header's grammar.",
        reason: "A strict parser drops the whole header, and the location with it. Release 7 also forbids a comma list, and network-provided anywhere but first.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321;", CLEAN),
    },
    Entry {
        rule: Rule::UnknownAccess,
        severity: Severity::Warning,
        clause: "TS 24.229 7.2A.4.3 items 1 and 1A",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The access type is not in the release's list.",
        reason: "The access type says how to read the location, so a node that does not know it cannot route by it. No other rule judges such a value's location.",
        example: Example::Value("3GPP-EUTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321", CLEAN),
    },
    Entry {
        rule: Rule::UnknownParameter,
        severity: Severity::Note,
        clause: "TS 24.229 7.2A.4.2",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The value has parameters that the release does not define.",
        reason: "Extensions are legal and common, but a misspelled name looks the same and is ignored.",
        example: Example::Value(
            "IEEE-802.11;i-wlan-node-id=000cf1126028;country=DE",
            "IEEE-802.11;i-wlan-node-id=000cf1126028",
        ),
    },
    Entry {
        rule: Rule::DuplicateParameter,
        severity: Severity::Warning,
        clause: "TS 24.229 7.2A.4.2",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A parameter stands twice in one value.",
        reason: "Nodes differ in which of the two they read.",
        example: Example::Value("ADSL;dsl-location=a1;dsl-location=b2", "ADSL;dsl-location=a1"),
    },
    Entry {
        rule: Rule::LocationMissing,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A UE's value has no location, or an empty one.",
        reason: "Emergency routing has nothing to go by unless the network adds a location. The network itself may leave it out. Ethernet and fiber need one only with nass = true, and Ethernet always in release 8.",
        example: Example::Value("3GPP-E-UTRAN-FDD", CLEAN),
    },
    Entry {
        rule: Rule::ParameterMisplaced,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A parameter belongs to another access.",
        reason: "A node reads only the parameters of the access that is named, so this one is lost, or the access type is wrong.",
        example: Example::Value("3GPP-E-UTRAN-FDD;cgi-3gpp=2620133C41A2B", "3GPP-GERAN;cgi-3gpp=2620133C41A2B"),
    },
    Entry {
        rule: Rule::NetworkOnly,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.2",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A value without network-provided has something that only the network may set.",
        reason: "Access classes, GSTN, the time zone, eps-fallback and the relay's identity come from the network. Either a UE sets them, or a node forgot network-provided.",
        example: Example::Value(
            "3GPP-E-UTRAN;utran-cell-id-3gpp=2620133C476B4321",
            "3GPP-E-UTRAN;utran-cell-id-3gpp=2620133C476B4321;network-provided",
        ),
    },
];

#[inline]
pub(super) fn check(value: &Value, policy: &Policy, out: &mut Vec<Finding>) {
    out.extend(syntax(value));
    out.extend(unknown_access(value));
    out.extend(unknown_parameter(value));
    out.extend(duplicate_parameter(value));
    out.extend(network_only(value));
    if let Some(access) = value.access.filter(|_| value.known) {
        out.extend(misplaced(value, access));
        out.extend(location_missing(value, access, policy));
    }
}

#[inline]
fn syntax(value: &Value) -> Option<Finding> {
    let (breach, span) = value.syntax.breach.clone()?;
    let (message, hint) = match breach {
        Breach::Empty => ("the value is empty", "leave the header out, or remove the stray comma"),
        Breach::NoAccess => ("the value has no access type", "it starts with one, such as 3GPP-E-UTRAN-FDD"),
        Breach::EmptyParameter => ("a parameter is empty", "remove the stray semicolon"),
        Breach::EmptyValue => ("a parameter has nothing after its equals sign", "give it a value, or leave it out"),
        Breach::OpenQuote => ("a quote is not closed", "everything after it is swallowed by the string"),
        Breach::Space => {
            ("a space stands inside a token", "separate parameters with a semicolon; quote a value that has spaces")
        }
        Breach::Character => ("a character is not allowed here", "quote a value that has it"),
        Breach::ListInRelease7 => ("release 7 has no comma list", "send one value per header"),
        Breach::OrderInRelease7 => {
            ("in release 7, network-provided is the first parameter", "move it behind the access type")
        }
    };
    Some(Finding::on_value(Rule::PaniSyntax, value, span, move |_| Explanation::new(message).hint(hint)))
}

#[inline]
fn unknown_access(value: &Value) -> Option<Finding> {
    let readable = !value.syntax.access_broken && !value.syntax.access.is_empty();
    (readable && !value.known).then(|| {
        Finding::on_value(Rule::UnknownAccess, value, value.syntax.access.clone(), |value| {
            let name = value.text(&value.syntax.access);
            let release = value.options.release;
            let usable = ACCESSES
                .iter()
                .filter(|access| access.since <= release && (value.network_provided || access.kind == Kind::Type));
            let nickname = match name.to_uppercase().as_str() {
                "LTE" | "4G" | "3GPP-LTE" | "E-UTRAN" => Some("3GPP-E-UTRAN-FDD"),
                "NR" | "5G" | "3GPP-5G" => Some("3GPP-NR-TDD"),
                "WIFI" | "WI-FI" | "WLAN" => Some("IEEE-802.11"),
                _ => None,
            };
            let hint = match value.access {
                Some(access) if access.since > release => {
                    format!("{} is in release {}; try --release {1}", access.name, access.since)
                }
                meant => {
                    let near = meant
                        .map(|access| access.name)
                        .or(nickname)
                        .or_else(|| nearest(name, usable.map(|access| access.name)));
                    near.map(|near| format!("did you mean {near}?")).unwrap_or_default()
                }
            };
            Explanation::new(format!("access type {} is not in release {release}", quote(name))).hint(hint)
        })
    })
}

fn undefined(value: &Value) -> impl Iterator<Item = &Parameter> {
    value.parameters().iter().filter(|parameter| !parameter.defined && !parameter.broken && !parameter.name.is_empty())
}

/// The defined parameter that an undefined one is probably meant to be.
fn meant(value: &Value, parameter: &Parameter) -> Option<&'static str> {
    let names = Key::ALL
        .iter()
        .filter(|key| key.since() <= value.options.release && **key != Key::CellInfoAge)
        .map(|key| key.name());
    let name = value.text(&parameter.name);
    nearest(name, names).filter(|near| 2 * name.len() > near.len())
}

#[inline]
fn unknown_parameter(value: &Value) -> Option<Finding> {
    let first = undefined(value).next()?;
    Some(Finding::on_value(Rule::UnknownParameter, value, first.name.clone(), |value| {
        let names: Vec<_> = undefined(value)
            .map(|parameter| quote(value.text(&parameter.name).split('=').next().unwrap_or_default()))
            .collect();
        let hint = undefined(value).find_map(|parameter| match parameter.key {
            Some(Key::CellInfoAge) => Some("cell-info-age belongs in Cellular-Network-Info".to_owned()),
            Some(key) => Some(format!("{key} is in release {}", key.since())),
            None => meant(value, parameter).map(|near| format!("did you mean {near}?")),
        });
        Explanation::new(format!("release {} does not define {}", value.options.release, names.join(", ")))
            .hint(hint.unwrap_or_default())
    }))
}

#[inline]
fn duplicate_parameter(value: &Value) -> Option<Finding> {
    let all = value.parameters();
    let same = |a: &Parameter, b: &Parameter| {
        a.key == b.key && !a.name.is_empty() && value.text(&a.name).eq_ignore_ascii_case(value.text(&b.name))
    };
    let index = (1..all.len()).find(|index| all[..*index].iter().any(|earlier| same(earlier, &all[*index])))?;
    Some(Finding::on_value(Rule::DuplicateParameter, value, all[index].span(), move |value| {
        Explanation::new(format!("parameter {} stands twice", quote(value.name_of(&value.parameters()[index]))))
            .hint("send it once")
    }))
}

#[inline]
fn network_only(value: &Value) -> Option<Finding> {
    // After an open quote, network-provided may be hidden in the string.
    if value.network_provided || value.parameters().iter().any(|parameter| parameter.broken) {
        return None;
    }
    let access = value.access.filter(|access| value.known && access.kind != Kind::Type);
    let parameter = || {
        value
            .parameters()
            .iter()
            .find_map(|p| Some((p.key.filter(|key| p.defined && key.is_network_only())?.name(), p.span())))
    };
    let (name, span) = access.map(|access| (access.name, value.syntax.access.clone())).or_else(parameter)?;
    Some(Finding::on_value(Rule::NetworkOnly, value, span, move |_| {
        Explanation::new(format!("only the network may send {name}"))
            .hint("a node adds ;network-provided, and a UE leaves this out")
    }))
}

fn strays<'a>(value: &'a Value, access: &'a Access) -> impl Iterator<Item = (Key, &'a Parameter)> {
    value.parameters().iter().filter_map(|parameter| {
        Some((parameter.key.filter(|key| parameter.defined && !access.admits(*key))?, parameter))
    })
}

#[inline]
fn misplaced(value: &Value, access: &'static Access) -> Option<Finding> {
    // What a UE may not send at all is `pani-network-only`.
    let (key, parameter) = strays(value, access).find(|(key, _)| value.network_provided || !key.is_network_only())?;
    Some(Finding::on_value(Rule::ParameterMisplaced, value, parameter.span(), move |_| {
        let hint = match access.location {
            Some(own) if key.is_location() => format!("its location goes in {own}"),
            None if key.is_location() => "it has no location parameter".to_owned(),
            _ => format!(
                "it goes with {}",
                ACCESSES
                    .iter()
                    .filter(|other| other.admits(key))
                    .map(|other| other.name)
                    .collect::<Vec<_>>()
                    .join(" or ")
            ),
        };
        Explanation::new(format!("{key} does not belong to {}", access.name)).hint(hint)
    }))
}

#[inline]
fn location_missing(value: &Value, access: &'static Access, policy: &Policy) -> Option<Finding> {
    let key = access.location.filter(|_| !value.network_provided && access.kind == Kind::Type)?;
    let given = value.parameter(key);
    if given.is_some_and(|parameter| parameter.value.as_ref().is_some_and(|text| !text.is_empty())) {
        return None;
    }
    let required = match access.family {
        Family::Ethernet => policy.nass || value.options.release == Release::R8,
        Family::Fiber => policy.nass,
        _ => true,
    };
    let explained = value.parameters().iter().any(|parameter| parameter.broken)
        || strays(value, access).any(|(key, _)| key.is_location())
        || value.syntax.overflow;
    let (span, state) = given.map_or((value.syntax.access.clone(), "no"), |parameter| (parameter.span(), "an empty"));
    (required && !explained).then(|| {
        Finding::on_value(Rule::LocationMissing, value, span, move |value| {
            let hint = match undefined(value).find(|parameter| meant(value, parameter) == Some(key.name())) {
                Some(parameter) => format!("{} may be a misspelling of it", quote(value.text(&parameter.name))),
                None if value.parameter(Key::UtranSai).is_some() => {
                    "utran-sai-3gpp is for the network; a UE sends its cell".to_owned()
                }
                None => "the UE must say where it is".to_owned(),
            };
            Explanation::new(format!("{} has {state} {key}", access.name)).hint(hint)
        })
    })
}
