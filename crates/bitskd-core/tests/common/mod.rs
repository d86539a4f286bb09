//! Operation lists, run on both trees beside a plain `Vec`. The fuzz target shares this file.

mod distances;
mod whole_sets;

use std::array::from_fn;
use std::fmt::Debug;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use bitskd_core::internals::{KernelChoice, Metered};
use bitskd_core::{BitsKdTree, BlockedBitsTree, Coord, Shape, Window};

/// One axis of a window, as a caller would state it.
#[derive(Clone, Copy, Debug)]
pub enum Side<C> {
    Range(Bound<C>, Bound<C>),
    Wrapping(C, C),
}

impl<C: Coord> Side<C> {
    pub fn pick(kind: u8, a: C, b: C) -> Self {
        let (low, high) = if a <= b { (a, b) } else { (b, a) };
        match kind % 12 {
            0 => Self::Wrapping(a, b),
            1 => Self::Range(Included(a), Included(b)),
            2 => Self::Range(Excluded(low), Excluded(high)),
            3 => Self::Range(Included(low), Excluded(high)),
            4 => Self::Range(Excluded(a), Unbounded),
            5 => Self::Range(Included(a), Included(a)),
            6..=8 => Self::Range(Unbounded, Unbounded),
            _ => Self::Range(Included(low), Included(high)),
        }
    }

