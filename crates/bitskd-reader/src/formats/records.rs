//! Records of numbers, as LAS, PLY, PCD and NumPy files hold them: in bytes, or in lines of text.

use std::io::{BufRead, ErrorKind, Read};

use anyhow::{Context, Result, bail, ensure};

use crate::grid::Grid;
use crate::rows::Rows;
use crate::source::is_padding;
use crate::value::{Kind, Value};
use crate::words::grouped;

/// The most bytes in a record, a header or a line, and the most columns.
pub const LIMIT: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Signed,
    Unsigned,
    Float,
    /// Some bits of a byte: how many lie below them, and how many they are.
    Bits(u8, u8),
    /// Signed ticks since 1970, of this many nanoseconds each.
    Ticks(i128),
    /// Text, padding and the like.
    None,
}

#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub number: Number,
    pub size: usize,
    pub is_big_endian: bool,
    /// The value that stands for none.
    pub missing: Option<Value>,
    pub scale: Option<Grid>,
}

impl Scalar {
    pub fn new(number: Number, size: usize, is_big_endian: bool) -> Self {
        Self { number, size, is_big_endian, missing: None, scale: None }
    }

    /// Reads the start of `bytes`. Only what is no number may have more than eight.
    #[inline]
    pub fn decode(&self, bytes: &[u8]) -> Option<Value> {
        let value = self.unscaled(bytes).filter(|value| Some(*value) != self.missing)?;
        Some(self.scale.map_or(value, |grid| Value::float(grid.value(value.rounded))))
    }

    #[inline]
    fn unscaled(&self, bytes: &[u8]) -> Option<Value> {
        let bytes = bytes[..self.size].iter();
        let shift = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        let bits = if self.is_big_endian { bytes.fold(0, shift) } else { bytes.rfold(0, shift) };
        let signed = || (bits << (64 - 8 * self.size)) as i64 >> (64 - 8 * self.size);
        Some(match (self.number, self.size) {
            (Number::None, _) => return None,
            (Number::Unsigned, 8) => Value::whole(bits.into()),
            (Number::Signed, 8) => Value::whole(signed().into()),
            (Number::Unsigned, _) => Value::float(bits as f64),
            (Number::Signed, _) => Value::float(signed() as f64),
            (Number::Bits(below, count), _) => Value::float((bits >> below & ((1 << count) - 1)) as f64),
            (Number::Float, 2) => Value::float(half(bits as u16)),
            (Number::Float, 4) => Value::float(f32::from_bits(bits as u32).into()),
            (Number::Float, _) => Value::float(f64::from_bits(bits)),
            (Number::Ticks(_), _) if signed() == i64::MIN => return None,
            (Number::Ticks(tick), _) => {
                let nanoseconds = i128::from(signed()).checked_mul(tick)?;
                Value::instant(
                    Kind::Date,
                    nanoseconds.div_euclid(1_000_000_000).try_into().ok()?,
                    nanoseconds.rem_euclid(1_000_000_000) as u32,
                )
            }
        })
    }
}

/// An IEEE 754 float of 16 bits.
fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// The columns of a record.
#[derive(Default)]
pub struct Fields {
    pub names: Vec<String>,
    /// Each with its offset in the record.
    pub scalars: Vec<(Scalar, usize)>,
    pub size: usize,
}

impl Fields {
    pub fn push(&mut self, name: String, scalar: Scalar) -> Result<()> {
        ensure!(
            scalar.size <= LIMIT - self.size && self.names.len() < LIMIT / 16,
            "a record has more than the limit of 1 MiB or 65,536 columns"
        );
        self.names.push(name);
        self.scalars.push((scalar, self.size));
        self.size += scalar.size;
        Ok(())
    }
}

/// The points that a header has promised, on their way into the rows.
pub struct Promised<'r, 'o> {
    rows: &'r mut Rows<'o>,
    pub fields: Fields,
    pub count: u64,
    chosen: Vec<usize>,
    point: Vec<Value>,
}

impl<'r, 'o> Promised<'r, 'o> {
    /// See [`Rows::choose`].
    pub fn new(rows: &'r mut Rows<'o>, fields: Fields, count: u64, takes_all: bool) -> Result<Self> {
        let chosen = rows.choose(fields.names.clone(), takes_all)?;
        if let Some(&column) = chosen.iter().find(|&&column| fields.scalars[column].0.number == Number::None)
        {
            bail!("column {} does not hold real numbers of up to 64 bits", fields.names[column]);
        }
        let scalars = chosen.iter().map(|&column| fields.scalars[column].0);
        rows.set_grids(
            scalars.map(|scalar| scalar.scale.filter(|_| scalar.number != Number::Float)).collect(),
        );
        Ok(Self { rows, fields, count, chosen, point: Vec::new() })
    }

    pub fn cut_short(&self, found: u64) -> anyhow::Error {
        cut_short(self.count, found, "points")
    }

