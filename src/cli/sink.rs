//! A place to write that no capture is behind.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::output::destination::Destination;

/// Refuses an output path that `is_input` recognises.
pub fn guard(path: &Path, is_input: impl FnOnce(&Path) -> bool) -> Result<()> {
    ensure!(!is_input(path), "{} is an input, and is not overwritten; choose another name", path.display());
    Ok(())
}

pub fn destination(path: Option<&Path>) -> Result<Destination> {
    Ok(path.filter(|path| path.as_os_str() != "-").map_or_else(Destination::stdout, Destination::staged)?)
}

pub fn deliver(mut out: Destination, bytes: &[u8]) -> Result<()> {
    out.write_all(bytes)?;
    Ok(out.commit()?)
}
