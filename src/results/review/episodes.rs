//! Gathers each person's calls into episodes.

use std::collections::{BTreeMap, BTreeSet};

use super::event::{Help, Try};
use crate::analysis::callbacks::{Callback, EPISODE_PAUSE};
use crate::analysis::message::CallKey;
use crate::base::cap::cap;
use crate::base::hash::{Digest, Map};
use crate::base::time::{MILLISECOND, Time};
use crate::results::rows::{CallerRow, CallerState, EpisodeFacts};

const MAX_OPEN: usize = 100_000;
/// An episode with more tries keeps the first of them and the latest.
const MAX_TRIES: usize = 100;
const MAX_LEFT_OUT_KEYS: usize = 10_000;
const MAX_CALLBACKS: usize = 16;
const MAX_NOT_HELPED: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EpisodeId(u64);

#[derive(Default)]
struct Episode {
    /// In the order in which they were dialled. Only the latest location is kept.
    tries: Vec<Try>,
    /// The calls and the lost tries that had no room.
    left_out: [u64; 2],
    /// The keys of those, by which a filter finds them.
    left_out_keys: Vec<CallKey>,
    callbacks: Vec<Callback>,
}

fn number_key(number: &str) -> Digest {
    Digest::of(("number", number.trim_start_matches('+')))
}

/// What ties a try to an episode, the surest first. The first finds a call again that was added before it was over.
fn keys(own: &Try) -> impl Iterator<Item = Digest> + use<> {
    let address = own.address.as_ref().filter(|_| own.number.is_none() && own.imei.is_none());
    [
        own.call_id.as_ref().map(|call_id| Digest::of((own.time, call_id))),
        own.imei.as_ref().map(|imei| Digest::of(("imei", imei))),
        own.number.as_deref().map(number_key),
        address.map(Digest::of),
    ]
    .into_iter()
    .flatten()
}

impl Episode {
    fn add(&mut self, new: Try) {
        self.tries.retain(|known| (known.time, &known.call_id) != (new.time, &new.call_id));
        self.tries.reserve_exact(1);
        self.tries.insert(self.tries.partition_point(|known| known.time <= new.time), new);
        self.tries.iter_mut().rev().filter(|own| own.location.is_some()).skip(1).for_each(|own| own.location = None);
        if self.tries.len() > MAX_TRIES {
            // The one that is left out must not be the last that decides the state.
            let decisive = self.tries.iter().rposition(|own| matches!(own.help, Help::Lost | Help::Good));
            let left = self.tries.remove(if decisive == Some(MAX_TRIES - 1) { MAX_TRIES - 2 } else { MAX_TRIES - 1 });
            self.left_out[0] += u64::from(left.call_id.is_some());
            self.left_out[1] += u64::from(left.help == Help::Lost);
            self.left_out_keys.extend(left.keys);
            self.left_out_keys.truncate(MAX_LEFT_OUT_KEYS);
        }
    }

    /// The IMEI of its calls. Those that have one all have the same.
    fn imei(&self) -> Option<&String> {
        self.tries.iter().find_map(|own| own.imei.as_ref())
    }

    fn expiry(&self) -> i64 {
        self.tries.iter().map(|own| own.end.nanos()).max().unwrap_or(0).saturating_add(EPISODE_PAUSE)
    }

    fn answered_callback(&self) -> Option<&Callback> {
        let last = self.tries.last()?.time;
        self.callbacks.iter().find(|callback| {
            callback.time >= last && !callback.is_diverted && matches!(callback.status, Some(200..300))
        })
    }

    fn state(&self) -> CallerState {
        let unhelped = match self.tries.iter().rfind(|own| matches!(own.help, Help::Lost | Help::Good)) {
            Some(Try { help: Help::Good, .. }) => return CallerState::Through,
            Some(_) => CallerState::NotThrough,
            None if self.tries.iter().all(|own| own.help == Help::Cancelled) => CallerState::Abandoned,
            None => return CallerState::Unknown,
        };
        self.answered_callback().map_or(unhelped, |_| CallerState::CalledBack)
    }

