//! What a command says on stderr. Under `--redact` that has no file names, which often hold a subscriber's number.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use clap::ArgMatches;

use super::redaction_key::RedactionKey;
use crate::analysis::engine::Settings;
use crate::base::text::{joined, printable};
use crate::config::Choices;
use crate::input::capture::Damage;
use crate::results::filter::Mistake;
use crate::results::redact::Redactor;

/// Every command is handed one. It also holds the key that the run's outputs are redacted with.
#[derive(Clone, Default)]
pub struct Console {
    redaction: Option<Arc<Redaction>>,
}

struct Redaction {
    key: RedactionKey,
    redactor: Redactor,
    /// Those on the command line, the longest first.
    paths: Vec<String>,
}

impl Redaction {
    /// Replaces the paths of the command line, and those below them, wherever they stand in a diagnostic.
    fn apply(&self, mut rest: &str) -> String {
        let Self { redactor, paths, .. } = self;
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
}

impl Console {
    pub fn new(matches: &ArgMatches) -> Result<Self> {
        let matches = matches.subcommand().map_or(matches, |(_, own)| own);
        if !matches!(matches.try_get_one("redact"), Ok(Some(true))) {
            return Ok(Self::default());
        }
        let path = |name| matches.try_get_one::<PathBuf>(name).ok().flatten().map(PathBuf::as_path);
        let key = RedactionKey::choose(path("redact_key"), path("history"))?;
        let paths = matches.ids().filter_map(|id| matches.try_get_many::<PathBuf>(id.as_str()).ok()?).flatten();
        let mut paths: Vec<_> =
            paths.map(|path| path.display().to_string()).filter(|path| path != "-" && !path.is_empty()).collect();
        paths.sort_by_key(|path| std::cmp::Reverse(path.len()));
        let redactor = Redactor::new(&key.bytes, &Settings::default())?;
        Ok(Self { redaction: Some(Arc::new(Redaction { key, redactor, paths })) })
    }

    /// Writes a diagnostic. A closed stderr is no reason to stop.
    pub fn say(&self, text: impl std::fmt::Display) {
        let mut text = text.to_string();
        if let Some(redaction) = &self.redaction {
            text = redaction.apply(&text);
        }
        let lines = joined(text.lines().map(printable), "\n");
        let _ = std::io::stderr().write_all(format!("paniscope: {lines}\n").as_bytes());
    }

    /// `say` for another thread.
    pub fn speaker(&self) -> impl Fn(String) + Send + Sync + use<> {
        let console = self.clone();
        move |line| console.say(line)
    }

    pub fn key(&self) -> Option<&RedactionKey> {
        self.redaction.as_ref().map(|redaction| &redaction.key)
    }

    /// Returns `None` without `--redact`.
    pub fn redactor(&self, settings: &Settings) -> Result<Option<Arc<Redactor>>> {
        self.redaction.as_ref().map(|redaction| Redactor::new(&redaction.key.bytes, settings).map(Arc::new)).transpose()
    }

    /// The settings and their warnings. Under `--redact`, nothing in them quotes the cell table or names its file.
    pub fn read_settings(&self, choices: &Choices) -> Result<(Settings, Vec<String>)> {
        choices.load(self.redaction.is_some())
    }

    /// Reads the settings, and says their warnings.
    pub fn load_settings(&self, choices: &Choices) -> Result<Settings> {
        let (settings, warnings) = self.read_settings(choices)?;
        warnings.iter().for_each(|warning| self.say(warning));
        Ok(settings)
    }

    /// A path as a diagnostic may show it.
    pub fn path(&self, path: &Path) -> String {
        let name = path.display().to_string();
        self.redaction.as_ref().map_or_else(|| name.clone(), |redaction| redaction.redactor.file(&name))
    }

    /// Damage as a diagnostic may show it.
    pub fn damage(&self, damage: &Damage) -> Damage {
        let mut damage = damage.clone();
        if let Some(redaction) = &self.redaction {
            redaction.redactor.damage(&mut damage);
        }
        damage
    }

    /// Under `--redact`, the filter is not repeated, since it may name a subscriber.
    pub fn mistake(&self, mistake: Mistake) -> anyhow::Error {
        if self.redaction.is_some() {
            anyhow::anyhow!("bad filter at character {}: {}", mistake.span.start + 1, mistake.message)
        } else {
            mistake.into()
        }
    }
}
