//! Searching by a distance that the tree only bounds from below, as when it holds 32 of 100 coordinates.
//!
//! A ball in the tree, made a little wider, holds all that the true ball does. So this is a wrapper: it
//! asks that ball, and keeps what is within the radius by the true distance. No other search knows of it.

use alloc::vec::Vec;

use super::Neighbor;
use super::ball::VisitBlock;
use super::result_set::sort_exact_keys;
use super::space::Space;
use crate::coord::Coord;
use crate::kernel::Bits;
use crate::metric::exact::ExactKey;
use crate::metric::{Edge, Metric, Radius};
use crate::trace::{self, Event};

/// A query whose true distance to each payload is known.
pub(crate) struct Widened<'a, 'q, C, T, M, const K: usize> {
    pub space: &'q Space<'a, C, T, M, K>,
    pub from: &'q [C; K],
    pub true_key: &'q dyn Fn(&T) -> ExactKey,
}

/// Hears of the true key, the point and the payload of an entry.
pub(crate) type VisitMeasured<'v, 'a, C, T, const K: usize> = dyn FnMut(ExactKey, &'a [C; K], &'a T) + 'v;

/// An entry with its true key.
pub(crate) struct Measured<'a, C, T, const K: usize> {
    pub key: ExactKey,
    pub point: [C; K],
    pub payload: &'a T,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    /// A radius in the tree that holds whatever is truly within `radius`. The distance on some axes is
    /// never more than that on all, but the two are summed in different orders, and so round differently.
    pub fn widen(&self, radius: &Radius) -> Radius {
        trace::note(Event::WidenedBall, 1);
        let length = (radius.length * (1.0 + 1e-9)).next_up();
        Radius::new::<C, f64, M, K>(self.metric, length, Edge::Distance).unwrap_or(Radius::INFINITE)
    }
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Widened<'a, '_, C, T, M, K> {
    /// Visits what is truly within `radius`, with its key. What `is_wanted` turns down is never measured.
    pub fn ball(
        &self,
        radius: &Radius,
        is_wanted: &dyn Fn(&T) -> bool,
        visit: &mut VisitMeasured<'_, 'a, C, T, K>,
    ) {
        self.space.for_each_within(self.from, &self.space.widen(radius), |point, payload| {
            if is_wanted(payload) {
                let key = (self.true_key)(payload);
                if radius.holds_key(key) {
                    visit(key, point, payload);
                }
            }
        });
    }

    /// [`ball`](Self::ball), block by block and without the keys.
    pub fn blocks(&self, radius: &Radius, visit: &mut VisitBlock<'_, 'a, C, T, K>) {
        self.space.for_each_block_within(
            self.from,
            &self.space.widen(radius),
            true,
            &mut |points, payloads, lanes| {
                let inside = Bits(lanes).filter(|&lane| radius.holds_key((self.true_key)(&payloads[lane])));
                let lanes = inside.fold(0, |lanes, lane| lanes | 1 << lane);
                if lanes != 0 {
                    visit(points, payloads, lanes);
                }
            },
        );
    }

    /// The truly nearest, in order. Those nearest in the tree show how far they can be at most, and the
    /// ball of that radius holds them all.
    #[inline(never)]
    pub fn nearest(
        &self,
        wanted: usize,
        limit: &Radius,
        scratch: &mut Vec<Neighbor<'a, C, T, K>>,
    ) -> Vec<Measured<'a, C, T, K>> {
        self.space.nearest_n(self.from, &Radius::INFINITE, wanted, scratch);
        let measure = |near: Neighbor<'a, C, T, K>| Measured {
            key: (self.true_key)(near.payload),
            point: near.point,
            payload: near.payload,
        };
        let mut candidates: Vec<_> = scratch.drain(..).map(measure).collect();
        let furthest = candidates.iter().map(|near| near.key).max().unwrap_or(ExactKey::Tiny(0));
        if furthest > ExactKey::Tiny(0) && wanted < self.space.root.len() {
            let ball =
                Radius::of_floats(furthest.root(), Edge::Distance).filter(|ball| ball.length < limit.length);
            candidates.clear();
            self.ball(ball.as_ref().unwrap_or(limit), &|_| true, &mut |key, &point, payload| {
                candidates.push(Measured { key, point, payload });
            });
        }
        let mut order: Vec<(ExactKey, usize)> = candidates.iter().map(|near| near.key).zip(0..).collect();
        keep_least(&mut order, wanted, limit);
        order.into_iter().map(|(_, index)| Measured { ..candidates[index] }).collect()
    }
}

/// Not generic, so that its sorts are compiled once.
fn keep_least(keys: &mut Vec<(ExactKey, usize)>, count: usize, limit: &Radius) {
    keys.retain(|&(key, _)| limit.holds_key(key));
    if count < keys.len() {
        keys.select_nth_unstable(count);
        keys.truncate(count);
    }
    sort_exact_keys(keys);
}
