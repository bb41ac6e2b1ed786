//! Lua's source text, changed by bytes and by words.

#![no_main]

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use ozk_hostile::{lua, source};

fuzz_target!(|text: &[u8]| {
    source::try_source(&lua::as_source(text));
});

fuzz_mutator!(|buffer: &mut [u8], size: usize, most: usize, seed: u32| {
    let by_words = (seed % 3 > 0).then(|| lua::changed(&buffer[..size], seed.into())).flatten();
    match by_words.filter(|changed| changed.len() <= most) {
        Some(changed) => {
            buffer[..changed.len()].copy_from_slice(&changed);
            changed.len()
        }
        None => fuzzer_mutate(buffer, size, most),
    }
});
