//! Takes the core's events in capture order, and answers for SIP messages and emergency calls.

use std::net::IpAddr;
use std::sync::Arc;

use smallvec::SmallVec;

use super::check::{self, Verdict};
use super::reports::{PolicyReport, PolicyReports, ReportTable};
use super::session::Session;
use super::sighting::{FRESH, Sighting};
use super::table::{Number, Sessions};
use super::{CoreMessage, Unchecked};
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Map;
use crate::base::time::{HOUR, MINUTE, Nanos, SECOND};
use crate::input::net::{Address, Envelope, SourceFrames, Stamp};
use crate::protocols::packet_core::{AccessFacts, Action, CoreInterface, Event, Handle, Label, Place};
use crate::protocols::pani::Value;
use crate::protocols::sip::Message;

const MAX_WATCHED: usize = 100_000;
const MAX_PER_WATCH: usize = 16;

/// What the core may know a message's UE by.
#[derive(Clone, Copy, Debug)]
pub struct UeKeys {
    tunnel: Option<Handle>,
    /// The TEID alone, unless the message is known to go to a UE.
    teid: Option<Handle>,
    source: Option<Handle>,
    /// The address in a request's last Via.
    first_sender: Option<Handle>,
}

impl UeKeys {
    pub fn of(sip: &Message, envelope: &Envelope, goes_to_ue: bool) -> Self {
        let of = |ip: Option<IpAddr>| ip.map(Handle::of_address);
        let source = of(envelope.src.address.ip());
        Self {
            tunnel: envelope.tunnel.map(Handle::of_tunnel),
            teid: envelope.tunnel.filter(|_| !goes_to_ue).map(Handle::of_teid),
            source,
            first_sender: of(sip.first_sender()).filter(|first| Some(*first) != source),
        }
    }

    fn all(self) -> impl Iterator<Item = Handle> {
        [self.tunnel, self.source, self.first_sender].into_iter().flatten()
    }
}

/// What the core has to say about a message or a call.
#[derive(Clone, Debug)]
pub struct CellCheck {
    pub verdict: Verdict,
    pub sighting: Sighting,
}

/// The sightings around the emergency requests of one UE.
#[derive(Default)]
struct Watch {
    until: Nanos,
    sightings: Vec<Sighting>,
}

impl Watch {
    fn add(&mut self, sighting: Sighting) {
        if !self
            .sightings
            .iter()
            .any(|known| (known.message.clock, known.place) == (sighting.message.clock, sighting.place))
        {
            self.sightings.drain(..(self.sightings.len() + 1).saturating_sub(MAX_PER_WATCH));
            self.sightings.push(sighting);
        }
    }
}

/// The UE and the P-CSCF of a session on Rx or N5.
#[derive(Clone)]
struct Parties {
    addresses: SmallVec<[Handle; 2]>,
    client: Option<Address>,
}

impl Parties {
    fn of(session: &Session) -> Self {
        Self { addresses: session.addresses().collect(), client: session.client() }
    }
}

type History = SmallVec<[Sighting; 2]>;

/// What the packet core has said about each UE.
pub struct UeTracker {
    sessions: Sessions,
    reports: ReportTable,
    /// The sessions on Rx and N5 that have just ended, by name. The answer to their release may hold a report.
    ended: ExpiringMap<Handle, Parties>,
    /// They outlast the longest set-up of a call.
    watches: ExpiringMap<Handle, Watch>,
    /// How many seconds each base station's clock is behind the capture's.
    clock_lags: ExpiringMap<u32, i64>,
    /// There has been signalling that ties a UE to its address.
    has_addresses: bool,
    /// There has been signalling that ties a UE to its tunnel.
    has_tunnels: bool,
    /// The names of the inputs that have had a sighting.
    files: Map<u32, Arc<String>>,
}

impl Default for UeTracker {
    fn default() -> Self {
        Self {
            sessions: Sessions::default(),
            reports: ReportTable::default(),
            ended: ExpiringMap::new(32 * SECOND, MAX_WATCHED),
            watches: ExpiringMap::new(8 * MINUTE, MAX_WATCHED),
            clock_lags: ExpiringMap::new(24 * HOUR, 400_000),
            has_addresses: false,
            has_tunnels: false,
            files: Map::default(),
        }
    }
}

impl UeTracker {
    #[inline]
    pub fn has_core_signalling(&self) -> bool {
        self.has_addresses || self.has_tunnels
    }

