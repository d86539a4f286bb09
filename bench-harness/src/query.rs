//! The `query` command.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use bitskd_catalogue::Coordinates;
use bitskd_reader::{Kind, Options, Table, Value};
use clap::builder::PossibleValuesParser;

use crate::measure::guarded;
use crate::text::{counted, inert, say};
use crate::{indexes, own};

/// Range trees in many dimensions need more memory than any machine has.
const MEMORY: f64 = 16e9;

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to read (- for standard input)
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    #[command(flatten)]
    reading: Options,
    /// The least value in each column, included; a number, an ISO 8601 date or time, or -inf for no limit
    #[arg(long, value_name = "X,Y", value_delimiter = ',', required = true, allow_hyphen_values = true)]
    min: Vec<Value>,
    /// The greatest value in each column, included; inf for no limit
    #[arg(long, value_name = "X,Y", value_delimiter = ',', required = true, allow_hyphen_values = true)]
    max: Vec<Value>,
    /// Print only the number of rows
    #[arg(long)]
    count: bool,
    /// The index that answers
    #[arg(long, value_name = "NAME", default_value = indexes::TUNED, value_parser = PossibleValuesParser::new(indexes::names()))]
    index: String,
}

/// Fails unless each corner has a value of the right kind for each column. Warns of likely slips.
fn check_corners(table: &Table, min: &[Value], max: &[Value]) -> Result<()> {
    let k = table.columns.len();
    for (flag, corner) in [("--min", min), ("--max", max)] {
        ensure!(
            corner.len() == k,
            "expected {} in {flag}, for {}, found {}",
            counted(k, "value"),
            table.columns.join(", "),
            corner.len()
        );
        for ((value, &kind), name) in corner.iter().zip(&table.kinds).zip(&table.columns) {
            ensure!(
                value.kind() == kind || value.rounded().is_infinite(),
                "expected {kind} in {flag} for column {name}, found {}",
                value.kind()
            );
        }
    }
    for (axis, name) in table.columns.iter().enumerate() {
        const DAY: f64 = 86_400.0;
        let (end, mut values) = (max[axis].rounded(), table.values.iter().skip(axis).step_by(k));
        if min[axis].rounded() > end {
            say(format_args!("--min is above --max in column {name}, so no row can match."));
        } else if max[axis].kind() == Kind::Date
            && end % DAY == 0.0
            && values.any(|&value| end < value && value < end + DAY)
        {
            say(format_args!(
                "--max ends column {name} at the start of a day that has later rows; add T24:00 to take the day in."
            ));
        }
    }
    Ok(())
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { min, max, index: name, .. } = arguments;
    let table = own::read(&arguments.data, &arguments.reading, (!arguments.count).then_some([min, max]))?;
    let [min, max] = &[min, max].map(|corner| table.corner(corner));
    check_corners(&table, min, max)?;
    let k = table.columns.len();
    let window: Vec<f64> = min.iter().chain(max).map(Value::rounded).collect();

    let entry = indexes::find(name, k).with_context(|| format!("there is no index {name}"))?;
    if let Some(reason) =
        indexes::over_budget(&entry, table.values.len() / k, k, MEMORY).filter(|_| name != indexes::TUNED)
    {
        bail!("{name} {reason}; choose another --index");
    }
    let load = entry.fixed.with_context(|| format!("{name} answers no queries"))?;
    let found =
        guarded(|| Ok(load(Coordinates::F64(&table.values))?.search(&window).ids().collect::<Vec<u32>>()));
    let mut ids = match found {
        Ok(ids) => ids,
        Err(failure) => {
            bail!("{name} cannot index these {}: {failure}; choose another --index", counted(k, "column"))
        }
    };

    ids.retain(|&id| table.is_inside(id as usize, min, max));

    let mut out = BufWriter::new(io::stdout().lock());
    if arguments.count {
        writeln!(out, "{}", ids.len())?;
    } else {
        if let Some(names) = &table.header {
            let mut header = csv::Writer::from_writer(Vec::new());
            header.write_record(names.iter().map(|name| inert(name)))?;
            out.write_all(&header.into_inner()?)?;
        }
        ids.sort_unstable();
        ids.iter().try_for_each(|&id| out.write_all(table.text(id as usize)))?;
    }
    Ok(out.flush()?)
}
