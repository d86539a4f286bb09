//! Headers that have no name for the first cell of each row, where R writes the row's name and pandas its index.

use std::collections::BTreeSet;

use super::number::is_numeric;
use super::records::Record;
use super::sample::{Sample, is_value, values_in};
use crate::columns::{is_named, meanings};
use crate::options::{Options, Separator};

/// What the first cell of each row is.
#[derive(Clone, Copy, PartialEq)]
pub enum FirstCell {
    /// That of the header's first column.
    Named,
    /// The row's name, under the header at this place.
    RowName(usize),
    /// Either: the rows may as well end in a separator as in a blank column.
    Doubtful,
}

impl FirstCell {
    pub fn header(self) -> Option<usize> {
        if let Self::RowName(place) = self { Some(place) } else { None }
    }
}

/// Whether a column of this name holds ids.
pub fn is_id(name: &str) -> bool {
    ["id", "no", "no.", "nr", "number"].contains(&last_word(name).as_str())
}

fn is_counter(name: &str) -> bool {
    let counters = ["fid", "frame", "i", "idx", "index", "n", "point", "row", "step", "t", "time"];
    is_id(name) || counters.contains(&last_word(name).as_str())
}

fn last_word(name: &str) -> String {
    name.rsplit(['_', ' ']).next().unwrap_or_default().to_lowercase()
}

fn is_fraction(cell: &str) -> bool {
    is_numeric(cell) && cell.contains(['.', ','])
}

impl Sample {
    pub fn first_cell(&self, options: &Options) -> FirstCell {
        let indented = self.indented_header().map(FirstCell::RowName);
        indented.or_else(|| self.short_header(options)).unwrap_or(FirstCell::Named)
    }

    /// Whether a table that was split at every space has the form that pandas or R give it.
    pub fn has_blanks_after_row_names(&self, options: &Options) -> bool {
        let Some((header, rows)) = self.records.split_first() else { return false };
        let has_blank_name = header.len() == self.width
            && header.cells().enumerate().all(|(column, name)| name.is_empty() == (column == 0))
            && rows.iter().all(|row| !row.is_indented && !is_fraction(&row.cell(0)));
        rows.iter().all(|row| row.len() == self.width)
            && rows.iter().any(|row| row.cells().any(|cell| cell.is_empty()))
            && (has_blank_name || self.first_cell(options) != FirstCell::Named)
    }

    /// Between spaces, the blank name of pandas' index leaves the header indented, and no row.
    fn indented_header(&self) -> Option<usize> {
        let place = self.records.iter().position(|record| !record.is_comment())?;
        let (header, rows) = self.records[place..].split_first()?;
        let is_name = |column: usize, cell: &str| !is_numeric(cell) || cell == column.to_string();
        (self.separator == Separator::Space
            && header.is_indented
            && header.len() + 1 == self.width
            && header.cells().enumerate().all(|(column, cell)| is_name(column, &cell))
            && rows.iter().all(|row| !row.is_indented && !is_fraction(&row.cell(0))))
        .then_some(place)
    }

    /// For a header that has one cell fewer than the rows.
    fn short_header(&self, options: &Options) -> Option<FirstCell> {
        let place = self.first_row().ok()?.checked_sub(1)?;
        let (header, rows) = self.records[place..].split_first()?;
        let is_counted = self.are_counted(rows);
        let is_row_name = |row: &Record| row.starts_quoted || is_counted || !is_value(&row.cell(0));
        let fits = header.len() + 1 == self.width
            && !header.is_comment()
            && values_in(header) == 0
            && header.cells().all(|name| !name.is_empty())
            && rows.iter().all(|row| row.len() == self.width && is_row_name(row))
            && BTreeSet::from_iter(rows.iter().map(|row| row.cell(0))).len() == rows.len();
        let is_asked = |column: usize| {
            let mut names = options.columns.iter().filter_map(|spec| meanings(spec, 0).0);
            names.any(|name| is_named(&header.cell(column), name))
        };
        let asked = Vec::from_iter((0..header.len()).filter(|&column| is_asked(column)));
        // One word above two columns is more often a title, unless R has quoted it.
        let is_header = header.starts_quoted
            || header.len() > 1
                && (self.separator != Separator::Space || !self.has_values(0) || !asked.is_empty());
        if !fits || !is_header {
            return None;
        }
        if rows.iter().any(|row| !row.cell(self.width - 1).is_empty()) {
            return Some(FirstCell::RowName(place));
        }

        // The last column is blank, or else each row ends in a separator. The columns that are asked for hold values.
        let have_values = |shift: usize| asked.iter().all(|&column| self.has_values(column + shift));
        let has_counter = is_counter(&header.cell(0));
        Some(match (have_values(0), have_values(1)) {
            (false, true) => FirstCell::RowName(place),
            (true, true) if is_counted && !has_counter && !asked.is_empty() => {
                if asked[0] == 0 || rows[0].starts_quoted {
                    FirstCell::RowName(place)
                } else {
                    FirstCell::Doubtful
                }
            }
            _ => FirstCell::Named,
        })
    }

    /// Whether the first cells count the rows, from 0 or from 1.
    fn are_counted(&self, rows: &[Record]) -> bool {
        let counts_from =
            |first: usize| (first..).zip(rows).all(|(number, row)| row.cell(0).parse() == Ok(number));
        // Between commas, a count may be the whole part of a number, unless decimals are marked by points.
        let is_whole = |row: &Record| row.starts_quoted || row.cells().any(|cell| is_fraction(&cell));
        (counts_from(0) || counts_from(1))
            && (self.separator != Separator::Comma || rows.iter().any(is_whole))
    }
}
