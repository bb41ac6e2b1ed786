//! Rust values to Oz values and back, by serde. The crate's front page has the table.
//! Where a Rust type does not say what it wants, the mapping is that of [`ozk_kernel::json_form`].

mod access;
mod exact;
mod from_oz;
mod keys;
mod text_bytes;
mod to_oz;
mod value;

pub use from_oz::{exception_from_oz, from_oz, from_oz_within};
pub use to_oz::{Maker, to_oz};
pub use value::{Passed, Value};

use std::fmt;

/// Runs one level of a recursion. Looking at the stack costs more than a number does, and the first
/// few levels take little of it.
#[inline(always)]
fn at_depth<R>(depth: u32, level: impl FnOnce() -> R) -> R {
    if depth < 4 { level() } else { ozk_kernel::syntax::deeper(level) }
}

/// Why a value has no form on the other side.
#[derive(Debug)]
pub struct Mismatch(pub String);

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Mismatch {}

impl serde::ser::Error for Mismatch {
    fn custom<T: fmt::Display>(reason: T) -> Mismatch {
        serde::de::Error::custom(reason)
    }
}

impl serde::de::Error for Mismatch {
    /// serde quotes the guest's strings, which may be long.
    fn custom<T: fmt::Display>(reason: T) -> Mismatch {
        const KEPT: usize = 150;
        let text = reason.to_string();
        if text.len() <= 2 * KEPT {
            return Mismatch(text);
        }
        let (head, tail) =
            (text.floor_char_boundary(KEPT), text.floor_char_boundary(text.len() - KEPT));
        Mismatch(format!("{}...{}", &text[..head], &text[tail..]))
    }
}

impl From<Mismatch> for crate::Error {
    fn from(Mismatch(reason): Mismatch) -> crate::Error {
        crate::Error::Conversion(reason)
    }
}
