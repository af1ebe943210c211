//! Rules on what a location parameter holds.

use super::catalogue::Blame;
use super::{Entry, Example, Explanation, Finding, Needs, Rule, Scope, Severity};
use crate::base::text::quote;
use crate::protocols::pani::{ACCESSES, Flaw, Layout, Location, Mcc, Origin, Part, Place, Release, Value};

const CLEAN: &str = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321";

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::CellLength,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "No layout of this access has a cell identity of that length.",
        reason: "The length alone tells where MNC, area and cell begin. With another length the look-up fails or finds another cell.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620176B4321", CLEAN),
    },
    Entry {
        rule: Rule::CellDigits,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "MCC or MNC is not decimal, or the rest of a cell identity is not hex.",
        reason: "Separators and the filler digit F of the radio encoding make the identity unreadable.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=262-01-33C4-76B4321", CLEAN),
    },
    Entry {
        rule: Rule::CellLowercase,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3 items 5 to 7 and 9",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A 3GPP2 identity has lower-case hex digits.",
        reason: "These identities must be upper case, so nodes may compare them as text. 3GPP identities may use either case.",
        example: Example::Value("3GPP2-1X;ci-3gpp2=1234567812ffff", "3GPP2-1X;ci-3gpp2=1234567812FFFF"),
    },
    Entry {
        rule: Rule::UnknownCountry,
        severity: Severity::Warning,
        clause: "ITU-T E.212",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The MCC is not assigned.",
        reason: "No location database has such a cell. The test, private and international codes count as assigned.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=6992133C476B4321", CLEAN),
    },
    Entry {
        rule: Rule::MncLength,
        severity: Severity::Warning,
        clause: "TS 24.229 7.2A.4.3, ITU-T E.212",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The identity's length implies an MNC size that its country does not use.",
        reason: "Some field has a digit too many or too few, so area and cell are read shifted. Silent for test codes and for countries that use both sizes.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C4076B4321", CLEAN),
    },
    Entry {
        rule: Rule::Placeholder,
        severity: Severity::Warning,
        clause: "TS 23.003",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The location is well formed and names no place.",
        reason: "Devices send all zeros, a cell of all F, a reserved area code or the MAC 020000000000 when they do not know the real value or may not read it. In an emergency request, a PIDF that is empty or at latitude and longitude 0 counts too.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0000000000000000", CLEAN),
    },
    Entry {
        rule: Rule::WlanFormat,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3 item 8",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The access point's MAC is not 12 hex digits.",
        reason: "From release 12 it has no delimiters, and a look-up by text misses any other spelling.",
        example: Example::Value(
            "IEEE-802.11;i-wlan-node-id=00:0c:f1:12:60:28",
            "IEEE-802.11;i-wlan-node-id=000cf1126028",
        ),
    },
    Entry {
        rule: Rule::DvbFormat,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3 item 16",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The DVB-RCS2 node identity is not four quoted hex fields of 2, 2, 4 and 6 digits.",
        reason: "Without the quotes, its commas start new values.",
        example: Example::Value(
            "DVB-RCS2;dvb-rcs2-node-id=3A,F5,EA23,E40AB9",
            "DVB-RCS2;dvb-rcs2-node-id=\"3A,F5,EA23,E40AB9\"",
        ),
    },
];

#[inline]
pub(super) fn check(value: &Value, out: &mut Vec<Finding>) {
    match &value.location {
        Some(location) if value.known && value.parameters().len() == 1 + usize::from(value.network_provided) => {
            judge(value, location, out);
        }
        Some(_) if value.known => {
            // Each parameter once, though it may stand twice.
            let mut locations: Vec<_> =
                value.locations().filter(|location| location.key.since() <= value.options.release).collect();
            locations.sort_by_key(|location| location.key);
            locations.dedup_by_key(|location| (location.key, location.flaw));
            locations.iter().for_each(|location| judge(value, location, out));
        }
        _ => {}
    }
}

