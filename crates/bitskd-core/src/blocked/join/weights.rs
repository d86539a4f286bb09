//! The weights of entries and of queries, summed in advance for the [`histogram`](super::histogram).

use alloc::vec::Vec;

use super::blocks::{BlockTable, LeafRef};
use crate::blocked::directory::Root;
use crate::coord::Coord;
use crate::kernel::{LANES, PACKET};

/// The weights of a tree's entries, and their sums.
pub(crate) struct Weights<'a, C, T, const K: usize> {
    /// `None` if every weight is 1. The sums are then lengths, and a few queries pay for no pass
    /// over the tree.
    table: Option<BlockTable<'a, C, T, K>>,
    /// By block and lane.
    entries: Vec<[f64; LANES]>,
    blocks: Vec<f64>,
    /// At the number of each leaf's first block.
    leaves: Vec<f64>,
    pub total: f64,
}

/// The weights of one leaf's blocks and entries. Both lists are empty if every weight is 1.
pub(super) struct LeafWeights<'w> {
    pub total: f64,
    pub blocks: &'w [f64],
    pub entries: &'w [[f64; LANES]],
}

impl<'a, C: Coord, T, const K: usize> Weights<'a, C, T, K> {
    pub fn new(root: &'a Root<C, T, K>, weight: Option<&dyn Fn(&T) -> f64>) -> Self {
        let mut entries = Vec::new();
        let mut blocks = Vec::<f64>::new();
        let Some(weight) = weight else {
            return Self { table: None, entries, blocks, leaves: Vec::new(), total: root.len() as f64 };
        };
        let table = BlockTable::new(root);
        let mut leaves = alloc::vec![0.0; table.len()];
        for (number, block) in table.blocks().enumerate() {
            let mut weights = [0.0; LANES];
            weights.iter_mut().zip(block.payloads).for_each(|(slot, payload)| *slot = weight(payload));
            entries.push(weights);
            blocks.push(weights.iter().sum());
            leaves[number - block.index] += blocks[number];
        }
        Self { table: Some(table), total: blocks.iter().sum(), entries, blocks, leaves }
    }

    pub(super) fn of_leaf(&self, leaf: LeafRef<'a, C, T, K>) -> LeafWeights<'_> {
        let Some(first) = self.table.as_ref().map(|table| table.first_block(leaf)) else {
            return LeafWeights { total: leaf.len() as f64, blocks: &[], entries: &[] };
        };
        LeafWeights {
            total: self.leaves[first],
            blocks: &self.blocks[first..],
            entries: &self.entries[first..],
        }
    }
}

/// The weights of a tile's queries, by position.
pub(super) struct TileWeights {
    pub weights: [f64; LANES],
    pub total: f64,
    is_uniform: bool,
    /// For each packet, the sum of each set of its lanes. Empty until it is needed.
    subsets: Vec<[f64; 1 << PACKET]>,
}

impl TileWeights {
    pub fn new() -> Self {
        Self { weights: [0.0; LANES], total: 0.0, is_uniform: true, subsets: Vec::new() }
    }

    pub fn set(&mut self, weights: impl Iterator<Item = f64>) {
        self.total = 0.0;
        self.is_uniform = true;
        for (slot, weight) in self.weights.iter_mut().zip(weights) {
            *slot = weight;
            self.total += weight;
            self.is_uniform &= weight == 1.0;
        }
        self.subsets.clear();
    }

    /// The weight of the queries at these positions.
    #[inline(always)]
    pub fn sum(&mut self, positions: u64) -> f64 {
        if self.is_uniform {
            return positions.count_ones().into();
        }
        if self.subsets.is_empty() {
            self.tabulate();
        }
        let (bytes, subsets) = (positions.to_le_bytes(), &self.subsets[..LANES / PACKET]);
        let pair = |first: usize| {
            subsets[first][usize::from(bytes[first])] + subsets[first + 1][usize::from(bytes[first + 1])]
        };
        (pair(0) + pair(2)) + (pair(4) + pair(6))
    }

    #[cold]
    fn tabulate(&mut self) {
        self.subsets.resize(LANES / PACKET, [0.0; 1 << PACKET]);
        for (sums, weights) in self.subsets.iter_mut().zip(self.weights.chunks(PACKET)) {
            for (lane, weight) in weights.iter().enumerate() {
                let (without, with) = sums.split_at_mut(1 << lane);
                with.iter_mut().zip(without).for_each(|(with, without)| *with = *without + weight);
            }
        }
    }
}
