//! How a group cuts its entries: along which axis, and into nodes of which size.

use alloc::vec::Vec;

use crate::blocked::entries::{Spread, sample};
use crate::blocked::leaf::LEAF_TARGET;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::meter::Meter;
use crate::shape::Shape;

/// The points from which the extents of a set are estimated.
const SAMPLES: usize = 96;

/// Up to this many dimensions, a tree may have a level for each.
const MAX_FULL_DEPTH: usize = 32;

/// Whether a group on `level` is of the last. In very many dimensions there are fewer levels than
/// axes, since each level of a build takes stack in proportion to `K`.
#[inline(always)]
pub(crate) const fn is_last_level<const K: usize>(level: usize) -> bool {
    level + 1 == levels::<K>()
}

#[inline(always)]
pub(super) const fn levels<const K: usize>() -> usize {
    if K <= MAX_FULL_DEPTH { K } else { 8 }
}

#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub axis: usize,
    /// The entries that a node should have.
    pub target: usize,
}

impl Layout {
    /// For a new group on `level`, of the `len` points in `runs`. In the default shape level j cuts axis j, as in the paper. In
    /// any other, a level cuts the axis that needs it most, so thin axes use up no level.
    pub fn of<M: Meter, C: Coord, const K: usize>(
        runs: &mut dyn Iterator<Item = &[[C; K]]>,
        len: usize,
        bounds: &Bounds<C, K>,
        level: usize,
        shape: &Shape<K>,
    ) -> Self {
        let Some(sides) = shape.proportions() else {
            // Where there are not levels for all the axes, none is spent on a flat one.
            let mut axes = (0..K).filter(|&axis| K <= MAX_FULL_DEPTH || !bounds.is_flat(axis));
            let axis = axes.clone().nth(level).or(axes.next_back()).unwrap_or(level);
            return Self { axis, target: target_len(len, bounds, level) };
        };
        let estimate = Extents::of::<M, C>(runs, len, &sides);
        let parts = estimate.parts(len, level);
        // Where the sample shows no extent, any axis that can be cut will do.
        let rank = |axis: usize| (parts[axis], estimate.extents[axis], !bounds.is_flat(axis));
        let axis = (1..K).fold(0, |best, axis| if rank(axis) > rank(best) { axis } else { best });
        Self { axis, target: shaped_target::<K>(len, parts[axis], level) }
    }
}

/// In the default shape, the size that the nodes of `level` should have under a parent of
/// `len` entries in `bounds`.
///
/// With m leaves and r axes left, each level fans out m^(1/r) ways, so that a thin box
/// meets O(n^(1-1/k)) leaves. An axis without extent hands its share to the others.
pub(super) fn target_len<C: Coord, const K: usize>(len: usize, bounds: &Bounds<C, K>, level: usize) -> usize {
    let later_axes =
        (level + 1..K).filter(|&axis| !bounds.is_flat(axis)).count().min(levels::<K>() - level - 1);
    let leaves = len as f64 / LEAF_TARGET as f64;
    if later_axes == 0 || leaves <= 1.0 {
        return LEAF_TARGET;
    }
    // Bisection for the root: `powf` is not in `core`, and differs between platforms.
    let (mut low, mut high) = (1.0, leaves);
    while high > low * 1.01 {
        let middle = (low + high) / 2.0;
        let power = (0..later_axes).fold(middle, |power, _| power * middle);
        (low, high) = if power < leaves { (middle, high) } else { (low, middle) };
    }
    (len as f64 / high) as usize
}

pub(super) fn shaped_target<const K: usize>(len: usize, parts: f64, level: usize) -> usize {
    if is_last_level::<K>(level) {
        LEAF_TARGET
    } else {
        LEAF_TARGET.max((len as f64 / greater(parts, 2.0)) as usize)
    }
}

/// What a sample shows of a set of points.
pub(super) struct Extents<const K: usize> {
    /// In units of the shape's sides, without outliers and markers.
    pub extents: [f64; K],
    /// Equal values stay together, so an axis with few cannot be cut more often than this.
    most_parts: [f64; K],
}

impl<const K: usize> Extents<K> {
    pub fn of<M: Meter, C: Coord>(
        runs: &mut dyn Iterator<Item = &[[C; K]]>,
        len: usize,
        sides: &[f64; K],
    ) -> Self {
        let seen: Vec<[C; K]> = sample(runs, len, SAMPLES).copied().collect();
        M::entries(seen.len());
        let mut estimate = Self { extents: [0.0; K], most_parts: [f64::INFINITY; K] };
        let (mut outer, mut has_long_tail) = ([0.0; K], false);
        for (axis, side) in sides.iter().enumerate() {
            let mut scratch = [C::ORIGIN; SAMPLES];
            let spread = Spread::of(&seen, axis, &mut scratch);
            estimate.extents[axis] = lesser(spread.half_width / side, 1e300);
            outer[axis] = lesser(spread.outer_half_width() / side, 1e300);
            has_long_tail |= spread.has_long_tail();
            if spread.values.len() <= SAMPLES / 4 {
                estimate.most_parts[axis] = spread.values.len() as f64;
            }
        }
        if has_long_tail { Self { extents: outer, ..estimate } } else { estimate }
    }

    /// The parts on each axis of a grid whose cells hold a leaf each, and are as near to the shape
    /// as they can be with an axis for each level from `level` on.
    pub fn parts(&self, len: usize, level: usize) -> [f64; K] {
        const STEP: f64 = 1.05;
        let (mut parts, mut cells, mut free_levels) = ([1.0; K], 1.0, levels::<K>() - level);
        while cells * (LEAF_TARGET as f64) < len as f64 {
            let side = |axis: usize| self.extents[axis] / parts[axis];
            let may_cut = |&axis: &usize| {
                side(axis) > 0.0
                    && parts[axis] < self.most_parts[axis]
                    && (parts[axis] > 1.0 || free_levels > 0)
            };
            let Some(axis) = (0..K).filter(may_cut).max_by(|&a, &b| side(a).total_cmp(&side(b))) else {
                break;
            };
            free_levels -= usize::from(parts[axis] == 1.0);
            parts[axis] *= STEP;
            cells *= STEP;
        }
        parts
    }
}
