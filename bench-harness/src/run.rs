//! The `run` command.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use bitskd_catalogue::{PEER_VERSIONS, Role};
use bitskd_core::internals::KernelChoice;
use clap::builder::PossibleValuesParser;
use indicatif::{ProgressBar, ProgressStyle};

use crate::measure::plan::{EDITION, Preset, Scenario, Source};
use crate::measure::{self, Settings};
use crate::rows::{self, Metric, Row, RowFile, Status, Suite};
use crate::text::{grouped, one_line, say};
use crate::workload::mix;
use crate::workload::points::Points;
use crate::{compare, indexes, machine, own, report};

#[derive(clap::Args)]
pub struct Arguments {
    /// How much to measure
    #[arg(long, value_enum, default_value_t)]
    preset: Preset,
    /// Where to write the results
    #[arg(long, value_name = "DIR", default_value = "results/latest")]
    out: PathBuf,
    /// The seed of all generated points and windows
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Measure only these indexes
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = PossibleValuesParser::new(indexes::names()))]
    index: Vec<String>,
    /// Measure on the points of this file alone (- for standard input)
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    #[command(flatten)]
    reading: bitskd_reader::Options,
}

/// Returns whether all our own structures answered rightly.
pub fn run(arguments: &Arguments) -> Result<bool> {
    claim_folder(&arguments.out)?;
    let mut facts = facts(arguments);
    let own =
        arguments.data.as_ref().map(|path| read_own(path, &arguments.reading, &mut facts)).transpose()?;
    // If this run is cut short, no account of an earlier one must stand beside its rows.
    report::REPORT.clear(&arguments.out)?;
    compare::PAGES.clear(&arguments.out.join(compare::FOLDER))?;
    let mut file = RowFile::create(&arguments.out)?;
    file.append(&facts)?;

    let settings = Settings {
        preset: arguments.preset,
        seed: arguments.seed,
        only: arguments.index.clone(),
        free_memory: machine::free_memory(),
    };
    let (scenarios, counted_dimensions) = match &own {
        Some(points) => (vec![settings.preset.own(points.k, points.len())], &[][..]),
        None => (settings.preset.scenarios(), &[2, 3][..]),
    };
    // A scenario takes time roughly by its size, and counting about as much as two large ones.
    let weight = |n: usize| n as u64 + 100_000;
    let counting_weight =
        2 * weight(scenarios.iter().find(|scenario| scenario.full).map_or(0, |scenario| scenario.n));
    let total = scenarios.iter().map(|scenario| weight(scenario.n)).sum::<u64>()
        + counted_dimensions.len() as u64 * counting_weight;
    let bar = ProgressBar::new(total)
        .with_style(ProgressStyle::with_template("{elapsed:>4} {bar:30} {percent:>3}% {wide_msg}")?);
    let announce = |step: String| {
        if bar.is_hidden() {
            say(format_args!("{:>3}% {step}", 100 * bar.position() / total));
        }
        bar.set_prefix(step);
    };

    let (start, mut faults) = (Instant::now(), Vec::new());
    let mut sink = |rows: Vec<Row>| {
        if let Some(row) = rows.first() {
            bar.set_message(format!("{}: {}", bar.prefix(), row.operation));
        }
        let is_fault = |row: &&Row| {
            matches!(row.status, Status::Wrong | Status::Panicked) && indexes::role(&row.index) != Role::Peer
        };
        faults.extend(rows.iter().filter(is_fault).cloned());
        file.append(&rows)
    };
    for scenario in &scenarios {
        if let Some(row) = too_large(scenario, &settings) {
            say(format_args!(
                "skipping {}, k = {}, {} points: {}",
                row.data,
                row.k,
                grouped(row.n),
                row.note
            ));
            sink(vec![row])?;
            continue;
        }
        let points = match (scenario.source, &own) {
            (Source::Generated(shape), _) => {
                Points::generate(shape, scenario.k, scenario.n, settings.seed, 0)
            }
            (Source::Places, _) => Points::places()?,
            (Source::Flights, _) => Points::flights(scenario.k)?,
            (Source::Own, own) => own.clone().context("this scenario needs --data")?,
        };
        let points = points.thinned(scenario.n).into_type(scenario.coord);
        announce(format!(
            "timing {}, k = {}, {} {} points",
            points.name,
            points.k,
            grouped(points.len()),
            scenario.coord
        ));
        measure::time(&settings, scenario, &points, &mut sink)?;
        bar.inc(weight(scenario.n));
    }
    if own.is_none() {
        measure::moving::measure(&settings, &mut sink)?;
    }
    for &k in counted_dimensions {
        announce(format!("counting steps, k = {k}"));
        measure::counts::measure(&settings.entries(k), k, settings.preset, settings.seed, &mut sink)?;
        measure::counts::distances::measure(&settings.entries(k), k, settings.seed, &mut sink)?;
        bar.inc(counting_weight);
    }
    if own.is_none() && settings.entries(2).iter().any(|entry| entry.role == Role::Shaped) {
        measure::counts::shaped::measure(settings.preset, settings.seed, &mut sink)?;
    }
    bar.finish_and_clear();
    file.append(&[Row::meta("seconds", start.elapsed().as_secs())])?;

    report::write(&arguments.out, &report::Extras::default())?;
    for row in &faults {
        say(format_args!("{}: {} on {}: {}", row.status, row.index, report::names::cell_name(row), row.note));
    }
    Ok(faults.is_empty())
}

