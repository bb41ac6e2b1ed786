//! Images that have been changed and then given a right checksum. Each must be refused, or run
//! within its limits: none may panic or hang.
//!
//! `IMAGES=100000` tries more of them, and `FIRST=n` starts from that seed.

mod changes;
#[allow(dead_code)]
#[path = "../../src/format.rs"]
mod format;

use ozk::{Outcome, Program, RunOptions};
use ozk_pickler::Usage;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rkyv::rancor::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

const HEADER_BYTES: usize = 64;
const FINISHED: Outcome = Outcome::Exited(0);
const REFUSED: Outcome = Outcome::Exited(1);
const ALTERED: Outcome = Outcome::Exited(2);

fn program(source: &str, file: &Path) -> Program {
    let path: Vec<String> =
        file.to_str().unwrap().chars().map(|c| u32::from(c).to_string()).collect();
    let source = format!("declare Path = [{}] {source}", path.join(" "));
    Program::compile("hostile.oz", source).unwrap_or_else(|error| panic!("{}", error.render(false)))
}

fn run(program: &Program, seed: u64) -> Outcome {
    program.run(RunOptions::new().seed(seed).memory(1 << 26).stderr(std::io::sink())).outcome
}

/// The archived identities and the archived body.
fn open(file: &[u8]) -> [Vec<u8>; 2] {
    let length = |at: usize| u64::from_le_bytes(file[at..at + 8].try_into().unwrap()) as usize;
    let mut content = vec![0; length(16) + length(24)];
    lz4_flex::block::decompress_into(&file[HEADER_BYTES..], &mut content).unwrap();
    let body = content.split_off(length(16));
    [content, body]
}

fn seal(original: &[u8], parts: [Vec<u8>; 2]) -> Vec<u8> {
    let lengths = parts.each_ref().map(|part| (part.len() as u64).to_le_bytes());
    let header = [&original[..16], &lengths[0], &lengths[1]].concat();
    let block = lz4_flex::block::compress(&parts.concat());
    let checksum = blake3::Hasher::new().update(&header).update(&block).finalize();
    [&header[..], checksum.as_bytes(), &block].concat()
}

fn edited(archived: &[u8], edit: impl FnOnce(&mut format::Body)) -> Vec<u8> {
    let archived = rkyv::access::<format::ArchivedBody, Error>(archived).unwrap();
    let mut body = format::Body {
        tables: rkyv::deserialize::<_, Error>(&archived.tables).unwrap(),
        items: archived.items.iter().map(|item| item.to_native()).collect(),
        bytes: archived.bytes.to_vec(),
    };
    edit(&mut body);
    rkyv::to_bytes::<Error>(&body).unwrap().into_vec()
}

fn changed(original: &[u8], seed: u64) -> Vec<u8> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let [mut identities, mut body] = open(original);
    match random.random_range(0..20) {
        0 => changes::bytes(random, &mut identities),
        1 => changes::bytes(random, &mut body),
        2 | 3 => body = edited(&body, |outer| changes::body(random, outer)),
        // The first of the nested bodies holds the kells.
        4 => body = edited(&body, |outer| changes::bytes(random, &mut outer.tables.bodies[0])),
        _ => {
            body = edited(&body, |outer| {
                let kells = &mut outer.tables.bodies[0];
                *kells = edited(kells, |kells| changes::body(random, kells));
            });
        }
    }
    seal(original, [identities, body])
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

#[test]
fn changed_images_are_refused_or_run_within_their_limits() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("image");
    assert_eq!(run(&program(include_str!("specimen.oz"), &file), 0), Outcome::Finished);
    let (original, trial) =
        (std::fs::read(&file).unwrap(), program(include_str!("trial.oz"), &file));
    let outcome_of = |image: Vec<u8>, seed| {
        std::fs::write(&file, image).unwrap();
        catch_unwind(AssertUnwindSafe(|| run(&trial, seed))).ok()
    };
    assert_eq!(outcome_of(seal(&original, open(&original)), 0), Some(FINISHED));

    let (first, mut counts, mut faults) = (setting("FIRST", 0), [0; 3], Vec::new());
    for seed in first..first + setting("IMAGES", 1000) {
        let outcome = outcome_of(changed(&original, seed), seed);
        match [FINISHED, REFUSED, ALTERED].iter().position(|known| outcome.as_ref() == Some(known))
        {
            Some(kind) => counts[kind] += 1,
            None => faults.push((seed, outcome)),
        }
    }
    assert!(faults.is_empty(), "seeds and outcomes, with `None` for a panic: {faults:?}");
    println!("finished, refused, altered: {counts:?}");
}
