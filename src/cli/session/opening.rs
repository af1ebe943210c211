//! Turns the arguments into a session: the settings, the input, the period and the filter.

use std::ops::{ControlFlow, RangeInclusive};

use anyhow::{Context, Result, ensure};

use super::{Reads, Session};
use crate::base::time::Time;
use crate::cli::args::Analysis;
use crate::cli::console::Console;
use crate::cli::privileges::Identity;
use crate::cli::{filters, period, protected, source};
use crate::history::{History, Scope};
use crate::input::capture::{Files, Inputs, Stop, contents};
use crate::pipeline::{self, Plan, SharedSettings};
use crate::results::filter::{Filter, Rows};
use crate::results::stats::Report;

impl<'a> Session<'a> {
    pub fn open(args: &'a Analysis, console: &'a Console) -> Result<Self> {
        let session = Self::open_unprepared(args, Reads::Rows, console)?;
        session.prepare_filter()?;
        Ok(session)
    }

    /// Reads files or a history once beforehand if the filter has to know the whole input, as one on a subscriber has.
    pub fn prepare_filter(&self) -> Result<()> {
        let lists_rows = !matches!(self.reads, Reads::Rows | Reads::Packets) || self.reads_history();
        let chooses_only_rows = lists_rows && self.args.judging.fail_on.is_none();
        let needs_first_pass =
            if chooses_only_rows { Filter::needs_first_pass_for_rows } else { Filter::needs_first_pass };
        let Some(filter) = self.plan.filter.as_ref().filter(|filter| needs_first_pass(filter)) else { return Ok(()) };
        if let Some(history) = &self.history {
            let unfiltered = Plan { filter: None, ..self.plan.clone() };
            let mut result = Ok(());
            history.replay(&unfiltered, Scope::Review, &self.stop, &mut |output| {
                result = output.prepare(filter);
                if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            result?;
        } else if let Some(files) = self.regular_files() {
            // Any of its messages chooses a whole call, so it is enough to know the subscriber's identities beforehand.
            let takes_whole_calls = self.reads != Reads::Rows && self.args.judging.fail_on.is_none();
            let plan =
                Plan { only_registrations: takes_whole_calls && filter.is_one_subscriber(), ..self.plan.clone() };
            pipeline::first_pass(filter, files.apart().feed(&self.stop)?, &plan)?;
        }
        Ok(())
    }

    /// Opens the input without reading it beforehand.
    pub fn open_unprepared(args: &'a Analysis, reads: Reads, console: &'a Console) -> Result<Self> {
        let settings = console.load_settings(&args.judging.choices)?;
        let locale = settings.locale.clone();
        let mut history = history_among(args)?;
        let is_stored = history.is_some() && reads != Reads::Packets;
        let rows = Rows {
            messages: !is_stored,
            calls: reads != Reads::Registrations,
            registrations: !is_stored && !matches!(reads, Reads::Calls | Reads::Callers),
            callers: is_stored || reads == Reads::Callers || source::can_be_read_again(args),
        };
        let asked = filters::asked(args, rows, &locale, console)?;
        let mut plan = Plan {
            settings: SharedSettings::new(settings),
            threads: args.threads.map_or(0, usize::from),
            narrow_findings: true,
            skips_media: args.skip_media,
            ..Plan::default()
        };
        let stop = Stop::default();
        let (feed, files) = if history.is_some() {
            (None, Some(Files { inputs: Inputs::find(&args.paths()), ..Files::default() }))
        } else {
            source::open(args, locale.zone.clone(), &stop, console).map(|(feed, files)| (Some(feed), files))?
        };
        let input_times = || history.as_ref().map_or_else(|| times_of(files.as_ref(), &stop), History::times);
        let period =
            period::of(args.from.as_deref(), args.until.as_deref(), &locale.zone, input_times, console.speaker())?;
        if let Some((history, period)) = history.as_mut().zip(period.clone()) {
            history.period = period;
        }
        plan.filter = filters::within(period.as_ref(), asked)?;
        plan.ordinary_rows =
            plan.filter.as_ref().filter(|_| reads != Reads::Callers).map(Filter::ordinary_rows).unwrap_or_default();
        plan.wants_set_ups = plan.filter.is_some() || !files.as_ref().is_some_and(Files::are_regular);
        plan.is_prompt = files.as_ref().is_none_or(|files| !files.followed.is_empty());
        let identity = if files.is_none() { Identity::choose(args.user.as_deref())? } else { None };
        let inputs = files.as_ref().map(|files| files.inputs.clone()).unwrap_or_default();
        let mut outputs = protected::outputs(inputs, &plan.settings.get(), args.judging.fail_on, console);
        outputs.protect(Inputs::find(args.hep_key.as_slice()));
        files.iter().for_each(|files| outputs.protect_followed(&files.followed));
        Ok(Self {
            args,
            console,
            filter: plan.filter.clone(),
            plan,
            stop,
            outputs,
            feed,
            files,
            history,
            scope: Scope::Calls,
            spool: None,
            period,
            identity,
            report: Report::new(locale),
            count: false,
            reads,
            ladders: None,
            show_progress: true,
            has_had_record: false,
            late_filter: None,
            log: Box::new(console.speaker()),
        })
    }

    /// Turns from a history's rows to its packets. With `may_follow`, one that is being written is followed.
    pub fn read_packets(&mut self, may_follow: bool) -> Result<()> {
        let Some(history) = self.history.take() else { return Ok(()) };
        let spool = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
        let follow = (may_follow && history.is_being_written()).then(|| self.stop.clone());
        let files = match follow {
            Some(_) => Files { followed: vec![spool.path().into()], ..Files::default() },
            None => Files::default(),
        };
        self.plan.recall = Some(history.recall()?);
        history.copy_packets(spool.reopen()?, follow)?;
        let files = Files { inputs: Inputs::find(&[spool.path()]), ..files };
        self.feed = Some(files.feed(&self.stop)?);
        self.files = Some(files);
        self.spool = Some(spool);
        Ok(())
    }
}

fn history_among(args: &Analysis) -> Result<Option<History>> {
    let paths = args.paths();
    let Some(path) = paths.iter().find(|path| contents::is_sqlite(path)) else { return Ok(None) };
    ensure!(
        paths.len() == 1,
        "{}: a history is read alone; add captures to it with `report --history`",
        path.display()
    );
    History::open(path).map(Some)
}

/// Reads files once to find where they begin and end. Any other input is taken to be at the present moment.
fn times_of(files: Option<&Files>, stop: &Stop) -> Result<RangeInclusive<Time>> {
    let Some(files) = files.filter(|files| files.are_regular()) else { return Ok(Time::now()..=Time::now()) };
    let mut feed = files.apart().feed(stop)?;
    Ok(feed.read_times().unwrap_or(Time::UNKNOWN..=Time::UNKNOWN))
}
