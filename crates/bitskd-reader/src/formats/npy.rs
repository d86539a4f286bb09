//! NumPy's `.npy`: plain arrays of one or two dimensions in either order, and structured ones.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value as Json;

use super::records::{Fields, LIMIT, Number, Promised, Scalar, fill, note_surplus};
use crate::columns::{default_name, meanings};
use crate::rows::{Rows, Table};
use crate::source::Source;
use crate::value::Value;

/// No index takes more coordinates, so an array with more columns and fewer rows is likely transposed.
const MOST_AXES: u64 = 8;

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"\x93NUMPY")
}

/// A type such as `<f8` or `<M8[10ms]`.
fn scalar(text: &str) -> Result<Scalar> {
    const SECOND: i128 = 1_000_000_000;
    let (kind, unit) = text.split_once('[').unwrap_or((text, ""));
    let (kind, size) = kind.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1).unwrap_or_default();
    ensure!(
        kind != "O",
        "the array holds pickled Python objects, which are never opened; save array.astype(float) instead"
    );
    let size: u32 = size.parse().ok().with_context(|| format!("the type {text:?} is not supported"))?;
    let (multiple, unit) = unit.split_at(unit.find(char::is_alphabetic).unwrap_or(0));
    let ticks = [
        ("W]", 7 * 86_400 * SECOND),
        ("D]", 86_400 * SECOND),
        ("h]", 3600 * SECOND),
        ("m]", 60 * SECOND),
        ("s]", SECOND),
        ("ms]", 1_000_000),
        ("us]", 1000),
        ("ns]", 1),
    ];
    let tick = ticks
        .into_iter()
        .find(|tick| tick.0 == unit)
        .map(|tick| tick.1 * multiple.parse::<u32>().map_or(1, i128::from));
    // The layout of a long double depends on the machine that wrote it.
    let number = match (kind, size) {
        ("b" | "u", 1 | 2 | 4 | 8) => Number::Unsigned,
        ("i" | "m", 1 | 2 | 4 | 8) => Number::Signed,
        ("f", 2 | 4 | 8) => Number::Float,
        ("M", 8) => tick.map_or(Number::None, Number::Ticks),
        _ => Number::None,
    };
    let scalar = Scalar::new(number, size as usize * if kind == "U" { 4 } else { 1 }, text.starts_with('>'));
    Ok(Scalar { missing: (kind == "m").then(|| Value::whole(i64::MIN.into())), ..scalar })
}

fn sides(shape: &Json) -> Result<Vec<u64>> {
    serde_json::from_value(shape.clone())
        .ok()
        .context("the NumPy header is damaged: a shape is no list of counts")
}

/// Adds a column for each scalar. Those of an array field `p` are `p_0`, `p_1` and so on.
fn flatten(kind: &Json, shape: &[u64], name: &str, fields: &mut Fields) -> Result<()> {
    let joined = |part: &str| if name.is_empty() { part.into() } else { format!("{name}_{part}") };
    match (kind, shape) {
        (_, [len, inner @ ..]) => {
            for index in 0..*len {
                let before = fields.names.len();
                flatten(kind, inner, &joined(&index.to_string()), fields)?;
                if fields.names.len() == before {
                    break;
                }
            }
            Ok(())
        }
        (Json::String(kind), _) => fields.push(name.into(), scalar(kind)?),
        (Json::Array(parts), _) => parts.iter().try_for_each(|part| {
            // A field with a title has that and its name in the name's place.
            let name = part[0].as_str().or(part[0][1].as_str()).unwrap_or_default();
            let shape = part.get(2).map_or(Ok(Vec::new()), sides)?;
            ensure!(shape.len() <= 64 && name.len() <= 256, "a field's shape or name is too long");
            flatten(&part[1], &shape, &joined(name), fields)
        }),
        _ => bail!("the NumPy header is damaged: a field has no type"),
    }
}

