//! Numbers for people to read, and names that stay plain text.

use std::io::Write;

/// Writes a line to standard error. Unlike `eprintln!`, it does not mind a closed pipe.
pub fn say(line: std::fmt::Arguments<'_>) {
    _ = writeln!(std::io::stderr(), "{line}");
}

/// `1234567` as `1,234,567`.
pub fn grouped(count: usize) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// About three significant digits.
pub fn number(value: f64) -> String {
    match value.abs() {
        size if size >= 99.95 => grouped(value.round() as usize),
        size if size >= 9.995 => format!("{value:.1}"),
        size if size >= 0.0995 || size == 0.0 => format!("{value:.2}"),
        size => format!("{value:.*}", (1.0 - size.log10().floor()) as usize),
    }
}

/// `1 row`, `2,000 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// Control characters as spaces, so that a name can neither break a line nor steer a terminal.
pub fn one_line(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// One line that a spreadsheet will not take for a formula, whatever separator it splits at.
pub fn inert(text: &str) -> String {
    let guard = |part: &str| {
        let is_formula = part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    one_line(text).split(';').map(guard).collect::<Vec<_>>().join(";")
}

#[test]
fn formats() {
    assert_eq!([0.0456, 0.456, 12.34, 1234.5].map(number), ["0.046", "0.46", "12.3", "1,235"]);
    assert_eq!(["=1+1", "\t@x", "a;-b", "a-b"].map(inert), ["'=1+1", "' @x", "a;'-b", "a-b"]);
}
