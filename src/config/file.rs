//! The TOML file. Every mistake names its line and, where there is one, the nearest right name.

use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::analysis::engine::Settings;
use crate::analysis::psaps::PsapTable;
use crate::analysis::rules::{Rule, Severity, Waiver};
use crate::base::text::{nearest, printable, quote, unknown};
use crate::base::time::{Nanos, SECOND};
use crate::base::zone::Zone;
use crate::protocols::emergency::Target;
use crate::protocols::pani::{Mcc, Release, Side};

/// Each table with its keys; the top level has no name.
const KEYS: [(&str, &[&str]); 6] = [
    (
        "",
        &[
            "release",
            "prefer",
            "nass",
            "cells",
            "gnb_id_bits",
            "network",
            "emergency",
            "rules",
            "waive",
            "psap",
            "history",
            "names",
            "time_zone",
        ],
    ),
    ("network", &["pcscf", "ue", "lrf", "privileged", "link_headers"]),
    (
        "emergency",
        &[
            "home_mcc",
            "home_dsl_prefixes",
            "numbers",
            "roaming_numbers",
            "stall_seconds",
            "ring_seconds",
            "boundaries",
            "boundary_name",
        ],
    ),
    ("[waive]", &["rule", "when", "reason"]),
    ("history", &["keep_days"]),
    ("[psap]", &["name", "targets", "backup", "default"]),
];

type Item<'a> = Spanned<DeValue<'a>>;
/// An offset in the file, and the cause.
type Fault = (usize, String);

/// Reads a single value. Quotes around a number or a truth value make no difference.
fn one<T>(item: &Item, parse: impl Fn(&str) -> Result<T, String>) -> Result<T, Fault> {
    let text = match item.get_ref() {
        DeValue::String(text) => Ok(text.trim().to_owned()),
        DeValue::Integer(number) => Ok(number.to_string()),
        DeValue::Float(number) => Ok(number.to_string()),
        DeValue::Boolean(flag) => Ok(flag.to_string()),
        other => Err(format!("expected a text in quotes, found {}", other.type_str())),
    };
    text.and_then(|text| parse(&text)).map_err(|cause| (item.span().start, cause))
}

/// Reads a list, or one value that stands for a list of one.
fn many<T>(item: &Item, parse: impl Fn(&str) -> Result<T, String>) -> Result<Vec<T>, Fault> {
    match item.get_ref() {
        DeValue::Array(items) => items.iter().map(|item| one(item, &parse)).collect(),
        _ => Ok(vec![one(item, parse)?]),
    }
}

fn mcc(text: &str) -> Result<Mcc, String> {
    let mcc = text.parse().ok().map(Mcc).filter(|mcc| mcc.is_assigned());
    mcc.ok_or_else(|| format!("{} is not an assigned MCC; write three digits, such as \"262\"", quote(text)))
}

fn number(text: &str) -> Result<String, String> {
    let digits = text.replace(['-', '.', ' '], "");
    let dialable = !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit() || b"+*#".contains(&b));
    if dialable { Ok(digits) } else { Err(format!("{} is not a number that can be dialled", quote(text))) }
}

/// A caller's wait. A call is followed for 185 s, so a longer one could never be reached.
fn wait(text: &str) -> Result<Nanos, String> {
    let seconds = text.parse::<f64>().ok().filter(|seconds| *seconds > 0.0 && *seconds <= 185.0);
    let nanos = seconds.map(|seconds| (seconds * SECOND as f64) as Nanos);
    nanos.ok_or_else(|| format!("{} is not a number of seconds above 0 and up to 185", quote(text)))
}

fn header_name(text: &str) -> Result<String, String> {
    let name = text.trim_end_matches(':');
    let is_token = !name.is_empty() && name.bytes().all(crate::protocols::pani::is_token_byte);
    if is_token { Ok(name.into()) } else { Err(format!("{} is not a header's name, such as \"X-Trace\"", quote(text))) }
}

fn level(text: &str) -> Result<Option<Severity>, String> {
    let names = Severity::ALL.iter().map(|severity| severity.name()).chain(["allow"]);
    Severity::from_name(text)
        .map(Some)
        .or(text.eq_ignore_ascii_case("allow").then_some(None))
        .ok_or_else(|| unknown("level", text, names))
}

fn unknown_key(table: &str, key: &str) -> String {
    let place = |table: &str| {
        if table.is_empty() { "at the top, above every [table]".to_owned() } else { format!("under [{table}]") }
    };
    let own = KEYS.iter().filter(|(name, _)| *name == table).flat_map(|(_, keys)| keys.iter().copied());
    let meant = KEYS.iter().find(|(_, keys)| keys.contains(&key)).map(|(home, _)| (key, *home));
    let near = || KEYS.iter().find_map(|(home, keys)| Some((nearest(key, keys.iter().copied())?, *home)));
    match meant.or_else(|| near().filter(|_| nearest(key, own.clone()).is_none())) {
        Some((meant, home)) => format!("unknown key {} here; `{meant}` belongs {}", quote(key), place(home)),
        None => unknown("key", key, own),
    }
}