/// The header is a Python literal. With other brackets and quotes, and no comma before a bracket, it is JSON.
fn as_json(literal: &str) -> String {
    let (mut json, mut quote, mut chars) = (String::new(), None, literal.chars());
    while let Some(c) = chars.next() {
        match (quote, c) {
            (_, '\'' | '"') if quote.is_none_or(|open| open == c) => {
                quote = quote.xor(Some(c));
                json.push('"');
            }
            (Some(_), '"' | '\\') => match if c == '"' { Some(c) } else { chars.next() } {
                Some('x') => json += "\\u00",
                Some('\'') => json.push('\''),
                escaped => json.extend(['\\'].into_iter().chain(escaped)),
            },
            (Some(_), _) => json.push(c),
            (None, '(') => json.push('['),
            (None, ')' | ']' | '}') => {
                json.truncate(json.trim_end_matches(',').len());
                json.push(if c == ')' { ']' } else { c });
            }
            // Python 2 marked long integers and Unicode strings.
            (None, ' ' | 'L') => {}
            (None, 'u') if !json.ends_with('r') => {}
            (None, _) => json.push(c.to_ascii_lowercase()),
        }
    }
    json
}

/// The header, and the bytes up to the array.
fn header(source: &mut impl Read) -> Result<(Json, u64)> {
    const CUT: &str = "the NumPy header is cut short, or longer than 1 MiB";
    let (mut start, mut len) = ([0; 8], [0; 4]);
    ensure!(fill(source, &mut start)?, CUT);
    let version = start[6];
    ensure!((1..=3).contains(&version), "version {version} of the NumPy format is not supported");
    let len_size = if version == 1 { 2 } else { 4 };
    ensure!(fill(source, &mut len[..len_size])? && u32::from_le_bytes(len) as usize <= LIMIT, CUT);
    let mut bytes = vec![0; u32::from_le_bytes(len) as usize];
    ensure!(fill(source, &mut bytes)?, CUT);
    let text =
        if version == 3 { String::from_utf8_lossy(&bytes) } else { encoding_rs::mem::decode_latin1(&bytes) };
    let json = serde_json::from_str(&as_json(&text))
        .ok()
        .context("the NumPy header is damaged: it is no Python dictionary")?;
    Ok((json, (8 + len_size + bytes.len()) as u64))
}

pub fn read(mut source: Source<'_>, mut rows: Rows<'_>) -> Result<Table> {
    let (header, header_size) = header(&mut source.bytes)?;
    let (shape, mut fields) = (sides(&header["shape"])?, Fields::default());
    let count = match (&header["descr"], &shape[..]) {
        (Json::String(kind), &[count, ref columns @ ..]) if columns.len() <= 1 => {
            let (k, scalar, specs) =
                (columns.first().copied().unwrap_or(1), scalar(kind)?, &rows.options.columns);
            ensure!(
                scalar.number != Number::None,
                "the type {kind} is not supported; expected real numbers of up to 64 bits, or dates in weeks to nanoseconds"
            );
            if k > MOST_AXES && (1..=MOST_AXES).contains(&count) {
                let doubt = format!(
                    "has {count} rows of {k} columns, so it may be transposed; if so, save array.T instead"
                );
                ensure!(
                    !specs.is_empty() && specs.iter().all(|spec| meanings(spec, k as usize).1.is_some()),
                    "the array {doubt}, and if not, give --columns by position"
                );
                rows.remark(format!("The array {doubt}."));
            }
            ensure!(
                !specs.is_empty() || k <= MOST_AXES,
                "the array has {k} columns, so choose some by position with --columns"
            );
            (0..k as usize).try_for_each(|column| fields.push(default_name(column), scalar))?;
            count
        }
        (parts @ Json::Array(_), &[count] | &[count, 1]) => {
            flatten(parts, &[], "", &mut fields).map(|()| count)?
        }
        _ => bail!(
            "expected an array with one row for each point, found shape {}; save array.reshape(-1, k) instead",
            header["shape"]
        ),
    };
    let widths: Vec<usize> = fields.scalars.iter().map(|(scalar, _)| scalar.size).collect();
    let is_plain = header["descr"].is_string();
    let mut points = Promised::new(&mut rows, fields, count, is_plain)?;
    points.check_room(source.room(header_size)?, false)?;
    if is_plain && header["fortran_order"] == true {
        let mut bytes = Vec::new();
        source.bytes.by_ref().take(count * points.fields.size as u64).read_to_end(&mut bytes)?;
        points.read_columns(&bytes, &widths)?;
    } else {
        points.read_records(&mut source.bytes)?;
    }
    note_surplus(source.bytes, &mut rows)?;
    rows.finish(widths.len(), &format!("a NumPy array{}", source.undone))
}
