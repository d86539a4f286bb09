//! Reading points from a table as people really save it. Nothing is dropped or guessed silently.
//!
//! `source` undoes gzip, UTF-16 and line ends. `records` splits lines into cells. `layout` works
//! out the separator and the header from the first lines, and `number` reads the cells.

mod layout;
mod number;
mod records;
mod source;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use crate::text::{counted, one_line};
use layout::Layout;
pub use number::Decimal;
use number::Numbers;
pub use records::Separator;
use records::{Record, Records};

/// The flags that say how to read a file.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Options {
    /// The 1 to 8 coordinate columns, by name or by position from 1
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "data")]
    pub columns: Vec<String>,
    /// Skip rows with a bad coordinate or a wrong number of cells, and say how many
    #[arg(long, requires = "data")]
    pub skip_invalid: bool,
    /// What separates the cells [default: detected]
    #[arg(long, value_enum, requires = "data")]
    pub separator: Option<Separator>,
    /// The decimal mark; the other mark may then group thousands [default: detected]
    #[arg(long, value_enum, requires = "data")]
    pub decimal: Option<Decimal>,
    /// The line that names the columns, or 0 if none does [default: detected]
    #[arg(long, value_name = "LINE", requires = "data")]
    pub header_line: Option<u64>,
}

#[derive(Debug)]
pub struct Table {
    /// The chosen columns, row after row.
    pub values: Vec<f64>,
    /// The names of the chosen columns, or their positions.
    pub columns: Vec<String>,
    /// The names of all columns, if the file has them.
    pub header: Option<Vec<String>>,
    /// The rows as clean CSV, if they were asked for.
    pub text: RowText,
    /// What was read, in a sentence or a few.
    pub summary: String,
}

