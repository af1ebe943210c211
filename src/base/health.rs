//! Counters for what a capture held besides SIP, what could not be seen, and which limits were hit.

use super::named::named_enum;

named_enum! {
    /// What a packet held, when it was no SIP datagram.
    pub enum Traffic {
        Rtp = "rtp", Udp = "other_udp", Tcp = "tcp", Sctp = "sctp", Icmp = "icmp", OtherIp = "other_ip",
        NotIp = "not_ip", OtherTls = "other_tls", OtherHep = "other_hep", Core = "core_signalling",
    }
}

named_enum! {
    /// A reason why messages may be missing or incomplete, or why packets were passed over.
    pub enum LossReason {
        DamagedRecords = "damaged_records", Snapped = "snapped_packets", KernelDrops = "kernel_drops",
        InterfaceDrops = "interface_drops", QueueDrops = "queue_drops", UnknownLink = "unknown_link_packets",
        Malformed = "malformed_packets", IncompleteFragments = "incomplete_fragments", TcpGaps = "tcp_gaps",
        Duplicates = "mirror_duplicates", EncryptedEsp = "encrypted_esp", Tls = "tls_packets",
        CompressedWebSocket = "compressed_websocket", ClockJumps = "clock_jumps", Filtered = "filtered_packets",
        TlsWithoutKey = "tls_without_key", TlsBeganEarlier = "tls_began_earlier", TlsUnsupported = "tls_unsupported",
        HepRejected = "hep_rejected", EncryptedWifi = "encrypted_wifi", SkippedFiles = "skipped_files",
        UndecodedCore = "undecoded_core", CutInText = "cut_in_text", UnreadStartLines = "unread_start_lines",
        CutEmergencyRequests = "cut_emergency_requests", InterfaceOutages = "interface_outages",
    }
}

named_enum! {
    /// A cap on state. `docs/limits.md` has the numbers.
    pub enum Limit {
        OpenFiles = "open_files", NestedLayers = "nested_layers", Copies = "copy_window", Fragments = "fragments",
        TcpStreams = "tcp_streams", TcpReordering = "tcp_reordering", SctpFragments = "sctp_fragments",
        EspKeys = "esp_keys", MessageSize = "message_size", HeaderValues = "header_values", Xml = "xml",
        Addresses = "addresses", Transactions = "transactions", Calls = "calls", Registrations = "registrations",
        EmergencyCalls = "emergency_calls", AccessTypes = "access_types", Cells = "cells",
        UserAgents = "user_agents", Senders = "senders", Legs = "legs", TlsConnections = "tls_connections",
        TlsKeys = "tls_keys", HepConnections = "hep_connections", TextLines = "text_lines", Ues = "ues",
    }
}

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
            Self::KernelDrops => "packet(s) dropped by the kernel (try --skip-media, or raise -B)",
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
            Self::CutEmergencyRequests => "emergency request(s) cut before Call-ID or CSeq, which cannot be followed",
            Self::InterfaceOutages => "time(s) that an interface was down",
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
        for (total, amount) in self.0.iter_mut().zip(other.0) {
            *total = total.saturating_add(amount);
        }
    }

    /// The counters among `kinds` that are not zero.
    pub fn nonzero<'a, K: Copy + Into<Counter>>(&'a self, kinds: &'a [K]) -> impl Iterator<Item = (K, u64)> + 'a {
        kinds.iter().map(|kind| (*kind, self.get(*kind))).filter(|(_, count)| *count > 0)
    }
}
