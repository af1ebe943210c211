//! The secret from which a run's pseudonyms are made.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};

/// Phone numbers are few enough to try them all, so the key must be too long to guess.
const MIN_LENGTH: usize = 16;

pub struct RedactionKey {
    pub bytes: Vec<u8>,
    /// The file that it was read from, which no output may replace.
    pub file: Option<PathBuf>,
    /// What was added to the user's key to make that of one history. The history has to store it.
    pub salt: Option<String>,
}

impl RedactionKey {
    /// Takes the key that the user gave. Without one, a run has a key of its own, unless it adds to a history: there a
    /// caller must have the same pseudonym in every run.
    pub fn choose(given_file: Option<&Path>, history: Option<&Path>) -> Result<Self> {
        let key = match (given_file, std::env::var_os("PANISCOPE_REDACT_KEY")) {
            (Some(file), _) => Self::read(file)?,
            (None, Some(text)) => Self { bytes: text.as_encoded_bytes().trim_ascii().to_vec(), file: None, salt: None },
            (None, None) if let Some(history) = history => Self::of_history(history)?,
            (None, None) => Self { bytes: random_text()?.into(), file: None, salt: None },
        };
        ensure!(
            key.bytes.len() >= MIN_LENGTH,
            "the redaction key needs at least {MIN_LENGTH} bytes; make one with `openssl rand -hex 32`"
        );
        Ok(key)
    }

    fn read(file: &Path) -> Result<Self> {
        let text = std::fs::read(file).with_context(|| file.display().to_string())?;
        Ok(Self { bytes: text.trim_ascii().to_vec(), file: Some(file.into()), salt: None })
    }

    /// Each history has a key of its own, so that the pseudonyms of two cannot be matched.
    fn of_history(history: &Path) -> Result<Self> {
        let mut key = Self::of_user()?;
        let salt = crate::history::stored_salt(history).map_or_else(random_text, Ok)?;
        key.bytes.extend(salt.bytes());
        key.salt = Some(salt);
        Ok(key)
    }

    /// The key in the user's state directory, which is made when it is first needed. It is kept away from the history,
    /// so that a copy of the history does not take it along.
    fn of_user() -> Result<Self> {
        let advice = "a redacted history needs a lasting key; give one with --redact-key";
        let directory = xdg::BaseDirectories::with_prefix("paniscope").get_state_home().context(advice)?;
        let file = directory.join("redact.key");
        if !file.exists() {
            create(&directory, &file, &random_text()?)
                .with_context(|| format!("{advice}, or make {} writable", directory.display()))?;
        }
        Self::read(&file)
    }
}

fn random_text() -> Result<String> {
    let mut bytes = [0u8; 32];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("no random key: {error}"))?;
    Ok(crate::base::text::joined(bytes.map(|byte| format!("{byte:02x}")), ""))
}

/// Writes the file for its owner alone. If two runs do so at once, the first one's key stays.
fn create(directory: &Path, file: &Path, key: &str) -> io::Result<()> {
    std::fs::create_dir_all(directory)?;
    let mut draft = tempfile::NamedTempFile::new_in(directory)?;
    writeln!(draft, "{key}")?;
    draft.as_file().sync_all()?;
    match draft.persist_noclobber(file) {
        Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
        _ => Ok(()),
    }
}
