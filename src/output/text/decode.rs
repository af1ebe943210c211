//! A value field by field.

use super::{Paint, finding};
use crate::analysis::engine::Settings;
use crate::base::text::{hex_value, joined, printable};
use crate::protocols::pani::{Key, Location, Part, Value};
use crate::results::rows::{Decoded, Diagnosis, EcallRow, LocationRow};

/// One line of a decoded value. `part` is set for a digit group of the identity.
pub struct Fact {
    pub name: String,
    pub text: String,
    pub part: Option<Part>,
}

pub fn facts(value: &Value, settings: &Settings) -> Vec<Fact> {
    let fact =
        |name: &str, text: String| Fact { name: printable(name).into(), text: printable(&text).into(), part: None };
    let family = value.family().map(|family| format!(" ({family})")).unwrap_or_default();
    let sender = if value.network_provided { "network" } else { "UE" };
    let mut facts = vec![fact("access", format!("{}{family}, from the {sender}", value.access_name()))];
    for (part, span) in value.location.iter().flat_map(Location::groups) {
        let digits = value.text(&span).to_uppercase();
        let remark = match part {
            Part::Mcc => value.country().map(str::to_owned),
            Part::Mnc => None,
            _ => hex_value(digits.as_bytes()).map(|number| format!("decimal {number}")),
        };
        let split = value.node_and_sector().filter(|_| part.is_cell()).map(|(name, node, sector)| {
            format!("{} {node}, sector {sector}", if name == "rnc" { "RNC".into() } else { name.replace("nb", "NB") })
        });
        let remarks = joined(remark.into_iter().chain(split), "; ");
        facts.push(Fact {
            part: Some(part),
            ..fact(&part.label(), if remarks.is_empty() { digits } else { format!("{digits} ({remarks})") })
        });
    }
    facts.extend(value.mac().map(|mac| fact("MAC", mac)));
    if let Some(site) = settings.policy.cells.as_ref().zip(value.cell()).and_then(|(table, cell)| table.site(cell)) {
        let known = joined(
            [site.name.clone(), site.position.map(|position| position.to_string()), site.psap("").map(String::from)]
                .into_iter()
                .flatten(),
            "; ",
        );
        facts.push(fact("cell table", if known.is_empty() { "listed".into() } else { known }));
    }
    let spelled = value
        .location
        .as_ref()
        .filter(|location| location.layout.is_some() || value.mac().is_some())
        .map(|location| &location.span);
    let rest = value
        .parameters()
        .iter()
        .filter(|p| p.key != Some(Key::NetworkProvided) && (spelled.is_none() || p.value.as_ref() != spelled));
    facts.extend(
        rest.map(|parameter| fact(value.name_of(parameter), value.value_of(parameter).unwrap_or_default().into())),
    );
    facts
}

pub fn render(decoded: &Decoded, settings: &Settings, paint: Paint) -> String {
    let mut lines = Vec::new();
    for value in &decoded.values {
        let facts = facts(value, settings);
        let width = facts.iter().map(|fact| fact.name.chars().count()).max().unwrap_or(0).min(40);
        lines.push(paint.bold(printable(&value.raw)));
        lines.extend(
            facts.iter().map(|fact| format!("  {}  {}", paint.dim(format!("{:width$}", fact.name)), fact.text)),
        );
    }
    if let Some(nai) = &decoded.nai {
        lines.push(paint.bold(printable(&nai.text)));
        lines.extend(nai.value.as_ref().map(|value| format!("  {}  {} {value}", paint.dim("emergency NAI"), nai.form)));
    }
    let others = [
        ("note", decoded.is_bare_cell.then(|| "the access type is a guess from the number of digits".into())),
        ("location", decoded.location.as_ref().map(LocationRow::describe)),
        ("position", decoded.location.as_ref().map(LocationRow::describe_position)),
        ("eCall", decoded.ecall.as_ref().map(EcallRow::describe)),
    ];
    let others = others.into_iter().filter_map(|(name, text)| Some((name, text.filter(|text| !text.is_empty())?)));
    lines.extend(others.map(|(name, text)| format!("  {}  {}", paint.dim(name), printable(&text))));
    if decoded.findings.is_empty() {
        lines.push(format!("  {}", paint.severity(None, "no findings")));
    }
    let findings = decoded.findings.iter().map(|found| finding::render(&Diagnosis::of(found), None, paint));
    lines.join("\n") + "\n\n" + &findings.collect::<String>()
}
