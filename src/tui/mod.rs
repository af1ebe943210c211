//! The dashboard.
//!
//! The pipeline fills a bounded `store`. A background thread turns that into a `snapshot` of ready lists, and the
//! terminal's thread only draws snapshots and takes keys, so it never waits for a capture.

mod app;
mod grouping;
mod input;
mod lists;
mod narrowing;
mod overview;
mod pane;
mod prompt;
mod refresh;
mod render;
mod save;
mod snapshot;
mod source;
mod store;
mod terminal;
#[cfg(test)]
mod tests;

use std::io;
use std::time::Duration;

use crossterm::event;

use self::app::{App, Request};

pub use self::source::DashboardInput;
pub use self::terminal::Screen;
use crate::results::filter::Filter;

/// How long the screen may lag behind the analysis, or a signal go unnoticed.
const TICK: Duration = Duration::from_millis(40);
/// How long drawing waits for the lists that a key asked for, so that a small capture shows no step in between.
const TIMEOUT: Duration = Duration::from_millis(15);

/// Shows the source until the user leaves, a signal comes, or reading fails.
pub fn run(mut screen: Screen, source: DashboardInput, filter: Option<Filter>) -> io::Result<()> {
    let mut app = App::new(source, filter);
    let result = interact(&mut screen, &mut app);
    drop(screen);
    result
}

fn interact(screen: &mut Screen, app: &mut App) -> io::Result<()> {
    let mut stale = true;
    while screen.is_open() && !app.source.has_failed() {
        if app.update() || stale {
            screen.draw(|frame| render::draw(frame, app))?;
        }
        stale = event::poll(TICK)?;
        if stale {
            match app.handle(&event::read()?) {
                Some(Request::Quit) => break,
                Some(Request::Suspend) => screen.suspend()?,
                None => app.settle(TIMEOUT),
            }
        }
    }
    Ok(())
}
