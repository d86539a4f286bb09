//! The logarithmic method, which makes a static structure dynamic.
//!
//! Part i holds at most 2^i items. An insert merges parts as a binary counter carries, and a
//! removal only marks its item. Everything is rebuilt when the removed outnumber the living.

use bitskd_adapter::{Meter, Rect, Unmetered};

use crate::item::Item;
use crate::structure::Structure;

/// A static structure from which items can be struck out.
pub trait Part<const K: usize> {
    /// `items` is not empty.
    fn new<M: Meter>(items: Vec<Item<K>>) -> Self;
    fn living<M: Meter>(&self) -> Vec<Item<K>>;
    /// Returns whether the item was there.
    fn strike<M: Meter>(&mut self, item: &Item<K>) -> bool;
    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>);
    fn check(&self);
}

pub struct Logarithmic<P> {
    /// Each part with the number of items that it was built from.
    parts: Vec<Option<(P, usize)>>,
    living: usize,
}

impl<P> Logarithmic<P> {
    fn built(&self) -> usize {
        self.parts.iter().flatten().map(|(_, len)| len).sum()
    }
}

impl<P: Part<K>, const K: usize> Structure<K> for Logarithmic<P> {
    fn build<M: Meter>(items: Vec<Item<K>>) -> Self {
        let living = items.len();
        let mut parts: Vec<_> = (0..living.next_power_of_two().ilog2()).map(|_| None).collect();
        parts.push((living > 0).then(|| (P::new::<M>(items), living)));
        Self { parts, living }
    }

    fn insert<M: Meter>(&mut self, item: Item<K>) {
        let (mut items, mut slot) = (vec![item], 0);
        while let Some((part, _)) = self.parts.get_mut(slot).and_then(Option::take) {
            items.extend(part.living::<M>());
            slot += 1;
        }
        self.parts.resize_with(self.parts.len().max(slot + 1), || None);
        let len = items.len();
        self.parts[slot] = Some((P::new::<M>(items), len));
        self.living += 1;
    }

    fn remove<M: Meter>(&mut self, item: &Item<K>) -> bool {
        if !self.parts.iter_mut().flatten().any(|(part, _)| part.strike::<M>(item)) {
            return false;
        }
        self.living -= 1;
        if self.built() > 2 * self.living {
            *self = Self::build::<M>(
                self.parts.iter().flatten().flat_map(|(part, _)| part.living::<M>()).collect(),
            );
        }
        true
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        self.parts.iter().flatten().for_each(|(part, _)| part.search::<M>(window, out));
    }

    fn check(&self) {
        let mut living = 0;
        for (slot, part) in self.parts.iter().enumerate() {
            let Some((part, len)) = part else { continue };
            assert!(*len <= 1 << slot, "a part too large for its slot");
            part.check();
            living += part.living::<Unmetered>().len();
        }
        assert_eq!(self.living, living);
        assert!(self.built() <= 2 * living, "a full rebuild is overdue");
    }
}
