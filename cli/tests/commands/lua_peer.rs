//! Generated programs, which must print what Debian's `lua5.4` prints.
//!
//! The generators are in Lua, so each side makes the programs for itself. `CASES=N` tries so many times more.

use crate::folder::Folder;
use std::io::ErrorKind;
use std::process::Command;

/// It stands before the source of each case.
const HEADING: &str = "== seed ";

#[track_caller]
fn agrees(generator: &str, cases: u64) {
    let cases = cases * std::env::var("CASES").map_or(1, |factor| factor.parse().unwrap());
    let common = include_str!("lua_peer/common.lua");
    let folder = Folder::with(&[("main.lua", generator), ("common.lua", common)]);
    let mut peer = Command::new("lua5.4");
    let expected = match peer
        .args(["main.lua", "1", &cases.to_string()])
        .current_dir(folder.path(""))
        .output()
    {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return eprintln!("lua5.4 is not installed, so nothing is compared");
        }
        output => String::from_utf8(output.unwrap().stdout).unwrap(),
    };
    let seen = folder.ozk(&format!("run main.lua -- 1 {cases}"));
    for (own, peers) in seen.output.split(HEADING).zip(expected.split(HEADING)) {
        assert!(own == peers, "ozk, with seed {own}{}\nlua5.4, with seed {peers}", seen.errors);
    }
    for output in [&seen.output, &expected] {
        assert_eq!(output.matches(HEADING).count() as u64, cases, "{}", seen.errors);
    }
}

#[test]
fn programs_that_use_the_whole_language() {
    agrees(include_str!("lua_peer/programs.lua"), 1000);
}

#[test]
fn calls_of_the_library() {
    agrees(include_str!("lua_peer/calls.lua"), 15_000);
}
