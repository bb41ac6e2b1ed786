//! Runs ozk and its peers in turn, checks the checksums, and prints the ratios.

mod deltas;
mod embedding;
mod fuel;
mod fuel_builtins;
mod lua_start;
mod neighbours;
mod runner;
mod serve;
mod workloads;

use clap::Parser;
use runner::Runner;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use workloads::{Group, WORKLOADS, Workload};

/// Builds ozk, and times it against each peer that is installed.
#[derive(Parser)]
struct Arguments {
    /// Only these workloads
    #[arg(group = "subject", value_parser = WORKLOADS.iter().map(|workload| workload.name).collect::<Vec<_>>())]
    workloads: Vec<String>,
    /// Runs of each, of which the median counts
    #[arg(long, default_value = "3")]
    rounds: NonZeroUsize,
    /// Instead, time a unit of fuel in every loop, or in those whose names contain TEXT
    #[arg(long, group = "subject", value_name = "TEXT", num_args = 0..=1, default_missing_value = "")]
    fuel: Option<String>,
    /// Instead, time starts, calls, saves, restores and upgrades through the ozk crate
    #[arg(long, groups = ["subject", "sized"], conflicts_with = "ozk")]
    embedding: bool,
    /// Instead, time the start of a Lua sandbox, and that of a state of Lua's own
    #[arg(long, group = "subject", conflicts_with = "ozk")]
    lua_start: bool,
    /// Instead, time calls beside programs and kells that take all the processor that they can
    #[arg(long, groups = ["subject", "sized"], conflicts_with = "ozk")]
    neighbours: bool,
    /// Instead, time `ozk serve`: durable calls, sleeping components, moves and failing over
    #[arg(long, groups = ["subject", "sized"])]
    serve: bool,
    /// Instead, time the saves, durable calls and moves of a large state that changes little
    #[arg(long, groups = ["subject", "sized"])]
    deltas: bool,
    /// Instead, time a million instances of a keyed component: their memory, a first call and a deploy
    #[arg(long, groups = ["subject", "sized"])]
    instances: bool,
    /// With --embedding, --neighbours, --serve, --instances or --deltas: small sizes and short times, only to see that it works
    #[arg(long, requires = "sized")]
    quick: bool,
    /// Time this binary instead of building one
    #[arg(long)]
    ozk: Option<PathBuf>,
}

/// A workload's medians, in the order of [`Runner::ALL`].
type Row = (&'static Workload, [Option<f64>; Runner::ALL.len()]);

fn build_ozk() -> Result<PathBuf, String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let target = root.join("target");
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    // `cargo run` sets these, and a build script that watches them would cost minutes of rebuilding.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&name);
        }
    }
    let status =
        cargo.args(["build", "--release", "--target-dir"]).arg(&target).current_dir(&root).status();
    status
        .is_ok_and(|status| status.success())
        .then(|| target.join("release/ozk"))
        .ok_or("the build failed".into())
}

/// The runners take turns within each round, so that a slow spell of the machine hits them all.
fn measure(workload: &'static Workload, rounds: usize, ozk: &Path) -> Result<Row, String> {
    let mut figures: [Vec<f64>; Runner::ALL.len()] = Default::default();
    for _ in 0..rounds {
        for runner in Runner::ALL.into_iter().filter(|runner| runner.has(workload)) {
            figures[runner as usize].extend(runner.measure(workload, ozk)?);
        }
    }
    Ok((workload, figures.map(median)))
}

fn median(mut figures: Vec<f64>) -> Option<f64> {
    figures.sort_by(f64::total_cmp);
    figures.get(figures.len() / 2).copied()
}

fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

