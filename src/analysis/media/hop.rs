//! The media hops of one call. A relay makes two, and so does a new address in mid-call.

use super::stream::Stream;
use crate::base::address::{Address, Endpoint};
use crate::base::clock::Moment;
use crate::base::named::named;
use crate::base::time::{Nanos, SECOND};
use crate::protocols::media::rtp::MediaPacket;
use strum::{IntoStaticStr, VariantArray};

/// How many media hops of one call are kept.
const MAX_HOPS: usize = 12;

/// The side of a call that something comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Party {
    Caller,
    Psap,
}

named!(Party, "party");

impl Party {
    pub fn other(self) -> Self {
        if self == Self::Caller { Self::Psap } else { Self::Caller }
    }
}

/// One end of a media hop, as its SDP gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MediaEnd {
    pub rtp: Endpoint,
    pub rtcp_port: u16,
    pub is_ue: bool,
}

impl MediaEnd {
    pub fn endpoints(self) -> [Endpoint; 2] {
        [self.rtp, Endpoint { port: self.rtcp_port, ..self.rtp }]
    }

    /// What other calls' packets must have as their address to count as passing here.
    pub fn neighbourhood(self) -> Address {
        if self.is_ue { self.rtp.address.network() } else { self.rtp.address }
    }

    fn is_near(self, address: Address) -> bool {
        self.neighbourhood() == if self.is_ue { address.network() } else { address }
    }
}

/// The pair of addresses and ports of one offer and answer. The caller's side comes first in each pair.
#[derive(Clone, Debug)]
pub struct MediaHop {
    pub ends: [MediaEnd; 2],
    /// The two directions, by their senders.
    pub streams: [Stream; 2],
    /// Its codec sends packets even in silence.
    pub sends_in_silence: bool,
    /// The SDP in force names it.
    pub is_current: bool,
}

/// A packet of some media stream, as the tap showed it.
pub struct Observed {
    pub src: Endpoint,
    pub dst: Endpoint,
    pub packet: MediaPacket,
    /// False if it came as HEP.
    pub is_on_tap: bool,
    pub at: Moment,
}

/// What has been seen of one call's media.
#[derive(Clone, Debug, Default)]
pub struct CallMedia {
    pub hops: Vec<MediaHop>,
    /// When the latest 2xx to an INVITE was seen. Phones send empty reports in the second after it.
    pub answered: Nanos,
    /// When the call ceased to be followed.
    pub abandoned: Moment,
}

impl CallMedia {
    /// Takes the hops that the SDP in force names, each with whether its codec sends in silence.
    pub fn set(&mut self, current: &[([MediaEnd; 2], bool)], is_watched: bool, at: Moment) {
        let is_same = |a: &[MediaEnd; 2], b: &[MediaEnd; 2]| a.map(|end| end.rtp) == b.map(|end| end.rtp);
        for &(ends, sends_in_silence) in current {
            match self.hops.iter().position(|hop| is_same(&hop.ends, &ends)) {
                Some(known) => {
                    let hop = &mut self.hops[known];
                    hop.sends_in_silence &= sends_in_silence;
                    hop.ends.iter_mut().zip(ends).for_each(|(own, new)| own.is_ue |= new.is_ue);
                }
                None if self.hops.len() == MAX_HOPS => {}
                None => {
                    self.hops.push(MediaHop { ends, streams: Default::default(), sends_in_silence, is_current: true });
                }
            }
        }
        for hop in &mut self.hops {
            hop.is_current = current.iter().any(|(ends, _)| is_same(&hop.ends, ends));
            for stream in &mut hop.streams {
                if hop.is_current && is_watched { stream.resume(at) } else { stream.pause(at, false) }
            }
        }
    }

    /// Stops watching, because the call is no longer followed.
    pub fn abandon(&mut self, at: Moment) {
        self.hops.iter_mut().flat_map(|hop| &mut hop.streams).for_each(|stream| stream.pause(at, true));
        self.abandoned = at;
    }

    /// Forgets the breaks and the faults from this time on.
    pub fn forget_from(&mut self, end: Nanos) {
        self.hops.iter_mut().flat_map(|hop| &mut hop.streams).for_each(|stream| stream.forget_from(end));
    }

    /// Gives a packet to the directions that it belongs to, and says whether there were any.
    pub fn take(&mut self, seen: &Observed) -> bool {
        let mut is_own = false;
        for hop in self.hops.iter_mut().filter(|hop| hop.is_current) {
            let [caller, psap] = hop.ends.map(MediaEnd::endpoints);
            let sender = match (caller.contains(&seen.src), psap.contains(&seen.src)) {
                (true, false) if !caller.contains(&seen.dst) => Party::Caller,
                (false, true) if !psap.contains(&seen.dst) => Party::Psap,
                _ if psap.contains(&seen.dst) => Party::Caller,
                _ if caller.contains(&seen.dst) => Party::Psap,
                _ => continue,
            };
            is_own = true;
            hop.take(sender, seen, seen.at.observed - self.answered < SECOND);
        }
        is_own
    }

    /// Takes an RTP packet of another call.
    pub fn take_other(&mut self, src: Address, dst: Address, at: Moment) {
        for hop in self.hops.iter_mut().filter(|hop| hop.is_current) {
            for sender in (0..2).filter(|sender| hop.ends[*sender].is_near(src) && hop.ends[1 - sender].is_near(dst)) {
                hop.streams[sender].take_other(at);
            }
        }
    }
}

impl MediaHop {
    fn take(&mut self, sender: Party, seen: &Observed, is_just_answered: bool) {
        let [first, second] = &mut self.streams;
        let receiver = self.ends[sender.other() as usize].rtp;
        let (own, opposite) = if sender == Party::Caller { (first, second) } else { (second, first) };
        match &seen.packet {
            MediaPacket::Rtp { sequence, ssrc } => {
                let sends_from_outside = opposite.source.is_some_and(|source| !source.address.is_private());
                let is_misdirected = sends_from_outside && seen.dst == receiver && receiver.address.is_private();
                own.take_rtp((*sequence, *ssrc), seen.src, is_misdirected, seen.at);
                opposite.take_opposite(seen.at);
            }
            MediaPacket::Rtcp(report) => {
                own.has_rtcp = true;
                own.has_unreadable_rtcp |= report.blocks.is_none();
                if !report.has_bye && !is_just_answered {
                    own.take_sender_s_report(report, seen.is_on_tap, seen.at);
                    opposite.take_receiver_s_report(report, seen.at);
                }
            }
        }
    }
}
