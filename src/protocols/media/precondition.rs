//! The preconditions of RFC 3312, which keep a call from ringing until its bearer is there.

use smallvec::SmallVec;

use crate::base::scan::{Baseline, Feeds};

/// How many attributes of each sort are read for one stream.
const MAX_ATTRIBUTES: usize = 16;

/// A direction attribute as two bits: send and receive.
fn directions(word: &[u8]) -> u8 {
    match word {
        b"send" => 1,
        b"recv" => 2,
        b"sendrecv" => 3,
        _ => 0,
    }
}

/// The first words of a line. Those that it lacks are empty.
fn words<const N: usize>(line: &[u8]) -> [&[u8]; N] {
    let mut words = line.trim_ascii_end().split(|byte| *byte == b' ').filter(|word| !word.is_empty());
    std::array::from_fn(|_| words.next().unwrap_or_default())
}

/// The values of one stream's `a=curr` and `a=des` lines.
#[derive(Default)]
struct Stream<'a> {
    /// Its port is 0, so nothing waits for it.
    is_off: bool,
    current: SmallVec<[&'a [u8]; 4]>,
    desired: SmallVec<[&'a [u8]; 4]>,
}

impl Stream<'_> {
    fn is_unmet(&self) -> bool {
        self.desired.iter().any(|desired| {
            let [kind, strength, side, wanted] = words(desired);
            let met = || {
                let mut all = self.current.iter().map(|current| words::<3>(current));
                all.find(|current| current[..2] == [kind, side]).map_or(0, |[.., current]| directions(current))
            };
            strength == b"mandatory" && directions(wanted) & !met() != 0
        })
    }
}

/// Whether an SDP body has a mandatory precondition that its current status does not meet.
pub fn is_unmet(sdp: &[u8]) -> bool {
    let mut stream = Stream::default();
    let mut start = 0;
    for end in Feeds::new(sdp, 0, Baseline).chain([sdp.len()]) {
        match &sdp[std::mem::replace(&mut start, end + 1)..end] {
            [b'm', b'=', ..] if stream.is_unmet() => return true,
            [b'm', b'=', media @ ..] => stream = Stream { is_off: words::<2>(media)[1] == b"0", ..Stream::default() },
            _ if stream.is_off => {}
            [b'a', b'=', b'c', b'u', b'r', b'r', b':', value @ ..] if stream.current.len() < MAX_ATTRIBUTES => {
                stream.current.push(value);
            }
            [b'a', b'=', b'd', b'e', b's', b':', value @ ..] if stream.desired.len() < MAX_ATTRIBUTES => {
                stream.desired.push(value);
            }
            _ => {}
        }
    }
    stream.is_unmet()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_mandatory_direction_that_is_missing_is_unmet() {
        let with = |port, current, strength| {
            let stream = format!(
                "m=audio {port} RTP/AVP 0\r\na=curr:qos local {current}\r\na=des:qos {strength} local sendrecv"
            );
            is_unmet(format!("v=0\r\n{stream}\r\nm=text 6 RTP/AVP 98").as_bytes())
        };
        assert_eq!(["none", "send", "sendrecv"].map(|current| with(4, current, "mandatory")), [true, true, false]);
        assert!(!with(4, "none", "optional") && !with(0, "none", "mandatory"));
    }
}
