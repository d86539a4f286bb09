//! The entries of a BITS kd-tree. Those at one point form a ring, named by its newest entry.

use super::arena::Arena;
use crate::meter::Meter;

#[derive(Clone)]
struct Slot<C, T, const K: usize> {
    /// The point is kept as it was given, so that `-0.0` comes back as `-0.0`.
    entry: Option<([C; K], T)>,
    /// The next newer entry. From the newest, the oldest.
    next: u32,
}

#[derive(Clone)]
pub(crate) struct Entries<C, T, const K: usize>(Arena<Slot<C, T, K>>);

impl<C: Copy, T, const K: usize> Entries<C, T, K> {
    pub const fn new() -> Self {
        Self(Arena::new())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds an entry to `ring`, or to a new ring. Returns the ring's new name.
    pub fn push(&mut self, ring: Option<u32>, point: [C; K], payload: T) -> u32 {
        let link = self.0.add(Slot { entry: Some((point, payload)), next: 0 });
        self.0[link].next = match ring {
            Some(newest) => core::mem::replace(&mut self.0[newest].next, link),
            None => link,
        };
        link
    }

    #[inline]
    pub fn oldest(&self, ring: u32) -> u32 {
        self.0[ring].next
    }

    #[inline]
    pub fn after(&self, ring: u32, link: u32) -> Option<u32> {
        (link != ring).then(|| self.0[link].next)
    }

    #[inline]
    pub fn get(&self, link: u32) -> Option<([C; K], &T)> {
        self.0[link].entry.as_ref().map(|(point, payload)| (*point, payload))
    }

    /// Empties a slot without unlinking it, for a tree that is being consumed.
    pub fn take(&mut self, link: u32) -> Option<([C; K], T)> {
        self.0[link].entry.take()
    }

    /// Removes the oldest entry of a ring with this payload. Returns it, and the ring's new name
    /// unless it is now empty.
    pub fn remove<M: Meter>(&mut self, ring: u32, payload: &T) -> Option<(T, Option<u32>)>
    where
        T: PartialEq,
    {
        let (mut before, mut link) = (ring, self.oldest(ring));
        while self.get(link)?.1 != payload {
            M::entries(1);
            (before, link) = (link, self.after(ring, link)?);
        }
        self.0[before].next = self.0[link].next;
        self.0.release(link);
        let ring = (before != link).then_some(if link == ring { before } else { ring });
        Some((self.take(link)?.1, ring))
    }
}