#[inline]
fn judge(value: &Value, location: &Location, out: &mut Vec<Finding>) {
    if let Some(flaw) = location.flaw {
        out.extend(
            flawed(value, location.clone(), flaw)
                .filter(|finding| value.origin == Origin::Pani || finding.rule.name().starts_with("cell-id")),
        );
    }
    if let Some(cell) =
        location.cell().filter(|cell| !cell.plmn.mcc.is_assigned() && location.flaw != Some(Flaw::Placeholder(None)))
    {
        let mcc = cell.plmn.mcc;
        let start = location.span.start;
        out.push(Finding::on_value(Rule::UnknownCountry, value, start..start + 3, move |_| {
            Explanation::new(format!("MCC {mcc} is not assigned to any country")).hint(
                "the identity starts with the MCC in plain digit order, not in the swapped order of the radio encoding",
            )
        }));
    }
}

#[cold]
fn flawed(value: &Value, location: Location, flaw: Flaw) -> Option<Finding> {
    let whole = location.span.clone();
    let (rule, span) = match flaw {
        Flaw::Digits(at) => (Rule::CellDigits, whole.start + at..whole.start + at + 1),
        Flaw::Length => (Rule::CellLength, whole),
        Flaw::Lowercase => (Rule::CellLowercase, whole),
        Flaw::MncLength => (Rule::MncLength, location.group(|part| part == Part::Mnc)?),
        Flaw::Placeholder(part) => (Rule::Placeholder, location.group(|other| Some(other) == part).unwrap_or(whole)),
        Flaw::MacFormat => (Rule::WlanFormat, whole),
        Flaw::DvbFormat => (Rule::DvbFormat, whole),
    };
    Some(Finding::on_value(rule, value, span, move |value| explain(value, &location, flaw)))
}

/// `MCC 262, MNC 01, …` for digits that stand in this order.
fn spelled(text: &str, groups: impl Iterator<Item = (Part, std::ops::Range<usize>)>) -> String {
    groups.map(|(part, span)| format!("{} {}", part.label(), text[span].to_uppercase())).collect::<Vec<_>>().join(", ")
}

fn explain(value: &Value, location: &Location, flaw: Flaw) -> Explanation {
    let text = value.text(&location.span);
    let fields = Some(spelled(&value.raw, location.groups())).filter(|fields| !fields.is_empty());
    match flaw {
        Flaw::Digits(at) if text.as_bytes()[at].is_ascii_hexdigit() => {
            let filler = if text[at..].starts_with(['f', 'F']) {
                "a two-digit MNC is sent without the filler F"
            } else {
                "the length implies that this digit is part of MCC or MNC"
            };
            Explanation::new(format!("the {} is not decimal", if at < 3 { "MCC" } else { "MNC" })).hint(filler)
        }
        Flaw::Digits(_) => Explanation::new("cell identity has a character that is no hex digit")
            .hint("the fields follow each other without separators or prefixes"),
        Flaw::Length => wrong_length(value, location, text),
        Flaw::Lowercase => Explanation::new("3GPP2 identity has lower-case digits")
            .hint(format!("send {}", quote(&text.to_uppercase()))),
        Flaw::MncLength => {
            let (mcc, implied) = location.cell().map_or((Mcc(0), 0), |cell| (cell.plmn.mcc, cell.plmn.mnc_digits));
            let hint = if implied == 3 {
                "one field has a digit too many; the cell is often padded to 8 digits"
            } else {
                "one field lacks a digit; a leading zero is often dropped"
            };
            Explanation::new(format!("the length implies a {implied}-digit MNC, which MCC {mcc} does not use"))
                .label(fields)
                .hint(hint)
        }
        Flaw::Placeholder(part) => Explanation::new(match part {
            Some(part) if part.is_area() => format!("the {} is a reserved value", part.label()),
            Some(_) => "the cell is all F".to_owned(),
            None if location.key.is_3gpp_cell() => "the cell identity is all zeros".to_owned(),
            None => "the access point's MAC is a placeholder".to_owned(),
        })
        .hint("the sender did not know its location, or was not allowed to read it"),
        Flaw::MacFormat => Explanation::new("access point's MAC is not 12 hex digits").hint(match location.place {
            Place::Mac(address) => format!("send it without delimiters: {}", quote(&format!("{address:012x}"))),
            _ => "send the BSSID, as in 000cf1126028".to_owned(),
        }),
        Flaw::DvbFormat if location.usable => {
            Explanation::new("DVB-RCS2 node identity is not quoted").hint("put it in double quotes")
        }
        Flaw::DvbFormat => Explanation::new("DVB-RCS2 node identity is not four hex fields")
            .hint("send NCC, satellite, beam and SVN-MAC, as in \"3A,F5,EA23,E40AB9\""),
    }
}

