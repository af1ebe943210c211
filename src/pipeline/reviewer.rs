//! Hands each batch's calls and events to the review, before any filter has taken some away.

use super::{Output, Plan};
use crate::analysis::engine::BatchEnd;
use crate::results::review::{Event, OrdinaryCalls, Review, Try, WallClock};
use crate::results::summaries::SummaryMaker;

pub struct Reviewer {
    pub summaries: SummaryMaker,
    review: Review,
    ordinary: OrdinaryCalls,
    clock: WallClock,
}

impl Reviewer {
    pub fn new(plan: &Plan, is_from_files: bool) -> Self {
        Self {
            summaries: SummaryMaker::new(plan.ordinary_rows, plan.is_prompt),
            review: Review::new(plan.is_prompt, !is_from_files),
            ordinary: OrdinaryCalls::default(),
            clock: WallClock::default(),
        }
    }

    pub fn take(&mut self, output: &mut Output, end: &BatchEnd) {
        let Output { results, summaries, settings, events, reviewed, .. } = output;

        results.records.iter().for_each(|record| self.ordinary.add(record, settings.policy.prefer, events));
        events.extend(end.is_last.then(|| self.ordinary.take()).flatten());
        events.extend(results.overview.callbacks.drain(..).map(Event::Callback));
        events.extend(
            results
                .overview
                .failed_registrations
                .drain(..)
                .map(|request| Event::FailedRegistration(Try::of_registration(&request, settings))),
        );
        events.iter().for_each(|event| self.review.add_event(event.clone()));
        results.ended.iter().for_each(|judged| self.review.expect(&judged.call));
        summaries.iter().for_each(|summary| self.review.add(summary));
        self.clock.observe(&results.records);
        *reviewed = self.review.advance(self.clock.time_at(end.now), end.is_idle, end.is_last, &mut results.health);
    }
}
