//! `measurements.csv`: the only thing that passes from measuring to reporting.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

pub const FILE_NAME: &str = "measurements.csv";
/// The version of the result folder. It is the first row, and must stay readable as one.
/// Every later release must go on reading `tests/data/format-1`.
pub const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Suite {
    /// A fact about the run: its name is in `variant` and its text in `note`.
    #[default]
    Meta,
    Time,
    Count,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Metric {
    #[default]
    #[serde(rename = "")]
    None,
    /// For each operation or, in a build, for each point.
    Ns,
    P999Ns,
    MaxNs,
    /// For each point.
    Bytes,
    /// For each operation or, in a build, for each point.
    Steps,
    MaxSteps,
    /// The most nodes that one update climbed to restore a tree's balance. Only runs without the
    /// columns for each kind of step have it.
    MaxClimbs,
    /// 1 + t_1 + ... + t_k, worked out from the points.
    Prefixes,
}

impl Metric {
    /// Whether it is about the costliest of many updates.
    pub fn is_costliest(self) -> bool {
        matches!(self, Self::MaxSteps | Self::MaxClimbs)
    }

    pub fn name(self) -> &'static str {
        ["", "ns", "p999-ns", "max-ns", "bytes", "steps", "max-steps", "max-climbs", "prefixes"]
            [self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    #[default]
    Ok,
    Unsupported,
    /// Not tried, because it would pass a budget.
    Skipped,
    Timeout,
    Refused,
    Panicked,
    Wrong,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// What a counted step touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StepKind {
    TrieNode,
    TreeNode,
    Entry,
    /// A node on the way back up from an update, where balance is restored.
    Climb,
}

impl StepKind {
    pub const ALL: [Self; 4] = [Self::TrieNode, Self::TreeNode, Self::Entry, Self::Climb];

    pub fn plural(self) -> &'static str {
        ["trie nodes", "tree nodes", "entries", "climbs"][self as usize]
    }
}

/// One cell. `docs/harness.md` describes the columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub suite: Suite,
    pub data: String,
    pub coord: String,
    pub k: usize,
    pub n: usize,
    pub index: String,
    pub operation: String,
    pub variant: String,
    pub target: usize,
    pub hits: Option<f64>,
    pub metric: Metric,
    pub value: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub rounds: usize,
    pub samples: usize,
    pub status: Status,
    pub note: String,
    /// These four give the steps of one kind alone, if there were any: of the worst window in a search
    /// for few points, and otherwise their part of `value`.
    #[serde(default)]
    pub trie_nodes: Option<f64>,
    #[serde(default)]
    pub tree_nodes: Option<f64>,
    #[serde(default)]
    pub entries: Option<f64>,
    #[serde(default)]
    pub climbs: Option<f64>,
}

/// The points that a row is about: data, coordinate type, k and n.
pub type PointSet<'a> = (&'a str, &'a str, usize, usize);
/// What rows of different indexes share when they did the same work.
pub type Task<'a> = (Suite, PointSet<'a>, &'a str, &'a str, usize, Metric);

impl Row {
    pub fn meta(name: &str, text: impl fmt::Display) -> Self {
        Self { variant: name.into(), note: text.to_string(), ..Self::default() }
    }

    /// This row's setting, for another index, operation and metric.
    pub fn of(&self, index: &str, operation: &str, metric: Metric) -> Self {
        Self { index: index.into(), operation: operation.into(), metric, ..self.clone() }
    }

    pub fn point_set(&self) -> PointSet<'_> {
        (&self.data, &self.coord, self.k, self.n)
    }

    pub fn task(&self) -> Task<'_> {
        (self.suite, self.point_set(), &self.operation, &self.variant, self.target, self.metric)
    }

    pub fn steps_of(&self, kind: StepKind) -> Option<f64> {
        let climbs = if self.metric == Metric::MaxClimbs { self.value } else { self.climbs };
        [self.trie_nodes, self.tree_nodes, self.entries, climbs][kind as usize]
    }

    /// The value, if the cell has one.
    pub fn ok(&self) -> Option<f64> {
        self.value.filter(|value| self.status == Status::Ok && value.is_finite())
    }
}

/// Whether a run, of any format version, wrote into `folder`.
pub fn is_result_folder(folder: &Path) -> bool {
    let mut start = [0; 6];
    File::open(folder.join(FILE_NAME)).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"suite,"
}

/// Writes rows as they come, so that an interrupted run keeps them.
pub struct RowFile {
    file: File,
    has_header: bool,
}

impl RowFile {
    pub fn create(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        let mut rows = Self { file, has_header: false };
        rows.append(&[Row::meta("format", FORMAT)])?;
        Ok(rows)
    }

    /// Appends in one write, so that the file never ends inside a row.
    pub fn append(&mut self, rows: &[Row]) -> Result<()> {
        let mut csv = csv::WriterBuilder::new().has_headers(!self.has_header).from_writer(Vec::new());
        self.has_header = true;
        for row in rows {
            let mut row = row.clone();
            let numbers = [&mut row.hits, &mut row.value, &mut row.low, &mut row.high];
            let kinds = [&mut row.trie_nodes, &mut row.tree_nodes, &mut row.entries, &mut row.climbs];
            for number in numbers.into_iter().chain(kinds) {
                *number = number.map(six_digits);
            }
            row.data = crate::text::inert(&row.data);
            row.note = crate::text::inert(&row.note);
            csv.serialize(row)?;
        }
        self.file.write_all(&csv.into_inner()?).with_context(|| format!("cannot write {FILE_NAME}"))
    }
}

fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// A run, read back.
#[derive(Debug, Default)]
pub struct Results {
    pub meta: BTreeMap<String, String>,
    pub rows: Vec<Row>,
}

impl Results {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        Self::read_file(&path).with_context(|| format!("cannot read {}", path.display()))
    }

    fn read_file(path: &Path) -> Result<Self> {
        let mut csv = csv::Reader::from_reader(File::open(path)?);
        let header = csv.headers()?.clone();
        let records = csv.records().collect::<Result<Vec<_>, _>>()?;
        let cell = |name: &str| records.first()?.get(header.iter().position(|column| column == name)?);
        let (Some("format"), Some(version)) = (cell("variant"), cell("note")) else {
            bail!("expected the format version in its first row; the harness did not write this file");
        };
        ensure!(
            version == FORMAT.to_string(),
            "expected format {FORMAT}, found {version:?}; use a later harness"
        );
        Ok(Self::of(
            records.iter().map(|record| record.deserialize(Some(&header))).collect::<Result<_, _>>()?,
        ))
    }

    pub fn of(rows: Vec<Row>) -> Self {
        let (meta, rows): (Vec<Row>, _) = rows.into_iter().partition(|row| row.suite == Suite::Meta);
        Self { meta: meta.into_iter().map(|row| (row.variant, row.note)).collect(), rows }
    }

    pub fn fact(&self, name: &str) -> &str {
        self.meta.get(name).map_or("", String::as_str)
    }

    pub fn suite(&self, suite: Suite) -> impl Iterator<Item = &Row> + Clone {
        self.rows.iter().filter(move |row| row.suite == suite)
    }
}

/// Groups items by a key. The groups are in the order of their first items.
pub fn group_by<T, Key: Ord + Clone>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> Key,
) -> Vec<(Key, Vec<T>)> {
    let (mut groups, mut places) = (Vec::<(Key, Vec<T>)>::new(), BTreeMap::new());
    for item in items {
        let place = *places.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}
