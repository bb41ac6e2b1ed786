//! A text for the JSON readers of Oz and Lua, changed by bytes.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    ozk_hostile::json::try_json(input);
});
