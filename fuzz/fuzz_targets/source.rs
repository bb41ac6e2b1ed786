//! Source text, changed by bytes and by words.

#![no_main]

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use ozk_hostile::source;

fuzz_target!(|input: &[u8]| {
    source::try_source(input);
});

fuzz_mutator!(|buffer: &mut [u8], size: usize, most: usize, seed: u32| {
    let by_words = (seed % 3 > 0).then(|| source::changed(&buffer[..size], seed.into())).flatten();
    match by_words.filter(|changed| changed.len() <= most) {
        Some(changed) => {
            buffer[..changed.len()].copy_from_slice(&changed);
            changed.len()
        }
        None => fuzzer_mutate(buffer, size, most),
    }
});
