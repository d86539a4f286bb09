//! NumPy's `.npy`: plain arrays of one or two dimensions in either order, and structured ones.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use npyz::{DType, Endianness, NpyHeader, Order, TimeUnits, TypeChar, TypeStr};

use super::records::{Fields, Number, Promised, Scalar, note_surplus};
use crate::rows::{Rows, Table};
use crate::source::Source;

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"\x93NUMPY")
}

fn scalar(kind: &TypeStr) -> Result<Scalar> {
    const SECOND: i128 = 1_000_000_000;
    let size = kind.num_bytes().context("a type is too large")?;
    let number = match (kind.type_char(), kind.time_units()) {
        _ if !(1..=8).contains(&size) => Number::None,
        (TypeChar::Bool | TypeChar::Uint, _) => Number::Unsigned,
        (TypeChar::Int | TypeChar::TimeDelta, _) => Number::Signed,
        (TypeChar::Float, _) => Number::Float,
        (TypeChar::DateTime, Some(unit)) => match unit {
            TimeUnits::Week => Number::Ticks(7 * 86_400 * SECOND),
            TimeUnits::Day => Number::Ticks(86_400 * SECOND),
            TimeUnits::Hour => Number::Ticks(3600 * SECOND),
            TimeUnits::Minute => Number::Ticks(60 * SECOND),
            TimeUnits::Second => Number::Ticks(SECOND),
            TimeUnits::Millisecond => Number::Ticks(1_000_000),
            TimeUnits::Microsecond => Number::Ticks(1000),
            TimeUnits::Nanosecond => Number::Ticks(1),
            _ => Number::None,
        },
        _ => Number::None,
    };
    Ok(Scalar { number, size, is_big_endian: kind.endianness() == Endianness::Big })
}

/// Adds a column for each scalar. Those of an array field `p` are `p_0`, `p_1` and so on.
fn flatten(dtype: &DType, name: &str, fields: &mut Fields) -> Result<()> {
    let joined = |part: &dyn std::fmt::Display| {
        if name.is_empty() { part.to_string() } else { format!("{name}_{part}") }
    };
    match dtype {
        DType::Plain(kind) => fields.push(name.into(), scalar(kind)?),
        _ if dtype.num_bytes() == Some(0) => Ok(()),
        DType::Array(len, item) => (0..*len).try_for_each(|index| flatten(item, &joined(&index), fields)),
        DType::Record(parts) => {
            parts.iter().try_for_each(|part| flatten(&part.dtype, &joined(&part.name), fields))
        }
    }
}

/// npyz sets aside whatever length the header claims for itself, its parser takes exponential time
/// on deep brackets, and it multiplies the shape out unchecked. So those are bounded first.
fn header(source: &mut Source<'_>) -> Result<NpyHeader> {
    let (start, size) = (&source.start, if source.start.get(6) == Some(&1) { 2 } else { 4 });
    let len =
        start.get(8..8 + size).map(|bytes| bytes.iter().rfold(0, |len, &byte| len << 8 | usize::from(byte)));
    let text =
        len.and_then(|len| start[8 + size..].get(..len)).context("it is cut short, or longer than 64 KiB")?;
    let nest = |depth: &mut i32, byte: &u8| {
        *depth += i32::from(b"([{".contains(byte)) - i32::from(b")]}".contains(byte));
        Some(*depth)
    };
    ensure!(
        text.iter().scan(0, nest).all(|depth| (0..=8).contains(&depth)),
        "its types are nested too deeply"
    );
    let shape = memchr::memmem::rfind(text, b"shape")
        .map_or(text, |at| &text[at..])
        .split(|&byte| byte == b')')
        .next()
        .unwrap_or_default();
    let sides = shape
        .split(|byte| !byte.is_ascii_digit())
        .filter_map(|digits| str::from_utf8(digits).ok()?.parse::<f64>().ok());
    ensure!(
        sides.map(|side| side.max(1.0)).product::<f64>() < 1e19,
        "it promises more values than any file has"
    );
    Ok(NpyHeader::from_reader(&mut source.bytes)?)
}

pub fn read(mut source: Source<'_>, mut rows: Rows<'_>) -> Result<Table> {
    let header = header(&mut source).context("the NumPy header is damaged")?;
    let (dtype, mut fields) = (header.dtype(), Fields::default());
    ensure!(
        !dtype.uses_pickled_array(),
        "the array holds pickled Python objects, which are never opened; save array.astype(float) instead"
    );
    let count = match (&dtype, header.shape()) {
        (DType::Plain(kind), &[count, ref columns @ ..]) if columns.len() <= 1 => {
            let (k, scalar) = (columns.first().copied().unwrap_or(1), scalar(kind)?);
            // The layout of a long double depends on the machine that wrote it.
            ensure!(
                scalar.number != Number::None,
                "expected real numbers of up to 64 bits, found type {kind}; save array.astype(float) instead"
            );
            ensure!(
                !rows.options.columns.is_empty() || k <= 8,
                "the array has {k} columns, so choose some by position with --columns"
            );
            (0..k).try_for_each(|column| {
                fields.push(
                    ["x", "y", "z"]
                        .get(column as usize)
                        .map_or((column + 1).to_string(), |&name| name.into()),
                    scalar,
                )
            })?;
            count
        }
        (DType::Record(_), &[count] | &[count, 1]) => flatten(&dtype, "", &mut fields).map(|()| count)?,
        (_, shape) => bail!(
            "expected an array with one row for each point, found shape {shape:?}; save array.reshape(-1, k) instead"
        ),
    };
    let (width, widths) =
        (fields.names.len(), fields.scalars.iter().map(|(scalar, _)| scalar.size).collect::<Vec<_>>());
    let is_plain = matches!(dtype, DType::Plain(_));
    let mut points = Promised::new(&mut rows, fields, count, is_plain)?;
    if is_plain && header.order() == Order::Fortran {
        let mut bytes = Vec::new();
        source
            .bytes
            .by_ref()
            .take(count.saturating_mul(points.fields.size as u64))
            .read_to_end(&mut bytes)?;
        points.read_columns(&bytes, &widths)?;
    } else {
        points.read_records(&mut source.bytes)?;
    }
    note_surplus(source.bytes, &mut rows)?;
    rows.finish(width, &format!("a NumPy array{}", source.undone))
}
