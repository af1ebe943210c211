//! Fills the analysis's settings from the TOML file and from the arguments, which win.

pub mod file;
mod waivers;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Context;

use crate::analysis::cells::CellTable;
use crate::analysis::engine::Settings;
use crate::analysis::psaps::{RoutingPlan, read_features};
use crate::analysis::rules::Rule;
use crate::base::hosts::Hosts;
use crate::base::saved_text::SavedText;
use crate::base::zone::Zone;
use crate::input::net::esp::KeyTable;
use crate::input::net::tls::KeyLog;
use crate::protocols::emergency::Target;
use crate::protocols::pani::Release;

/// The command-line options that bear on the analysis.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Rules")]
pub struct Choices {
    /// Read settings from a TOML file
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Judge by this release of TS 24.229: 7, 8, 12 or 18 [default: 18]
    #[arg(long, value_parser = Release::parse_name)]
    pub release: Option<Release>,
    /// The zone in which times are shown and typed: a name such as Europe/Berlin, an offset, or local. Data formats stay in UTC
    #[arg(long, value_name = "ZONE", value_parser = Zone::parse, allow_hyphen_values = true, help_heading = "Output")]
    pub tz: Option<Zone>,
    /// Check cells against this CSV table
    #[arg(long, value_name = "FILE")]
    pub cells: Option<PathBuf>,
    /// A P-CSCF's address, address:port or network (repeatable)
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',')]
    pub pcscf: Vec<Hosts>,
    /// Turn a rule off (repeatable)
    #[arg(long, value_name = "RULE", value_delimiter = ',', value_parser = Rule::parse_name)]
    pub allow: Vec<Rule>,
    /// Decrypt ESP with the keys in Wireshark's esp_sa table
    #[arg(long, value_name = "FILE")]
    #[allow(clippy::doc_markdown, reason = "this is help text")]
    pub esp_keys: Option<PathBuf>,
    /// Decrypt ESP with keys taken from registrations in the capture
    #[arg(long)]
    pub learn_keys: bool,
    /// Decrypt TLS with the secrets in this SSLKEYLOGFILE, which is followed as it grows
    #[arg(long, value_name = "FILE")]
    pub tls_keys: Option<PathBuf>,
}

fn add_plan(sources: &file::Sources, settings: &mut Settings, warnings: &mut Vec<String>) -> anyhow::Result<()> {
    let read = |path| read_features(path, sources.boundary_name.as_deref());
    let features = sources.boundaries.as_deref().map(read).transpose()?.unwrap_or_default();
    let Some(plan) = RoutingPlan::new(&sources.psaps, features, settings.policy.cells.as_deref(), warnings)? else {
        return Ok(());
    };
    for (target, psap) in plan.targets() {
        if let (Target::Address { ip, port: None }, Some(psap)) = (target, psap) {
            settings.locale.names.add((*ip).into(), &psap.name);
        }
    }
    settings.numbers.psaps = Arc::new(plan.targets().map(|(target, _)| target.clone()).collect());
    settings.policy.plan = Some(Arc::new(plan));
    Ok(())
}

impl Choices {
    /// The settings, and warnings about rows of the cell table and the key files.
    ///
    /// With `is_redacted`, messages about the cell table only say that something is wrong, since its name and its rows
    /// tell where callers are.
    pub fn load(&self, is_redacted: bool) -> anyhow::Result<(Settings, Vec<String>)> {
        let mut settings = Settings::default();
        let mut sources = file::Sources::default();
        let mut warnings = Vec::new();
        if let Some(path) = &self.config {
            let text =
                SavedText::open(path).and_then(SavedText::into_string).with_context(|| path.display().to_string())?;
            sources = file::apply(&text, path, &mut settings)?;
        }
        if let Some(path) = self.cells.as_ref().or(sources.cells.as_ref()) {
            let table;
            (table, warnings) = match CellTable::load(path) {
                Err(_) if is_redacted => {
                    anyhow::bail!("the cell table cannot be used; run without --redact to see why")
                }
                Ok((table, warnings)) if is_redacted && !warnings.is_empty() => {
                    (table, vec!["the cell table has faulty rows; run without --redact to see them".into()])
                }
                loaded => loaded?,
            };
            settings.policy.cells = Some(Arc::new(table));
        }
        add_plan(&sources, &mut settings, &mut warnings)?;
        settings.locale.zone = self.tz.clone().unwrap_or(settings.locale.zone);
        settings.pani.release = self.release.unwrap_or(settings.pani.release);
        settings.topology.pcscf.extend(&self.pcscf);
        self.allow.iter().for_each(|rule| settings.policy.set_severity(*rule, None));
        waivers::add_allowed(&mut settings);
        settings.keys.esp =
            self.esp_keys.as_deref().map(|path| KeyTable::load(path, &mut warnings)).transpose()?.map(Arc::new);
        settings.keys.tls =
            self.tls_keys.as_deref().map(|path| KeyLog::load(path, &mut warnings)).transpose()?.map(Arc::new);
        settings.learn_keys = self.learn_keys;
        let files = [&self.config, &self.cells, &sources.cells, &sources.boundaries, &self.esp_keys, &self.tls_keys];
        settings.files = files.into_iter().flatten().filter(|path| path.exists()).cloned().collect();
        Ok((settings, warnings))
    }
}
