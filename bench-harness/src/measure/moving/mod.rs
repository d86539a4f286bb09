//! Timing whole jobs in which the points change at every step: a `simulation` beside a `grid`, and a robot's `map`.

mod grid;
mod map;
mod simulation;

use anyhow::Result;

use super::Settings;
use super::fixture::Sink;
use super::plan::{Preset, SWEPT_SHAPES};

pub fn measure(settings: &Settings, sink: &mut Sink<'_>) -> Result<()> {
    let (crowds, scan_len): (&[usize], usize) = match settings.preset {
        Preset::Smoke => (&[2000], 50),
        Preset::Default => return Ok(()),
        Preset::Full => (&[2000, 15_000, 100_000], 4000),
    };
    for shape in SWEPT_SHAPES {
        for &agents in crowds {
            sink(simulation::measure::<2>(settings, shape, agents))?;
            sink(simulation::measure::<3>(settings, shape, agents))?;
        }
    }
    sink(map::measure(settings, scan_len))
}
