//! The pairs of entries within a distance, block against block.
//!
//! A block's points are put into columns once. Each entry near it is then tested against all of
//! them in lanes, and the few pairs that pass by their coordinates.

use alloc::vec::Vec;
use core::cmp::Ordering;

use arrayvec::ArrayVec;

use super::Radius;
use super::key::min_key;
use super::traversal::{BoundedLeaf, DepthFirst};
use crate::blocked::directory::Root;
use crate::blocked::entries::bounds_of;
use crate::blocked::leaf::DistanceBounds;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater};
use crate::kernel::{Bits, Job, Kernel, LANES, Reals, first_lanes, prefetch};
use crate::metric::Metric;

pub(crate) struct PairSearch<'a, C, T, U, M, F, const K: usize> {
    pub left: &'a Root<C, T, K>,
    pub right: &'a Root<C, U, K>,
    /// Whether the two are one tree, whose unordered pairs are each wanted once.
    pub is_self_join: bool,
    /// Only the pairs of part `share.0` out of `share.1` are visited.
    pub share: (usize, usize),
    pub metric: M,
    pub radius: Radius,
    pub visit: F,
}

impl<'a, C: Coord, T, U, M: Metric<K>, F: FnMut(&'a T, &'a U), const K: usize> Job
    for PairSearch<'a, C, T, U, M, F, K>
{
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(mut self, v: V) {
        // A plain list is joined as if each entry were a block.
        let (mut leaves, mut near, list) = (Vec::new(), Vec::new(), self.left.list());
        self.left.node().each_leaf(&mut |leaf, bounds| leaves.push((leaf, bounds)));
        let (part, parts, count) = (self.share.0, self.share.1, leaves.len() + list.len());
        for index in count * part / parts..count * (part + 1) / parts {
            let (placed, single) = (leaves.get(index).copied(), || &list[index..][0]);
            let bounds = placed.map_or_else(|| Bounds::at(&single().0), |(_, bounds)| *bounds);
            near.clear();
            let mut traversal = DepthFirst::new(self.right.node());
            while let Some(other) = traversal.next(v, self.metric, &bounds, self.radius.max_key) {
                let turn = placed
                    .filter(|_| self.is_self_join)
                    .map_or(Ordering::Less, |(_, own)| order(own, other.1));
                near.extend(turn.is_le().then_some((other, turn.is_eq())));
            }
            let listed =
                &self.right.list()[if self.is_self_join && placed.is_none() { index + 1 } else { 0 }..];
            for block in 0..placed.map_or(1, |(leaf, _)| leaf.block_count()) {
                let own = match placed {
                    Some((leaf, _)) => (leaf.points(block), leaf.payloads(block)),
                    None => (core::slice::from_ref(&single().0), core::slice::from_ref(&single().1)),
                };
                self.join_block(v, block, own, &near, listed);
            }
        }
    }
}

/// An order on the leaves of one tree that is the same in every run, unless their boxes tie.
fn order<C: Coord, const K: usize>(a: &Bounds<C, K>, b: &Bounds<C, K>) -> Ordering {
    a.min.partial_cmp(&b.min).unwrap_or(Ordering::Equal).then((&raw const *a).cmp(&&raw const *b))
}

