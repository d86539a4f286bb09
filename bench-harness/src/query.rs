//! The `query` command.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use bitskd_catalogue::Coordinates;
use clap::builder::PossibleValuesParser;

use crate::measure::guarded;
use crate::text::{counted, inert, say};
use crate::{indexes, reader};

/// Range trees in many dimensions need more memory than any machine has.
const MEMORY: f64 = 16e9;

#[derive(clap::Args)]
pub struct Arguments {
    /// The table to read (- for standard input)
    #[arg(long, value_name = "FILE", requires = "columns")]
    data: PathBuf,
    #[command(flatten)]
    reading: reader::Options,
    /// The least value in each column, included; -inf for no limit
    #[arg(long, value_name = "X,Y", value_delimiter = ',', required = true, allow_hyphen_values = true, value_parser = bound)]
    min: Vec<f64>,
    /// The greatest value in each column, included; inf for no limit
    #[arg(long, value_name = "X,Y", value_delimiter = ',', required = true, allow_hyphen_values = true, value_parser = bound)]
    max: Vec<f64>,
    /// Print only the number of rows
    #[arg(long)]
    count: bool,
    /// The index that answers
    #[arg(long, value_name = "NAME", default_value = indexes::TUNED, value_parser = PossibleValuesParser::new(indexes::names()))]
    index: String,
}

fn bound(text: &str) -> Result<f64, &'static str> {
    text.trim().parse().ok().filter(|value: &f64| !value.is_nan()).ok_or("expected a number")
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { min, max, index: name, .. } = arguments;
    let k = arguments.reading.columns.len();
    for (flag, corner) in [("--min", min), ("--max", max)] {
        ensure!(
            corner.len() == k,
            "expected {} in {flag}, one for each column, found {}",
            counted(k, "value"),
            corner.len()
        );
    }
    let table = reader::read_path(&arguments.data, &arguments.reading, !arguments.count)?;
    say(format_args!("{}", table.summary));
    if let Some(axis) = (0..k).find(|&axis| min[axis] > max[axis]) {
        say(format_args!("--min is above --max in column {}, so no row can match.", table.columns[axis]));
    }

    let entry = indexes::find(name, k).with_context(|| format!("there is no index {name}"))?;
    if let Some(reason) =
        indexes::over_budget(&entry, table.values.len() / k, k, MEMORY).filter(|_| name != indexes::TUNED)
    {
        bail!("{name} {reason}; choose another --index");
    }
    let load = entry.fixed.with_context(|| format!("{name} answers no queries"))?;
    let found = guarded(|| {
        Ok(load(Coordinates::F64(&table.values))?
            .search(&[&min[..], max].concat())
            .ids()
            .collect::<Vec<u32>>())
    });
    let mut ids = match found {
        Ok(ids) => ids,
        Err(failure) => {
            bail!("{name} cannot index these {}: {failure}; choose another --index", counted(k, "column"))
        }
    };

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
        ids.iter().try_for_each(|&id| out.write_all(table.text.get(id as usize)))?;
    }
    Ok(out.flush()?)
}
