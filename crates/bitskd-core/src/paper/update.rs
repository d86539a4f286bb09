//! Insertion and deletion in a BITS kd-tree, placed by tries and cross links alone.

use super::BitsKdTree;
use super::threaded_tree::DUMMY;
use crate::meter::Meter;
use crate::{Coord, NanError};

impl<C: Coord, T, const K: usize> BitsKdTree<C, T, K> {
    /// The cross link node of the group below `parent`. In T_1 it is the first node.
    #[inline]
    pub(super) fn group(&self, level: usize, parent: u32) -> u32 {
        match level.checked_sub(1) {
            Some(above) => self.levels[above].tree[parent].cross_link,
            None => self.levels[0].tree.next(DUMMY),
        }
    }

    /// The node that follows the group below `parent`: the cross link of `parent`'s successor.
    fn after_group(&self, level: usize, parent: u32) -> u32 {
        level.checked_sub(1).map_or(DUMMY, |above| self.group(level, self.levels[above].tree.next(parent)))
    }

    fn set_group(&mut self, level: usize, parent: u32, least: u32) {
        if let Some(above) = level.checked_sub(1) {
            self.levels[above].tree[parent].cross_link = least;
        }
    }

    pub(crate) fn add<M: Meter>(&mut self, point: [C; K], payload: T) -> Result<(), NanError> {
        NanError::check(&point)?;
        // Once one head is new, every longer head is new too, and starts a group of its own.
        let (mut parent, mut is_new) = (DUMMY, self.is_empty());
        for (level, &value) in point.iter().enumerate() {
            M::tree_nodes(1);
            if is_new {
                let successor = self.after_group(level, parent);
                let node = self.levels[level].start_group::<M>(successor, value);
                self.set_group(level, parent, node);
                parent = node;
                continue;
            }
            let group = self.group(level, parent);
            parent = match self.levels[level].successor::<M>(group, value) {
                Some(node) if self.levels[level].tree[node].value == value => node,
                found => {
                    let successor = found.unwrap_or_else(|| self.after_group(level, parent));
                    let node = self.levels[level].join_group::<M>(group, successor, value);
                    if successor == group {
                        self.set_group(level, parent, node);
                    }
                    is_new = true;
                    node
                }
            };
        }
        let ring = &mut self.levels[K - 1].tree[parent].cross_link;
        *ring = self.entries.push((!is_new).then_some(*ring), point, payload);
        Ok(())
    }

    pub(crate) fn take<M: Meter>(&mut self, point: &[C; K], payload: &T) -> Option<T>
    where
        T: PartialEq,
    {
        let (mut path, mut parent) = ([DUMMY; K], DUMMY);
        for (level, &value) in point.iter().enumerate() {
            M::tree_nodes(1);
            let found = self.levels[level].successor::<M>(self.group(level, parent), value);
            parent = found.filter(|&node| self.levels[level].tree[node].value == value)?;
            path[level] = parent;
        }
        let ring = &mut self.levels[K - 1].tree[parent].cross_link;
        let (payload, rest) = self.entries.remove::<M>(*ring, payload)?;
        if let Some(rest) = rest {
            *ring = rest;
            return Some(payload);
        }
        // Remove the point's node, and each shorter head that thereby loses its last point.
        for level in (0..K).rev() {
            let parent = level.checked_sub(1).map_or(DUMMY, |above| path[above]);
            let group = self.group(level, parent);
            if let Some(least) = self.levels[level].leave_group::<M>(group, path[level]) {
                self.set_group(level, parent, least);
                break;
            }
        }
        Some(payload)
    }
}
