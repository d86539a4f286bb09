//! What a LAS header says of its points. The offsets are those of the ASPRS specification.

use std::ops::Range;

use anyhow::{Context, Result, ensure};

use crate::formats::records::{Fields, Number, Scalar};
use crate::grid::Grid;
use crate::value::Value;

/// The bytes of a point in each format, without extra ones.
const RECORD_SIZES: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];

fn bytes_at(bytes: &[u8], offset: usize, size: usize) -> Result<&[u8]> {
    bytes.get(offset..).and_then(|rest| rest.get(..size)).context("the file is cut short")
}

/// The little-endian integer of `size` bytes at `offset`.
pub fn integer(bytes: &[u8], offset: usize, size: usize) -> Result<usize> {
    let value = bytes_at(bytes, offset, size)?.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte));
    Ok(value.try_into().unwrap_or(usize::MAX))
}

fn float(bytes: &[u8], offset: usize) -> Result<f64> {
    Ok(f64::from_le_bytes(bytes_at(bytes, offset, 8)?.try_into()?))
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).trim().into()
}

/// A variable-length record.
struct Record<'a> {
    user: String,
    number: usize,
    content: &'a [u8],
}

/// The `count` records from `at` on. The length of each takes `length_size` bytes.
fn records(file: &[u8], mut at: usize, count: usize, length_size: usize) -> Result<Vec<Record<'_>>> {
    let mut records = Vec::new();
    for _ in 0..count {
        let head = bytes_at(file, at, 52 + length_size)?;
        let content = bytes_at(file, at + head.len(), integer(head, 20, length_size)?)?;
        records.push(Record { user: text(&head[2..18]), number: integer(head, 18, 2)?, content });
        at += head.len() + content.len();
    }
    Ok(records)
}

/// A field that came with version 1.`minor`. It is 0 in a header that is older, or too short to have it.
fn later_field(file: &[u8], minor: usize, offset: usize, size: usize) -> Result<usize> {
    let is_there = integer(file, 25, 1)? >= minor && offset + size <= integer(file, 94, 2)?;
    if is_there { integer(file, offset, size) } else { Ok(0) }
}

/// How many bytes of a file that begins with `start` the header needs. Plain points are streamed, so that is
/// what comes before them, unless their extra bytes may be described after them.
pub fn bytes_needed(start: &[u8]) -> Result<usize> {
    let format = integer(start, 104, 1)?;
    let has_extra_bytes =
        RECORD_SIZES.get(format).is_some_and(|&size| integer(start, 105, 2).is_ok_and(|own| own > size));
    let needs_all = format > 63 || has_extra_bytes && later_field(start, 4, 243, 4)? > 0;
    if needs_all { Ok(usize::MAX) } else { integer(start, 96, 4) }
}

pub struct Header<'a> {
    file: &'a [u8],
    pub minor_version: usize,
    pub count: u64,
    /// The count for older readers that a header of version 1.4 also has, if it is another.
    pub legacy_count: Option<u64>,
    pub is_compressed: bool,
    format: usize,
    /// Where the points lie in the file, whose own end may come first.
    pub span: Range<usize>,
    records: Vec<Record<'a>>,
}

impl<'a> Header<'a> {
    pub fn read(file: &'a [u8]) -> Result<Self> {
        let integer = |offset: usize, size: usize| integer(file, offset, size);
        let (major, minor_version, format) = (integer(24, 1)?, integer(25, 1)?, integer(104, 1)?);
        ensure!(major == 1 && minor_version <= 5, "LAS {major}.{minor_version} is not supported");
        ensure!(format & 63 < RECORD_SIZES.len(), "point format {} is not supported", format & 63);
        let start = integer(96, 4)?;
        ensure!(start <= file.len(), "the file is cut short before its points");
        ensure!(start >= 227, "the LAS header is damaged: the points begin inside it");
        // Waveforms and extended records follow the points.
        let extended_count = later_field(file, 4, 243, 4)?;
        let extended_start = if extended_count > 0 { later_field(file, 4, 235, 8)? } else { 0 };
        let after = [later_field(file, 3, 227, 8)?, extended_start];
        let end = after.into_iter().filter(|&end| end >= start).fold(usize::MAX, usize::min);

        let before = records(&file[..start], integer(94, 2)?, integer(100, 4)?, 2);
        let mut all = before.ok().context("the LAS header is damaged: its records run into the points")?;
        // Damage there costs no point, and a column that it hides is refused by name.
        all.extend(records(file, extended_start, extended_count, 8).unwrap_or_default());
        let legacy_count = integer(107, 4)? as u64;
        let count =
            Some(later_field(file, 4, 247, 8)? as u64).filter(|&count| count > 0).unwrap_or(legacy_count);
        Ok(Self {
            file,
            minor_version,
            count,
            legacy_count: Some(legacy_count).filter(|&legacy| legacy > 0 && legacy != count),
            is_compressed: format > 63,
            format: format & 63,
            span: start..end,
            records: all,
        })
    }

