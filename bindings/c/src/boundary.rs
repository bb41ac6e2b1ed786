//! What every function does with C's pointers, and with a panic.

use crate::error::{ozk_error, ozk_kind};
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub type Outcome<T = ()> = Result<T, Box<ozk_error>>;

/// Runs the body of an exported function, and gives its error. A panic becomes an error too.
pub fn attempt(work: impl FnOnce() -> Outcome) -> Option<Box<ozk_error>> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let reason = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("it panicked");
        Err(ozk_error::new(ozk_kind::Internal, format!("a fault in ozk: {reason}")))
    });
    outcome.err()
}

/// Keeps a panic out of C, for a function that has no way to return an error.
pub fn quietly(work: impl FnOnce()) {
    let _ = catch_unwind(AssertUnwindSafe(work));
}

pub fn misuse(reason: impl ToString) -> Box<ozk_error> {
    ozk_error::new(ozk_kind::Usage, reason)
}

fn null_argument(name: &str) -> Box<ozk_error> {
    misuse(format!("`{name}` is NULL"))
}

pub fn required<T>(name: &str, pointer: Option<T>) -> Outcome<T> {
    pointer.ok_or_else(|| null_argument(name))
}

/// `pointer` is null, or a C string that lasts for `'a`.
pub unsafe fn optional<'a>(pointer: *const c_char) -> Option<&'a CStr> {
    // SAFETY: the caller vouches for the pointer.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) })
}

/// As [`optional`].
pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Outcome<&'a str> {
    // SAFETY: the caller vouches for the pointer.
    let text = required(name, unsafe { optional(pointer) })?.to_str();
    text.map_err(|_| misuse(format!("`{name}` is not UTF-8")))
}

/// `pointer` is null, or has `length` items that last for `'a`.
pub unsafe fn items<'a, T>(name: &str, pointer: *const T, length: usize) -> Outcome<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    if pointer.is_null() {
        return Err(null_argument(name));
    }
    // SAFETY: the caller vouches for the pointer.
    Ok(unsafe { std::slice::from_raw_parts(pointer, length) })
}

/// As [`items`], for C strings.
pub unsafe fn texts<'a>(
    name: &str,
    pointer: *const *const c_char,
    count: usize,
) -> Outcome<Vec<&'a str>> {
    // SAFETY: the caller vouches for the pointer.
    unsafe { items(name, pointer, count)?.iter().map(|&each| text(name, each)).collect() }
}

/// A C string cannot hold NUL, so each one becomes U+FFFD.
pub fn c_string(text: impl Into<String>) -> CString {
    let text = text.into();
    let text = if text.contains('\0') { text.replace('\0', "\u{FFFD}") } else { text };
    CString::new(text).unwrap_or_default()
}

/// Where a result goes. It holds null or zero until then, so a caller may free it after a failure.
pub struct Out<T>(*mut T);

impl<T: Default> Out<T> {
    /// `place` is null, or can be written for as long as this lives.
    pub unsafe fn new(place: *mut T) -> Out<T> {
        let out = Out(place);
        out.set(T::default);
        out
    }

    pub fn is_wanted(&self) -> bool {
        !self.0.is_null()
    }

    pub fn required(self, name: &str) -> Outcome<Out<T>> {
        if self.is_wanted() { Ok(self) } else { Err(null_argument(name)) }
    }

    /// `make` runs only if the caller wants the result, which would otherwise leak.
    pub fn set(&self, make: impl FnOnce() -> T) {
        if self.is_wanted() {
            // SAFETY: the caller of `new` has vouched for the place.
            unsafe { self.0.write(make()) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_an_error() {
        let error = attempt(|| std::panic::resume_unwind(Box::new("oops"))).unwrap();
        assert_eq!(error.kind, ozk_kind::Internal);
        assert_eq!(error.message.to_str(), Ok("a fault in ozk: oops"));
    }
}
