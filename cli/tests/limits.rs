//! What the limits promise of the process as a whole. `PROGRAM=text` tries only those named so.

#![cfg(unix)]

use std::process::{Command, Stdio};
use wait4::Wait4;

const PROGRAMS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/scripts/limits/resident.oz");
/// Over a process that only lists the programs, since how much of a binary is resident is up to the system.
const MOST_GROWTH: u64 = 112_000_000;

fn ozk() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ozk"));
    command.args(["run", PROGRAMS, "--memory", "32MB", "--timeout", "120s", "--workers", "4"]);
    command
}

/// Runs each program of the group, which has to end with this status and this message.
fn stays_small(group: &str, status: i32, message: &str) {
    let listing = String::from_utf8(ozk().output().unwrap().stdout).unwrap();
    let idle = ozk().stdout(Stdio::null()).spawn().unwrap().wait4().unwrap().rusage.maxrss;
    let wanted = std::env::var("PROGRAM").unwrap_or_default();
    let names: Vec<_> =
        listing.lines().filter_map(|line| line.strip_prefix(group)).map(str::trim).collect();
    assert!(!names.is_empty(), "the programs were not listed");
    let mut faults = Vec::new();
    for name in names.into_iter().filter(|name| name.contains(&wanted)) {
        let folder = tempfile::tempdir().unwrap();
        let errors = folder.path().join("errors");
        let mut command = ozk();
        command.args(["--", group, name]).current_dir(&folder).stdout(Stdio::null());
        command.stderr(std::fs::File::create(&errors).unwrap());
        let ended = command.spawn().unwrap().wait4().unwrap();
        let growth = ended.rusage.maxrss.saturating_sub(idle);
        let errors = std::fs::read_to_string(errors).unwrap();
        println!("{group} {name}: {:.1} MB", growth as f64 / 1e6);
        if ended.status.code() != Some(status) || !errors.contains(message) {
            faults.push(format!("{name}: {}\n{errors:.400}", ended.status));
        } else if growth >= MOST_GROWTH {
            faults.push(format!("{name}: the process grew by {growth} bytes"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_hoarder_is_stopped_before_the_process_is_large() {
    stays_small("over", 3, "memory limit");
}

#[test]
fn a_program_within_its_limit_goes_on_in_a_small_process() {
    stays_small("within", 0, "");
}
