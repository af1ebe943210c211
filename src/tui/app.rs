//! The dashboard's state, and what its rows stand for.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ratatui::layout::Rect;

use super::narrowing::Narrowing;
use super::pane::{Cursor, Pane, View};
use super::prompt::Prompt;
use super::refresh::{Refresher, Wanted, discard};
use super::save::Saving;
use super::snapshot::{Arrangement, Group, Snapshot};
use super::source::DashboardInput;
use crate::analysis::engine::Record;
use crate::analysis::rules::Finding;
use crate::base::hash::Digest;
use crate::protocols::sip::Header;
use crate::results::call_list::ListedCall;
use crate::results::drawn_ladder::Content;
use crate::results::drawn_ladder::DrawnLadder;
use crate::results::filter::Filter;
use crate::results::ladder::{Ladder, MAX_STEPS};

/// Something that a key asks the terminal's loop to do.
pub enum Request {
    Quit,
    Suspend,
}

/// What a part of the screen is, for the mouse.
#[derive(Clone, Copy)]
pub enum Target {
    Tab(View),
    Pane(Pane),
    Row(Pane, usize),
    /// The heading of the column with this index.
    Heading(Pane, usize),
}

/// Where the user was, for Esc to go back to.
struct Place {
    filter: Option<Filter>,
    focus: Pane,
    cursors: BTreeMap<Pane, Cursor>,
}

/// How the bytes of a message are shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RawForm {
    Text,
    Hex,
}

/// The state of the dashboard.
pub struct App {
    pub source: DashboardInput,
    pub snapshot: Arc<Snapshot>,
    pub arrangement: Arrangement,
    pub ladder: Arc<Ladder>,
    pub drawn_ladder: Arc<DrawnLadder>,
    pub filter: Option<Filter>,
    pub narrowing: Option<Narrowing>,
    pub focus: Pane,
    pub cursors: BTreeMap<Pane, Cursor>,
    pub raw_form: RawForm,
    pub help: bool,
    pub paused: bool,
    pub following: bool,
    pub prompt: Option<Prompt>,
    /// Stands in the footer until the next key.
    pub notice: Option<anyhow::Result<String>>,
    pub saving: Option<Saving>,
    /// From the last frame. Later ones lie on top.
    pub targets: Vec<(Rect, Target)>,
    /// A message to choose once a list has it.
    pub sought: Option<Digest>,
    history: Vec<Place>,
    narrowings: u64,
    refresher: Refresher,
    ladder_of: Option<Digest>,
}

impl App {
    pub fn new(source: DashboardInput, filter: Option<Filter>) -> Self {
        let mut app = Self {
            following: source.files.is_none(),
            source,
            snapshot: Arc::default(),
            arrangement: Arrangement::default(),
            ladder: Arc::default(),
            drawn_ladder: Arc::default(),
            filter: None,
            narrowing: None,
            focus: View::Overview.first_pane(),
            cursors: BTreeMap::new(),
            raw_form: RawForm::Text,
            help: false,
            paused: false,
            prompt: None,
            notice: None,
            saving: None,
            targets: Vec::new(),
            sought: None,
            history: Vec::new(),
            narrowings: 0,
            refresher: Refresher::default(),
            ladder_of: None,
        };
        if filter.is_some() {
            app.go(filter, app.focus);
        }
        app
    }

    pub fn view(&self) -> View {
        self.focus.view()
    }

    pub fn cursor(&mut self, pane: Pane) -> &mut Cursor {
        self.cursors.entry(pane).or_default()
    }

    pub fn at(&self, pane: Pane) -> usize {
        self.cursors.get(&pane).map_or(0, |cursor| cursor.at)
    }

    /// The panes of the view on show, in the order in which the focus visits them.
    pub fn panes(&self) -> Vec<Pane> {
        let first = self.view().first_pane();
        if self.view() == View::Overview { super::overview::panes() } else { [&[first], first.details()].concat() }
    }

    pub fn group(&self) -> Option<&Group> {
        self.snapshot.groups.get(self.at(Pane::Groups))
    }

    pub fn finding(&self) -> Option<&(Arc<Record>, Finding)> {
        self.group()?.findings.get(self.at(Pane::Findings))
    }

