//! Reads points from the files that they really come in: delimited text, LAS and LAZ, PLY, PCD,
//! NumPy's `.npy` and GeoJSON, gzipped or not. A format is known by its content. Nothing is dropped
//! or guessed silently, and no memory is set aside for what a header merely claims.
//!
//! ```
//! let mut options = bitskd_reader::Options::default();
//! options.columns = vec!["x".into(), "y".into()];
//! let table = bitskd_reader::read("x;y\n1,5;2\n".as_bytes(), &options, false)?;
//! assert_eq!(table.values, [1.5, 2.0]);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod columns;
mod formats;
mod options;
mod rows;
mod source;
mod time;
mod value;
mod value_text;
#[doc(hidden)]
pub mod words;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result};

pub use options::{DateOrder, Decimal, Options, Separator};
pub use rows::Table;
pub use value::{Kind, Value};

/// Reads a file's bytes. With `keep_text`, the table also has each row as CSV.
///
/// # Errors
///
/// If the input is damaged, ambiguous or of a format that is not read. The message names the cause,
/// and the flag or the conversion that helps.
pub fn read(input: impl Read, options: &Options, keep_text: bool) -> Result<Table> {
    formats::read(source::Source::open(input)?, rows::Rows::new(options, keep_text))
}

/// [`read`] on a file, or on standard input for `-`.
pub fn read_path(path: &Path, options: &Options, keep_text: bool) -> Result<Table> {
    if path == Path::new("-") {
        return read(io::stdin().lock(), options, keep_text).context("standard input");
    }
    let table = File::open(path).map_err(Into::into).and_then(|file| read(file, options, keep_text));
    table.with_context(|| path.display().to_string())
}
