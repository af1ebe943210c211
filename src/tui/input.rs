//! What keys and the mouse do.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::app::{App, RawForm, Request, Target};
use super::grouping::Grouping;
use super::lists;
use super::overview::{Shown, TABLES};
use super::pane::{Cursor, Pane, View, neighbour};
use super::prompt::{Choice, Prompt, Purpose};
use super::save::{self, Saving};
use crate::output::list::Sort;
use crate::results::filter::{Filter, Subscriber};

impl App {
    pub fn handle(&mut self, event: &Event) -> Option<Request> {
        match *event {
            Event::Key(key) if key.kind != KeyEventKind::Release => return self.key(key),
            Event::Mouse(mouse) if self.prompt.is_none() => self.mouse(mouse),
            _ => {}
        }
        None
    }

    fn key(&mut self, key: KeyEvent) -> Option<Request> {
        self.notice = None;
        let control = key.modifiers.contains(KeyModifiers::CONTROL);
        let pane = if self.help { Pane::Help } else { self.focus };
        let page = self.cursor(pane).page.max(1) as isize;
        match (key.code, control) {
            (KeyCode::Char('c'), true) => return Some(Request::Quit),
            (KeyCode::Char('z'), true) => return Some(Request::Suspend),
            _ if self.prompt.is_some() => self.type_into_prompt(key),
            (KeyCode::Down | KeyCode::Char('j'), false) => self.step(pane, 1),
            (KeyCode::Up | KeyCode::Char('k'), false) => self.step(pane, -1),
            (KeyCode::PageDown, _) | (KeyCode::Char('f' | 'd'), true) => self.scroll(pane, page),
            (KeyCode::PageUp, _) | (KeyCode::Char('b' | 'u'), true) => self.scroll(pane, -page),
            (KeyCode::Home | KeyCode::Char('g'), _) => self.scroll(pane, isize::MIN),
            (KeyCode::End | KeyCode::Char('G'), _) => self.scroll(pane, isize::MAX),
            _ if self.help => self.help = false,
            (KeyCode::Char('q'), false) => return Some(Request::Quit),
            (code, false) => self.command(code),
            _ => {}
        }
        None
    }

    fn command(&mut self, code: KeyCode) {
        let view = self.view();
        let is_stream = self.source.files.is_none();
        match code {
            KeyCode::Char(digit @ '1'..='4') => self.turn_to(View::ALL[digit as usize - '1' as usize]),
            KeyCode::Tab => self.turn_to(neighbour(&View::ALL, view, 1)),
            KeyCode::BackTab => self.turn_to(neighbour(&View::ALL, view, -1)),
            KeyCode::Right | KeyCode::Char('l') => self.focus = neighbour(&self.panes(), self.focus, 1),
            KeyCode::Left | KeyCode::Char('h') => self.focus = neighbour(&self.panes(), self.focus, -1),
            KeyCode::Enter => self.enter(),
            KeyCode::Esc | KeyCode::Backspace => self.go_back(),
            KeyCode::Char('?') | KeyCode::F(1) => self.help = true,
            KeyCode::Char('/') => {
                let text = self.filter.as_ref().map(Filter::to_string).unwrap_or_default();
                self.prompt = Some(Prompt::new(Purpose::Filter, text));
            }
            KeyCode::Char('w') if self.saving.is_none() => self.ask_where_to_save(),
            KeyCode::Char('c') => self.open_call(),
            KeyCode::Char('b') if view == View::Findings => self.regroup(1),
            KeyCode::Char('B') if view == View::Findings => self.regroup(-1),
            KeyCode::Char('s') => self.sort(view.first_pane(), |column| column + 1),
            KeyCode::Char('S') => self.sort(view.first_pane(), |column| column),
            KeyCode::Char('o') if view == View::Calls => self.arrangement.shows_keep_alives ^= true,
            KeyCode::Char('x') if view == View::Messages => {
                self.raw_form = if self.raw_form == RawForm::Hex { RawForm::Text } else { RawForm::Hex };
                *self.cursor(Pane::Raw) = Cursor::default();
            }
            KeyCode::Char('p' | ' ') if is_stream => self.paused = !self.paused,
            KeyCode::Char('f') if is_stream => {
                self.following = !self.following;
                if self.following {
                    self.paused = false;
                    self.arrangement.message_sort = lists::BY_FRAME;
                    self.choose(Pane::Messages, self.snapshot.messages.len().saturating_sub(1));
                }
            }
            _ => {}
        }
    }

    fn turn_to(&mut self, view: View) {
        self.focus = view.first_pane();
    }

    /// In the overview, the arrows run on from one table into the next.
    fn step(&mut self, pane: Pane, rows: isize) {
        let before = self.at(pane);
        let is_usually_shown = |index: &usize| matches!(TABLES[*index].shown, Shown::Always | Shown::Usually);
        let tables: Vec<_> = (0..TABLES.len()).filter(is_usually_shown).map(Pane::Table).collect();
        self.scroll(pane, rows);
        if self.at(pane) == before && tables.contains(&pane) {
            self.focus = neighbour(&tables, pane, rows);
        }
    }

    fn scroll(&mut self, pane: Pane, rows: isize) {
        if self.cursor(pane).step(rows) {
            self.choose(pane, self.at(pane));
            self.following &= pane != Pane::Messages;
            self.sought = None;
        }
    }

