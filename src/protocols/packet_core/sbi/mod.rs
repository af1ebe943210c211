//! The 5G core's service-based interfaces N11, N16, N7 and N5. A session here is one resource of a producer.

mod json;
mod message;

use std::net::SocketAddr;

use memchr::memmem;

use self::json::Body;
pub use self::message::{Headers, HttpMessage};
use super::resource::{Create, Created, Service, name};
use super::{Action, Apn, Claim, CoreInterface, Event, Handle, Label, Peers};
use crate::base::address::Endpoint;
use crate::base::health::{Health, LossReason, Traffic};

/// Each service with its API and its collection of resources.
const COLLECTIONS: [(Service, &str, &str); 4] = [
    (Service::N11, "nsmf-pdusession", "sm-contexts"),
    (Service::N16, "nsmf-pdusession", "pdu-sessions"),
    (Service::N7, "npcf-smpolicycontrol", "sm-policies"),
    (Service::N5, "npcf-policyauthorization", "app-sessions"),
];

/// What a request's path addresses.
#[derive(Clone, Copy)]
struct Target<'a> {
    service: Service,
    /// This is `None` for the collection, in which a POST creates a resource.
    resource: Option<&'a str>,
    operation: Option<&'a str>,
}

impl<'a> Target<'a> {
    /// Reads `…/{api}/{version}/{collection}/{resource}/{operation}`.
    fn of(path: &'a str) -> Option<Self> {
        let is_other = |segment: &&str| COLLECTIONS.iter().all(|(_, api, _)| api != segment);
        let mut segments =
            path.split('?').next()?.split('/').filter(|segment| !segment.is_empty()).skip_while(is_other);
        let named = (segments.next()?, segments.nth(1)?);
        let (service, ..) = COLLECTIONS.into_iter().find(|(_, api, collection)| (*api, *collection) == named)?;
        Some(Self { service, resource: segments.next(), operation: segments.next() })
    }
}

/// Whether a request to this path can say something about a UE.
pub fn is_wanted(path: &str) -> bool {
    Target::of(path).is_some() || path.ends_with("/notify")
}

/// Whether a body holds the events of an N5 session. These name their own resource, so they need no headers.
pub fn has_events(body: &[u8]) -> bool {
    static KEY: std::sync::LazyLock<memmem::Finder> = std::sync::LazyLock::new(|| memmem::Finder::new("\"evSubsUri\""));
    KEY.find(body).is_some()
}

/// The host and port of an absolute URI.
fn authority(uri: &str) -> Option<&str> {
    uri.split_once("://")?.1.split('/').next()
}

/// Stands for a resource of the producer at this endpoint. Identifiers are small counters, so each producer has its own.
fn at_endpoint(producer: Endpoint, resource: &str) -> Handle {
    Handle::of((producer, &*percent_encoding::percent_decode_str(resource).decode_utf8_lossy()))
}

/// Stands for a resource of the producer that a URI names.
fn at_authority(uri: &str, resource: &str) -> Option<Handle> {
    let authority = authority(uri)?;
    Some(match authority.parse::<SocketAddr>() {
        Ok(socket) => at_endpoint(Endpoint { address: socket.ip().into(), port: socket.port() }, resource),
        Err(_) => Handle::of((authority, resource)),
    })
}

/// The service in which a body creates a resource. It stands in for a path that was lost with the compression table.
fn created_by(body: &Body) -> Option<Service> {
    let names_session = body.supi.is_some() && body.pdu_session_id.is_some();
    if body.asc_req_data.as_ref().is_some_and(|data| data.addresses().next().is_some()) {
        Some(Service::N5)
    } else if names_session && body.ue_location.is_some() {
        Some(if body.vsmf_id.is_some() || body.ismf_id.is_some() { Service::N16 } else { Service::N11 })
    } else {
        (names_session && (body.user_location_info.is_some() || body.addresses().next().is_some()))
            .then_some(Service::N7)
    }
}

fn exchange(client: Endpoint, server: Endpoint, stream: u32) -> Handle {
    Handle::of((client, server, stream))
}

fn link_addresses(body: &Body, event: &mut Event) {
    for address in body.addresses().filter(|address| !address.is_unspecified()) {
        event.link(Handle::of_address(address), Label::Address(None));
    }
}

