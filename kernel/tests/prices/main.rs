//! Runs every builtin on small and on large inputs, and holds the work that it does against the
//! fuel that it pays. Work is words read from the heap and words allocated, so no clock is involved.
//! A new builtin is covered without a change here. `BUILTIN=text` tries only those named so.

// Only such builds count what is read.
#![cfg(debug_assertions)]

#[allow(unsafe_code)]
mod allocator;
mod cases;
mod specimens;

use allocator::Allocated;
use cases::{Case, SMALL, cases_of, run_once};
use ozk_kernel::builtins::{self, Builtin, Price};
use ozk_kernel::machine::{Grant, Stop};
use ozk_store::{Reads, Store};
use specimens::machine_with;

const LARGE: usize = 1500;
/// Enough for a few passes over a large input, and little enough to stop an endless one soon.
const FUEL: u64 = 60_000;
const MEMORY: usize = 1 << 20;
/// The most work for one unit of fuel.
const WORK_PER_FUEL: u64 = 48;
/// Work that may differ between two sizes without being paid: a search, or one more chunk.
const SLACK: u64 = 600;
/// A walk may be paid after it is done only if its work is at most this much for a word of the heap.
const WORK_PER_WORD: u64 = 24;

/// These borrow a whole string, and read only the part of it that they pay for.
const READ_IN_PART: &[&str] = &[
    "ByteString.get",
    "ByteString.length",
    "ByteString.slice",
    "ByteString.strchr",
    "Name.newNamed",
    "Name.unique",
    "Text.endsWith",
    "Text.get",
    "Text.length",
    "Text.slice",
    "Text.startsWith",
    "Value.<",
    "Value.=<",
    "Value.>",
    "Value.>=",
    "Value.max",
    "Value.min",
];

struct Trial {
    work: u64,
    fuel: u64,
    heap_words: u64,
    peak_bytes: usize,
    /// It was stopped before it began, or on its way.
    was_stopped: bool,
}

fn trial(builtin: &Builtin, case: &Case, size: usize, fuel: u64) -> Trial {
    let mut vm = machine_with(&case.inputs, size);
    let heap_words = vm.memory() as u64 / 8;
    let _ = (Reads::take(), Allocated::take());
    let (stop, spent) =
        run_once(&mut vm, builtin, Grant { fuel, memory: MEMORY, ..Grant::UNLIMITED });
    let (reads, allocated) = (Reads::take(), Allocated::take());
    let lent = if READ_IN_PART.contains(&builtin.name) { 0 } else { reads.lent };
    Trial {
        work: reads.words + lent + allocated.total / 8,
        fuel: spent,
        heap_words,
        peak_bytes: allocated.peak as usize,
        was_stopped: matches!(stop, Stop::Starved { .. } | Stop::Full { .. } | Stop::Preempted),
    }
}

fn fault(builtin: &Builtin, case: &Case) -> Option<String> {
    let (small, large) = (trial(builtin, case, SMALL, FUEL), trial(builtin, case, LARGE, FUEL));
    let work = large.work.saturating_sub(small.work);
    // If only the small one ran to its end, it may have paid for work of another kind.
    let fuel = large.fuel.saturating_sub(if large.was_stopped { 0 } else { small.fuel });
    if work > SLACK && matches!(builtin.price, Price::Fixed(_)) {
        return Some(format!(
            "its price is `Fixed`, but large inputs take {work} more work. Make it `Metered`, and pay"
        ));
    }
    if work > SLACK + WORK_PER_FUEL * fuel {
        return Some(format!(
            "large inputs take {work} more work for {fuel} more fuel. Call `pay` or `afford`"
        ));
    }
    if large.peak_bytes > (1 + Store::SCRATCH_FACTOR) * MEMORY {
        return Some(format!(
            "it takes {} bytes under a limit of {MEMORY}. Call `afford` or `check_scratch`",
            large.peak_bytes
        ));
    }
    let is_linear = |trial: &Trial| trial.work <= SLACK + WORK_PER_WORD * trial.heap_words;
    if is_linear(&large) && !large.was_stopped {
        return None;
    }
    let starved = trial(builtin, case, LARGE, builtin.price.fixed() + 64);
    (!is_linear(&starved)).then(|| {
        format!(
            "without fuel, it still does {} work on {} words. Pay first",
            starved.work, starved.heap_words
        )
    })
}

fn faults_of(builtin: &Builtin) -> Vec<String> {
    let cases = cases_of(builtin);
    if !cases.iter().any(|case| case.is_well_typed) {
        return vec![format!(
            "{} takes none of the specimens. Add one to specimens.rs",
            builtin.name
        )];
    }
    let describe = |case| {
        Some(format!("{} on {}: {}", builtin.name, Case::describe(case), fault(builtin, case)?))
    };
    cases.iter().filter_map(describe).take(2).collect()
}

#[test]
fn every_builtin_pays_for_its_work() {
    let wanted = std::env::var("BUILTIN").unwrap_or_default();
    let chosen: Vec<_> = builtins::all().filter(|builtin| builtin.name.contains(&wanted)).collect();
    assert!(!chosen.is_empty(), "no builtin is named so");
    let faults: Vec<_> = chosen.into_iter().flat_map(faults_of).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// A cheaper price on a builtin that walks a list is noticed.
#[test]
fn a_false_price_is_found() {
    let honest = builtins::find("List.toTuple").unwrap();
    let faults = faults_of(&Builtin { price: Price::Fixed(8), ..*honest });
    assert!(faults.iter().any(|fault| fault.contains("Make it `Metered`")), "{faults:?}");
}
