//! Draws the dashboard: a file per view, on the tables and texts of `canvas`.

mod calls;
mod canvas;
mod findings;
mod footer;
mod header;
mod help;
mod messages;
mod overview;
mod raw;
mod theme;
mod tree;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};

use self::canvas::Canvas;
use super::app::App;
use super::pane::View;

pub fn draw(frame: &mut Frame, app: &mut App) {
    let area = frame.area();
    app.targets.clear();
    let head = header::lines(app, area.width.into());
    let foot = footer::Footer::new(app, area.width.into());
    let heights = [Constraint::Length(1 + head.len() as u16), Constraint::Fill(1), Constraint::Length(foot.height())];
    let [top, body, bottom] = Layout::vertical(heights).areas(area);
    let mut canvas = Canvas::new(frame.buffer_mut(), app);
    header::draw(&mut canvas, top, &head);
    match canvas.app.view() {
        _ if canvas.app.help => help::draw(&mut canvas, body),
        View::Overview => overview::draw(&mut canvas, body),
        View::Findings => findings::draw(&mut canvas, body),
        View::Messages => messages::draw(&mut canvas, body),
        View::Calls => calls::draw(&mut canvas, body),
    }
    if let Some(cursor) = foot.draw(&mut canvas, bottom) {
        frame.set_cursor_position(cursor);
    }
}