    pub fn message(&self) -> Option<&Arc<Record>> {
        self.snapshot.messages.get(self.at(Pane::Messages))
    }

    pub fn listed_call(&self) -> Option<&ListedCall> {
        self.snapshot.listed_calls.get(self.at(Pane::Calls)).map(AsRef::as_ref)
    }

    /// The message that the focus is on.
    pub fn record(&self) -> Option<&Arc<Record>> {
        match self.focus {
            Pane::Findings | Pane::Explanation => self.finding().map(|(record, _)| record),
            Pane::Messages | Pane::Tree | Pane::Raw => self.message(),
            Pane::Ladder | Pane::Text => self.ladder.steps.get(self.at(Pane::Ladder)).map(|step| &step.record),
            Pane::Calls | Pane::Facts => self.listed_call().map(|listed_call| &listed_call.first),
            _ => None,
        }
    }

    /// The filter that takes all legs of a message's call. An exchange without a row is known by its Call-ID.
    pub fn call_filter(&self, record: &Record) -> Option<Filter> {
        let has_it = |call: &&Arc<ListedCall>| call.has_key(record.context.call);
        let id = self.snapshot.listed_calls.iter().find(has_it).and_then(|call| call.id());
        if let Some(id) = id.or(record.context.row_id.map(u64::from)) {
            return Filter::ids([id]);
        } else if let Some(call_id) = record.parsed.sip.text(Header::CallId) {
            return Filter::equals("call_id", &call_id).ok();
        }
        let file = Filter::equals("file", &record.parsed.file).ok()?;
        Some(file.and(Filter::equals("frame", &record.parsed.stamp.frame.to_string()).ok()?))
    }

    /// The filter that takes what the row in focus stands for, within the filter in force.
    pub fn row_filter(&self) -> Option<Filter> {
        let term = match self.focus {
            Pane::Table(index) => {
                let term = self.snapshot.frozen.table(index).filter(self.at(self.focus))?;
                // A call is shown whole, whatever the filter in force.
                if term.is_only_by_id() {
                    return Some(term);
                }
                term
            }
            Pane::Groups => self.snapshot.arrangement.grouping.filter(&self.group()?.name)?,
            _ => return self.call_filter(self.record()?),
        };
        self.filter.iter().cloned().chain([term]).reduce(Filter::and)
    }

    /// Moves to a filter and a pane, so that Esc comes back.
    pub fn go(&mut self, filter: Option<Filter>, focus: Pane) {
        const MAX_HISTORY: usize = 100;
        let filter = filter.filter(|filter| !filter.is_empty());
        if self.history.len() == MAX_HISTORY {
            self.history.remove(1);
        }
        self.history.push(Place { filter: self.filter.clone(), focus: self.focus, cursors: self.cursors.clone() });
        if filter != self.filter {
            self.cursors.clear();
        }
        self.focus = focus;
        self.narrow(filter);
    }

    pub fn can_go_back(&self) -> bool {
        !self.history.is_empty()
    }

    pub fn go_back(&mut self) {
        if let Some(place) = self.history.pop() {
            self.focus = place.focus;
            self.cursors = place.cursors;
            self.sought = None;
            self.narrow(place.filter);
        }
    }

    fn narrow(&mut self, filter: Option<Filter>) {
        if filter == self.filter {
            return;
        }
        match filter.clone().map(|filter| Narrowing::start(&self.source, filter)).transpose() {
            Ok(narrowing) => {
                discard(std::mem::replace(&mut self.narrowing, narrowing));
                self.filter = filter;
                self.narrowings += 1;
            }
            Err(error) => self.notice = Some(Err(error)),
        }
    }

    /// The lists on show are not yet those of the filter in force.
    pub fn is_switching(&self) -> bool {
        !self.refresher.shows(self.narrowings)
    }

