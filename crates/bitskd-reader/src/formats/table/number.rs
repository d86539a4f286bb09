//! Numbers with either decimal mark.

use anyhow::{Result, bail};

use crate::options::{Decimal, Separator};
use crate::value::Value;

pub const OTHER_TEXT: &str = "other text";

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

    fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    /// The decimal mark that a cell proves by grouping its digits, as `9,751,000` and `1.250,5` do.
    fn by_grouping(text: &str) -> Option<Self> {
        let (last, marks) = (Self::of(text)?, text.bytes().filter(|byte| b".,".contains(byte)).count());
        [last, last.other()].into_iter().find(|decimal| marks > 1 && decimal.parse(text).is_some())
    }

    #[inline]
    fn parse(self, text: &str) -> Option<Value> {
        if let (Self::Point, Ok(value)) = (self, text.parse()) {
            return Some(Value::number(value, text));
        }
        let (mark, grouping) = self.marks();
        let text = text.replace('−', "-");
        let (whole, fraction) = text.split_at(text.find(mark).unwrap_or(text.len()));
        let groups = [grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’'];
        if fraction.contains(groups) || (whole.contains(groups) && !is_grouped(whole, &groups)) {
            return None;
        }
        let text = whole.replace(groups, "") + &fraction.replace(mark, ".");
        text.parse().ok().map(|value| Value::number(value, &text))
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

/// What the first rows show of the marks in their numbers.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    /// For the point and the comma: whether any column has one that can only be a decimal mark.
    plain: [bool; 2],
    /// The decimal mark that grouped digits in a chosen column prove.
    proved: Option<Decimal>,
}

impl Marks {
    pub fn note(&mut self, text: &str, is_chosen: bool) {
        if let Some(decimal) = Decimal::of(text).filter(|decimal| decimal.parse(text).is_some()) {
            self.plain[decimal as usize] |= !is_grouped(text, &[decimal.marks().0]);
        }
        self.proved = self.proved.or(Decimal::by_grouping(text).filter(|_| is_chosen));
    }
}

/// The text of a coordinate, with a decimal point and no grouping.
pub fn plain(text: &str, value: Value) -> String {
    Some(text.replace(',', "."))
        .filter(|text| text.parse() == Ok(value.rounded))
        .unwrap_or_else(|| value.to_string())
}

/// Reads the numbers of one file, and notes which marks they use.
pub struct Numbers {
    chosen: Option<Decimal>,
    nearby: Marks,
    /// For the point and the comma: the first place that had it as its decimal mark, and whether
    /// any such place could not have been the grouping of thousands.
    seen: [Option<(String, bool)>; 2],
    /// For each axis, whether it has numbers without a mark, and with one.
    forms: Vec<[bool; 2]>,
    /// Whether some number has four digits and no mark, so that thousands are not grouped.
    has_long_whole: bool,
    /// The cell at hand, with a point for its comma.
    rewritten: String,
}

impl Numbers {
    pub fn new(chosen: Option<Decimal>, nearby: Marks, axes: usize) -> Self {
        Self {
            chosen,
            nearby,
            seen: [None, None],
            forms: vec![[false; 2]; axes],
            has_long_whole: false,
            rewritten: String::new(),
        }
    }

    /// The number in a cell, or what was found instead.
    #[inline]
    pub fn read(
        &mut self,
        axis: usize,
        text: &str,
        place: impl FnOnce() -> String,
    ) -> Result<Value, &'static str> {
        // Once the decimal mark is known, a plain number has nothing more to tell.
        let is_known = |decimal: Decimal| {
            matches!(self.seen[decimal as usize], Some((_, true)))
                && self.nearby.proved != Some(decimal.other())
        };
        let plain = |text: &str| {
            Some(Value::number(text.parse().ok().filter(|value: &f64| value.is_finite())?, text))
        };
        if is_known(Decimal::Point)
            && let Some(value) = plain(text)
        {
            return Ok(value);
        } else if is_known(Decimal::Comma) && !text.bytes().any(|byte| byte == b'.') {
            let (whole, fraction) =
                text.split_at(text.bytes().position(|byte| byte == b',').unwrap_or(text.len()));
            self.rewritten.clear();
            self.rewritten.extend([whole, ".", fraction.get(1..).unwrap_or_default()]);
            if let Some(value) = plain(&self.rewritten) {
                return Ok(value);
            }
        }
        let own = Decimal::of(text);
        let may_group = |own: Decimal| is_grouped(text, &[own.marks().0]);
        let mut decimal = self
            .chosen
            .or(self.nearby.proved.filter(|_| own.is_some_and(may_group)))
            .or(own)
            .unwrap_or(Decimal::Point);
        let parsed = decimal.parse(text);
        let regrouped = || {
            decimal = Decimal::by_grouping(text).filter(|_| self.chosen.is_none())?;
            decimal.parse(text)
        };
        let value = match parsed.or_else(regrouped) {
            None if text.is_empty() => return Err("a blank"),
            None => return Err(OTHER_TEXT),
            Some(value) if value.rounded.is_nan() => return Err("NaN"),
            Some(value) if value.rounded.is_infinite() && text.contains(|c: char| c.is_ascii_digit()) => {
                return Err("one too large for f64");
            }
            Some(value) => value,
        };
        self.forms[axis][usize::from(own.is_some())] = true;
        match own {
            Some(own) => {
                let (_, certain) = self.seen[decimal as usize].get_or_insert_with(|| (place(), false));
                *certain = *certain || own != decimal || !may_group(own);
            }
            None => self.has_long_whole |= value.rounded.abs() >= 1000.0,
        }
        Ok(value)
    }

    /// Names the decimal mark, or says why the file leaves it open.
    pub fn conclude(&self, separator: Separator) -> Result<&'static str> {
        const SETTLE: &str = "say which is the decimal mark with --decimal point or --decimal comma";
        let [points_nearby, commas_nearby] = self.nearby.plain;
        // Semicolons come with decimal commas. And 980 beside 1.250 is how grouping looks, where a
        // fixed three decimals would have 980.000.
        let looks_grouped = separator == Separator::Semicolon
            || (separator != Separator::Comma && self.forms.contains(&[true; 2]));
        let decimal = match (self.chosen, &self.seen) {
            (Some(decimal), _) => decimal,
            (_, [Some((point, _)), Some((comma, _))]) => {
                bail!("{point} has a decimal point but {comma} has a decimal comma; {SETTLE}")
            }
            (_, [None, Some((place, false))]) if separator != Separator::Semicolon && !commas_nearby => {
                bail!("the comma at {place} may be a decimal mark or may group thousands; {SETTLE}")
            }
            (_, [Some((place, false)), None]) if commas_nearby => {
                bail!(
                    "other columns have decimal commas, so the point at {place} may group thousands; {SETTLE}"
                )
            }
            (_, [Some((place, false)), None]) if looks_grouped && !points_nearby && !self.has_long_whole => {
                bail!("the point at {place} may be a decimal mark or may group thousands; {SETTLE}")
            }
            (_, [None, Some((place, false))]) if points_nearby && !commas_nearby => {
                bail!(
                    "other columns have decimal points, so the comma at {place} may group thousands; {SETTLE}"
                )
            }
            (_, [None, Some(_)]) => Decimal::Comma,
            _ => Decimal::Point,
        };
        Ok(if decimal == Decimal::Point { "decimal point" } else { "decimal comma" })
    }
}
