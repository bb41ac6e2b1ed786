//! The order in which threads run, with and without `--seed`.

use crate::run;
use std::collections::{BTreeSet, HashSet};

const THREADS: &str = "for Name in [a b c] do
   thread for _ in 1..3 do {For 1 20 1 proc {$ _} skip end} {Print Name} end end
end";
const KELLS: &str = "declare G = {NewGate}
for Name in [a b c] do _ = kell{$} for _ in 1..3 do {Send G Name} end end end
for _ in 1..9 do {Print {Receive G}} end";

#[test]
fn a_seed_repeats_its_run_and_others_reach_other_orders() {
    for source in [THREADS, KELLS] {
        let mut orders = HashSet::new();
        for seed in 0..20 {
            let flags = format!("--seed {seed} --stats");
            let seen = run(source, &flags);
            assert_eq!((seen.status, seen.output.len()), (Some(0), 9), "{seen}");
            assert_eq!(seen, run(source, &flags));
            orders.insert(seen.output);
        }
        assert!(orders.len() >= 5, "{orders:?}");
    }
}

/// Small races, each with all that it can print.
const RACES: &[(&str, &str)] = &[
    ("thread {Print a} end {Print b}", "ab ba"),
    ("for X in [a b c] do thread {Print X} end end", "abc acb bac bca cab cba"),
    (
        "thread {Print a} {Print a} end thread {Print b} {Print b} end",
        "aabb abab abba baab baba bbaa",
    ),
    ("for X in [a b c] do _ = kell{$} {Print X} end end", "abc acb bac bca cab cba"),
    (
        "_ = kell{$} {Print a} {Print a} end _ = kell{$} {Print b} {Print b} end",
        "aabb abab abba baab baba bbaa",
    ),
    // An update is lost only if a thread stops between two instructions, with no call between them.
    (
        "declare C = {NewCell 0} A B in
         thread C := @C + 1 A = unit end thread C := @C + 2 B = unit end
         {Wait A} {Wait B} {Print @C}",
        "1 2 3",
    ),
    (
        "declare G = {NewGate} in thread {Send G a} end thread {Send G b} end
         {Print {Receive G}} {Print {Receive G}}",
        "ab ba",
    ),
    (
        "declare G = {NewGate} in for X in [a b c] do _ = kell{$} {Send G X} end end
         for _ in 1..3 do {Print {Receive G}} end",
        "abc acb bac bca cab cba",
    ),
    ("declare K = kell{$} {Print a} {Print b} end in {Kell.kill K} {Print c}", "c ac abc"),
];

#[test]
fn sixty_seeds_show_every_outcome_of_a_small_race() {
    for (source, outcomes) in RACES {
        let seen: BTreeSet<String> =
            (0..60).map(|seed| run(source, &format!("--seed {seed}")).output).collect();
        assert_eq!(seen, outcomes.split(' ').map(String::from).collect(), "{source}");
    }
}

#[test]
fn equal_sleepers_wake_in_the_order_in_which_they_fell_asleep() {
    let source =
        "for Name in [a b c] do thread for _ in 1..3 do {Delay 30} {Print Name} end end end";
    assert_eq!(run(source, "").output, "abcabcabc");
}
