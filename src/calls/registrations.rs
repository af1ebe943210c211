//! Which identities are registered, and whether for emergencies.

use super::Observed;
use crate::base::aging::Aging;
use crate::base::hash::Digest;
use crate::base::named::named_enum;
use crate::base::time::{HOUR, MINUTE, Nanos};
use crate::emergency::Marker;
use crate::sip::registration::Binding;
use crate::sip::uri::Uri;
use crate::sip::{Header, Message, Method};

named_enum! {
    /// Under which registration a caller acts.
    pub enum Registration { Emergency = "emergency", Normal = "normal", Anonymous = "anonymous", Unknown = "unknown" }
}

#[derive(Clone, Copy)]
struct Bound {
    host: Digest,
    until: Nanos,
}

#[derive(Default)]
struct Identity {
    normal: Option<Bound>,
    emergency: Option<Bound>,
}

pub struct Registrations {
    /// By transaction.
    asked: Aging<Digest, Binding>,
    identities: Aging<Digest, Identity>,
}

impl Default for Registrations {
    fn default() -> Self {
        // Handsets ask for a week; networks grant that at the most.
        Self { asked: Aging::new(MINUTE, 200_000), identities: Aging::new(7 * 24 * HOUR, 900_000) }
    }
}

fn identities<'a>(sip: &'a Message, headers: &'a [Header]) -> impl Iterator<Item = Uri<'a>> {
    headers.iter().flat_map(|header| sip.values(*header).take(16)).filter_map(Uri::of_address)
}

impl Registrations {
    #[inline]
    pub fn observe(&mut self, seen: &Observed) {
        let sip = &seen.sip;
        if !sip.is(Method::Register) {
            return;
        }
        self.asked.advance(seen.now);
        self.identities.advance(seen.now);
        match sip.status {
            None => drop(Binding::of(sip).map(|binding| self.asked.insert(seen.transaction, binding))),
            Some(200..=299) => {
                let Some(binding) = self.asked.remove(&seen.transaction) else { return };
                let bound = Some(Bound { host: binding.host, until: seen.now + binding.granted(sip) });
                for uri in identities(sip, &[Header::To, Header::AssociatedUri]) {
                    let identity = self.identities.entry(uri.identity());
                    *if binding.emergency { &mut identity.emergency } else { &mut identity.normal } = bound;
                }
            }
            Some(_) => {}
        }
    }

    /// Whether the only registration seen for the identity that a request addresses was an emergency one.
    pub fn is_emergency_only(&mut self, seen: &Observed) -> bool {
        self.identities.advance(seen.now);
        let mut uris = Uri::parse(seen.sip.request_uri()).into_iter().chain(identities(&seen.sip, &[Header::To]));
        uris.find_map(|uri| self.identities.get(&uri.identity())).is_some_and(|identity| identity.normal.is_none())
    }

    /// The caller's registration, and whether one was seen that has run out.
    pub fn of_caller(&mut self, request: &Observed) -> (Registration, bool) {
        self.identities.advance(request.now);
        let names = || identities(&request.sip, &[Header::AssertedIdentity, Header::PreferredIdentity, Header::From]);
        let host = Binding::of(&request.sip).map(|binding| binding.host);
        let known = names().filter_map(|uri| self.identities.get(&uri.identity()));
        let bindings = known.flat_map(|identity| {
            [(identity.emergency, Registration::Emergency), (identity.normal, Registration::Normal)]
        });
        let bindings: Vec<_> = bindings.filter_map(|(bound, kind)| Some((bound?, kind))).collect();
        // With both kinds in force, the contact address tells which the call uses.
        let current = bindings
            .iter()
            .filter(|(bound, _)| bound.until > request.now)
            .min_by_key(|(bound, kind)| (Some(bound.host) != host, *kind));
        let nameless = |uri: Uri| {
            uri.user.eq_ignore_ascii_case(b"anonymous") || uri.host.eq_ignore_ascii_case(b"anonymous.invalid")
        };
        match current {
            Some((_, kind)) => (*kind, false),
            None if request.markers.has(Marker::Nai) || names().next().is_some_and(nameless) => {
                (Registration::Anonymous, false)
            }
            None => (Registration::Unknown, !bindings.is_empty()),
        }
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.asked.take_evicted() + self.identities.take_evicted()
    }
}
