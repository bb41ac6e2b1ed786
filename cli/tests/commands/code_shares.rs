//! A subkell's share of its program's code is no larger after a restore than it was before.

use crate::folder::Folder;

/// The code is nearly all of the subkell's memory, which the program prints.
fn program() -> String {
    let functions = (0..200).map(|n| format!("fun {{F{n} X}} case X of a(A) then A*{n} end end\n"));
    let names = (0..200).map(|n| format!("F{n} "));
    format!(
        "declare {} All = [{}] G = {{NewGate}}
         K = kell{{$}} for _ in 1..3 do {{Receive G _}} {{System.gcDo}} end {{Receive G _}} end
         for _ in 1..3 do {{Send G unit}} {{Delay 10}} end
         {{Show {{Kell.usage K}}.memory}}
         {{Wait {{Length All}}}}",
        functions.collect::<String>(),
        names.collect::<String>(),
    )
}

fn memory_of_the_subkell(flags: &str) -> u64 {
    let folder = Folder::with(&[("main.oz", &program())]);
    let seen = folder.ozk(&format!("run main.oz --seed 1 {flags}"));
    assert_eq!(seen.status, Some(0), "{seen}");
    seen.output.trim().parse().unwrap()
}

#[test]
fn a_restore_does_not_raise_a_subkells_share_of_the_code() {
    let unsaved = memory_of_the_subkell("");
    for flags in ["--passivate 1", "--passivate 1 --in-deltas"] {
        let restored = memory_of_the_subkell(flags);
        // The margin is for the nursery, whose size varies. One holder fewer would add a half.
        assert!(restored <= unsaved + unsaved / 8, "{unsaved}, then {restored} with {flags}");
    }
}
