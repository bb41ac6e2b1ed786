//! Everything that touches memory by address, and so all of this crate's `unsafe`.
//!
//! Each access rests on one invariant: a pointer-tagged [`crate::Value`] that is held under
//! the crate's rule is the address of a whole, initialised object of its tag's kind.
//! Indexing a vector instead would add a base and a bounds check to each field access, and
//! would rule out sharing frozen objects and adopting messages in place.

pub mod arena;
pub mod chars;
pub mod collect;
pub mod export;
pub mod flags;
pub mod freed;
mod hashed;
pub mod heap;
pub mod layout;
pub mod marks;
pub mod numbers;
pub mod object;
pub mod region;
pub mod sizing;
pub mod sweep;
mod text;
mod weak;
