//! The progress bar on stderr, which shows only once a read has turned out to be long.

use std::io::IsTerminal;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::input::capture::Inputs;

const DELAY: Duration = Duration::from_millis(400);

/// The progress bar of a long read.
pub struct Progress<'a> {
    /// This is `None` where no bar is wanted.
    inputs: Option<&'a Inputs>,
    start: Instant,
    bar: Option<ProgressBar>,
}

impl<'a> Progress<'a> {
    pub fn new(inputs: Option<&'a Inputs>) -> Self {
        Self {
            inputs: inputs.filter(|inputs| inputs.size > 0 && std::io::stderr().is_terminal()),
            start: Instant::now(),
            bar: None,
        }
    }

    pub fn update(&mut self) {
        let Some(inputs) = self.inputs.filter(|_| self.start.elapsed() > DELAY) else { return };
        let read = inputs.progress.load(Relaxed);
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
            let bar = ProgressBar::new(inputs.size).with_position(read).with_finish(ProgressFinish::AndClear);
            bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        bar.set_position(read);
    }

    /// Runs `print` with the bar out of the way.
    pub fn suspend(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}
