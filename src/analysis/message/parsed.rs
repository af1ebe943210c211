//! Everything that one message says by itself.

use std::sync::Arc;

use bytes::Bytes;

use crate::base::hash::Digest;
use crate::base::time::Nanos;
use crate::input::net::esp::conceal_keys;
use crate::input::net::{Content, Envelope, Payload, SourceFrames, Stamp};
use crate::protocols::emergency::nai::{self, Nai};
use crate::protocols::emergency::{Markers, Numbers};
use crate::protocols::pani::{self, Mcc, Origin, Value, ValueList};
use crate::protocols::sip::{Header, Message, field, status};

/// Everything that one message says by itself.
#[derive(Clone, Debug)]
pub struct ParsedMessage {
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
    pub markers: Markers,
    /// Each with its header, if it came in SIP.
    pub nais: Vec<(Option<Header>, Nai)>,
    /// Stands for Call-ID. Without one, a message is a call of its own.
    pub call_id: Digest,
    /// Stands for Call-ID and CSeq, which a request and its responses share on every leg.
    pub transaction: Digest,
    /// Equal for a message and its retransmissions.
    pub retransmission_key: Digest,
    /// Stands for the source's address, by which tables know that node.
    pub sender: Digest,
    pub receiver: Digest,
    /// Stands for the bytes of User-Agent, or else of Server.
    pub user_agent: Digest,
    pub initial: bool,
    /// It is an INVITE of a recording session, which is no call.
    pub opens_recording: bool,
    pub frames: SourceFrames,
}

/// One header's values, which messages can share.
#[derive(Clone, Debug, Default)]
pub struct Values(Option<Arc<ReadValues>>);

#[derive(Debug)]
struct ReadValues {
    list: ValueList,
    overflowed: bool,
}

impl Values {
    #[inline]
    pub fn of(sip: &Message, origin: Origin, options: pani::Options) -> Self {
        let headers: &[Header] = match origin {
            Origin::Pani => &[Header::Pani],
            Origin::CellularNetworkInfo => &[Header::CellularNetworkInfo, Header::OlderCellularNetworkInfo],
        };
        if sip.has_any(headers) { Self::read(sip, headers, origin, options) } else { Self::default() }
    }

    #[inline(never)]
    fn read(sip: &Message, headers: &[Header], origin: Origin, options: pani::Options) -> Self {
        let mut list = ValueList::new();
        let mut lines = headers.iter().flat_map(|header| sip.all(*header));
        let whole =
            lines.all(|line| pani::parse(&field::unfold(line), origin, options, sip.is_cut_in(line), &mut list));
        Self(Some(Arc::new(ReadValues { list, overflowed: !whole })))
    }

    /// Whether some values or parameters were too many to read.
    #[inline]
    pub fn has_overflowed(&self) -> bool {
        self.0.as_ref().is_some_and(|read| read.overflowed)
    }
}

impl std::ops::Deref for Values {
    type Target = [Value];

    #[inline]
    fn deref(&self) -> &[Value] {
        self.0.as_ref().map_or(&[], |read| &read.list)
    }
}

impl ParsedMessage {
    /// What is known before the payload is read. A `ParsedMessage` is large, so it is made where it is to stay.
    #[inline]
    pub fn unread(payload: &mut Payload, file: Arc<str>) -> Self {
        let (sip, pani, cellular, markers, nais, call_id, transaction, retransmission_key, initial) =
            Default::default();
        let (sender, receiver, user_agent) = Default::default();
        let Payload { content, envelope, stamp, now, .. } = *payload;
        let frames = std::mem::take(&mut payload.frames);
        Self {
            file,
            stamp,
            now,
            envelope,
            content,
            sip,
            pani,
            cellular,
            markers,
            nais,
            call_id,
            transaction,
            retransmission_key,
            sender,
            receiver,
            user_agent,
            initial,
            opens_recording: false,
            frames,
        }
    }

