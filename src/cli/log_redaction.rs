//! Under `--redact`: the key of the run, and diagnostics without file names, which often hold a subscriber's number.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, ensure};
use clap::ArgMatches;

use crate::analysis::engine::Settings;
use crate::config::Choices;
use crate::input::capture::Damage;
use crate::results::filter::Mistake;
use crate::results::redact::Redactor;

/// Phone numbers are few enough to try them all, so the key must be too long to guess.
const MIN_KEY: usize = 16;

struct LogRedaction {
    key: Vec<u8>,
    key_file: Option<PathBuf>,
    redactor: Redactor,
    /// Those on the command line, the longest first.
    paths: Vec<String>,
}

static LOG_REDACTION: OnceLock<LogRedaction> = OnceLock::new();

fn key(path: Option<&PathBuf>) -> Result<Vec<u8>> {
    let mut key = vec![0; 32];
    match (path, std::env::var_os("PANISCOPE_REDACT_KEY")) {
        (Some(path), _) => key = std::fs::read(path).with_context(|| path.display().to_string())?.trim_ascii().to_vec(),
        (None, Some(text)) => key = text.as_encoded_bytes().trim_ascii().to_vec(),
        (None, None) => getrandom::fill(&mut key).map_err(|error| anyhow::anyhow!("no random key: {error}"))?,
    }
    ensure!(
        key.len() >= MIN_KEY,
        "the redaction key needs at least {MIN_KEY} bytes; make one with `openssl rand -hex 32`"
    );
    Ok(key)
}

/// Takes effect if the arguments have `--redact`.
pub fn begin(matches: &ArgMatches) -> Result<()> {
    let matches = matches.subcommand().map_or(matches, |(_, own)| own);
    if !matches!(matches.try_get_one("redact"), Ok(Some(true))) {
        return Ok(());
    }
    let key_file = matches.try_get_one::<PathBuf>("redact_key").ok().flatten().cloned();
    let key = key(key_file.as_ref())?;
    let paths = matches.ids().filter_map(|id| matches.try_get_many::<PathBuf>(id.as_str()).ok()?).flatten();
    let mut paths: Vec<_> =
        paths.map(|path| path.display().to_string()).filter(|path| path != "-" && !path.is_empty()).collect();
    paths.sort_by_key(|path| std::cmp::Reverse(path.len()));
    let redactor = Redactor::new(&key, &Settings::default())?;
    LOG_REDACTION.get_or_init(|| LogRedaction { key, key_file, redactor, paths });
    Ok(())
}

pub fn key_file() -> Option<&'static PathBuf> {
    LOG_REDACTION.get()?.key_file.as_ref()
}

/// Returns `None` without `--redact`.
pub fn redactor(settings: &Settings) -> Result<Option<Arc<Redactor>>> {
    LOG_REDACTION.get().map(|log_redaction| Redactor::new(&log_redaction.key, settings).map(Arc::new)).transpose()
}

/// The settings and their warnings. Under `--redact`, nothing in them quotes the cell table or names its file.
pub fn load_settings(choices: &Choices) -> Result<(Settings, Vec<String>)> {
    choices.load(LOG_REDACTION.get().is_some()).inspect(|(settings, _)| {
        settings.names.show();
        crate::base::zone::Zone::show(settings.zone.as_ref());
    })
}

/// A path as a diagnostic may show it.
pub fn path(path: &Path) -> String {
    let name = path.display().to_string();
    LOG_REDACTION.get().map_or_else(|| name.clone(), |log_redaction| log_redaction.redactor.file(&name))
}

/// Damage as a diagnostic may show it.
pub fn damage(damage: &Damage) -> Damage {
    let mut damage = damage.clone();
    if let Some(log_redaction) = LOG_REDACTION.get() {
        log_redaction.redactor.damage(&mut damage);
    }
    damage
}

/// Replaces the paths of the command line, and those below them, wherever they stand in a diagnostic.
pub fn text(mut rest: &str) -> String {
    let Some(LogRedaction { redactor, paths, .. }) = LOG_REDACTION.get() else { return rest.into() };
    let mut shown = String::new();
    while let Some(first) = rest.chars().next() {
        let at_word = shown.chars().next_back().is_none_or(|last| " `\n".contains(last));
        let length = paths.iter().filter(|_| at_word).find_map(|path| match rest.strip_prefix(path.as_str())? {
            below if below.starts_with('/') || path.ends_with('/') => {
                Some(path.len() + below.find(": ").unwrap_or(below.len()))
            }
            after => after.chars().next().is_none_or(|next| " `:;,\n".contains(next)).then_some(path.len()),
        });
        match length {
            Some(length) => shown += &redactor.file(&rest[..length]),
            None => shown.push(first),
        }
        rest = &rest[length.unwrap_or(first.len_utf8())..];
    }
    // What is quoted from a file, such as a row of the cell table, stands in backticks.
    let pieces = shown.split('`').enumerate().map(|(index, piece)| {
        if index % 2 == 1 && piece.contains(|c: char| c.is_ascii_digit() || c == '@') {
            redactor.name(piece)
        } else {
            piece.into()
        }
    });
    pieces.collect::<Vec<_>>().join("`")
}

/// Under `--redact`, the filter is not repeated, since it may name a subscriber.
pub fn mistake(mistake: Mistake) -> anyhow::Error {
    if LOG_REDACTION.get().is_some() {
        anyhow::anyhow!("bad filter at character {}: {}", mistake.span.start + 1, mistake.message)
    } else {
        mistake.into()
    }
}
