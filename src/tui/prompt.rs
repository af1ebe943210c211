//! One line of input, with the usual editing keys.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::results::filter::Filter;

const MAX_BYTES: usize = 4096;

/// Something that can be saved: what to call it, and the filter that takes it.
pub struct Choice {
    pub title: &'static str,
    pub filter: Option<Filter>,
}

/// What a prompt asks for.
pub enum Purpose {
    Filter,
    /// The first is the chosen one.
    Save(Vec<Choice>),
}

/// The line in which the user types.
pub struct Prompt {
    pub purpose: Purpose,
    pub text: String,
    /// A byte offset.
    pub at: usize,
    /// What was wrong when Enter was pressed, and the part of the text at fault.
    pub complaint: Option<(String, Option<std::ops::Range<usize>>)>,
}

impl Prompt {
    pub fn new(purpose: Purpose, text: String) -> Self {
        Self { purpose, at: text.len(), text, complaint: None }
    }

    pub fn edit(&mut self, key: KeyEvent) {
        let control = key.modifiers.contains(KeyModifiers::CONTROL);
        let before = self.text.floor_char_boundary(self.at.saturating_sub(1));
        let after = self.text.ceil_char_boundary(self.at + 1);
        match (key.code, control) {
            (KeyCode::Left, _) => self.at = before,
            (KeyCode::Right, _) => self.at = after,
            (KeyCode::Home, _) | (KeyCode::Char('a'), true) => self.at = 0,
            (KeyCode::End, _) | (KeyCode::Char('e'), true) => self.at = self.text.len(),
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => self.replace(before..self.at, ""),
            (KeyCode::Delete, _) => self.replace(self.at..after, ""),
            (KeyCode::Char('u'), true) => self.replace(0..self.at, ""),
            (KeyCode::Char('k'), true) => self.replace(self.at..self.text.len(), ""),
            (KeyCode::Char('w'), true) => {
                self.replace(self.text[..self.at].trim_end().rfind(' ').map_or(0, |space| space + 1)..self.at, "");
            }
            (KeyCode::Char(c), false) if self.text.len() < MAX_BYTES => self.replace(self.at..self.at, &c.to_string()),
            (KeyCode::Tab, _) => {
                if let Purpose::Save(choices) = &mut self.purpose {
                    choices.rotate_left(1);
                }
            }
            _ => {}
        }
    }

    fn replace(&mut self, range: std::ops::Range<usize>, text: &str) {
        self.at = range.start + text.len();
        self.complaint = None;
        self.text.replace_range(range, text);
    }
}
