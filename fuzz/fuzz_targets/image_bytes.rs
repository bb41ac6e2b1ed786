//! Any bytes as an image. A checksum of zeros is made right.

#![no_main]

use ozk_hostile::{image, trial};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    trial::try_image(&image::sealed(input.to_vec()), 0);
});