    /// Adds point `index`, whose bytes are `record`.
    #[inline]
    pub fn push_record(&mut self, index: u64, record: &[u8]) -> Result<()> {
        let cell =
            |column: usize| self.fields.scalars[column].0.decode(&record[self.fields.scalars[column].1..]);
        self.rows.push_cells(format_args!("point {}", index + 1), &self.chosen, &mut self.point, cell)
    }

    /// Adds point `index`, which has a word for each field.
    pub fn push_words(&mut self, index: u64, words: &[&str]) -> Result<()> {
        let expected = self.fields.names.len();
        ensure!(
            words.len() == expected,
            "point {} has {} values, but the header promises {expected}; the file is damaged or cut short",
            index + 1,
            words.len()
        );
        // A file that ends in a sign or an exponent's letter has lost the rest of its last number.
        let is_cut = words.last().is_some_and(|last| last.ends_with(['-', '+', 'e', 'E']));
        ensure!(!is_cut || index + 1 < self.count, self.cut_short(index));
        let cell =
            |column: usize| words[column].parse().ok().map(|number| Value::number(number, words[column]));
        self.rows.push_cells(format_args!("point {}", index + 1), &self.chosen, &mut self.point, cell)
    }

    /// Fails unless `room` bytes can hold the points. As text, a value takes two, but for the last.
    pub fn check_room(&self, room: u64, is_text: bool) -> Result<()> {
        let most = if is_text {
            room.div_ceil(2) / self.fields.names.len() as u64
        } else {
            room / self.fields.size.max(1) as u64
        };
        ensure!(
            most >= self.count,
            "the file is cut short: its header promises {} points, but it has room for {}",
            grouped(self.count as usize),
            grouped(most as usize)
        );
        Ok(())
    }

    /// Reads one record after another.
    pub fn read_records(&mut self, source: &mut impl Read) -> Result<()> {
        let mut record = vec![0; self.fields.size];
        for index in 0..self.count {
            ensure!(fill(source, &mut record)?, self.cut_short(index));
            self.push_record(index, &record)?;
        }
        Ok(())
    }

    /// Reads bytes in which each run of columns lies whole before the next. `widths` has their sizes.
    pub fn read_columns(&mut self, bytes: &[u8], widths: &[usize]) -> Result<()> {
        let found = (bytes.len() / self.fields.size) as u64;
        ensure!(found >= self.count, self.cut_short(found));
        let mut record = Vec::new();
        for index in 0..self.count as usize {
            record.clear();
            for &width in widths {
                record
                    .extend_from_slice(&bytes[record.len() * self.count as usize + index * width..][..width]);
            }
            self.push_record(index as u64, &record)?;
        }
        Ok(())
    }
}

pub fn cut_short(promised: u64, found: u64, what: &str) -> anyhow::Error {
    let [promised, found] = [promised, found].map(|count| grouped(count as usize));
    anyhow::anyhow!("the file is cut short: its header promises {promised} {what}, but it has {found}")
}

/// Returns false if the source ends first.
pub fn fill(source: &mut impl Read, buffer: &mut [u8]) -> Result<bool> {
    match source.read_exact(buffer) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
        outcome => Ok(outcome.map(|()| true)?),
    }
}

/// The byte that ends the lines of a file which begins with `start`. Its header tells, since what follows may be binary.
pub fn line_end(start: &[u8]) -> u8 {
    let mut ends = start.iter().skip_while(|byte| !b"\r\n".contains(byte)).skip_while(|&&byte| byte == b'\r');
    if ends.next() == Some(&b'\n') { b'\n' } else { b'\r' }
}

/// The next line that is not blank, trimmed, or `None` at the end.
pub fn next_line(source: &mut impl BufRead, end: u8) -> Result<Option<String>> {
    let mut line = Vec::new();
    while line.trim_ascii().is_empty() {
        line.clear();
        match source.take(LIMIT as u64).read_until(end, &mut line)? {
            0 => return Ok(None),
            LIMIT => bail!("a line is longer than the limit of 1 MiB"),
            _ => {}
        }
    }
    Ok(Some(String::from_utf8_lossy(line.trim_ascii()).into_owned()))
}

/// The lines of a header that are not comments, up to the one that begins with `last`, and its bytes.
pub fn header_lines(
    source: &mut impl BufRead,
    end: u8,
    comments: &[&str],
    last: &str,
) -> Result<(Vec<String>, u64)> {
    let (mut lines, mut source) = (Vec::new(), source.take(LIMIT as u64));
    while lines.last().is_none_or(|line: &String| !line.starts_with(last)) {
        let line = next_line(&mut source, end)?
            .with_context(|| format!("the file is cut short or damaged: its header has no {last} line"))?;
        lines.extend(Some(line).filter(|line| !comments.iter().any(|start| line.starts_with(start))));
    }
    Ok((lines, LIMIT as u64 - source.limit()))
}

/// Reads to the end, and tells the user of anything there but padding.
pub fn note_surplus(source: impl BufRead, rows: &mut Rows<'_>) -> Result<()> {
    if !is_padding(source)? {
        rows.remark("The file goes on after what its header promises; the rest was not read.".into());
    }
    Ok(())
}