impl<'a, C: Coord, T, U, M: Metric<K>, F: FnMut(&'a T, &'a U), const K: usize>
    PairSearch<'a, C, T, U, M, F, K>
{
    /// Joins a block with the `near` leaves, of which its own is marked, and with the `listed` entries.
    #[inline(always)]
    fn join_block<V: Kernel>(
        &mut self,
        v: V,
        block: usize,
        (points, payloads): (&'a [[C; K]], &'a [T]),
        near: &[(BoundedLeaf<'a, C, U, K>, bool)],
        listed: &'a [([C; K], U)],
    ) {
        let bounds = bounds_of(points);
        let grid = self.grid(&bounds);
        let mut own = Columns { grid, places: [Reals([0.0; LANES]); K], points, payloads };
        for (lane, point) in points.iter().enumerate() {
            let place = own.grid.place(point);
            own.places.iter_mut().zip(place).for_each(|(column, place)| column.0[lane % LANES] = place);
        }
        let mut others = ArrayVec::new();
        if let Some(((leaf, _), _)) = near.iter().find(|(_, is_own)| *is_own) {
            others.extend(leaf.points(block).iter().zip(leaf.payloads(block)));
            v.run(Test { search: self, own: &own, others: &mut others, is_own: true });
        }
        for &((leaf, leaf_bounds), is_own) in near {
            if min_key(self.metric, leaf_bounds, &bounds) > self.radius.max_key {
                continue;
            }
            let query = leaf.quantize_query(leaf_bounds, &bounds, self.metric);
            let outer = query.distance_bounds().outer(self.radius.length);
            let later = if is_own { !first_lanes(block + 1) } else { u64::MAX };
            for other in Bits(query.classify(v, -1.0, outer).1 & later) {
                if others.remaining_capacity() < LANES {
                    v.run(Test { search: self, own: &own, others: &mut others, is_own: false });
                }
                let (points, payloads) = (leaf.points(other), leaf.payloads(other));
                for lane in Bits(query.entries_within(v, other, outer)) {
                    prefetch(&points[lane], 1);
                    others.push((&points[lane], &payloads[lane]));
                }
            }
        }
        // A tree with a list has no leaves, so there is room.
        others.extend(listed.iter().map(|(point, payload)| (point, payload)));
        v.run(Test { search: self, own: &own, others: &mut others, is_own: false });
    }

    /// A grid in which the block and the radius each span at most one unit.
    #[inline(always)]
    fn grid(&self, block: &Bounds<C, K>) -> Grid<C, M, K> {
        let half_width = |bounds: &Bounds<C, K>, axis: usize| bounds.max[axis].half_offset(bounds.min[axis]);
        let half_unit = (0..K).map(|axis| half_width(block, axis)).fold(self.radius.length / 2.0, greater);
        let is_finite = block.min.iter().all(|value| value.widen().is_finite());
        if !is_finite || !(1e-300..1e300).contains(&half_unit) {
            // Every pair passes the lanes, and is left to its coordinates.
            let distance_bounds = DistanceBounds::new(self.metric, 1.0, 0.0);
            return Grid {
                metric: self.metric,
                origin: [C::ORIGIN; K],
                scale: 0.0,
                distance_bounds,
                outer: f32::INFINITY,
            };
        }
        // Only places within a few units matter. But wrapping rounds in proportion to the whole width.
        let mut all = *self.right.node().bounds();
        self.right.list().iter().for_each(|(point, _)| all.include(point));
        all.merge(block);
        let wrapping = (0..K).filter_map(|axis| Some((axis, self.metric.period(axis)?)));
        let widest = wrapping.clone().map(|(axis, _)| half_width(&all, axis)).fold(0.0, greater);
        let mut distance_bounds =
            DistanceBounds::new(self.metric, 0.5 / half_unit, 4e-6 + 1e-15 * widest / half_unit);
        wrapping
            .for_each(|(axis, period)| distance_bounds.wrap(axis, period * 0.5 / half_unit, f64::INFINITY));
        Grid {
            metric: self.metric,
            origin: block.min,
            scale: 1.0 / half_unit,
            distance_bounds,
            outer: distance_bounds.outer(self.radius.length),
        }
    }
}

/// A map from points to `f32` places around one block.
struct Grid<C, M, const K: usize> {
    metric: M,
    origin: [C; K],
    /// Places in one unit of `half_offset`.
    scale: f64,
    distance_bounds: DistanceBounds<M, K>,
    outer: f32,
}

impl<C: Coord, M: Metric<K>, const K: usize> Grid<C, M, K> {
    #[inline(always)]
    fn place(&self, point: &[C; K]) -> [f32; K] {
        let mut place = [0.0; K];
        for axis in 0..K {
            let mut offset = point[axis].half_offset(self.origin[axis]);
            if let Some(period) = self.metric.period(axis).map(|period| period / 2.0)
                && offset.abs() > period / 2.0
            {
                offset = if offset.abs() < period { offset } else { offset % period };
                offset -= if offset.abs() > period / 2.0 { period.copysign(offset) } else { 0.0 };
            }
            place[axis] = DistanceBounds::<M, K>::narrow(offset * self.scale);
        }
        place
    }
}

/// A block, with the places of its points by axis.
struct Columns<'a, C, T, M, const K: usize> {
    grid: Grid<C, M, K>,
    places: [Reals; K],
    points: &'a [[C; K]],
    payloads: &'a [T],
}

impl<C: Coord, T, M: Metric<K>, const K: usize> Columns<'_, C, T, M, K> {
    /// Those of the first `LEN` lanes that may be within the radius of `point`.
    #[inline(always)]
    fn near<V: Kernel, const LEN: usize>(&self, v: V, point: &[C; K]) -> u64 {
        let (place, mut measures) = (self.grid.place(point), Reals::UNUSED);
        for start in (0..LEN).step_by(V::WIDTH) {
            let mut sum = v.float(-0.0);
            for (axis, column) in self.places.iter().enumerate() {
                sum = self.grid.distance_bounds.add_difference(
                    v,
                    sum,
                    axis,
                    v.minus(v.floats(&column.0[start..]), v.float(place[axis])),
                );
            }
            v.store(sum, &mut measures.0[start..]);
        }
        measures.at_most(v, self.grid.outer) & first_lanes(LEN)
    }
}

