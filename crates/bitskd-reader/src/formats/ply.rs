//! PLY, as text or in either byte order. Only the vertices are points.
//!
//! The header is ply-rs-bw's work. The body is read here, as that crate holds a map for each vertex.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, ensure};
use ply_rs_bw::parser::Parser;
use ply_rs_bw::ply::{DefaultElement, ElementDef, Encoding, PropertyType, ScalarType};

use super::records::{
    Fields, Number, Promised, Scalar, cut_short, fill, header_lines, next_line, note_surplus,
};
use super::worded_lines;
use crate::rows::{Rows, Table};
use crate::source::Source;

pub fn recognises(start: &[u8]) -> bool {
    let mut lines = worded_lines(start);
    lines.next().is_some_and(|words| words == [b"ply"])
        && lines.next().is_some_and(|words| [&b"format"[..], b"comment", b"obj_info"].contains(&words[0]))
}

fn scalar(kind: &ScalarType, encoding: Encoding) -> Scalar {
    let (number, size) = match kind {
        ScalarType::Char => (Number::Signed, 1),
        ScalarType::UChar => (Number::Unsigned, 1),
        ScalarType::Short => (Number::Signed, 2),
        ScalarType::UShort => (Number::Unsigned, 2),
        ScalarType::Int => (Number::Signed, 4),
        ScalarType::UInt => (Number::Unsigned, 4),
        ScalarType::Float => (Number::Float, 4),
        ScalarType::Double => (Number::Float, 8),
    };
    Scalar { number, size, is_big_endian: encoding == Encoding::BinaryBigEndian }
}

/// A scalar, or a list: the type of its length, and the size of its items.
type Property = (Scalar, Option<u64>);

fn properties(element: &ElementDef, encoding: Encoding) -> Vec<Property> {
    let property = |kind: &PropertyType| match kind {
        PropertyType::Scalar(kind) => (scalar(kind, encoding), None),
        PropertyType::List(length, item) => {
            (scalar(length, encoding), Some(scalar(item, encoding).size as u64))
        }
    };
    element.properties.values().map(|definition| property(&definition.data_type)).collect()
}

/// Reads the scalars of one element into `record`, and passes its lists. Returns false at the end.
fn next_record(source: &mut impl BufRead, properties: &[Property], record: &mut Vec<u8>) -> Result<bool> {
    record.clear();
    for &(scalar, item_size) in properties {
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
    let text = header_lines(&mut source.bytes, &["comment", "obj_info"], "end_header")?.join("\n") + "\n";
    let header = Parser::<DefaultElement>::new()
        .read_ply_header(&mut text.as_bytes())
        .context("the PLY header is damaged")?;
    ensure!(header.elements.contains_key("vertex"), "the PLY file has no vertex element");
    let (is_text, mut record, mut width) = (header.encoding == Encoding::Ascii, Vec::new(), 0);
    // The faces are read too. If vertices are missing, that is where it shows.
    for (name, element) in &header.elements {
        let (properties, count, mut vertices) =
            (properties(element, header.encoding), element.count as u64, None);
        if name == "vertex" {
            let mut fields = Fields::default();
            let mut scalars =
                element.properties.keys().zip(&properties).filter(|(_, property)| property.1.is_none());
            scalars.try_for_each(|(name, property)| fields.push(name.clone(), property.0))?;
            width = fields.names.len();
            vertices = Some(Promised::new(&mut rows, fields, count, false)?);
        }
        for index in 0..if properties.is_empty() { 0 } else { count } {
            let missing = || cut_short(count, index, &format!("of element {name}"));
            if is_text {
                let line = next_line(&mut source.bytes)?.ok_or_else(missing)?;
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
