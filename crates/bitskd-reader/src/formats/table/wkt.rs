//! Points in well-known text, such as `POINT (3 4)` or `SRID=4326;POINT Z(3 4 5)`.

use crate::value::Value;

const GEOMETRIES: [&str; 5] = ["POINT", "MULTI", "LINESTRING", "POLYGON", "GEOMETRYCOLLECTION"];

fn without_srid(text: &str) -> &str {
    text.split_once(';')
        .filter(|(srid, _)| strip_word(srid, "SRID=").is_some())
        .map_or(text, |(_, rest)| rest)
}

fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    text.split_at_checked(word.len())
        .filter(|(start, _)| start.eq_ignore_ascii_case(word))
        .map(|(_, rest)| rest.trim_start())
}

pub fn is_geometry(text: &str) -> bool {
    text.ends_with(')')
        && text.contains(|c: char| c.is_ascii_digit())
        && GEOMETRIES.iter().any(|word| strip_word(without_srid(text), word).is_some())
}

/// x, y and any z. A measure is no coordinate.
pub fn point(text: &str) -> Option<Vec<Value>> {
    let (tag, numbers) = strip_word(without_srid(text), "POINT")?.strip_suffix(')')?.split_once('(')?;
    let mut values: Vec<Value> = numbers
        .split_whitespace()
        .map(|word| word.parse().ok().map(|number| Value::number(number, word)))
        .collect::<Option<_>>()?;
    let kept = match (tag.trim().to_ascii_uppercase().as_str(), values.len()) {
        ("", 2) | ("M", 3) => 2,
        ("" | "Z", 3) | ("" | "ZM", 4) => 3,
        _ => return None,
    };
    values.truncate(kept);
    Some(values)
}