    fn row(&self) -> CallerRow {
        let tries = || self.tries.iter().rev();
        let times = [self.tries.first(), self.tries.last()].map(|own| own.map_or(Time::UNKNOWN, |own| own.time));
        let call_ids: Vec<_> = self.tries.iter().filter_map(|own| own.call_id.clone()).collect();
        let good = self.tries.iter().find(|own| own.help == Help::Good && times[0].is_known());
        let state = self.state();
        let last_good = tries().find(|own| own.help == Help::Good).filter(|_| state == CallerState::Through);
        CallerRow::new(&EpisodeFacts {
            state,
            audio: last_good.map(|own| own.audio),
            number: tries().find_map(|own| own.number.as_ref()),
            imei: self.imei(),
            address: tries().find_map(|own| own.address.as_ref()),
            times,
            calls: call_ids.len() as u64 + self.left_out[0],
            lost: tries().filter(|own| own.help == Help::Lost).count() as u64 + self.left_out[1],
            call_ids,
            ids: self.tries.iter().filter_map(|own| own.id).collect(),
            keys: self.tries.iter().flat_map(|own| &own.keys).chain(&self.left_out_keys).copied().collect(),
            wait_s: good.map(|good| (good.answer.since(times[0]) / MILLISECOND) as f64 / 1000.0),
            location: tries().find_map(|own| own.location.as_ref()),
            callback: self.answered_callback().or(self.callbacks.last()),
        })
    }
}

#[derive(Default)]
pub struct Episodes {
    open: BTreeMap<EpisodeId, Episode>,
    /// Where several phones show one number, it stands for the one that called last.
    by_key: Map<Digest, EpisodeId>,
    expiries: BTreeSet<(i64, EpisodeId)>,
    /// Those that have ended without help, for the incidents that they were in.
    not_helped: BTreeMap<EpisodeId, CallerState>,
    count: u64,
    pub ended: Vec<CallerRow>,
    pub evicted: u64,
}

impl Episodes {
    fn take_out(&mut self, id: EpisodeId) -> Option<Episode> {
        let episode = self.open.remove(&id)?;
        self.expiries.remove(&(episode.expiry(), id));
        for key in episode.tries.iter().flat_map(keys) {
            if self.by_key.get(&key) == Some(&id) {
                self.by_key.remove(&key);
            }
        }
        Some(episode)
    }

    /// The episodes of the person who made this try. Two phones that show one number are two people.
    fn episodes_of(&self, new: &Try) -> Vec<EpisodeId> {
        let mut imei = new.imei.as_ref();
        let mut found = Vec::new();
        for id in keys(new).filter_map(|key| self.by_key.get(&key)) {
            let theirs = self.open.get(id).and_then(Episode::imei);
            if imei.zip(theirs).is_none_or(|(own, theirs)| own == theirs) {
                imei = imei.or(theirs);
                found.push(*id);
            }
        }
        found
    }

    /// A call that was added before is replaced.
    pub fn add(&mut self, new: Try) -> EpisodeId {
        let mut known = self.episodes_of(&new);
        known.sort_unstable();
        self.count += 1;
        let id = known.first().copied().unwrap_or(EpisodeId(self.count));
        let mut episode = self.take_out(id).unwrap_or_default();
        // The number may be one episode's and the IMEI another's.
        for other in known.into_iter().filter_map(|other| self.take_out(other)) {
            other.tries.into_iter().for_each(|own| episode.add(own));
            episode.left_out_keys.extend(other.left_out_keys);
            episode.callbacks.extend(other.callbacks);
        }
        episode.add(new);
        self.by_key.extend(episode.tries.iter().flat_map(keys).map(|key| (key, id)));
        self.expiries.insert((episode.expiry(), id));
        self.open.insert(id, episode);
        id
    }

