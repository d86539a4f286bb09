//! The BITS tree's skeleton: a height-balanced tree, threaded both ways, with a dummy node.
//!
//! It knows nothing of keys. A caller names the node before which a new one goes, and a node
//! keeps its link for life, so cross links and trie links survive every rotation and deletion.

use core::ops::{Index, IndexMut};

use super::arena::Arena;
use crate::meter::Meter;

/// The dummy node. The first and last nodes thread to it, it stands for an absent child, and the
/// root is its left child.
pub(crate) const DUMMY: u32 = 0;
pub(crate) const LEFT: usize = 0;
pub(crate) const RIGHT: usize = 1;

#[derive(Clone)]
struct Node<V> {
    children: [u32; 2],
    /// The inorder predecessor and successor.
    threads: [u32; 2],
    parent: u32,
    /// The height of the right subtree less that of the left.
    balance: i8,
    value: V,
}

#[derive(Clone)]
pub(crate) struct ThreadedTree<V> {
    nodes: Arena<Node<V>>,
}

/// What a subtree on `side` adds to its parent's balance by growing.
fn weight(side: usize) -> i8 {
    if side == LEFT { -1 } else { 1 }
}

impl<V> ThreadedTree<V> {
    pub fn new(dummy: V) -> Self {
        let mut nodes = Arena::new();
        nodes.add(Node {
            children: [DUMMY; 2],
            threads: [DUMMY; 2],
            parent: DUMMY,
            balance: 0,
            value: dummy,
        });
        Self { nodes }
    }

    pub fn root(&self) -> u32 {
        self.child(DUMMY, LEFT)
    }

    pub fn child(&self, node: u32, side: usize) -> u32 {
        self.nodes[node].children[side]
    }

    /// The inorder successor. That of the dummy is the first node.
    #[inline]
    pub fn next(&self, node: u32) -> u32 {
        self.nodes[node].threads[RIGHT]
    }

    /// The inorder predecessor. That of the dummy is the last node.
    #[inline]
    pub fn previous(&self, node: u32) -> u32 {
        self.nodes[node].threads[LEFT]
    }

    /// Adds a node just before `successor`, with no descent from the root.
    pub fn insert_before<M: Meter>(&mut self, successor: u32, value: V) -> u32 {
        M::tree_nodes(3);
        let predecessor = self.previous(successor);
        let (parent, side) = match self.child(successor, LEFT) {
            DUMMY => (successor, LEFT),
            _ => (predecessor, RIGHT),
        };
        let threads = [predecessor, successor];
        let node = self.nodes.add(Node { children: [DUMMY; 2], threads, parent, balance: 0, value });
        self.nodes[parent].children[side] = node;
        self.nodes[predecessor].threads[RIGHT] = node;
        self.nodes[successor].threads[LEFT] = node;

        let (mut above, mut side) = (parent, side);
        while above != DUMMY {
            M::climb();
            self.nodes[above].balance += weight(side);
            match self.nodes[above].balance {
                -1 | 1 => (above, side) = self.place_of(above),
                0 => break,
                _ => {
                    self.restore::<M>(above, side);
                    break;
                }
            }
        }
        node
    }

    /// Unlinks a node. If it has two children, its inorder successor takes its place.
    pub fn remove<M: Meter>(&mut self, node: u32) {
        M::tree_nodes(3);
        let Node { children: [left, right], threads: [predecessor, successor], .. } = self.nodes[node];
        self.nodes[predecessor].threads[RIGHT] = successor;
        self.nodes[successor].threads[LEFT] = predecessor;

        let leaving = if left != DUMMY && right != DUMMY { successor } else { node };
        let (mut above, mut side) = self.place_of(leaving);
        let only_child = self.child(leaving, LEFT).max(self.child(leaving, RIGHT));
        self.attach(above, side, only_child);
        if leaving != node {
            let (parent, place) = self.place_of(node);
            self.attach(parent, place, leaving);
            self.attach(leaving, LEFT, self.child(node, LEFT));
            self.attach(leaving, RIGHT, self.child(node, RIGHT));
            self.nodes[leaving].balance = self.nodes[node].balance;
            if above == node {
                above = leaving;
            }
        }
        self.nodes.release(node);

        while above != DUMMY {
            M::climb();
            self.nodes[above].balance -= weight(side);
            if self.nodes[above].balance.abs() == 2 {
                above = self.restore::<M>(above, 1 - side);
            }
            if self.nodes[above].balance != 0 {
                break;
            }
            (above, side) = self.place_of(above);
        }
    }