/// The row to write in place of a scenario for whose points and answers there is no room.
fn too_large(scenario: &Scenario, settings: &Settings) -> Option<Row> {
    let Source::Generated(shape) = scenario.source else { return None };
    let (needed, free) = ((scenario.n * (scenario.k + 1)) as f64 * 200.0, settings.free_memory?);
    let note =
        format!("would need about {:.0} MB of memory, and {:.0} MB are free", needed / 1e6, free / 1e6);
    let (suite, coord, k, n) = (Suite::Time, scenario.coord.into(), scenario.k, scenario.n);
    let base =
        Row { suite, data: shape.name(), coord, k, n, status: Status::Skipped, note, ..Row::default() };
    (needed > free).then(|| base.of(indexes::TUNED, "build", Metric::Ns))
}

/// Makes sure that the folder can be written, and that nothing but an earlier run would be lost.
fn claim_folder(folder: &Path) -> Result<()> {
    let probe = folder.join(".bench-harness-probe");
    let writable = fs::create_dir_all(folder)
        .and_then(|()| fs::write(&probe, ""))
        .and_then(|()| fs::remove_file(&probe));
    writable.with_context(|| format!("cannot write to the folder {}", folder.display()))?;
    ensure!(
        !folder.join(rows::FILE_NAME).exists() || rows::is_result_folder(folder),
        "{} holds a {} that no run wrote; choose another --out",
        folder.display(),
        rows::FILE_NAME,
    );
    report::REPORT.claim(folder)
}

fn read_own(path: &Path, options: &bitskd_reader::Options, facts: &mut Vec<Row>) -> Result<Points> {
    let table = own::read(path, options, None)?;
    ensure!(!table.values.is_empty(), "{} has no rows to measure", path.display());
    let name = path
        .file_name()
        .filter(|name| *name != "-")
        .map_or("standard input".into(), |name| name.to_string_lossy());
    let fingerprint = table.values.iter().fold(0, |hash, value| mix(hash ^ value.to_bits()));
    facts.push(Row::meta("data", table.summary));
    facts.push(Row::meta("fingerprint", format_args!("{fingerprint:#x}")));
    Ok(Points::new(&one_line(&name), table.columns.len(), table.values))
}

fn facts(arguments: &Arguments) -> Vec<Row> {
    let cpu = machine::cpu();
    let commit =
        machine::output_of("git", &["-C", env!("CARGO_MANIFEST_DIR"), "describe", "--always", "--dirty"]);
    vec![
        Row::meta("preset", arguments.preset.name()),
        Row::meta("edition", EDITION),
        Row::meta("seed", arguments.seed),
        Row::meta(
            "cpu",
            format_args!("{} ({})", cpu.as_deref().unwrap_or("unknown"), std::env::consts::ARCH),
        ),
        Row::meta("threads", rayon::current_num_threads()),
        Row::meta("kernel", KernelChoice::available().next().map_or("", KernelChoice::name)),
        Row::meta("build", if cfg!(debug_assertions) { "with debug assertions" } else { "optimised" }),
        Row::meta("commit", commit.as_deref().unwrap_or("unknown")),
        Row::meta(
            "crates",
            format_args!("bitskd {}, {}", env!("CARGO_PKG_VERSION"), PEER_VERSIONS.join(", ")),
        ),
    ]
}
