//! How much time a unit of fuel buys in each loop, and how long a kell waits for a busy neighbour.

use crate::fuel_builtins;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use wait4::Wait4;

const PROGRAM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fuel.oz");
const FUEL: u64 = 40_000_000;
/// The loop that the others are held against.
const PLAIN: &str = "plain";
const CROSSED_A_LIMIT: i32 = 3;

/// A loop, and the nanoseconds of processor time that it takes for a unit of fuel.
pub type Rate = (String, f64);

fn command(ozk: &Path, flags: &[&str], arguments: &[&str]) -> Command {
    let mut command = Command::new(ozk);
    // Prices bound the time that fuel can buy, which is longest in the interpreter.
    command.args(["run", PROGRAM, "--workers", "1", "--no-native"]);
    command.args(flags).arg("--").args(arguments);
    command
}

fn output(ozk: &Path, arguments: &[&str]) -> Result<String, String> {
    let output = command(ozk, &[], arguments).output().map_err(|error| error.to_string())?;
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

/// The processor's seconds, the fuel, and the exit status.
fn timed(ozk: &Path, fuel: u64, arguments: &[&str]) -> std::io::Result<(f64, f64, Option<i32>)> {
    let mut command = command(ozk, &["--stats", "--fuel", &fuel.to_string()], arguments);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
    let mut errors = String::new();
    child.stderr.take().expect("it is piped").read_to_string(&mut errors)?;
    let ended = child.wait4()?;
    let spent = errors.lines().find_map(|line| line.strip_prefix("fuel: ")?.parse().ok());
    let status = ended.status.code().filter(|_| !errors.contains("memory limit"));
    Ok(((ended.rusage.utime + ended.rusage.stime).as_secs_f64(), spent.unwrap_or(0.0), status))
}

/// The least of several runs, less the time to start: a shared machine only ever adds time.
fn rate(ozk: &Path, name: &str, rounds: usize) -> Result<f64, String> {
    let mut least = f64::INFINITY;
    for _ in 0..rounds {
        let (start, _, _) = timed(ozk, FUEL, &[]).map_err(|error| error.to_string())?;
        let fuel = if name == PLAIN { 10 * FUEL } else { FUEL };
        let (seconds, spent, status) =
            timed(ozk, fuel, &["loops", name]).map_err(|error| error.to_string())?;
        if status != Some(CROSSED_A_LIMIT) {
            return Err(format!("the loop {name} did not run until its fuel had gone"));
        }
        least = least.min((seconds - start) * 1e9 / spent);
    }
    Ok(least)
}

fn print_rates(title: &str, mut rates: Vec<Rate>, plain: f64) {
    rates.sort_by(|a, b| b.1.total_cmp(&a.1));
    println!("\n| {title} | ns for a unit | Over plain |\n| --- | ---: | ---: |");
    for (name, rate) in rates {
        println!("| {name} | {rate:.1} | {:.1} |", rate / plain);
    }
}

/// Only for the loops and builtins whose names contain `wanted`.
pub fn run(ozk: &Path, wanted: &str, rounds: usize) -> Result<(), String> {
    let loops = output(ozk, &["loops"])?;
    let names = loops.lines().filter(|name| name.contains(wanted));
    let plain = rate(ozk, PLAIN, rounds)?;
    println!("A plain loop takes {plain:.2} ns of processor time for a unit of fuel.");
    let loops = names.map(|name| rate(ozk, name, rounds).map(|rate| (name.into(), rate)));
    print_rates("Loop", loops.collect::<Result<_, _>>()?, plain);
    let (rates, unmeasured) = fuel_builtins::rates(wanted, rounds);
    print_rates("Builtin, on its dearest inputs", rates, plain);
    println!(
        "\nThese always wait or ask the scheduler, and are left to the loops: {}.",
        unmeasured.join(", ")
    );
    Ok(())
}
