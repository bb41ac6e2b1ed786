//! A pattern or a format of Lua's, with a subject and a replacement.

#![no_main]

use libfuzzer_sys::fuzz_target;
use ozk_hostile::lua;

fuzz_target!(|input: &[u8]| {
    lua::try_pattern(input);
});
