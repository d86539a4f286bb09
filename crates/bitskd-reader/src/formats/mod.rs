//! The formats. Each says whether a file begins as it does, and reads it into [`Rows`].

mod foreign;
mod geojson;
mod las;
mod npy;
mod pcd;
mod ply;
mod records;
mod table;

use anyhow::Result;

use crate::rows::{Rows, Table};
use crate::source::Source;

type Recognises = fn(&[u8]) -> bool;
type Read = fn(Source<'_>, Rows<'_>) -> Result<Table>;

const FORMATS: [(Recognises, Read); 6] = [
    (las::recognises, las::read),
    (npy::recognises, npy::read),
    (ply::recognises, ply::read),
    (pcd::recognises, pcd::read),
    (geojson::recognises, geojson::read),
    (foreign::recognises, foreign::refuse),
];

/// What is of no other format is read as a table.
pub fn read(source: Source<'_>, rows: Rows<'_>) -> Result<Table> {
    let format = |source: &Source<'_>| {
        FORMATS.into_iter().find(|(recognises, _)| recognises(&source.start)).map(|format| format.1)
    };
    if let Some(read) = format(&source) {
        return read(source, rows);
    }
    let text = source.decoded()?;
    format(&text).unwrap_or(table::read)(text, rows)
}

/// Whether `start` begins with `magic` and is no text, as a table whose first name is `PAR1` is.
fn is_binary(start: &[u8], magic: &[u8]) -> bool {
    start.starts_with(magic) && start.iter().take(128).any(|&byte| byte < 9)
}

/// The words of each line that is neither blank nor a comment.
fn worded_lines(start: &[u8]) -> impl Iterator<Item = Vec<&[u8]>> {
    let lines = start.split(|&byte| byte == b'\n' || byte == b'\r');
    let worded = lines
        .map(|line| line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect::<Vec<_>>());
    worded.filter(|words| words.first().is_some_and(|word| word[0] != b'#'))
}
