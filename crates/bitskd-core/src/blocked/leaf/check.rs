//! The invariants of a leaf.

use super::Leaf;
use super::quantizer::{VACANT, is_saturated};
use crate::blocked::entries::bounds_of;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::LANES;

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    pub fn check(&self, bounds: &Bounds<C, K>, len: usize) {
        assert!(!self.is_full(), "a full leaf");
        assert_eq!(self.blocks.all_points().map(<[_]>::len).sum::<usize>(), len, "entry count");
        for (index, points) in self.blocks.all_points().enumerate() {
            assert!(!points.is_empty(), "an empty block");
            assert_eq!(points.len(), self.blocks.payloads.row(index).len(), "payload count");
            assert!(bounds.covers(&bounds_of(points)), "a point outside its leaf's box");
            let exact_box = self.exact_boxes.as_ref().map_or(bounds, |boxes| &boxes[index]);
            assert!(exact_box.covers(&bounds_of(points)), "a point outside its block's real box");
            for axis in 0..K {
                let (used, unused) = self.blocks.digits[index][axis].0.split_at(points.len());
                assert!(unused.iter().all(|&digit| digit == VACANT), "a digit in an unused lane");
                let (range, ties) =
                    (self.min[axis].0[index]..=self.max[axis].0[index], self.ties[axis].values());
                for (digit, point) in used.iter().zip(points) {
                    assert_eq!(*digit, self.quantizer.digit(axis, point[axis]), "a stale digit");
                    assert!(self.outliers > 0 || !is_saturated(*digit), "an uncounted outlier");
                    assert!(range.contains(digit), "a digit outside its block's box");
                    assert!(ties.is_empty() || ties.contains(&point[axis]), "a value missing from the ties");
                }
            }
        }
        for axis in 0..K {
            let unused = self.blocks.count()..LANES;
            assert!(self.max[axis].0[unused.clone()].iter().all(|&digit| digit == VACANT), "an unused box");
            assert!(self.min[axis].0[unused].iter().all(|&digit| digit == i16::MAX), "an unused box");
            let digits = self.ties[axis].values().iter().map(|&value| self.quantizer.digit(axis, value));
            assert!(digits.is_sorted_by(|a, b| a < b), "tied values share a digit");
        }
    }
}
