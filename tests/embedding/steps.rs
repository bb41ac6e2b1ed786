//! Every step ends: the scheduler's walks are paid as they go, and none is square.
//!
//! A program is a scene, which builds something large, and then an action on it. Every pair of
//! them is tried. Walks cost fuel, so fuel shows both their growth and a step that overshoots.

use crate::PATIENCE;
use ozk::{Limit, Options, Outcome, Program, Run};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

/// Each makes the child `K`, of a size that grows with `N`. `G` is a gate.
const SCENES: &[(&str, &str)] = &[
    ("barred choices", "K = kell{$} _ = kell{$} _ = {Gate.select {Many send(G 1)}} end end"),
    ("barred threads", "K = kell{$} _ = kell{$} for _ in 1..N do thread {Send G 1} end end end end"),
    ("barred kells", "K = kell{$} for _ in 1..N do _ = kell{$} {Send G 1} end end end"),
    ("barred on both sides", "K = kell{$} for I in 1..N do _ = kell{$} if I mod 2 == 0 then {Send G 1} else {Receive G _} end end end end"),
    ("many gates", "K = kell{$} _ = kell{$} _ = {Gate.select {Map {MakeList N} fun {$ _} send({NewGate} 1) end}} end end"),
    ("many openings", "K = kell{$} for _ in 1..N do H = {NewGate} in _ = kell{$} {Receive H _} end {Open all H} end end"),
    ("sleepers", "K = kell{$} for _ in 1..N do thread {Delay 100000000} end end end"),
    ("nested limits", "proc {Nest D} if D > 0 then _ = {Kell.new limits(fuel:100000000000 memory:100000000000) proc {$} {Nest D - 1} end} end {Receive Never _} end
                       K = kell{$} {Nest N} end"),
    ("limited siblings", "K = kell{$} for _ in 1..N do _ = {Kell.new limits(fuel:1000000 memory:1000000) proc {$} {Receive Never _} end} end end"),
];

/// Each is no more work than the scene was, where an index is used.
const ACTIONS: &[(&str, &str)] = &[
    ("a large select", "_ = {Gate.select after(1)|{Many receive(G)}}"),
    ("many selects", "for _ in 1..N do _ = {Gate.select [receive(G) after(0)]} end"),
    (
        "a conversation",
        "_ = kell{$} for _ in 1..N do {Send G 2} end end for _ in 1..N do {Receive G _} end",
    ),
    ("many openings", "for _ in 1..N do {Open K {NewGate}} end"),
    ("new siblings", "for _ in 1..N do C = kell{$} {Receive G _} end in {Open C G} {Send G 3} end"),
    ("opening all", "{Open K all} {Close K all} {Open all all}"),
    ("usage", "for _ in 1..N do _ = {Kell.usage K} _ = {Kell.usage {Kell.self}} end"),
    (
        "terminating",
        "for T in {Map {MakeList N} fun {$ _} T in thread{T} {Delay 100000000} end T end} do {Delay 0} {Thread.terminate T} end",
    ),
    ("cloning", "_ = {Unpack {Kell.snapshot K}}"),
    ("killing", "{Kell.kill K}"),
];

fn run(scene: &str, action: &str, size: u64, fuel: u64) -> Run {
    let source = format!(
        "declare N = {size} G = {{NewGate}} Never = {{NewGate}}
         fun {{Many X}} {{Map {{MakeList N}} fun {{$ _}} X end}} end
         {scene}
         in {{Delay 100000}} {action} {{Application.exit 0}}"
    );
    let options = Options::new().fuel(fuel).seed(1).timeout(PATIENCE * 1000).capture_output();
    Program::compile("steps.oz", source).unwrap().run(&options)
}

fn whole_fuel(scene: &str, action: &str, size: u64) -> u64 {
    let run = run(scene, action, size, u64::MAX);
    assert_eq!(run.outcome, Outcome::Exited(0), "{}", run.output);
    run.statistics.fuel
}

#[test]
fn no_walk_is_square() {
    let mut faults = Vec::new();
    for (scene_name, scene) in SCENES {
        for (action_name, action) in ACTIONS {
            let (small, large) = (whole_fuel(scene, action, 200), whole_fuel(scene, action, 1200));
            if large > 9 * small {
                faults.push(format!("{action_name} beside {scene_name}: {small}, then {large}"));
            }
        }
    }
    assert!(faults.is_empty(), "six times the size took:\n{}", faults.join("\n"));
}

/// A step that cannot be cut, such as a copy or a collection, takes fuel in proportion to the memory.
#[test]
fn no_step_goes_far_past_a_limit() {
    let seed = std::env::var("SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut below = |bound: u64| random.next_u64() % bound;
    for _ in 0..60 {
        let (scene_name, scene) = SCENES[below(SCENES.len() as u64) as usize];
        let (action_name, action) = ACTIONS[below(ACTIONS.len() as u64) as usize];
        let size = 500 + below(1500);
        let (before, whole) = (whole_fuel(scene, "", size), whole_fuel(scene, action, size));
        let limit = before + below(whole.saturating_sub(before).max(1));
        let cut = run(scene, action, size, limit);
        let allowed = limit + 50_000 + cut.statistics.peak_memory / 8;
        let case = format!("{action_name} beside {size} {scene_name}, with {limit} of fuel");
        assert!(
            matches!(cut.outcome, Outcome::Exceeded(Limit::Fuel) | Outcome::Exited(0)),
            "{case}"
        );
        assert!(cut.statistics.fuel <= allowed, "{case}: it took {}", cut.statistics.fuel);
    }
}

/// A chain of limited kells doubles by unpacking its own snapshot at its bottom.
#[test]
fn unpacking_a_deep_chain_of_limits_is_not_square() {
    let scene = "proc {Bottom} _ = {Unpack {Mark {Receive G} gate(G G)}} {Wait _} end
                 Ample = limits(fuel:100000000000 memory:100000000000)
                 K = kell{$} {Open {Kell.new Ample Bottom} G} {Wait _} end";
    let action = "{Open K G} for _ in 1..N do {Delay 20} {Send G {Kell.snapshot K}} end {Delay 20}";
    let [short, long] = [8, 11].map(|doublings| run(scene, action, doublings, u64::MAX).statistics);
    assert_eq!((short.kells, long.kells), (2 + 256, 2 + 2048));
    assert!(long.fuel < 12 * short.fuel, "{}, then {}", short.fuel, long.fuel);
    // Snapshots must not make the kells that they copy any larger.
    assert!(long.peak_memory < 8000 * long.kells, "{} bytes", long.peak_memory);
}

/// No index helps here: each of many gates has to be looked up on each of many boundaries.
#[test]
fn a_search_that_has_to_be_long_is_stopped_by_fuel() {
    let scene = "Gates = {Map {MakeList N} fun {$ _} {NewGate} end}
                 proc {Nest D}
                    if D > 0 then {Open all all} _ = kell{$} {Nest D - 1} end
                    else _ = {Gate.select {Map Gates fun {$ H} send(H 1) end}}
                    end
                 end
                 K = kell{$} {Nest N div 10} end";
    let action = "_ = {Gate.select after(1)|{Map Gates fun {$ H} receive(H) end}}";
    let limit = whole_fuel(scene, "", 4000) + 1_000_000;
    let cut = run(scene, action, 4000, limit);
    assert_eq!(cut.outcome, Outcome::Exceeded(Limit::Fuel));
    assert!(cut.statistics.fuel < limit + 100_000, "it took {} of {limit}", cut.statistics.fuel);
}

#[test]
fn browse_prints_a_whole_value_or_crosses_the_limit() {
    let program =
        Program::compile("browse.oz", "{Browse g(1 2 3 _)} for _ in 1..1000 do skip end").unwrap();
    let whole = program.run(&Options::new().capture_output()).statistics.fuel;
    let mut has_been_cut = false;
    for fuel in whole - 100..whole + 10 {
        let run = program.run(&Options::new().fuel(fuel).capture_output());
        let is_whole = run.output == "g(1 2 3 _)\n";
        assert!(is_whole || run.output.is_empty(), "{fuel}: {}", run.output);
        assert!(
            is_whole || run.outcome == Outcome::Exceeded(Limit::Fuel),
            "{fuel}: {:?}",
            run.outcome
        );
        has_been_cut |= !is_whole;
    }
    assert!(has_been_cut);
}

#[test]
fn a_resume_costs_a_subkell_no_fuel() {
    let source = "declare K = {Kell.new limits(fuel:8000) proc {$}
                     for I in 1;I+1 do for _ in 1..60 do _ = {MakeList 3} end {Show I} end
                  end}
                  in {Wait {Status K}}";
    let program = Program::compile("metered.oz", source).unwrap();
    let options = Options::new().seed(1).capture_output();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("metered.ozk");
    for fuel in [61, 277] {
        let options = options.clone().fuel(fuel).checkpoint(&path);
        let mut run = program.run(&options);
        let (mut output, mut resumes) = (run.output, 0);
        while matches!(run.outcome, Outcome::Saved(_)) {
            run = ozk::Image::open(&path, &options).unwrap().resume(&options).unwrap();
            output += &run.output;
            resumes += 1;
        }
        assert!(resumes > 20, "{resumes}");
        assert_eq!(output, program.run(&Options::new().seed(1).capture_output()).output);
        std::fs::remove_file(&path).unwrap();
    }
}