    /// The content of each record of one kind.
    pub fn records(&self, user: &str, number: usize) -> impl Iterator<Item = &'a [u8]> {
        let is_wanted = move |record: &&Record<'a>| record.user == user && record.number == number;
        self.records.iter().filter(is_wanted).map(|record| record.content)
    }

    /// The least and greatest stored integers on each axis, with a step of slack.
    pub fn bounds(&self) -> Result<Vec<[f64; 2]>> {
        let axis = |axis: usize| {
            let (scale, offset) = (float(self.file, 131 + 8 * axis)?, float(self.file, 155 + 8 * axis)?);
            let stored = |at: usize| float(self.file, at + 16 * axis).map(|value| (value - offset) / scale);
            Ok([stored(187)? - 1.0, stored(179)? + 1.0])
        };
        (0..3).map(axis).collect()
    }

    /// The columns. With `has_alias`, the last is `time` again, under the specification's name.
    pub fn fields(&self, has_alias: bool) -> Result<Fields> {
        let (format, size) = (self.format, integer(self.file, 105, 2)?);
        ensure!(
            size >= RECORD_SIZES[format],
            "the LAS header is damaged: a point of format {format} needs more than {size} bytes"
        );
        let mut fields = Fields { size, ..Fields::default() };
        let mut add = |name: &str, offset: usize, scalar: Scalar| {
            fields.names.push(name.into());
            fields.scalars.push((scalar, offset));
        };
        let of = |number: Number, size: usize| Scalar::new(number, size, false);
        let (unsigned, bits) =
            (|size| of(Number::Unsigned, size), |below, count| of(Number::Bits(below, count), 1));
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            let scale = Grid::new(float(self.file, 131 + 8 * axis)?, float(self.file, 155 + 8 * axis)?);
            add(name, 4 * axis, Scalar { scale: Some(scale), ..of(Number::Signed, 4) });
        }
        let (is_new, has_time) = (format >= 6, ![0, 2].contains(&format));
        let (time, returns) = if is_new { (22, 4) } else { (20, 3) };
        add("intensity", 12, unsigned(2));
        if has_time {
            add("time", time, of(Number::Float, 8));
        }
        add("classification", 15 + usize::from(is_new), bits(0, if is_new { 8 } else { 5 }));
        add("return_number", 14, bits(0, returns));
        add("number_of_returns", 14, bits(returns, returns));
        let colours = match format {
            2 | 3 | 5 | 7 => 3,
            8 | 10 => 4,
            _ => 0,
        };
        for (place, name) in ["red", "green", "blue", "nir"].into_iter().take(colours).enumerate() {
            add(name, time + 8 * usize::from(has_time) + 2 * place, unsigned(2));
        }
        if is_new {
            add("scan_angle", 18, Scalar { scale: Some(Grid::new(0.006, 0.0)), ..of(Number::Signed, 2) });
        } else {
            add("scan_angle", 16, of(Number::Signed, 1));
        }
        add("user_data", 17, unsigned(1));
        add("point_source_id", time - 2, unsigned(2));

        let mut offset = RECORD_SIZES[format];
        for descriptor in self.records("LASF_Spec", 4).flat_map(|record| record.chunks_exact(192)) {
            for (name, scalar) in extra_bytes(descriptor)? {
                // A tool that drops the bytes may leave their description behind.
                if scalar.number != Number::None && offset + scalar.size <= size {
                    add(&name, offset, scalar);
                }
                offset += scalar.size;
            }
        }
        if has_alias && has_time {
            add("gps_time", time, of(Number::Float, 8));
        }
        Ok(fields)
    }
}

/// The one to three columns that a descriptor of extra bytes names.
fn extra_bytes(descriptor: &[u8]) -> Result<Vec<(String, Scalar)>> {
    let (kind, options, name) = (usize::from(descriptor[2]), descriptor[3], text(&descriptor[4..36]));
    ensure!(kind <= 30, "extra bytes of type {kind} are not supported");
    let Some(kind) = kind.checked_sub(1) else {
        return Ok(vec![(name, Scalar::new(Number::None, options.into(), false))]);
    };
    let (number, size) = match kind % 10 {
        8 => (Number::Float, 4),
        9 => (Number::Float, 8),
        kind => ([Number::Unsigned, Number::Signed][kind % 2], 1 << (kind / 2)),
    };
    let column = |item: usize| {
        let given = |bit: u8, at: usize| (options >> bit & 1 == 1).then_some(at + 8 * item);
        let [scale, offset] = [given(3, 112), given(4, 136)].map(|at| float(descriptor, at?).ok());
        // The value for none always takes eight bytes, and may have more digits than the column.
        let missing = given(0, 40).and_then(|at| Scalar::new(number, 8, false).decode(&descriptor[at..]));
        let is_single = number == Number::Float && size == 4;
        let scalar = Scalar {
            missing: missing
                .map(|value| if is_single { Value::float((value.rounded as f32).into()) } else { value }),
            scale: scale.or(offset).map(|_| Grid::new(scale.unwrap_or(1.0), offset.unwrap_or(0.0))),
            ..Scalar::new(number, size, false)
        };
        (if kind < 10 { name.clone() } else { format!("{name}_{item}") }, scalar)
    };
    Ok((0..=kind / 10).map(column).collect())
}
