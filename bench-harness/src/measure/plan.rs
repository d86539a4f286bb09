//! What each preset measures.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::indexes::TUNED;
use crate::workload::points::{Order, Shape};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Preset {
    /// Small sizes, in seconds
    Smoke,
    /// Up to 1M points, in a few minutes
    #[default]
    Default,
    /// Up to 10M points, with more rounds and point sets, f32 and i32, and a mixed workload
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

/// A point set, and what is timed on it.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    pub source: Source,
    pub k: usize,
    /// Real data is thinned to at most this.
    pub n: usize,
    pub coord: &'static str,
    /// Builds and boxes.
    pub boxes: bool,
    /// A full scenario has every window size, strips and partial matches on each axis, and each
    /// form and kernel of the tuned tree. The others only show how costs grow with n.
    pub full: bool,
    /// Whether the other structures of Table 1 take part.
    pub classics: bool,
    /// Whether the paper's tree does. At a million points, each build of it takes seconds.
    pub paper: bool,
    pub updates: &'static [Order],
    /// Nearest neighbours and balls, and with them the next three.
    pub distances: bool,
    pub batches: bool,
    pub pairs: bool,
    /// Windows with one side on all axes, whatever their spreads.
    pub cubes: bool,
    /// A build together with a batch of nearest neighbours.
    pub jobs: bool,
    pub moves: bool,
    pub bulk: bool,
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

pub const BALL_SIZES: [usize; 2] = [60, 1000];
/// Up to this many points, a set that is not timed in full gets small boxes as well.
pub const SMALL: usize = 100_000;

const MILLION: usize = 1_000_000;

impl Scenario {
    fn new(source: Source, k: usize, n: usize) -> Self {
        Self {
            source,
            k,
            n,
            coord: "f64",
            boxes: true,
            full: true,
            classics: false,
            paper: true,
            updates: &[],
            distances: false,
            batches: false,
            pairs: false,
            cubes: false,
            jobs: false,
            moves: false,
            bulk: false,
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
                rounds: 7,
                cell: millis(1200),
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
        let (sweep, top, real, middle): (&[usize], _, _, _) = match self {
            Self::Smoke => (&[100, 300, 1000], 3000, 12_000, 3000),
            _ => (&[100, 300, 1000, 4000, 16_000, 64_000, 250_000], MILLION, MILLION, 300_000),
        };
        let growing =
            |n: usize| Scenario { full: false, classics: true, updates: &[Random], ..new(uniform, 2, n) };
        let near = |scenario: Scenario| Scenario { distances: true, ..scenario };
        let only_near = |shape: Shape, k: usize, n: usize| Scenario {
            boxes: false,
            full: false,
            ..near(new(Source::Generated(shape), k, n))
        };
        let thin =
            |shape: Shape| Scenario { boxes: true, paper: false, cubes: true, ..only_near(shape, 3, middle) };
        let job = |shape: Shape, k: usize| Scenario {
            distances: false,
            jobs: true,
            ..only_near(shape, k, middle * 2 / 3)
        };
        let orders: &[Order] = if self == Self::Default { &[Random] } else { &[Random, Sorted] };
        let more_updates = if is_full { orders } else { &[] };

        let mut plan: Vec<Scenario> =
            sweep.iter().map(|&n| Scenario { distances: [100, 16_000].contains(&n), ..growing(n) }).collect();
        plan.extend([
            Scenario {
                full: true,
                paper: self != Self::Default,
                updates: orders,
                batches: self != Self::Default,
                pairs: true,
                moves: self != Self::Default,
                bulk: self != Self::Default,
                mixed: is_full,
                parallel: true,
                ..near(growing(top))
            },
            Scenario {
                updates: &[Random, File],
                jobs: true,
                pairs: true,
                moves: true,
                bulk: true,
                mixed: is_full,
                ..near(new(Source::Places, 2, real))
            },
            job(Shape::Scan, 3),
            thin(Shape::Slab),
        ]);
        if self != Self::Default {
            let large = |source: Source, k: usize| Scenario { paper: is_full, ..new(source, k, top) };
            plan.extend([
                Scenario {
                    updates: more_updates,
                    batches: is_full,
                    pairs: true,
                    moves: is_full,
                    mixed: is_full,
                    ..near(large(uniform, 3))
                },
                Scenario {
                    updates: more_updates,
                    distances: is_full,
                    pairs: true,
                    moves: is_full,
                    ..large(clustered, 2)
                },
                Scenario { updates: more_updates, distances: is_full, pairs: true, ..large(clustered, 3) },
                Scenario { distances: is_full, ..large(uniform, 6) },
                Scenario { distances: is_full, ..large(clustered, 6) },
                thin(Shape::Unscaled),
                only_near(Shape::Features, 8, middle / 3),
            ]);
        }
        if self != Self::Smoke {
            let updates: &[Order] = if is_full { &[Random, File] } else { &[] };
            plan.push(Scenario { updates, jobs: true, ..new(Source::Flights, 3, real) });
        }
        if is_full {
            plan.push(new(Source::Flights, 4, real));
            plan.extend([100, 10_000].map(|n| Scenario { boxes: true, ..only_near(Shape::Uniform, 3, n) }));
            plan.extend([2, 3].into_iter().flat_map(|k| [job(Shape::Uniform, k), job(Shape::Clustered, k)]));
            plan.push(thin(Shape::Corridor));
            plan.extend([Shape::Sphere, Shape::Curve, Shape::Tails].map(|shape| only_near(shape, 3, middle)));
            plan.push(only_near(Shape::Features, 16, middle / 3));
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
            distances: true,
            // Our call for batches is compiled only up to three dimensions.
            jobs: k <= 3,
            pairs: true,
            cubes: true,
            mixed: self == Self::Full,
            ..Scenario::new(Source::Own, k, n)
        }
    }

    /// Where a structure's steps are counted. The default and the full preset count alike, so that
    /// they reach the same verdicts. Range trees stop early because each point is stored so often,
    /// and the Range DSL's updates earlier still, because each doubling makes them four times as dear.
    /// The tuned tree starts late because one of its leaves holds thousands.
    pub fn doublings(self, structure: &str, k: usize) -> Doublings {
        let (loaded, last_updated) = match (structure, k) {
            (TUNED, _) if self == Self::Smoke => (12..=13, 13),
            _ if self == Self::Smoke => (7..=8, 8),
            (TUNED, _) => (10..=20, 21),
            ("range-dsl", 3) => (3..=14, 12),
            ("range" | "layered-range", 3) => (3..=13, 13),
            ("range" | "layered-range" | "range-dsl", _) => (4..=16, 14),
            _ => (4..=16, 16),
        };
        Doublings { updated: *loaded.start()..=last_updated, loaded }
    }
}

/// The powers of two at which a structure is counted.
#[derive(Clone, Debug)]
pub struct Doublings {
    /// Its bulk load, its memory and its searches.
    pub loaded: RangeInclusive<u32>,
    /// Its updates. At the powers that are in `loaded` too, so are its searches after them.
    pub updated: RangeInclusive<u32>,
}

impl Doublings {
    pub fn all(&self) -> RangeInclusive<u32> {
        *self.loaded.start()..=*self.loaded.end().max(self.updated.end())
    }
}
