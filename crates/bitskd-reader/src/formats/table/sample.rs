//! A file's first records: which separator they have, and which of them may be a header.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::number::is_numeric;
use super::records::{Record, Records};
use super::wkt;
use crate::columns::{is_named, meanings};
use crate::options::{Options, Separator};
use crate::time::{self, Reading};
use crate::value::Kind;
use crate::words::counted;

/// The first records under one separator.
pub struct Sample {
    pub separator: Separator,
    /// Whether each space of a run separates, as between the blank cells that pandas and R write.
    pub splits_runs: bool,
    /// None is blank.
    pub records: Vec<Record>,
    /// The line of a count of points above the rows, as in a PTS file. It is not among the records.
    pub count_line: Option<u64>,
    /// The usual number of cells in a row.
    pub width: usize,
    /// For each column, what it mostly holds, unless that is text.
    contents: Vec<Option<Content>>,
    /// The values in the rows of the usual width.
    score: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Value(Kind),
    Geometry,
}

fn content(cell: &str) -> Option<Content> {
    let dated = || {
        time::read(cell)
            .map(|reading| if let Reading::Sure(value) = reading { value.kind } else { Kind::Date })
    };
    is_numeric(cell)
        .then_some(Kind::Number)
        .or_else(dated)
        .map(Content::Value)
        .or_else(|| wkt::is_geometry(cell).then_some(Content::Geometry))
}

pub fn is_value(cell: &str) -> bool {
    content(cell).is_some()
}

pub fn values_in(record: &Record) -> usize {
    record.cells().filter_map(|cell| content(&cell)).count()
}

