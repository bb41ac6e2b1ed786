//! A document for the XML reader, changed by bytes.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    ozk_hostile::xml::try_xml(input);
});
