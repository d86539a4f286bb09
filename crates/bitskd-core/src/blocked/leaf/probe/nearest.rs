//! The entries of one leaf that may be among the nearest, by their digits.
//!
//! The search keeps a *limit*: the greatest measure that can still be of use. It goes in *turns*, each a
//! set of blocks, and hands the entries within the limit to a [`Collector`].
//!
//! 1. The first turn has the nearest blocks, enough for the entries that are missing.
//! 2. If few are missing, the digits of the first block give a *guess* at the final limit. The next turn
//!    has all the blocks within the guess, and starts before any real point has been fetched.
//! 3. The collector now knows the true limit. If that is within the guess, the leaf is done. If not, as
//!    can happen among outliers, a second pass reads what lies between the two.
//! 4. Without a guess, turns go on until no unvisited block is within the limit.
//!
//! Copies of one point have one measure, so no limit can part them. Where the leaf is all ties, they also
//! have the same digits, and by those all copies beyond the number wanted are passed over.

use super::Probe;
use crate::blocked::leaf::select::margin;
use crate::coord::lesser;
use crate::kernel::{Bits, Job, Kernel, LANES, Reals, first_lanes};
use crate::trace::{self, Event};

/// The entries that a block is expected to have.
const BLOCK_LEN: usize = 48;

/// What a search wants, as it enters a leaf.
pub(crate) struct Demand {
    pub wanted: usize,
    /// How many more entries it needs before its worst key can shrink.
    pub missing: usize,
    /// The worst key that is still of use.
    pub max_key: f64,
    /// No entry of the leaf has a lesser key.
    pub min_key: f64,
    /// See [`Leaf::is_all_ties`](crate::blocked::leaf::Leaf::is_all_ties).
    pub is_all_ties: bool,
}

/// Measures the entries that the digits could not rule out, on their real coordinates.
pub(crate) trait Collector {
    /// Starts to fetch the real points of a block.
    fn prefetch(&self, block: usize);
    /// Takes some lanes of a block. It returns the worst key from before them, which waits for no memory.
    fn take(&mut self, block: usize, lanes: u64) -> f64;
    /// The worst key, made as low as it can be.
    fn tighten(&mut self) -> f64;
}

impl Probe<'_> {
    /// Hands `collector` at least every entry that it has a use for.
    #[inline(never)]
    pub fn search_nearest(&self, demand: &Demand, collector: &mut dyn Collector) {
        trace::note(Event::LeafByDigits, 1);
        self.backend.run(SearchLeaf { probe: self, demand, collector });
    }

    /// A measure for each block, in the order of their distances.
    #[inline(never)]
    pub fn block_order(&self) -> Reals {
        self.backend.run(BlockOrder(self))
    }

    /// The lanes of at least `count` of the nearest entries of a block, and usually of few more.
    #[inline(never)]
    pub fn nearest_lanes(&self, block: usize, count: usize) -> u64 {
        self.backend.run(NearestLanes { probe: self, block, count })
    }

    /// Of the `lanes` of a block, at most `most` with the same digits.
    #[inline(always)]
    fn limit_copies<V: Kernel>(&self, v: V, block: usize, mut lanes: u64, most: usize) -> u64 {
        let mut kept = 0;
        while let Some(lane) = Bits(lanes).next() {
            let mut equal = v.splat(0);
            for digits in self.block(block) {
                let digit = v.splat(digits.0[lane]);
                equal = v.min(equal, margin(v, (digit, digit), v.load(digits), v.load(digits)));
            }
            let copies = lanes & v.non_negative(equal);
            kept |= copies & first_lanes(Bits(copies).nth(most).unwrap_or(LANES));
            lanes &= !copies;
        }
        kept
    }

    /// If a block is all one point, the blocks of that same point which are not needed for `wanted` copies.
    #[inline(always)]
    fn spare_twins<V: Kernel>(&self, v: V, block: usize, wanted: usize) -> u64 {
        let mut equal = v.splat(0);
        for (min, max) in self.min.iter().zip(self.max) {
            let digit = v.splat(min.0[block % LANES]);
            equal = v.min(equal, margin(v, (digit, digit), v.load(min), v.load(max)));
        }
        let twins = v.non_negative(equal) & self.all_blocks();
        if twins >> block & 1 == 0 {
            return 0;
        }
        let mut spare = Bits(twins & !(1 << block));
        let mut copies = self.len(block);
        while copies < wanted
            && let Some(twin) = spare.next()
        {
            copies += self.len(twin);
        }
        spare.0
    }
}

