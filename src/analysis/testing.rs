//! Feeds the trackers from a script, for their unit tests.

use generator::script::{address, play_with};

use super::calls::{Call, CallTracker, Leg, Transactions};
use super::message::{CallKey, ParsedMessage, Values};
use super::network::{Context, PcscfTracker, Topology};
use crate::base::address::Endpoint;
use crate::base::clock::Moment;
use crate::base::time::{Nanos, Time};
use crate::input::net::{Content, Envelope, Payload, Stamp, Transport};
use crate::protocols::emergency::Numbers;
use crate::protocols::pani::{Options, Origin};

/// The messages of a script, each with the context that the first two trackers give it.
pub fn messages_in(script: &str) -> Vec<(ParsedMessage, Context)> {
    let mut datagrams = Vec::new();
    let capture = play_with(script, |datagram| {
        datagrams.push(datagram.clone());
        datagram
    });
    let mut transactions = Transactions::default();
    let mut pcscf = PcscfTracker::default();
    let hosts =
        |parties: &[&str]| parties.iter().map(|party| address(party).ip().to_string().parse().unwrap()).collect();
    let topology = Topology { pcscf: hosts(&["P-CSCF"]), ue: hosts(&["UE", "UE2"]), ..Topology::default() };
    let each = (0..).zip(datagrams.iter().zip(&capture.packets)).map(|(serial, (datagram, packet))| {
        let now = 1000 * (packet.time - capture.packets[0].time) as Nanos;
        let [src, dst] = [datagram.src, datagram.dst].map(|ip| Endpoint { address: ip.into(), port: 5060 });
        let mut payload = Payload {
            content: Content::Sip { cut: false },
            envelope: Envelope {
                is_uplink: false,
                src,
                dst,
                transport: Transport::Udp,
                access: false,
                esp: false,
                tunnel: None,
                logged: None,
            },
            stamp: Stamp { serial, time: Time::from_nanos(now), ..Stamp::default() },
            now,
            bytes: bytes::Bytes::new(),
            frames: Vec::new(),
        };
        let mut parsed = ParsedMessage::unread(&mut payload, "".into());
        let mut context = Context::default();
        parsed.read(datagram.payload[8..].to_vec().into(), Options::default(), &Numbers::default(), |sip| {
            Values::of(sip, Origin::Pani, Options::default())
        });
        context.call = CallKey::first_with_call_id_of(&parsed);
        transactions.observe(&parsed, None, &mut context);
        pcscf.observe(&parsed, &topology, &mut context);
        (parsed, context)
    });
    each.collect()
}

/// The emergency calls of a script, and the key of each of its messages.
fn track(script: &str) -> (Vec<Call>, Vec<CallKey>) {
    let mut tracker = CallTracker::default();
    let mut calls = Vec::new();
    let mut keys = Vec::new();
    let mut now = Moment::default();
    for (parsed, mut context) in messages_in(script) {
        now = context.moment(&parsed);
        while let Some((at, phase)) = tracker.next_due(now) {
            let Some(mut call) = tracker.release(at, phase, now.observed) else { continue };
            if phase.is_over() {
                calls.push(call);
            } else if !call.is_emergency() {
                tracker.follow_to_end(&mut call, None);
            }
        }
        tracker.observe(&parsed, Leg::opened_by(&parsed, &[]), &Topology::default(), &mut context);
        keys.push(context.call);
    }
    calls.extend(tracker.flush(now, true).into_iter().map(|(at, _)| tracker.call(at).clone()));
    calls.retain(Call::is_emergency);
    (calls, keys)
}

/// The emergency calls of a script.
pub fn calls_in(script: &str) -> Vec<Call> {
    track(script).0
}

/// For each message of a script, the number of its call. Calls count from 0.
pub fn keys_in(script: &str) -> Vec<usize> {
    let keys = track(script).1;
    let mut known = Vec::new();
    let number = |key| {
        known.iter().position(|other| *other == key).unwrap_or_else(|| {
            known.push(key);
            known.len() - 1
        })
    };
    keys.into_iter().map(number).collect()
}
