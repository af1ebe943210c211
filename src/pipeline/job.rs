//! The work of each stage on one batch.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use fearless_simd::prelude::Simd;
use fearless_simd::{Level, dispatch};
use regex::bytes::Regex;

use super::reviewer::Reviewer;
use super::{Output, Plan};
use crate::analysis::engine::{BatchEnd, JudgedCall, PaniCache, Results, Settings, Tracking};
use crate::base::address::Slots;
use crate::base::health::{Health, LossReason, Traffic};
use crate::base::time::END_OF_TIME;
use crate::input::capture::media::plain_media_slots;
use crate::input::capture::{Batch, Feed, Frame};
use crate::input::net::layers::{Kind, Route};
use crate::input::net::{Arrival, Network, Packets, Payload, Stamp};
use crate::input::net::{MediaDatagram, MediaPackets, MediaPlace};
use crate::results::filter::Selector;
use crate::results::rows::{Summary, SummaryRow};
use crate::results::stats::{Coverage, UndecodedSip};
use crate::results::summaries::OrdinaryRows;

/// A REGISTER and its responses have this word in `CSeq`, if nowhere else.
static REGISTER: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new("(?i-u)register").ok());

/// A cache of PANI values, with the settings that it was filled under.
pub type CacheUnderSettings = (Arc<Settings>, PaniCache);

/// A batch with the buffers that its stages fill. Jobs are reused, so the buffers are too.
#[derive(Default)]
pub struct Job {
    pub last: bool,
    pub batch: Batch,
    /// The batch's bytes, shared with whatever points into them.
    block: Bytes,
    /// This is `None` for one that has turned out to hold nothing new.
    arrivals: Vec<Option<Arrival>>,
    payloads: Vec<Payload>,
    /// The starts of messages whose other fragments never came.
    first_fragments: Vec<Bytes>,
    media: Vec<MediaPlace>,
    /// The indexes of the packets that are not plain media.
    others: Vec<u32>,
    unpacked_media: Vec<MediaDatagram>,
    pub output: Output,
}

fn end_of(batch: &Batch, is_last: bool) -> BatchEnd<'_> {
    BatchEnd { now: batch.clock, gaps: &batch.gaps, is_idle: batch.is_idle, is_last }
}

impl Job {
    pub fn read(&mut self, feed: &mut Feed, plan: &Plan) {
        self.last = !feed.fill(&mut self.batch);
        self.output.settings = plan.settings.get();
    }

    pub fn strip(&mut self, plan: &Plan) {
        self.block = std::mem::take(&mut self.batch.data).into();
        self.output.results.health.clone_from(&self.batch.health);
        self.media.clear();
        self.others.clear();
        self.part_plain_media();
        let plain = self.media.len();
        dispatch!(Level::new(), simd => for at in 0..self.others.len() {
            self.strip_packet(simd, self.others[at] as usize, plan);
        });
        if self.media.len() > plain {
            self.media.sort_by_key(|place| place.index);
        }
        let batch = &mut self.batch;
        let Output { results: Results { health, .. }, coverage, .. } = &mut self.output;
        health.add(Traffic::Rtp, self.media.len() as u64);
        coverage.inputs = batch.opened;
        coverage.packets = batch.packets.len() as u64;
        coverage.times = batch.times;
        coverage.gaps.clone_from(&batch.gaps);

        coverage.damage = std::mem::take(&mut batch.damage);
        coverage.link_changes = std::mem::take(&mut batch.link_changes);
    }

    /// Parts the plain media packets from the others.
    #[inline(never)]
    fn part_plain_media(&mut self) {
        let block = &self.block[..];
        for (index, packet) in (0..).zip(&self.batch.packets) {
            if packet.length <= packet.captured
                && let Some(slots) = plain_media_slots(packet.link, &block[packet.range()])
            {
                self.media.push(MediaPlace { index, slots });
            } else {
                // Without this hint, the compiler keeps too little of the media's path in registers.
                std::hint::cold_path();
                self.others.push(index);
            }
        }
    }