#[derive(Clone, Copy)]
enum Pass {
    /// The first block is yet to give its guess.
    BeforeGuess,
    Guessed {
        guess: f32,
    },
    /// There was no guess, or one that proved too low. All measures up to `already_read` have been taken.
    Rest {
        already_read: Option<f32>,
    },
}

struct SearchLeaf<'a> {
    probe: &'a Probe<'a>,
    demand: &'a Demand,
    collector: &'a mut dyn Collector,
}

impl Job for SearchLeaf<'_> {
    type Output = ();

    /// The steps are those in the comment on this module.
    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let Self { probe, demand, collector } = self;
        let margins = probe.margins;
        let blocks = probe.measure_blocks(v);
        let mut limit = margins.outer_of_key(demand.max_key);
        let may_guess = (1..=BLOCK_LEN / 2).contains(&demand.missing);
        let mut pass = if may_guess { Pass::BeforeGuess } else { Pass::Rest { already_read: None } };
        // The blocks that are not spare copies, and those that this pass has yet to visit.
        let mut needed = probe.all_blocks();
        let mut unvisited = needed;

        let first_blocks = (demand.missing + demand.missing / 2).div_ceil(BLOCK_LEN).max(1);
        let mut turn = blocks.at_most(v, lesser(blocks.threshold(v, first_blocks), limit)) & needed;
        loop {
            unvisited &= !turn;
            for block in Bits(turn) {
                if blocks.0[block % LANES] > limit || needed >> block & 1 == 0 {
                    continue;
                }
                trace::note(Event::Block, 1);
                collector.prefetch(block);
                let entries = probe.measure_entries(v, block);
                if let Pass::BeforeGuess = pass {
                    let guess = margins.widened(entries.threshold(v, demand.missing));
                    limit = lesser(limit, guess);
                    pass = if guess < f32::INFINITY {
                        Pass::Guessed { guess }
                    } else {
                        Pass::Rest { already_read: None }
                    };
                }
                let mut lanes = entries.at_most(v, limit) & first_lanes(probe.len(block));
                if let Pass::Rest { already_read: Some(measure) } = pass {
                    lanes &= !entries.at_most(v, measure);
                }
                if demand.is_all_ties && lanes.count_ones() as usize > demand.wanted.min(BLOCK_LEN / 2) {
                    lanes = probe.limit_copies(v, block, lanes, demand.wanted);
                    needed &= !probe.spare_twins(v, block, demand.wanted);
                }
                trace::note(Event::Entry, lanes.count_ones() as usize);
                let max_key = collector.take(block, lanes);
                // From very far away, every entry has the leaf's own key, and only this can tell.
                if max_key < demand.min_key {
                    return;
                }
                limit = lesser(limit, margins.outer_of_key(max_key));
            }

            turn = match pass {
                Pass::Guessed { .. } => blocks.at_most(v, limit) & unvisited & needed,
                _ => 0,
            };
            if turn == 0 {
                limit = margins.outer_of_key(collector.tighten());
                if let Pass::Guessed { guess } = pass {
                    if limit <= guess {
                        return;
                    }
                    pass = Pass::Rest { already_read: Some(guess) };
                    unvisited = needed;
                }
                turn = blocks.at_most(v, limit) & unvisited & needed;
                if turn == 0 {
                    return;
                }
            }
            probe.prefetch_digits(turn);
        }
    }
}

struct BlockOrder<'a>(&'a Probe<'a>);

impl Job for BlockOrder<'_> {
    type Output = Reals;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Reals {
        self.0.measure_blocks(v)
    }
}

struct NearestLanes<'a> {
    probe: &'a Probe<'a>,
    block: usize,
    count: usize,
}

impl Job for NearestLanes<'_> {
    type Output = u64;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> u64 {
        let entries = self.probe.measure_entries(v, self.block);
        entries.at_most(v, entries.threshold(v, self.count))
    }
}
