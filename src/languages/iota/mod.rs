//! The host's side of Iota's library.

mod http;
mod markup;

pub use http::{GATE, Http};
