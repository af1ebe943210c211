//! One TLS connection: its hellos, and each direction's way from records to messages.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::Bytes;

use super::cipher::{Plain, RECORD_HEADER, Suite};
use super::hello::{CLIENT_HELLO, ClientHello, SERVER_HELLO, ServerHello, Version};
use super::key_log::{Party, Purpose, Random, Secret};
use super::reader::{Opened, Reader};
use crate::base::health::{LossReason, Traffic};
use crate::base::lru::Weigh;
use crate::base::wire;
use crate::input::net::relayed::stand_in;
use crate::input::net::stream::{Event, Framer, Framing, Loss, Output, Unit};
use crate::input::net::{Endpoint, Envelope, SourceFrames, Stamp, Transport, frames_weight};

const CHANGE_CIPHER: u8 = 20;
pub const HANDSHAKE: u8 = 22;
const APPLICATION_DATA: u8 = 23;
const MAX_HELLO: usize = 32 << 10;
/// The most that waits for a key.
const MAX_HELD: usize = 256 << 10;
/// The most packets that are kept so that other tools can follow the connection from its start.
const MAX_HISTORY: usize = 256;

/// Whether a port belongs to a service that is not SIP, and that a mirror of an IMS core is likely to show.
fn is_other_service(port: u16) -> bool {
    const WELL_KNOWN: Range<u16> = 1..1024;
    // Push services, assisted GPS and MQTT.
    const OF_HANDSETS: [u16; 4] = [5223, 5228, 7275, 8883];
    // SQL Server, Oracle, MySQL, PostgreSQL, Redis, Cassandra and MongoDB.
    const DATABASES: [u16; 7] = [1433, 1521, 3306, 5432, 6379, 9042, 27017];
    // etcd, remote desktop, AMQP, Diameter, Kubernetes, syslog and Kafka.
    const OF_THE_PLATFORM: [u16; 9] = [2379, 2380, 3389, 5671, 5868, 6443, 6514, 9093, 10250];
    WELL_KNOWN.contains(&port)
        || [&OF_HANDSETS[..], &DATABASES, &OF_THE_PLATFORM].iter().any(|ports| ports.contains(&port))
}

/// Looks a secret up.
pub type Lookup<'a> = dyn Fn(&Random, Purpose) -> Option<Secret> + 'a;

/// What one end sends.
#[derive(Default)]
struct Direction {
    /// A handshake message that is not whole yet.
    handshake: Vec<u8>,
    /// The rest of a long handshake message, which is of no interest.
    skip: usize,
    /// In TLS 1.2: it has announced that its records are encrypted from now on.
    changed_cipher: bool,
    reader: Option<Box<Reader>>,
    /// The encrypted records that went by before there was a reader.
    unread: u64,
    in_gap: bool,
    framer: Framer,
    /// Where its latest record was seen.
    latest: Option<(Envelope, Stamp)>,
}

/// The state of one TLS connection.
#[derive(Default)]
pub struct Session {
    /// The end that sent the first hello.
    opener: Option<Endpoint>,
    client: Option<ClientHello>,
    server: Option<ServerHello>,
    /// By `Party`, or by the order of the ends if no hello tells.
    directions: [Direction; 2],
    /// Records that wait for their key, and those behind them.
    held: VecDeque<Unit>,
    held_weight: usize,
    /// The wait for a key is over.
    impatient: bool,
    /// Health has been told why this connection cannot be read.
    complained: bool,
    history: SourceFrames,
    history_weight: usize,
    /// Counts the packets that were made up once the history was full.
    stand_ins: u32,
}

impl Weigh for Session {
    fn weight(&self) -> usize {
        const READER: usize = 1400;
        let of = |side: &Direction| {
            side.handshake.capacity() + side.framer.weight() + side.reader.as_ref().map_or(0, |_| READER)
        };
        self.directions.iter().map(of).sum::<usize>() + self.held_weight + self.history_weight
    }
}

impl Session {
    pub fn begun_by(client: Endpoint) -> Self {
        Self { opener: Some(client), ..Self::default() }
    }

    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    fn sender(&self, envelope: &Envelope) -> Party {
        let is_client = self.opener.map_or(envelope.src < envelope.dst, |client| client == envelope.src);
        if is_client { Party::Client } else { Party::Server }
    }

