//! Numbers with either decimal mark.

use anyhow::{Result, bail};

use super::Separator;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

impl Decimal {
    /// The decimal mark, and the mark that groups thousands beside it.
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }

    /// The mark that a cell has, read by itself: its last one.
    fn of(text: &str) -> Option<Self> {
        text.bytes().rev().find_map(|byte| match byte {
            b'.' => Some(Self::Point),
            b',' => Some(Self::Comma),
            _ => None,
        })
    }

    fn parse(self, text: &str) -> Option<f64> {
        if let (Self::Point, Ok(value)) = (self, text.parse()) {
            return Some(value);
        }
        let (mark, grouping) = self.marks();
        let text = text.replace('−', "-");
        let (whole, fraction) = text.split_at(text.find(mark).unwrap_or(text.len()));
        let groups = [grouping, ' ', '\u{a0}', '\u{202f}', '\''];
        if fraction.contains(groups) || (whole.contains(groups) && !is_grouped(whole, &groups)) {
            return None;
        }
        (whole.replace(groups, "") + &fraction.replace(mark, ".")).parse().ok()
    }
}

/// Whether `text` is an integer in groups of three, such as `-12,345`.
fn is_grouped(text: &str, marks: &[char]) -> bool {
    let mut groups = text.trim_start_matches(['-', '+', '−']).split(marks);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0') && digits(first));
    leads && groups.all(|group| group.len() == 3 && digits(group))
}

/// Whether a cell is a number with some decimal mark. NaN counts, as it is no column's name.
pub fn is_numeric(text: &str) -> bool {
    let spaced = text.contains(' ');
    !spaced && [Decimal::Point, Decimal::Comma].iter().any(|decimal| decimal.parse(text).is_some())
}

/// Whether a cell is a number whose comma can only be a decimal mark.
pub fn has_decimal_comma(text: &str) -> bool {
    Decimal::of(text) == Some(Decimal::Comma)
        && !is_grouped(text, &[','])
        && Decimal::Comma.parse(text).is_some()
}

/// The text of a coordinate, with a decimal point and no grouping.
pub fn plain(text: &str, value: f64) -> String {
    Some(text.replace(',', ".")).filter(|text| text.parse() == Ok(value)).unwrap_or_else(|| value.to_string())
}

/// Reads the coordinates of one file, and notes which marks they use.
pub struct Numbers {
    chosen: Option<Decimal>,
    /// Whether any column of the first rows has plain decimal commas.
    commas_nearby: bool,
    /// For the point and the comma: the first place that used it, and whether any use could not
    /// have been the grouping of thousands.
    seen: [Option<(String, bool)>; 2],
    /// Integers that an `f64` cannot hold.
    pub rounded: usize,
}

impl Numbers {
    pub fn new(chosen: Option<Decimal>, commas_nearby: bool) -> Self {
        Self { chosen, commas_nearby, seen: [None, None], rounded: 0 }
    }

    /// The number in a cell, or what was found instead.
    pub fn read(&mut self, text: &str, place: impl FnOnce() -> String) -> Result<f64, &'static str> {
        let own = Decimal::of(text);
        let value = match self.chosen.or(own).unwrap_or(Decimal::Point).parse(text) {
            None if text.is_empty() => return Err("a blank"),
            None if self.chosen.is_none() && is_numeric(text) => {
                return Err("grouped digits, which need --decimal");
            }
            None => return Err("other text"),
            Some(value) if value.is_nan() => return Err("NaN"),
            Some(value) if value.is_infinite() && text.contains(|c: char| c.is_ascii_digit()) => {
                return Err("one too large for f64");
            }
            Some(value) => value,
        };
        match own {
            Some(decimal) => {
                let (_, certain) = self.seen[decimal as usize].get_or_insert_with(|| (place(), false));
                *certain = *certain || !is_grouped(text, &[decimal.marks().0]);
            }
            None if text.len() > 15 => {
                self.rounded += usize::from(text.parse().is_ok_and(|whole: i128| whole != value as i128))
            }
            None => {}
        }
        Ok(value)
    }

    /// Names the decimal mark, or says why the file leaves it open.
    pub fn conclude(&self, separator: Separator) -> Result<&'static str> {
        const SETTLE: &str = "say which is the decimal mark with --decimal point or --decimal comma";
        let decimal = match (self.chosen, &self.seen) {
            (Some(decimal), _) => decimal,
            (_, [Some((point, _)), Some((comma, _))]) => {
                bail!("{point} has a point but {comma} has a comma; {SETTLE}")
            }
            (_, [None, Some((place, false))]) if separator != Separator::Semicolon && !self.commas_nearby => {
                bail!("the comma at {place} may be a decimal mark or may group thousands; {SETTLE}")
            }
            (_, [Some((place, false)), None]) if self.commas_nearby => {
                bail!(
                    "other columns have decimal commas, so the point at {place} may group thousands; {SETTLE}"
                )
            }
            (_, [None, Some(_)]) => Decimal::Comma,
            _ => Decimal::Point,
        };
        Ok(if decimal == Decimal::Point { "decimal point" } else { "decimal comma" })
    }
}
