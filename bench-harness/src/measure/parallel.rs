//! Timing the tuned tree's `rayon` feature against the same work on one thread, in two dimensions.

use std::time::Instant;

use bitskd_adapter::{Declined, numbered};
use bitskd_core::{BlockedBitsTree, Window};
use rayon::prelude::*;

use super::benchmark::{Contender, Sample, verify};
use super::fixture::Fixture;
use crate::indexes::TUNED;
use crate::rows::{Metric, Row};
use crate::workload::oracle::Digest;

/// The batch is the typical windows this many times over, to dwarf the waking of the threads.
const REPEATS: usize = 8;

pub(super) fn measure(fixture: &Fixture<'_>) -> Vec<Row> {
    let points = fixture.points.values.as_chunks::<2>().0;
    let windows: Vec<_> = fixture.typical.iter().map(|w| Window::new([w[0], w[1]], [w[2], w[3]])).collect();
    let windows = &windows.repeat(REPEATS);
    let contender = |(variant, parallel): (&str, bool)| {
        let base = Row { variant: variant.into(), ..fixture.base.clone() };
        Contender::new(
            ["rayon-build", "rayon-query"].map(|operation| base.of(TUNED, operation, Metric::Ns)),
            move || {
                let start = Instant::now();
                let tree = if parallel {
                    BlockedBitsTree::par_from_entries(points.par_iter().copied().zip(0..points.len() as u32))
                } else {
                    BlockedBitsTree::from_entries(numbered(points))
                };
                let (build, tree) = (Sample::since(start, points.len()), tree.map_err(Declined::because)?);

                let batch = if parallel { tree.batch().parallel() } else { tree.batch() };
                let start = Instant::now();
                let answers = batch.range(windows);
                let query = Sample::since(start, windows.len());
                let digests = answers.iter().map(|ids| Digest::of(ids.iter().copied()));
                verify(
                    digests.eq(fixture.typical.answers.repeat(REPEATS)),
                    "an answer differs from the scan's",
                )?;
                Ok([build, query])
            },
        )
    };
    fixture.benchmark([("serial", false), ("parallel", true)].map(contender).into())
}
