//! Turning the shortlist of a packet into exact lists, by the real coordinates.

use super::NearestJoin;
use super::shortlist::{LOG_LEN, Shortlist, name};
use crate::blocked::distance::{Found, Reported};
use crate::blocked::join::blocks::Entry;
use crate::coord::Coord;
use crate::kernel::{Bits, Eight, PACKET, PacketJob, PacketKernel, first_lanes};
use crate::metric::Metric;
use crate::metric::key::{is_trusted, key_from_finite};

/// Adds a list to `found` for each query of a packet. It returns the lanes where that cannot be done.
pub(super) struct Settle<'j, 'a, C, T, M, E, const K: usize> {
    pub join: &'j NearestJoin<'a, C, T, M, K>,
    /// Which of the tile's `points` is in each lane.
    pub members: &'j [u8],
    pub points: &'j [[C; K]],
    pub rows: &'j [usize; PACKET],
    pub found: &'j mut Found<E>,
}

impl<'a, C: Coord, T, M: Metric<K>, E: Reported<'a, C, T, K>, const K: usize> PacketJob
    for Settle<'_, 'a, C, T, M, E, K>
{
    type Output = u64;

    /// It makes room for full lists, lets each query fill its own in turn, and gives back what is unused.
    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) -> u64 {
        let Self { join, members, points, rows, found } = self;
        let NearestJoin { space, shortlist, names, max_key, max_limit, .. } = join;
        let in_use = first_lanes(members.len());
        let mut failed = in_use & !v.at_most(v.floats(&shortlist.limit.0), v.float(*max_limit));
        let Some(names) = names.first_chunk::<LOG_LEN>() else {
            // No entry has come near enough to be named.
            Bits(in_use & !failed).for_each(|lane| found.end_list(rows[lane]));
            return failed;
        };
        let all_slots = shortlist.slots();
        let full = v.at_most(v.floats(&all_slots[all_slots.len() - 1].0), v.float(f32::MAX));
        let mut start = found.keys.len();
        found.keys.resize(start + members.len() * all_slots.len(), 0.0);
        found.entries.resize(found.keys.len(), E::of(0.0, names[0].point, names[0].payload));

        for lane in Bits(in_use & !failed) {
            let lane = lane % PACKET;
            let mut slots = all_slots;
            if full >> lane & 1 == 0 {
                slots = &slots[..slots.partition_point(|slot| slot.0[lane] < f32::INFINITY)];
            }
            let query =
                Query { metric: space.metric, from: points[usize::from(members[lane])], lane, slots, names };
            let keys = &mut found.keys[start..][..slots.len()];
            let entries = &mut found.entries[start..][..slots.len()];
            let Some(worst) = query.list(shortlist, keys, entries) else {
                failed |= 1 << lane;
                continue;
            };
            let len = if worst > *max_key { keys.partition_point(|key| key <= max_key) } else { keys.len() };
            found.lists.push((rows[lane], start..start + len));
            start += len;
        }
        found.truncate(start);
        failed
    }
}

/// One lane of a packet, with those of its slots that are filled.
struct Query<'s, 'a, C, T, M, const K: usize> {
    metric: M,
    from: [C; K],
    lane: usize,
    slots: &'s [Eight],
    names: &'s [Entry<'a, C, T, K>; LOG_LEN],
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Query<'_, 'a, C, T, M, K> {
    /// Writes the nearest in order, and returns the worst key. `None` if some key cannot be trusted.
    ///
    /// 1. The slots are measured. They are nearly in order, so the few that are not sink to their places.
    /// 2. A tie, which the lanes could not tell from the last slot, takes that slot if it is nearer.
    /// 3. In order, the keys that cannot be trusted lie at the two ends.
    #[inline(always)]
    fn list<E: Reported<'a, C, T, K>>(
        &self,
        shortlist: &Shortlist,
        keys: &mut [f64],
        entries: &mut [E],
    ) -> Option<f64> {
        let mut worst = 0.0;
        for (place, slot) in self.slots.iter().enumerate() {
            let entry = self.entry(slot);
            let key = key_from_finite(self.metric, &self.from, entry.point);
            keys[place] = key;
            entries[place] = E::of(key, entry.point, entry.payload);
            if key < worst {
                sink(keys, entries, place);
            } else {
                worst = key;
            }
        }
        for tie in shortlist.ties(self.lane).map(|name| self.names[name % LOG_LEN]) {
            if worst == 0.0 {
                break;
            }
            let key = key_from_finite(self.metric, &self.from, tie.point);
            if key < worst {
                if !self.is_sure(key, tie) {
                    return None;
                }
                let last = keys.len() - 1;
                keys[last] = key;
                entries[last] = E::of(key, tie.point, tie.payload);
                sink(keys, entries, last);
                worst = keys[last];
            }
        }
        (self.has_sure_start(keys) && (worst == 0.0 || self.is_trusted(worst))).then_some(worst)
    }

    /// Whether the least keys are trusted, or are the zeros of entries at the query. Those mostly come first
    /// in the slots too, and then no other slot needs a look.
    #[inline(always)]
    fn has_sure_start(&self, keys: &[f64]) -> bool {
        let mut doubtful = keys.iter().zip(self.slots).take_while(|(key, _)| !self.is_trusted(**key));
        let is_sure = |entry: Entry<'a, C, T, K>| {
            self.is_sure(key_from_finite(self.metric, &self.from, entry.point), entry)
        };
        doubtful.all(|(_, slot)| self.is_at(self.entry(slot)))
            || self.slots.iter().all(|slot| is_sure(self.entry(slot)))
    }

    #[inline(always)]
    fn entry(&self, slot: &Eight) -> Entry<'a, C, T, K> {
        self.names[name(slot.0[self.lane])]
    }

    #[inline(always)]
    fn is_trusted(&self, key: f64) -> bool {
        is_trusted::<C, M, K>(self.metric, key)
    }

    #[inline(always)]
    fn is_at(&self, entry: Entry<'a, C, T, K>) -> bool {
        (0..K).fold(true, |all, axis| all & (entry.point[axis] == self.from[axis]))
    }

    #[inline(always)]
    fn is_sure(&self, key: f64, entry: Entry<'a, C, T, K>) -> bool {
        self.is_trusted(key) || self.is_at(entry)
    }
}

/// Moves the item at `last` down to its place among the sorted ones before it.
#[inline(never)]
fn sink<E>(keys: &mut [f64], entries: &mut [E], mut last: usize) {
    while last > 0 && keys[last] < keys[last - 1] {
        keys.swap(last, last - 1);
        entries.swap(last, last - 1);
        last -= 1;
    }
}