    /// Fills in the rest. `read_pani` gives the values of that header, which the caller may have at hand.
    #[inline]
    pub fn read(
        &mut self,
        bytes: Bytes,
        options: pani::Options,
        numbers: &Numbers,
        read_pani: impl FnOnce(&Message) -> Values,
    ) {
        match self.content {
            Content::Sip { cut } => {
                self.sip.read(bytes, cut);
                conceal_keys(&mut self.sip);
                if nai::may_be_in(&self.sip) {
                    self.nais = nai::in_message(&self.sip);
                }
            }
            Content::Other(_) => self.nais.extend(Nai::parse(&bytes).map(|nai| (None, nai))),
        }
        let sip = &self.sip;
        let Envelope { src, dst, transport, .. } = self.envelope;
        let value = |header| sip.get(header).unwrap_or_default();
        self.pani = read_pani(sip);
        self.cellular = Values::of(sip, Origin::CellularNetworkInfo, options);
        let country = || self.country();
        let markers = Markers::of(sip, numbers, country, !self.nais.is_empty());
        self.opens_recording = sip.is_for_recording();
        // A recorder is often told the recorded call's To and priority.
        self.markers = if self.opens_recording { Markers::default() } else { markers };
        self.initial = sip.is_initial();
        self.call_id = sip.get(Header::CallId).map_or_else(|| Digest::of((self.stamp.time, src, dst)), Digest::of);
        self.transaction = Digest::of((self.call_id, sip.cseq, sip.method.map_or(u8::MAX, |method| method as u8)));
        self.sender = Digest::of(src.address);
        self.receiver = Digest::of(dst.address);
        self.user_agent = sip.user_agent_bytes().map(Digest::of).unwrap_or_default();
        let numbers = [src.port, dst.port, transport as u16, sip.status.unwrap_or(0)];
        let hop = (self.sender, self.receiver, numbers.iter().fold(0, |all, number| all << 16 | u64::from(*number)));
        // One transaction may have several provisional responses of one status, which differ anywhere. RSeq numbers them.
        let is_provisional = sip.status.is_some_and(|code| code != status::TRYING && !status::is_final(code));
        self.retransmission_key = if is_provisional && !sip.has(Header::RSeq) {
            Digest::with_long(hop, sip.bytes())
        } else {
            let sequence = sip.get(Header::RSeq).and_then(field::number).unwrap_or(u64::MAX);
            Digest::of((hop, self.transaction, sequence, value(Header::Via), value(Header::To)))
        };
    }

    /// A copy that can be kept without keeping its whole batch.
    pub fn detached(&self) -> Self {
        self.with_sip(self.sip.detached())
    }

    /// Clones everything but the message's bytes, whose count of references other threads are using.
    #[inline]
    fn with_sip(&self, sip: Message) -> Self {
        let file = self.file.clone();
        let pani = self.pani.clone();
        let cellular = self.cellular.clone();
        Self { sip, file, pani, cellular, nais: self.nais.clone(), frames: self.frames.clone(), ..*self }
    }

    /// A detached copy of at most this many of the message's bytes, without its packets.
    pub fn abridged(&self, most: usize) -> Self {
        let bytes = self.sip.bytes();
        let sip = Message::parse(
            Bytes::copy_from_slice(&bytes[..bytes.len().min(most)]),
            bytes.len() > most || !self.sip.is_whole(),
        );
        Self { sip, frames: SourceFrames::new(), ..self.clone() }
    }

    /// Roughly the bytes that a detached copy takes.
    pub fn weight(&self) -> usize {
        let values: usize =
            self.values().map(|value| size_of::<Value>() + value.raw.len() + 64 * value.parameters().len()).sum();
        size_of::<Self>() + self.sip.bytes().len() + values + crate::input::net::frames_weight(&self.frames)
    }

    /// The packet that completed it, if packets are kept.
    pub fn last_frame(&self) -> Option<&crate::input::capture::Frame> {
        self.frames.iter().rfind(|frame| frame.serial == self.stamp.serial).map(AsRef::as_ref)
    }

    /// The values of both headers.
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.pani.iter().chain(&*self.cellular)
    }

    /// The country that its PANI or Cellular-Network-Info names.
    pub fn country(&self) -> Option<Mcc> {
        self.values().find_map(Value::mcc)
    }

    /// It has Call-ID and CSeq, so other messages can be matched to it.
    pub fn is_traceable(&self) -> bool {
        self.sip.has(Header::CallId) && self.sip.has(Header::CSeq)
    }
}
