//! The state of the stages, and which of it each stage takes to its work on a job.

use std::ops::ControlFlow;
use std::sync::Mutex;

use super::job::{CacheUnderSettings, Job};
use super::reviewer::Reviewer;
use super::stage::Stage;
use super::{Plan, Sink};
use crate::analysis::calls::Transactions;
use crate::analysis::engine::{Auditor, Tracking};
use crate::analysis::network::PcscfTracker;
use crate::base::sync::lock;
use crate::input::capture::{Ahead, Feed};
use crate::input::net::{Network, Packets};
use crate::results::filter::{Filter, Selector};

/// Only the job whose turn it is takes an ordered stage's lock, so nobody waits for one.
pub struct Stages<'a> {
    plan: &'a Plan,
    /// This is `None` once it has ended.
    feed: Mutex<Option<Feed>>,
    /// The block that the batch with this number is likely to be.
    ahead: Mutex<Option<(u64, Ahead)>>,
    /// This is `None` if `network` learns keys, and so does this step too.
    packets: Mutex<Option<Packets>>,
    network: Mutex<Network>,
    /// One for each thread of the pool.
    pani_caches: Vec<Mutex<Option<CacheUnderSettings>>>,
    transactions: Mutex<Transactions>,
    pcscf: Mutex<PcscfTracker>,
    tracking: Mutex<Tracking>,
    auditor: Mutex<Auditor>,
    reviewer: Mutex<(Reviewer, Option<Selector>)>,
    sink: Mutex<&'a mut Sink<'a>>,
}

impl<'a> Stages<'a> {
    pub fn new(feed: Feed, plan: &'a Plan, sink: &'a mut Sink<'a>, threads: usize) -> Self {
        let learn_keys = plan.settings.get().learn_keys;
        let selector = plan.filter.clone().filter(Filter::needs_order).map(Selector::new);
        let selector = selector.map(|selector| if plan.may_reorder { selector.in_any_order() } else { selector });
        let reviewer = Reviewer::new(plan, feed.is_regular());
        Self {
            plan,
            feed: Mutex::new(Some(feed)),
            ahead: Mutex::default(),
            packets: Mutex::new((!learn_keys).then(Packets::default)),
            network: Mutex::new(Network::new(learn_keys)),
            pani_caches: std::iter::repeat_with(Mutex::default).take(threads).collect(),
            transactions: Mutex::default(),
            pcscf: Mutex::default(),
            tracking: Mutex::default(),
            auditor: Mutex::default(),
            reviewer: Mutex::new((reviewer, selector)),
            sink: Mutex::new(sink),
        }
    }

    /// Whether a job has anything to do in a stage.
    pub fn has_work(&self, stage: Stage, job: &Job) -> bool {
        match stage {
            Stage::Describe => job.has_rows_to_make(self.plan),
            Stage::Render => self.plan.renders(),
            _ => true,
        }
    }

    /// Takes a job through one stage. It breaks if the input had ended before, or if no batch is to be consumed after it.
    pub fn pass(&self, stage: Stage, job: &mut Job, number: u64) -> ControlFlow<()> {
        let plan = self.plan;
        match stage {
            Stage::Recycle => job.recycle(),
            Stage::Fetch => {
                let ahead = lock(&self.ahead).clone();
                ahead.into_iter().for_each(|(first, ahead)| job.batch.fetch(ahead, number - first));
            }
            Stage::Read => return self.read(job, number),
            Stage::Strip => job.strip(plan),
            Stage::Defragment => lock(&self.packets).iter_mut().for_each(|packets| job.defragment(packets)),
            Stage::Reassemble => job.reassemble(&mut lock(&self.network)),
            Stage::Parse => job.parse(&mut lock(&self.pani_caches[rayon::current_thread_index().unwrap_or(0)]), plan),
            Stage::Match => job.output.results.match_transactions(&mut lock(&self.transactions)),
            Stage::Pcscf => job.output.results.track_pcscf(&mut lock(&self.pcscf), &job.output.settings.topology),
            Stage::Track => job.track(&mut lock(&self.tracking), plan),
            Stage::Audit => lock(&self.auditor).audit(&mut job.output.results, &job.output.settings),
            Stage::Describe => job.describe(plan),
            Stage::Review => {
                let (reviewer, selector) = &mut *lock(&self.reviewer);
                job.review(reviewer, selector.as_mut(), plan);
            }
            Stage::Render => job.render(plan),
            Stage::Consume => {
                if lock(&self.sink)(&job.output).is_break() || job.output.is_last {
                    return ControlFlow::Break(());
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn read(&self, job: &mut Job, number: u64) -> ControlFlow<()> {
        let mut state = lock(&self.feed);
        let Some(feed) = &mut *state else { return ControlFlow::Break(()) };
        job.read(feed, self.plan);
        *lock(&self.ahead) = feed.ahead().filter(|_| !job.last).map(|ahead| (number + 1, ahead));
        state.take_if(|_| job.last);
        ControlFlow::Continue(())
    }
}
