//! The order in which threads run, with and without `--seed`.

use crate::run;
use std::collections::HashSet;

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

#[test]
fn equal_sleepers_wake_in_the_order_in_which_they_fell_asleep() {
    let source =
        "for Name in [a b c] do thread for _ in 1..3 do {Delay 30} {Print Name} end end end";
    assert_eq!(run(source, "").output, "abcabcabc");
}
