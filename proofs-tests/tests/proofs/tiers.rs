//! A seeded slice of the tests that hold native code against the interpreter.
#![cfg(all(target_arch = "x86_64", unix))]

use ozk_kernel::tier::Mode;
use ozk_proofs_tests::tiers::{Language, Tally};

fn agree(language: Language, mode: Mode, programs: u64) {
    let (folder, mut tally) = (tempfile::tempdir().unwrap(), Tally::default());
    for seed in 0..programs {
        if let Err(difference) = tally.check(language, seed, mode, &folder.path().join("image")) {
            panic!("seed {seed}: {difference}\n{}", language.generate(seed));
        }
    }
    println!("{tally:?}");
    assert!(tally.compilations > 2 * programs && tally.resumed > programs / 2, "{tally:?}");
    assert!(tally.results > tally.exceptions / 2, "the programs are too wild: {tally:?}");
    assert!(tally.exceptions > programs, "the programs are too tame: {tally:?}");
}

#[test]
fn oz_compiled_at_once() {
    agree(Language::Oz, Mode::Always, 100);
}

#[test]
fn oz_compiled_after_a_glance() {
    agree(Language::Oz, Mode::Early, 200);
}

#[test]
fn lua_compiled_at_once() {
    agree(Language::Lua, Mode::Always, 100);
}

#[test]
fn lua_compiled_after_a_glance() {
    agree(Language::Lua, Mode::Early, 200);
}
