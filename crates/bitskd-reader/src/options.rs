//! How to read a file.

use std::fmt;

/// The flags that say how to read a file.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Options {
    /// The 1 to 8 coordinate columns, by name or by position from 1 [default: x,y,z where the format has them]
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "data")]
    pub columns: Vec<String>,
    /// Skip rows with a bad coordinate or a wrong number of cells, and say how many
    #[arg(long, requires = "data")]
    pub skip_invalid: bool,
    /// What separates the cells of a table [default: detected]
    #[arg(long, value_enum, requires = "data")]
    pub separator: Option<Separator>,
    /// The decimal mark; the other mark may then group thousands [default: detected]
    #[arg(long, value_enum, requires = "data")]
    pub decimal: Option<Decimal>,
    /// The line that names the columns, or 0 if none does [default: detected]
    #[arg(long, value_name = "LINE", requires = "data")]
    pub header_line: Option<u64>,
    /// Which comes first in a date such as 03/04/2024, 03.04.2024 or 3/4/24 [default: detected]
    #[arg(long, value_enum, requires = "data")]
    pub date_order: Option<DateOrder>,
}

/// What parts the cells of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[allow(missing_docs, reason = "clap would print them")]
pub enum Separator {
    #[value(alias = "\t", alias = "\\t")]
    Tab,
    #[value(alias = ";")]
    Semicolon,
    #[value(alias = "|")]
    Pipe,
    #[value(alias = ",")]
    Comma,
    /// Runs of spaces or tabs
    #[value(alias = " ", alias = "spaces")]
    Space,
}

impl Separator {
    pub(crate) fn byte(self) -> u8 {
        b"\t;|, "[self as usize]
    }
}

impl fmt::Display for Separator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[allow(missing_docs, reason = "clap would print them")]
pub enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

/// The order of a date that ends in its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}
