//! Runs each program in `scenarios` on the real workers, under schedules that shuttle chooses.
//!
//! A scenario lists all that it may print in `% outcome:` comments. Anything else fails, and so
//! does an outcome that is never seen: the race would not have been run both ways. shuttle fails
//! an execution in which threads wait for ever, which is what a lost wake-up comes to.
//!
//! `SCHEDULES=n` tries so many for each scenario, and `SEED=n` tries others.

#[path = "../../../tests/proofs/transcript.rs"]
mod transcript;
mod vm;

use ozk_races as scheduler;
use shuttle::rand::{Rng, thread_rng};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use vm::{Pool, Run};

const PRELUDE: &str = include_str!("../../scenarios/prelude.ozi");
const MOST_WORKERS: usize = 3;
/// PCT keeps a thread off the processor for long stretches, at fewer than this many points.
const PCT_DEPTH: usize = 5;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// Half of the schedules switch at random, and half by priorities.
fn under_many_schedules(execution: impl Fn(&Pool) + Clone + Send + Sync + 'static) {
    let (each, seed) = (setting("SCHEDULES", 4000) as usize / 2, setting("SEED", 0));
    let mut config = Config::new();
    // The warning is that every atomic is taken to be sequentially consistent.
    config.silence_warnings = true;
    let on_a_pool = move |fewest_workers| {
        let execution = execution.clone();
        move || {
            ozk_simulation::simulate(|| {
                execution(&Pool::new(thread_rng().gen_range(fewest_workers..=MOST_WORKERS)));
            });
        }
    };
    Runner::new(RandomScheduler::new_from_seed(seed, each), config.clone()).run(on_a_pool(1));
    Runner::new(PctScheduler::new_from_seed(seed, PCT_DEPTH, each), config).run(on_a_pool(2));
}

fn check(name: &str, source: &'static str) {
    let program = vm::compile(name, &format!("{PRELUDE}{source}"));
    let outcomes = source.lines().filter_map(|line| line.strip_prefix("% outcome: "));
    let counts = Arc::new(Mutex::new(BTreeMap::from_iter(outcomes.map(|outcome| (outcome, 0)))));
    let shared = Arc::clone(&counts);
    under_many_schedules(move |pool| {
        let output = Run::start(&program, pool).output();
        let is_listed = shared.lock().unwrap().get_mut(output.as_str()).map(|count| *count += 1);
        assert!(is_listed.is_some(), "this is not among the outcomes: {output}");
    });
    let counts = counts.lock().unwrap();
    println!("{name}: {counts:?}");
    assert!(counts.values().all(|&count| count > 0), "an outcome was never seen: {counts:?}");
}

macro_rules! scenarios {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            let source = include_str!(concat!("../../scenarios/", stringify!($name), ".oz"));
            check(stringify!($name), source);
        }
    )*};
}

scenarios!(messages select timeout open close pack nested_packs snapshot kill kill_while_packing timers crowded rest
    crossed_selects failed_pack snapshot_cut barred shared_fuel shared_memory kill_talker);

/// A tree arrives from outside the pool, whether its workers are busy, asleep or falling asleep.
#[test]
fn trees_share_a_pool() {
    let source = "declare G = {NewGate} in _ = kell{$} {Send G done} end {Show {Receive G}}";
    let program = vm::compile("tree", source);
    under_many_schedules(move |pool| {
        let [first, second] = [(); 2].map(|()| Run::start(&program, pool));
        let outputs = [first.output(), Run::start(&program, pool).output(), second.output()];
        assert_eq!(outputs, ["done"; 3]);
    });
}