    fn may_be_sip(&self, envelope: &Envelope) -> bool {
        const SIPS: u16 = 5061;
        let ports = [envelope.src.port, envelope.dst.port];
        let is_other =
            ports.into_iter().any(is_other_service) || self.client.is_some_and(|hello| hello.is_other_service);
        !is_other || ports.contains(&SIPS) || self.directions.iter().any(|side| side.framer.carries_sip())
    }

    pub fn add(&mut self, record: Unit, secrets: &Lookup, out: &mut Output) {
        if !self.is_holding() && self.read(&record, secrets, out) {
            return;
        }
        self.held_weight += size_of::<Unit>() + record.bytes.len() + frames_weight(&record.frames);
        self.held.push_back(Unit { bytes: Bytes::copy_from_slice(&record.bytes), ..record });
        if self.held_weight > MAX_HELD {
            self.stop_waiting(secrets, out);
        }
    }

    /// Reads the held records, as far as there are keys for them now.
    pub fn retry(&mut self, secrets: &Lookup, out: &mut Output) {
        while let Some(record) = self.held.pop_front() {
            if !self.read(&record, secrets, out) {
                return self.held.push_front(record);
            }
        }
        (self.held, self.held_weight) = Default::default();
    }

    pub fn stop_waiting(&mut self, secrets: &Lookup, out: &mut Output) {
        self.impatient |= self.is_holding();
        self.retry(secrets, out);
    }

    pub fn close(&mut self, secrets: &Lookup, out: &mut Output) {
        self.stop_waiting(secrets, out);
        for sender in [Party::Client, Party::Server] {
            self.frame(sender, out, |framer, emit| framer.lose(Loss::End, emit));
        }
    }

    /// False if the record should wait for its key.
    fn read(&mut self, record: &Unit, secrets: &Lookup, out: &mut Output) -> bool {
        let sender = self.sender(&record.envelope);
        let Some(&kind) = record.bytes.first() else {
            self.note_gap(sender, &record.envelope, out);
            return true;
        };
        let is_tls13 = self.server.is_some_and(|hello| hello.version == Version::Tls13);
        let is_encrypted = kind == APPLICATION_DATA || self.directions[sender as usize].changed_cipher && !is_tls13;
        let obstacle = if is_encrypted { self.make_reader(sender, secrets).err() } else { None };
        if obstacle == Some(LossReason::TlsWithoutKey) && out.decrypts && !self.impatient && !record.cut {
            return false;
        }
        self.remember(&record.frames);
        let side = &mut self.directions[sender as usize];
        side.latest = Some((record.envelope, record.stamp));
        let opened = match &mut side.reader {
            _ if !is_encrypted => Opened::InOrder(Plain { kind, data: record.bytes[RECORD_HEADER..].to_vec() }),
            Some(reader) => reader.open(&record.bytes),
            None => {
                side.unread += 1;
                Opened::Failed
            }
        };
        match opened {
            Opened::InOrder(plain) => self.take(sender, plain, out),
            Opened::AfterLoss(plain) => {
                self.note_gap(sender, &record.envelope, out);
                self.take(sender, plain, out);
            }
            Opened::Late(plain) => {
                let current = std::mem::take(&mut self.directions[sender as usize].framer);
                self.take(sender, plain, out);
                self.directions[sender as usize].framer = current;
            }
            Opened::Failed if kind == APPLICATION_DATA => self.note_unread(obstacle, &record.envelope, out),
            Opened::Failed | Opened::Handshake => {}
        }
        self.directions[sender as usize].in_gap = false;
        true
    }

    fn make_reader(&mut self, sender: Party, secrets: &Lookup) -> Result<(), LossReason> {
        let side = &mut self.directions[sender as usize];
        if side.reader.is_some() {
            return Ok(());
        }
        let (client, server) = self.client.zip(self.server).ok_or(LossReason::TlsBeganEarlier)?;
        let suite = Suite::of(&server).ok_or(LossReason::TlsUnsupported)?;
        let secret = |purpose| secrets(&client.random, purpose);
        let reader = if server.version == Version::Tls13 {
            let cipher = |purpose| suite.with_traffic_secret(secret(purpose)?);
            cipher(Purpose::Traffic(sender))
                .map(|traffic| Reader::of_tls13(cipher(Purpose::Handshake(sender)), traffic, side.unread))
        } else {
            let cipher = secret(Purpose::Master)
                .and_then(|master| suite.with_master(&master, &client.random, &server.random, sender));
            cipher.map(|cipher| Reader::of_tls12(cipher, side.unread))
        };
        side.reader = Some(reader.ok_or(LossReason::TlsWithoutKey)?.into());
        Ok(())
    }

