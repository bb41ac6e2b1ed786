//! A ledger in each language, as one image and as a base with its deltas. It has been migrated,
//! has a held thread, and waits for the bank in the middle of a turn.

use crate::{eventually, options};
use ozk::{Component, Error, HostError, Image, Options, Program};
use std::io::Write;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/2");
const SOURCES: &[&str] = &[
    "ledger.oz",
    #[cfg(feature = "lua")]
    "ledger.lua",
];

/// The stored source, with each of its lines changed by `edit`.
fn ledger(name: &str, edit: impl Fn(&str) -> String) -> Program {
    let source = std::fs::read_to_string(format!("{FOLDER}/{name}")).unwrap();
    let lines: Vec<String> = source.lines().map(edit).collect();
    Program::compile(name, lines.join("\n")).unwrap()
}

fn with_a_bank(is_willing: bool) -> Options {
    options().repeat_host_calls().function("bank", move |_: u32| Ok(is_willing))
}

/// Each image with the name of its source: the whole one, the chain, and the chain folded today.
fn images() -> Vec<(&'static str, Vec<u8>)> {
    let mut images = Vec::new();
    for &name in SOURCES {
        let read = |ending| std::fs::read(format!("{FOLDER}/{name}.{ending}")).unwrap();
        let folded = Image::from(read("chain")).fold(&with_a_bank(true)).unwrap();
        images.extend([read("component"), read("chain"), folded.into()].map(|image| (name, image)));
    }
    images
}

fn balance(ledger: &Component, account: &str) -> i64 {
    ledger.call("balance", (account,)).unwrap()
}

#[test]
fn the_turn_under_way_is_finished() {
    for (name, image) in images() {
        let ledger = Component::restore(image, &with_a_bank(true)).unwrap();
        let [mut paying] = ledger.take_restored_calls().try_into().unwrap();
        assert_eq!(paying.wait::<i64>().unwrap(), 70, "{name}");
        assert_eq!([balance(&ledger, "ann"), balance(&ledger, "bob")], [70, 15], "{name}");
    }
}

#[test]
fn the_turn_under_way_is_undone() {
    for (name, image) in images() {
        let ledger = Component::restore(image, &with_a_bank(false)).unwrap();
        let [mut paying] = ledger.take_restored_calls().try_into().unwrap();
        assert!(matches!(paying.wait::<i64>(), Err(Error::Exception(_))), "{name}");
        assert_eq!(balance(&ledger, "ann"), 100, "{name}");
    }
}

#[test]
fn an_upgrade_frees_the_held_thread_and_does_not_migrate_again() {
    for (name, image) in images() {
        let component = Component::restore(image, &with_a_bank(true)).unwrap();
        let [mut paying] = component.take_restored_calls().try_into().unwrap();
        paying.wait::<i64>().unwrap();
        assert_eq!(component.held_threads().len(), 1, "{name}");

        let mended = ledger(name, |line| line.replace("arts = 0", "arts = 4"));
        assert!(!component.upgrade(&mended).unwrap().migrated, "{name}");
        eventually(|| balance(&component, "shared") == 3);
        assert!(component.held_threads().is_empty(), "{name}");
        assert_eq!([balance(&component, "migrations"), balance(&component, "ann")], [1, 70]);
    }
}

#[test]
#[ignore = "it writes to tests/released, once for each format"]
fn make_the_released_components() {
    for name in SOURCES {
        let never = |_: u32| std::future::pending::<Result<bool, HostError>>();
        let without_a_migration =
            |line: &str| if line.contains("migrations") { String::new() } else { line.to_owned() };
        let options = options().async_function("bank", never);
        let component = ledger(name, without_a_migration).start(&options).unwrap();
        component.call::<()>("deposit", ("ann", 100)).unwrap();
        assert!(component.upgrade(&ledger(name, str::to_owned)).unwrap().migrated);

        let mut chain = Vec::new();
        let mut save_a_piece = || component.save_delta().unwrap().apply_to(&mut chain);
        for sum in 1..=5 {
            save_a_piece();
            component.call::<()>("deposit", ("bob", sum)).unwrap();
        }
        component.call::<()>("share", (12,)).unwrap();
        eventually(|| component.held_threads().len() == 1);
        save_a_piece();
        let _paying = component.begin("pay", ("ann", 30)).unwrap();
        eventually(|| component.activity().host_calls == 1 && !component.activity().is_busy);
        save_a_piece();

        for (ending, image) in [("chain", chain), ("component", component.save().unwrap())] {
            let mut file = std::fs::File::create_new(format!("{FOLDER}/{name}.{ending}")).unwrap();
            file.write_all(&image).unwrap();
        }
    }
}
