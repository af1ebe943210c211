//! TCP: segments in, messages out.
//!
//! A flow has two directions. Each holds a stream per connection, told apart by sequence numbers, since ports
//! are reused and VLANs repeat addresses. A stream is cut into lanes at gaps (see `lane`).

mod connection;
mod event;
mod framer;
mod lane;
mod parser;
mod parsers;

use std::collections::VecDeque;

use bytes::Bytes;

use self::connection::{Extent, Stream};
use self::event::Outlet;
pub use self::event::{Event, Framing, Output, Unit};
pub use self::framer::{Framer, starts_message};
use self::lane::Piece;
pub use self::parser::Loss;
use super::layers::{End, Route, Segment};
use super::{ConnectionEnds, Envelope, SourceFrames, Stamp, Transport, Tunnel, frames_weight};
use crate::base::expiring_map::ExpiringMap;
use crate::base::health::Limit;
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{MINUTE, Nanos, SECOND};

const BUDGET: usize = 64 << 20;
const MAX_STREAMS_PER_DIRECTION: usize = 8;
const MAX_TIMERS: usize = 200_000;

#[derive(Default)]
struct Flow {
    /// From the lower endpoint, and to it.
    directions: [Vec<Stream>; 2],
    handshake: SourceFrames,
    access: bool,
    esp: bool,
    /// For each direction, the tunnel of its latest segment that had one.
    tunnels: [Option<Tunnel>; 2],
    uplinks: [bool; 2],
    /// A timer for this flow is in the queue.
    timed: bool,
}

impl Weigh for Flow {
    fn weight(&self) -> usize {
        let [sent, received] =
            self.directions.each_ref().map(|streams| streams.iter().map(Weigh::weight).sum::<usize>());
        sent + received + frames_weight(&self.handshake)
    }
}

impl Flow {
    /// Runs `work` on one direction's streams.
    #[inline]
    fn with(
        &mut self,
        key: ConnectionEnds,
        side: usize,
        out: &mut Output,
        work: impl FnOnce(&mut Vec<Stream>, &mut Outlet),
    ) {
        let (src, dst) = if side == 0 { (key.0, key.1) } else { (key.1, key.0) };
        let envelope = Envelope {
            src,
            dst,
            transport: Transport::Tcp,
            access: self.access,
            esp: self.esp,
            is_uplink: self.uplinks[side],
            tunnel: self.tunnels[side],
            logged: None,
        };
        let mut outlet = Outlet {
            units: out.units,
            health: out.health,
            envelope,
            now: out.now,
            decrypts: out.decrypts,
            handshake: &mut self.handshake,
        };
        work(&mut self.directions[side], &mut outlet);
    }

    /// Takes a segment that this side has sent.
    fn take(
        &mut self,
        key: ConnectionEnds,
        side: usize,
        (route, segment, piece): (&Route, Segment, Piece),
        out: &mut Output,
    ) {
        self.access |= route.access;
        self.esp |= route.esp;
        self.tunnels[side] = route.tunnel.or(self.tunnels[side]);
        self.uplinks[side] = route.is_uplink;
        if let Some(ack) = segment.ack {
            for index in 0..self.directions[1 - side].len() {
                if self.directions[1 - side][index].acknowledge(ack) {
                    self.with(key, 1 - side, out, |streams, outlet| streams[index].settle(outlet));
                }
            }
        }
        if segment.syn || piece.len() > 0 {
            self.with(key, side, out, |streams, outlet| {
                stream_for(streams, segment, route.scope, outlet).add(segment, piece, outlet);
            });
        } else if segment.end == Some(End::Reset) {
            let reset = self.directions.iter_mut().flatten().filter(|stream| stream.scope == route.scope);
            reset.for_each(|stream| stream.end = segment.end);
        } else if segment.end.is_some() {
            self.with(key, side, out, |streams, outlet| {
                if let Some(stream) = streams
                    .iter_mut()
                    .find(|stream| stream.scope == route.scope && stream.fit(segment, route.scope).is_some())
                {
                    stream.add(segment, piece, outlet);
                }
            });
        }
    }

    fn each(&mut self, key: ConnectionEnds, out: &mut Output, work: fn(&mut Stream, &mut Outlet)) {
        for side in 0..2 {
            self.with(key, side, out, |streams, outlet| streams.iter_mut().for_each(|stream| work(stream, outlet)));
        }
    }

    fn is_over(&self) -> bool {
        self.directions.iter().all(|streams| streams.iter().all(Stream::is_over))
    }

    fn is_waiting(&self) -> bool {
        self.directions.iter().any(|streams| streams.iter().any(Stream::is_waiting))
    }
}

