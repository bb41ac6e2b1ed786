//! Random calls of two components. One is never saved. The other gives a delta after each call and in
//! the middle of some, and now and then is replaced by what those load as. They must never differ.

use super::deltas::load;
use super::*;
use ozk::{Error, Image};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::sync::{Arc, Mutex};

const CALLS: usize = 60;
/// Of the steps that a program's `run` takes: how many kinds there are, and the bound on their numbers.
const KINDS: u32 = 24;
const NUMBERS: u32 = 200;

/// The component that is saved, and what it has given.
#[derive(Default)]
struct Chained {
    plugin: Option<Component>,
    image: Vec<u8>,
    /// As it was the first time that the present call waited for the host.
    midway: Option<Vec<u8>>,
}

impl Chained {
    fn save(&mut self) {
        self.plugin.as_ref().unwrap().save_delta().unwrap().apply_to(&mut self.image);
    }
}

fn outcome(result: Result<(), Error>) -> Result<(), String> {
    result.map_err(|error| {
        assert_says(&error, "planned");
        "planned".into()
    })
}

fn dump(plugin: &Component) -> String {
    eventually(|| !plugin.activity().is_busy);
    plugin.call("dump", ()).unwrap()
}

fn check(program: &Program, seed: u64) {
    let (mut dice, chained) =
        (Xoshiro256PlusPlus::seed_from_u64(seed), Arc::<Mutex<Chained>>::default());
    let common = options().repeat_host_calls();
    let plain = common.clone().audit_undoing().function("midway", |(): ()| Ok(()));
    let shared = Arc::clone(&chained);
    let saving = common.function("midway", move |(): ()| {
        let chained = &mut *shared.lock().unwrap();
        chained.save();
        chained.midway.get_or_insert_with(|| chained.image.clone());
        Ok(())
    });
    let (model, mut plugin) = (program.start(&plain).unwrap(), program.start(&saving).unwrap());
    for call in 0..CALLS {
        chained.lock().unwrap().plugin = Some(plugin.clone());
        let length = dice.random_range(1..12);
        let steps: Vec<(u32, u32)> = (0..length)
            .map(|_| (dice.random_range(0..KINDS), dice.random_range(0..NUMBERS)))
            .collect();
        let expected = (outcome(model.call("run", (&steps,))), dump(&model));
        let at = format!("seed {seed}, call {call}, {steps:?}");
        assert_eq!((outcome(plugin.call("run", (&steps,))), dump(&plugin)), expected, "{at}");

        let chained = &mut *chained.lock().unwrap();
        if let Some(midway) = chained.midway.take() {
            let midway = if dice.random() {
                Image::from(midway).fold(&plain).unwrap().into()
            } else {
                midway
            };
            let copy = load(&midway, &plain);
            let end = outcome(copy.take_restored_calls()[0].wait());
            assert_eq!((end, dump(&copy)), expected, "from the middle of {at}");
        }
        if dice.random_ratio(1, 5) {
            continue;
        }
        chained.save();
        if dice.random_ratio(1, 6) {
            chained.image =
                Image::from(std::mem::take(&mut chained.image)).fold(&plain).unwrap().into();
        }
        match dice.random_range(0..8) {
            0 => plugin = load(&chained.image, &saving),
            1 => assert_eq!(
                dump(&Component::restore(plugin.save().unwrap(), &plain).unwrap()),
                expected.1,
                "{at}"
            ),
            2..5 => {
                assert_eq!(dump(&load(&chained.image, &plain)), expected.1, "loaded after {at}")
            }
            _ => {}
        }
    }
    chained.lock().unwrap().plugin = None;
}

/// `OZK_HISTORIES` asks for more.
fn check_many(name: &str, source: &str) {
    let program = Program::compile(name, source).unwrap();
    for seed in 0..std::env::var("OZK_HISTORIES").map_or(6, |seeds| seeds.parse().unwrap()) {
        check(&program, seed);
    }
}

#[test]
fn an_oz_component_is_the_same_when_it_is_rebuilt_from_its_deltas() {
    check_many("steps.oz", include_str!("delta_histories.oz"));
}

#[test]
#[cfg(feature = "lua")]
fn a_lua_component_is_the_same_when_it_is_rebuilt_from_its_deltas() {
    check_many("steps.lua", include_str!("delta_histories.lua"));
}
