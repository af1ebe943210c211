//! A place to write that no capture is behind.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use crate::output::destination::Destination;

pub fn destination(path: Option<&Path>) -> Result<Destination> {
    Ok(path.filter(|path| path.as_os_str() != "-").map_or_else(Destination::stdout, Destination::staged)?)
}

pub fn deliver(mut out: Destination, bytes: &[u8]) -> Result<()> {
    out.write_all(bytes)?;
    Ok(out.commit()?)
}
