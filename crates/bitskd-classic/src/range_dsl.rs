//! The k-d Range DSL: a 1-3 deterministic skip list in which each upper node also owns a Range DSL
//! on the next axis over its items.
//!
//! A node owns the run of 2 to 4 nodes from its down link to that of its right neighbour. Updates
//! go top-down, and rebuild the next-axis lists of the nodes that they split, merge or borrow for.

use std::iter::successors;

use bitskd_adapter::{Meter, Rect, Unmetered};

use crate::item::{Item, assert_same, assert_sorted, sort};
use crate::structure::Structure;

const NIL: u32 = u32::MAX;

pub struct Dsl<const K: usize> {
    axis: usize,
    nodes: Vec<Node<K>>,
    free: Vec<u32>,
    /// The one node of the top level. It is the only item if there is just one, or else `NIL`.
    head: u32,
}

struct Node<const K: usize> {
    /// The least item below. On the bottom level, the item itself.
    key: Item<K>,
    right: u32,
    down: u32,
    next_axis: Option<Box<Dsl<K>>>,
}

impl<const K: usize> Dsl<K> {
    fn new<M: Meter>(mut items: Vec<Item<K>>, axis: usize) -> Self {
        sort::<M, K>(&mut items, axis);
        let nodes = Vec::with_capacity(items.len() * 3 / 2 + 1);
        let mut list = Self { axis, nodes, free: Vec::new(), head: NIL };
        let mut level: Vec<(Item<K>, u32)> = items.into_iter().map(|item| (item, NIL)).collect();
        while !level.is_empty() {
            M::tree_nodes(level.len());
            let first = list.nodes.len() as u32;
            for (link, &(key, down)) in (first..).zip(&level) {
                let right = if link + 1 - first == level.len() as u32 { NIL } else { link + 1 };
                list.add(key, right, down);
            }
            (first..list.nodes.len() as u32).for_each(|link| list.rebuild_next_axis::<M>(link));
            list.head = first;
            let runs = if level.len() == 1 { 0 } else { level.len().div_ceil(3) };
            let starts = (0..runs).map(|run| level.len() * run / runs);
            level = starts.map(|start| (level[start].0, first + start as u32)).collect();
        }
        list
    }

    fn at(&self, link: u32) -> &Node<K> {
        &self.nodes[link as usize]
    }

    fn at_mut(&mut self, link: u32) -> &mut Node<K> {
        &mut self.nodes[link as usize]
    }

    fn add(&mut self, key: Item<K>, right: u32, down: u32) -> u32 {
        let node = Node { key, right, down, next_axis: None };
        let Some(link) = self.free.pop() else {
            self.nodes.push(node);
            return self.nodes.len() as u32 - 1;
        };
        *self.at_mut(link) = node;
        link
    }

    fn release(&mut self, link: u32) {
        self.at_mut(link).next_axis = None;
        self.free.push(link);
    }

    fn unlink_right_of(&mut self, link: u32) {
        let gone = self.at(link).right;
        self.at_mut(link).right = self.at(gone).right;
        self.release(gone);
    }

    fn is_bottom(&self, link: u32) -> bool {
        self.at(link).down == NIL
    }

    /// The run that a node owns. A bottom node has none.
    fn run(&self, link: u32) -> impl Iterator<Item = u32> {
        let Node { right, down, .. } = *self.at(link);
        let end = if right == NIL { NIL } else { self.at(right).down };
        let within = move |link: u32| (link != end).then_some(link);
        successors(within(down), move |&child| within(self.at(child).right))
    }

    fn items<M: Meter>(&self, link: u32, out: &mut Vec<Item<K>>) {
        M::tree_nodes(1);
        out.extend(self.is_bottom(link).then_some(self.at(link).key));
        self.run(link).for_each(|child| self.items::<M>(child, out));
    }

    fn rebuild_next_axis<M: Meter>(&mut self, link: u32) {
        if self.axis + 1 < K && !self.is_bottom(link) {
            let mut items = Vec::new();
            self.items::<M>(link, &mut items);
            self.at_mut(link).next_axis = Some(Box::new(Self::new::<M>(items, self.axis + 1)));
        }
    }

    /// The node of an upper node's run under which `item` belongs, and the one before it.
    fn route<M: Meter>(&self, link: u32, item: &Item<K>) -> (Option<u32>, u32) {
        M::tree_nodes(1);
        let reached =
            self.run(link).skip(1).take_while(|&next| self.at(next).key.order::<M>(item, self.axis).is_le());
        reached.fold((None, self.at(link).down), |(_, before), next| (Some(before), next))
    }

    /// Moves the border between `left` and its right neighbour to `down`.
    fn move_border<M: Meter>(&mut self, left: u32, down: u32) {
        let (right, key) = (self.at(left).right, self.at(down).key);
        (self.at_mut(right).down, self.at_mut(right).key) = (down, key);
        self.rebuild_next_axis::<M>(left);
        self.rebuild_next_axis::<M>(right);
    }

