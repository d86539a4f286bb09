//! The entries of one leaf that lie in a ball, by their digits.
//!
//! Blocks that the ball covers are taken whole. In those that it cuts, digits settle all entries but the
//! few that lie within a digit of its surface. There are two steps, so that the blocks of several
//! leaves can be fetched between them.

use super::Probe;
use crate::blocked::leaf::Selection;
use crate::kernel::{Bits, Job, Kernel, LANES, first_lanes};
use crate::trace::{self, Event};

/// A search of one leaf that has got as far as its blocks.
#[derive(Clone, Copy)]
pub(crate) struct BallPlan {
    inner: f32,
    outer: f32,
    whole: u64,
    cut: u64,
}

impl BallPlan {
    /// The blocks that may have something inside.
    #[inline(always)]
    pub fn blocks(&self) -> u64 {
        self.whole | self.cut
    }
}

/// Given a block and some of its lanes, returns those that are inside by their real coordinates.
type Settle<'s> = &'s dyn Fn(usize, u64) -> u64;

impl Probe<'_> {
    /// Finds the blocks that meet a ball, and starts to fetch the digits of those that it cuts.
    #[inline(never)]
    pub fn plan_ball(&self, radius: f64) -> BallPlan {
        trace::note(Event::LeafByDigits, 1);
        self.backend.run(PlanBall { probe: self, radius })
    }

    #[inline(never)]
    pub fn select_ball(&self, plan: &BallPlan, settle: Settle<'_>, out: &mut Selection) {
        out.whole = plan.whole;
        out.partial = 0;
        if plan.cut != 0 {
            self.backend.run(SelectBall { probe: self, plan, settle, out });
        }
    }
}

struct PlanBall<'a> {
    probe: &'a Probe<'a>,
    radius: f64,
}

impl Job for PlanBall<'_> {
    type Output = BallPlan;

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> BallPlan {
        let Self { probe, radius } = self;
        let inner = probe.margins.inner(radius);
        let outer = probe.margins.outer(radius);
        let [whole, met] = probe.classify_blocks(v, inner, outer);
        probe.prefetch_digits(met & !whole);
        BallPlan { inner, outer, whole, cut: met & !whole }
    }
}

struct SelectBall<'a> {
    probe: &'a Probe<'a>,
    plan: &'a BallPlan,
    settle: Settle<'a>,
    out: &'a mut Selection,
}

impl Job for SelectBall<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let Self { probe, plan, settle, out } = self;
        trace::note(Event::Block, plan.cut.count_ones() as usize);
        let mut partial = 0;
        for block in Bits(plan.cut) {
            let measures = probe.measure_entries(v, block);
            let mut inside = measures.at_most(v, plan.inner);
            let unsure = measures.at_most(v, plan.outer) & !inside & first_lanes(probe.len(block));
            if unsure != 0 {
                inside |= settle(block, unsure);
            }
            out.lanes[block % LANES] = inside;
            partial |= u64::from(inside != 0) << block;
        }
        out.partial = partial;
    }
}