    /// Takes in what the background threads have done. True if the screen may have changed.
    pub fn update(&mut self) -> bool {
        let saved = self.saving.as_mut().and_then(Saving::result);
        let mut changed = saved.is_some();
        if changed {
            self.notice = saved;
            self.saving = None;
        }
        let searching = self.narrowing.as_ref().is_some_and(Narrowing::is_searching);
        let switching = self.is_switching();
        let is_read = self.snapshot.frozen.finished || self.source.files.is_none();
        if is_read
            && !searching
            && let Some(remark) = self.narrowing.as_mut().and_then(Narrowing::take_remark)
        {
            self.notice = Some(Err(anyhow::Error::msg(remark)));
            changed = true;
        }
        let store = self.narrowing.as_ref().map_or(&self.source.whole, |narrowing| &narrowing.store).clone();
        let paused = (self.paused && self.snapshot.frozen.searched).then_some(&self.snapshot.frozen);
        let wanted = Wanted {
            source: &self.source,
            store: &store,
            narrowing: self.narrowings,
            arrangement: self.arrangement,
            paused,
        };
        if let Some(snapshot) = self.refresher.poll(&wanted) {
            self.show(snapshot, switching);
            changed = true;
        }
        let call =
            self.listed_call().filter(|_| self.view() == View::Calls).map(|listed_call| Digest::of(listed_call.key));
        if call != self.ladder_of || changed && !self.paused {
            self.ladder = Arc::new(
                call.and(self.listed_call())
                    .map(|listed_call| {
                        Ladder::new(
                            listed_call.records.iter().take(MAX_STEPS).cloned().collect(),
                            listed_call.summary.as_deref(),
                        )
                    })
                    .unwrap_or_default(),
            );
            self.drawn_ladder = DrawnLadder::of(&self.ladder, &self.source.settings.locale.names).into();
            // Until the user moves it, the cursor is on the first step that failed.
            let cursor = self.cursors.entry(Pane::Ladder).or_default();
            if !cursor.placed {
                cursor.at = self
                    .drawn_ladder
                    .steps
                    .iter()
                    .position(|step| matches!(&step.content, Content::Message(arrow) if arrow.is_failure()))
                    .unwrap_or(0);
            }
            self.ladder_of = call;
        }
        changed || searching
    }

    /// Keeps each cursor that the user has placed on its row.
    fn show(&mut self, snapshot: Snapshot, switching: bool) {
        let old = std::mem::replace(&mut self.snapshot, Arc::new(snapshot));
        let new = self.snapshot.clone();
        let old_group = self.at(Pane::Groups);
        for pane in [Pane::Groups, Pane::Findings, Pane::Messages, Pane::Calls] {
            let cursor = *self.cursor(pane);
            let held = old.key(pane, old_group, cursor.at).filter(|_| cursor.placed && !switching);
            let wanted = self.sought.filter(|_| pane == Pane::Messages).or(held);
            if let Some(at) = wanted.and_then(|key| new.find(pane, self.at(Pane::Groups), key, cursor.at)) {
                self.cursor(pane).place(at);
                self.sought.take_if(|_| pane == Pane::Messages);
            }
        }
        if self.following {
            self.cursor(Pane::Messages).at = new.messages.len().saturating_sub(1);
        }
        discard(old);
    }

    /// Shows a message in the message list, under its call's filter if the one in force does not take it.
    pub fn open(&mut self, record: &Record) {
        let found = self.snapshot.find(Pane::Messages, 0, record.identity(), 0);
        self.following = false;
        self.go(if found.is_some() { self.filter.clone() } else { self.call_filter(record) }, Pane::Messages);
        self.choose(Pane::Messages, found.unwrap_or(0));
        self.sought = found.is_none().then(|| record.identity());
    }

    pub fn choose(&mut self, pane: Pane, at: usize) {
        self.cursor(pane).place(at);
        pane.details().iter().for_each(|detail| *self.cursor(*detail) = Cursor::default());
    }

    /// Waits for the lists to be up to date, but no longer than this.
    pub fn settle(&mut self, timeout: Duration) {
        let start = Instant::now();
        while (self.update()
            || !self.refresher.idle && (self.is_switching() || self.is_rearranging() || self.snapshot.frozen.finished))
            && start.elapsed() < timeout
        {
            std::thread::sleep(Duration::from_micros(500));
        }
    }

    fn is_rearranging(&self) -> bool {
        self.snapshot.arrangement != self.arrangement
    }
}