    /// The parent of a node, and the side on which it hangs.
    fn place_of(&self, node: u32) -> (u32, usize) {
        let parent = self.nodes[node].parent;
        (parent, if self.child(parent, LEFT) == node { LEFT } else { RIGHT })
    }

    fn attach(&mut self, parent: u32, side: usize, child: u32) {
        self.nodes[parent].children[side] = child;
        if child != DUMMY {
            self.nodes[child].parent = parent;
        }
    }

    /// Makes the single or double rotation for a node that is two too heavy on `side`.
    /// Returns the new root of its subtree.
    fn restore<M: Meter>(&mut self, node: u32, side: usize) -> u32 {
        let child = self.child(node, side);
        if self.nodes[child].balance == -weight(side) {
            self.rotate::<M>(child, 1 - side);
        }
        self.rotate::<M>(node, side)
    }

    /// Lifts the child on `side` above `node`. The inorder sequence, and so every thread, stays.
    fn rotate<M: Meter>(&mut self, node: u32, side: usize) -> u32 {
        M::tree_nodes(3);
        let (child, (parent, place)) = (self.child(node, side), self.place_of(node));
        self.attach(node, side, self.child(child, 1 - side));
        self.attach(child, 1 - side, node);
        self.attach(parent, place, child);

        let sign = weight(side);
        let (upper, lower) = (self.nodes[node].balance * sign, self.nodes[child].balance * sign);
        let sunk = upper - 1 - lower.max(0);
        self.nodes[node].balance = sunk * sign;
        self.nodes[child].balance = (lower - 1 + sunk.min(0)) * sign;
        child
    }

    /// Checks the balance, the parents and the threads, and returns the nodes in order.
    #[cfg(feature = "unstable-internals")]
    pub fn check(&self) -> alloc::vec::Vec<u32> {
        fn height<V>(tree: &ThreadedTree<V>, node: u32, parent: u32, order: &mut alloc::vec::Vec<u32>) -> i8 {
            if node == DUMMY {
                return 0;
            }
            assert_eq!(tree.nodes[node].parent, parent, "a wrong parent");
            let left = height(tree, tree.child(node, LEFT), node, order);
            order.push(node);
            let right = height(tree, tree.child(node, RIGHT), node, order);
            assert_eq!(tree.nodes[node].balance, right - left, "a stale balance");
            assert!((right - left).abs() <= 1, "a node out of balance");
            1 + left.max(right)
        }
        let mut order = alloc::vec::Vec::new();
        height(self, self.root(), DUMMY, &mut order);
        assert_eq!(order.len() + 1, self.nodes.len(), "a leaked node");
        let mut previous = DUMMY;
        for &node in order.iter().chain(&[DUMMY]) {
            assert_eq!((self.next(previous), self.previous(node)), (node, previous), "a wrong thread");
            previous = node;
        }
        order
    }
}

impl<V> Index<u32> for ThreadedTree<V> {
    type Output = V;

    #[inline]
    fn index(&self, node: u32) -> &V {
        &self.nodes[node].value
    }
}

impl<V> IndexMut<u32> for ThreadedTree<V> {
    #[inline]
    fn index_mut(&mut self, node: u32) -> &mut V {
        &mut self.nodes[node].value
    }
}