fn print_table(rows: &[Row]) {
    let runners: Vec<Runner> = Runner::ALL
        .into_iter()
        .filter(|&runner| rows.iter().any(|(_, figures)| figures[runner as usize].is_some()))
        .collect();
    let line = |first: &str, cell: &dyn Fn(Runner) -> String| {
        println!(
            "| {first:<14} |{}",
            runners.iter().map(|&runner| format!(" {:>17} |", cell(runner))).collect::<String>()
        );
    };
    let ratio = |(_, figures): &Row, runner: Runner| {
        Some(figures[Runner::Ozk as usize]? / figures[runner as usize]?)
            .filter(|_| runner != Runner::Ozk)
    };
    println!();
    line("Workload", &|runner| runner.title().into());
    line("---", &|_| "---:".into());
    for row @ (workload, figures) in rows {
        line(workload.name, &|runner| {
            let shown = |figure: f64| {
                if workload.group == Group::Size {
                    format!("{figure} B")
                } else {
                    format!("{figure:.3} s")
                }
            };
            figures[runner as usize].map(shown).unwrap_or_default()
                + &ratio(row, runner).map(|ratio| format!(" ({ratio:.2})")).unwrap_or_default()
        });
    }
    let has_a_mean = |workload: &Workload| {
        matches!(workload.group, Group::Sequential | Group::Everyday | Group::Messages)
            || workload.is_in_lua()
    };
    if rows.len() > 1 && has_a_mean(rows[0].0) {
        line("geometric mean", &|runner| {
            let ratios: Option<Vec<f64>> = rows.iter().map(|row| ratio(row, runner)).collect();
            ratios.map(|ratios| format!("({:.2})", geometric_mean(&ratios))).unwrap_or_default()
        });
    }
}

fn run(arguments: Arguments) -> Result<(), String> {
    if arguments.embedding {
        return embedding::run(arguments.rounds.get(), arguments.quick)
            .map_err(|error| error.to_string());
    }
    if arguments.lua_start {
        return lua_start::run(arguments.rounds.get()).map_err(|error| error.to_string());
    }
    if arguments.neighbours {
        return neighbours::run(arguments.quick).map_err(|error| error.to_string());
    }
    let ozk = arguments.ozk.map_or_else(build_ozk, |ozk| {
        ozk.canonicalize().map_err(|error| format!("{}: {error}", ozk.display()))
    })?;
    if arguments.instances {
        return serve::instances::run(&ozk, arguments.quick).map_err(|error| error.to_string());
    }
    let large = if arguments.quick { 2_000_000 } else { 100_000_000 };
    let deltas_of = arguments.deltas.then_some(large);
    if let Some(large) = deltas_of {
        deltas::run(arguments.rounds.get(), large).map_err(|error| error.to_string())?;
    }
    if arguments.serve || arguments.deltas {
        let outcome = serve::run(&ozk, arguments.rounds.get(), arguments.quick, deltas_of);
        return outcome.map_err(|error| error.to_string());
    }
    if let Some(wanted) = &arguments.fuel {
        return fuel::run(&ozk, wanted, arguments.rounds.get());
    }
    let is_chosen = |workload: &&Workload| {
        arguments.workloads.is_empty()
            || arguments.workloads.iter().any(|name| name == workload.name)
    };
    println!(
        "Medians of {} runs. In brackets: ozk's figure over that column's, so below 1 ozk is ahead.",
        arguments.rounds
    );
    println!(
        "A peer that is not installed is left out; Debian has lua5.4, luajit and erlang-base."
    );
    for group in WORKLOADS.chunk_by(|a, b| a.group == b.group) {
        let rows: Vec<Row> = group
            .iter()
            .filter(is_chosen)
            .map(|workload| measure(workload, arguments.rounds.get(), &ozk))
            .collect::<Result<_, _>>()?;
        if !rows.is_empty() {
            print_table(&rows);
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    run(Arguments::parse())
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

#[cfg(test)]
mod tests {
    #[test]
    fn averages() {
        assert_eq!(super::median(vec![3.0, 1.0, 2.0]), Some(2.0));
        assert_eq!(super::median(Vec::new()), None);
        assert!((super::geometric_mean(&[0.25, 1.0]) - 0.5).abs() < 1e-12);
    }
}
