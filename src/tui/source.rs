//! What the dashboard shows: the store that the pipeline fills, and how to read the input again.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use super::store::{Retention, Shared, Store};
use crate::analysis::engine::Settings;
use crate::base::sync::lock;
use crate::input::capture::Files;
use crate::pipeline::{Output, Plan};
use crate::results::filter::{Filter, Mistake, Rows};

/// The input that the dashboard shows, with the store that the pipeline fills.
#[derive(Clone)]
pub struct DashboardInput {
    pub(super) name: String,
    /// This is `None` for a pipe or an interface, which can be read only once.
    pub(super) files: Option<Files>,
    pub(super) plan: Plan,
    pub(super) settings: Arc<Settings>,
    /// Takes every record.
    pub(super) whole: Shared,
    failed: Arc<AtomicBool>,
}

impl DashboardInput {
    pub fn new(name: String, files: Option<Files>, plan: Plan) -> Self {
        let settings = plan.settings.get();
        let retention = Retention::of(files.as_ref());
        let whole = Arc::new(Mutex::new(Store::new(None, settings.clone(), retention)));
        Self { name, files, plan, settings, whole, failed: Arc::default() }
    }

    pub(super) fn parse_filter(&self, text: &str) -> Result<Filter, Mistake> {
        let rows = Rows { callers: self.files.is_some(), ..Rows::ALL };
        Filter::parse_for(rows, text, &self.settings.locale)
    }

    pub fn take(&self, output: &Output) {
        lock(&self.whole).take(output);
    }

    /// Reading is over. If it failed, the dashboard closes.
    pub fn finish(&self, failed: bool) {
        lock(&self.whole).finish();
        self.failed.store(failed, Relaxed);
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failed.load(Relaxed)
    }
}