    pub fn take_event(&mut self, event: &Event, file: &str, stamp: &Stamp, frames: &SourceFrames) {
        let is_radio = matches!(event.source, CoreInterface::S1ap | CoreInterface::Ngap);
        // Any service on HTTP/2 may say that it has created a resource.
        self.has_addresses |= !is_radio && event.created.is_none();
        self.has_tunnels |= is_radio;
        let place = self.current_place(event, stamp);
        let mut message = || CoreMessage {
            source: event.source,
            file: self.files.entry(stamp.input).or_insert_with(|| file.to_owned().into()).clone(),
            frame: stamp.frame,
            time: stamp.time,
            clock: stamp.clock,
            proof: (!frames.is_empty()).then(|| frames.clone().into()),
        };
        let sighting = place.map(|place| Sighting { place, message: message() });
        let report = event.facts.access.as_deref().map(|facts| (facts.clone(), message()));
        if event.client.is_some() {
            self.take_policy_event(event, report, stamp.clock);
        }
        if let Some(number) =
            self.sessions.apply(event, sighting, frames, stamp.clock).filter(|_| !self.watches.is_empty())
        {
            self.update_watches(number);
        }
    }

    /// The event's cell, unless its time stamp says that the UE was only there once.
    fn current_place(&mut self, event: &Event, stamp: &Stamp) -> Option<Place> {
        let Some(age) = event.location_age(stamp.time) else { return event.facts.place };
        self.clock_lags.advance(stamp.clock);
        if event.is_from_ue {
            self.clock_lags.insert(event.nodes, age);
        }
        let lag = self.clock_lags.get(&event.nodes).copied().unwrap_or(0);
        event.facts.place.filter(|_| age - lag <= FRESH / SECOND)
    }

    /// Takes a message on Rx or N5 before it changes its session.
    fn take_policy_event(&mut self, event: &Event, report: Option<(AccessFacts, CoreMessage)>, now: Nanos) {
        self.ended.advance(now);
        let session = self.sessions.named_by(event).and_then(|(number, _)| self.sessions.get(number));
        if let Some(session) = session.filter(|_| event.action == Action::End) {
            session.handles(Label::is_name).for_each(|name| _ = self.ended.insert(name, Parties::of(session)));
        }
        let Some((facts, mut message)) = report else { return };
        let of_ended = || event.known_as.iter().find_map(|name| self.ended.get(name)).cloned();
        let Some(Parties { addresses, client }) = session.map(Parties::of).or_else(of_ended) else { return };
        session.inspect(|session| session.complete(&mut message));
        let report = Arc::new(PolicyReport { facts, message, clients: [client, event.client] });
        addresses.into_iter().for_each(|address| self.reports.add(address, report.clone()));
    }

    /// Gives the latest sighting of a session to the emergency calls of its UE.
    fn update_watches(&mut self, number: Number) {
        let Some(session) = self.sessions.get(number) else { return };
        let family = || std::iter::once(session).chain(self.sessions.siblings(session));
        let Some(mut latest) = family().flat_map(Session::sightings).max_by_key(|one| one.message.order()).cloned()
        else {
            return;
        };
        family().for_each(|member| member.complete(&mut latest.message));
        for (member, handle) in family().flat_map(|member| member.links.iter().map(move |link| (member, link.handle))) {
            if self.watches.get(&handle).is_some_and(|watch| latest.message.clock <= watch.until)
                && self.sessions.of_ue(handle).any(|holder| std::ptr::eq(holder, member))
            {
                self.watches.entry(handle).add(latest.clone());
            }
        }
    }

    /// The sightings of a session and of its siblings.
    fn sightings(&self, session: &Session) -> History {
        let mut history = History::new();
        for member in std::iter::once(session).chain(self.sessions.siblings(session)) {
            for mut sighting in member.sightings().cloned() {
                member.complete(&mut sighting.message);
                if !std::ptr::eq(member, session) {
                    session.complete(&mut sighting.message);
                }
                history.push(sighting);
            }
        }
        history
    }

    fn sessions_of(&self, keys: UeKeys) -> impl Iterator<Item = &Session> {
        // What a UE itself sends is its own, whatever its Via says.
        let is_from_ue = keys.source.is_some_and(|source| self.sessions.with(source).next().is_some());
        let keys = UeKeys { first_sender: keys.first_sender.filter(|_| !is_from_ue), ..keys };
        keys.all().flat_map(|handle| self.sessions.of_ue(handle))
    }

