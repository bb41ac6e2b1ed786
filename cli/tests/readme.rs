//! The README's listing prints what its comments say.

use std::process::Command;

#[test]
fn the_listing_runs() {
    let listing = include_str!("../../README.md")
        .split("```")
        .find_map(|block| block.strip_prefix("oz"))
        .unwrap();
    let file = tempfile::Builder::new().suffix(".oz").tempfile().unwrap();
    std::fs::write(&file, listing).unwrap();
    let run = Command::new(env!("CARGO_BIN_EXE_ozk")).arg("run").arg(file.path()).output().unwrap();
    let expected: Vec<&str> =
        listing.lines().filter_map(|line| Some(line.split_once("% expect: ")?.1)).collect();
    assert_eq!(String::from_utf8_lossy(&run.stdout).lines().collect::<Vec<_>>(), expected);
    assert_eq!((run.status.code(), &*String::from_utf8_lossy(&run.stderr)), (Some(0), ""));
}
