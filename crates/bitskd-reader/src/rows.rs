//! What every format reads into: the rules for bad rows, and the finished table.

use std::fmt::Display;

use anyhow::{Result, bail, ensure};

use crate::columns;
use crate::grid::Grid;
use crate::options::Options;
use crate::value::{Kind, Value};
use crate::words::{counted, one_line};

/// The points of a file.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Table {
    /// The chosen columns, row after row.
    pub values: Vec<f64>,
    /// The names of the chosen columns, or their positions.
    pub columns: Vec<String>,
    /// What each of those holds. Empty if there are no rows.
    pub kinds: Vec<Kind>,
    /// The names of all columns, if the file has them.
    pub header: Option<Vec<String>>,
    /// What was read, in a sentence or a few.
    pub summary: String,
    /// For each value that was rounded, in order, its place and what it lost.
    lost: Vec<(usize, f64)>,
    /// Empty, or for each chosen column the grid on which it is stored.
    grids: Vec<Option<Grid>>,
    text: Vec<u8>,
    /// Each row that has a text, and where that ends.
    text_ends: Vec<(usize, usize)>,
}

impl Table {
    /// A row as a line of clean CSV.
    ///
    /// # Panics
    ///
    /// If there is no such row, or the text was not kept.
    pub fn text(&self, row: usize) -> &[u8] {
        let at = self.text_ends.binary_search_by_key(&row, |end| end.0).expect("the row's text was kept");
        &self.text[at.checked_sub(1).map_or(0, |before| self.text_ends[before].1)..self.text_ends[at].1]
    }

    /// The corner of a box as it is to be compared with the [`values`](Self::values).
    ///
    /// LAS stores multiples of a step, which are read as the decimals that they stand for, such as 0.35. Other
    /// programs get 0.35000000000000003 for the same, also in the file's own bounds. Both mean that decimal here.
    pub fn corner(&self, given: &[Value]) -> Vec<Value> {
        given.iter().enumerate().map(|(axis, &side)| self.snap(axis, side)).collect()
    }

    fn snap(&self, axis: usize, side: Value) -> Value {
        self.grids.get(axis).copied().flatten().map_or(side, |grid| grid.snap(side))
    }

    /// Whether a row lies in a closed box, judged by the values before they were rounded. A search
    /// on the rounded values, between the [corners](Self::corner), finds every such row, and perhaps a few more.
    pub fn is_inside(&self, row: usize, min: &[Value], max: &[Value]) -> bool {
        min.iter().zip(max).enumerate().all(|(axis, (&min, &max))| {
            let [min, max] = [min, max].map(|side| self.snap(axis, side));
            let place = row * self.columns.len() + axis;
            let rounded = self.values[place];
            let lost =
                || self.lost.binary_search_by_key(&place, |lost| lost.0).map_or(0.0, |at| self.lost[at].1);
            (min.rounded < rounded || (min.rounded == rounded && min.lost <= lost()))
                && (rounded < max.rounded || (rounded == max.rounded && lost() <= max.lost))
        })
    }
}

/// A table that is being read.
pub struct Rows<'a> {
    pub options: &'a Options,
    table: Table,
    /// The corners of the box whose rows keep their text. Empty corners set no limit.
    wanted: Option<[Vec<Value>; 2]>,
    text: csv::Writer<Vec<u8>>,
    /// How many rows were invalid, and the first fault.
    skipped: Option<(usize, String)>,
    remarks: Vec<String>,
}

impl<'a> Rows<'a> {
    pub fn new(options: &'a Options, wanted: Option<[&[Value]; 2]>) -> Self {
        let wanted = wanted.map(|corners| corners.map(<[Value]>::to_vec));
        let text = csv::Writer::from_writer(Vec::new());
        Self { options, table: Table::default(), wanted, text, skipped: None, remarks: Vec::new() }
    }

    /// Names the chosen columns, and all those of the rows' text.
    pub fn name(&mut self, columns: Vec<String>, header: Option<Vec<String>>) {
        (self.table.columns, self.table.header) = (columns, header);
    }

    /// Finds the columns that were asked for among `names`, or else `x`, `y` and any `z`, or with
    /// `takes_all` every one.
    pub fn choose(&mut self, names: Vec<String>, takes_all: bool) -> Result<Vec<usize>> {
        let find = |spec: &str| columns::find(spec, Some(&names), names.len());
        let chosen: Vec<usize> = match &self.options.columns[..] {
            [] if takes_all => (0..names.len()).collect(),
            [] => ["x", "y", "z"].into_iter().map_while(|spec| find(spec).ok()).collect(),
            specs => specs.iter().map(|spec| find(spec)).collect::<Result<_>>()?,
        };
        ensure!(
            !chosen.is_empty(),
            "no column is named x, so choose some with --columns; {}",
            columns::listing(&names)
        );
        self.name(chosen.iter().map(|&column| columns::label(Some(&names), column)).collect(), Some(names));
        Ok(chosen)
    }

