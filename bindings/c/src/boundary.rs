//! What every function does with C's pointers, and with a panic.

use crate::error::{ozk_error, ozk_kind};
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub type Outcome<T = ()> = Result<T, Box<ozk_error>>;

/// Gives the error of `work`, or one for its panic.
pub fn attempt(work: impl FnOnce() -> Outcome) -> Option<Box<ozk_error>> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let reason = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("it panicked");
        Err(ozk_error::new(ozk_kind::Internal, format!("a fault in ozk: {reason}")))
    });
    outcome.err()
}

/// For a function that has no way to fail.
pub fn quietly(work: impl FnOnce()) {
    let _ = catch_unwind(AssertUnwindSafe(work));
}

pub fn misuse(reason: impl ToString) -> Box<ozk_error> {
    ozk_error::new(ozk_kind::Usage, reason)
}

pub fn required<T>(name: &str, pointer: Option<T>) -> Outcome<T> {
    pointer.ok_or_else(|| misuse(format!("`{name}` is NULL")))
}

/// `pointer` is null, or a C string that lasts for `'a`.
pub unsafe fn optional<'a>(pointer: *const c_char) -> Option<&'a CStr> {
    // SAFETY: the caller's word.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) })
}

/// As [`optional`].
pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Outcome<&'a str> {
    // SAFETY: the caller's word.
    let text = required(name, unsafe { optional(pointer) })?.to_str();
    text.map_err(|_| misuse(format!("`{name}` is not UTF-8")))
}

/// `pointer` is null, or has `length` items that last for `'a`.
pub unsafe fn items<'a, T>(name: &str, pointer: *const T, length: usize) -> Outcome<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    required(name, (!pointer.is_null()).then_some(()))?;
    // SAFETY: the caller's word.
    Ok(unsafe { std::slice::from_raw_parts(pointer, length) })
}

/// As [`items`], for C strings.
pub unsafe fn texts<'a>(
    name: &str,
    pointer: *const *const c_char,
    count: usize,
) -> Outcome<Vec<&'a str>> {
    // SAFETY: the caller's word.
    unsafe { items(name, pointer, count)?.iter().map(|&each| text(name, each)).collect() }
}

pub fn string(text: impl Into<String>) -> CString {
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
        required(name, self.is_wanted().then_some(self))
    }

    pub fn set(&self, make: impl FnOnce() -> T) {
        if self.is_wanted() {
            // SAFETY: the word of `new`'s caller.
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
