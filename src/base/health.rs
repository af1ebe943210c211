//! Counters for what a capture held besides SIP, what could not be seen, and which limits were hit.

use strum::{IntoStaticStr, VariantArray};

use super::named::named;

/// What a packet held, when it was no SIP datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Traffic {
    Rtp,
    #[strum(serialize = "other_udp")]
    Udp,
    Tcp,
    Sctp,
    Icmp,
    OtherIp,
    NotIp,
    OtherTls,
    OtherHep,
    #[strum(serialize = "core_signalling")]
    Core,
}

named!(Traffic, "traffic");

/// A reason why messages may be missing or incomplete, or why packets were passed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum LossReason {
    DamagedRecords,
    #[strum(serialize = "snapped_packets")]
    Snapped,
    KernelDrops,
    InterfaceDrops,
    QueueDrops,
    #[strum(serialize = "unknown_link_packets")]
    UnknownLink,
    #[strum(serialize = "malformed_packets")]
    Malformed,
    IncompleteFragments,
    TcpGaps,
    #[strum(serialize = "mirror_duplicates")]
    Duplicates,
    EncryptedEsp,
    #[strum(serialize = "tls_packets")]
    Tls,
    #[strum(serialize = "compressed_websocket")]
    CompressedWebSocket,
    ClockJumps,
    #[strum(serialize = "filtered_packets")]
    Filtered,
    TlsWithoutKey,
    TlsBeganEarlier,
    TlsUnsupported,
    HepRejected,
    EncryptedWifi,
    SkippedFiles,
    UndecodedCore,
    CutInText,
    UnreadStartLines,
    CutEmergencyRequests,
    InterfaceOutages,
    OneWayHops,
    CaptureGaps,
    UndecodedSip,
}

named!(LossReason, "cause");

/// A cap on state. `docs/limits.md` has the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum Limit {
    OpenFiles,
    NestedLayers,
    #[strum(serialize = "copy_window")]
    Copies,
    Fragments,
    TcpStreams,
    TcpReordering,
    SctpFragments,
    EspKeys,
    MessageSize,
    HeaderValues,
    Xml,
    Addresses,
    Transactions,
    Calls,
    Registrations,
    EmergencyCalls,
    AccessTypes,
    Cells,
    UserAgents,
    Senders,
    Legs,
    TlsConnections,
    TlsKeys,
    HepConnections,
    TextLines,
    Ues,
    EmergencyRegistrations,
    Incidents,
    Callers,
    CallGroups,
    HeldMessages,
    PolygonCorners,
    #[strum(serialize = "http2_messages")]
    Http2Messages,
    CallsInProgress,
}

named!(Limit, "limit");

impl LossReason {
    /// `1 gap in TCP`, `2 gaps in TCP`
    pub fn describe(self, count: u64) -> String {
        let (s, ies) = if count == 1 { ("", "y") } else { ("s", "ies") };
        format!("{} {}", super::text::grouped(count), self.phrase().replace("(s)", s).replace("(ies)", ies))
    }