    pub fn set_grids(&mut self, grids: Vec<Option<Grid>>) {
        self.table.grids = grids;
        self.wanted.iter_mut().flatten().for_each(|corner| *corner = self.table.corner(corner));
    }

    /// The number of coordinates so far.
    pub fn len(&self) -> usize {
        self.table.values.len()
    }

    /// Adds a point, or gives the axis that keeps it out and what is wrong there.
    #[inline]
    pub fn push(&mut self, point: &[Value]) -> Result<(), (usize, String)> {
        for (axis, value) in point.iter().enumerate() {
            let kind = self.table.kinds.get(axis).copied().unwrap_or(value.kind);
            if value.rounded.is_nan() {
                return Err((axis, format!("expected {kind}, found NaN")));
            } else if value.kind != kind {
                return Err((axis, format!("expected {kind}, as in the rows above, found {}", value.kind)));
            }
        }
        if self.table.kinds.is_empty() {
            self.table.kinds = point.iter().map(Value::kind).collect();
        }
        for value in point {
            self.table.lost.extend((value.lost != 0.0).then_some((self.table.values.len(), value.lost)));
            self.table.values.push(value.rounded);
        }
        Ok(())
    }

    /// Moves a date that has been added by whole days.
    pub fn shift(&mut self, place: usize, seconds: f64) {
        self.table.values[place] += seconds;
    }

    /// Gives the point that was just added its text, if that is kept. One that `may_shift` could yet
    /// move into the box.
    #[inline]
    pub fn describe<I>(&mut self, may_shift: bool, cells: impl FnOnce() -> I) -> Result<()>
    where
        I: IntoIterator<Item: AsRef<str>>,
    {
        let Some([min, max]) = &self.wanted else { return Ok(()) };
        let k = self.table.columns.len();
        let mut axes = self.table.values[self.len() - k..].iter().zip(min.iter().zip(max));
        if may_shift || axes.all(|(value, (min, max))| (min.rounded..=max.rounded).contains(value)) {
            cells().into_iter().try_for_each(|cell| self.text.write_field(cell.as_ref()))?;
            self.text.write_record(None::<&[u8]>)?;
            self.text.flush()?;
            self.table.text_ends.push((self.len() / k - 1, self.text.get_ref().len()));
        }
        Ok(())
    }

    /// Adds a row of a format whose cells need no parsing. `cell` is `None` for what is no number.
    #[inline]
    pub fn push_cells(
        &mut self,
        place: impl Display,
        chosen: &[usize],
        point: &mut Vec<Value>,
        cell: impl Fn(usize) -> Option<Value>,
    ) -> Result<()> {
        point.clear();
        point.extend(chosen.iter().map_while(|&column| cell(column)));
        let outcome = if point.len() < chosen.len() {
            Err((point.len(), "expected a number, found a missing value or other data".into()))
        } else {
            self.push(point)
        };
        let width = self.table.header.as_ref().map_or(0, Vec::len);
        match outcome {
            Ok(()) => self.describe(false, || {
                (0..width).map(|column| cell(column).map_or(String::new(), |value| value.to_string()))
            }),
            Err((axis, fault)) => {
                self.invalid(format!("{place}, column {}: {fault}", self.table.columns[axis]))
            }
        }
    }

    /// Fails at a bad row, unless the user has asked to skip such rows.
    pub fn invalid(&mut self, fault: String) -> Result<()> {
        ensure!(self.options.skip_invalid, "{fault}; --skip-invalid skips such rows");
        self.skipped.get_or_insert((0, fault)).0 += 1;
        Ok(())
    }

    /// Adds a sentence to the summary.
    pub fn remark(&mut self, sentence: String) {
        self.remarks.push(sentence);
    }

    /// The file had `width` columns, and `form` says how it was written.
    pub fn finish(self, width: usize, form: &str) -> Result<Table> {
        let Self { mut table, text, skipped, mut remarks, .. } = self;
        match skipped {
            Some((_, fault)) if table.values.is_empty() => {
                bail!("every row is invalid, the first at {fault}")
            }
            Some((count, fault)) => {
                remarks.push(format!("Skipped {}, the first at {fault}.", counted(count, "invalid row")))
            }
            None => {}
        }
        let k = table.columns.len();
        let rounded = table.lost.iter().filter(|lost| table.kinds[lost.0 % k] == Kind::Number).count();
        remarks.extend(
            (rounded > 0)
                .then(|| format!("Rounded {} beyond 2^53 to the nearest f64.", counted(rounded, "integer"))),
        );
        remarks.extend(
            table
                .kinds
                .contains(&Kind::Date)
                .then(|| "Dates are seconds since 1970, in UTC unless they name a zone.".into()),
        );
        let (rows, width) = (counted(table.values.len() / k, "row"), counted(width, "column"));
        remarks.insert(0, format!("Read {rows} of {width}, using {}; {form}.", table.columns.join(", ")));
        table.summary = one_line(&remarks.join(" "));
        table.text = text.into_inner()?;
        Ok(table)
    }
}
