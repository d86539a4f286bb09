//! What the five structures have in common, and its adapter to the harness's trait.

use std::marker::PhantomData;

use bitskd_adapter::{BoxIndex, Declined, Hits, Meter, Rect, numbered, refill};

use crate::item::Item;

pub trait Structure<const K: usize> {
    fn build<M: Meter>(items: Vec<Item<K>>) -> Self;
    fn insert<M: Meter>(&mut self, item: Item<K>);
    /// Returns whether the item was there.
    fn remove<M: Meter>(&mut self, item: &Item<K>) -> bool;
    /// `window` is not empty.
    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>);
    /// Panics if an invariant is broken.
    fn check(&self);
}

/// One of the structures as a [`BoxIndex`]. Name it through the aliases of this crate.
pub struct Classic<S, M> {
    structure: S,
    ids: Vec<u32>,
    meter: PhantomData<M>,
}

fn item<const K: usize>((point, id): ([f64; K], u32)) -> Result<Item<K>, Declined> {
    if point.iter().any(|value| value.is_nan()) {
        return Err(Declined::Refused(format!("point {id} has a NaN")));
    }
    Ok(Item { point, id })
}

impl<S: Structure<K>, M: Meter, const K: usize> BoxIndex<f64, K> for Classic<S, M> {
    fn load(points: &[[f64; K]]) -> Result<Self, Declined> {
        let items = numbered(points).map(item).collect::<Result<_, _>>()?;
        Ok(Self { structure: S::build::<M>(items), ids: Vec::new(), meter: PhantomData })
    }

    fn search(&mut self, window: &Rect<f64, K>) -> Hits<'_> {
        refill(&mut self.ids, |ids| {
            if !window.is_empty() {
                self.structure.search::<M>(window, ids);
            }
        })
    }

    fn insert(&mut self, point: [f64; K], id: u32) -> Result<(), Declined> {
        item((point, id)).map(|item| self.structure.insert::<M>(item))
    }

    fn remove(&mut self, point: [f64; K], id: u32) -> Result<bool, Declined> {
        Ok(item((point, id)).is_ok_and(|item| self.structure.remove::<M>(&item)))
    }

    fn check(&self) {
        self.structure.check();
    }
}
