//! Working out, from a file's first lines, its separator, its header and where its rows begin.

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use super::number::{has_decimal_comma, is_numeric};
use super::records::{Record, Records};
use super::{Options, Separator};
use crate::rows::group_by;
use crate::text::{counted, one_line};

pub struct Layout {
    pub separator: Separator,
    pub header: Option<Vec<String>>,
    /// The cells in each row.
    pub width: usize,
    /// The positions of the coordinates, from 0.
    pub columns: Vec<usize>,
    /// The line at which the rows begin, and the title and comment lines before it.
    pub first_line: u64,
    pub lines_above: usize,
    pub has_decimal_commas: bool,
}

/// The first records under one separator.
struct Sample {
    separator: Separator,
    /// None is blank.
    records: Vec<Record>,
    /// The usual number of cells in a row.
    width: usize,
    /// For each column, whether it mostly holds numbers.
    numeric: Vec<bool>,
    /// The numbers in the rows of the usual width.
    score: usize,
}

fn numbers_in(record: &Record) -> usize {
    record.cells().filter(|cell| is_numeric(cell)).count()
}

/// The names in a header, which may be written as a comment.
fn names_in(record: &Record, separator: Separator) -> Vec<String> {
    let mut names: Vec<String> = record.cells().map(Into::into).collect();
    if record.is_comment() {
        match names[0].trim_start_matches(['#', '/']).trim_start() {
            "" if separator == Separator::Space => drop(names.remove(0)),
            "" => {}
            name => names[0] = name.into(),
        }
    }
    names
}

fn position(spec: &str) -> Option<usize> {
    spec.trim().parse().ok()
}

fn is_named(name: &str, spec: &str) -> bool {
    name.to_lowercase() == spec.trim().to_lowercase()
}

impl Sample {
    fn new(start: &[u8], separator: Separator) -> Result<Self> {
        let (mut source, mut records, mut record) =
            (Records::new(start, separator, 1)?, Vec::new(), Record::default());
        // The sample may end inside a quoted cell. If the file does too, reading it will say so.
        while records.len() < 2000 && source.next(&mut record).unwrap_or(false) {
            if !record.is_blank() {
                records.push(std::mem::take(&mut record));
            }
        }
        let rows = records.iter().filter(|record| !record.is_comment() && numbers_in(record) > 0);
        // Of equally common widths, take that of the last line without numbers, or else the first.
        let header_width = records.iter().rfind(|record| numbers_in(record) == 0).map(Record::len);
        let usual = group_by(rows, |record| record.len()).into_iter().rev();
        let (width, rows) = usual
            .max_by_key(|(width, rows)| (rows.len(), Some(*width) == header_width))
            .unwrap_or((header_width.unwrap_or(0), Vec::new()));
        let numeric =
            |column: usize| 2 * rows.iter().filter(|row| is_numeric(&row.cell(column))).count() > rows.len();
        let (numeric, score) =
            ((0..width).map(numeric).collect(), rows.iter().copied().map(numbers_in).sum());
        Ok(Self { separator, records, width, numeric, score })
    }

    /// The separator that yields the most numbers. A line that names the wanted columns settles it.
    fn best(start: &[u8], options: &Options) -> Result<Self> {
        let candidates = options.separator.as_ref().map_or(Separator::value_variants(), std::slice::from_ref);
        let mut samples =
            candidates.iter().map(|&separator| Self::new(start, separator)).collect::<Result<Vec<_>>>()?;
        // Spaces also split at tabs and inside tab-separated names, so they yield to working tabs.
        if let [tabs, .., _spaces] = &samples[..]
            && tabs.width > 1
            && tabs.numeric.iter().filter(|&&numeric| numeric).count() >= options.columns.len()
        {
            samples.pop();
        }
        let merit = |sample: &Self| {
            let splits = if sample.score == 0 { sample.width } else { usize::MAX - sample.width };
            (sample.named_header(options).is_some(), sample.score, splits)
        };
        samples.into_iter().rev().max_by_key(merit).context("there is no separator to try")
    }

    /// The place of the first record that has every column asked for by name.
    fn named_header(&self, options: &Options) -> Option<usize> {
        let wanted: Vec<&String> = options.columns.iter().filter(|spec| position(spec).is_none()).collect();
        let has_all = |record: &Record| {
            let names = names_in(record, self.separator);
            wanted.iter().all(|spec| names.iter().any(|name| is_named(name, spec)))
        };
        // A title or a comment may mention the names too, so a line of the rows' width goes first.
        let places =
            || (0..self.records.len()).filter(|&place| !wanted.is_empty() && has_all(&self.records[place]));
        let fits = |place: &usize| names_in(&self.records[*place], self.separator).len() == self.width;
        let is_plain = |place: &usize| !self.records[*place].is_comment();
        let fitting = places().filter(fits).find(is_plain).or_else(|| places().find(fits));
        fitting.or_else(|| places().find(is_plain))
    }

