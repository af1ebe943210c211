//! The bottom of the screen: the keys that apply, a notice, or the prompt.

use ratatui::layout::{Position, Rect};
use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use super::canvas::{Canvas, prose};
use super::theme::{self, ACCENT, BOLD, DIM, PLAIN, span};
use crate::analysis::rules::Severity;
use crate::base::text::printable;
use crate::tui::app::{App, RawForm};
use crate::tui::pane::{Pane, View};
use crate::tui::prompt::{Prompt, Purpose};

/// The lines under the panes.
pub struct Footer {
    lines: Vec<Line<'static>>,
    /// The text cursor's column, on the first line.
    cursor: Option<u16>,
}

/// As many keys as fit, and always the last two.
fn legend(keys: &[(&str, &str)], width: usize) -> Line<'static> {
    let size = |(key, action): &(&str, &str)| key.width() + action.width() + 3;
    let (first, last) = keys.split_at(keys.len().saturating_sub(2));
    let mut used = last.iter().map(size).sum::<usize>();
    let fitting = first.iter().take_while(|key| {
        used += size(key);
        used <= width + 1
    });
    fitting
        .chain(last)
        .flat_map(|(key, action)| [span(format!(" {key} "), ACCENT), span(format!("{action} "), PLAIN)])
        .collect()
}

fn keys(app: &App) -> Vec<(&'static str, &'static str)> {
    let view = app.view();
    let is_stream = app.source.files.is_none() && !app.snapshot.frozen.finished;
    let enter = match app.focus {
        Pane::Table(_) | Pane::Groups => "narrow",
        Pane::Findings | Pane::Explanation | Pane::Ladder | Pane::Text => "message",
        Pane::Messages | Pane::Tree => "raw",
        Pane::Calls | Pane::Facts => "ladder",
        Pane::Raw | Pane::Health | Pane::Help => "",
    };
    let keys = [
        (!enter.is_empty(), "Enter", enter),
        (app.can_go_back(), "Esc", "back"),
        (is_stream || app.paused, "p", if app.paused { "resume" } else { "pause" }),
        (is_stream && view == View::Messages, "f", if app.following { "stay" } else { "follow" }),
        (view == View::Findings, "b", "regroup"),
        (matches!(view, View::Messages | View::Calls), "s", "sort"),
        (view == View::Calls && app.snapshot.hidden_calls > 0, "o", "show OPTIONS"),
        (view == View::Calls && app.arrangement.shows_keep_alives, "o", "hide OPTIONS"),
        (view == View::Messages, "x", if app.raw_form == RawForm::Hex { "text" } else { "hex" }),
        (true, "/", "filter"),
        (true, "w", "save"),
        (true, "←→", "pane"),
        (app.record().is_some() && view != View::Calls, "c", "call"),
        (true, "Tab", "view"),
        (true, "?", "help"),
        (true, "q", "quit"),
    ];
    keys.into_iter().filter(|(applies, ..)| *applies).map(|(_, key, action)| (key, action)).collect()
}

impl Footer {
    pub fn new(app: &App, width: usize) -> Self {
        let say = |text: &str, style| prose(&format!(" {text}"), style, width as u16).take(3).collect();
        let lines = match (&app.prompt, &app.notice) {
            (Some(prompt), _) => return Self::prompt(prompt, width),
            (_, Some(Ok(text))) => say(text, theme::severity(None).bold()),
            (_, Some(Err(error))) => say(&format!("{error:#}"), theme::severity(Severity::Error)),
            _ if app.saving.is_some() => say("Saving…", BOLD),
            _ if app.help => vec![legend(&[("↑↓", "scroll"), ("Esc", "close")], width)],
            _ => vec![legend(&keys(app), width)],
        };
        Self { lines, cursor: None }
    }

    fn prompt(prompt: &Prompt, width: usize) -> Self {
        let (label, advice) = match &prompt.purpose {
            Purpose::Filter => (
                " Filter ".into(),
                span(" A number, IMSI, IMEI or address, or a filter such as: severity == error", DIM).into(),
            ),
            Purpose::Save(choices) => {
                let other = choices.get(1).map(|choice| ("Tab", choice.title));
                let keys: Vec<_> = [("Enter", "save")].into_iter().chain(other).chain([("Esc", "cancel")]).collect();
                (format!(" Save {} as ", choices[0].title), legend(&keys, width))
            }
        };
        // A long text slides, so that the place that matters shows.
        let fault = prompt.complaint.as_ref().and_then(|(_, fault)| fault.clone());
        let text = &prompt.text;
        let needed = fault.as_ref().map_or(prompt.at, |fault| fault.end);
        let from = text.ceil_char_boundary(needed.saturating_sub(width.saturating_sub(label.len() + 2)));
        let column = |at: usize| label.len() + printable(&text[from..at.max(from)]).width();
        let mut lines = vec![Line::from(vec![span(&label, ACCENT), span(&text[from..], PLAIN)])];
        let style = theme::severity(Severity::Error);
        if let Some(fault) = fault {
            let start = column(fault.start);
            let end = column(fault.end);
            lines.push(span(" ".repeat(start) + &"^".repeat((end - start).max(1)), style).into());
        }
        match &prompt.complaint {
            Some((complaint, _)) => lines.extend(prose(&format!(" {complaint}"), style, width as u16).take(3)),
            None => lines.push(advice),
        }
        Self { lines, cursor: Some(column(prompt.at).min(width.saturating_sub(1)) as u16) }
    }

    pub fn height(&self) -> u16 {
        self.lines.len() as u16
    }

    pub fn draw(&self, canvas: &mut Canvas, area: Rect) -> Option<Position> {
        self.lines.iter().enumerate().for_each(|(index, line)| canvas.line(area, index, line));
        self.cursor.filter(|_| !area.is_empty()).map(|column| Position::new(area.x + column, area.y))
    }
}
