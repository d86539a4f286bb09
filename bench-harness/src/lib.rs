//! Measures the BITS kd-tree and its tuned form against their claims and their peers.
//!
//! Data flows one way: `workload` to `measure` to `rows` to `analysis` to `report`.

mod analysis;
mod compare;
mod heap;
mod indexes;
mod machine;
mod measure;
mod own;
mod query;
mod report;
mod rows;
mod run;
mod text;
mod workload;

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// Measures point indexes, and tests the BITS kd-tree paper's Table 1.
///
/// With no command it makes the default run, into results/latest.
/// Exit codes: 0 for success, 1 for a wrong answer or a regression, 2 for any other error.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Arguments,
}

#[derive(Subcommand)]
enum Command {
    /// Measure, and write the rows, the plots and the report
    Run(run::Arguments),
    /// Redraw the plots and the report from DIR/measurements.csv
    Report {
        /// The folder of a run
        dir: PathBuf,
        #[command(flatten)]
        extras: report::Extras,
    },
    /// Chart two runs side by side, and exit 1 on a regression
    Compare(compare::Arguments),
    /// Print the rows of a file that lie in a box
    Query(query::Arguments),
}

/// Returns whether everything checked was right.
fn execute(cli: Cli) -> Result<bool> {
    match cli.command.unwrap_or(Command::Run(cli.run)) {
        Command::Run(arguments) => run::run(&arguments),
        Command::Report { dir, extras } => report::write(&dir, &extras).map(|()| true),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Query(arguments) => query::run(&arguments).map(|()| true),
    }
}

fn fail(message: &str) -> ExitCode {
    text::say(format_args!("error: {}", text::one_line(message)));
    ExitCode::from(2)
}

/// The whole command. It is no interface for other programs.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(help) if !help.use_stderr() => help.exit(),
        Err(error) => {
            let full = error.render().to_string();
            let lines = full
                .lines()
                .map(str::trim)
                .take_while(|line| !line.starts_with("Usage") && !line.starts_with("For more"));
            let cause = lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ");
            return fail(&format!("{} (see --help)", cause.trim_start_matches("error: ")));
        }
    };
    match execute(cli) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        // The reader of a pipe, such as `head`, has seen enough.
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => fail(&format!("{error:#}")),
    }
}
