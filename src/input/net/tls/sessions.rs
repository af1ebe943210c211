//! The table of TLS connections. It outlasts their TCP state, since a phone's connection is idle most of the time.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cipher::RECORD_HEADER;
use super::hello::starts_client_hello;
use super::key_log::{KeyLog, Purpose, Random, Secret, Secrets};
use super::session::{HANDSHAKE, Session};
use crate::base::health::Limit;
use crate::base::lru::{Lru, Reason};
use crate::base::time::{HOUR, Nanos, SECOND};
use crate::input::net::ConnectionEnds;
use crate::input::net::stream::{Output, Unit};

const BUDGET: usize = 128 << 20;
/// How long records wait for their key.
const TIMEOUT: Nanos = 5 * SECOND;
const MAX_WAITING: usize = 50_000;

#[derive(Default)]
struct Sources {
    log: Option<Arc<KeyLog>>,
    /// From the captures themselves.
    embedded: Secrets,
}

impl Sources {
    fn get(&self, random: &Random, purpose: Purpose) -> Option<Secret> {
        self.embedded.get(random, purpose).or_else(|| self.log.as_ref()?.get(random, purpose))
    }
}

/// The TLS connections that are being followed.
pub struct Sessions {
    table: Lru<ConnectionEnds, Session>,
    sources: Sources,
    /// The connections that hold records, each with the end of its wait.
    waiting: VecDeque<(Nanos, ConnectionEnds)>,
}

impl Default for Sessions {
    fn default() -> Self {
        Self { table: Lru::new(2 * HOUR, BUDGET), sources: Sources::default(), waiting: VecDeque::new() }
    }
}

impl Sessions {
    pub fn has_keys(&self) -> bool {
        self.sources.log.is_some() || !self.sources.embedded.is_empty()
    }

    /// Takes the keys that have come, and reads what was waiting for them.
    pub fn refresh(&mut self, log: Option<&Arc<KeyLog>>, embedded: &[u8], out: &mut Output) {
        let is_another = log.map(Arc::as_ptr) != self.sources.log.as_ref().map(Arc::as_ptr);
        self.sources.log = log.cloned();
        let is_more = !embedded.is_empty() && self.sources.embedded.read(embedded).is_ok();
        let has_grown = log.is_some_and(|log| log.follow());
        out.health.add(Limit::TlsKeys, self.sources.embedded.take_evicted() + log.map_or(0, |log| log.take_evicted()));
        if is_another || is_more || has_grown {
            self.waiting.retain(|(_, ends)| {
                self.table.peek_mut(ends).is_some_and(|session| {
                    session.retry(&|random, purpose| self.sources.get(random, purpose), out);
                    session.is_holding()
                })
            });
        }
    }

    pub fn add(&mut self, record: Unit, out: &mut Output) {
        let (ends, _) = ConnectionEnds::of(record.envelope.src, record.envelope.dst);
        let secrets = &|random: &Random, purpose| self.sources.get(random, purpose);
        let starts = record.bytes.first() == Some(&HANDSHAKE) && starts_client_hello(&record.bytes[RECORD_HEADER..]);
        self.table.update(ends, out.now, Session::default, |session| {
            if starts {
                std::mem::replace(session, Session::begun_by(record.envelope.src)).close(secrets, out);
            }
            let was_holding = session.is_holding();
            session.add(record, secrets, out);
            if session.is_holding() && !was_holding {
                self.waiting.push_back((out.now + TIMEOUT, ends));
            }
        });
        self.expire(out.now, out);
    }

    /// The connection is closed. Records that wait for a key wait on.
    pub fn end(&mut self, ends: ConnectionEnds, out: &mut Output) {
        if let Some(session) = self.table.peek_mut(&ends).filter(|session| !session.is_holding()) {
            session.close(&|random, purpose| self.sources.get(random, purpose), out);
            self.table.remove(&ends);
        }
    }

    pub fn expire(&mut self, now: Nanos, out: &mut Output) {
        let secrets = &|random: &Random, purpose| self.sources.get(random, purpose);
        while let Some(&(due, ends)) = self.waiting.front()
            && (due <= now || self.waiting.len() > MAX_WAITING)
        {
            self.waiting.pop_front();
            if let Some(session) = self.table.peek_mut(&ends) {
                session.stop_waiting(secrets, out);
            }
        }
        while let Some((_, mut session, reason)) = self.table.pop_due(now) {
            out.health.add(Limit::TlsConnections, u64::from(reason == Reason::Full));
            session.close(secrets, out);
        }
    }
}
