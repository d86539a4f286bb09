//! Numbers and lines for people to read.

use std::io::Write;

pub use bitskd_reader::words::{counted, grouped, inert, one_line};

/// Writes a line to standard error. Unlike `eprintln!`, it does not mind a closed pipe.
pub fn say(line: std::fmt::Arguments<'_>) {
    _ = writeln!(std::io::stderr(), "{line}");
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

#[test]
fn three_digits() {
    assert_eq!([0.0456, 0.456, 12.34, 1234.5].map(number), ["0.046", "0.46", "12.3", "1,235"]);
}

/// A ratio of two times, to the two digits that the noise allows. A loss never reads as 1.0.
pub fn ratio(value: f64) -> String {
    match value {
        ..1.0 => format!("{:.2}", value.min(0.99)),
        ..9.95 => format!("{value:.1}"),
        _ => grouped(value.round() as usize),
    }
}

/// `a, b and c`.
pub fn listed(items: &[String]) -> String {
    match items {
        [before @ .., last] if !before.is_empty() => format!("{} and {last}", before.join(", ")),
        _ => items.concat(),
    }
}
