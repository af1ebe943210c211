//! Writes the packets of chosen calls. A call may be chosen by its last message, so this takes two passes.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

use super::comment::Comment;
use super::pcapng::Encoder;
use crate::analysis::engine::Record;
use crate::analysis::engine::Settings;
use crate::analysis::message::{CallKey, JoinedCalls};
use crate::analysis::rules::Citation;
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::{Digest, Map, Set};
use crate::base::time::{HOUR, Time};
use crate::input::capture::{Feed, Frame};
use crate::pipeline::{self, Output, Plan};
use crate::results::filter::{Filter, Selector};
use crate::results::redact::CalledBack;
use crate::results::review::Event;
use crate::results::rows::Summary;
use crate::results::summaries::OrdinaryRows;

/// Packets wait this many bytes for earlier ones whose message is not complete yet.
const WINDOW: usize = 32 << 20;
const MAX_CALLS: usize = 7_000_000;
const MAX_LATE: usize = 200_000;

/// The calls to write.
pub struct Selection {
    calls: Set<CallKey>,
    /// This is `None` to choose every call.
    selector: Option<Selector>,
    joined: JoinedCalls,
    /// Comments that the second pass would come upon only after it has written the packet.
    late: Map<(Digest, Time), Vec<Comment>>,
    pub called_back: CalledBack,
}

impl Selection {
    pub fn new(filter: Option<Filter>) -> Self {
        Self {
            calls: Set::default(),
            selector: filter.map(Selector::new),
            joined: JoinedCalls::with_capacity(2 * MAX_CALLS),
            late: Map::default(),
            called_back: CalledBack::default(),
        }
    }

    /// Chooses the record's call if the filter takes the record.
    pub fn consider(&mut self, record: &Record, settings: &Settings) -> io::Result<()> {
        self.note(record);
        let is_chosen = self.selector.as_mut().is_none_or(|selector| selector.offer((), record, settings));
        self.add(record, is_chosen)
    }

    /// Chooses a call or a registration if the filter takes its row, or one of the messages that have waited for it.
    pub fn consider_summary(&mut self, summary: &Summary, settings: &Settings) -> io::Result<()> {
        let is_chosen = self.selector.as_mut().is_none_or(|selector| {
            selector.add(summary, settings);
            self.calls
                .extend(std::iter::from_fn(|| selector.pop(false, settings)).map(|((), record)| record.context.call));
            selector.filter.goes_by(summary) && selector.filter.takes(summary, settings)
        });
        summary.first_request.iter().try_for_each(|request| self.add(request, is_chosen))
    }

    fn add(&mut self, record: &Record, is_chosen: bool) -> io::Result<()> {
        self.calls.extend(Some(record.follow(&mut self.joined)).filter(|_| is_chosen));
        if self.joined.take_evicted() > 0 {
            Err(io::Error::other(
                "the input has more than 14,000,000 calls that change their Call-ID; extract from a part of it",
            ))
        } else if self.calls.len() > MAX_CALLS {
            Err(io::Error::other("more than 7,000,000 calls match; narrow the filter"))
        } else {
            Ok(())
        }
    }

    /// The first pass over one batch.
    pub fn consider_all(&mut self, output: &Output) -> io::Result<()> {
        let settings = &output.settings;
        for event in &output.events {
            if let Event::Callback(callback) = event {
                self.called_back.add(&callback.number);
            }
        }
        output.results.records.iter().try_for_each(|record| self.consider(record, settings))?;
        output.summaries.iter().try_for_each(|summary| self.consider_summary(summary, settings))
    }

    /// Notes a record's findings if the second pass cannot make them as well.
    fn note(&mut self, record: &Record) {
        if record.late && self.late.len() < MAX_LATE {
            self.late
                .entry((record.parsed.retransmission_key, record.parsed.stamp.time))
                .or_default()
                .extend(record.findings.iter().map(Comment::of));
        }
    }

    /// Ends the first pass, and returns the number of chosen calls.
    pub fn complete(&mut self) -> u64 {
        self.calls = self.calls.iter().map(|key| self.joined.resolve(*key)).collect();
        self.calls.len() as u64
    }

    /// Whether the record's call is chosen.
    pub fn has(&self, record: &Record) -> bool {
        self.calls.contains(&self.joined.resolve(record.context.call))
    }

    /// Adds a record's packets to the writer if its call is chosen.
    pub fn write(&self, record: &Record, writer: &mut PacketWriter<impl Write>) -> io::Result<()> {
        if !self.has(record) {
            return Ok(());
        } else if record.late {
            return writer.add(record, Vec::new());
        }
        let key = (record.parsed.retransmission_key, record.parsed.stamp.time);
        let mut comments: Vec<_> = record.findings.iter().map(Comment::of).collect();
        comments.extend(self.late.get(&key).into_iter().flatten().cloned());
        writer.add(record, comments)
    }

