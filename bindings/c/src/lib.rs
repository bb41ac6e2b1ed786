//! ozk for C. `include/ozk.h` is generated from this crate, whose doc comments are written for it.
//!
//! The header's first lines say what each pointer must be, and every `unsafe` block here relies on
//! the caller's having kept to that. The crate uses only ozk's public API, so it sees no value of
//! the store's. `boundary` reads C's pointers and stops panics, and `json` converts values.

#![allow(non_camel_case_types, clippy::missing_safety_doc)]

mod boundary;
mod component;
mod error;
mod function;
mod json;
mod options;
mod program;

use std::ffi::{CString, c_char};

/// The release, such as "0.2.0". It is static.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Frees a string that the caller owns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ozk_string_free(string: *mut c_char) {
    if !string.is_null() {
        // SAFETY: it has come from `boundary::c_string`.
        drop(unsafe { CString::from_raw(string) });
    }
}

/// Frees the bytes of an image, with the length that came with them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ozk_bytes_free(bytes: *mut u8, length: usize) {
    if !bytes.is_null() {
        // SAFETY: they have come from a boxed slice of this length.
        drop(unsafe { Box::from_raw(std::ptr::slice_from_raw_parts_mut(bytes, length)) });
    }
}

/// The child of a `fork` calls this before anything else of ozk's. It may then use its parent's
/// programs and options, but must neither use nor free its components.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_after_fork() {
    boundary::quietly(ozk::after_fork);
}