#[derive(Debug, Default)]
pub struct RowText {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl RowText {
    pub fn get(&self, row: usize) -> &[u8] {
        &self.bytes[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

/// Reads `path`, or standard input for `-`.
pub fn read_path(path: &Path, options: &Options, keep_text: bool) -> Result<Table> {
    let limit = bitskd_catalogue::MAX_DIMENSIONS;
    ensure!(
        (1..=limit).contains(&options.columns.len()),
        "expected 1 to {limit} --columns, found {}",
        options.columns.len()
    );
    if path == Path::new("-") {
        return read(io::stdin().lock(), options, keep_text).context("standard input");
    }
    let table = File::open(path).map_err(Into::into).and_then(|file| read(file, options, keep_text));
    table.with_context(|| path.display().to_string())
}

pub fn read_bundled(bytes: &[u8], columns: &[&str]) -> Result<Vec<f64>> {
    let options =
        Options { columns: columns.iter().map(|&name| name.into()).collect(), ..Options::default() };
    Ok(read(bytes, &options, false)?.values)
}

fn read<'a>(input: impl Read + 'a, options: &Options, keep_text: bool) -> Result<Table> {
    let (mut source, encoding) = source::open(input)?;
    let start = source::read_start(&mut source)?;
    let layout = Layout::detect(&start, options)?;
    let mut records = Records::new(Cursor::new(start).chain(source), layout.separator, layout.first_line)?;

    let mut numbers = Numbers::new(options.decimal, layout.has_decimal_commas);
    let (mut values, mut record, mut remarks) = (Vec::new(), Record::default(), Remarks::default());
    let (mut text, mut ends) = (csv::Writer::from_writer(Vec::new()), Vec::new());
    while records.next(&mut record)? {
        if record.is_blank() {
            continue;
        }
        if record.is_comment() && record.len() != layout.width {
            remarks.comments += 1;
            continue;
        }
        let before = values.len();
        if let Err(fault) = read_row(&record, &layout, &mut numbers, &mut values) {
            ensure!(options.skip_invalid, "{fault}; --skip-invalid skips such rows");
            values.truncate(before);
            remarks.skipped.get_or_insert((0, fault)).0 += 1;
            continue;
        }
        remarks.legacy_line = remarks.legacy_line.or(record.is_legacy().then_some(record.line));
        remarks.total_line = record.is_total().then_some(record.line);
        if keep_text {
            write_row(&record, &layout, &values[before..], &mut text)?;
            ends.push(text.get_ref().len());
        }
    }
    let decimal = numbers.conclude(layout.separator)?;
    if let (true, Some((_, fault))) = (values.is_empty(), &remarks.skipped) {
        bail!("every row is invalid, the first at {fault}");
    }

    let columns: Vec<String> = layout.columns.iter().map(|&column| layout.name(column)).collect();
    let summary = format!(
        "Read {} of {}, using {}; separator: {}; {decimal}{encoding}{}.{}",
        counted(values.len() / columns.len(), "row"),
        counted(layout.width, "column"),
        columns.join(", "),
        layout.separator,
        if layout.header.is_some() { "" } else { "; no header" },
        remarks.sentences(layout.lines_above, numbers.rounded),
    );
    let text = RowText { bytes: text.into_inner()?, ends };
    Ok(Table { values, columns, header: layout.header, text, summary: one_line(&summary) })
}

/// What the user should know about the rows, beyond their number.
#[derive(Default)]
struct Remarks {
    comments: usize,
    /// How many rows were invalid, and the first fault.
    skipped: Option<(usize, String)>,
    /// The first row that is not UTF-8.
    legacy_line: Option<u64>,
    /// The last row, if it looks like a total.
    total_line: Option<u64>,
}

impl Remarks {
    fn sentences(self, lines_above: usize, rounded: usize) -> String {
        let passed = lines_above + self.comments;
        let sentences = [
            (passed > 0).then(|| format!(" Passed over {}.", counted(passed, "title or comment line"))),
            self.skipped.map(|(count, fault)| {
                format!(" Skipped {}, the first at {fault}.", counted(count, "invalid row"))
            }),
            self.legacy_line.map(|line| {
                format!(" Text that is not UTF-8, first in line {line}, was read as Windows-1252.")
            }),
            self.total_line.map(|line| format!(" Line {line} looks like a total, but was read as a point.")),
            (rounded > 0)
                .then(|| format!(" Rounded {} beyond 2^53 to the nearest f64.", counted(rounded, "integer"))),
        ];
        sentences.into_iter().flatten().collect()
    }
}

/// Appends a row's coordinates, or says what is wrong with it.
fn read_row(
    record: &Record,
    layout: &Layout,
    numbers: &mut Numbers,
    values: &mut Vec<f64>,
) -> Result<(), String> {
    let place = |column: usize| {
        let text = if column < record.len() { record.cell(column) } else { "".into() };
        format!(
            "line {}, column {} ({:?})",
            record.line,
            layout.name(column),
            text.chars().take(60).collect::<String>()
        )
    };
    if record.len() != layout.width {
        let (place, width) = (place(layout.columns[0]), layout.width);
        return Err(format!("{place}: the row is shifted: expected {width} cells, found {}", record.len()));
    }
    for &column in &layout.columns {
        let value = numbers.read(&record.cell(column), || place(column));
        values.push(value.map_err(|found| format!("{}: expected a number, found {found}", place(column)))?);
    }
    Ok(())
}

/// Writes a row with its cells as they came, but its coordinates in plain notation.
fn write_row(record: &Record, layout: &Layout, point: &[f64], out: &mut csv::Writer<Vec<u8>>) -> Result<()> {
    for column in 0..record.len() {
        let cell = record.cell(column);
        match layout.columns.iter().position(|&chosen| chosen == column) {
            Some(axis) if cell.parse() != Ok(point[axis]) => {
                out.write_field(number::plain(&cell, point[axis]))?
            }
            _ => out.write_field(cell.as_bytes())?,
        }
    }
    out.write_record(None::<&[u8]>)?;
    Ok(out.flush()?)
}
