//! Reading the user's own file.

use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use bitskd_catalogue::MAX_DIMENSIONS;
use bitskd_reader::{Options, Table};

use crate::measure::guarded;
use crate::text::say;

/// Reads the file, and says on standard error what was read.
pub fn read(path: &Path, options: &Options, keep_text: bool) -> Result<Table> {
    let check = |k: usize| {
        ensure!(k <= MAX_DIMENSIONS, "expected 1 to {MAX_DIMENSIONS} --columns, found {k}");
        Ok(())
    };
    check(options.columns.len())?;
    // The libraries for some formats panic on some damaged files.
    let outcome = guarded(|| Ok(bitskd_reader::read_path(path, options, keep_text)));
    let table =
        outcome.map_err(|failure| anyhow!("{}: the file is damaged: {}", path.display(), failure.1))??;
    check(table.columns.len())?;
    say(format_args!("{}", table.summary));
    Ok(table)
}