    /// The UE's sightings, the oldest first. `value` is the one that counts in a message that is sent now.
    fn history(&self, keys: UeKeys, value: Option<&Value>, now: Nanos) -> History {
        let mut history: History = self.sessions_of(keys).flat_map(|session| self.sightings(session)).collect();
        // Behind a NAT only the TEID matches. It may be another UE's, so the value has to bear the sighting out.
        if let Some(teid) =
            keys.teid.filter(|_| keys.tunnel.is_some_and(|tunnel| self.sessions.with(tunnel).next().is_none()))
        {
            let is_borne_out =
                |own: &History| check::judge(value, own, now).is_some_and(|(verdict, _)| verdict.is_that_cell());
            history.extend(
                self.sessions.with(teid).map(|session| self.sightings(session)).find(is_borne_out).unwrap_or_default(),
            );
        }
        history.sort_by_key(|sighting| sighting.message.order());
        history
    }

    /// Checks the value that counts in a message that is sent now. The error says why there is no sighting.
    pub fn on_message(&self, keys: UeKeys, value: Option<&Value>, now: Nanos) -> Result<CellCheck, Unchecked> {
        match check::judge(value, &self.history(keys, value, now), now) {
            Some((verdict, sighting)) => Ok(CellCheck { verdict, sighting }),
            None if self.sessions_of(keys).next().is_some() => Err(Unchecked::NoCell),
            None if self.has_addresses => Err(Unchecked::NoSession),
            None => Err(Unchecked::NoTunnel),
        }
    }

    /// What the PCRF or the PCF has said in the last 5 s about the UE whose request is being sent on.
    pub fn policy_reports(&self, keys: UeKeys, now: Nanos) -> Option<PolicyReports> {
        self.reports.fresh(keys.first_sender?, now)
    }

    /// Keeps the sightings before and after an emergency request, until its call is summed up.
    pub fn watch(&mut self, keys: UeKeys, value: Option<&Value>, now: Nanos) {
        self.watches.advance(now);
        let history = self.history(keys, value, now);
        for handle in keys.all() {
            let watch = self.watches.entry(handle);
            watch.until = now + FRESH;
            history.iter().for_each(|sighting| watch.add(sighting.clone()));
        }
    }

    /// `value` is the one that counts in an emergency call whose request was sent at `sent`.
    pub fn on_call(&self, keys: impl Iterator<Item = UeKeys>, value: Option<&Value>, sent: Nanos) -> Option<CellCheck> {
        let watches = keys.flat_map(UeKeys::all).filter_map(|handle| self.watches.get(&handle));
        let mut all: Vec<_> = watches
            .flat_map(|watch| &watch.sightings)
            .filter(|one| one.message.clock <= sent + FRESH)
            .cloned()
            .collect();
        all.sort_by_key(|sighting| sighting.message.order());
        all.dedup_by_key(|sighting| (sighting.message.clock, sighting.place));
        let (before, after) = all.split_at(all.partition_point(|sighting| sighting.message.clock <= sent));
        let at_the_time = check::judge(value, before, sent);
        let later = || after.iter().map(|sighting| sighting.judge(value));
        let candidates = || at_the_time.clone().into_iter().chain(later());
        let agreeing = candidates().find(|(verdict, _)| *verdict == Verdict::Same);
        let (verdict, sighting) =
            agreeing.or_else(|| candidates().find(|(verdict, _)| verdict.is_that_cell())).or_else(|| {
                let mut near: Vec<_> =
                    all.iter().filter(|one| sent - one.message.clock <= FRESH).map(|one| one.judge(value)).collect();
                let all_differ = near.iter().all(|(verdict, _)| *verdict == Verdict::OtherBaseStation);
                near.sort_by_key(|(_, sighting)| sighting.message.clock.abs_diff(sent));
                let (_, nearest) = near.first().cloned().or_else(|| at_the_time.clone())?;
                Some((
                    if all_differ && !near.is_empty() { Verdict::OtherBaseStation } else { Verdict::Undecided },
                    nearest,
                ))
            })?;
        Some(CellCheck { verdict, sighting })
    }

    /// How many entries have had to make room since this was last called.
    pub fn take_evicted(&mut self) -> u64 {
        std::mem::take(&mut self.sessions.evicted)
            + std::mem::take(&mut self.reports.evicted)
            + self.watches.take_evicted()
            + self.ended.take_evicted()
    }
}