    /// Reads on from a count: "3 …". `(s)` and `(ies)` mark the plural's endings.
    fn phrase(self) -> &'static str {
        match self {
            Self::DamagedRecords => "damaged record(s)",
            Self::Snapped => "packet(s) cut by the snap length",
            Self::KernelDrops => "packet(s) dropped by the kernel (raise -B)",
            Self::InterfaceDrops => "packet(s) dropped by the interface",
            Self::QueueDrops => "packet(s) dropped because analysis fell behind",
            Self::UnknownLink => "packet(s) of an unknown link type",
            Self::Malformed => "packet(s) with broken headers",
            Self::IncompleteFragments => "datagram(s) with a fragment missing",
            Self::TcpGaps => "gap(s) in TCP",
            Self::Duplicates => "mirror cop(ies) dropped",
            Self::EncryptedEsp => "encrypted ESP packet(s) (see --esp-keys and --learn-keys)",
            Self::Tls => "TLS record(s) that could not be read",
            Self::TlsWithoutKey => "TLS connection(s) without a key (see --tls-keys)",
            Self::TlsBeganEarlier => "TLS connection(s) that began before the capture",
            Self::TlsUnsupported => "TLS connection(s) with a version or cipher that is not read",
            Self::HepRejected => "HEP packet(s) without the right key",
            Self::EncryptedWifi => "encrypted 802.11 frame(s)",
            Self::SkippedFiles => "file(s) without SIP passed over",
            Self::UndecodedCore => "message(s) of the packet core that could not be decoded",
            Self::CompressedWebSocket => "compressed WebSocket message(s), which cannot be read",
            Self::CutInText => "message(s) cut inside the headers in a text",
            Self::UnreadStartLines => "request or status line(s) in a text whose message could not be read",
            Self::CutEmergencyRequests => "emergency request(s) of which too little was captured to follow",
            Self::InterfaceOutages => "time(s) that an interface was down",
            Self::OneWayHops => "hop(s) on which the tap shows requests but no responses",
            Self::CaptureGaps => "gap(s) in which the tap showed nothing",
            Self::UndecodedSip => "packet(s) with SIP behind a layer that is not read",
            Self::ClockJumps => "jump(s) of the capture's clock",
            Self::Filtered => "packet(s) left out by -f or --skip-media",
        }
    }
}

impl Traffic {
    /// What one count stands for. A TCP or SCTP packet may hold several records or messages.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Rtp => "RTP packet",
            Self::Udp => "other UDP packet",
            Self::Tcp => "TCP packet",
            Self::Sctp => "SCTP packet",
            Self::Icmp => "ICMP packet",
            Self::OtherIp => "other IP packet",
            Self::NotIp => "non-IP packet",
            Self::OtherTls => "non-SIP TLS record",
            Self::OtherHep => "non-SIP HEP payload",
            Self::Core => "packet core message",
        }
    }
}

/// Any one counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Counter(u8);

impl From<Traffic> for Counter {
    fn from(traffic: Traffic) -> Self {
        Self(traffic as u8)
    }
}

impl From<LossReason> for Counter {
    fn from(reason: LossReason) -> Self {
        Self(Traffic::ALL.len() as u8 + reason as u8)
    }
}

impl From<Limit> for Counter {
    fn from(limit: Limit) -> Self {
        Self((Traffic::ALL.len() + LossReason::ALL.len()) as u8 + limit as u8)
    }
}

const COUNTERS: usize = Traffic::ALL.len() + LossReason::ALL.len() + Limit::ALL.len();

/// One count for each kind of other traffic, each reason for a loss, and each limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Health([u64; COUNTERS]);

impl Default for Health {
    fn default() -> Self {
        Self([0; COUNTERS])
    }
}

impl Health {
    #[inline]
    pub fn count(&mut self, counter: impl Into<Counter>) {
        self.0[usize::from(counter.into().0)] += 1;
    }

    pub fn add(&mut self, counter: impl Into<Counter>, amount: u64) {
        let total = &mut self.0[usize::from(counter.into().0)];
        *total = total.saturating_add(amount);
    }

    pub fn set(&mut self, counter: impl Into<Counter>, total: u64) {
        self.0[usize::from(counter.into().0)] = total;
    }

    pub fn get(&self, counter: impl Into<Counter>) -> u64 {
        self.0[usize::from(counter.into().0)]
    }

    pub fn merge(&mut self, other: &Self) {
        // Most stages count nothing in most batches.
        if other.0.iter().fold(0, |any, amount| any | amount) == 0 {
            return;
        }
        for (total, amount) in self.0.iter_mut().zip(&other.0) {
            *total = total.saturating_add(*amount);
        }
    }

    /// The counters among `kinds` that are not zero.
    pub fn nonzero<'a, K: Copy + Into<Counter>>(&'a self, kinds: &'a [K]) -> impl Iterator<Item = (K, u64)> + 'a {
        kinds.iter().map(|kind| (*kind, self.get(*kind))).filter(|(_, count)| *count > 0)
    }
}
