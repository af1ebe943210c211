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

/// Whether a file starts as a JSON report does. A log in JSON has no `schema` beside a count of `inputs`.
pub fn is_report(path: &std::path::Path) -> bool {
    let mut start = Vec::new();
    let read = SavedText::open(path).and_then(|text| text.take(1 << 16).read_to_end(&mut start));
    let has = |key: &str| memchr::memmem::find(&start, key.as_bytes()).is_some();
    let has_keys = has("\"schema\"") && has("\"inputs\"") || has("\"emergency_calls_with_findings\"");
    read.is_ok() && start.trim_ascii_start().starts_with(b"{") && has_keys
}

pub fn read(source: impl Read + Send) -> anyhow::Result<Report> {
    #[derive(Deserialize)]
    struct Versioned {
        schema: u32,
        messages: Option<serde::de::IgnoredAny>,
    }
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