fn read_request(message: &HttpMessage, target: &Target, body: &Body, peers: &Peers) -> Event {
    let Target { service, resource, operation } = *target;
    let headers = &message.headers;
    let mut event = Event::new(CoreInterface::Sbi, Action::Begin, peers);
    let body = body.asc_req_data.as_deref().unwrap_or(body);
    event.service = Some(service);
    event.facts.place = body.place(peers.time);
    event.apn = body.dnn.as_ref().map_or(Apn::Unknown, |dnn| Apn::named(dnn.as_bytes()));
    event.client = (service == Service::N5).then_some(peers.src.address);
    event.claim = if service == Service::N5 { Claim::Mentioned } else { Claim::Assigned };
    link_addresses(body, &mut event);
    let Some(resource) = resource else {
        let create = Create { service, is_indirect: headers.is_indirect };
        event.link(exchange(peers.src, peers.dst, message.stream), Label::Request(create));
        if let Some((supi, id)) = body.supi.as_deref().zip(body.pdu_session_id) {
            event.link(Handle::of((supi, id)), Label::PduSession);
        }
        return event;
    };
    let own_name =
        name(service, at_authority(headers.target, resource).unwrap_or_else(|| at_endpoint(peers.dst, resource)));
    event.known_as.push(own_name);
    event.claim = Claim::Mentioned;
    event.action = match operation {
        Some("release" | "delete") => Action::End,
        _ if event.links.is_empty() => Action::Update,
        _ => Action::Continue,
    };
    event.link(own_name, Label::Name);
    event
}

/// Reads a response, or the PCF's notification.
fn read_from_producer(message: &HttpMessage, body: &Body, peers: &Peers) -> Event {
    let mut event = Event::new(CoreInterface::Sbi, Action::Update, peers);
    let location = message.headers.location;
    if let Some(resource) = location.rsplit('/').find(|segment| !segment.is_empty()) {
        event.known_as.push(exchange(peers.dst, peers.src, message.stream));
        event.created = Some(Created {
            by_sender: at_endpoint(peers.src, resource),
            by_authority: at_authority(location, resource),
            is_relayed: location
                .split('/')
                .nth(2)
                .and_then(|authority| {
                    authority
                        .parse::<std::net::SocketAddr>()
                        .map(|socket| socket.ip())
                        .or_else(|_| authority.parse())
                        .ok()
                })
                .is_some_and(|producer| Some(producer) != peers.src.address.ip()),
        });
        event.claim = Claim::Assigned;
        link_addresses(body, &mut event);
    }
    let events = body.evs_notif.as_deref().unwrap_or(body);
    if let Some(uri) = events.ev_subs_uri.as_deref()
        && let Some(resource) = uri.trim_end_matches('/').trim_end_matches("/events-subscription").rsplit('/').next()
    {
        // A notification comes from another port than the one on which the PCF listens.
        let port = authority(uri).and_then(|authority| authority.rsplit_once(':')?.1.parse().ok());
        let listener = Endpoint { port: port.unwrap_or(peers.src.port), ..peers.src };
        let names = at_authority(uri, resource).into_iter().chain([at_endpoint(listener, resource)]);
        event.known_as.extend(names.map(|resource| name(Service::N5, resource)));
        event.facts.place = events.place(peers.time);
    }
    if events.ev_subs_uri.is_some() || body.evs_notif.is_some() || body.asc_req_data.is_some() {
        event.client = Some(peers.dst.address);
        event.report(body.access());
    }
    event
}

/// Gives what a packed message says. Only a message of the four services is counted in health.
pub(super) fn read(packed: &[u8], peers: &Peers, health: &mut Health, take: impl FnOnce(Event)) {
    let Some(message) = HttpMessage::unpack(packed) else { return };
    let headers = &message.headers;
    let has = |key: &str| memmem::find(message.body, key.as_bytes()).is_some();
    let target = Target::of(headers.path);
    let may_create =
        headers.is_request && headers.path.is_empty() && (has("\"pduSessionId\"") || has("\"ascReqData\""));
    let is_known = target.is_some() || has_events(message.body) || !headers.is_request && has("\"ueIpv");
    let parsed = if is_known || may_create { Body::parse(message.body) } else { Some(Body::default()) };
    health.add(LossReason::UndecodedCore, u64::from(is_known && parsed.is_none()));
    let body = parsed.unwrap_or_default();
    let guessed =
        || Some(Target { service: created_by(&body).filter(|_| may_create)?, resource: None, operation: None });
    let target = target.or_else(guessed);
    health.add(Traffic::Core, u64::from(is_known || target.is_some()));
    let event = match target {
        Some(target) => read_request(&message, &target, &body, peers),
        None => read_from_producer(&message, &body, peers),
    };
    if event.action == Action::Begin || !event.known_as.is_empty() {
        take(event);
    }
}
