//! Takes HEP from agents over UDP or TCP. One thread polls all sockets, so a sender that stalls holds up nobody.

use std::fmt;
use std::io::{self, Read};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{setsockopt, sockopt};
use sha2::{Digest, Sha256};

use super::line::{Inlet, Line, wall_clock};
use crate::base::health::{Limit, LossReason};
use crate::base::time::Time;
use crate::input::capture::hep::{self, Hep};
use crate::input::capture::{Batch, LinkType, Packet, Stop, exported};

const MAX_CONNECTIONS: usize = 256;
/// The largest HEP packet, and the most that is read from one connection before the others have their turn.
const MAX_PACKET: usize = 1 << 16;
const PAUSE_MS: u8 = 50;
/// How long after a stop request the sockets are still emptied.
const DRAINING: Duration = Duration::from_secs(1);

/// The protocol, address and port at which HEP is received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address {
    Udp(SocketAddr),
    Tcp(SocketAddr),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Udp(address) => write!(f, "udp:{address}"),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
        }
    }
}

/// The key that senders must have. Only its hash is kept and compared, so the time of a comparison tells nothing.
#[derive(Clone, PartialEq, Eq)]
pub struct SharedKey([u8; 32]);

impl SharedKey {
    pub fn new(key: &[u8]) -> Self {
        Self(Sha256::digest(key).into())
    }
}

struct Connection {
    stream: TcpStream,
    /// The start of a packet that is not whole yet.
    buffer: Vec<u8>,
    /// When it last sent a packet that was taken. None before the first.
    served: Option<Instant>,
}

enum Socket {
    Udp(UdpSocket),
    Tcp(TcpListener, Vec<Connection>),
}

/// Turns what senders send into packets.
struct Intake {
    key: Option<SharedKey>,
    batch: Batch,
    frame: u64,
    now: Time,
}

/// A socket that receives HEP.
pub struct Listener {
    socket: Socket,
    intake: Intake,
    /// The kernel's count of datagrams that it had no room for, at the last look.
    drops: u64,
}

impl Intake {
    /// False if the sender lacks the key.
    fn take(&mut self, bytes: &[u8]) -> bool {
        let offered = || Hep::parse(bytes, 0)?.key.map(SharedKey::new);
        if self.key.is_some() && self.key != offered() {
            self.batch.health.count(LossReason::HepRejected);
            return false;
        }
        self.frame += 1;
        let data = [exported::HEP_PREFIX, bytes].concat();
        let length = data.len() as u32;
        let link = LinkType::EXPORTED_PDU;
        self.batch.push(Packet { length, frame: self.frame, time: self.now, link, ..Packet::default() }, &data);
        true
    }
}

impl Connection {
    /// Takes the packets that have come. False if the connection is over.
    fn serve(&mut self, chunk: &mut [u8], intake: &mut Intake) -> bool {
        match self.stream.read(chunk) {
            Ok(size @ 1..) => self.buffer.extend_from_slice(&chunk[..size]),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                return true;
            }
            _ => {
                intake.batch.health.add(LossReason::Malformed, u64::from(!self.buffer.is_empty()));
                return false;
            }
        }
        let mut rest = &self.buffer[..];
        while rest.len() >= hep::HEADER {
            let Some(length) = hep::length(rest) else {
                intake.batch.health.count(LossReason::Malformed);
                return false;
            };
            let Some(packet) = rest.split_off(..length) else { break };
            if !intake.take(packet) {
                return false;
            }
        }
        let used = self.buffer.len() - rest.len();
        self.served = if used > 0 { Some(Instant::now()) } else { self.served };
        self.buffer.drain(..used);
        true
    }
}

impl Listener {
    pub fn bind(address: Address, key: Option<SharedKey>, buffer: usize) -> io::Result<Self> {
        let socket = match address {
            Address::Udp(address) => {
                let socket = UdpSocket::bind(address)?;
                socket.set_nonblocking(true)?;
                // Without privileges the kernel grants no more than net.core.rmem_max.
                setsockopt(&socket, sockopt::RcvBuf, &buffer)?;
                #[cfg(target_os = "linux")]
                let _ = setsockopt(&socket, sockopt::RcvBufForce, &buffer);
                Socket::Udp(socket)
            }
            Address::Tcp(address) => {
                let listener = TcpListener::bind(address)?;
                listener.set_nonblocking(true)?;
                Socket::Tcp(listener, Vec::new())
            }
        };
        Ok(Self { socket, intake: Intake { key, batch: Batch::default(), frame: 0, now: Time::default() }, drops: 0 })
    }

