//! The packet core's signalling: one message in, what it says about a UE out. Nothing here keeps state.
//!
//! Only the few elements that name a UE, its addresses, its tunnels, its cell or its access are read.

mod access;
mod diameter;
mod event;
mod gtp;
mod handle;
mod ngap;
mod per;
mod place;
mod protocol;
mod radio;
mod radius;
mod resource;
mod s1ap;
pub mod sbi;

pub use access::{AccessFacts, IpCan, Rat, TimeZone};
pub use event::{Action, Apn, Claim, CoreInterface, Event, Label, Link, Peers};
pub use handle::Handle;
pub use place::Place;
pub use protocol::Protocol;
pub use resource::Service;

use crate::base::health::{Health, LossReason, Traffic};

/// Gives what a message says about sessions and cells, and counts the message in health.
pub fn read(protocol: Protocol, message: &[u8], peers: &Peers, health: &mut Health, mut take: impl FnMut(Event)) {
    let decoded = match protocol {
        Protocol::Gtp => gtp::read(message, peers, &mut take),
        Protocol::Diameter if diameter::is_policy(message) => diameter::read(message, peers).map(take),
        Protocol::S1ap => radio::read(&s1ap::S1AP, message, peers, take),
        Protocol::Ngap => radio::read(&ngap::NGAP, message, peers, take),
        Protocol::Sbi => return sbi::read(message, peers, health, take),
        Protocol::Radius => return health.count(Traffic::Udp),
        Protocol::Eapol => return health.count(Traffic::NotIp),
        Protocol::Diameter | Protocol::Sip => return,
    };
    health.count(Traffic::Core);
    health.add(LossReason::UndecodedCore, decoded.is_none().into());
}

/// The names under which a message says that a device asks for access.
pub fn user_names(protocol: Protocol, message: &[u8]) -> Vec<&[u8]> {
    match protocol {
        Protocol::Eapol => radius::eap_identity(message).into_iter().collect(),
        Protocol::Radius => radius::user_names(message),
        Protocol::Diameter if !diameter::is_policy(message) => diameter::user_names(message),
        _ => Vec::new(),
    }
}
