//! From lines to cells.
//!
//! Lines are gathered here and only split by the csv crate, because it neither splits at runs of
//! spaces, nor numbers lines past blank ones, nor notices a quote that is never closed.

use std::borrow::Cow;
use std::io::BufRead;

use anyhow::{Result, ensure};
use csv_core::ReadRecordResult;
use encoding_rs::WINDOWS_1252;

use super::lines::MAX_LINE;
use crate::options::Separator;

#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The line on which it starts, from 1.
    pub line: u64,
    /// The line after its last, as a quoted cell may span lines.
    pub next_line: u64,
    /// Whether its first cell was in quotes.
    pub starts_quoted: bool,
    pub is_indented: bool,
    /// Whether the file ends in it, with no line end.
    pub is_open: bool,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    len: usize,
}

impl Record {
    pub fn len(&self) -> usize {
        self.len
    }

    /// A cell without the white space around it. What is not UTF-8 is read as Windows-1252.
    pub fn cell(&self, column: usize) -> Cow<'_, str> {
        let bytes =
            &self.bytes[column.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[column]];
        match str::from_utf8(bytes) {
            Ok(text) => text.trim().into(),
            Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.trim().to_owned().into(),
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len).map(|column| self.cell(column))
    }

    /// Also true of the row of bare separators that a spreadsheet writes for an empty row.
    pub fn is_blank(&self) -> bool {
        let starts_with_text = self.len > 0 && self.ends[0] > 0 && self.bytes[0].is_ascii_graphic();
        !starts_with_text && self.cells().all(|cell| cell.is_empty() || cell == "\u{1a}")
    }

    /// Whether some cell will be read as Windows-1252.
    pub fn is_legacy(&self) -> bool {
        self.len > 0 && str::from_utf8(&self.bytes[..self.ends[self.len - 1]]).is_err()
    }

    /// Whether it is labelled as a spreadsheet's row of sums.
    pub fn is_total(&self) -> bool {
        let labels = ["total", "totals", "grand total", "sum"];
        let first = if self.len > 0 { self.bytes[..self.ends[0]].trim_ascii() } else { &[] };
        labels.iter().any(|label| first.eq_ignore_ascii_case(label.as_bytes()))
    }

    /// Whether it begins with a comment's mark, and has one line.
    pub fn is_comment(&self) -> bool {
        self.len > 0
            && starts_a_comment(self.bytes[..self.ends[0]].trim_ascii_start())
            && self.next_line == self.line + 1
    }

    /// Its value, if it is a lone whole number, as stands above each scan of a PTS file.
    pub fn count(&self) -> Option<u64> {
        if self.len == 1 { self.cell(0).parse().ok() } else { None }
    }
}

fn starts_a_comment(text: &[u8]) -> bool {
    let is_spreadsheet_error = || {
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
            .iter()
            .any(|error| text.starts_with(error.as_bytes()))
    };
    (text.starts_with(b"#") && !is_spreadsheet_error()) || text.starts_with(b"//") || text.starts_with(b"%")
}

pub struct Records<R> {
    source: R,
    separator: Separator,
    /// Whether each space separates two cells, which may be blank. Otherwise a run of them is one separator.
    splits_runs: bool,
    splitter: csv_core::Reader,
    /// The lines read so far.
    lines: u64,
    text: Vec<u8>,
}

impl<R: BufRead> Records<R> {
    /// Starts at line `first_line`.
    pub fn new(mut source: R, separator: Separator, splits_runs: bool, first_line: u64) -> Result<Self> {
        (1..first_line).try_for_each(|_| source.skip_until(b'\n').map(drop))?;
        let splitter = csv_core::ReaderBuilder::new().delimiter(separator.byte()).build();
        Ok(Self { source, separator, splits_runs, splitter, lines: first_line - 1, text: Vec::new() })
    }

    /// Reads the next record, which is blank for a blank line. Returns false at the end.
    pub fn next(&mut self, record: &mut Record) -> Result<bool> {
        (record.line, record.len) = (self.lines + 1, 0);
        self.text.clear();
        let mut quoting = Quoting::CellStart;
        while let read @ 1.. = self.source.read_until(b'\n', &mut self.text)? {
            self.lines += 1;
            (record.is_indented, record.is_open) = (self.text[0] == b' ', self.text.last() != Some(&b'\n'));
            quoting = self.tidy_line(self.text.len() - read, quoting);
            if quoting != Quoting::Inside {
                record.next_line = self.lines + 1;
                record.starts_quoted = self.text.starts_with(b"\"");
                self.split(record);
                return Ok(true);
            }
            if self.text.len() > MAX_LINE {
                break;
            }
        }
        ensure!(
            quoting != Quoting::Inside,
            "the quote that opens in line {} is not closed within 1 MiB",
            record.line
        );
        Ok(false)
    }

    /// Drops the padding before each cell of the line from `start`, so that a quote after it counts
    /// and a run of spaces is one separator. Returns the state at its end.
    fn tidy_line(&mut self, start: usize, mut quoting: Quoting) -> Quoting {
        let (separator, by_space) = (self.separator.byte(), self.separator == Separator::Space);
        if self.text.last() == Some(&b'\n') {
            self.text.pop();
        }
        if by_space || quoting == Quoting::Inside || memchr::memchr(b'"', &self.text).is_some() {
            let mut kept = start;
            for at in start..self.text.len() {
                let is_gap = by_space && self.text[at] == b'\t' && quoting != Quoting::Inside;
                let byte = if is_gap { b' ' } else { self.text[at] };
                quoting = match (quoting, byte) {
                    (Quoting::CellStart, b' ') if !self.splits_runs => continue,
                    (Quoting::Inside, b'"') => Quoting::AfterQuote,
                    (Quoting::Inside, _) | (Quoting::CellStart | Quoting::AfterQuote, b'"') => {
                        Quoting::Inside
                    }
                    _ if byte == separator => Quoting::CellStart,
                    _ => Quoting::Plain,
                };
                self.text[kept] = byte;
                kept += 1;
            }
            let trailing_gap = by_space && !self.splits_runs && quoting == Quoting::CellStart && kept > start;
            self.text.truncate(kept - usize::from(trailing_gap));
        }
        // A comment ends with its line, whatever quotes it has. But a first cell such as `#1` may be an id.
        let is_id =
            || !by_space && self.text.iter().take_while(|&&byte| byte != separator).all(|&byte| byte != b' ');
        if quoting == Quoting::Inside && starts_a_comment(&self.text) && !is_id() {
            self.text.push(b'"');
            quoting = Quoting::AfterQuote;
        }
        self.text.push(b'\n');
        quoting
    }

    fn split(&mut self, record: &mut Record) {
        // No record has more bytes or more cells than its text has bytes.
        record.bytes.resize(record.bytes.len().max(self.text.len()), 0);
        record.ends.resize(record.bytes.len(), 0);
        if let (ReadRecordResult::Record, _, _, cells) =
            self.splitter.read_record(&self.text, &mut record.bytes, &mut record.ends)
        {
            record.len = cells;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Quoting {
    CellStart,
    Plain,
    Inside,
    AfterQuote,
}
