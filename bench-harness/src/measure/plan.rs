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
    /// Up to 10M points, with more rounds and point sets, f32 and i32, and workloads that mix queries with updates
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

/// Rises whenever a preset stops measuring something, so that `compare` does not take that for a fault.
pub const EDITION: u32 = 2;

/// The points of the sweep, which measures how three operations scale with n.
pub const SWEPT_SHAPES: [Shape; 2] = [Shape::Uniform, Shape::Clustered];

/// An operation of the sweep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Swept {
    Query,
    Insert,
    Delete,
}

impl Swept {
    pub const ALL: [Self; 3] = [Self::Query, Self::Insert, Self::Delete];

    /// The operation of its timed rows.
    pub fn name(self) -> &'static str {
        ["query", "insert", "delete"][self as usize]
    }

    /// The operation of its counted rows, which have no part in the verdicts.
    pub fn counted_name(self) -> &'static str {
        ["sweep-query", "sweep-insert", "sweep-delete"][self as usize]
    }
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
    /// Whether it is a part of the sweep, and so has its boxes and updates counted as well.
    pub swept: bool,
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
            swept: false,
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
        let mut plan = self.sweep();
        plan.extend(self.real_sets());
        plan.extend(self.other_generated_sets());
        plan
    }

    /// The size of the large generated sets.
    fn top(self) -> usize {
        if self == Self::Smoke { 3000 } else { MILLION }
    }

    /// Uniform and clustered points at rising sizes, in two dimensions and in three.
    fn sweep(self) -> Vec<Scenario> {
        let sizes: &[usize] = match self {
            Self::Smoke => &[100, 300, 1000, 3000],
            _ => &[100, 300, 1000, 4000, 16_000, 64_000, 250_000, MILLION],
        };
        let mut plan = Vec::new();
        for k in [2, 3] {
            for shape in SWEPT_SHAPES {
                plan.extend(sizes.iter().filter_map(|&n| self.swept(shape, k, n)));
            }
        }
        if self == Self::Full {
            plan.extend(
                [4 * MILLION, 10 * MILLION].into_iter().filter_map(|n| self.swept(Shape::Uniform, 2, n)),
            );
        }
        plan
    }

    /// One set of the sweep, with all else that is measured on the same points.
    fn swept(self, shape: Shape, k: usize, n: usize) -> Option<Scenario> {
        let is_full = self == Self::Full;
        let is_uniform = shape == Shape::Uniform;
        let is_first = is_uniform && k == 2;
        let is_top = n == self.top();
        let is_also_sorted = n == 64_000 || is_top && self != Self::Default;
        let plain = Scenario {
            full: false,
            classics: is_full || is_first,
            paper: n < MILLION || is_full,
            updates: if is_also_sorted { &[Order::Random, Order::Sorted] } else { &[Order::Random] },
            swept: true,
            distances: is_uniform && [100, 16_000].contains(&n),
            ..Scenario::new(Source::Generated(shape), k, n)
        };
        if is_top && (is_first || self != Self::Default) {
            let has_extras = is_full || is_first && self == Self::Smoke;
            return Some(Scenario {
                full: true,
                paper: has_extras || self == Self::Smoke && k == 2,
                distances: is_uniform || is_full,
                pairs: true,
                batches: has_extras && is_uniform,
                moves: has_extras && (is_uniform || k == 2),
                bulk: has_extras && is_first,
                mixed: is_full && is_uniform,
                parallel: is_first,
                ..plain
            });
        }
        if k == 2 || is_full {
            return Some(plain);
        }
        // Where there is no sweep in three dimensions, the updates are still timed at two sizes.
        let updates_only = Scenario { boxes: false, swept: false, distances: false, paper: false, ..plain };
        [16_000, 64_000].contains(&n).then_some(updates_only)
    }

    fn real_sets(self) -> Vec<Scenario> {
        let is_full = self == Self::Full;
        let n = if self == Self::Smoke { 12_000 } else { MILLION };
        let both_orders: &[Order] = &[Order::Random, Order::File];
        let mut plan = vec![Scenario {
            updates: both_orders,
            distances: true,
            jobs: true,
            pairs: true,
            moves: self != Self::Default,
            bulk: self != Self::Default,
            mixed: is_full,
            ..Scenario::new(Source::Places, 2, n)
        }];
        if self != Self::Smoke {
            let updates = if is_full { both_orders } else { &[] };
            plan.push(Scenario {
                updates,
                jobs: true,
                paper: is_full,
                ..Scenario::new(Source::Flights, 3, n)
            });
        }
        if is_full {
            plan.push(Scenario::new(Source::Flights, 4, n));
        }
        plan
    }

    fn other_generated_sets(self) -> Vec<Scenario> {
        let is_full = self == Self::Full;
        let middle = if self == Self::Smoke { 3000 } else { 300_000 };
        let new = |shape: Shape, k: usize, n: usize| Scenario::new(Source::Generated(shape), k, n);
        let only_near = |shape: Shape, k: usize, n: usize| Scenario {
            boxes: false,
            full: false,
            distances: true,
            ..new(shape, k, n)
        };
        let thin =
            |shape: Shape| Scenario { boxes: true, paper: false, cubes: true, ..only_near(shape, 3, middle) };
        let job = |shape: Shape, k: usize| Scenario {
            distances: false,
            jobs: true,
            ..only_near(shape, k, middle * 2 / 3)
        };

        let mut plan = vec![job(Shape::Scan, 3), thin(Shape::Slab)];
        if self != Self::Default {
            let wide =
                |shape: Shape| Scenario { paper: is_full, distances: is_full, ..new(shape, 6, self.top()) };
            plan.extend(SWEPT_SHAPES.map(wide));
            plan.extend([thin(Shape::Unscaled), only_near(Shape::Features, 8, middle / 3)]);
        }
        if is_full {
            plan.extend([2, 3].into_iter().flat_map(|k| SWEPT_SHAPES.map(|shape| job(shape, k))));
            plan.push(thin(Shape::Corridor));
            plan.extend([Shape::Sphere, Shape::Curve, Shape::Tails].map(|shape| only_near(shape, 3, middle)));
            plan.push(only_near(Shape::Features, 16, middle / 3));
            plan.extend(["f32", "i32"].map(|coord| Scenario { coord, ..new(Shape::Uniform, 2, self.top()) }));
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

#[test]
fn the_sweep_has_five_sizes_of_both_kinds_of_points() {
    let sizes = |preset: Preset, shape: Shape, k: usize, has: fn(&Scenario) -> bool| {
        let is_swept = |scenario: &&Scenario| scenario.boxes && scenario.updates.contains(&Order::Random);
        let plan = preset.scenarios();
        let sets =
            plan.iter().filter(|scenario| scenario.source == Source::Generated(shape) && scenario.k == k);
        sets.filter(is_swept).filter(|scenario| scenario.n >= 1000 && scenario.swept && has(scenario)).count()
    };
    for shape in SWEPT_SHAPES {
        assert!(sizes(Preset::Default, shape, 2, |scenario| scenario.paper) >= 5);
        for k in [2, 3] {
            assert!(sizes(Preset::Full, shape, k, |scenario| scenario.paper && scenario.classics) >= 5);
        }
    }
    assert!(
        Preset::Default.scenarios().iter().any(|scenario| scenario.k == 3 && !scenario.updates.is_empty())
    );
}
