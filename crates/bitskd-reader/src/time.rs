//! Dates and times. One without a zone is taken to be in UTC.

use std::fmt;

use chrono::format::{Parsed, StrftimeItems, parse};
use chrono::{DateTime, NaiveDate, NaiveTime, Timelike};

use crate::value::{Kind, Value};

/// A date and its time, or the two that it may be.
pub enum Reading {
    Sure(Value),
    Ordered {
        /// With the day first, and with the month first. At least one exists.
        values: [Option<Value>; 2],
        /// Dates with points have the day first nearly everywhere.
        has_points: bool,
        /// A year of two digits could also be the day.
        has_short_year: bool,
    },
}

fn date_as(text: &str, formats: &[&str]) -> Option<NaiveDate> {
    formats.iter().find_map(|format| NaiveDate::parse_from_str(text, format).ok())
}

/// The seconds from midnight in UTC, and the nanoseconds.
fn clock(text: &str) -> Option<(i64, u32)> {
    let text =
        text.strip_suffix(['Z', 'z']).unwrap_or(text).replace("UTC", "").replace("GMT", "").replace(',', ".");
    let (local, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let mut offset = Parsed::new();
    if !zone.is_empty() {
        parse(&mut offset, zone, StrftimeItems::new("%#z")).ok()?;
    }
    let offset = i64::from(offset.offset().unwrap_or(0));
    let local = if local.len() == 2 { format!("{local}:00") } else { local.trim().into() };
    if ["24:00", "24:00:00"].contains(&&*local) {
        return Some((86_400 - offset, 0));
    }
    let formats: &[&str] = if local.contains(':') {
        &["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"]
    } else {
        &["%H%M%S%.f", "%H%M"]
    };
    let time = formats.iter().find_map(|format| NaiveTime::parse_from_str(&local, format).ok())?;
    // A leap second has a second's worth of nanoseconds too many.
    let (leap, nanoseconds) = (time.nanosecond() / 1_000_000_000, time.nanosecond() % 1_000_000_000);
    Some((i64::from(time.num_seconds_from_midnight() + leap) - offset, nanoseconds))
}

/// The date, and the time after it if there is one.
fn split(text: &str) -> Option<(&str, (i64, u32))> {
    let bytes = text.as_bytes();
    let is_t = |at: &usize| matches!(bytes[at - 1..=at + 1], [b'0'..=b'9', b'T' | b't', b'0'..=b'9']);
    let end = (1..bytes.len().saturating_sub(1)).find(is_t).or_else(|| text[..text.find(':')?].rfind(' '));
    match end {
        Some(end) => Some((text[..end].trim_end_matches([' ', ',']), clock(&text[end + 1..])?)),
        None => Some((text, (0, 0))),
    }
}

fn at(date: NaiveDate, (seconds, nanoseconds): (i64, u32)) -> Value {
    Value::instant(Kind::Date, date.and_time(NaiveTime::MIN).and_utc().timestamp() + seconds, nanoseconds)
}

fn is_year(text: &[u8]) -> bool {
    text.len() == 4 && text.iter().all(u8::is_ascii_digit)
}

/// A date that begins with its year, or a time of day.
pub fn iso(text: &str) -> Option<Value> {
    if text.bytes().take(3).any(|byte| byte == b':') {
        return clock(text).map(|(seconds, nanoseconds)| {
            // Only a zone moves a time into another day. 24:00 is the end of this one.
            let seconds = if text.contains(['+', '-']) { seconds.rem_euclid(86_400) } else { seconds };
            Value::instant(Kind::Time, seconds, nanoseconds)
        });
    }
    let (date, time) = split(text).filter(|_| text.as_bytes().get(..4).is_some_and(is_year))?;
    let date = match (date.len(), date.as_bytes().get(4)?) {
        (7, b'-') => date_as(&format!("{date}-01"), &["%Y-%m-%d"]),
        // Eight digits alone are a number.
        (8, b'0'..=b'9') if date != text => NaiveDate::from_ymd_opt(
            date[..4].parse().ok()?,
            date.get(4..6)?.parse().ok()?,
            date.get(6..)?.parse().ok()?,
        ),
        (8.., _) => date_as(date, &["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%G-W%V-%u", "%Y-%j"]),
        _ => None,
    };
    Some(at(date?, time))
}

/// Any date, or a time of day. As in POSIX, a year of two digits lies from 1969 to 2068.
pub fn read(text: &str) -> Option<Reading> {
    if let Some(value) = iso(text) {
        return Some(Reading::Sure(value));
    }
    let (date, time) = split(text)?;
    let (head, year) = date.split_at(date.rfind(['/', '-', '.', ' '])? + 1);
    let has_short_year = year.len() == 2;
    let century = if !has_short_year {
        ""
    } else if year < "69" {
        "20"
    } else {
        "19"
    };
    let date = is_year(format!("{century}{year}").as_bytes()).then(|| format!("{head}{century}{year}"))?;
    let orders: [&[&str]; 2] = if head.contains(char::is_alphabetic) {
        [&["%d %B %Y", "%d-%B-%Y", "%d/%B/%Y"], &["%B %d, %Y", "%B %d %Y"]]
    } else {
        [&["%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y"], &["%m/%d/%Y", "%m-%d-%Y", "%m.%d.%Y"]]
    };
    let values = orders.map(|formats| date_as(&date, formats).map(|date| at(date, time)));
    let value = values[0].or(values[1])?;
    Some(if head.contains(char::is_alphabetic) && !has_short_year {
        Reading::Sure(value)
    } else {
        Reading::Ordered { values, has_points: head.ends_with('.'), has_short_year }
    })
}

/// In ISO 8601.
pub fn write(value: &Value, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let seconds = value.rounded.floor();
    let nanoseconds = ((value.rounded - seconds + value.lost) * 1e9).round() as i64;
    let instant = DateTime::from_timestamp(
        (seconds as i64).saturating_add(nanoseconds.div_euclid(1_000_000_000)),
        nanoseconds.rem_euclid(1_000_000_000) as u32,
    );
    match instant {
        Some(instant) if value.kind == Kind::Time => write!(f, "{}", instant.time()),
        Some(instant) => write!(f, "{instant:?}"),
        None => write!(f, "{}", value.rounded),
    }
}