    /// Reads the feed and writes the chosen calls. Returns the number of packets.
    pub fn copy(&self, feed: Feed, plan: &Plan, out: impl Write + Send) -> io::Result<u64> {
        let plan =
            Plan { keep_packets: true, filter: None, render: None, ordinary_rows: OrdinaryRows::None, ..plan.clone() };
        let mut writer = PacketWriter::new(out);
        pipeline::try_run(feed, &plan, |output| {
            output.all_records().try_for_each(|record| self.write(record, &mut writer))?;
            let mut media =
                output.results.media.iter().filter(|(call, _)| self.calls.contains(&self.joined.resolve(*call)));
            media.try_for_each(|(_, frame)| writer.add_frame(frame))
        })?;
        writer.finish()
    }
}

/// A packet's place in the timeline, as `Frame::place` gives it.
type Place = (u64, u32);

/// Writes packets once each and in capture order, though messages share them and complete out of order.
pub struct PacketWriter<W: Write> {
    out: io::BufWriter<W>,
    encoder: Encoder,
    waiting: BTreeMap<Place, (Arc<Frame>, Vec<Comment>)>,
    size: usize,
    /// Each with its frame number in the output.
    written: ExpiringMap<Place, u64>,
    /// The packets that a finding may cite, by time and frame. A spooled input has other frames, so also by time alone.
    citable: ExpiringMap<(Time, Option<u64>), Place>,
    packets: u64,
}

impl<W: Write> PacketWriter<W> {
    pub fn new(out: W) -> Self {
        let (encoder, waiting) = Default::default();
        Self {
            out: io::BufWriter::with_capacity(1 << 16, out),
            encoder,
            waiting,
            size: 0,
            written: ExpiringMap::new(HOUR, 1_000_000),
            citable: ExpiringMap::new(HOUR, 1_000_000),
            packets: 0,
        }
    }

    /// The comments go on the packet that completed the message.
    pub fn add(&mut self, record: &Record, comments: Vec<Comment>) -> io::Result<()> {
        let stamp = record.parsed.stamp;
        let own = record
            .parsed
            .last_frame()
            .filter(|_| record.parsed.initial)
            .map(|last| (stamp.time, stamp.frame, last.place()));
        let of_core = record
            .core_messages()
            .filter_map(|message| Some((message.time, message.frame, message.proof.as_ref()?.last()?.place())));
        for (time, frame, place) in own.into_iter().chain(of_core) {
            self.citable.insert((time, Some(frame)), place);
            self.citable.insert((time, None), place);
        }
        record.packets().for_each(|frame| self.hold(frame));
        if let Some((_, own)) = record.parsed.last_frame().and_then(|frame| self.waiting.get_mut(&frame.place())) {
            own.extend(comments.into_iter().take(64usize.saturating_sub(own.len())));
        }
        self.release(WINDOW)
    }

    /// Adds a packet that belongs to no message.
    pub fn add_frame(&mut self, frame: &Arc<Frame>) -> io::Result<()> {
        self.hold(frame);
        self.release(WINDOW)
    }

    fn hold(&mut self, frame: &Arc<Frame>) {
        if self.written.renew(frame.place()).is_none() {
            self.waiting.entry(frame.place()).or_insert_with(|| {
                self.size += 256 + frame.data.len();
                (frame.clone(), Vec::new())
            });
        }
    }

    /// The frame number that a cited packet has in the output, or will have.
    fn frame_of(&self, citation: &Citation) -> Option<u64> {
        let place = [Some(citation.frame), None].iter().find_map(|frame| self.citable.get(&(citation.time, *frame)))?;
        let ahead =
            || self.waiting.contains_key(place).then(|| self.packets + self.waiting.range(..=place).count() as u64);
        self.written.get(place).copied().or_else(ahead)
    }

    fn release(&mut self, keep: usize) -> io::Result<()> {
        let mut bytes = Vec::new();
        self.encoder.start(&mut bytes);
        while let Some(entry) = self.waiting.first_entry().filter(|_| self.size > keep) {
            let (frame, comments) = entry.remove();
            self.size -= 256 + frame.data.len();
            self.packets += 1;
            self.written.insert(frame.place(), self.packets);
            let comments: Vec<_> =
                comments.iter().map(|comment| comment.text(|citation| self.frame_of(citation))).collect();
            self.encoder.packet(&frame, &comments, &mut bytes);
        }
        self.out.write_all(&bytes)
    }

    /// Returns the number of packets.
    pub fn finish(mut self) -> io::Result<u64> {
        self.release(0)?;
        self.out.flush().map(|()| self.packets)
    }
}