    /// The cells of a record that lie in the numeric columns.
    fn numeric_cells<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = std::borrow::Cow<'a, str>> {
        record.cells().zip(&self.numeric).filter(|(_, numeric)| **numeric).map(|(cell, _)| cell)
    }

    /// The place of the line above the first good row that looks most like a header.
    fn likely_header(&self) -> Option<usize> {
        let is_row = |record: &Record| {
            !record.is_comment()
                && record.len() == self.width
                && self.score > 0
                && self.numeric_cells(record).all(|cell| is_numeric(&cell))
        };
        let above = &self.records[..self.records.iter().position(is_row).unwrap_or(self.records.len())];
        let merit = |(place, record): (usize, &Record)| {
            let names = trimmed(names_in(record, self.separator));
            let has_number =
                names.iter().zip(&self.numeric).any(|(name, &numeric)| numeric && is_numeric(name));
            let fits =
                names.len() <= self.width && self.numeric.iter().skip(names.len()).all(|&numeric| !numeric);
            let filled = names.iter().filter(|name| !name.is_empty()).count();
            let is_whole = names.len() == self.width || (record.len() + 1 >= self.width && filled > 1);
            (fits && is_whole && !has_number).then_some((!record.is_comment(), filled, place))
        };
        above.iter().enumerate().filter_map(merit).max().map(|(.., place)| place)
    }

    /// The place of the first row of a file without a header.
    fn first_row(&self) -> Result<usize> {
        let is_row = |record: &Record| {
            let numbers = numbers_in(record);
            !record.is_comment() && numbers > 0 && (record.len() == self.width || 2 * numbers >= record.len())
        };
        self.records.iter().position(is_row).context("expected rows of numbers, found none")
    }

    /// Refuses a line just above the rows that may be a header of another width, since the rows
    /// may then be split at their decimal commas.
    fn reject_misfit_header(&self, first_row: usize) -> Result<()> {
        let Some(line) = self.records[..first_row].last().filter(|record| !record.is_comment()) else {
            return Ok(());
        };
        let names = trimmed(names_in(line, self.separator)).len();
        let has_points = self.records[first_row..]
            .iter()
            .any(|row| self.numeric_cells(row).any(|cell| cell.contains('.')));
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

fn trimmed(mut names: Vec<String>) -> Vec<String> {
    names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
    names
}

impl Layout {
    pub fn detect(start: &[u8], options: &Options) -> Result<Self> {
        ensure!(!start.trim_ascii().is_empty(), "expected a table, found an empty file");
        let sample = Sample::best(start, options)?;
        let header_place =
            match options.header_line {
                None => sample.named_header(options).or_else(|| sample.likely_header()),
                Some(0) => None,
                Some(line) => {
                    let place = sample.records.iter().position(|record| record.line == line);
                    Some(place.with_context(|| {
                        format!("--header-line {line} is blank or not among the first lines")
                    })?)
                }
            };
        let (separator, mut width) = (sample.separator, sample.width);
        let mut header = header_place.map(|place| names_in(&sample.records[place], separator));
        let first_row = match header_place {
            Some(place) => place + 1,
            None => sample.first_row()?,
        };
        let rows = &sample.records[first_row..];
        if let Some(names) = &mut header {
            // Either the header or every row may end in separators. Any other difference is a shift.
            let named = trimmed(names.clone()).len();
            let spare_is_blank = rows
                .iter()
                .filter(|row| row.len() == width)
                .all(|row| row.cells().skip(names.len()).all(|cell| cell.is_empty()));
            if width < named || !spare_is_blank {
                width = names.len();
            }
            names.resize(width, String::new());
        } else if options.header_line.is_none() {
            sample.reject_misfit_header(first_row)?;
        }
        let mut layout = Self {
            separator,
            header,
            width,
            columns: Vec::new(),
            first_line: header_place.map_or_else(|| rows[0].line, |place| sample.records[place].next_line),
            lines_above: header_place.unwrap_or(first_row),
            has_decimal_commas: rows
                .iter()
                .any(|row| sample.numeric_cells(row).any(|cell| has_decimal_comma(&cell))),
        };
        layout.columns = options.columns.iter().map(|spec| layout.find(spec)).collect::<Result<_>>()?;
        Ok(layout)
    }

    fn find(&self, spec: &str) -> Result<usize> {
        if let Some(position) = position(spec).filter(|position| (1..=self.width).contains(position)) {
            return Ok(position - 1);
        }
        let Some(names) = &self.header else {
            bail!(
                "there is no column {spec:?}; the file has no header (see --header-line), so use positions 1 to {}",
                self.width
            );
        };
        let matching = |test: &dyn Fn(&str) -> bool| {
            (0..names.len()).filter(|&column| test(&names[column])).collect::<Vec<_>>()
        };
        match (&matching(&|name| name == spec.trim())[..], &matching(&|name| is_named(name, spec))[..]) {
            (&[column], _) | (_, &[column]) => Ok(column),
            (_, []) => bail!(
                "there is no column {spec:?}; the {} are: {}",
                counted(self.width, "column"),
                one_line(&names.join(", "))
            ),
            (_, columns) => {
                let positions: Vec<String> = columns.iter().map(|column| (column + 1).to_string()).collect();
                bail!(
                    "columns {} are all named {spec:?}; give --columns the position of one",
                    positions.join(" and ")
                )
            }
        }
    }

    pub fn name(&self, column: usize) -> String {
        let name = self.header.as_ref().map(|names| one_line(&names[column])).filter(|name| !name.is_empty());
        name.unwrap_or_else(|| (column + 1).to_string())
    }
}
