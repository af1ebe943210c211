//! Copies a history's packets to a capture, for the commands that show messages.

use std::io::Write;
use std::ops::Range;

use rusqlite::{Connection, params};

use crate::base::role::EndpointRoles;
use crate::base::time::{Nanos, Time};
use crate::input::capture::{Frame, LinkType};
use crate::output::pcapng::Encoder;

#[derive(Default)]
pub struct PacketCopier {
    encoder: Encoder,
    /// The `id` of the latest packet that was copied.
    copied: i64,
}

impl PacketCopier {
    /// Writes the packets of this time that have been added since the last call, in the order of their times.
    pub fn copy(&mut self, connection: &Connection, period: &Range<Nanos>, out: &mut impl Write) -> anyhow::Result<()> {
        let index = if self.copied == 0 { "INDEXED BY packets_by_time" } else { "NOT INDEXED" };
        let sql = format!(
            "SELECT id, time_ns, link, length, data FROM packets {index} WHERE id > ? AND time_ns >= ? AND time_ns < ? ORDER BY time_ns, id"
        );
        let mut statement = connection.prepare(&sql)?;
        let mut bytes = Vec::new();
        let mut rows = statement.query(params![self.copied, period.start, period.end])?;
        self.encoder.start(&mut bytes);
        while let Some(row) = rows.next()? {
            let time = Time::from_nanos(row.get(1)?);
            let link = LinkType(row.get(2)?);
            let data = row.get::<_, Vec<u8>>(4)?.into();
            self.encoder.packet(
                &Frame { serial: 0, part: 0, time, link, roles: EndpointRoles::default(), length: row.get(3)?, data },
                &[],
                &mut bytes,
            );
            self.copied = self.copied.max(row.get(0)?);
            if bytes.len() > 1 << 16 {
                out.write_all(&std::mem::take(&mut bytes))?;
            }
        }
        Ok(out.write_all(&bytes)?)
    }
}