    fn note_gap(&mut self, sender: Party, envelope: &Envelope, out: &mut Output) {
        if !std::mem::replace(&mut self.directions[sender as usize].in_gap, true) {
            out.health.add(LossReason::TcpGaps, self.may_be_sip(envelope).into());
            self.frame(sender, out, |framer, emit| framer.lose(Loss::End, emit));
        }
    }

    fn note_unread(&mut self, obstacle: Option<LossReason>, envelope: &Envelope, out: &mut Output) {
        if !self.may_be_sip(envelope) {
            return out.health.count(Traffic::OtherTls);
        }
        out.health.count(LossReason::Tls);
        if let Some(obstacle) = obstacle
            && !std::mem::replace(&mut self.complained, true)
        {
            out.health.count(obstacle);
        }
    }

    fn remember(&mut self, frames: &SourceFrames) {
        for frame in frames {
            if self.history.len() < MAX_HISTORY && self.history.iter().all(|known| known.serial != frame.serial) {
                self.history_weight += 64 + frame.data.len();
                self.history.push(frame.clone());
            }
        }
    }

    fn take(&mut self, sender: Party, Plain { kind, data }: Plain, out: &mut Output) {
        let is_tls13 = self.server.is_some_and(|hello| hello.version == Version::Tls13);
        match kind {
            APPLICATION_DATA => self.frame(sender, out, |framer, emit| framer.feed(&data.into(), emit)),
            // Before the server's hello, it is the dummy of TLS 1.3.
            CHANGE_CIPHER if !is_tls13 && self.server.is_some() => {
                let side = &mut self.directions[sender as usize];
                side.changed_cipher = true;
                side.reader = None;
                side.unread = 0;
            }
            HANDSHAKE if !is_tls13 => self.shake_hands(sender, &data),
            _ => {}
        }
    }

    /// Reads the hellos among the handshake's messages, which need not end where records do.
    fn shake_hands(&mut self, sender: Party, data: &[u8]) {
        let side = &mut self.directions[sender as usize];
        let skipped = side.skip.min(data.len());
        side.skip -= skipped;
        let mut bytes = std::mem::take(&mut side.handshake);
        bytes.extend_from_slice(&data[skipped..]);
        let mut rest = &bytes[..];
        while let Some(([kind, size @ ..], body)) = rest.split_first_chunk::<4>() {
            let size = wire::number(size) as usize;
            let Some((body, after)) = body.split_at_checked(size) else {
                if size > MAX_HELLO || !matches!(*kind, CLIENT_HELLO | SERVER_HELLO) {
                    side.skip = size - body.len();
                    rest = &[];
                }
                break;
            };
            match *kind {
                CLIENT_HELLO => self.client = ClientHello::parse(body),
                SERVER_HELLO => self.server = ServerHello::parse(body),
                _ => {}
            }
            rest = after;
        }
        side.handshake = rest.to_vec();
    }

    /// Runs a direction's framer, and passes on what it finds.
    fn frame(&mut self, sender: Party, out: &mut Output, run: impl FnOnce(&mut Framer, &mut dyn FnMut(Event))) {
        let side = &mut self.directions[sender as usize];
        let Some((envelope, stamp)) = side.latest else { return };
        let envelope = Envelope { transport: Transport::Tls, ..envelope };
        run(&mut side.framer, &mut |event| match event {
            Event::Message { protocol, bytes, cut } => {
                let frames = if self.history.len() < MAX_HISTORY {
                    self.history.clone()
                } else if matches!(protocol, Framing::Core(_)) {
                    SourceFrames::new()
                } else {
                    self.stand_ins = self.stand_ins.wrapping_add(1).max(1);
                    stand_in(&bytes, cut, &envelope, &stamp, self.stand_ins)
                };
                out.units.push(Unit { protocol, bytes, cut, envelope, stamp, now: out.now, frames });
            }
            Event::Count(counter) => out.health.count(counter),
            Event::Handshake => {}
        });
    }
}