    fn enter(&mut self) {
        if self.is_switching() {
            return;
        }
        let next = match self.focus {
            Pane::Findings | Pane::Explanation | Pane::Ladder | Pane::Text => {
                return self.record().cloned().into_iter().for_each(|record| self.open(&record));
            }
            Pane::Messages | Pane::Tree => return self.go(self.filter.clone(), Pane::Raw),
            Pane::Calls | Pane::Facts => return self.go(self.filter.clone(), Pane::Ladder),
            Pane::Raw | Pane::Health | Pane::Help => return,
            Pane::Groups => Pane::Findings,
            Pane::Table(index) => (TABLES[index].opens)(&self.snapshot.frozen.report, self.at(self.focus)),
        };
        if let Some(filter) = self.row_filter() {
            self.go(Some(filter), next);
        }
    }

    fn open_call(&mut self) {
        if let Some(filter) = self.record().and(self.row_filter()) {
            self.go(Some(filter), Pane::Ladder);
        }
    }

    fn regroup(&mut self, step: isize) {
        self.arrangement.grouping = neighbour(&Grouping::ALL, self.arrangement.grouping, step);
        self.focus = Pane::Groups;
        self.choose(Pane::Groups, 0);
        self.cursor(Pane::Groups).placed = false;
    }

    /// Sorts a list by the column that `next` gives for the present one. The same column again reverses the order.
    fn sort(&mut self, list: Pane, next: impl FnOnce(usize) -> usize) {
        let context = &self.snapshot.context;
        let (sort, columns) = match list {
            Pane::Messages => (&mut self.arrangement.message_sort, lists::messages(context).0.len()),
            Pane::Calls => (&mut self.arrangement.call_sort, lists::calls(context).0.len()),
            _ => return,
        };
        let column = next(sort.column) % columns;
        *sort = Sort { column, reversed: column == sort.column && !sort.reversed };
        self.following &= list != Pane::Messages;
        self.choose(list, 0);
        self.cursor(list).placed = false;
    }

    fn ask_where_to_save(&mut self) {
        let row = self.row_filter().map(|filter| {
            let is_group = matches!(self.focus, Pane::Table(_) | Pane::Groups) && !filter.is_only_by_id();
            Choice { title: if is_group { "the calls of this row" } else { "this call" }, filter: Some(filter) }
        });
        let title = if self.filter.is_none() { "all calls" } else { "all calls that the filter takes" };
        let choices = row.into_iter().chain([Choice { title, filter: self.filter.clone() }]);
        self.prompt = Some(Prompt::new(Purpose::Save(choices.collect()), save::free_name()));
    }

    fn type_into_prompt(&mut self, key: KeyEvent) {
        let Some(mut prompt) = self.prompt.take().filter(|_| key.code != KeyCode::Esc) else { return };
        match (key.code, &prompt.purpose) {
            (KeyCode::Enter, Purpose::Filter) if Subscriber::is_named_by(&prompt.text) => {
                let pane = if self.view() == View::Overview { Pane::Calls } else { self.view().first_pane() };
                match Filter::subscriber(&prompt.text) {
                    Ok(filter) => return self.go(Some(filter), pane),
                    Err(cause) => prompt.complaint = Some((cause, None)),
                }
            }
            (KeyCode::Enter, Purpose::Filter) => match self.source.parse_filter(&prompt.text) {
                Ok(filter) => return self.go(Some(filter), self.view().first_pane()),
                // Plain words that are no filter are searched for in the messages.
                Err(mistake)
                    if mistake.span.start == 0
                        && !prompt.text.contains(['=', '<', '>', '!', '&', '|', '{', '(', '"', '~'])
                        && !prompt.text.contains(" contains ") =>
                {
                    match Filter::search(prompt.text.trim()) {
                        Ok(filter) => return self.go(Some(filter), Pane::Messages),
                        Err(cause) => prompt.complaint = Some((cause, None)),
                    }
                }
                Err(mistake) => prompt.complaint = Some((mistake.message, Some(mistake.span))),
            },
            (KeyCode::Enter, Purpose::Save(choices)) => {
                match Saving::start(&self.source, choices[0].filter.clone(), prompt.text.trim()) {
                    Ok(saving) => return self.saving = Some(saving),
                    Err(error) => prompt.complaint = Some((format!("{error:#}"), None)),
                }
            }
            _ => prompt.edit(key),
        }
        self.prompt = Some(prompt);
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let under = self.targets.iter().rev().find(|(area, _)| area.contains((mouse.column, mouse.row).into()));
        match (mouse.kind, under.map(|(_, target)| *target)) {
            (MouseEventKind::ScrollDown, Some(Target::Pane(pane) | Target::Row(pane, _))) => self.scroll(pane, 3),
            (MouseEventKind::ScrollUp, Some(Target::Pane(pane) | Target::Row(pane, _))) => self.scroll(pane, -3),
            (MouseEventKind::Down(MouseButton::Left), _) if self.help => self.help = false,
            (MouseEventKind::Down(MouseButton::Left), Some(target)) => match target {
                Target::Tab(view) => self.turn_to(view),
                Target::Heading(pane, column) => {
                    self.focus = pane;
                    self.sort(pane, |_| column);
                }
                Target::Pane(pane) => self.focus = pane,
                Target::Row(pane, at) if self.focus == pane && self.at(pane) == at => self.enter(),
                Target::Row(pane, at) => {
                    self.focus = pane;
                    self.scroll(pane, at as isize - self.at(pane) as isize);
                }
            },
            _ => {}
        }
    }
}
