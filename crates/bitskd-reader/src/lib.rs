//! Reads points from the files that they really come in: delimited text, PTS, LAS and LAZ, PLY, PCD,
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
mod grid;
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

use rows::Rows;
use source::Source;

/// Reads a file's bytes. With `keep_text`, the table also has each row as CSV.
///
/// # Errors
///
/// If the input is damaged, ambiguous or of a format that is not read. The message names the cause,
/// and the flag or the conversion that helps.
pub fn read(input: impl Read, options: &Options, keep_text: bool) -> Result<Table> {
    formats::read(Source::open(input, None)?, Rows::new(options, keep_text.then_some([&[], &[]])))
}

/// [`read`] on a file, or on standard input for `-`.
pub fn read_path(path: &Path, options: &Options, keep_text: bool) -> Result<Table> {
    read_file(path, Rows::new(options, keep_text.then_some([&[], &[]])))
}

/// [`read_path`], keeping the text of the rows in a closed box. That is faster than keeping it all.
pub fn read_path_for_box(path: &Path, options: &Options, min: &[Value], max: &[Value]) -> Result<Table> {
    read_file(path, Rows::new(options, Some([min, max])))
}

fn read_file(path: &Path, rows: Rows<'_>) -> Result<Table> {
    let is_input = path == Path::new("-");
    let open = || {
        if is_input {
            return Source::open(io::stdin().lock(), None);
        }
        let file = File::open(path)?;
        let size = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        // The files of /proc claim to be empty.
        Source::open(file, size.filter(|&size| size > 0))
    };
    let table = open().map_err(Into::into).and_then(|source| formats::read(source, rows));
    table.with_context(|| if is_input { "standard input".into() } else { path.display().to_string() })
}
