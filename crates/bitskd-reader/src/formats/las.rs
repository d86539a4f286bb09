//! LAS 1.0 to 1.4, and LAZ, through the las crate.

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use anyhow::{Context, Result, ensure};
use las::{PointData, Reader};

use super::is_binary;
use super::records::cut_short;
use crate::rows::{Rows, Table};
use crate::source::Source;
use crate::value::Value;

/// The points that are decoded at once.
const BATCH: u64 = 4096;

pub fn recognises(start: &[u8]) -> bool {
    is_binary(start, b"LASF")
}

/// The little-endian integer of `size` bytes at `offset`.
fn integer(bytes: &[u8], offset: u64, size: usize) -> Result<u64> {
    let field = usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..)?.get(..size));
    Ok(field.context("the file is cut short")?.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)))
}

/// Where the points begin and end. The las crate sets memory aside for the sizes that a file
/// claims, so those are checked here first, at the offsets of the specification.
fn span_of_points(bytes: &mut [u8]) -> Result<[u64; 2]> {
    let (len, start) = (bytes.len() as u64, integer(bytes, 96, 4)?);
    ensure!(start <= len && 54 * integer(bytes, 100, 4)? <= start, "the file is cut short before its points");
    let mut end = len;
    if integer(bytes, 25, 1)? >= 4 && integer(bytes, 243, 4)? > 0 {
        end = integer(bytes, 235, 8)?.clamp(start, len);
        // The extended records after the points are of no use here, and may claim any size.
        bytes[235..247].fill(0);
    }
    let is_compressed = integer(bytes, 104, 1)? & 0xc0 != 0;
    if is_compressed
        && integer(bytes, 107, 4)? + integer(bytes, 247, 4).unwrap_or(0) > 0
        && has_chunk_table(bytes, start)
    {
        // A writer that could not seek leaves the table's place at the end of the file instead.
        end = Some(integer(bytes, start, 8)?)
            .filter(|&end| end != u64::MAX && end > start)
            .map_or_else(|| integer(bytes, len - 8, 8), Ok)?;
        ensure!(integer(bytes, end.saturating_add(4), 4)? <= len, "its table of chunks is damaged");
    }
    Ok([start, end])
}

/// Whether LASzip's record names a compressor that works in chunks.
fn has_chunk_table(bytes: &[u8], start: u64) -> bool {
    let user = memchr::memmem::find(&bytes[..start as usize], b"laszip encoded");
    user.is_some_and(|user| integer(bytes, user as u64 + 52, 2).is_ok_and(|compressor| compressor >= 2))
}

/// A file in which reading cannot run on from the points into what follows them. A decoder that was
/// promised too many points would otherwise make some up.
struct Fenced {
    file: Cursor<Vec<u8>>,
    fence: u64,
    is_beyond: bool,
}

impl Read for Fenced {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let room = if self.is_beyond { u64::MAX } else { self.fence - self.file.position() };
        (&mut self.file).take(room).read(buffer)
    }
}

impl Seek for Fenced {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = self.file.seek(to)?;
        self.is_beyond = if to == SeekFrom::Current(0) { self.is_beyond } else { position >= self.fence };
        Ok(position)
    }
}

/// The name and the values of each column that the point format has.
fn columns(points: &PointData) -> Vec<(&'static str, Vec<f64>)> {
    fn all(values: impl Iterator<Item: Into<f64>>) -> Option<Vec<f64>> {
        Some(values.map(Into::into).collect())
    }
    let colour = |pick: fn((u16, u16, u16)) -> u16| all(points.rgb()?.map(pick));
    let columns = [
        ("x", all(points.x())),
        ("y", all(points.y())),
        ("z", all(points.z())),
        ("intensity", all(points.intensity())),
        ("time", points.gps_time().and_then(all)),
        ("classification", all(points.classification())),
        ("return_number", all(points.return_number())),
        ("number_of_returns", all(points.number_of_returns())),
        ("red", colour(|rgb| rgb.0)),
        ("green", colour(|rgb| rgb.1)),
        ("blue", colour(|rgb| rgb.2)),
    ];
    columns.into_iter().filter_map(|(name, values)| Some((name, values?))).collect()
}

pub fn read(mut source: Source<'_>, mut rows: Rows<'_>) -> Result<Table> {
    let mut bytes = Vec::new();
    source.bytes.read_to_end(&mut bytes)?;
    let [start, end] = span_of_points(&mut bytes).context("the LAS file is damaged")?;
    let mut reader = Reader::new(Fenced { file: Cursor::new(bytes), fence: end, is_beyond: false })
        .context("the LAS header is damaged")?;
    let (count, format, version) =
        (reader.header().number_of_points(), *reader.header().point_format(), reader.header().version());
    if !format.is_compressed {
        let present = (end - start) / u64::from(format.len());
        ensure!(present >= count, cut_short(count, present, "points"));
        if present > count && !format.has_waveform {
            rows.remark(format!("The file has room for {present} points, but only the {count} that its header promises were read."));
        }
    }

    let mut batch = reader.read_points(0)?;
    let names: Vec<String> = columns(&batch).into_iter().map(|column| column.0.into()).collect();
    let (width, chosen, mut point) = (names.len(), rows.choose(names, false)?, Vec::new());
    for first in (0..count).step_by(BATCH as usize) {
        let damaged = || {
            format!(
                "the file is damaged or cut short: its header promises {count} points, and those after {first} cannot be read"
            )
        };
        reader.fill_points(BATCH, &mut batch).with_context(damaged)?;
        let columns = columns(&batch);
        for index in 0..batch.len() {
            let cell = |column: usize| Some(Value::float(columns[column].1[index]));
            rows.push_cells(format_args!("point {}", first + index as u64 + 1), &chosen, &mut point, cell)?;
        }
    }
    rows.finish(
        width,
        &format!("{} {version}{}", if format.is_compressed { "LAZ" } else { "LAS" }, source.undone),
    )
}
