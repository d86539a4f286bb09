//! What a LAS header says of its points. The offsets are those of the ASPRS specification.

use std::ops::Range;

use anyhow::{Context, Result, ensure};

use crate::formats::records::{Fields, Number, Scalar};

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

/// A scale and an offset as whole numbers over a power of ten, if they are short decimals. One
/// division then rounds a coordinate as its decimal text would be: 35 × 0.01 is 0.35, and not more.
fn decimal_scale(scale: f64, offset: f64) -> [f64; 3] {
    let mut scales = (0..16)
        .map(|digits| 10u64.pow(digits) as f64)
        .map(|ten| [(scale * ten).round(), (offset * ten).round(), ten]);
    let is_exact = |&[factor, shift, ten]: &[f64; 3]| {
        [factor / ten, shift / ten] == [scale, offset] && shift.abs() < 2f64.powi(52)
    };
    scales.find(is_exact).unwrap_or([scale, offset, 1.0])
}

pub struct Header<'a> {
    file: &'a [u8],
    pub minor_version: usize,
    pub count: u64,
    pub is_compressed: bool,
    format: usize,
    /// Where the points lie in the file, whose own end may come first.
    pub span: Range<usize>,
    /// Each variable-length record's user, number and content.
    records: Vec<(String, usize, &'a [u8])>,
}

impl<'a> Header<'a> {
    pub fn read(file: &'a [u8]) -> Result<Self> {
        let integer = |offset: usize, size: usize| integer(file, offset, size);
        let (major, minor_version, format) = (integer(24, 1)?, integer(25, 1)?, integer(104, 1)?);
        ensure!(major == 1 && minor_version <= 5, "LAS {major}.{minor_version} is not supported");
        ensure!(format & 63 < RECORD_SIZES.len(), "point format {} is not supported", format & 63);
        let since =
            |minor: usize, offset: usize| if minor_version >= minor { integer(offset, 8) } else { Ok(0) };
        let start = integer(96, 4)?;
        ensure!(start <= file.len(), "the file is cut short before its points");
        ensure!(start >= 227, "the LAS header is damaged: the points begin inside it");
        // Waveforms and extended records follow the points.
        let after =
            [since(3, 227)?, if minor_version >= 4 && integer(243, 4)? > 0 { since(4, 235)? } else { 0 }];
        let end = after.into_iter().filter(|&end| end >= start).fold(usize::MAX, usize::min);

        let (mut records, mut at) = (Vec::new(), integer(94, 2)?);
        for _ in 0..integer(100, 4)? {
            let content = bytes_at(&file[..start], at + 54, integer(at + 20, 2)?);
            let content =
                content.ok().context("the LAS header is damaged: its records run into the points")?;
            records.push((text(&file[at + 2..at + 18]), integer(at + 18, 2)?, content));
            at += 54 + content.len();
        }
        let count = if since(4, 247)? > 0 { since(4, 247)? } else { integer(107, 4)? } as u64;
        Ok(Self {
            file,
            minor_version,
            count,
            is_compressed: format > 63,
            format: format & 63,
            span: start..end,
            records,
        })
    }

    pub fn record(&self, user: &str, number: usize) -> Option<&'a [u8]> {
        self.records
            .iter()
            .find(|record| (record.0.as_str(), record.1) == (user, number))
            .map(|record| record.2)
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
            let scale = decimal_scale(float(self.file, 131 + 8 * axis)?, float(self.file, 155 + 8 * axis)?);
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
            add("scan_angle", 18, Scalar { scale: Some(decimal_scale(0.006, 0.0)), ..of(Number::Signed, 2) });
        } else {
            add("scan_angle", 16, of(Number::Signed, 1));
        }
        add("user_data", 17, unsigned(1));
        add("point_source_id", time - 2, unsigned(2));

        let mut offset = RECORD_SIZES[format];
        for descriptor in self.record("LASF_Spec", 4).unwrap_or_default().chunks_exact(192) {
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
        let scalar = Scalar {
            missing: given(0, 40).and_then(|at| Scalar::new(number, 8, false).decode(&descriptor[at..])),
            scale: scale.or(offset).map(|_| decimal_scale(scale.unwrap_or(1.0), offset.unwrap_or(0.0))),
            ..Scalar::new(number, size, false)
        };
        (if kind < 10 { name.clone() } else { format!("{name}_{item}") }, scalar)
    };
    Ok((0..=kind / 10).map(column).collect())
}
