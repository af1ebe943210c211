//! Panes with a table or a text in them. Only the rows on show are made.

use ratatui::buffer::Buffer;
use ratatui::layout::{Alignment, Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Borders, Widget};

use super::theme::{self, ACCENT, BOLD, DIM, PLAIN, span};
use crate::base::text::{fit, grouped};
use crate::output::table::{Cell, Column, Table};
use crate::output::text::wrap;
use crate::tui::app::{App, Target};
use crate::tui::pane::Pane;

/// The frame that is being drawn, with the state that drawing reads.
pub struct Canvas<'a> {
    pub buffer: &'a mut Buffer,
    pub app: &'a mut App,
    /// There is room for panes side by side.
    pub wide: bool,
    /// There is room for a border all round.
    boxed: bool,
}

/// A sentence over as many lines as it needs.
pub fn prose(text: &str, style: Style, width: u16) -> impl Iterator<Item = Line<'static>> + use<> {
    wrap(text, width.into()).into_iter().map(move |line| span(line, style).into())
}

/// `name  text`, where the text goes on under itself.
pub fn fact(name: &str, text: &str, indent: usize, width: u16) -> Vec<Line<'static>> {
    let lines = wrap(text, usize::from(width).saturating_sub(indent).max(8)).into_iter().enumerate();
    let label = |index| span(format!("{:indent$}", if index == 0 { name } else { "" }), DIM);
    lines.map(|(index, line)| Line::from(vec![label(index), span(line, PLAIN)])).collect()
}

/// Each column's offset and width; None for one that has no room.
fn places(columns: &[Column], room: u16) -> Vec<Option<(u16, u16)>> {
    let shown = |limit: u8| columns.iter().filter(move |column| column.optional <= limit);
    let needed = |limit| shown(limit).map(|column| column.width + 2).sum::<u16>().saturating_sub(2);
    let limit = (0..=9).rev().find(|limit| needed(*limit) <= room).unwrap_or(0);
    let spare = u32::from(room.saturating_sub(needed(limit)));
    let growth = shown(limit).map(|column| u32::from(column.growth)).sum::<u32>().max(1);
    let mut x = 0;
    let place = |column: &Column| {
        let width = column.width + (spare * u32::from(column.growth) / growth) as u16;
        let place =
            Some((x, width.min(room.saturating_sub(x)))).filter(|(_, width)| column.optional <= limit && *width > 0)?;
        x = x.saturating_add(width).saturating_add(2);
        Some(place)
    };
    columns.iter().map(place).collect()
}

fn content(cell: Cell, width: u16) -> Line<'static> {
    match cell {
        Cell::Text(text, tone) => Span::styled(fit(&text, width.into()), theme::tone(tone)).into(),
        Cell::Bar(share, flagged) => {
            let [all, flagged] = [share, flagged].map(|share| (share * f64::from(width)).ceil() as usize);
            let flagged_style = theme::severity(crate::analysis::rules::Severity::Error);
            Line::from(vec![
                span("▓".repeat(flagged), flagged_style),
                span("█".repeat(all.saturating_sub(flagged)), theme::BAR),
            ])
        }
    }
}

impl<'a> Canvas<'a> {
    pub fn new(buffer: &'a mut Buffer, app: &'a mut App) -> Self {
        let wide = buffer.area.width >= 130;
        Self { boxed: wide && buffer.area.height >= 36, buffer, app, wide }
    }

    /// The rows that a pane's border takes.
    pub fn border(&self) -> u16 {
        1 + u16::from(self.boxed)
    }

    /// The columns that a pane in this area has for its content.
    pub fn room(&self, area: Rect) -> u16 {
        area.width.saturating_sub(if self.boxed { 4 } else { 2 })
    }

    /// Panes one above the other. Where room is short, the one in focus gets more of it.
    pub fn stack<const N: usize>(&self, area: Rect, panes: [(Pane, u16); N]) -> [Rect; N] {
        let share = |(pane, share)| if pane == self.app.focus && !self.wide { 2 * share } else { share };
        Layout::vertical(panes.map(|pane| Constraint::Fill(share(pane)))).areas(area)
    }

    pub fn line(&mut self, area: Rect, row: usize, line: &Line) {
        if row < area.height.into() {
            line.render(Rect { y: area.y + row as u16, height: 1, ..area }, self.buffer);
        }
    }

    fn title_style(&self, pane: Option<Pane>) -> Style {
        if pane == Some(self.app.focus) { ACCENT } else { BOLD }
    }