    /// With the port that the system chose for port 0.
    pub fn address(&self) -> io::Result<Address> {
        match &self.socket {
            Socket::Udp(socket) => socket.local_addr().map(Address::Udp),
            Socket::Tcp(listener, _) => listener.local_addr().map(Address::Tcp),
        }
    }

    /// Waits a moment for senders, and takes what they have. False if none had anything.
    fn receive(&mut self, chunk: &mut [u8]) -> bool {
        let descriptors = match &self.socket {
            Socket::Udp(socket) => vec![socket.as_fd()],
            Socket::Tcp(listener, connections) => {
                connections.iter().map(|one| one.stream.as_fd()).chain([listener.as_fd()]).collect()
            }
        };
        let mut polled: Vec<_> = descriptors.into_iter().map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
        let any = poll(&mut polled, PAUSE_MS).is_ok_and(|ready| ready > 0);
        let ready: Vec<_> = polled.iter().map(|fd| fd.any() == Some(true)).collect();
        let mut ready = ready.into_iter();
        let intake = &mut self.intake;
        intake.now = intake.now.max(Time::from_nanos(wall_clock()));
        match &mut self.socket {
            Socket::Udp(socket) => {
                // Rejected datagrams fill no batch, so their number bounds the round.
                for _ in 0..1024 {
                    let Some(size) = (intake.batch.used() < Batch::BYTES).then(|| socket.recv(chunk).ok()).flatten()
                    else {
                        break;
                    };
                    intake.take(&chunk[..size]);
                }
            }
            Socket::Tcp(listener, connections) => {
                connections.retain_mut(|connection| ready.next() != Some(true) || connection.serve(chunk, intake));
                for (stream, _) in std::iter::from_fn(|| listener.accept().ok()).take(16) {
                    // One that has never sent anything gives way first, so idle connections cannot lock an agent out.
                    let idlest = (0..connections.len()).min_by_key(|at| connections[*at].served);
                    if let Some(idlest) = idlest.filter(|_| connections.len() == MAX_CONNECTIONS) {
                        connections.remove(idlest);
                        intake.batch.health.count(Limit::HepConnections);
                    }
                    connections.extend(stream.set_nonblocking(true).ok().map(|()| Connection {
                        stream,
                        buffer: Vec::new(),
                        served: None,
                    }));
                }
            }
        }
        any
    }

    /// Linux lists each UDP socket by its inode, with its drops in the last column.
    fn count_drops(&mut self) -> Option<()> {
        const INODE_COLUMN: usize = 9;
        let Socket::Udp(socket) = &self.socket else { return None };
        let inode = std::fs::File::from(socket.as_fd().try_clone_to_owned().ok()?).metadata().ok()?.ino().to_string();
        let table = std::fs::read_to_string(if socket.local_addr().ok()?.is_ipv4() {
            "/proc/net/udp"
        } else {
            "/proc/net/udp6"
        })
        .ok()?;
        let row = table.lines().find(|row| row.split_whitespace().nth(INODE_COLUMN) == Some(&inode))?;
        let drops: u64 = row.split_whitespace().next_back()?.parse().ok()?;
        self.intake
            .batch
            .health
            .add(LossReason::KernelDrops, drops.saturating_sub(std::mem::replace(&mut self.drops, drops)));
        Some(())
    }
}

impl Inlet for Listener {
    fn run(mut self: Box<Self>, line: &Line, stop: &Stop) {
        let mut chunk = vec![0; MAX_PACKET];
        let mut stopped = None;
        let mut looked = Instant::now();
        loop {
            if stop.is_requested() {
                stopped.get_or_insert_with(Instant::now);
            }
            // Over TCP nothing need be lost: senders wait while the analysis catches up.
            let is_busy = if matches!(self.socket, Socket::Tcp(..)) && line.is_crowded() {
                std::thread::sleep(Duration::from_millis(2));
                true
            } else {
                self.receive(&mut chunk)
            };
            let last = stopped.is_some_and(|since| !is_busy || since.elapsed() > DRAINING);
            if last || looked.elapsed() > Duration::from_secs(1) {
                looked = Instant::now();
                self.count_drops();
            }
            if !line.send(std::mem::replace(&mut self.intake.batch, line.batch()), self.intake.now) || last {
                return;
            }
        }
    }
}
