//! Gives each line of a text to the reader of its layout.

use super::escapes::Escapes;
use super::finder::{Finder, FoundMessages};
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
    pub fn take(&mut self, line: Line, results: &mut FoundMessages) {
        let text = without_colours(line.text);
        let text = with_plain_spaces(&text);
        let line = Line { text: &text, ..line };
        if self.segments.take(line, results) {
            self.finder.finish(results);
        } else if !self.tree.take(line, &mut self.finder, results) {
            self.escapes.take(line, &mut self.finder, results);
        }
    }

    /// Hands on what the end of the text has left open.
    pub fn finish(&mut self, results: &mut FoundMessages) {
        self.segments.finish(results);
        self.finder.finish(results);
        self.finder.count_unread(results);
    }
}
