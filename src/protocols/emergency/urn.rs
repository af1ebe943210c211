//! The emergency service URN (RFC 5031), and those of NENA's i3.

use crate::base::text::after_prefix;

const SOS: &str = "urn:service:sos";
/// A misspelling that handsets really send. The caller still needs help.
const NEAR_MISS: &str = "urn:services:sos";
/// The URNs by which an emergency services network routes a call.
const NENA: [&str; 4] = [
    "urn:emergency:service:sos",
    "urn:emergency:service:responder",
    "urn:nena:service:sos",
    "urn:nena:service:responder",
];

/// Whether a URI is this URN or one of its subtypes.
fn is_under(uri: &[u8], urn: &str) -> bool {
    after_prefix(uri, urn).is_some_and(|rest| rest.first().is_none_or(|b| *b == b'.'))
}

pub fn is_nena(uri: &[u8]) -> bool {
    NENA.iter().any(|urn| is_under(uri, urn))
}

/// Whether a URI starts as an emergency URN, well formed or not.
#[inline]
pub fn is_sos(uri: &[u8]) -> bool {
    // `urn:service:sossage` and `urn:service:sos-x` are well-formed names of other services.
    is_under(uri, SOS) || is_under(uri, NEAR_MISS) || is_nena(uri) || after_prefix(uri, SOS).and(fault(uri)).is_some()
}

/// The offset of the first byte that keeps a URI that starts with `urn:service:sos` from being a service URN.
pub fn fault(uri: &[u8]) -> Option<usize> {
    if after_prefix(uri, NEAR_MISS).is_some() {
        return Some("urn:service".len());
    }
    after_prefix(uri, SOS)?;
    let mut at = SOS.len() - "sos".len();
    for label in uri.get(at..)?.split(|b| *b == b'.') {
        let inner = |index: usize| index > 0 && index + 1 < label.len();
        let wrong =
            label.iter().enumerate().position(|(index, b)| !(b.is_ascii_alphanumeric() || *b == b'-' && inner(index)));
        if label.is_empty() {
            return Some(at - 1);
        } else if let Some(index) = wrong {
            return Some(at + index);
        }
        at += label.len() + 1;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn subtypes_count_and_other_services_do_not() {
        for (uri, sos, wrong) in [
            ("URN:Service:SOS.animal-control", true, None),
            ("urn:service:sos.", true, Some(15)),
            ("urn:service:sos..fire", true, Some(15)),
            ("urn:service:sos_fire", true, Some(15)),
            ("urn:service:sos.fire-", true, Some(20)),
            ("urn:service:sossage", false, None),
            ("urn:emergency:service:sos.psap", true, None),
            ("URN:NENA:service:responder.federal_police", true, None),
            ("urn:emergency:service:additionaldata", false, None),
            ("urn:services:sos.police", true, Some(11)),
        ] {
            assert_eq!((is_sos(uri.as_bytes()), fault(uri.as_bytes())), (sos, wrong), "{uri}");
        }
        assert!(!is_sos(b"urn:service:test.sos"));
    }
}