    #[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
    #[inline(always)]
    fn strip_packet(&mut self, simd: impl Simd, index: usize, plan: &Plan) {
        let packet = &self.batch.packets[index];
        let health = &mut self.output.results.health;
        let data = &self.block[packet.range()];
        let serial = self.batch.first_serial + index as u64;
        let missing = packet.length.saturating_sub(packet.captured);
        if missing > 0 {
            health.count(if packet.in_text { LossReason::CutInText } else { LossReason::Snapped });
        }
        let mut route = Route::missing(missing);
        match route.link(packet.link, data).or_else(|stop| stop.or_undecoded_sip(data)) {
            Ok((Kind::Media, _)) => {
                self.media.push(MediaPlace { index: index as u32, slots: Slots::of(route.src, route.dst) });
            }
            Ok((kind, inner)) => {
                let frames =
                    if plan.keep_packets { vec![Arc::new(Frame::of(packet, serial, data))] } else { Vec::new() };
                let item = route.item_by(simd, kind, inner, &self.block);
                let stamp = Stamp::of(packet, serial);
                self.arrivals.push(Some(Arrival { item, stamp, frames }));
            }
            // A header that the snap length cut is not a broken one.
            Err(stop) if missing > 0 && stop.is_broken_header() => {}
            Err(stop) => health.count(stop.counter),
        }
    }

    pub fn defragment(&mut self, packets: &mut Packets) {
        let health = &mut self.output.results.health;
        packets.given.clone_from(&self.output.settings.keys.esp);
        for arrival in &mut self.arrivals {
            arrival.take_if(|arrival| !packets.complete(arrival, health));
        }
        packets.advance(if self.last { END_OF_TIME } else { self.batch.clock }, health);
        self.first_fragments.extend(packets.take_first_fragments());
    }

    pub fn reassemble(&mut self, network: &mut Network) {
        std::mem::swap(&mut network.payloads, &mut self.payloads);
        network.prepare(&self.output.settings.keys, &self.batch.secrets);
        self.arrivals.iter_mut().flatten().for_each(|arrival| network.add(arrival));
        network.advance(self.batch.clock);
        if self.last {
            network.finish();
        }
        std::mem::swap(&mut network.payloads, &mut self.payloads);
        self.first_fragments.extend(network.take_first_fragments());
        self.output.coverage.first_undecoded_sip = network.first_undecoded.take().map(|(stamp, stop)| UndecodedSip {
            time: stamp.time,
            file: self.batch.names[stamp.input as usize].clone(),
            frame: stamp.frame,
            layer: stop.describe(),
        });
        self.unpacked_media = std::mem::take(&mut network.media);
        self.unpacked_media.sort_by_key(|datagram| datagram.stamp.serial);
        self.output.results.health.merge(&std::mem::take(&mut network.health));
    }

    pub fn parse(&mut self, cache: &mut Option<CacheUnderSettings>, plan: &Plan) {
        if plan.only_registrations {
            self.payloads.retain(|payload| REGISTER.as_ref().is_none_or(|word| word.is_match(&payload.bytes)));
        }
        let Output { results, settings, .. } = &mut self.output;
        cache.take_if(|(basis, _)| !Arc::ptr_eq(basis, settings));
        let (_, pani_cache) = cache.get_or_insert_with(|| (settings.clone(), PaniCache::default()));
        // A name of the batch's own, so that threads do not fight over one reference count.
        let mut file: (u32, Arc<str>) = (u32::MAX, Arc::default());
        for payload in &mut self.payloads {
            if file.0 != payload.stamp.input {
                file = (payload.stamp.input, self.batch.names[payload.stamp.input as usize].as_str().into());
            }
            results.add(payload, file.1.clone(), settings, pani_cache);
        }
        self.payloads.clear();
        self.first_fragments.drain(..).for_each(|start| results.add_first_fragment(start, settings));
        // Their bytes have been taken. Dropping them here keeps that out of the ordered stage.
        self.arrivals.clear();
    }

