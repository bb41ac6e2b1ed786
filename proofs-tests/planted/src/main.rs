//! Plants each fault in a copy of the checkout, and runs the check that must then fail.
//!
//! `cargo run -p ozk-planted [NAME...]` plants all the faults, or those named.

mod faults;
mod scratch;

use faults::{FAULTS, Fault};
use scratch::{Scratch, Verdict};
use std::collections::BTreeSet;
use std::io;
use std::path::Path;
use std::process::ExitCode;

fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this package is two deep")
}

/// Returns whether each was caught.
fn plant_each(faults: &[&Fault]) -> io::Result<bool> {
    let scratch = Scratch::copy_of(checkout())?;
    for check in BTreeSet::from_iter(faults.iter().map(|fault| fault.check)) {
        if scratch.run(check, "no-fault")? != Verdict::Passes {
            let log = scratch.log("no-fault");
            return Err(io::Error::other(format!("{check} fails unaided: see {}", log.display())));
        }
    }
    let mut caught = 0;
    for fault in faults {
        let sound = scratch.read(fault.file)?;
        scratch.write(fault.file, fault.plant_in(&sound).map_err(io::Error::other)?.as_bytes())?;
        let verdict = scratch.run(fault.check, fault.name)?;
        scratch.write(fault.file, sound.as_bytes())?;
        caught += usize::from(matches!(verdict, Verdict::Fails(_)));
        let said = match verdict {
            Verdict::Fails(tests) => format!("caught by {}: {}", fault.check, tests.join(", ")),
            other => format!("NOT CAUGHT ({other:?}): see {}", scratch.log(fault.name).display()),
        };
        println!("{:<34}{said}", fault.name);
    }
    println!("{caught} of {} faults were caught", faults.len());
    Ok(caught == faults.len())
}

fn main() -> ExitCode {
    let find = |name: String| FAULTS.iter().find(|fault| fault.name == name).ok_or(name);
    let outcome = match std::env::args().skip(1).map(find).collect::<Result<Vec<_>, _>>() {
        Ok(named) if named.is_empty() => plant_each(&Vec::from_iter(FAULTS)),
        Ok(named) => plant_each(&named),
        Err(name) => Err(io::Error::other(format!("no fault is named {name}"))),
    };
    match outcome {
        Ok(all_caught) => ExitCode::from(u8::from(!all_caught)),
        Err(error) => {
            eprintln!("{error}");
            ExitCode::from(2)
        }
    }
}

#[test]
fn each_fault_still_has_one_place() {
    let misplaced = FAULTS.iter().filter_map(|fault| {
        let source = std::fs::read_to_string(checkout().join(fault.file)).unwrap_or_default();
        fault.plant_in(&source).err()
    });
    let misplaced: Vec<String> = misplaced.collect();
    assert!(misplaced.is_empty(), "update proofs-tests/planted/src/faults.rs: {misplaced:#?}");
}
