//! What the output options mean: the redaction key, and a place to write that no capture is behind.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::args::Redaction;
use crate::output::destination::Destination;
use crate::output::redact::Redactor;
use crate::record::Settings;

/// Phone numbers are few enough to try them all, so the key must be too long to guess.
const MIN_KEY: usize = 16;

pub fn redactor(args: &Redaction, settings: &Settings) -> Result<Option<Arc<Redactor>>> {
    if !args.redact {
        return Ok(None);
    }
    let mut key = vec![0; 32];
    match (&args.redact_key, std::env::var_os("PANISCOPE_REDACT_KEY")) {
        (Some(path), _) => key = std::fs::read(path).with_context(|| path.display().to_string())?.trim_ascii().to_vec(),
        (None, Some(text)) => key = text.as_encoded_bytes().trim_ascii().to_vec(),
        (None, None) => getrandom::fill(&mut key).map_err(|error| anyhow::anyhow!("no random key: {error}"))?,
    }
    ensure!(
        key.len() >= MIN_KEY,
        "the redaction key needs at least {MIN_KEY} bytes; make one with `openssl rand -hex 32`"
    );
    Ok(Some(Arc::new(Redactor::new(&key, settings)?)))
}

pub fn destination(path: Option<&Path>) -> Result<Destination> {
    Ok(path.filter(|path| path.as_os_str() != "-").map_or_else(Destination::stdout, Destination::staged)?)
}

pub fn deliver(mut out: Destination, bytes: &[u8]) -> Result<()> {
    out.write_all(bytes)?;
    Ok(out.commit()?)
}
