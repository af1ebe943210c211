//! The views, their panes, and the place in each.

/// One of the dashboard's screens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Overview,
    Findings,
    Messages,
    Calls,
}

/// One list or box of a screen, which can have the focus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pane {
    /// The table of the overview with this index.
    Table(usize),
    Health,
    Groups,
    Findings,
    Explanation,
    Messages,
    Tree,
    Raw,
    Calls,
    Ladder,
    /// The text of the ladder's chosen message.
    Text,
    Facts,
    Help,
}

impl View {
    pub const ALL: [Self; 4] = [Self::Overview, Self::Findings, Self::Messages, Self::Calls];

    pub fn title(self) -> &'static str {
        ["Overview", "Findings", "Messages", "Calls"][self as usize]
    }

    pub fn first_pane(self) -> Pane {
        [Pane::Table(0), Pane::Groups, Pane::Messages, Pane::Calls][self as usize]
    }
}

impl Pane {
    pub fn view(self) -> View {
        match self {
            Self::Table(_) | Self::Health | Self::Help => View::Overview,
            Self::Groups | Self::Findings | Self::Explanation => View::Findings,
            Self::Messages | Self::Tree | Self::Raw => View::Messages,
            Self::Calls | Self::Ladder | Self::Text | Self::Facts => View::Calls,
        }
    }

    /// The panes that show something about this one's chosen row.
    pub fn details(self) -> &'static [Self] {
        match self {
            Self::Groups => &[Self::Findings, Self::Explanation],
            Self::Findings => &[Self::Explanation],
            Self::Messages => &[Self::Tree, Self::Raw],
            Self::Calls => &[Self::Ladder, Self::Text, Self::Facts],
            Self::Ladder => &[Self::Text],
            _ => &[],
        }
    }
}

/// The item `step` places on from `current`, going round.
pub fn neighbour<T: Copy + PartialEq>(all: &[T], current: T, step: isize) -> T {
    let at = all.iter().position(|item| *item == current).unwrap_or(0);
    all[(at as isize + step).rem_euclid(all.len() as isize) as usize]
}

/// In a list, the chosen row. In a text, the first line on show.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor {
    pub at: usize,
    /// The user has put it there, so it stays with its row as the list changes.
    pub placed: bool,
    /// The first row on show.
    top: usize,
    /// From the last frame: how many places there are, and how many rows show.
    places: usize,
    pub page: usize,
}

impl Cursor {
    pub fn place(&mut self, at: usize) {
        self.at = at;
        self.placed = true;
    }

    /// False if it is at that end already.
    pub fn step(&mut self, rows: isize) -> bool {
        let before = self.at;
        self.place(self.at.saturating_add_signed(rows).min(self.places.saturating_sub(1)));
        self.at != before
    }

    /// The rows of a list to show, so that the chosen one is among them.
    pub fn window(&mut self, rows: usize, page: usize) -> std::ops::Range<usize> {
        self.places = rows;
        self.page = page;
        self.at = self.at.min(rows.saturating_sub(1));
        self.top = self.top.max((self.at + 1).saturating_sub(page)).min(self.at).min(rows.saturating_sub(page));
        self.top..rows.min(self.top + page)
    }

    /// The lines of a text to show. Until the user scrolls, they include line `wanted`.
    pub fn scroll(&mut self, lines: usize, page: usize, wanted: usize) -> std::ops::Range<usize> {
        let last = lines.saturating_sub(page);
        if !self.placed {
            self.at = if wanted + 1 < page { 0 } else { wanted.saturating_sub(page / 2) };
        }
        self.places = last + 1;
        self.page = page;
        self.at = self.at.min(last);
        self.at..lines.min(self.at + page)
    }
}