/// The TCP connections that are being followed.
pub struct Streams {
    flows: Lru<ConnectionEnds, Flow>,
    /// When to stop waiting for a flow's gaps or for its last packets, in order.
    timers: VecDeque<(Nanos, ConnectionEnds)>,
    /// What each direction of a closed flow has had, so that a late retransmission is not read again.
    closed: ClosedFlows,
}

type ClosedFlows = ExpiringMap<ConnectionEnds, [Option<Extent>; 2]>;

impl Default for Streams {
    fn default() -> Self {
        Self {
            flows: Lru::new(5 * MINUTE, BUDGET),
            timers: VecDeque::new(),
            closed: ExpiringMap::new(30 * SECOND, 200_000),
        }
    }
}

/// The stream that a segment belongs to, which is made if there is none.
fn stream_for<'a>(streams: &'a mut Vec<Stream>, segment: Segment, scope: u32, outlet: &mut Outlet) -> &'a mut Stream {
    let fitting = streams.iter().enumerate().filter_map(|(index, stream)| Some((stream.fit(segment, scope)?, index)));
    let index = fitting.min().map_or_else(
        || {
            // A new connection ends the earlier ones on these ports.
            streams.retain_mut(|stream| {
                let ended = segment.syn && stream.scope == scope;
                if ended {
                    stream.close(outlet);
                }
                !ended
            });
            if streams.len() == MAX_STREAMS_PER_DIRECTION {
                streams.remove(0).close(outlet);
            }
            streams.reserve_exact(1);
            streams.push(Stream::new(segment.seq, scope));
            streams.len() - 1
        },
        |(_, index)| index,
    );
    &mut streams[index]
}

/// Whether a segment is one that a closed flow has had already.
fn is_straggler(closed: &mut ClosedFlows, key: ConnectionEnds, side: usize, segment: Segment, now: Nanos) -> bool {
    closed.advance(now);
    !segment.syn
        && closed.get(&key).and_then(|extents| extents[side]).is_some_and(|extent| extent.contains(segment.seq))
}

impl Streams {
    #[inline(never)]
    pub fn add(
        &mut self,
        route: &Route,
        segment: Segment,
        (data, stamp, frames): (Bytes, Stamp, SourceFrames),
        out: &mut Output,
    ) {
        let (key, side) = ConnectionEnds::of(route.src, route.dst);
        let piece = Piece { data, missing: route.missing, is_one_message: segment.is_one_message, stamp, frames };
        let carries = segment.syn || piece.len() > 0;
        let now = out.now;
        let take = |flow: &mut Flow| {
            flow.take(key, side, (route, segment, piece), out);
            let needs_timer = !flow.timed && (flow.is_waiting() || flow.is_over());
            flow.timed |= needs_timer;
            needs_timer
        };
        let needs_timer = if carries {
            let closed = &mut self.closed;
            let start = || (!is_straggler(closed, key, side, segment, now)).then(Flow::default);
            self.flows.update_or_skip(key, now, start, take).unwrap_or(false)
        } else {
            self.flows.touch(&key, now).is_some_and(take)
        };
        if needs_timer {
            self.timers.push_back((now + lane::TIMEOUT, key));
        }
        if self.flows.is_full() || self.timers.len() > MAX_TIMERS {
            self.expire(out);
        }
    }

    /// Ends a flow's wait, and the flow itself if it is over.
    fn review(&mut self, key: ConnectionEnds, out: &mut Output) {
        let Some(flow) = self.flows.peek_mut(&key) else { return };
        flow.timed = false;
        flow.each(key, out, Stream::stop_waiting);
        if flow.is_over() {
            flow.each(key, out, Stream::close);
            self.closed.advance(out.now);
            self.closed.insert(key, flow.directions.each_ref().map(|streams| streams.last().map(Stream::extent)));
            self.flows.remove(&key);
            out.ended.push(key);
        }
    }

    /// When `expire` next has something to do.
    #[inline]
    pub fn next_due(&self) -> Nanos {
        let expiry = self.flows.next_expiry().unwrap_or(Nanos::MAX);
        self.timers.front().map_or(expiry, |(due, _)| expiry.min(*due))
    }

    /// Does what is due by `out.now`, each thing at its own time, so the result does not depend on when this is called.
    #[inline]
    pub fn expire(&mut self, out: &mut Output) {
        let now = out.now;
        loop {
            let expiry = self.flows.next_expiry().unwrap_or(Nanos::MAX);
            let crowded = self.timers.len() > MAX_TIMERS;
            if let Some((due, key)) = self.timers.pop_front_if(|(due, _)| *due <= now.min(expiry) || crowded) {
                out.now = due.min(now);
                self.review(key, out);
            } else if let Some((key, mut flow, reason)) = self.flows.pop_due(now) {
                out.now = expiry.min(now);
                out.health.add(Limit::TcpStreams, u64::from(reason == Reason::Full));
                flow.each(key, out, Stream::close);
            } else {
                out.now = now;
                return;
            }
        }
    }
}
