//! A [`Value`] from text, and as text.

use std::fmt;
use std::str::FromStr;

use crate::time;
use crate::value::{Kind, Value};

/// A number with a decimal point, or a date or a time in ISO 8601.
impl FromStr for Value {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = text.trim().parse().ok().filter(|value: &f64| !value.is_nan());
        let value =
            number.map(|rounded| Self::number(rounded, text.trim())).or_else(|| time::iso(text.trim()));
        value.ok_or("expected a number, or a date or time in ISO 8601")
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            Kind::Number if self.rounded.abs() >= 2f64.powi(53) && self.rounded.abs() < 1e30 => {
                (self.rounded as i128 + self.lost as i128).fmt(f)
            }
            Kind::Number => self.rounded.fmt(f),
            _ => time::write(self, f),
        }
    }
}
