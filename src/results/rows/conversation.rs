//! The end and the media of a call, as they are shown and stored.

use serde::{Deserialize, Serialize};

use super::address;
use crate::analysis::calls::Call;
use crate::analysis::media::{MediaHop, Party};
use crate::analysis::verdicts::{AudioEvidence, Cause, End, EndedBy, audio_fault};
use crate::base::text::counted;
use crate::base::time::{MILLISECOND, Nanos, SECOND, Time, spoken};
use crate::base::zone::Zone;
use crate::results::table::row;

row! {
    /// How an answered call ended.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct EndRow(end: &End) {
        /// When the first BYE was captured, or the response that refused a refresh.
        time: Time [Public] = end.message.at.time,
        /// The side that ended the call.
        by: EndedBy [Public] = end.by,
        /// Why it ended.
        cause: Cause [Public] = end.cause,
        /// The seconds since the answer.
        duration_s: Option<f64> [Public] = end.duration.map(|nanos| (nanos / MILLISECOND) as f64 / 1000.0),
        /// The BYE's Reason header, as it was sent.
        reason: Option<String> [Position] = end.reason.clone(),
        /// The node that sent that message.
        src: Option<String> [Address] = address(end.message.sender),
        /// That message's frame.
        frame: u64 [Public] = end.message.frame,
    }
}

impl EndRow {
    /// `1:35`
    pub fn duration(&self) -> Option<String> {
        self.duration_s.map(|seconds| spoken((seconds * SECOND as f64) as Nanos))
    }

    /// `dropped (media-timeout) by the caller after 1:35, RELEASE_CAUSE;cause=2 (frame 7)`
    pub fn describe(&self) -> String {
        let how = match self.cause {
            Cause::Normal => "hung up".into(),
            Cause::Transferred => "transferred, and released".into(),
            cause => format!("dropped ({cause}), released"),
        };
        let after = self.duration().map(|duration| format!(" after {duration}")).unwrap_or_default();
        let reason = self.reason.as_ref().map(|reason| format!(", {reason}")).unwrap_or_default();
        format!("{how} by the {}{after}{reason} (frame {})", self.by, self.frame)
    }
}

row! {
    /// One direction of one media hop.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct MediaRow(hop: &MediaHop, sender: Party) {
        /// The side that sends it.
        from: Party [Public] = sender,
        /// The sender's address in the SDP.
        src: Option<String> [Address] = address(hop.ends[sender as usize].rtp),
        /// The sender's port in the SDP.
        src_port: u16 [Public] = hop.ends[sender as usize].rtp.port,
        /// The receiver's address in the SDP.
        dst: Option<String> [Address] = address(hop.ends[sender.other() as usize].rtp),
        /// The receiver's port in the SDP.
        dst_port: u16 [Public] = hop.ends[sender.other() as usize].rtp.port,
        /// How many RTP packets the tap showed.
        packets: u64 [Public] = hop.streams[sender as usize].packets,
        /// How often it showed none for five seconds or more. At most 16 are counted.
        breaks: u64 [Public] = hop.streams[sender as usize].breaks.len() as u64,
        /// The seconds that those breaks lasted together.
        breaks_s: u64 [Public] = (hop.streams[sender as usize].breaks.iter().map(|one| one.length).sum::<Nanos>() / SECOND) as u64,
        /// When its first fault began.
        fault_time: Option<Time> [Public] = audio_fault(hop, sender).map(|(since, _)| since.time),
        /// What shows that fault.
        evidence: Option<AudioEvidence> [Public] = audio_fault(hop, sender).map(|(_, evidence)| evidence),
    }
}

impl MediaRow {
    pub(super) fn all(call: &Call) -> Vec<Self> {
        call.media.hops.iter().flat_map(|hop| Party::ALL.iter().map(|sender| Self::new(hop, *sender))).collect()
    }

    /// `1,500 packets, 1 break of 12 s, a fault from 22:03:10.120`
    pub fn counts(&self, zone: &Zone) -> String {
        let breaks = if self.breaks > 0 {
            format!(", {} of {} s", counted(self.breaks, "break"), self.breaks_s)
        } else {
            String::new()
        };
        let fault = self.fault_time.map(|time| format!(", a fault from {}", time.of_day(zone))).unwrap_or_default();
        format!("{}{breaks}{fault}", counted(self.packets, "packet"))
    }

    /// `10.0.0.7 port 4000 → 192.0.2.9 port 5000`
    pub fn route(&self) -> String {
        let [src, dst] = [&self.src, &self.dst].map(|address| address.as_deref().unwrap_or("?"));
        format!("{src} port {} → {dst} port {}", self.src_port, self.dst_port)
    }
}
