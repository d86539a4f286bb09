//! A coordinate as a file or a flag gives it.

use std::fmt;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Numbers.
    Number,
    /// Dates, perhaps with a time, as seconds since 1970 in UTC.
    Date,
    /// Times of day, as seconds since midnight.
    Time,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["a number", "a date", "a time of day"][*self as usize])
    }
}

/// A coordinate. Large integers and fine times need more digits than an `f64` has, so what the
/// rounding lost is kept beside it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Value {
    pub(crate) rounded: f64,
    pub(crate) lost: f64,
    pub(crate) kind: Kind,
}

impl Value {
    #[inline]
    pub(crate) fn float(rounded: f64) -> Self {
        Self { rounded, lost: 0.0, kind: Kind::Number }
    }

    pub(crate) fn whole(exact: i128) -> Self {
        let rounded = exact as f64;
        Self { lost: (exact - rounded as i128) as f64, ..Self::float(rounded) }
    }

    /// `rounded` is what `text`, with a decimal point and no grouping, reads as.
    #[inline]
    pub(crate) fn number(rounded: f64, text: &str) -> Self {
        let whole = || {
            text.split_once('.').map_or(Some(text), |(whole, fraction)| {
                fraction.bytes().all(|digit| digit == b'0').then_some(whole)
            })
        };
        let exact = (rounded.abs() >= 2f64.powi(53)).then(|| whole()?.parse().ok()).flatten();
        exact.map_or(Self::float(rounded), Self::whole)
    }

    /// `nanoseconds` is below a second.
    pub(crate) fn instant(kind: Kind, seconds: i64, nanoseconds: u32) -> Self {
        let fraction = f64::from(nanoseconds) / 1e9;
        let rounded = seconds as f64 + fraction;
        Self { rounded, lost: fraction - (rounded - seconds as f64), kind }
    }

    /// The nearest `f64`.
    pub fn rounded(&self) -> f64 {
        self.rounded
    }

    /// Whether it is a number, a date or a time.
    pub fn kind(&self) -> Kind {
        self.kind
    }
}
