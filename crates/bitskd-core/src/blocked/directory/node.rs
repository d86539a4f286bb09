//! A node, and the ways down from it.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::Group;
use super::group::successor;
use super::layout::levels;
use super::policy::Countdowns;
use crate::blocked::entries::Batch;
use crate::blocked::leaf::Leaf;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::Kernel;
use crate::meter::{Meter, Unmetered};
use crate::window::Window;

/// A run of values on its group's axis: the paper's node, widened.
#[derive(Clone)]
pub(crate) struct Node<C, T, const K: usize> {
    /// Holds every point below. Removals can leave it loose until the next rebuild.
    pub(super) bounds: Bounds<C, K>,
    pub(super) len: usize,
    pub(super) cross_link: CrossLink<C, T, K>,
}

/// A node links to a leaf as soon as its entries fit in one, and after `K` levels at the latest.
#[derive(Clone)]
pub(crate) enum CrossLink<C, T, const K: usize> {
    Group(Group<C, T, K>),
    Leaf(Box<Leaf<C, T, K>>),
}

/// A leaf with the box and the count that its node keeps for it.
pub(crate) struct LeafMut<'a, C, T, const K: usize> {
    pub leaf: &'a mut Leaf<C, T, K>,
    pub bounds: &'a mut Bounds<C, K>,
    pub len: &'a mut usize,
}

/// A leaf, with the counts of the nodes on the way to it.
pub(crate) struct Trail<'a, C, T, const K: usize> {
    pub end: LeafMut<'a, C, T, K>,
    pub above: Counts<'a, K>,
}

/// An update holds on to these, since the next one may have to wait until the address of each of its stores is
/// known. A second walk down would find those late.
pub(crate) struct Counts<'a, const K: usize>([Option<Count<'a>>; K]);

struct Count<'a> {
    len: &'a mut usize,
    countdowns: &'a mut Countdowns,
}

