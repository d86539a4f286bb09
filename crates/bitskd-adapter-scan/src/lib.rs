//! The naive baseline: an unordered list that every query reads in full.

use bitskd_adapter::{BoxIndex, Declined, Hits, Rect, Scalar, numbered, refill};

/// A list of points and their ids.
pub struct Scan<C, const K: usize> {
    entries: Vec<([C; K], u32)>,
    ids: Vec<u32>,
}

impl<C: Scalar, const K: usize> BoxIndex<C, K> for Scan<C, K> {
    fn load(points: &[[C; K]]) -> Result<Self, Declined> {
        Ok(Self { entries: numbered(points).collect(), ids: Vec::new() })
    }

    fn search(&mut self, window: &Rect<C, K>) -> Hits<'_> {
        let inside = self.entries.iter().filter(|(point, _)| window.contains(point));
        refill(&mut self.ids, |ids| inside.for_each(|&(_, id)| ids.push(id)))
    }

    fn count(&mut self, window: &Rect<C, K>) -> usize {
        self.entries.iter().filter(|(point, _)| window.contains(point)).count()
    }

    fn insert(&mut self, point: [C; K], id: u32) -> Result<(), Declined> {
        self.entries.push((point, id));
        Ok(())
    }

    fn remove(&mut self, point: [C; K], id: u32) -> Result<bool, Declined> {
        let position = self.entries.iter().position(|entry| entry.1 == id && entry.0 == point);
        Ok(position.map(|position| self.entries.swap_remove(position)).is_some())
    }
}

#[test]
fn conforms() {
    bitskd_adapter::conformance::check_static::<Scan<f64, 1>, 1>();
    bitskd_adapter::conformance::check_dynamic::<Scan<f64, 3>, 3>();
}
