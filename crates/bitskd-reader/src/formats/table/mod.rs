//! Delimited text, as people really save it.
//!
//! `lines` unifies the line ends, and `records` splits lines into cells. `sample` works out the
//! separator from the first lines, and `layout` and `row_names` the header. `cells` reads numbers, dates and WKT.

mod cells;
mod layout;
mod lines;
mod number;
mod records;
mod row_names;
mod sample;
mod wkt;

use std::io::{Cursor, Read};

use anyhow::{Result, ensure};

use super::records::cut_short;
use crate::rows::{Rows, Table};
use crate::source::Source;
use crate::words::counted;
use cells::Cells;
use layout::Layout;
use records::{Record, Records};

pub fn read(source: Source<'_>, mut rows: Rows<'_>) -> Result<Table> {
    let mut lines = lines::open(source.bytes);
    let start = lines::read_start(&mut lines)?;
    let layout = Layout::detect(&start, rows.options)?;
    let mut records = Records::new(
        Cursor::new(start).chain(lines),
        layout.separator,
        layout.splits_runs,
        layout.first_line,
    )?;
    rows.name(layout.axes.iter().map(|axis| axis.name.clone()).collect(), layout.header.clone());

    let (mut cells, mut record) = (Cells::new(&layout, rows.options), Record::default());
    // The first row that is not UTF-8, the first that begins as a comment, and the last if it looks like a total.
    let (mut passed, mut legacy_line, mut marked_line, mut total_line) =
        (layout.lines_above, None, None, None);
    // In a PTS file, the rows that the counts so far promise, and those that there are.
    let (mut promised, mut found) = (0u64, 0);
    while records.next(&mut record)? {
        if record.is_blank() {
            continue;
        } else if record.is_comment() && !layout.is_row(&record) {
            passed += 1;
            continue;
        } else if layout.is_counted
            && found == promised
            && let Some(count) = record.count()
        {
            promised = promised.saturating_add(count);
            continue;
        }
        found += 1;
        if let Err(fault) = cells.add_row(&record, &mut rows) {
            let last = record.cell(record.len() - 1);
            let is_begun = layout.axes.iter().any(|axis| axis.column + 1 == record.len())
                && last.parse::<f64>().is_err()
                && number::is_numeric(&format!("{last}0"));
            ensure!(
                !record.is_open || (record.len() >= layout.width && !is_begun),
                "the file looks cut short, as it ends inside a row: {fault}; if that row is whole, end it with a line break"
            );
            rows.invalid(fault)?;
        } else {
            legacy_line = legacy_line.or(record.is_legacy().then_some(record.line));
            marked_line = marked_line.or(record.is_comment().then_some(record.line));
            total_line = record.is_total().then_some(record.line);
            rows.describe(cells.may_shift(&rows), || cells.text(&record))?;
        }
    }
    ensure!(found >= promised, cut_short(promised, found, "points"));

    let decimal = cells.conclude(&mut rows)?;
    let remarks = [
        (passed > 0).then(|| format!("Passed over {}.", counted(passed, "title or comment line"))),
        layout.remark.clone(),
        (layout.is_counted && found > promised)
            .then(|| format!("Its header promises only {promised} points.")),
        marked_line.map(|line| {
            format!("Line {line} begins as a comment does, but has the form of a row and was read as one.")
        }),
        legacy_line
            .map(|line| format!("Text that is not UTF-8, first in line {line}, was read as Windows-1252.")),
        total_line.map(|line| format!("Line {line} looks like a total, but was read as a point.")),
    ];
    remarks.into_iter().flatten().for_each(|remark| rows.remark(remark));
    let header = if layout.is_counted {
        "; a count above the rows (PTS)"
    } else if layout.header.is_some() {
        ""
    } else {
        "; no header"
    };
    rows.finish(layout.width, &format!("separator: {}; {decimal}{}{header}", layout.separator, source.undone))
}
