//! Feeds the trackers from a script, for their unit tests.

use generator::script::{address, play_with};

use super::call::Call;
use super::context::Context;
use super::leg::Leg;
use super::parsed_message::{ParsedMessage, Values};
use super::pcscf::PcscfTracker;
use super::roles::Topology;
use super::tracker::CallTracker;
use super::transactions::Transactions;
use crate::base::address::Endpoint;
use crate::base::time::{Nanos, Time};
use crate::input::net::{Content, Envelope, Payload, Stamp, Transport};
use crate::protocols::emergency::Numbers;
use crate::protocols::pani::Options;

/// The messages of a script, each with the context that the first two trackers give it.
pub fn messages_in(script: &str) -> Vec<(ParsedMessage, Context)> {
    let mut datagrams = Vec::new();
    let capture = play_with(script, |datagram| {
        datagrams.push(datagram.clone());
        datagram
    });
    let (mut transactions, mut pcscf) = (Transactions::default(), PcscfTracker::default());
    let hosts =
        |parties: &[&str]| parties.iter().map(|party| address(party).ip().to_string().parse().unwrap()).collect();
    let topology = Topology { pcscf: hosts(&["P-CSCF"]), ue: hosts(&["UE", "UE2"]), ..Topology::default() };
    let each = (0..).zip(datagrams.iter().zip(&capture.packets)).map(|(serial, (datagram, packet))| {
        let now = 1000 * (packet.time - capture.packets[0].time) as Nanos;
        let [src, dst] = [datagram.src, datagram.dst].map(|ip| Endpoint { address: ip.into(), port: 5060 });
        let mut payload = Payload {
            content: Content::Sip { cut: false },
            envelope: Envelope {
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
        let (mut parsed, mut context) = (ParsedMessage::unread(&mut payload, "".into()), Context::default());
        parsed.read(datagram.payload[8..].to_vec().into(), Options::default(), &Numbers::default(), |_| {
            Values::default()
        });
        transactions.observe(&parsed, None, &mut context);
        pcscf.observe(&parsed, &topology, &mut context);
        (parsed, context)
    });
    each.collect()
}

/// The emergency calls of a script.
pub fn calls_in(script: &str) -> Vec<Call> {
    let (mut tracker, mut calls, mut now) = (CallTracker::<()>::default(), Vec::new(), 0);
    for (parsed, mut context) in messages_in(script) {
        now = parsed.now;
        calls.extend(std::iter::from_fn(|| tracker.pop_call(now)));
        tracker.observe(&parsed, Leg::keys_if_opened_by(&parsed, &[]).as_mut(), &Topology::default(), &mut context);
    }
    calls.into_iter().chain(tracker.finish(now)).map(|(call, _)| call).collect()
}