/// What a configuration gives that is read or checked together with other files.
#[derive(Default)]
pub struct Sources {
    pub cells: Option<PathBuf>,
    pub boundaries: Option<PathBuf>,
    /// The property of a boundary that has its answering point's name.
    pub boundary_name: Option<String>,
    pub psaps: Vec<PsapTable>,
}

fn text(text: &str) -> Result<String, String> {
    if text.is_empty() { Err("the text is empty".to_owned()) } else { Ok(text.to_owned()) }
}

fn days(text: &str) -> Result<u16, String> {
    text.parse()
        .ok()
        .filter(|days| (1..=36_500).contains(days))
        .ok_or_else(|| format!("{} is not a number of days from 1 to 36500", quote(text)))
}

fn flag(text: &str) -> Result<bool, String> {
    text.to_lowercase().parse().map_err(|_| format!("{} is not true or false", quote(text)))
}

struct Reader<'a> {
    settings: &'a mut Settings,
    text: &'a str,
    path: &'a Path,
    sources: Sources,
}

impl Reader<'_> {
    fn table(&mut self, name: &str, table: &DeTable) -> Result<(), Fault> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        for (key, item) in entries {
            let word = key.get_ref().trim().to_lowercase();
            let at = key.span().start;
            match (name, word.as_str(), item.get_ref()) {
                ("", "network" | "emergency" | "rules" | "history" | "names", DeValue::Table(inner)) => {
                    self.table(&word, inner)?;
                }
                ("", "network" | "emergency" | "rules" | "history" | "names", _) => {
                    return Err((at, format!("`{word}` is a table; write [{word}]")));
                }
                ("", "waive", DeValue::Array(items)) => items.iter().try_for_each(|item| self.waiver(item))?,
                ("", "waive", _) => self.waiver(item)?,
                ("", "psap", DeValue::Array(items)) => items.iter().try_for_each(|item| self.psap(item))?,
                ("", "psap", _) => self.psap(item)?,
                ("names", _, DeValue::Table(_)) => {
                    return Err((at, "put the address in quotes, as in \"192.0.2.1\" = \"name\"".into()));
                }
                ("names", ..) if KEYS.iter().all(|(_, keys)| !keys.contains(&&*word)) => {
                    self.settings
                        .locale
                        .names
                        .add(word.parse().map_err(|cause| (at, cause))?, &printable(&one(item, text)?));
                }
                ("rules", ..) if KEYS.iter().all(|(_, keys)| !keys.contains(&&*word)) => {
                    let rule = Rule::parse_name(&word).map_err(|cause| (at, cause))?;
                    self.settings.policy.set_severity(rule, one(item, level)?);
                }
                _ => self.set(name, &word, item).ok_or_else(|| (at, unknown_key(name, &word)))??,
            }
        }
        Ok(())
    }

    /// Reads one `[[waive]]`.
    fn psap(&mut self, item: &Item) -> Result<(), Fault> {
        let at = item.span().start;
        let DeValue::Table(table) = item.get_ref() else {
            return Err((at, "a PSAP is a table; write [[psap]]".into()));
        };
        let mut psap = PsapTable::default();
        for (key, item) in table {
            match key.get_ref().trim().to_lowercase().as_str() {
                "name" => psap.name = one(item, text)?,
                "targets" => psap.targets = many(item, Target::parse)?,
                "default" => psap.is_default = one(item, flag)?,
                "backup" => {
                    psap.backup = many(item, text)?;
                    psap.place =
                        format!("{}:{}", self.path.display(), self.text[..item.span().start].matches('\n').count() + 1);
                }
                other => return Err((key.span().start, unknown_key("[psap]", other))),
            }
        }
        if psap.name.is_empty() {
            return Err((at, "the PSAP has no `name`".into()));
        }
        self.sources.psaps.push(psap);
        Ok(())
    }

    fn waiver(&mut self, item: &Item) -> Result<(), Fault> {
        let at = item.span().start;
        let DeValue::Table(table) = item.get_ref() else {
            return Err((at, "a waiver is a table; write [[waive]]".into()));
        };
        let mut rule = None;
        let mut when = None;
        let mut reason = None;
        for (key, item) in table {
            match key.get_ref().trim().to_lowercase().as_str() {
                "rule" => rule = Some(one(item, Rule::parse_name)?),
                "when" => when = Some((item.span().start, one(item, |text| Ok(text.to_owned()))?)),
                "reason" => reason = Some(one(item, |text| Ok(text.to_owned()))?),
                other => return Err((key.span().start, unknown_key("[waive]", other))),
            }
        }
        let rule = rule.ok_or((at, "the waiver names no `rule`".to_owned()))?;
        let (at, when) = when.unwrap_or_default();
        let condition = super::waivers::condition(rule, &when, &self.settings.locale).map_err(|cause| (at, cause))?;
        let waiver = Waiver {
            rule,
            when: Some(when).filter(|when| !when.is_empty()),
            reason: reason.filter(|reason| !reason.is_empty()),
        };
        self.settings.waivers.push((waiver.into(), condition));
        Ok(())
    }

    /// Returns `None` for an unknown key.
    fn set(&mut self, table: &str, key: &str, item: &Item) -> Option<Result<(), Fault>> {
        let Settings { pani, numbers, topology, policy, keep_days, locale, .. } = &mut *self.settings;
        let beside = |name: &str| text(name).map(|name| self.path.with_file_name("").join(name.replace('\\', "/")));
        let bits = |text: &str| {
            text.parse()
                .ok()
                .filter(|bits| (22..=32).contains(bits))
                .ok_or("a gNB identifier has 22 to 32 bits".to_owned())
        };

        Some(match (table, key) {
            ("", "release") => one(item, Release::parse_name).map(|release| pani.release = release),
            ("", "prefer") => one(item, Side::parse_name).map(|side| policy.prefer = side),
            ("", "time_zone") => one(item, Zone::parse).map(|zone| locale.zone = zone),
            ("", "nass") => one(item, flag).map(|nass| policy.nass = nass),
            ("", "cells") => one(item, beside).map(|path| self.sources.cells = Some(path)),
            ("emergency", "boundaries") => one(item, beside).map(|path| self.sources.boundaries = Some(path)),
            ("emergency", "boundary_name") => one(item, text).map(|name| self.sources.boundary_name = Some(name)),
            ("", "gnb_id_bits") => one(item, bits).map(|bits| pani.gnb_bits = Some(bits)),
            ("network", "pcscf") => many(item, str::parse).map(|hosts| topology.pcscf = hosts),
            ("network", "ue") => many(item, str::parse).map(|hosts| topology.ue = hosts),
            ("network", "lrf") => many(item, str::parse).map(|hosts| topology.lrf = hosts),
            ("network", "privileged") => many(item, str::parse).map(|hosts| topology.privileged = hosts),
            ("network", "link_headers") => many(item, header_name).map(|names| topology.link_headers = names),
            ("emergency", "home_mcc") => many(item, mcc).map(|mccs| policy.home.mccs = mccs),
            ("emergency", "home_dsl_prefixes") => many(item, text).map(|prefixes| policy.home.dsl_prefixes = prefixes),
            ("emergency", "stall_seconds") => one(item, wait).map(|wait| policy.waits.stall = wait),
            ("emergency", "ring_seconds") => one(item, wait).map(|wait| policy.waits.ring = wait),
            ("history", "keep_days") => one(item, days).map(|days| *keep_days = Some(days)),
            ("emergency", "numbers") => many(item, number).map(|own| numbers.own = Some(own)),
            ("emergency", "roaming_numbers") => many(item, number).map(|roaming| numbers.roaming = roaming),
            _ => return None,
        })
    }
}