/// Whether a cell is one of the usual marks for a missing value, which no column is named.
fn is_missing(cell: &str) -> bool {
    ["na", "n/a", "#n/a", "null", "none", "nil", "missing", "-", "--", "?", ".", "\\n", "<na>", "nat"]
        .iter()
        .any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// The names in a header, which may be written as a comment.
pub fn names_in(record: &Record, separator: Separator) -> Vec<String> {
    let mut names: Vec<String> = record.cells().map(Into::into).collect();
    // Between commas, `% done` is as likely a name.
    if record.is_comment() && (separator == Separator::Space || !names[0].starts_with('%')) {
        match names[0].trim_start_matches(['#', '/', '%']).trim_start() {
            "" if separator == Separator::Space => drop(names.remove(0)),
            "" => {}
            name => names[0] = name.into(),
        }
    }
    names
}

impl Sample {
    fn new(start: &[u8], separator: Separator, splits_runs: bool) -> Result<Self> {
        let (mut source, mut records, mut record) =
            (Records::new(start, separator, splits_runs, 1)?, Vec::new(), Record::default());
        // The sample may end inside a quoted cell. If the file does too, reading it will say so.
        while records.len() < 2000 && source.next(&mut record).unwrap_or(false) {
            if !record.is_blank() {
                records.push(std::mem::take(&mut record));
            }
        }
        let first = records.iter().position(|record| !record.is_comment()).unwrap_or(0);
        // One comma may be the decimal mark of a single column.
        let least_values = if separator == Separator::Comma { 3 } else { 2 };
        let is_counted = matches!(&records[first..], [count, row, ..] if count.count().is_some() && values_in(row) >= least_values);
        let count_line = is_counted.then(|| records.remove(first).line);
        let mut by_width = BTreeMap::<usize, Vec<&Record>>::new();
        for row in records.iter().filter(|record| !record.is_comment() && values_in(record) > 0) {
            by_width.entry(row.len()).or_default().push(row);
        }
        // Of equally common widths, take that of the last line without values, or else the first.
        let header_width = records.iter().rfind(|record| values_in(record) == 0).map(Record::len);
        let (width, rows) = by_width
            .into_iter()
            .max_by_key(|(width, rows)| (rows.len(), Some(*width) == header_width, Reverse(rows[0].line)))
            .unwrap_or((header_width.unwrap_or(0), Vec::new()));
        let (mut contents, mut score) = (Vec::new(), 0);
        for column in 0..width {
            let found: Vec<Content> = rows.iter().filter_map(|row| content(&row.cell(column))).collect();
            // A time may be what spaces have split off its date, and a point holds several numbers.
            score += found
                .iter()
                .map(|&content| match content {
                    Content::Value(Kind::Time) => 0,
                    Content::Value(_) => 1,
                    Content::Geometry => 4,
                })
                .sum::<usize>();
            contents.push(found.last().copied().filter(|_| 2 * found.len() > rows.len()));
        }
        Ok(Self { separator, splits_runs, records, count_line, width, contents, score })
    }

    /// The separator that yields the most numbers. A line that names the wanted columns settles it.
    pub fn best(start: &[u8], options: &Options) -> Result<Self> {
        let candidates = options.separator.as_ref().map_or(Separator::value_variants(), std::slice::from_ref);
        let mut samples = candidates
            .iter()
            .map(|&separator| Self::new(start, separator, false))
            .collect::<Result<Vec<_>>>()?;
        // Spaces also split at tabs and inside tab-separated names, so they yield to working tabs.
        if let [tabs, .., _spaces] = &samples[..]
            && tabs.width > 1
            && tabs.contents.iter().flatten().count() >= options.columns.len().max(1)
        {
            samples.pop();
        }
        let merit = |sample: &Self| {
            let splits = if sample.score == 0 { sample.width } else { usize::MAX - sample.width };
            (sample.named_header(options).is_some(), sample.score, splits)
        };
        let best = samples.into_iter().rev().max_by_key(merit).context("there is no separator to try")?;
        if best.separator == Separator::Space {
            let split = Self::new(start, Separator::Space, true)?;
            if split.records.iter().zip(&best.records).any(|(a, b)| a.len() != b.len())
                && split.has_blanks_after_row_names(options)
            {
                return Ok(split);
            }
        }
        Ok(best)
    }

    /// The place of the first record that has every column asked for by name.
    pub fn named_header<'a>(&self, options: &'a Options) -> Option<usize> {
        let name = |spec: &'a String| {
            if let (name, None) = meanings(spec, self.width.max(self.records.first().map_or(0, Record::len)))
            {
                name
            } else {
                None
            }
        };
        let wanted: Vec<&str> = options.columns.iter().filter_map(name).collect();
        let has_all = |record: &Record| {
            let names = names_in(record, self.separator);
            wanted.iter().all(|spec| names.iter().any(|name| is_named(name, spec)))
        };
        // A title or a comment may mention the names too, so a line of the rows' width goes first.
        // A name that is a number may equal a value, so only the lines down to the first row can have it.
        let has_word = wanted.iter().any(|name| !is_numeric(name));
        let lines = if has_word { self.records.len() } else { self.first_row().map_or(0, |row| row + 1) };
        let places = || (0..lines).filter(|&place| !wanted.is_empty() && has_all(&self.records[place]));
        let fits = |place: &usize| names_in(&self.records[*place], self.separator).len() == self.width;
        let is_plain = |place: &usize| !self.records[*place].is_comment();
        let fitting = places().filter(fits).find(is_plain).or_else(|| places().find(fits));
        fitting.or_else(|| places().find(is_plain))
    }

    /// Whether a column holds numbers, dates or points.
    pub fn has_values(&self, column: usize) -> bool {
        matches!(self.contents.get(column), Some(Some(_)))
    }

    /// The cells of a record that lie in the columns of values, each with its column.
    pub fn value_cells<'a>(
        &'a self,
        record: &'a Record,
    ) -> impl Iterator<Item = (usize, std::borrow::Cow<'a, str>)> {
        record.cells().enumerate().take(self.width).filter(|(column, _)| self.contents[*column].is_some())
    }

    /// The place of the line above the first good row that looks most like a header. Of several in a
    /// row it is the first, as those below it may be rows whose values are missing.
    pub fn likely_header(&self) -> Option<usize> {
        let has_values = self.contents.iter().any(Option::is_some);
        let is_row = |record: &Record| {
            !record.is_comment()
                && record.len() == self.width
                && has_values
                && self.value_cells(record).all(|(_, cell)| content(&cell).is_some())
        };
        // Dates can name columns of numbers, so such a line is not yet a row.
        let is_sure_row = |record: &Record| {
            is_row(record)
                && self.value_cells(record).any(|(column, cell)| content(&cell) == self.contents[column])
        };
        let above = &self.records[..self.records.iter().position(is_sure_row).unwrap_or(self.records.len())];
        let merit = |(place, record): (usize, &Record)| {
            let names = trimmed(names_in(record, self.separator));
            let mut over_values = names.iter().zip(&self.contents).filter(|(_, usual)| usual.is_some());
            let has_value = over_values.clone().any(|(name, usual)| content(name) == *usual);
            let is_gap = has_values && over_values.all(|(name, _)| is_missing(name) || name.is_empty());
            let fits =
                names.len() <= self.width && self.contents.iter().skip(names.len()).all(Option::is_none);
            let filled = names.iter().filter(|name| !name.is_empty()).count();
            let is_whole = names.len() == self.width || (record.len() + 1 >= self.width && filled > 1);
            (fits && is_whole && !has_value && !is_gap).then_some(((!record.is_comment(), filled), place))
        };
        let candidates: Vec<_> = above.iter().enumerate().filter_map(merit).collect();
        let &(best, mut place) = candidates.iter().max()?;
        // A blank line sets a title apart, and of comments the last is the header.
        let is_title =
            |place: usize| has_values && self.records[place].next_line < self.records[place + 1].line;
        while let Some(&(_, earlier)) = candidates
            .iter()
            .rfind(|&&(merit, other)| best.0 && merit == best && other < place && !is_title(other))
        {
            place = earlier;
        }
        Some(place)
    }

    /// Whether the record at `place` counts its columns from 0, as the header that pandas writes for
    /// an array does. If so, whether a blank for the index comes first.
    pub fn counts_columns(&self, place: usize) -> Option<bool> {
        let record = &self.records[place];
        let has_index = record.cell(0).is_empty();
        let counts = record
            .cells()
            .skip(has_index.into())
            .enumerate()
            .all(|(column, cell)| cell == column.to_string());
        (counts && record.len() == self.width && self.width > 1).then_some(has_index)
    }

    /// The place of the first row of a file without a header.
    pub fn first_row(&self) -> Result<usize> {
        let is_row = |record: &Record| {
            let numbers = record.cells().filter(|cell| is_numeric(cell)).count();
            let is_full = record.len() == self.width
                && (values_in(record) > 0 || record.cells().any(|cell| is_missing(&cell)));
            !record.is_comment() && (is_full || (numbers > 0 && 2 * numbers >= record.len()))
        };
        self.records.iter().position(is_row).context("expected rows of numbers, found none")
    }

    /// Refuses a line just above the rows that may be a header of another width, since the rows
    /// may then be split at their decimal commas.
    pub fn reject_misfit_header(&self, first_row: usize) -> Result<()> {
        let Some(line) = self.records[..first_row].last().filter(|record| !record.is_comment()) else {
            return Ok(());
        };
        let names = trimmed(names_in(line, self.separator)).len();
        let has_points = self.records[first_row..]
            .iter()
            .any(|row| self.value_cells(row).any(|(_, cell)| cell.contains('.')));
        let is_doubtful = match self.separator {
            Separator::Space => false,
            Separator::Comma if self.width == 2 && !has_points => true,
            _ => names > 1,
        };
        ensure!(
            !is_doubtful,
            "line {} has {} but the rows below have {}; if it is a title pass --header-line 0, and if the \
             commas are decimal marks pass --separator semicolon or save the file with one",
            line.line,
            counted(names, "name"),
            counted(self.width, "cell"),
        );
        Ok(())
    }
}

pub fn trimmed(mut names: Vec<String>) -> Vec<String> {
    names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
    names
}
