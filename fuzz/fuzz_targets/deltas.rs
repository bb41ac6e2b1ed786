//! A base and its deltas, changed in structure. Only those that are accepted are changed further.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_mutator, fuzz_target};
use ozk_hostile::chain;
use ozk_hostile::trial::{Verdict, try_chain};

fuzz_target!(|input: &[u8]| -> Corpus {
    if try_chain(input, 0) == Verdict::Refused { Corpus::Reject } else { Corpus::Keep }
});

fuzz_mutator!(|buffer: &mut [u8], size: usize, most: usize, seed: u32| {
    let changed = chain::changed(&buffer[..size], seed.into()).filter(|file| file.len() <= most);
    changed.map_or(size, |file| {
        buffer[..file.len()].copy_from_slice(&file);
        file.len()
    })
});
