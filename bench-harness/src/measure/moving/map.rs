//! A robot's map: each frame asks the nearest of a new scan, inserts that, and drops what is left behind.
//!
//! The robot drives along the first axis of a corridor, and sees its floor and both walls.

use std::time::{Duration, Instant};

use bitskd_adapter::Declined;
use bitskd_catalogue::{Entry, Index, Role};
use rand::RngExt;

use crate::measure::Settings;
use crate::measure::benchmark::{Attempt, Contender, Sample, benchmark, verify};
use crate::measure::distance::nearest_of_each;
use crate::rows::{Metric, Row, Suite};
use crate::workload::balls::distance_squared;
use crate::workload::points::Points;
use crate::workload::{Random, random};

const NEIGHBOURS: usize = 5;
const FRAMES: usize = 100;
/// In metres: the way of one frame, how far a scan reaches, and how much of the map is kept behind the robot.
const ADVANCE: f64 = 0.5;
const REACH: f64 = 10.0;
const KEPT: f64 = 20.0;
/// The queries of a frame whose answers are checked.
const CHECKED: usize = 16;

struct Frame {
    scan: Points,
    first_id: u32,
    /// For the first queries, the least squared distances.
    nearest: Vec<Vec<f64>>,
    /// The window that is dropped, and the ids in it.
    behind: [f64; 6],
    dropped: Vec<u32>,
}

/// The time is for each point of a scan. A library with no call to remove a box is told which points are in it.
pub(super) fn measure(settings: &Settings, scan_len: usize) -> Vec<Row> {
    let rng = &mut random(settings.seed, "robot");
    let values = (0..=FRAMES).flat_map(|frame| scan(frame as f64 * ADVANCE, scan_len, rng)).collect();
    let all = &Points::new("robot", 3, values);
    let first = &all.pick(&Vec::from_iter(0..scan_len as u32));
    let frames = &frames(all, scan_len);
    let base = Row {
        suite: Suite::Time,
        data: all.name.clone(),
        coord: "f64".into(),
        k: 3,
        n: all.len(),
        target: NEIGHBOURS,
        ..Row::default()
    };
    let contender = |entry: Entry| {
        Contender::new([base.of(entry.name, "map", Metric::Ns)], move || {
            let mut index = entry.dynamic.ok_or(Declined::Unsupported)?(first.coordinates())?;
            let mut spent = Duration::ZERO;
            for frame in frames {
                let start = Instant::now();
                let ids = nearest_of_each(&mut *index, &frame.scan, NEIGHBOURS)?;
                index.insert_all(frame.scan.coordinates(), frame.first_id)?;
                let dropped = drop_behind(&mut *index, frame, all)?;
                spent += start.elapsed();
                verify(dropped == frame.dropped.len(), "it dropped other points than were left behind")?;
                verify(are_nearest(frame, all, &ids), "an answer differs from the scan's")?;
            }
            Ok([Sample::each(spent.as_nanos() as f64, FRAMES * scan_len)])
        })
    };
    let enters = |entry: &Entry| matches!(entry.role, Role::Shaped | Role::Peer);
    let contenders = settings.entries(3).into_iter().filter(enters).map(contender).collect();
    benchmark(contenders, &settings.preset.budget())
}

fn drop_behind(index: &mut dyn Index, frame: &Frame, all: &Points) -> Attempt<usize> {
    if let Ok(count) = index.remove_in(&frame.behind) {
        return Ok(count);
    }
    frame.dropped.iter().map(|&id| Ok(usize::from(index.remove(all.get(id), id)?))).sum()
}

fn are_nearest(frame: &Frame, all: &Points, ids: &[u32]) -> bool {
    let answers = frame.scan.iter().zip(ids.chunks(NEIGHBOURS));
    let squares = answers
        .map(|(query, ids)| Vec::from_iter(ids.iter().map(|&id| distance_squared(all.get(id), query))));
    ids.len() == NEIGHBOURS * frame.scan.len() && squares.take(CHECKED).eq(frame.nearest.iter().cloned())
}

/// The coordinates of a scan from `position`, which is denser near the robot.
fn scan(position: f64, len: usize, rng: &mut Random) -> Vec<f64> {
    let point = |_| {
        let along = position + REACH * (rng.random::<f64>() - rng.random::<f64>());
        let across: f64 = rng.random();
        let noise = rng.random_range(-0.02..0.02);
        match rng.random_range(0..3) {
            0 => [along, 6.0 * across - 3.0, noise],
            1 => [along, noise - 3.0, 4.0 * across],
            _ => [along, noise + 3.0, 4.0 * across],
        }
    };
    (0..len).flat_map(point).collect()
}

/// Plays the frames on a plain list.
fn frames(all: &Points, scan_len: usize) -> Vec<Frame> {
    let mut kept = Vec::from_iter(0..scan_len as u32);
    let frame = |number: usize| {
        let first_id = (number * scan_len) as u32;
        let ids = Vec::from_iter(first_id..first_id + scan_len as u32);
        let scan = all.pick(&ids);
        let nearest = |query: &[f64]| {
            let mut squares = Vec::from_iter(kept.iter().map(|&id| distance_squared(all.get(id), query)));
            let mut least = squares.select_nth_unstable_by(NEIGHBOURS, f64::total_cmp).0.to_vec();
            least.sort_unstable_by(f64::total_cmp);
            least
        };
        let nearest = scan.iter().take(CHECKED).map(nearest).collect();
        kept.extend(ids);
        let end = number as f64 * ADVANCE - KEPT;
        let dropped = kept.extract_if(.., |id| all.get(*id)[0] <= end).collect();
        Frame { scan, first_id, nearest, behind: [-1e3, -1e3, -1e3, end, 1e3, 1e3], dropped }
    };
    (1..=FRAMES).map(frame).collect()
}
