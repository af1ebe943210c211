//! What a REGISTER asks for, and what its answer grants.

use super::uri::Uri;
use super::{Header, Message, field};
use crate::base::hash::Digest;
use crate::base::time::{Nanos, SECOND};

/// The contact that a REGISTER binds.
#[derive(Clone, Copy, Debug)]
pub struct Binding {
    pub host: Digest,
    /// The Contact URI has the `sos` parameter.
    pub emergency: bool,
    /// The lifetime asked for, in seconds.
    asked: Option<u64>,
}

fn lifetime(message: &Message, contact: Option<&[u8]>) -> Option<u64> {
    let own = contact.and_then(|contact| field::parameter(field::address(contact).1, "expires"));
    field::number(own.or_else(|| message.get(Header::Expires))?)
}

impl Binding {
    /// The first contact of a message. None for a REGISTER that only asks for the current bindings.
    pub fn of(message: &Message) -> Option<Self> {
        message.values(Header::Contact).next().map(|contact| Self::of_contact(message, contact))
    }

    fn of_contact(message: &Message, contact: &[u8]) -> Self {
        let uri = Uri::of_address(contact).unwrap_or_default();
        let emergency = field::parameter(uri.parameters, "sos").is_some();
        Self { host: Digest::of_loose(uri.host), emergency, asked: lifetime(message, Some(contact)) }
    }

    /// How long the registration lasts after this 2xx. Zero ends it.
    pub fn granted(&self, response: &Message) -> Nanos {
        const DEFAULT: u64 = 3600;
        let bound = response.values(Header::Contact).map(|contact| Self::of_contact(response, contact));
        let own = bound.take(64).find(|bound| (bound.host, bound.emergency) == (self.host, self.emergency));
        let seconds = match self.asked {
            Some(0) => 0,
            asked => own.and_then(|own| own.asked).or_else(|| lifetime(response, None)).or(asked).unwrap_or(DEFAULT),
        };
        seconds.min(u32::MAX.into()) as Nanos * SECOND
    }
}
