//! Working out, from a file's first lines, its header, where its rows begin and where its
//! coordinates lie.

use anyhow::{Result, bail, ensure};

use super::number::Marks;
use super::records::Record;
use super::row_names::{FirstCell, is_id};
use super::sample::{Sample, names_in, trimmed};
use super::wkt;
use crate::columns;
use crate::options::{Options, Separator};

pub struct Layout {
    pub separator: Separator,
    pub splits_runs: bool,
    pub header: Option<Vec<String>>,
    /// The cells in each row.
    pub width: usize,
    pub axes: Vec<Axis>,
    /// The line at which the rows begin, and the title and comment lines before it.
    pub first_line: u64,
    pub lines_above: usize,
    /// Whether a count stands above the rows, as in a PTS file.
    pub is_counted: bool,
    /// Whether the first column holds labels, which may begin as a comment does.
    has_labels: bool,
    pub marks: Marks,
    /// What the user should know of the header.
    pub remark: Option<String>,
}

/// Where one coordinate lies.
pub struct Axis {
    pub name: String,
    /// From 0.
    pub column: usize,
    /// For a point in WKT: which of its numbers, and of how many.
    pub part: Option<(usize, usize)>,
}

/// The place of the header among the records, if there is one, and a remark on it.
fn find_header(
    sample: &Sample,
    first_cell: FirstCell,
    options: &Options,
) -> Result<(Option<usize>, Option<String>)> {
    if let Some(line) = options.header_line {
        let place = sample.records.iter().position(|record| record.line == line);
        ensure!(line == 0 || place.is_some(), "--header-line {line} is blank or not among the first lines");
        return Ok((place, None));
    }
    if let Some(place) =
        sample.named_header(options).or_else(|| first_cell.header()).or_else(|| sample.likely_header())
    {
        return Ok((Some(place), None));
    }
    let first = sample.first_row()?;
    let (line, below) = (sample.records[first].line, &sample.records[first + 1..]);
    let doubt = format!("line {line} may be a point, or the header that pandas writes for an array");
    let is_unlike =
        || !below.is_empty() && below.iter().all(|row| row.cells().all(|cell| cell.contains(['.', ','])));
    match sample.counts_columns(first) {
        Some(true) => Ok((Some(first), None)),
        Some(false) if is_unlike() => {
            bail!("{doubt}; say which with --header-line 0 or --header-line {line}")
        }
        Some(false) => {
            Ok((None, Some(format!("Note that {doubt}; it was read as a point (see --header-line)."))))
        }
        None => Ok((None, None)),
    }
}

impl Layout {
    pub fn detect(start: &[u8], options: &Options) -> Result<Self> {
        ensure!(!start.trim_ascii().is_empty(), "expected a table, found an empty file");
        let sample = Sample::best(start, options)?;
        let first_cell = sample.first_cell(options);
        let (header_place, mut remark) = find_header(&sample, first_cell, options)?;
        let (separator, mut width) = (sample.separator, sample.width);
        let mut header = header_place.map(|place| names_in(&sample.records[place], separator));
        let first_row = match header_place {
            Some(place) => place + 1,
            None => sample.first_row()?,
        };
        let rows = &sample.records[first_row..];
        ensure!(
            first_cell != FirstCell::Doubtful,
            "each row has one cell more than the header has names, and its last is blank; either the rows end in a \
             separator, or they begin with the index that pandas and R write. Give --columns by position, as in \
             position:2, counting every cell of a row"
        );
        let has_row_names = header_place.is_some() && header_place == first_cell.header();
        if let Some(names) = &mut header {
            if has_row_names {
                names.insert(0, String::new());
                remark = Some(
                    "The first cell of each row was taken for its name, as R and pandas write it.".into(),
                );
            }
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
        } else if sample.count_line.is_some() {
            header = Some((0..width).map(columns::default_name).collect());
        } else if options.header_line.is_none() {
            sample.reject_misfit_header(first_row)?;
        }
        let count_line = sample
            .count_line
            .filter(|&line| header_place.is_none_or(|place| sample.records[place].line < line));
        let mut layout = Self {
            is_counted: count_line.is_some(),
            has_labels: !sample.has_values(0) || header.iter().flatten().take(1).any(|name| is_id(name)),
            separator,
            splits_runs: sample.splits_runs,
            header,
            width,
            axes: Vec::new(),
            first_line: header_place
                .map_or_else(|| count_line.unwrap_or(rows[0].line), |place| sample.records[place].next_line),
            lines_above: header_place.unwrap_or(first_row),
            marks: Marks::default(),
            remark,
        };
        layout.choose(options, rows)?;
        ensure!(
            !has_row_names
                || layout.axes.iter().all(|axis| axis.column > 0)
                || options.columns.iter().any(|spec| spec == "position:1"),
            "the header has no name for the first cell of each row, where R writes the row's name and pandas its index; give --columns by name, \
             or write position:1 if you mean that cell"
        );
        for (column, cell) in rows.iter().flat_map(|row| sample.value_cells(row)) {
            layout.marks.note(&cell, layout.axes.iter().any(|axis| axis.column == column));
        }
        Ok(layout)
    }

    /// A column of WKT gives as many axes as its first point has.
    fn choose(&mut self, options: &Options, rows: &[Record]) -> Result<()> {
        let listing =
            || self.header.as_deref().map_or(format!("use positions 1 to {}", self.width), columns::listing);
        let first_three: Vec<String> =
            (1..=self.width.min(3)).map(|position| format!("position:{position}")).collect();
        ensure!(self.is_counted || !options.columns.is_empty(), "a table needs --columns; {}", listing());
        for spec in if options.columns.is_empty() { &first_three } else { &options.columns } {
            let column = columns::find(spec, self.header.as_deref(), self.width)?;
            let (name, cells) = (self.name(column), || {
                rows.iter().filter(|row| row.len() == self.width).map(|row| row.cell(column))
            });
            let parts = cells().find_map(|cell| wkt::point(&cell)).map(|point| point.len());
            match parts.or_else(|| cells().any(|cell| wkt::is_geometry(&cell)).then_some(2)) {
                None => self.axes.push(Axis { name, column, part: None }),
                Some(parts) => {
                    let axis = |(part, axis): (usize, &str)| Axis {
                        name: format!("{name}.{axis}"),
                        column,
                        part: Some((part, parts)),
                    };
                    self.axes.extend(["x", "y", "z"].into_iter().take(parts).enumerate().map(axis));
                }
            }
        }
        Ok(())
    }

    /// Whether a line that begins with a comment's mark is a row all the same, as `#7,1,2` may be.
    pub fn is_row(&self, comment: &Record) -> bool {
        let label = comment.cell(0);
        let is_apart = label
            .trim_start_matches(['#', '/', '%'])
            .chars()
            .next()
            .map_or(self.separator == Separator::Space, char::is_whitespace);
        comment.len() == self.width
            && self.has_labels
            && !is_apart
            && self.axes.iter().all(|axis| axis.column > 0)
    }

    pub fn name(&self, column: usize) -> String {
        columns::label(self.header.as_deref(), column)
    }
}
