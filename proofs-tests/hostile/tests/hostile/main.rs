//! A seeded slice of each fuzz target, without a fuzzer's guidance.
//!
//! `CHANGES=100000` tries more, and `FIRST=n` starts from that seed.

mod programs;

use ozk_hostile::trial::{Verdict, specimen, try_chain, try_image};
use ozk_hostile::{chain, image, json, lua, seeds, source, upgrade, xml};
use ozk_kernel::portable::Instr;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, catch_unwind};

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// No attempt may panic, and each of `expected` must be common, or the changes are too mild or too wild.
fn try_many<T: Ord + Debug>(expected: &[T], attempt: impl Fn(u64) -> T + RefUnwindSafe) {
    try_some(4000, expected, attempt);
}

fn try_some<T: Ord + Debug>(
    changes: u64,
    expected: &[T],
    attempt: impl Fn(u64) -> T + RefUnwindSafe,
) {
    let (first, changes) = (setting("FIRST", 0), setting("CHANGES", changes));
    let (mut counts, mut faults) = (BTreeMap::new(), Vec::new());
    for seed in first..first + changes {
        match catch_unwind(|| attempt(seed)) {
            Ok(verdict) => *counts.entry(verdict).or_insert(0) += 1,
            Err(_) => faults.push(seed),
        }
    }
    println!("{counts:?}");
    assert!(faults.is_empty(), "these seeds panic: {faults:?}");
    let is_common = |verdict| counts.get(verdict).unwrap_or(&0) >= &(changes / 100);
    assert!(expected.iter().all(is_common), "{counts:?}");
}

fn cycled(inputs: &[Vec<u8>], seed: u64) -> &[u8] {
    &inputs[seed as usize % inputs.len()]
}

#[test]
fn an_image_that_is_only_taken_apart_does_its_work() {
    for blanked in image::blanked(&specimen()).unwrap() {
        assert_eq!(try_image(&image::sealed(blanked.clone()), 0), Verdict::Finished);
        assert_eq!(try_image(&blanked, 0), Verdict::Refused);
    }
}

#[test]
fn changed_images_are_refused_or_run_within_their_limits() {
    let images = seeds::images();
    try_many(&[Verdict::Refused, Verdict::Finished, Verdict::Altered], |seed| {
        try_image(&image::changed(cycled(&images, seed), seed).unwrap(), seed)
    });
}

#[test]
fn changed_deltas_are_refused_or_run_within_their_limits() {
    let chains = seeds::chains();
    for original in &chains {
        assert_ne!(try_chain(&chain::rejoined(original).unwrap(), 0), Verdict::Refused);
    }
    try_some(1000, &[false, true], |seed| {
        try_chain(&chain::changed(cycled(&chains, seed), seed).unwrap(), seed) == Verdict::Refused
    });
}

/// It takes several changes that agree, which chance does not make.
#[test]
fn images_whose_closures_are_shorter_than_their_code_expects_are_refused() {
    let widened_by = |more: usize| {
        let image = image::with_code(&specimen(), |unit| {
            for procedure in &mut unit.procedures {
                procedure.captures += more as u32;
                for instr in &mut procedure.code {
                    if let Instr::Closure { captures, .. } = instr {
                        captures.extend(vec![None; more]);
                    }
                }
            }
        });
        try_image(&image.unwrap(), 0)
    };
    assert_eq!([0, 1].map(widened_by), [Verdict::Finished, Verdict::Refused]);
}

#[test]
fn damaged_bytes_are_refused_or_run_within_their_limits() {
    let images = seeds::blanked_images();
    try_many(&[Verdict::Refused, Verdict::Finished], |seed| {
        let mut file = cycled(&images, seed).to_vec();
        let place = (seed as usize).wrapping_mul(7919) % file.len();
        match seed % 11 {
            8.. => file.truncate(place),
            bit => file[place] ^= 1 << bit,
        }
        try_image(&image::sealed(file), seed)
    });
}

#[test]
fn changed_sources_compile_or_are_refused_with_a_place() {
    let sources = seeds::sources();
    try_many(&[true, false], |seed| {
        source::changed(cycled(&sources, seed), seed).is_some_and(|text| source::try_source(&text))
    });
}

#[test]
fn changed_lua_compiles_or_is_refused_with_a_place() {
    let sources = seeds::lua_sources();
    try_many(&[true, false], |seed| {
        let text = lua::changed(cycled(&sources, seed), seed);
        text.is_some_and(|text| source::try_source(&lua::as_source(&text)))
    });
}

#[test]
fn lua_patterns_match_alike_or_are_refused() {
    try_many(&[true, false], |seed| lua::try_pattern(&lua::pattern_input(seed)));
}

#[test]
fn changed_upgrades_keep_their_promises() {
    use upgrade::Verdict::{Refused, Upgraded};
    let inputs = upgrade::inputs();
    assert!(inputs.iter().all(|input| upgrade::try_upgrade(input) == Upgraded));
    try_some(600, &[Refused, Upgraded], |seed| {
        upgrade::try_upgrade(&upgrade::changed(cycled(&inputs, seed), seed).unwrap())
    });
}

#[test]
fn json_is_read_as_its_peer_reads_it() {
    try_many(&[true, false], |seed| json::try_json(&json::input(seed)));
}

#[test]
fn xml_is_read_as_its_peer_reads_it() {
    try_some(2000, &[true, false], |seed| {
        let input = xml::input(seed);
        let is_read = xml::try_xml(&input);
        assert!(is_read || !xml::peer_reads(&input), "a sound document is refused");
        is_read
    });
}
