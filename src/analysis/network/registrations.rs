//! Which devices are registered under which identities, and whether for emergencies.

use smallvec::SmallVec;

use super::context::KeptMessage;
use super::registration_state::{Registration, RegistrationState};
use super::roles::Direction;
use crate::analysis::message::ParsedMessage;
use crate::base::expiring_map::{ExpiringDigestMap, ExpiringMap};
use crate::base::role::{EndpointRoles, Role};
use crate::base::time::{HOUR, MINUTE, Nanos};
use crate::input::net::Address;
use crate::protocols::emergency::Marker;
use crate::protocols::sip::registration::{Binding, Device};
use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, Message, status};

/// How many registrations one identity may have. The oldest goes.
const MAX_DEVICES: usize = 8;

#[derive(Clone, Copy)]
struct Registered {
    device: Device,
    /// Emergency or normal.
    kind: Registration,
    until: Nanos,
}

/// What a device asks for in a REGISTER. It has no binding if it only asks which ones there are.
#[derive(Clone, Copy)]
pub struct Asked(pub Option<Binding>);

/// The devices that are registered under each identity.
pub struct Registrations {
    /// By transaction.
    asked: ExpiringDigestMap<Binding>,
    identities: ExpiringDigestMap<SmallVec<[Registered; 1]>>,
    /// The hosts that REGISTER is sent to.
    registrars: ExpiringMap<Address, ()>,
}

impl Default for Registrations {
    fn default() -> Self {
        Self {
            asked: ExpiringMap::new(MINUTE, 200_000),
            // Handsets ask for a week; networks grant that at the most.
            identities: ExpiringMap::new(7 * 24 * HOUR, 900_000),
            registrars: ExpiringMap::new(24 * HOUR, 20_000),
        }
    }
}

fn identities<'a>(sip: &'a Message, headers: &'a [Header]) -> impl Iterator<Item = Uri<'a>> {
    headers.iter().flat_map(|header| sip.values(*header).take(16)).filter_map(Uri::of_address)
}

impl Registrations {
    /// Takes a REGISTER or its response. Returns what a device's own REGISTER asks for.
    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage, ends: EndpointRoles) -> Option<Asked> {
        let sip = &parsed.sip;
        self.asked.advance(parsed.now);
        self.identities.advance(parsed.now);
        self.registrars.advance(parsed.now);
        if sip.is_request() && !self.is_third_party(parsed, ends) {
            self.registrars.insert(parsed.envelope.dst.address, ());
            let binding = Binding::of(sip);
            binding.map(|binding| self.asked.insert(parsed.transaction, binding));
            return Some(Asked(binding));
        } else if sip.status.is_some_and(status::is_success)
            && let Some(binding) = self.asked.remove(&parsed.transaction)
        {
            self.bind(&binding, parsed);
        }
        None
    }

    /// Whether a REGISTER is a registrar's own, which tells an application server of a device's.
    fn is_third_party(&self, parsed: &ParsedMessage, ends: EndpointRoles) -> bool {
        let sip = &parsed.sip;
        let src = parsed.envelope.src.address;
        let identity = |header| sip.get(header).and_then(Uri::of_address).map(|uri| uri.identity());
        let from_registrar =
            src != parsed.envelope.dst.address && src.ip().is_some() && self.registrars.get(&src).is_some();
        ends.src != Some(Role::Ue)
            && !parsed.markers.has(Marker::Registration)
            && sip.has_one_via()
            && !sip.has(Header::Path)
            && (from_registrar || identity(Header::From) != identity(Header::To))
    }

    fn bind(&mut self, binding: &Binding, accepted: &ParsedMessage) {
        let until = accepted.now + binding.granted(&accepted.sip);
        let kind = if binding.emergency { Registration::Emergency } else { Registration::Normal };
        for uri in identities(&accepted.sip, &[Header::To, Header::AssociatedUri]) {
            let devices = self.identities.entry(uri.identity());
            let Some(device) = binding.device else {
                devices.iter_mut().filter(|known| known.kind == kind).for_each(|known| known.until = accepted.now);
                continue;
            };
            devices.retain(|known| !(known.kind == kind && known.device.is(&device)));
            if devices.len() == MAX_DEVICES {
                devices.remove(0);
            }
            devices.push(Registered { device, kind, until });
        }
    }

    /// How the identity that a request addresses was seen to register. Normal goes before emergency.
    pub fn of_target(&mut self, parsed: &ParsedMessage) -> Option<Registration> {
        self.identities.advance(parsed.now);
        let mut uris = Uri::parse(parsed.sip.request_uri()).into_iter().chain(identities(&parsed.sip, &[Header::To]));
        uris.find_map(|uri| self.identities.get(&uri.identity()))?.iter().map(|known| known.kind).max()
    }

    pub fn of_caller(&mut self, KeptMessage { parsed: request, context }: &KeptMessage) -> RegistrationState {
        self.identities.advance(request.now);
        let names = || identities(&request.sip, &[Header::AssertedIdentity, Header::PreferredIdentity, Header::From]);
        let mut known: Vec<_> = names().filter_map(|uri| self.identities.get(&uri.identity())).flatten().collect();
        let device = Binding::of(&request.sip).and_then(|binding| binding.device);
        // Further in, a border controller may have replaced the contact, so any device of the number may be the caller.
        let is_callers = |registered: &&Registered| device.is_some_and(|device| device.may_be(&registered.device));
        if known.iter().any(is_callers) || device.is_some() && context.direction == Some(Direction::FromUe) {
            known.retain(is_callers);
        }
        // With both kinds in force, the contact address tells which the call uses.
        let elsewhere = |registered: &Registered| device.is_none_or(|device| device.host != registered.device.host);
        let current = known.iter().filter(|one| one.until > request.now).min_by_key(|one| (elsewhere(one), one.kind));
        let nameless = request.markers.has(Marker::Nai) || names().next().is_some_and(|uri| uri.is_anonymous());
        match current {
            Some(registered) => RegistrationState { registration: registered.kind, expired: false },
            None if nameless => RegistrationState { registration: Registration::Anonymous, expired: false },
            None => RegistrationState { registration: Registration::Unknown, expired: !known.is_empty() },
        }
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.asked.take_evicted() + self.identities.take_evicted() + self.registrars.take_evicted()
    }
}
