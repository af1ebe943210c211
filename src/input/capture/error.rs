//! What went wrong with an input.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::base::text::printable;

/// An input that could not be read, or a damaged place in one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Damage {
    /// The file or interface.
    pub file: String,
    /// Where the damage starts, in bytes after decompression. None if the input did not open.
    pub offset: Option<u64>,
    /// The cause, as a sentence.
    pub cause: String,
}

impl Damage {
    pub(crate) fn unopened(file: &str, error: &std::io::Error) -> Self {
        let cause = error.to_string();
        Self { file: file.into(), offset: None, cause: cause.split(" (os error").next().unwrap_or_default().into() }
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", printable(&self.file))?;
        if let Some(offset) = self.offset {
            write!(f, "at offset {offset}: ")?;
        }
        f.write_str(&printable(&self.cause))
    }
}

impl std::error::Error for Damage {}
