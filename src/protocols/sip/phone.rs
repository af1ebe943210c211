//! The number and the IMEI by which a caller can be found again.

use super::uri::Uri;
use super::{Header, Message, field, registration};
use crate::base::scan;

/// Shorter ones are service codes.
const MIN_DIGITS: usize = 5;
/// The subscribers of the smallest countries have numbers of this length.
const SHORTEST_NATIONAL: usize = 6;
/// Without a `+`, 15 digits are an IMSI.
const MAX_NATIONAL_DIGITS: usize = 14;

/// A URI's user without its escapes and its visual separators (RFC 3966). Every reader of a number starts from this.
#[inline]
pub fn symbols(user: &[u8]) -> impl Iterator<Item = u8> + Clone {
    percent_encoding::percent_decode(user).filter(|byte| !matches!(byte, b'-' | b'.' | b'(' | b')' | b' '))
}

/// Whether a URI's user is a phone number. Gateways write only zeros for a caller without one.
#[inline]
pub fn is_number(user: &[u8]) -> bool {
    let digits = symbols(user).skip_while(|symbol| *symbol == b'+');
    digits.clone().all(|symbol| symbol.is_ascii_digit()) && digits.clone().any(|digit| digit != b'0')
}

/// The digits of a URI's user, with the `+` if it has one.
pub fn dialled(uri: &[u8]) -> Option<String> {
    let user = Uri::parse(uri)?.user;
    is_number(user).then(|| symbols(user).take(32).map(char::from).collect())
}

/// The last digits of a number, or of a URI's user, which all forms of one number share. No URI is parsed for it.
#[inline]
pub fn ending(text: &[u8]) -> u32 {
    let user = &text[..scan::find(text, [b'@', b';']).unwrap_or(text.len())];
    let digits = user.iter().rev().filter(|byte| byte.is_ascii_digit()).take(SHORTEST_NATIONAL);
    digits.fold(0, |ending, digit| 10 * ending + u32::from(digit - b'0'))
}

/// Whether two numbers are one, if either may be written in its national form.
pub fn is_same_number(one: &str, other: &str) -> bool {
    /// National numbers of this length are told apart whatever prefixes stand before them.
    const TELLING_DIGITS: usize = 9;
    /// No country's calling code is longer.
    const CALLING_CODE: usize = 3;
    if one.starts_with('+') && other.starts_with('+') {
        return one == other;
    }
    let [one, other] = [one, other].map(|number| number.trim_start_matches(['+', '0']).as_bytes());
    let shared = one.iter().rev().zip(other.iter().rev()).take_while(|(a, b)| a == b).count();
    let is_behind_code = shared == one.len().min(other.len()) && one.len().abs_diff(other.len()) <= CALLING_CODE;
    one == other || shared >= TELLING_DIGITS || is_behind_code && shared >= SHORTEST_NATIONAL
}

/// The sender's number in any of these requests. A global number counts before a national one, and then the most
/// trusted header.
pub fn number<'a>(requests: &(impl Iterator<Item = &'a Message> + Clone)) -> Option<String> {
    let headers = [Header::AssertedIdentity, Header::PreferredIdentity, Header::From].into_iter();
    let values = headers.flat_map(|header| requests.clone().flat_map(move |request| request.values(header)));
    let numbers = values.filter_map(|value| dialled(field::address(value).0));
    let mut numbers = numbers.filter(|number| {
        number.len() >= MIN_DIGITS && (number.starts_with('+') || number.len() <= MAX_NATIONAL_DIGITS)
    });
    let is_global = |number: &String| number.starts_with('+');
    let first = numbers.next()?;
    if is_global(&first) { Some(first) } else { numbers.find(is_global).or(Some(first)) }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_known_in_its_national_form() {
        for (global, dialled, expected) in [
            ("+4740000000", "40000000", true),
            ("+4915550100", "015550100", true),
            ("+4740000000", "004740000000", true),
            ("+75555550100", "85555550100", true),
            ("+298555010", "555010", true),
            ("+4740000000", "+4640000000", false),
            ("+15555550100", "550100", false),
            ("+15555550100", "5555650100", false),
        ] {
            assert_eq!(is_same_number(global, dialled), expected, "{dialled}");
            assert!(!expected || ending(global.as_bytes()) == ending(format!("tel:{dialled};a=1").as_bytes()));
        }
    }

    #[test]
    fn a_number_may_have_escapes_and_separators_but_is_not_all_zeros() {
        assert_eq!(dialled(b"sip:%2B1-555.(555)%200100@a").as_deref(), Some("+15555550100"));
        for user in ["", "+", "000", "12a", "1+2"] {
            assert!(!is_number(user.as_bytes()), "{user}");
        }
    }
}
