//! Reading the user's own file.

use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use bitskd_catalogue::MAX_DIMENSIONS;
use bitskd_reader::{Options, Table, Value};

use crate::measure::guarded;
use crate::text::say;

/// Reads the file, and says on standard error what was read. The rows between `corners` keep their text.
pub fn read(path: &Path, options: &Options, corners: Option<[&[Value]; 2]>) -> Result<Table> {
    let check = |k: usize| {
        ensure!(k <= MAX_DIMENSIONS, "expected 1 to {MAX_DIMENSIONS} --columns, found {k}");
        Ok(())
    };
    check(options.columns.len())?;
    // The library that decompresses LAZ does not promise never to panic on a damaged file.
    let outcome = guarded(|| {
        Ok(match corners {
            Some([min, max]) => bitskd_reader::read_path_for_box(path, options, min, max),
            None => bitskd_reader::read_path(path, options, false),
        })
    });
    let table =
        outcome.map_err(|failure| anyhow!("{}: the file is damaged: {}", path.display(), failure.1))??;
    check(table.columns.len())?;
    say(format_args!("{}", table.summary));
    Ok(table)
}
