//! What a REGISTER asks for, and what its answer grants.

use super::uri::Uri;
use super::{Header, Message, field};
use crate::base::hash::Digest;
use crate::base::text::after_prefix;
use crate::base::time::{Nanos, SECOND};

/// A device, as its Contact shows it. The port is left out, since IPsec changes it.
#[derive(Clone, Copy, Debug)]
pub struct Device {
    pub host: Digest,
    /// Tells apart the devices behind one border controller or NAT.
    user: Digest,
    instance: Option<Digest>,
}

impl Device {
    fn same_instance(&self, other: &Self) -> Option<bool> {
        self.instance.zip(other.instance).map(|(own, theirs)| own == theirs)
    }

    /// Whether both have an instance, and it is not the same. A border controller may rewrite all the rest.
    pub fn is_surely_not(&self, other: &Self) -> bool {
        self.same_instance(other) == Some(false)
    }

    /// Whether two REGISTER requests are one device's.
    pub fn is(&self, other: &Self) -> bool {
        self.same_instance(other).unwrap_or((self.host, self.user) == (other.host, other.user))
    }

    /// Whether a call may be from this device, which may write another user there than when it registers.
    pub fn may_be(&self, other: &Self) -> bool {
        self.same_instance(other).unwrap_or(self.host == other.host)
    }
}

pub(super) fn instance(contact: &[u8]) -> Option<&[u8]> {
    field::parameter(field::address(contact).1, "+sip.instance").filter(|instance| !instance.is_empty())
}

/// Stands for the IMEI in a Contact (RFC 7255), without its spare digit.
pub fn imei(contact: &[u8]) -> Option<Digest> {
    imei_of_digits(after_prefix(instance(contact)?, "<urn:gsma:imei:")?)
}

/// Stands for the IMEI whose digits a text starts with, whatever stands between them.
pub fn imei_of_digits(value: &[u8]) -> Option<Digest> {
    const DIGITS: usize = 14;
    let mut count = 0;
    let mut number = 0;
    for digit in value.iter().map(|byte| byte.wrapping_sub(b'0')).filter(|digit| *digit < 10).take(DIGITS) {
        count += 1;
        number = 10 * number + u64::from(digit);
    }
    (count == DIGITS && number > 0).then(|| Digest::of(("imei", number)))
}

/// The contact that a REGISTER binds.
#[derive(Clone, Copy, Debug)]
pub struct Binding {
    /// This is `None` for `*`, which stands for every device.
    pub device: Option<Device>,
    /// The Contact URI has the `sos` parameter.
    pub emergency: bool,
    /// The lifetime asked for, in seconds.
    asked: Option<u64>,
}

fn lifetime(message: &Message, contact: Option<&[u8]>) -> Option<u64> {
    let own = contact.and_then(|contact| field::parameter(field::address(contact).1, "expires"));
    field::number(own.or_else(|| message.get(Header::Expires))?)
}

fn has_sos(uri: &Uri) -> bool {
    field::parameter(uri.parameters, "sos").is_some()
}

/// Whether a REGISTER asks for an emergency registration.
pub fn is_for_emergency(register: &Message) -> bool {
    register.values(Header::Contact).next().and_then(Uri::of_address).is_some_and(|uri| has_sos(&uri))
}

impl Binding {
    /// The first contact of a message. None for a REGISTER that only asks for the current bindings.
    pub fn of(message: &Message) -> Option<Self> {
        message.values(Header::Contact).next().map(|contact| Self::of_contact(message, contact))
    }

    fn of_contact(message: &Message, contact: &[u8]) -> Self {
        let uri = Uri::of_address(contact).unwrap_or_default();
        let emergency = has_sos(&uri);
        let device = (contact != b"*").then(|| Device {
            host: Digest::of_loose(uri.host),
            user: Digest::of(uri.user),
            instance: instance(contact).map(Digest::of_loose),
        });
        Self { device, emergency, asked: lifetime(message, Some(contact)) }
    }

    /// Whether it asks for the registration to end.
    pub fn is_removal(&self) -> bool {
        self.asked == Some(0)
    }

    /// How long the registration lasts after this 2xx. Zero ends it.
    pub fn granted(&self, response: &Message) -> Nanos {
        const DEFAULT: u64 = 3600;
        let bound = response.values(Header::Contact).map(|contact| Self::of_contact(response, contact));
        let is_own = |bound: &Self| bound.device.zip(self.device).is_some_and(|(theirs, own)| own.may_be(&theirs));
        let own = bound.take(64).find(|bound| is_own(bound) && bound.emergency == self.emergency);
        let seconds = match self.asked {
            Some(0) => 0,
            asked => own.and_then(|own| own.asked).or_else(|| lifetime(response, None)).or(asked).unwrap_or(DEFAULT),
        };
        seconds.min(u32::MAX.into()) as Nanos * SECOND
    }
}