/// Applies the file's settings, and returns the cell table that it names.
pub fn apply(text: &str, path: &Path, settings: &mut Settings) -> anyhow::Result<Sources> {
    let mut reader = Reader { settings, text, path, sources: Sources::default() };
    let parsed =
        DeTable::parse(text).map_err(|error| (error.span().map_or(0, |span| span.start), error.message().to_owned()));
    if let Err((at, cause)) = parsed.and_then(|table| reader.table("", table.get_ref())) {
        let number = text[..text.floor_char_boundary(at)].matches('\n').count();
        let line = text.lines().nth(number).unwrap_or_default();
        let advice = if line.contains(['“', '”', '„', '‘', '’']) {
            "; use straight quotes"
        } else if line.contains('\u{a0}') {
            "; the line has a no-break space, so type its spaces anew"
        } else if cause.contains("leading zero") {
            "; put it in quotes, which keep the zeros"
        } else if line.contains('\\') {
            "; write a path with / or in 'single quotes'"
        } else {
            ""
        };
        anyhow::bail!(
            "{}:{}: {cause}{advice}\n  {}",
            path.display(),
            number + 1,
            printable(crate::base::text::clip(line, 200))
        );
    }
    reader.settings.numbers.home.clone_from(&reader.settings.policy.home.mccs);
    Ok(reader.sources)
}