    pub fn add_callback(&mut self, callback: Callback) {
        let Some(episode) = self.by_key.get(&number_key(&callback.number)).and_then(|id| self.open.get_mut(id)) else {
            return;
        };
        episode.callbacks.retain(|known| known.time != callback.time);
        episode.callbacks.truncate(MAX_CALLBACKS);
        episode.callbacks.push(callback);
    }

    pub fn expire(&mut self, now: i64) {
        if now == i64::MAX {
            self.ended.reserve_exact(self.open.len());
        }
        while let Some(&(due, id)) =
            self.expiries.first().filter(|(due, _)| *due <= now || self.open.len() > cap(MAX_OPEN))
        {
            let Some(row) = self.take_out(id).map(|episode| episode.row()) else { return };
            self.evicted += u64::from(due > now);
            if !row.helped && self.not_helped.insert(id, row.state).is_none() && self.not_helped.len() > MAX_NOT_HELPED
            {
                self.not_helped.pop_first();
            }
            self.ended.push(row);
        }
    }

    /// The state of a caller who has not been helped.
    pub fn state_without_help(&self, id: EpisodeId) -> Option<CallerState> {
        let state = self.open.get(&id).map(Episode::state).or_else(|| self.not_helped.get(&id).copied());
        state.filter(|state| !state.is_helped())
    }

    /// The latest of the episodes that may still go on.
    pub fn latest_open(&self, most: usize) -> Vec<CallerRow> {
        self.open.values().rev().take(most).map(Episode::row).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::time::MINUTE;

    fn states(tries: &[(i64, &str, &str, Help)]) -> Vec<(CallerState, u64)> {
        let mut episodes = Episodes::default();
        for &(minute, number, imei, help) in tries {
            let time = Time::from_nanos(minute * MINUTE);
            let text = |text: &str| (!text.is_empty()).then(|| text.to_owned());
            episodes.expire(time.nanos());
            episodes.add(Try {
                time,
                answer: time,
                end: time,
                help,
                audio: crate::analysis::verdicts::Audio::Unknown,
                call_id: text("a"),
                number: text(number),
                imei: text(imei),
                address: None,
                location: None,
                id: None,
                keys: Vec::new(),
            });
        }
        episodes.expire(i64::MAX);
        episodes.ended.iter().map(|row| (row.state, row.calls)).collect()
    }

    #[test]
    fn only_a_good_call_clears_a_lost_one() {
        assert_eq!(states(&[(0, "1", "", Help::Lost), (1, "1", "", Help::Cancelled)]), [(CallerState::NotThrough, 2)]);
        assert_eq!(states(&[(0, "1", "", Help::Lost), (29, "1", "", Help::Good)]), [(CallerState::Through, 2)]);
        assert_eq!(
            states(&[(0, "1", "", Help::Lost), (30, "1", "", Help::Good)]),
            [(CallerState::NotThrough, 1), (CallerState::Through, 1)]
        );
    }

    #[test]
    fn a_call_with_a_number_and_an_imei_joins_their_episodes() {
        let tries = [(0, "1", "", Help::Lost), (1, "", "9", Help::Lost), (2, "1", "9", Help::Good)];
        assert_eq!(states(&tries), [(CallerState::Through, 3)]);
    }

    #[test]
    fn two_phones_that_show_one_number_are_two_people() {
        let two = [(0, "1", "8", Help::Lost), (1, "1", "9", Help::Good)];
        assert_eq!(states(&two), [(CallerState::NotThrough, 1), (CallerState::Through, 1)]);
        let later = [(2, "1", "", Help::Good), (3, "1", "8", Help::Cancelled)];
        assert_eq!(states(&[two, later].concat()), [(CallerState::Through, 2), (CallerState::NotThrough, 2)]);
    }

    #[test]
    fn a_caller_who_tries_without_end_is_counted_in_full() {
        let tries: Vec<_> = (0..300)
            .map(|minute| (minute, "1", "", if minute == 200 { Help::Lost } else { Help::Cancelled }))
            .collect();
        assert_eq!(states(&tries), [(CallerState::NotThrough, 300)]);
    }
}
