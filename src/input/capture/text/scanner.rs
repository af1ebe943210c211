//! Gives each line of a text to the reader of its layout.

use super::escapes::Escapes;
use super::finder::{Finder, Harvest};
use super::line::{Line, with_plain_spaces, without_colours};
use super::segments::Segments;
use super::tree::Tree;

/// Finds the messages in a text of any layout. One text may mix layouts, as a bug report does.
#[derive(Default)]
pub struct Scanner {
    segments: Segments,
    tree: Tree,
    escapes: Escapes,
    finder: Finder,
}

impl Scanner {
    pub fn take(&mut self, line: Line, harvest: &mut Harvest) {
        let text = without_colours(line.text);
        let text = with_plain_spaces(&text);
        let line = Line { text: &text, ..line };
        if self.segments.take(line, harvest) {
            self.finder.finish(harvest);
        } else if !self.tree.take(line, &mut self.finder, harvest) {
            self.escapes.take(line, &mut self.finder, harvest);
        }
    }

    /// Hands on what the end of the text has left open.
    pub fn finish(&mut self, harvest: &mut Harvest) {
        self.segments.finish(harvest);
        self.finder.finish(harvest);
        self.finder.count_unread(harvest);
    }
}
