//! Upgrades a live component from one hostile source to another.

use crate::source;
use ozk::{Component, Options, Program};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::time::Duration;

/// It parts an input into the old and the new version, each of which is an input of `source`.
const SEPARATOR: u8 = 0xFF;

/// Two versions in each language. `step` changes their state, and `state` describes it.
const VERSIONS: [(&str, [&str; 2]); 2] = [
    ("oz", [include_str!("versions/euros.oz"), include_str!("versions/cents.oz")]),
    ("lua", [include_str!("versions/euros.lua"), include_str!("versions/cents.lua")]),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// A version does not compile, or the old one does not start.
    NotTried,
    Refused,
    Upgraded,
}

/// From the first version to itself and to the second, and from the second to itself.
pub fn inputs() -> Vec<Vec<u8>> {
    let mut inputs = Vec::new();
    for (ending, versions) in VERSIONS {
        let [first, second] = versions.map(|text| source::input_of(ending, text.as_bytes()));
        for pair in [[&first[..], &first], [&first, &second], [&second, &second]] {
            inputs.push(pair.join(&SEPARATOR));
        }
    }
    inputs
}

fn versions_of(input: &[u8]) -> Option<[&[u8]; 2]> {
    let place = input.iter().position(|&byte| byte == SEPARATOR)?;
    Some([&input[..place], &input[place + 1..]])
}

/// Changes a word or a line of one version. At times the new version starts again from the old.
pub fn changed(input: &[u8], seed: u64) -> Option<Vec<u8>> {
    let [old, new] = versions_of(input)?;
    let pair = match Random::seed_from_u64(!seed).random_range(0..5) {
        0 => [source::changed(old, seed)?, new.to_vec()],
        1 => [new.to_vec(), source::changed(new, seed)?],
        _ => [old.to_vec(), source::changed(new, seed)?],
    };
    Some(pair.join(&SEPARATOR))
}

fn options() -> Options {
    let limits = Options::new().fuel_per_call(100_000).memory(8 << 20).kells(100);
    // An upgrade that old code is in the way of takes all of this time.
    limits.seed(0).timeout(Duration::from_millis(100)).capture_output().stderr(std::io::sink())
}

fn compile(input: &[u8]) -> Option<Program> {
    let (name, text) = source::file_of(input)?;
    Program::compile(&name, text).ok()
}

fn take_steps(component: &Component) {
    for step in 1..=4 {
        // A changed version may fail in any way.
        let _ = component.call::<()>("step", (step,));
    }
}

/// Nothing if the description fails, or changes by itself.
fn steady_state(component: &Component) -> Option<Value> {
    let describe = || component.call::<Value>("state", ()).ok();
    let state = describe()?;
    (0..3).all(|_| describe().as_ref() == Some(&state)).then_some(state)
}

fn assert_unchanged(component: &Component, before: &Option<Value>, event: &str) {
    if let (Some(before), Some(after)) = (before, steady_state(component)) {
        assert_eq!(&after, before, "{event} has changed the state");
    }
}

/// Panics if an upgrade gets the better of the VM, or breaks one of its promises.
pub fn try_upgrade(input: &[u8]) -> Verdict {
    let Some([Some(old), Some(new)]) = versions_of(input).map(|pair| pair.map(compile)) else {
        return Verdict::NotTried;
    };
    let Ok(component) = old.start(&options()) else { return Verdict::NotTried };
    take_steps(&component);
    let before = steady_state(&component);
    drop(component.check_upgrade(&new));
    assert_unchanged(&component, &before, "a dry run");
    if component.upgrade(&new).is_err() {
        assert_unchanged(&component, &before, "a refusal");
        take_steps(&component);
        return Verdict::Refused;
    }

    let upgraded = steady_state(&component);
    if let Ok(changes) = component.upgrade(&new) {
        assert!(!changes.migrated, "a migration has run twice");
    }
    assert_unchanged(&component, &upgraded, "a second upgrade to the same code");
    match component.save() {
        Ok(image) => {
            let restored = Component::restore(image, &options()).expect("what was saved loads");
            assert_unchanged(&restored, &upgraded, "a restore");
            take_steps(&restored);
        }
        Err(error) => assert!(component.status().is_err(), "it cannot be saved: {error}"),
    }
    Verdict::Upgraded
}
