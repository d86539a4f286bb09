//! PLY, as text or in either byte order. Only the vertices are points.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, bail, ensure};

use super::records::{
    Fields, Number, Promised, Scalar, cut_short, fill, header_lines, line_end, next_line, note_surplus,
};
use super::worded_lines;
use crate::rows::{Rows, Table};
use crate::source::Source;

pub fn recognises(start: &[u8]) -> bool {
    let mut lines = worded_lines(start);
    lines.next().is_some_and(|words| words == [b"ply"])
        && lines.next().is_some_and(|words| [&b"format"[..], b"comment", b"obj_info"].contains(&words[0]))
}

/// The specification's types, and those that trimesh and others add.
fn scalar(kind: &str, is_big_endian: bool) -> Result<Scalar> {
    let (number, size) = match kind {
        "char" | "int8" => (Number::Signed, 1),
        "uchar" | "uint8" => (Number::Unsigned, 1),
        "short" | "int16" => (Number::Signed, 2),
        "ushort" | "uint16" => (Number::Unsigned, 2),
        "int" | "int32" => (Number::Signed, 4),
        "uint" | "uint32" => (Number::Unsigned, 4),
        "int64" => (Number::Signed, 8),
        "uint64" => (Number::Unsigned, 8),
        "half" | "float16" => (Number::Float, 2),
        "float" | "float32" => (Number::Float, 4),
        "double" | "float64" => (Number::Float, 8),
        _ => bail!("the type {kind:?} is not supported"),
    };
    Ok(Scalar::new(number, size, is_big_endian))
}

/// A scalar, or a list: the type of its length, and the size of its items.
type Property = (Scalar, Option<u64>);

#[derive(Default)]
struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
    /// The properties that are no lists.
    fields: Fields,
}

/// Whether the body is text, and its elements.
fn parse_header(lines: &[String]) -> Result<(bool, Vec<Element>)> {
    let (mut format, mut elements) = (None, Vec::<Element>::new());
    for line in lines {
        let (words, is_big) =
            (line.split_ascii_whitespace().collect::<Vec<_>>(), format == Some("binary_big_endian"));
        match (&words[..], elements.last_mut()) {
            (["ply" | "end_header"], _) => {}
            (&["format", name @ ("ascii" | "binary_little_endian" | "binary_big_endian"), _], None) => {
                format = Some(name)
            }
            (["element", name, count], _) => {
                let count =
                    count.parse().ok().with_context(|| format!("expected a count in the line {line:?}"))?;
                elements.push(Element { name: (*name).into(), count, ..Element::default() });
            }
            (["property", "list", length, item, _, ..], Some(element)) => {
                element.properties.push((scalar(length, is_big)?, Some(scalar(item, is_big)?.size as u64)));
            }
            (["property", kind, name @ ..], Some(element)) if !name.is_empty() => {
                element.properties.push((scalar(kind, is_big)?, None));
                element.fields.push(name.join(" "), scalar(kind, is_big)?)?;
            }
            _ => bail!("expected a format, an element or one of its properties, found the line {line:?}"),
        }
    }
    let vertex_elements = elements.iter().filter(|element| element.name == "vertex").count();
    ensure!(vertex_elements == 1, "expected one vertex element, found {vertex_elements}");
    Ok((format.context("it has no format line")? == "ascii", elements))
}

/// Reads the scalars of one element into `record`, and passes its lists. Returns false at the end.
fn next_record(source: &mut impl BufRead, properties: &[Property], record: &mut Vec<u8>) -> Result<bool> {
    record.clear();
    for &(ref scalar, item_size) in properties {
        let bytes = &mut [0; 8][..scalar.size];
        if !fill(source, bytes)? {
            return Ok(false);
        }
        let Some(item_size) = item_size else {
            record.extend_from_slice(bytes);
            continue;
        };
        let size =
            (scalar.decode(bytes).map_or(0.0, |length| length.rounded) as u64).saturating_mul(item_size);
        if io::copy(&mut source.take(size), &mut io::sink())? < size {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The words of a line, without those of its lists.
fn scalar_words<'a>(line: &'a str, properties: &[Property]) -> Vec<&'a str> {
    let (mut words, mut kept) = (line.split_ascii_whitespace(), Vec::with_capacity(properties.len()));
    for (_, item_size) in properties {
        match (words.next(), item_size) {
            (Some(length), Some(_)) => {
                words.by_ref().take(length.parse().unwrap_or(usize::MAX)).for_each(drop)
            }
            (word, _) => kept.extend(word),
        }
    }
    kept.extend(words);
    kept
}

pub fn read(mut source: Source<'_>, mut rows: Rows<'_>) -> Result<Table> {
    let end = line_end(&source.start);
    let (lines, header_size) = header_lines(&mut source.bytes, end, &["comment", "obj_info"], "end_header")?;
    let (is_text, elements) = parse_header(&lines).context("the PLY header cannot be read")?;
    let (mut record, mut width) = (Vec::new(), 0);
    // The faces are read too. If vertices are missing, that is where it shows.
    for Element { name, count, properties, fields } in elements {
        let mut vertices = None;
        if name == "vertex" {
            width = fields.names.len();
            let promised = vertices.insert(Promised::new(&mut rows, fields, count, false)?);
            promised.check_room(source.room(header_size)?, is_text)?;
        }
        for index in 0..if properties.is_empty() { 0 } else { count } {
            let missing = || cut_short(count, index, &format!("of element {name}"));
            if is_text {
                let line = next_line(&mut source.bytes, end)?.ok_or_else(missing)?;
                vertices
                    .iter_mut()
                    .try_for_each(|vertices| vertices.push_words(index, &scalar_words(&line, &properties)))?;
            } else {
                ensure!(next_record(&mut source.bytes, &properties, &mut record)?, missing());
                vertices.iter_mut().try_for_each(|vertices| vertices.push_record(index, &record))?;
            }
        }
    }
    note_surplus(source.bytes, &mut rows)?;
    rows.finish(
        width,
        &format!("the vertices of a {} PLY file{}", if is_text { "text" } else { "binary" }, source.undone),
    )
}
