//! The number and the IMEI by which a caller can be found again.

use super::uri::Uri;
use super::{Header, Message, field, registration};

/// Shorter ones are service codes.
const MIN_DIGITS: usize = 5;
/// Without a `+`, 15 digits are an IMSI.
const MAX_NATIONAL_DIGITS: usize = 14;

/// The digits of a URI's user, with the `+` if it has one.
pub fn dialled(uri: &[u8]) -> Option<String> {
    let user = percent_encoding::percent_decode(Uri::parse(uri)?.user).filter(|byte| !b"-.() ".contains(byte));
    let number: String = user.take(32).map(char::from).collect();
    let digits = number.strip_prefix('+').unwrap_or(&number);
    // Gateways write only zeros for a caller without a number.
    (digits.bytes().all(|byte| byte.is_ascii_digit()) && digits.bytes().any(|byte| byte != b'0')).then_some(number)
}

/// The sender's number in any of these requests. A global number counts before a national one, and then the most
/// trusted header.
pub fn number<'a>(requests: &(impl Iterator<Item = &'a Message> + Clone)) -> Option<String> {
    let headers = [Header::AssertedIdentity, Header::PreferredIdentity, Header::From].into_iter();
    let values = headers.flat_map(|header| requests.clone().flat_map(move |request| request.values(header)));
    let numbers = values.filter_map(|value| dialled(field::address(value).0));
    let numbers = numbers.filter(|number| {
        number.len() >= MIN_DIGITS && (number.starts_with('+') || number.len() <= MAX_NATIONAL_DIGITS)
    });
    numbers.min_by_key(|number| !number.starts_with('+'))
}

/// The first 14 digits of the IMEI in Contact.
pub fn imei(request: &Message) -> Option<String> {
    let contact = request.get(Header::Contact)?;
    registration::imei(contact)?;
    Some(
        registration::instance(contact)?
            .iter()
            .filter(|byte| byte.is_ascii_digit())
            .take(14)
            .map(|byte| char::from(*byte))
            .collect(),
    )
}