impl<const K: usize> Counts<'_, K> {
    /// Notes an update of the leaf. Returns whether a check is due.
    #[inline(always)]
    pub fn add(self, change: isize) -> bool {
        let mut is_due = false;
        for count in self.0 {
            let Some(Count { len, countdowns }) = count else { break };
            *len = len.wrapping_add_signed(change);
            is_due |= countdowns.note_updates(1);
        }
        is_due
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    pub const fn empty() -> Self {
        Self::new(Bounds::EMPTY, 0, CrossLink::Group(Group::empty()))
    }

    pub const fn new(bounds: Bounds<C, K>, len: usize, cross_link: CrossLink<C, T, K>) -> Self {
        Self { bounds, len, cross_link }
    }

    #[inline(always)]
    pub fn bounds(&self) -> &Bounds<C, K> {
        &self.bounds
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn cross_link(&self) -> &CrossLink<C, T, K> {
        &self.cross_link
    }

    #[inline(always)]
    pub fn leaf(&self) -> Option<&Leaf<C, T, K>> {
        if let CrossLink::Leaf(leaf) = &self.cross_link { Some(leaf) } else { None }
    }

    #[inline(always)]
    pub fn leaf_mut(&mut self) -> Option<LeafMut<'_, C, T, K>> {
        let Self { bounds, len, cross_link: CrossLink::Leaf(leaf) } = self else { return None };
        Some(LeafMut { leaf, bounds, len })
    }

    #[inline(always)]
    pub fn group_mut(&mut self) -> Option<&mut Group<C, T, K>> {
        if let CrossLink::Group(group) = &mut self.cross_link { Some(group) } else { None }
    }

    #[inline(always)]
    pub fn note_insert(&mut self, point: &[C; K]) {
        self.len += 1;
        if !self.bounds.contains(point) {
            self.bounds.include(point);
        }
    }

    /// Notes additions to the nodes of its group. Returns whether a check is due.
    pub fn recount_children(&mut self) -> bool {
        let CrossLink::Group(group) = &mut self.cross_link else { return false };
        group.nodes.iter().for_each(|node| self.bounds.merge(&node.bounds));
        let before = core::mem::replace(&mut self.len, group.nodes.iter().map(Self::len).sum());
        group.note_many_updates(self.len - before)
    }

    /// Notes removals below. Returns whether a check is due.
    pub fn note_removals(&mut self, count: usize) -> bool {
        self.len -= count;
        self.group_mut().is_some_and(|group| group.note_many_updates(count))
    }

    /// The leaf that the fences lead to, with the way there left in `path`. The node is not empty.
    #[inline(always)]
    pub fn descend<V: Kernel, M: Meter>(
        &mut self,
        v: V,
        point: &[C; K],
        path: &mut [usize; K],
    ) -> Option<Trail<'_, C, T, K>> {
        self.follow(
            path,
            #[inline(always)]
            |_, fences, axis| successor::<V, M, C>(v, fences, point[axis]),
        )
    }

    /// The leaf before the one at `path`, if ties with `point` may have spread to it.
    #[cold]
    pub fn tied_before(&mut self, point: &[C; K], path: &mut [usize; K]) -> Option<Trail<'_, C, T, K>> {
        let last = levels::<K>() - 1;
        let parent =
            path[..last].iter().try_fold(&mut *self, |node, &index| node.group_mut()?.nodes.get_mut(index));
        let group = parent?.group_mut()?;
        path[last] = path[last].checked_sub(1).filter(|&index| group.fences[index] == point[group.axis()])?;
        self.follow(path, |index, _, _| index)
    }

    /// Goes down to a leaf. At each group, `choose` turns the step of `path`, the fences and their axis into
    /// the step that is taken.
    #[inline(always)]
    fn follow(
        &mut self,
        path: &mut [usize; K],
        choose: impl Fn(usize, &[C], usize) -> usize,
    ) -> Option<Trail<'_, C, T, K>> {
        let mut above = Counts([const { None }; K]);
        let mut node = self;
        for (step, count) in path.iter_mut().zip(&mut above.0) {
            match node.cross_link {
                CrossLink::Group(ref mut group) => {
                    *step = choose(*step, &group.fences, group.axis());
                    *count = Some(Count { len: &mut node.len, countdowns: &mut group.countdowns });
                    node = &mut group.nodes[*step];
                }
                CrossLink::Leaf(_) => break,
            }
        }
        Some(Trail { end: node.leaf_mut()?, above })
    }

    /// This node and all those below it.
    pub fn node_count(&self) -> usize {
        match &self.cross_link {
            CrossLink::Leaf(_) => 1,
            CrossLink::Group(group) => 1 + group.nodes.iter().map(Self::node_count).sum::<usize>(),
        }
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.cross_link {
            CrossLink::Leaf(leaf) => leaf.heap_bytes(),
            CrossLink::Group(group) => {
                let own =
                    group.nodes.capacity() * size_of::<Self>() + group.fences.capacity() * size_of::<C>();
                own + group.nodes.iter().map(Self::heap_bytes).sum::<usize>()
            }
        }
    }

    /// Visits every leaf with its box, first to last.
    pub fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Leaf<C, T, K>, &'a Bounds<C, K>)) {
        match &self.cross_link {
            CrossLink::Leaf(leaf) => visit(leaf, &self.bounds),
            CrossLink::Group(group) => group.nodes.iter().for_each(|node| node.each_leaf(visit)),
        }
    }

    /// The points of every block below some nodes.
    pub fn runs<M: Meter>(nodes: &[Self]) -> Vec<&[[C; K]]> {
        let mut runs = Vec::new();
        for node in nodes {
            node.each_leaf(&mut |leaf, _| {
                runs.extend((0..leaf.block_count()).map(|block| leaf.points(block)))
            });
        }
        M::tree_nodes(runs.len());
        runs
    }

    /// The group or the leaf, for work that takes the node apart.
    pub fn into_cross_link(self) -> CrossLink<C, T, K> {
        self.cross_link
    }

    /// Visits the leaves that meet `window`, first to last.
    pub fn visit_leaves<'a>(
        &'a mut self,
        window: &Window<C, K>,
        visit: &mut impl FnMut(&'a mut Leaf<C, T, K>, &Bounds<C, K>),
    ) {
        match &mut self.cross_link {
            _ if !window.meets(&self.bounds) => {}
            CrossLink::Leaf(leaf) => visit(leaf, &self.bounds),
            CrossLink::Group(group) => {
                let (min, max) = window.hull(group.axis());
                let span = group.span::<Unmetered>(min, max);
                group.nodes[span].iter_mut().for_each(|node| node.visit_leaves(window, visit));
            }
        }
    }

    /// The entries below `nodes`.
    pub fn into_batch(nodes: impl IntoIterator<Item = Self>) -> Batch<C, T, K> {
        let mut batch = Batch::new();
        nodes.into_iter().for_each(|node| node.move_into(&mut batch));
        batch
    }

    fn move_into(self, batch: &mut Batch<C, T, K>) {
        match self.cross_link {
            CrossLink::Leaf(leaf) => batch.add(leaf.into_chunk(self.len)),
            CrossLink::Group(group) => group.nodes.into_iter().for_each(|node| node.move_into(batch)),
        }
    }
}
