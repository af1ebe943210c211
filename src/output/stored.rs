//! Reads a JSON report back, of this or any earlier schema.

use std::io::Read;

use anyhow::{Context, bail};
use serde::Deserialize;

use crate::base::saved_text::SavedText;
use crate::results::stats::{Report, SCHEMA};

/// A report of this schema, which a later release wrote.
#[derive(Debug)]
pub struct TooNew(u32);

impl std::fmt::Display for TooNew {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "the report has schema {}, and this paniscope reads up to schema {SCHEMA}; use a newer paniscope",
            self.0
        )
    }
}

/// The keys that every report has had.
#[derive(Deserialize)]
struct Versioned {
    schema: u32,
    messages: Option<serde::de::IgnoredAny>,
}

/// Whether a file is a JSON report, and not a capture or a log in JSON.
pub fn is_report(path: &std::path::Path) -> bool {
    let Ok(text) = SavedText::open(path) else { return false };
    let first = Versioned::deserialize(&mut serde_json::Deserializer::from_reader(std::io::BufReader::new(text)));
    first.is_ok_and(|first| first.messages.is_some())
}

pub fn read(source: impl Read + Send) -> anyhow::Result<Report> {
    const NO_REPORT: &str = "this is not a report from `paniscope report --format json`";
    let text = SavedText::new(source)?.into_string()?;
    match serde_json::from_str(&text).context(NO_REPORT)? {
        Versioned { schema, .. } if schema > SCHEMA => bail!(TooNew(schema)),
        Versioned { schema: SCHEMA, messages: Some(_) } => {
            let mut report: Report =
                serde_json::from_str(&text).context("the report is damaged, or from a newer paniscope")?;
            report.upgrade();
            Ok(report)
        }
        _ => bail!(NO_REPORT),
    }
}
