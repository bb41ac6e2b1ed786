//! A subkell's share of its program's code is no larger after a restore than it was before.

use std::process::Command;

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

fn memory_of_the_subkell(flags: &[&str]) -> u64 {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("main.oz"), program()).unwrap();
    let mut ozk = Command::new(env!("CARGO_BIN_EXE_ozk"));
    ozk.current_dir(&folder).args(["run", "main.oz", "--seed", "1"]).args(flags);
    let output = ozk.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap().trim().parse().unwrap()
}

#[test]
fn a_restore_does_not_raise_a_subkells_share_of_the_code() {
    let unsaved = memory_of_the_subkell(&[]);
    for flags in [&["--passivate", "1"][..], &["--passivate", "1", "--in-deltas"]] {
        let restored = memory_of_the_subkell(flags);
        assert!(restored <= unsaved + unsaved / 16, "{unsaved}, then {restored} with {flags:?}");
    }
}
