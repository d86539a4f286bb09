//! Numbers for people to read, and names that stay plain text.

/// `1234567` as `1,234,567`.
pub fn grouped(count: usize) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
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
    assert_eq!(["=1+1", "\t@x", "a;-b", "a-b"].map(inert), ["'=1+1", "' @x", "a;'-b", "a-b"]);
}
