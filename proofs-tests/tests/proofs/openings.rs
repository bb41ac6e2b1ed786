//! Every short history of `Open` and `Close`, in the VM and in the model. Generated programs
//! seldom try a gate after a call that undoes another, and then after a replacement too.

use ozk_proofs_tests::differential::{Schedule, Verdict, compare};
use ozk_proofs_tests::explorer::Explorer;

const LONGEST_HISTORY: usize = 3;

fn histories() -> Vec<String> {
    let targets = ["K G", "K all", "all G", "all all"];
    let calls = ["Open", "Close"].map(|verb| targets.map(|target| format!("{{{verb} {target}}}")));
    let longer = |shorter: &Vec<String>| {
        let extended =
            |start| calls.as_flattened().iter().map(move |call| format!("{start} {call}"));
        Some(shorter.iter().flat_map(extended).collect())
    };
    std::iter::successors(Some(vec![String::new()]), longer)
        .take(1 + LONGEST_HISTORY)
        .flatten()
        .collect()
}

/// The root hears its grandchild `K` only if the history has left `G` open on `K`'s boundary.
/// `then` runs in the kell between them, and `moved` in the root.
fn check(then: &str, moved: &str) {
    let (histories, mut heard) = (histories(), 0);
    for history in &histories {
        let source = format!(
            "declare G = {{NewGate}} Up = {{NewGate}} Middle
             proc {{Speak}} {{Send G heard}} end in
             kell{{Middle}} K in
                kell{{K}} {{Speak}} end {history} {then} {{Send Up ready}}
             end
             {{Receive Up _}} {moved} {{Open Middle G}} {{Show {{Receive G}}}}"
        );
        match compare(&Explorer::default(), &source, &[Schedule::Seed(0)]) {
            Verdict::Agrees(_, seen) => {
                heard += seen.iter().map(|one| one.lines.len()).sum::<usize>()
            }
            other => panic!("{source}\n{other:?}"),
        }
    }
    // Each history has a mirror image with `Open` for `Close`, but for the empty one.
    assert_eq!(heard, histories.len() / 2);
}

#[test]
fn the_latest_call_decides() {
    check("", "");
}

#[test]
fn it_decides_for_a_replacement() {
    check("{Kell.kill K} kell{K} {Speak} end", "");
}

#[test]
fn it_decides_after_packing() {
    check("", "local V = {Mark {Pack Middle} gate(G G)} in kell{Middle} {Unpack V _} end end");
}
