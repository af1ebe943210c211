//! Gives each line of a text to the reader of its layout.

use super::escapes::Escapes;
use super::finder::{Finder, FoundMessages};
use super::line::{Line, with_plain_spaces, without_colours};
use super::pieces::Pieces;
use super::segments::Segments;
use super::tree::Tree;

/// Finds the messages in a text of any layout. One text may mix layouts, as a bug report does.
#[derive(Default)]
pub struct Scanner {
    pieces: Pieces,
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
        let is_in_record = self.pieces.take(line);
        self.take_joined(line.number, results);
        if !is_in_record {
            self.take_whole(line, results);
        }
    }

    fn take_joined(&mut self, now: u64, results: &mut FoundMessages) {
        let mut pieces = std::mem::take(&mut self.pieces);
        while pieces.pop(now, |line| self.take_whole(line, results)) {}
        self.pieces = pieces;
    }

    fn take_whole(&mut self, line: Line, results: &mut FoundMessages) {
        if self.segments.take(line, results) {
            self.finder.finish(results);
        } else if !self.tree.take(line, &mut self.finder, results) {
            self.escapes.take(line, &mut self.finder, results);
        }
    }

    /// Hands on what the end of the text has left open.
    pub fn finish(&mut self, results: &mut FoundMessages) {
        self.take_joined(u64::MAX, results);
        self.segments.finish(results);
        self.finder.finish(results);
        self.finder.count_unread(results);
    }
}
