//! Gathers the files that a command reads, so that none of its outputs replaces one.

use std::path::PathBuf;

use super::console::Console;
use crate::analysis::engine::Settings;
use crate::analysis::rules::Severity;
use crate::input::capture::Inputs;
use crate::output::outputs::Outputs;

/// The outputs of a command that reads these inputs under these settings.
pub fn outputs(inputs: Inputs, settings: &Settings, fail_on: Option<Severity>, console: &Console) -> Outputs {
    let mut outputs = Outputs::default();
    outputs.protect(inputs);
    let others: Vec<&PathBuf> = settings.files.iter().chain(console.key().and_then(|key| key.file.as_ref())).collect();
    outputs.protect(Inputs::find(&others));
    // The exit code of `--fail-on` has to cover the whole input, even if only `head` reads the output.
    outputs.outlives_reader = fail_on.is_some();
    outputs
}
