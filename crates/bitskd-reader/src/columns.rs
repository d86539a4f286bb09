//! Finding the columns that `--columns` asks for.

use anyhow::{Result, bail};

use crate::words::{counted, one_line};

/// The first name of a header may follow a `%` that is a comment's mark, or have one of its own.
pub fn is_named(name: &str, spec: &str) -> bool {
    [name, name.trim_start_matches('%').trim_start()]
        .iter()
        .any(|name| name.to_lowercase() == spec.to_lowercase())
}

/// What an entry of `--columns` may mean: a name, and a position from 1 among `width` columns.
pub fn meanings(spec: &str, width: usize) -> (Option<&str>, Option<usize>) {
    let position = |text: &str| text.parse().ok().filter(|position| (1..=width).contains(position));
    match (spec.trim(), spec.trim().split_once(':')) {
        (_, Some(("name", name))) => (Some(name), None),
        (_, Some(("position", text))) => (None, position(text)),
        (spec, _) => (Some(spec), position(spec)),
    }
}

/// The place, from 0, of the column that `spec` means.
pub fn find(spec: &str, names: Option<&[String]>, width: usize) -> Result<usize> {
    let (name, position) = meanings(spec, width);
    let matching = |test: fn(&str, &str) -> bool| -> Vec<usize> {
        let names = names.unwrap_or_default().iter().enumerate();
        names
            .filter(|(_, other)| name.is_some_and(|name| test(other, name)))
            .map(|(column, _)| column)
            .collect()
    };
    let named =
        Some(matching(|a, b| a == b)).filter(|exact| exact.len() == 1).unwrap_or_else(|| matching(is_named));
    match (&named[..], position, names) {
        ([], Some(position), _) => Ok(position - 1),
        (&[column], _, _) if position.is_none_or(|position| position == column + 1) => Ok(column),
        (&[column, ..], Some(position), _) => bail!(
            "{position} in --columns may be a position, or the name of the column at position {}; write position:{position} or name:{position}",
            column + 1
        ),
        ([], None, None) => bail!(
            "there is no column {spec:?}; the file has no header (see --header-line), so use positions 1 to {width}"
        ),
        ([], None, Some(names)) => bail!("there is no column {spec:?}; {}", listing(names)),
        (columns, None, _) => {
            let positions: Vec<String> = columns.iter().map(|column| (column + 1).to_string()).collect();
            bail!(
                "columns {} are all named {spec:?}; give --columns the position of one",
                positions.join(" and ")
            )
        }
    }
}

pub fn listing(names: &[String]) -> String {
    const SHOWN: usize = 200;
    let more = if names.len() > SHOWN { ", ..." } else { "" };
    format!(
        "the {} {}: {}{more}",
        counted(names.len(), "column"),
        if names.len() == 1 { "is" } else { "are" },
        one_line(&names[..names.len().min(SHOWN)].join(", "))
    )
}

/// A column's name, or its position if it has none.
pub fn label(names: Option<&[String]>, column: usize) -> String {
    names
        .map(|names| one_line(&names[column]))
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| (column + 1).to_string())
}

/// The name of a column, from 0, in a format that has the coordinates first and names nothing.
pub fn default_name(column: usize) -> String {
    ["x", "y", "z"].get(column).map_or_else(|| (column + 1).to_string(), |&name| name.into())
}
