//! The Point Cloud Library's PCD: ascii, binary and binary_compressed.

use std::io::Read;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::records::{
    Fields, Number, Promised, Scalar, fill, header_lines, line_end, next_line, note_surplus,
};
use super::worded_lines;
use crate::rows::{Rows, Table};
use crate::source::Source;

pub fn recognises(start: &[u8]) -> bool {
    let keywords: Vec<&[u8]> = worded_lines(start).take(3).map(|words| words[0]).collect();
    matches!(keywords[..], [b"VERSION", b"FIELDS" | b"COLUMNS", ..] | [b"FIELDS" | b"COLUMNS", b"SIZE", ..])
        || start.starts_with(b"# .PCD")
}

struct Header(Vec<String>);

impl Header {
    fn words(&self, keyword: &str) -> Option<Vec<&str>> {
        let mut lines = self.0.iter().map(|line| line.split_ascii_whitespace());
        lines.find_map(|mut words| (words.next() == Some(keyword)).then(|| words.collect()))
    }

    fn count(&self, keyword: &str) -> Result<Option<u64>> {
        let count = |words: Vec<&str>| {
            words
                .join(" ")
                .parse()
                .map_err(|_| anyhow!("expected a count after {keyword}, found {:?}", words.join(" ")))
        };
        self.words(keyword).map(count).transpose()
    }

    fn points(&self) -> Result<u64> {
        let height = self.count("HEIGHT")?.unwrap_or(1);
        match (self.count("POINTS")?, self.count("WIDTH")?.map(|width| width.saturating_mul(height))) {
            (Some(points), Some(cells)) if points != cells => {
                bail!("it promises {points} POINTS, but WIDTH times HEIGHT is {cells}")
            }
            (points, cells) => points.or(cells).context("it has no POINTS line"),
        }
    }

    /// The columns, and the bytes of each field, which may hold several.
    fn fields(&self) -> Result<(Fields, Vec<usize>)> {
        let names = self.words("FIELDS").or(self.words("COLUMNS")).context("it has no FIELDS line")?;
        let [sizes, types, counts] = [("SIZE", "4"), ("TYPE", "F"), ("COUNT", "1")]
            .map(|(keyword, usual)| self.words(keyword).unwrap_or(vec![usual; names.len()]));
        ensure!(
            [&sizes, &types, &counts].iter().all(|list| list.len() == names.len()),
            "FIELDS, SIZE, TYPE and COUNT differ in length"
        );
        let (mut fields, mut widths) = (Fields::default(), Vec::new());
        for (field, name) in names.into_iter().enumerate() {
            let number = match (types[field], sizes[field]) {
                ("F", "4" | "8") => Number::Float,
                ("I", "1" | "2" | "4" | "8") => Number::Signed,
                ("U", "1" | "2" | "4" | "8") => Number::Unsigned,
                (kind, size) => bail!("field {name} has TYPE {kind} and SIZE {size}"),
            };
            let (size, count): (usize, usize) =
                (sizes[field].parse()?, counts[field].parse().context("a COUNT is no number")?);
            for item in 0..count {
                fields.push(
                    if count == 1 { name.into() } else { format!("{name}_{item}") },
                    Scalar::new(number, size, false),
                )?;
            }
            widths.push(size * count);
        }
        Ok((fields, widths))
    }
}

/// The bytes that LZF data stands for. Each token is a run of literals, or a length and a distance.
fn unpacked_size(packed: &[u8]) -> u64 {
    let (mut at, mut size) = (0, 0);
    while let Some(&control) = packed.get(at) {
        let (produced, skipped) = match (control >> 5, packed.get(at + 1)) {
            (0, _) => (u64::from(control) + 1, usize::from(control) + 2),
            (7, Some(&more)) => (9 + u64::from(more), 3),
            (length, _) => (u64::from(length) + 2, 2),
        };
        (at, size) = (at + skipped, size + produced);
    }
    size
}

/// The two sizes, then LZF of the fields, each whole before the next.
fn decompress(source: &mut impl Read, points: &Promised<'_, '_>) -> Result<Vec<u8>> {
    let (mut sizes, mut packed) = ([[0; 4]; 2], Vec::new());
    ensure!(fill(source, sizes.as_flattened_mut())?, points.cut_short(0));
    let [packed_size, size] = sizes.map(|size| u64::from(u32::from_le_bytes(size)));
    source.take(packed_size).read_to_end(&mut packed)?;
    ensure!(
        packed.len() as u64 == packed_size,
        "the file is cut short: it has {} of its {packed_size} compressed bytes",
        packed.len()
    );
    let record = points.fields.size as u64;
    ensure!(size / record >= points.count, points.cut_short(size / record));
    ensure!(
        size == record * points.count && size == unpacked_size(&packed),
        "the compressed points are damaged: their size does not fit the header"
    );
    lzf::decompress(&packed, size as usize)
        .map_err(|error| anyhow!("the compressed points are damaged: {error}"))
}

pub fn read(mut source: Source<'_>, mut rows: Rows<'_>) -> Result<Table> {
    let end = line_end(&source.start);
    let (lines, header_size) = header_lines(&mut source.bytes, end, &["#"], "DATA")?;
    let header = Header(lines);
    let ((fields, widths), count) = header
        .fields()
        .and_then(|fields| Ok((fields, header.points()?)))
        .context("the PCD header is damaged")?;
    let (form, width) = (header.words("DATA").unwrap_or_default().join(" "), fields.names.len());
    let mut points = Promised::new(&mut rows, fields, count, false)?;
    if ["ascii", "binary"].contains(&form.as_str()) {
        points.check_room(source.room(header_size)?, form == "ascii")?;
    }
    match form.as_str() {
        "ascii" => {
            for index in 0..count {
                let line = next_line(&mut source.bytes, end)?.ok_or_else(|| points.cut_short(index))?;
                points.push_words(index, &line.split_ascii_whitespace().collect::<Vec<_>>())?;
            }
        }
        "binary" => points.read_records(&mut source.bytes)?,
        "binary_compressed" if count == 0 => {}
        "binary_compressed" => points.read_columns(&decompress(&mut source.bytes, &points)?, &widths)?,
        _ => bail!("expected DATA ascii, binary or binary_compressed, found {form:?}"),
    }
    note_surplus(source.bytes, &mut rows)?;
    rows.finish(width, &format!("PCD, {form}{}", source.undone))
}
