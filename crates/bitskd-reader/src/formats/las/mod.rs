//! LAS 1.0 to 1.5, and its compressed form LAZ, which COPC files are too.

mod header;
mod laz;

use std::io::{self, Read, Take};

use anyhow::{Context, Result, ensure};

use super::is_binary;
use super::records::Promised;
use crate::columns::{is_named, meanings};
use crate::rows::{Rows, Table};
use crate::source::Source;
use crate::words::{counted, grouped};
use header::Header;
use laz::Compressed;

pub fn recognises(start: &[u8]) -> bool {
    is_binary(start, b"LASF")
}

/// What the points show of their header.
struct Findings {
    /// Whether there are more than it promises.
    has_more: bool,
    /// How many lie outside its bounds. Only compressed ones are checked.
    outside: usize,
}

fn read_plain(mut records: Take<impl Read>, points: &mut Promised<'_, '_>) -> Result<Findings> {
    points.check_room(records.limit(), false)?;
    points.read_records(&mut records)?;
    let rest = io::copy(&mut records, &mut io::sink())?;
    Ok(Findings { has_more: rest >= points.fields.size as u64, outside: 0 })
}

fn read_compressed(file: &[u8], header: &Header<'_>, points: &mut Promised<'_, '_>) -> Result<Findings> {
    let (compressed, bounds) = (Compressed::open(file, header, points.fields.size)?, header.bounds()?);
    let most: u64 = compressed.chunks.iter().fold(0, |sum, chunk| sum.saturating_add(chunk.count));
    let last = compressed.chunks.last().filter(|_| !compressed.is_counted());
    ensure!(
        most >= header.count,
        "the file is cut short: its header promises {} points, and its chunks hold fewer",
        grouped(header.count as usize)
    );
    // If the last chunk lacks points, that shows before the others take time and memory.
    if let Some(last) = last {
        compressed.decode(last, header.count.saturating_sub(most - last.count), &mut |_| Ok(()))?;
    }
    let (mut index, mut outside, mut has_more) = (0, 0, false);
    for (place, chunk) in compressed.chunks.iter().enumerate() {
        let (count, outside_before) = (chunk.count.min(header.count - index), outside);
        let is_used_up = compressed.decode(chunk, count, &mut |point| {
            let stored = point.as_chunks().0.iter().map(|bytes| f64::from(i32::from_le_bytes(*bytes)));
            outside +=
                usize::from(stored.zip(&bounds).any(|(value, &[low, high])| value < low || high < value));
            index += 1;
            points.push_record(index - 1, point)
        })?;
        let is_whole = count == chunk.count && (last.is_none() || place + 1 < compressed.chunks.len());
        has_more |= !is_used_up || (count < chunk.count && compressed.is_counted());
        // Bounds may be stale, and a sound chunk may have a run of zeros, but not both.
        let is_doubtful = || !is_used_up || memchr::memmem::find(chunk.bytes, &[0; 512]).is_some();
        ensure!(
            (is_used_up || !is_whole) && (outside == outside_before || !is_doubtful()),
            "the file is damaged: chunk {} does not decode to the points that the header describes",
            place + 1
        );
    }
    Ok(Findings { has_more, outside })
}

/// Takes the `legacy` count if it alone is the number of points for which there is `room`. Returns what the two are, in words.
fn settle_count(header: &mut Header<'_>, legacy: u64, room: u64) -> String {
    let [own, other] = [header.count, legacy].map(|count| grouped(count as usize));
    if legacy == room {
        header.count = legacy;
    }
    format!("the header gives two counts of points, {own} and for older readers {other}")
}

pub fn read(mut source: Source<'_>, mut rows: Rows<'_>) -> Result<Table> {
    let mut file = Vec::new();
    source.bytes.by_ref().take(header::bytes_needed(&source.start)? as u64).read_to_end(&mut file)?;
    let mut header = Header::read(&file)?;
    let mut names = rows.options.columns.iter().filter_map(|spec| meanings(spec, 0).0);
    let fields = header.fields(names.any(|name| is_named(name, "gps_time")))?;
    let width = fields.names.len();
    let room = if header.is_compressed {
        u64::MAX
    } else {
        source.room(header.span.start as u64)?.min(header.span.len() as u64)
    };
    let disagreement =
        header.legacy_count.map(|legacy| settle_count(&mut header, legacy, room / fields.size as u64));
    let mut points = Promised::new(&mut rows, fields, header.count, false)?;
    let outcome = if header.is_compressed {
        read_compressed(&file, &header, &mut points)
    } else {
        read_plain(file[header.span.start..].chain(source.bytes.by_ref()).take(room), &mut points)
    };
    let Findings { has_more, outside } = match &disagreement {
        Some(counts) => outcome.context(counts.clone())?,
        None => outcome?,
    };
    if let Some(counts) = disagreement {
        rows.remark(format!("Note that {counts}; it was taken as {}.", grouped(header.count as usize)));
    }
    if has_more {
        rows.remark(format!(
            "The file has room for more points, but only the {} that its header promises were read.",
            grouped(header.count as usize)
        ));
    }
    if outside > 0 {
        rows.remark(format!(
            "The bounds in the header leave out {}, so either they are stale or the file is damaged.",
            counted(outside, "point")
        ));
    }
    let name = if header.is_compressed { "LAZ" } else { "LAS" };
    rows.finish(width, &format!("{name} 1.{}{}", header.minor_version, source.undone))
}