    /// `link` is an upper node with fewer than 4 below.
    fn insert_below<M: Meter>(&mut self, link: u32, item: Item<K>) {
        if let Some(next_axis) = &mut self.at_mut(link).next_axis {
            next_axis.insert::<M>(item);
        }
        let (_, child) = self.route::<M>(link, &item);
        let Node { key, right, .. } = *self.at(child);
        if self.is_bottom(child) {
            // Other links lead to `child`, so it keeps the lesser item and a new node the greater.
            let (lesser, greater) =
                if item.order::<M>(&key, self.axis).is_lt() { (item, key) } else { (key, item) };
            self.at_mut(child).right = self.add(greater, right, NIL);
            self.at_mut(child).key = lesser;
        } else {
            if let [_, _, third, _] = self.run(child).collect::<Vec<_>>()[..] {
                self.at_mut(child).right = self.add(key, right, third);
                self.move_border::<M>(child, third);
            }
            self.insert_below::<M>(self.route::<M>(link, &item).1, item);
        }
        self.at_mut(link).key = self.at(self.at(link).down).key;
    }

    /// `link` is the head or has more than 2 below, and `item` is under it.
    fn remove_below<M: Meter>(&mut self, link: u32, item: &Item<K>) {
        if let Some(next_axis) = &mut self.at_mut(link).next_axis {
            next_axis.remove::<M>(item);
        }
        let (before, child) = self.route::<M>(link, item);
        let left = before.unwrap_or(child);
        if self.is_bottom(child) {
            if before.is_none() {
                self.at_mut(child).key = self.at(self.at(child).right).key;
            }
            self.unlink_right_of(left);
        } else {
            if self.run(child).count() == 2 {
                let both: Vec<u32> = self.run(left).chain(self.run(self.at(left).right)).collect();
                if both.len() == 4 {
                    self.unlink_right_of(left);
                    self.rebuild_next_axis::<M>(left);
                } else {
                    self.move_border::<M>(left, both[if child == left { 3 } else { both.len() - 3 }]);
                }
            }
            self.remove_below::<M>(self.route::<M>(link, item).1, item);
        }
        self.at_mut(link).key = self.at(self.at(link).down).key;
    }

    /// `below_high` tells whether all under `link` is known to pass the window's high side.
    fn search_below<M: Meter>(&self, link: u32, below_high: bool, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        M::tree_nodes(1);
        let (node, low, high) = (self.at(link), window.min[self.axis], window.max[self.axis]);
        let least = |link: u32| self.at(link).key.point[self.axis];
        match &node.next_axis {
            Some(next_axis) if below_high && low <= least(link) => return next_axis.search::<M>(window, out),
            _ => out.extend((node.down == NIL && window.contains(&node.key.point)).then_some(node.key.id)),
        }
        let mut run = self.run(link).peekable();
        while let Some(child) = run.next().filter(|&child| least(child) <= high) {
            match run.peek().map(|&next| least(next)) {
                Some(limit) if limit < low => M::tree_nodes(1),
                limit => self.search_below::<M>(
                    child,
                    limit.map_or(below_high, |limit| limit <= high),
                    window,
                    out,
                ),
            }
        }
    }

    /// Checks the nodes under `link`, and returns its height and its items.
    fn check_below(&self, link: u32) -> (usize, Vec<Item<K>>) {
        if self.is_bottom(link) {
            return (0, vec![self.at(link).key]);
        }
        let (heights, items): (Vec<_>, Vec<_>) = self.run(link).map(|child| self.check_below(child)).unzip();
        assert!((2..=4).contains(&heights.len()), "a run of {}", heights.len());
        assert!(heights.iter().all(|&height| height == heights[0]), "uneven levels");
        let items = items.concat();
        assert_sorted(&items, self.axis);
        assert_eq!(self.at(link).key, items[0], "a stale key");
        assert_eq!(self.at(link).next_axis.is_some(), self.axis + 1 < K);
        if let Some(next_axis) = &self.at(link).next_axis {
            assert_same(&items, next_axis.check_below(next_axis.head).1, self.axis);
        }
        (heights[0] + 1, items)
    }
}

impl<const K: usize> Structure<K> for Dsl<K> {
    fn build<M: Meter>(items: Vec<Item<K>>) -> Self {
        Self::new::<M>(items, 0)
    }

    fn insert<M: Meter>(&mut self, item: Item<K>) {
        let head = self.head;
        if head == NIL {
            self.head = self.add(item, NIL, NIL);
            return;
        }
        if self.is_bottom(head) || self.run(head).count() == 4 {
            self.head = self.add(self.at(head).key, NIL, head);
            match self.at_mut(head).next_axis.take() {
                None => self.rebuild_next_axis::<M>(self.head),
                // The old head is about to be split, which rebuilds its list.
                inherited => self.at_mut(self.head).next_axis = inherited,
            }
        }
        self.insert_below::<M>(self.head, item);
    }

    fn remove<M: Meter>(&mut self, item: &Item<K>) -> bool {
        let descend = |&link: &u32| (!self.is_bottom(link)).then(|| self.route::<M>(link, item).1);
        let bottom = successors((self.head != NIL).then_some(self.head), descend).last();
        if bottom.is_none_or(|link| self.at(link).key != *item) {
            return false;
        }
        let head = self.head;
        if !self.is_bottom(head) {
            self.remove_below::<M>(head, item);
        }
        if self.run(head).count() <= 1 {
            self.head = self.at(head).down;
            self.release(head);
        }
        true
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        if self.head != NIL {
            self.search_below::<M>(self.head, false, window, out);
        }
    }

    fn check(&self) {
        let mut items = Vec::new();
        if self.head != NIL {
            self.items::<Unmetered>(self.head, &mut items);
            assert_eq!(self.check_below(self.head).1, items);
        }
        assert_eq!(items.is_empty(), self.free.len() == self.nodes.len(), "a leaked node");
    }
}
