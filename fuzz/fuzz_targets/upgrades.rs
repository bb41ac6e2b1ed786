//! Two versions of a component, changed by words and lines. Only pairs that run are changed further.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_mutator, fuzz_target};
use ozk_hostile::upgrade::{self, Verdict, try_upgrade};

fuzz_target!(|input: &[u8]| -> Corpus {
    if try_upgrade(input) == Verdict::NotTried { Corpus::Reject } else { Corpus::Keep }
});

fuzz_mutator!(|buffer: &mut [u8], size: usize, most: usize, seed: u32| {
    let changed = upgrade::changed(&buffer[..size], seed.into()).filter(|pair| pair.len() <= most);
    changed.map_or(size, |pair| {
        buffer[..pair.len()].copy_from_slice(&pair);
        pair.len()
    })
});
