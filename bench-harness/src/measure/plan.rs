//! What each preset measures.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::workload::points::{Order, Shape};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Preset {
    /// Small sizes, in seconds
    Smoke,
    /// Up to 1M points, in about three minutes
    #[default]
    Default,
    /// Up to 10M points, with more rounds, f32 and i32, and a mixed workload
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Generated(Shape),
    Places,
    Flights,
    /// The file of `--data`.
    Own,
}

/// A point set, and what is timed on it beyond its build and its boxes.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    pub source: Source,
    pub k: usize,
    /// Real data is thinned to at most this.
    pub n: usize,
    pub coord: &'static str,
    /// A full scenario has every window size, strips and partial matches on each axis, and each
    /// form and kernel of the tuned tree. The others only show how costs grow with n.
    pub full: bool,
    /// Whether the other structures of Table 1 take part.
    pub classics: bool,
    /// Whether the paper's tree does. At a million points, each build of it takes seconds.
    pub paper: bool,
    pub updates: &'static [Order],
    /// Nearest neighbours, balls and moves.
    pub extras: bool,
    pub mixed: bool,
    pub parallel: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub rounds: usize,
    /// An index starts no further round of a cell once it has spent this on it.
    pub cell: Duration,
    /// An index that needs longer to answer all the windows once gets only the first of them.
    pub pass: Duration,
    /// Inserting all the points may take this long for each million, and at least this long.
    pub growth: Duration,
    /// Bytes for one index. A larger one is skipped beforehand.
    pub memory: f64,
    /// Scales the number of windows.
    pub windows: f64,
}

pub const WINDOW_SIZES: [usize; 4] = [10, 100, 1000, 10_000];
/// The hits of a strip, and of a box where there is only one size.
pub const TYPICAL_HITS: usize = 100;

const MILLION: usize = 1_000_000;

impl Scenario {
    fn new(source: Source, k: usize, n: usize) -> Self {
        Self {
            source,
            k,
            n,
            coord: "f64",
            full: true,
            classics: false,
            paper: true,
            updates: &[],
            extras: false,
            mixed: false,
            parallel: false,
        }
    }
}

impl Preset {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn budget(self) -> Budget {
        let millis = Duration::from_millis;
        match self {
            Self::Smoke => Budget {
                rounds: 3,
                cell: millis(20),
                pass: millis(2),
                growth: millis(20_000),
                memory: 6e7,
                windows: 0.02,
            },
            Self::Default => Budget {
                rounds: 5,
                cell: millis(350),
                pass: millis(30),
                growth: millis(5000),
                memory: 1.3e9,
                windows: 1.0,
            },
            Self::Full => Budget {
                rounds: 9,
                cell: millis(1800),
                pass: millis(50),
                growth: millis(8000),
                memory: 1.3e9,
                windows: 1.0,
            },
        }
    }

    pub fn scenarios(self) -> Vec<Scenario> {
        use Order::{File, Random, Sorted};
        let [uniform, clustered] = [Shape::Uniform, Shape::Clustered].map(Source::Generated);
        let (is_full, new) = (self == Self::Full, Scenario::new);
        let (sweep, top, real): (&[usize], _, _) = match self {
            Self::Smoke => (&[300, 1000], 3000, 12_000),
            _ => (&[1000, 4000, 16_000, 64_000, 250_000], MILLION, MILLION),
        };
        let growing =
            |n: usize| Scenario { full: false, classics: true, updates: &[Random], ..new(uniform, 2, n) };
        let mut plan: Vec<Scenario> = sweep.iter().copied().map(growing).collect();
        let both: &[Order] = &[Random, Sorted];
        plan.extend([
            Scenario {
                full: true,
                updates: both,
                extras: true,
                mixed: is_full,
                parallel: true,
                ..growing(top)
            },
            Scenario {
                updates: if is_full { both } else { &[Random] },
                extras: is_full,
                mixed: is_full,
                ..new(uniform, 3, top)
            },
            new(uniform, 6, top),
            Scenario { updates: if is_full { both } else { &[] }, extras: is_full, ..new(clustered, 2, top) },
            Scenario { updates: if is_full { both } else { &[] }, paper: is_full, ..new(clustered, 3, top) },
            Scenario { paper: is_full, ..new(clustered, 6, top) },
            Scenario {
                updates: &[Random, File],
                extras: true,
                mixed: is_full,
                ..new(Source::Places, 2, real)
            },
        ]);
        if self != Self::Smoke {
            plan.push(Scenario { updates: &[Random, File], ..new(Source::Flights, 3, real) });
            plan.push(new(Source::Flights, 4, real));
        }
        if is_full {
            plan.extend(["f32", "i32"].map(|coord| Scenario { coord, ..new(uniform, 2, top) }));
            plan.extend([4 * MILLION, 10 * MILLION].map(growing));
        }
        plan
    }

    /// The scenario for the user's own points. Only `smoke` thins them.
    pub fn own(self, k: usize, n: usize) -> Scenario {
        let n = if self == Self::Smoke { n.min(20_000) } else { n };
        Scenario {
            updates: &[Order::Random, Order::File],
            mixed: self == Self::Full,
            ..Scenario::new(Source::Own, k, n)
        }
    }

    /// The powers of two at which a structure's steps are counted, and the last at which its
    /// updates are. Range trees stop early because each point is stored so often. The tuned tree
    /// starts late because one of its leaves holds thousands.
    pub fn doublings(self, structure: &str, k: usize) -> (RangeInclusive<u32>, u32) {
        let nests = structure.contains("range");
        let more = u32::from(self == Self::Full);
        match (self, structure == crate::indexes::TUNED, nests, k) {
            (Self::Smoke, true, ..) => (12..=13, 13),
            (Self::Smoke, ..) => (7..=8, 8),
            (_, true, ..) => (10..=20, 20),
            (_, _, false, _) => (4..=16 + more, 15 + more),
            (_, _, true, 2) => (4..=16 + more, 13 + more),
            (_, _, true, _) => (3..=13 + more, 11 + more),
        }
    }
}