/// Tests a block against some other entries, and uses those up.
struct Test<'s, 'a, C, T, U, M, F, const K: usize> {
    search: &'s mut PairSearch<'a, C, T, U, M, F, K>,
    own: &'s Columns<'a, C, T, M, K>,
    /// A byte can name each.
    others: &'s mut ArrayVec<(&'a [C; K], &'a U), 256>,
    /// Whether the others are the block itself.
    is_own: bool,
}

impl<'a, C: Coord, T, U, M: Metric<K>, F: FnMut(&'a T, &'a U), const K: usize> Job
    for Test<'_, 'a, C, T, U, M, F, K>
{
    type Output = ();

    /// The hits are listed first and visited afterwards, since a loop over those of one row would
    /// end where no branch predictor can tell.
    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        /// The hits of a row that are written without a branch.
        const RUN: usize = 6;
        let Self { search, own, others, is_own } = self;
        let (metric, radius, used) = (search.metric, search.radius, first_lanes(own.points.len()));
        let (mut hits, mut count) = ([0u16; 8 * LANES], 0);
        for (row, &(point, _)) in others.iter().enumerate() {
            let mut mask = match row {
                ..=32 if is_own => own.near::<V, 32>(v, point),
                _ => own.near::<V, LANES>(v, point),
            };
            mask &= if is_own { first_lanes(row) } else { used };
            let end = count + mask.count_ones() as usize;
            loop {
                for hit in &mut hits[count..count + RUN] {
                    (*hit, mask) =
                        ((row << 8) as u16 | mask.trailing_zeros() as u16, mask & mask.wrapping_sub(1));
                }
                count += RUN;
                if mask == 0 {
                    break;
                }
            }
            count = end;
            if count + LANES + RUN > hits.len() || row + 1 == others.len() {
                for hit in &hits[..core::mem::take(&mut count)] {
                    let [lane, row] = hit.to_le_bytes().map(usize::from);
                    if radius.holds(metric, &own.points[lane], others[row].0) {
                        (search.visit)(&own.payloads[lane], others[row].1);
                    }
                }
            }
        }
        others.clear();
    }
}