    pub fn track(&mut self, tracking: &mut Tracking, plan: &Plan) {
        let media = MediaPackets {
            places: if plan.skips_media { &[] } else { &self.media },
            unpacked: if plan.skips_media { &[] } else { &self.unpacked_media },
            packets: &self.batch.packets,
            block: self.block.clone(),
            first_serial: self.batch.first_serial,
            keeps_frames: plan.keep_media,
        };
        tracking.track(&mut self.output.results, media, &self.output.settings, &end_of(&self.batch, self.last));
        self.output.is_last = self.last && !tracking.has_calls_left();
    }

    pub fn has_rows_to_make(&self, plan: &Plan) -> bool {
        let Results { ended, ordinary, registrations, .. } = &self.output.results;
        !ended.is_empty() || plan.ordinary_rows > OrdinaryRows::None && ordinary.len() + registrations.len() > 0
    }

    /// Makes the rows of the calls and registrations of which a part is over.
    pub fn describe(&mut self, plan: &Plan) {
        let Output { results, summaries, settings, .. } = &mut self.output;
        let is_wanted = |judged: &mut JudgedCall| judged.phase.is_over() || plan.is_prompt || plan.wants_set_ups;
        summaries.extend(results.ended.extract_if(.., is_wanted).map(|judged| Summary::of_call(judged, settings)));
        if plan.ordinary_rows > OrdinaryRows::None {
            summaries
                .extend(results.registrations.drain(..).map(|attempt| Summary::of_registration(attempt, settings)));
            summaries.extend(results.ordinary.drain(..).map(|call| Summary::of_call(call.judged(), settings)));
        }
    }

    /// `selector` is set for a filter that has to wait for calls, and so must see the batches in order.
    pub fn review(&mut self, reviewer: &mut Reviewer, selector: Option<&mut Selector>, plan: &Plan) {
        let is_last = self.output.is_last;
        let Output { results, summaries, .. } = &mut self.output;
        reviewer.summaries.take(results, self.batch.clock, is_last, summaries);
        if let Some(recall) = &plan.recall {
            for Summary { row, phase, .. } in summaries {
                if let SummaryRow::Call(row) = row
                    && let Some(stored) = recall(row)
                {
                    row.id = stored.id;
                    if phase.is_over() {
                        **row = stored;
                    }
                }
            }
            // The silence between emergency calls is no gap.
            self.output.coverage.gaps.clear();
            self.output.results.health.set(LossReason::CaptureGaps, 0);
        }
        reviewer.take(&mut self.output, &end_of(&self.batch, is_last));
        if let Some(selector) = selector {
            self.output.select(selector, plan.narrow_findings);
        }
    }

    pub fn render(&mut self, plan: &Plan) {
        if let Some(filter) = plan.unordered_filter() {
            self.output.select(&mut Selector::new(filter.clone()), plan.narrow_findings);
        }
        let Output { results, rendered, .. } = &mut self.output;
        if let Some(render) = &plan.render {
            results.records.iter().for_each(|record| render(record, rendered));
        }
    }

    /// Drops the results and takes the block back.
    pub fn recycle(&mut self) {
        self.output.results.records.clear();
        self.output.results.ended.clear();
        self.output.results.ordinary.clear();
        self.output.results.ordinary_ends.clear();
        self.output.results.registrations.clear();
        self.output.summaries.clear();
        self.output.events.clear();
        self.output.results.media.clear();
        self.unpacked_media.clear();
        self.output.results.overview.one_way_hops.clear();
        self.output.results.overview.waived.clear();
        self.output.rendered.clear();
        if self.last {
            // It goes through the stages from TRACK on again, and must count nothing twice.
            self.output.coverage = Coverage::default();
            self.output.results.health = Health::default();
            self.batch.gaps.clear();
            self.media.clear();
        }
        let block = std::mem::take(&mut self.block);
        if block.is_unique() && block.len() <= 4 * Batch::BYTES {
            self.batch.data = block.into();
        }
    }
}
