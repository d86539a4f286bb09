//! The layered range tree: a range tree with fractional cascading on its last two axes.
//!
//! That structure is static, and the logarithmic method makes it dynamic. A removal leaves a
//! tombstone, which searches step over.

use bitskd_adapter::{Meter, Rect, Unmetered};

use crate::item::{Item, assert_same, assert_sorted, merge, sort};
use crate::logarithmic::Part;

/// One static tree. Nodes refer to `items`, which is sorted on the first axis, by position.
pub struct Layered<const K: usize> {
    items: Vec<Item<K>>,
    dead: Vec<bool>,
    root: Node,
}

struct Node {
    /// The least and greatest value on the node's axis.
    span: [f64; 2],
    children: Option<Box<[Node; 2]>>,
    layer: Layer,
}

enum Layer {
    /// The node's items in a tree on the next axis.
    Nested(Box<Node>),
    /// The node's items sorted on the last axis and, for each position, how many earlier ones
    /// belong to the left child.
    Cascade { order: Vec<u32>, lefts: Vec<u32> },
}

/// A tree over `members`, which is sorted on `axis`, and the members sorted on the next axis.
fn build<M: Meter, const K: usize>(items: &[Item<K>], members: &[u32], axis: usize) -> (Node, Vec<u32>) {
    M::tree_nodes(1);
    let (mut children, mut order, mut lefts) = (None, members.to_vec(), Vec::new());
    if members.len() > 1 && K > 1 {
        let (left, right) = members.split_at(members.len() / 2);
        let [(left, left_order), (right, right_order)] =
            [left, right].map(|half| build::<M, K>(items, half, axis));
        lefts.reserve_exact(members.len() + 1);
        lefts.push(0);
        let by_next_axis = |a: &u32, b: &u32| items[*a as usize].order::<M>(&items[*b as usize], axis + 1);
        order = merge(&left_order, &right_order, by_next_axis, |from_left| {
            lefts.push(lefts[lefts.len() - 1] + u32::from(from_left));
        });
        children = Some(Box::new([left, right]));
    }
    let layer = if axis + 2 < K {
        Layer::Nested(Box::new(build::<M, K>(items, &order, axis + 1).0))
    } else {
        Layer::Cascade { order: order.clone(), lefts }
    };
    let span = [0, members.len() - 1].map(|end| items[members[end] as usize].point[axis]);
    (Node { span, children, layer }, order)
}

impl<const K: usize> Layered<K> {
    /// `positions` is the window's run in the node's order. At the top of a cascade it is `None`,
    /// and found by the one binary search.
    fn search_below<M: Meter>(
        &self,
        node: &Node,
        axis: usize,
        positions: Option<[usize; 2]>,
        window: &Rect<f64, K>,
        out: &mut Vec<u32>,
    ) {
        M::tree_nodes(1);
        if node.span[1] < window.min[axis] || window.max[axis] < node.span[0] {
            return;
        }
        let covered = window.min[axis] <= node.span[0] && node.span[1] <= window.max[axis];
        match (&node.layer, node.children.as_deref().filter(|_| !covered)) {
            (Layer::Nested(inner), None) => self.search_below::<M>(inner, axis + 1, None, window, out),
            (Layer::Nested(_), Some(children)) => {
                children.iter().for_each(|child| self.search_below::<M>(child, axis, None, window, out));
            }
            (Layer::Cascade { order, lefts }, children) => {
                let value = |member: &u32| {
                    M::entries(1);
                    self.items[*member as usize].point[K - 1]
                };
                let [start, end] = positions.unwrap_or_else(|| {
                    let start = order.partition_point(|member| value(member) < window.min[K - 1]);
                    [start, order.partition_point(|member| value(member) <= window.max[K - 1])]
                });
                if let Some([left, right]) = children {
                    let on_left = [start, end].map(|position| lefts[position] as usize);
                    self.search_below::<M>(left, axis, Some(on_left), window, out);
                    self.search_below::<M>(
                        right,
                        axis,
                        Some([start - on_left[0], end - on_left[1]]),
                        window,
                        out,
                    );
                } else {
                    M::entries(end - start);
                    let living = order[start..end].iter().filter(|&&member| !self.dead[member as usize]);
                    out.extend(living.map(|&member| self.items[member as usize].id));
                }
            }
        }
    }

    /// Checks a node, and returns its items sorted on its axis.
    fn check_below(&self, node: &Node, axis: usize) -> Vec<Item<K>> {
        let layer: Vec<Item<K>> = match &node.layer {
            Layer::Nested(inner) => self.check_below(inner, axis + 1),
            Layer::Cascade { order, .. } => order.iter().map(|&member| self.items[member as usize]).collect(),
        };
        assert_sorted(&layer, (axis + 1).min(K - 1));
        let Some([left, right]) = node.children.as_deref() else { return layer };
        let (left, right) = (self.check_below(left, axis), self.check_below(right, axis));
        if let Layer::Cascade { lefts, .. } = &node.layer {
            let is_left =
                layer.iter().map(|item| u32::from(item.order::<Unmetered>(&right[0], axis).is_lt()));
            assert!(lefts.windows(2).map(|pair| pair[1] - pair[0]).eq(is_left), "a wrong cascade");
        }
        let items = [left, right].concat();
        assert_eq!(node.span, [0, items.len() - 1].map(|end| items[end].point[axis]), "a wrong span");
        assert_same(&items, layer, axis);
        items
    }
}

impl<const K: usize> Part<K> for Layered<K> {
    fn new<M: Meter>(mut items: Vec<Item<K>>) -> Self {
        sort::<M, K>(&mut items, 0);
        let members: Vec<u32> = (0..items.len() as u32).collect();
        Self { root: build::<M, K>(&items, &members, 0).0, dead: vec![false; items.len()], items }
    }

    fn living<M: Meter>(&self) -> Vec<Item<K>> {
        M::entries(self.items.len());
        self.items.iter().zip(&self.dead).filter(|(_, dead)| !**dead).map(|(item, _)| *item).collect()
    }

    fn strike<M: Meter>(&mut self, item: &Item<K>) -> bool {
        let found = self.items.binary_search_by(|other| other.order::<M>(item, 0));
        found.is_ok_and(|position| !std::mem::replace(&mut self.dead[position], true))
    }

    fn search<M: Meter>(&self, window: &Rect<f64, K>, out: &mut Vec<u32>) {
        self.search_below::<M>(&self.root, 0, None, window, out);
    }

    fn check(&self) {
        assert_eq!(self.check_below(&self.root, 0), self.items);
    }
}