    /// Draws the border, and returns the room inside.
    pub fn frame(&mut self, area: Rect, pane: Option<Pane>, title: &str) -> Rect {
        let focused = pane == Some(self.app.focus);
        let block = Block::new()
            .borders(if self.boxed { Borders::ALL } else { Borders::TOP })
            .border_type(if focused { BorderType::Thick } else { BorderType::Rounded })
            .border_style(if focused { ACCENT.not_bold() } else { DIM })
            .padding(ratatui::widgets::Padding::horizontal(1));
        let inner = block.inner(area);
        block.render(area, self.buffer);
        self.heading(area, Rect { y: area.y, ..inner }, title, Alignment::Left, self.title_style(pane));
        self.app.targets.extend(pane.map(|pane| (area, Target::Pane(pane))));
        inner
    }

    /// Writes on the top border, over the columns of `place`.
    pub fn heading(&mut self, area: Rect, place: Rect, title: &str, side: Alignment, style: Style) {
        if !title.is_empty() && place.width > 0 {
            let line = Line::from(span(format!(" {} ", fit(title, place.width.into())), Style::reset().patch(style)));
            let place = Rect { x: place.x.saturating_sub(1), y: area.y, width: place.width + 2, height: 1 };
            self.line(place.intersection(area), 0, &line.alignment(side));
        }
    }

    /// Says on the border which part of the content shows.
    fn position(&mut self, area: Rect, at: usize, all: usize) {
        if self.boxed && area.height > 2 && area.width > 30 {
            let text = span(format!(" {} of {} ", grouped(at as u64), grouped(all as u64)), DIM);
            let place = Rect { width: area.width - 2, ..area };
            self.line(place, usize::from(area.height) - 1, &Line::from(text).right_aligned());
        }
    }

    /// Rows of which one is chosen, inside a frame that is drawn already.
    pub fn rows(
        &mut self,
        (area, inner): (Rect, Rect),
        pane: Pane,
        count: usize,
        mut draw: impl FnMut(&mut Self, Rect, usize),
    ) {
        // Until the lists are those of the new filter, the cursor may point past them.
        let mut cursor = *self.app.cursor(pane);
        let switching = self.app.is_switching();
        let window = cursor.window(count, inner.height.into());
        if !switching && self.app.snapshot.frozen.searched {
            *self.app.cursor(pane) = cursor;
        }
        for (line, at) in inner.rows().zip(window) {
            draw(self, line, at);
            self.app.targets.push((line, Target::Row(pane, at)));
            if at == cursor.at && pane == self.app.focus {
                self.buffer.set_style(line, Style::new().fg(Color::Reset).reversed().not_dim());
            } else if at == cursor.at && !pane.details().is_empty() && line.x > area.x {
                self.line(Rect { x: line.x - 1, width: 1, ..line }, 0, &span("›", ACCENT).into());
            }
        }
        if count > inner.height.into() {
            self.position(area, cursor.at + 1, count);
        }
    }

    /// The headings stand on the border. `empty` is what to say if there is no row.
    pub fn table(&mut self, (area, pane): (Rect, Pane), table: &Table, empty: &str) {
        let columns = &table.columns;
        let inner = self.frame(area, Some(pane), "");
        let places = places(columns, inner.width);
        let within = |line: Rect, (x, width)| Rect { x: line.x + x, width, height: line.height.min(1), ..line };
        for (index, column) in columns.iter().enumerate() {
            let Some(place) = places[index] else { continue };
            let place = within(Rect { y: area.y, height: area.height, ..inner }, place);
            self.heading(
                area,
                place,
                &column.title,
                if column.is_number { Alignment::Right } else { Alignment::Left },
                self.title_style(Some(pane)),
            );
            self.app.targets.push((place, Target::Heading(pane, index)));
        }
        if table.length == 0 {
            self.line(inner, 0, &span(empty, DIM).into());
        }
        self.rows((area, inner), pane, table.length, |canvas, line, at| {
            for ((cell, column), place) in table.cells(at).into_iter().zip(columns).zip(&places) {
                let Some(place) = place.map(|place| within(line, place)) else { continue };
                let content = content(cell, place.width);
                canvas.line(place, 0, &if column.is_number { content.right_aligned() } else { content });
            }
        });
    }

    /// A text that scrolls. Until the user moves it, line `wanted` shows.
    pub fn scrolled(
        &mut self,
        (area, pane): (Rect, Pane),
        title: &str,
        (count, wanted): (usize, usize),
        line: impl Fn(usize) -> Line<'static>,
    ) {
        let inner = self.frame(area, Some(pane), title);
        let window = self.app.cursor(pane).scroll(count, inner.height.into(), wanted);
        let more = format!("{}{}", if window.start > 0 { "↑" } else { "" }, if window.end < count { "↓" } else { "" });
        self.heading(area, inner, &more, Alignment::Right, DIM);
        for (row, at) in window.enumerate() {
            self.line(inner, row, &line(at));
        }
    }

    pub fn text(&mut self, place: (Rect, Pane), title: &str, lines: &[Line<'static>]) {
        self.scrolled(place, title, (lines.len(), 0), |at| lines[at].clone());
    }
}