    fn holds(&self, value: C) -> bool {
        match *self {
            Self::Range(from, to) => (from, to).contains(&value),
            Self::Wrapping(from, to) => from.partial_cmp(&to).is_some() && (value >= from || value <= to),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Op<C, const K: usize> {
    Insert([C; K]),
    Reload(Vec<[C; K]>),
    /// Each number picks a stored entry.
    Remove(usize),
    RemoveMissing([C; K]),
    Relocate(usize, [C; K]),
    Get(usize),
    Query([Side<C>; K]),
    Drain([Side<C>; K]),
    RemoveIn([Side<C>; K]),
    RemoveOutside([Side<C>; K]),
    /// Drops the entries whose id is a multiple of this.
    Retain(u32),
    Shrink,
    /// The number picks one of a few shapes.
    Reshape(usize),
    /// By `try_extend` if the number of points is even, else by `extend`.
    Extend(Vec<[C; K]>),
    /// Removes the entries whose id is a multiple of this, and one that is missing.
    RemoveMany(u32),
    /// Moves the last entries to these points.
    RelocateMany(Vec<[C; K]>),
    /// Moves each entry to the one of these points that its id picks.
    RelocateAll(Vec<[C; K]>),
}

pub struct Model<C: Coord, const K: usize> {
    pub entries: Vec<([C; K], u32)>,
    pub blocked: BlockedBitsTree<C, u32, K>,
    paper: BitsKdTree<C, u32, K>,
    kernels: Vec<KernelChoice>,
    shape: Shape<K>,
    next_id: u32,
}

fn by_id<P>(entries: impl IntoIterator<Item = (P, u32)>) -> Vec<(P, u32)> {
    let mut entries: Vec<_> = entries.into_iter().collect();
    entries.sort_unstable_by_key(|entry| entry.1);
    entries
}

fn owned<P>((point, id): (P, &u32)) -> (P, u32) {
    (point, *id)
}

fn has_nan<C: Coord>(point: &[C]) -> bool {
    point.iter().any(|value| value.partial_cmp(value).is_none())
}

impl<C: Coord + Debug, const K: usize> Model<C, K> {
    /// The operations take the kernels in turn.
    pub fn with_kernels(kernels: Vec<KernelChoice>) -> Self {
        let (blocked, paper) = (BlockedBitsTree::new(), BitsKdTree::new());
        Self { entries: Vec::new(), blocked, paper, kernels, shape: Shape::any(), next_id: 0 }
    }

    pub fn apply(&mut self, op: Op<C, K>) {
        self.next_id += 1;
        let id = self.next_id;
        self.kernels[id as usize % self.kernels.len()].apply(&mut self.blocked);
        let len = self.entries.len();
        match op {
            Op::Insert(point) => {
                assert_eq!(self.blocked.insert(point, id).is_err(), has_nan(&point));
                assert_eq!(self.paper.insert(point, id).is_err(), has_nan(&point));
                self.entries.extend((!has_nan(&point)).then_some((point, id)));
            }
            Op::Reload(points) => {
                self.next_id += points.len() as u32;
                self.entries = points.into_iter().filter(|point| !has_nan(point)).zip(id..).collect();
                self.blocked.clear();
                self.blocked.extend(self.entries.iter().copied());
                self.paper = self.entries.iter().copied().collect();
            }
            Op::Remove(_) | Op::Relocate(..) | Op::Get(_) if len == 0 => {}
            Op::Remove(pick) => {
                let (point, id) = self.entries.swap_remove(pick % len);
                assert_eq!(self.blocked.remove(&point, &id), Some(id));
                assert_eq!(self.paper.remove(&point, &id), Some(id));
            }
            Op::RemoveMissing(point) => {
                assert_eq!(self.blocked.remove(&point, &id), None);
                assert_eq!(self.paper.remove(&point, &id), None);
                assert!(!self.blocked.relocate(&point, point, &id).unwrap_or(false));
            }
            Op::Relocate(pick, to) => {
                let (point, id) = &mut self.entries[pick % len];
                assert_eq!(self.blocked.relocate(point, to, id).ok(), (!has_nan(&to)).then_some(true));
                if !has_nan(&to) {
                    assert_eq!(self.paper.remove(point, id), Some(*id));
                    self.paper.extend([(to, *id)]);
                    *point = to;
                }
            }
            Op::Get(pick) => {
                let point = self.entries[pick % len].0;
                let expected = by_id(self.entries.iter().copied().filter(|entry| entry.0 == point));
                assert_eq!(by_id(self.blocked.get(&point).map(owned)), expected);
                assert_eq!(by_id(self.paper.get(&point).map(owned)), expected);
            }
            Op::Query(sides) => self.query(&sides),
            Op::Drain(sides) => {
                let gone = self.forget(|(point, _)| holds(&sides, point));
                assert_eq!(by_id(self.blocked.drain(&window(&sides))), gone);
            }
            Op::RemoveIn(sides) => {
                let gone = self.forget(|(point, _)| holds(&sides, point));
                assert_eq!(self.blocked.remove_in(&window(&sides)), gone.len());
            }
            Op::RemoveOutside(sides) => {
                let gone = self.forget(|(point, _)| !holds(&sides, point));
                assert_eq!(self.blocked.remove_outside(&window(&sides)), gone.len());
            }
            Op::Retain(divisor) => {
                self.forget(|(_, id)| id.is_multiple_of(divisor));
                self.blocked.retain(|_, id| !id.is_multiple_of(divisor));
            }
            Op::Shrink => {
                self.blocked.shrink_to_fit();
                self.paper.shrink_to_fit();
            }
            Op::Reshape(pick) => {
                let sides = |odd: f64| {
                    Shape::sides(from_fn(|axis| if axis == pick % K { odd } else { 1.0 })).unwrap()
                };
                self.shape =
                    [Shape::any(), Shape::cube(), sides(1e-3), sides(f64::MAX), sides(5e-324)][pick % 5];
                self.blocked.reshape(self.shape);
            }
            Op::Extend(points) => {
                self.next_id += points.len() as u32;
                let (nan, is_tried) = (points.iter().position(|point| has_nan(point)), points.len() % 2 == 0);
                // Not `zip(id..)`: rustc 1.95 can leave stale bits in small padded tuples when it optimises.
                let mut entries: Vec<_> = (0..points.len()).map(|at| (points[at], id + at as u32)).collect();
                if is_tried {
                    assert_eq!(
                        self.blocked.try_extend(entries.clone()).err().and_then(|nan| nan.entry()),
                        nan
                    );
                    entries.retain(|_| nan.is_none());
                } else {
                    entries.retain(|(point, _)| !has_nan(point));
                    self.blocked.extend(entries.clone());
                }
                self.paper.extend(entries.clone());
                self.entries.extend(entries);
            }
            Op::RemoveMany(divisor) => {
                let gone = self.forget(|(_, id)| id.is_multiple_of(divisor));
                let twice = gone.iter().chain(gone.first()).map(|(point, id)| (*point, id));
                assert_eq!(self.blocked.remove_many(twice), gone.len());
            }
            Op::RelocateMany(targets) => {
                let moves: Vec<_> =
                    self.entries.iter().rev().zip(targets).map(|(&(from, id), to)| (from, to, id)).collect();
                let is_valid = moves.iter().all(|(_, to, _)| !has_nan(to));
                assert_eq!(self.blocked.relocate_many(moves.clone()).ok(), is_valid.then_some(moves.len()));
                for (entry, (from, to, id)) in self.entries.iter_mut().rev().zip(moves).filter(|_| is_valid) {
                    assert_eq!(self.paper.remove(&from, &id), Some(id));
                    self.paper.extend([(to, id)]);
                    entry.0 = to;
                }
            }
            Op::RelocateAll(targets) if targets.is_empty() => {}
            Op::RelocateAll(targets) => {
                let target = |id: u32| targets[id as usize % targets.len()];
                let mut seen = Vec::new();
                let outcome = self.blocked.relocate_all(|point, id| {
                    seen.push((point, *id));
                    target(*id)
                });
                assert_eq!(by_id(seen), by_id(self.entries.iter().copied()));
                assert_eq!(outcome.is_err(), self.entries.iter().any(|&(_, id)| has_nan(&target(id))));
                for (point, id) in self.entries.iter_mut().filter(|(_, id)| !has_nan(&target(*id))) {
                    *point = target(*id);
                }
                self.paper = self.entries.iter().copied().collect();
            }
        }
        assert_eq!((self.blocked.len(), self.paper.len()), (self.entries.len(), self.entries.len()));
    }

    fn forget(&mut self, goes: impl Fn(&([C; K], u32)) -> bool) -> Vec<([C; K], u32)> {
        let gone = by_id(self.entries.extract_if(.., |entry| goes(entry)));
        for (point, id) in &gone {
            assert_eq!(self.paper.remove(point, id), Some(*id));
        }
        gone
    }

    fn query(&mut self, sides: &[Side<C>; K]) {
        let window = window(sides);
        let expected = by_id(self.entries.iter().copied().filter(|(point, _)| holds(sides, point)));
        let ids: Vec<u32> = expected.iter().map(|entry| entry.1).collect();
        assert_eq!(self.entries.iter().filter(|entry| window.contains(&entry.0)).count(), ids.len());

        assert!(self.paper.range(&window).is_sorted_by(|a, b| a.0 <= b.0));
        assert_eq!(by_id(self.paper.range(&window).map(owned)), expected);
        assert_eq!(by_id(self.blocked.range(&window).map(owned)), expected);
        assert_eq!(by_id(self.blocked.range_mut(&window).map(|(point, id)| (point, *id))), expected);
        assert_eq!((self.blocked.count(&window), self.paper.count(&window)), (ids.len(), ids.len()));

        let mut range = self.blocked.range(&window);
        let mut folded: Vec<_> = range.by_ref().take(self.next_id as usize % 7).map(owned).collect();
        range.for_each(|entry| folded.push(owned(entry)));
        assert_eq!(by_id(folded), expected);

        let (mut from_blocked, mut from_paper) = (Vec::with_capacity(256), Vec::new());
        self.blocked.range_into(&window, &mut from_blocked);
        self.paper.range_into(&window, &mut from_paper);
        from_blocked.sort_unstable();
        from_paper.sort_unstable();
        assert_eq!((&from_blocked, &from_paper), (&ids, &ids));
    }

    /// Checks the invariants and the whole contents of both trees.
    pub fn check(&self) {
        assert_eq!(self.blocked.clone().shape(), self.shape);
        Metered::check(&self.blocked);
        Metered::check(&self.paper);
        let expected = by_id(self.entries.iter().copied());
        assert_eq!(by_id(self.blocked.iter().map(owned)), expected);
        assert_eq!(by_id(self.paper.iter().map(owned)), expected);
        assert_eq!(by_id(self.blocked.clone()), expected);
        assert_eq!(by_id(self.paper.clone()), expected);
    }
}

fn holds<C: Coord, const K: usize>(sides: &[Side<C>; K], point: &[C; K]) -> bool {
    sides.iter().zip(point).all(|(side, &value)| side.holds(value))
}

fn window<C: Coord, const K: usize>(sides: &[Side<C>; K]) -> Window<C, K> {
    sides.iter().enumerate().fold(Window::all(), |window, (axis, side)| match *side {
        Side::Range(from, to) => window.axis(axis, (from, to)),
        Side::Wrapping(from, to) => window.wrapping(axis, from, to),
    })
}
