//! The first look at an input, which tells when it starts or what it holds.

use std::sync::Arc;

use super::batch::Batch;
use super::error::Damage;
use super::inputs::Input;
use super::opening::{Entry, Opened, Origin, ReadOptions};
use super::source::Stop;
use super::{archive, unpack};
use crate::base::time::Time;

/// What a first look at an input shows.
pub enum Survey {
    /// It starts then. Unknown for one that was not looked at, which starts at once.
    StartsAt {
        time: Time,
        is_packed: bool,
    },
    Archive {
        members: Vec<Entry>,
        damage: Option<Damage>,
    },
    Harmless,
    Unreadable(Damage),
}

pub fn survey(entry: &Entry, stop: &Stop) -> Survey {
    if entry.is_pipe() || entry.is_in_turn() || stop.is_requested() {
        return Survey::StartsAt { time: Time::UNKNOWN, is_packed: false };
    }
    if entry.is_document() || matches!(entry.origin, Origin::Member(_)) && entry.allowance.is_spent() {
        return Survey::Harmless;
    }
    match (
        entry.open(&ReadOptions { keep_open: true, buffer: 2048, progress: Arc::default(), stop, ahead: None }),
        &entry.origin,
    ) {
        (Ok(Opened::Reader { mut reader, packed }), _) => {
            let mut batch = Batch::default();
            // The block grows, so that a long stretch without packets takes few reads.
            for block in (8..).map(|power: u32| 1 << power.min(17)) {
                batch.reset();
                reader.fill(&mut batch, block);
                if !batch.packets.is_empty() || reader.has_ended() || stop.is_requested() {
                    break;
                }
            }
            Survey::StartsAt {
                time: batch.packets.first().map_or(Time::UNKNOWN, |packet| packet.time),
                is_packed: packed,
            }
        }
        (Ok(Opened::Archive(kind, content)), Origin::Own(Input::File { path, .. })) => {
            let archive::Listing { members, failure } = archive::list(kind, path, *content, stop);
            let cause = failure.map(|error| unpack::explain(Some(kind.name()), &error));
            let cause =
                cause.or_else(|| members.is_empty().then(|| format!("the {} archive holds no files", kind.name())));
            let damage = cause.map(|cause| Damage { file: entry.name.clone(), offset: None, cause });
            Survey::Archive { members: entry.members(members), damage }
        }
        (Ok(_), _) => Survey::Harmless,
        (Err(damage), _) => Survey::Unreadable(damage),
    }
}
