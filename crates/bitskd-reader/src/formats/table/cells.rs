//! Reading the chosen cells of each row: numbers, dates and points in WKT.

use std::borrow::Cow;

use anyhow::{Result, bail};

use super::layout::Layout;
use super::number::{self, Numbers};
use super::records::Record;
use super::wkt;
use crate::options::{DateOrder, Options};
use crate::rows::Rows;
use crate::time::{self, Reading};
use crate::value::{Kind, Value};

/// What the dates that end in their year have shown of their order.
#[derive(Default)]
struct Orders {
    /// The first place that could only be day first, and the first that could only be month first.
    proofs: [Option<String>; 2],
    /// The first place that could be either.
    doubt: Option<String>,
    /// Those that were read day first for now: their places, and how far month first would move them.
    shifts: Vec<(usize, f64)>,
    has_short_year: bool,
}

pub struct Cells<'a> {
    layout: &'a Layout,
    numbers: Numbers,
    date_order: Option<DateOrder>,
    orders: Orders,
    /// The row at hand.
    point: Vec<Value>,
}

impl<'a> Cells<'a> {
    pub fn new(layout: &'a Layout, options: &Options) -> Self {
        let numbers = Numbers::new(options.decimal, layout.marks, layout.axes.len());
        Self { layout, numbers, date_order: options.date_order, orders: Orders::default(), point: Vec::new() }
    }

    /// Adds a row's point, or says what is wrong with it.
    #[inline]
    pub fn add_row(&mut self, record: &Record, rows: &mut Rows<'_>) -> Result<(), String> {
        let (layout, shifts) = (self.layout, self.orders.shifts.len());
        let place = |axis: usize| {
            let column = layout.axes[axis].column;
            let text = if column < record.len() { record.cell(column) } else { "".into() };
            format!(
                "line {}, column {} ({:?})",
                record.line,
                layout.name(column),
                text.chars().take(60).collect::<String>()
            )
        };
        if record.len() != layout.width {
            return Err(format!(
                "{}: the row is shifted: expected {} cells, found {}",
                place(0),
                layout.width,
                record.len()
            ));
        }
        self.point.clear();
        let mut read_all = || {
            for (axis, source) in layout.axes.iter().enumerate() {
                let text = record.cell(source.column);
                let value = match source.part {
                    Some((part, parts)) => wkt::point(&text)
                        .filter(|point| point.len() == parts)
                        .map(|point| point[part])
                        .ok_or_else(|| format!("expected a POINT of {parts} numbers")),
                    None => self.numbers.read(axis, &text, || place(axis)).or_else(|found| {
                        self.date(&text, rows.len() + axis, || place(axis))
                            .ok_or_else(|| no_value(&text, found))
                    }),
                };
                self.point.push(value.map_err(|fault| (axis, fault))?);
            }
            rows.push(&self.point)
        };
        read_all().map_err(|(axis, fault)| {
            self.orders.shifts.truncate(shifts);
            format!("{}: {fault}", place(axis))
        })
    }

    /// The date in a cell, which will be value `index` of the table.
    fn date(&mut self, text: &str, index: usize, place: impl FnOnce() -> String) -> Option<Value> {
        let (values, has_points, has_short_year) = match time::read(text)? {
            Reading::Sure(value) => return Some(value),
            Reading::Ordered { values, has_points, has_short_year } => (values, has_points, has_short_year),
        };
        match (values, self.date_order) {
            (_, Some(order)) => {
                self.orders.has_short_year |= has_short_year;
                values[order as usize]
            }
            _ if has_short_year => None,
            ([Some(day_first), Some(month_first)], None) => {
                if day_first != month_first {
                    if !has_points {
                        self.orders.doubt.get_or_insert_with(place);
                    }
                    self.orders.shifts.push((index, (month_first.rounded - day_first.rounded).round()));
                }
                Some(day_first)
            }
            ([day_first, month_first], None) => {
                self.orders.proofs[usize::from(day_first.is_none())].get_or_insert_with(place);
                day_first.or(month_first)
            }
        }
    }

    /// Whether a date of the row at hand, which ends the table so far, may yet turn out to be another.
    pub fn may_shift(&self, rows: &Rows<'_>) -> bool {
        self.orders.proofs[0].is_none()
            && self.orders.shifts.last().is_some_and(|shift| shift.0 + self.point.len() >= rows.len())
    }

    /// The cells of the row at hand as they came, but its numbers in plain notation.
    pub fn text<'r>(&'r self, record: &'r Record) -> impl Iterator<Item = Cow<'r, str>> {
        record.cells().enumerate().map(|(column, cell)| {
            let axis = self.layout.axes.iter().position(|axis| axis.column == column && axis.part.is_none());
            match axis.map(|axis| self.point[axis]) {
                Some(value) if value.kind == Kind::Number && cell.parse() != Ok(value.rounded) => {
                    number::plain(&cell, value).into()
                }
                _ => cell,
            }
        })
    }

    /// Settles the order of the dates, and names the decimal mark, or says why the file leaves one open.
    pub fn conclude(self, rows: &mut Rows<'_>) -> Result<&'static str> {
        const SETTLE: &str = "say which with --date-order dmy or --date-order mdy";
        match (self.orders.proofs, self.orders.doubt) {
            ([Some(day), Some(month)], _) => {
                bail!("{day} has the day first, but {month} has the month first; {SETTLE}")
            }
            ([None, None], Some(place)) => bail!(
                "the date at {place} may have the day or the month first, and no other settles the order; {SETTLE}"
            ),
            ([Some(place), None], _) => rows.remark(format!("Dates have the day first, as at {place}.")),
            ([None, Some(place)], _) => {
                self.orders.shifts.into_iter().for_each(|(index, seconds)| rows.shift(index, seconds));
                rows.remark(format!("Dates have the month first, as at {place}."));
            }
            ([None, None], None) if self.orders.shifts.is_empty() => {}
            ([None, None], None) => {
                rows.remark("Dates with points were read day first (see --date-order).".into())
            }
        }
        if self.orders.has_short_year {
            rows.remark("Years of two digits were taken to lie from 1969 to 2068.".into());
        }
        self.numbers.conclude(self.layout.separator)
    }
}

/// Why a cell is neither a number nor a date. `found` is what it was as a number.
fn no_value(text: &str, found: &str) -> String {
    let parts: Vec<&str> = text.split([' ', 'T']).next().unwrap_or_default().split(['/', '-', '.']).collect();
    let is_date = parts.len() == 3 && parts.iter().all(|part| part.parse::<u16>().is_ok());
    if (is_date || time::read(text).is_some()) && found == number::OTHER_TEXT {
        return "expected a date that exists, in the order of any --date-order; without that flag its year needs four digits".into();
    }
    format!("expected a number, found {found}")
}