/// `16 to 19`, or `20, 21, 31 or 32`
fn lengths(layouts: &[&Layout]) -> String {
    let mut all: Vec<_> = layouts.iter().flat_map(|layout| layout.lengths()).collect();
    all.sort_unstable();
    all.dedup();
    match &all[..] {
        [first, _, .., last] if last - first + 1 == all.len() => format!("{first} to {last}"),
        [rest @ .., last] if !rest.is_empty() => {
            format!("{} or {last}", rest.iter().map(usize::to_string).collect::<Vec<_>>().join(", "))
        }
        _ => all.iter().map(usize::to_string).collect(),
    }
}

fn wrong_length(value: &Value, location: &Location, text: &str) -> Explanation {
    let Some(access) = value.access else { return Explanation::default() };
    let layouts: Vec<_> = access.layouts_for(location.key, value.options.release).collect();
    let words = Explanation::new(format!(
        "cell identity has {} digits; {} needs {}",
        text.len(),
        access.family.title(),
        lengths(&layouts)
    ));
    let Some(layout) = layouts.first() else { return words };
    let fits = |layout: &&Layout| layout.lengths().contains(&text.len());
    if layout.has_plmn() && matches!(text.len(), 5 | 6) && text.bytes().all(|b| b.is_ascii_digit()) {
        return words.hint("this is only a PLMN (MCC and MNC); the area and the cell must follow it");
    }
    let mnc_digits = text.get(..3).and_then(|mcc| Mcc(mcc.parse().ok()?).mnc_digits());
    if let (&[(area, _), (cell, digits), ..], true) = (layout.parts, layout.has_plmn())
        && area.is_area()
        && let Some(mnc @ (2 | 3)) =
            text.len().checked_sub(3 + digits).filter(|mnc| mnc_digits.is_none_or(|usual| usual == *mnc))
    {
        let fields =
            spelled(text, [(Part::Mcc, 0..3), (Part::Mnc, 3..3 + mnc), (cell, 3 + mnc..text.len())].into_iter());
        let area = if area == Part::Tac { "tracking" } else { "location" };
        return words.label(fields).hint(format!("the {area} area code is missing between MNC and {}", cell.label()));
    }
    let other = ACCESSES.iter().find(|other| {
        other.layouts_for(location.key, Release::R18).any(|layout| fits(&layout) && layout.parts.len() > 1)
    });
    words.hint(if let Some(later) = access.layouts_for(location.key, Release::R18).find(fits) {
        format!("this length is legal from release {}", later.since)
    } else if layout.has_plmn() && text.len() > *layout.lengths().end() && text.bytes().all(|b| b.is_ascii_digit()) {
        "area and cell seem to be in decimal; they are sent in hex".to_owned()
    } else if let Some(other) =
        other.filter(|other| other.name != access.name && other.family != crate::protocols::pani::Family::Other)
    {
        format!("this is the length of a {} identity; the access type may be wrong", other.name)
    } else if text.len() < *layout.lengths().start() {
        "leading zeros may have been dropped; each field has a fixed number of digits".to_owned()
    } else {
        format!(
            "the fields are {}",
            layout
                .parts
                .iter()
                .map(|(part, digits)| format!("{} ({digits})", part.label()))
                .collect::<Vec<_>>()
                .join(", ")
        )
    })
}
