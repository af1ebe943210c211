//! Everything that one message says by itself.

use std::sync::Arc;

use crate::base::hash::Digest;
use crate::base::time::Nanos;
use crate::emergency::nai::{self, Nai};
use crate::emergency::{Markers, Numbers};
use crate::net::esp::conceal_keys;
use crate::net::{Content, Envelope, Payload, Stamp, Trail};
use crate::pani::{self, Origin, Value, Values};
use crate::sip::{Header, Message, field};

#[derive(Clone, Debug)]
pub struct Observed {
    /// The file or interface.
    pub file: Arc<str>,
    pub stamp: Stamp,
    /// The clock at which it takes effect.
    pub now: Nanos,
    pub envelope: Envelope,
    pub content: Content,
    /// Empty for an identity in another protocol.
    pub sip: Message,
    pub pani: Values,
    /// The values of Cellular-Network-Info.
    pub cellular: Values,
    /// Some values or parameters were too many to read.
    pub overflowed: bool,
    pub markers: Markers,
    /// Each with its header, if it came in SIP.
    pub nais: Vec<(Option<Header>, Nai)>,
    /// Stands for Call-ID. Without one, a message is a call of its own.
    pub call: Digest,
    /// Stands for Call-ID and CSeq, which a request and its responses share on every leg.
    pub transaction: Digest,
    /// Equal for a message and its retransmissions.
    pub sending: Digest,
    pub initial: bool,
    pub trail: Trail,
}

fn values(sip: &Message, header: Header, origin: Origin, options: pani::Options, overflowed: &mut bool) -> Values {
    let mut values = Values::new();
    if sip.has(header) {
        *overflowed |= !sip
            .all(header)
            .all(|line| pani::parse(&field::unfold(line), origin, options, sip.is_cut_in(line), &mut values));
    }
    values
}

impl Observed {
    #[inline]
    pub fn new(payload: Payload, file: Arc<str>, options: pani::Options, numbers: &Numbers) -> Self {
        let Payload { content, bytes, envelope, stamp, now, trail } = payload;
        let (sip, nais) = match content {
            Content::Sip { cut } => {
                let sip = conceal_keys(Message::parse(bytes, cut));
                let nais = nai::in_message(&sip);
                (sip, nais)
            }
            Content::Identity(_) => {
                (Message::default(), Nai::parse(&bytes).map(|nai| (None, nai)).into_iter().collect())
            }
        };
        let mut overflowed = false;
        let call =
            sip.get(Header::CallId).map_or_else(|| Digest::of((stamp.time, envelope.src, envelope.dst)), Digest::of);
        let transaction = Digest::of((call, sip.cseq, sip.method));
        let route = (envelope.src, envelope.dst, envelope.transport);
        Self {
            pani: values(&sip, Header::Pani, Origin::Pani, options, &mut overflowed),
            cellular: values(&sip, Header::CellularNetworkInfo, Origin::CellularNetworkInfo, options, &mut overflowed),
            markers: Markers::of(&sip, numbers, !nais.is_empty()),
            sending: Digest::of((
                transaction,
                route,
                sip.status,
                sip.get(Header::Via),
                sip.get(Header::To),
                sip.get(Header::RSeq),
            )),
            initial: sip.is_initial(),
            file,
            stamp,
            now,
            envelope,
            content,
            sip,
            overflowed,
            nais,
            call,
            transaction,
            trail,
        }
    }

    /// A copy that can be kept without keeping its whole batch.
    pub fn detached(&self) -> Self {
        Self { sip: self.sip.detached(), ..self.clone() }
    }

    /// Roughly the bytes that a detached copy takes.
    pub fn weight(&self) -> usize {
        let values: usize =
            self.values().map(|value| size_of::<Value>() + value.raw.len() + 64 * value.parameters().len()).sum();
        size_of::<Self>() + self.sip.bytes().len() + values + crate::net::trail_weight(&self.trail)
    }

    /// The values of both headers.
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.pani.iter().chain(&self.cellular)
    }

    /// It has Call-ID and CSeq, so other messages can be matched to it.
    pub fn is_traceable(&self) -> bool {
        self.sip.has(Header::CallId) && self.sip.has(Header::CSeq)
    }
}
