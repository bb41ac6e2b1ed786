//! A virtual machine for Oz/K. It runs plug-ins that need not be trusted, and can save any of them
//! as bytes at any instant, to go on in another process or with new code.
//!
//! ```
//! use ozk::{Component, Options, Program};
//!
//! let source = "functor export add:Add define
//!                  Total = {NewCell 0}
//!                  fun {Add N} Total := @Total + N {Send Host.log 'now '#@Total} @Total end
//!               end";
//! let log = |line: String| Ok(println!("{line}"));
//! let options = Options::new().fuel(1_000_000).memory(8 << 20).function("log", log);
//! let plugin = Program::compile("sum.oz", source)?.start(&options)?;
//! assert_eq!(plugin.call::<i64>("add", (40,))?, 40);
//!
//! let bytes = plugin.save()?;
//! let restored = Component::restore(&bytes, &options)?;
//! assert_eq!(restored.call::<i64>("add", (2,))?, 42);
//! # Ok::<(), ozk::Error>(())
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | compile once, and start or run many times | [`Program`] |
//! | set limits, and grant files, the network and functions | [`Options`] |
//! | call, save, upgrade and kill a plug-in | [`Component`] |
//! | save only what has changed | [`Delta`] |
//! | resume, inspect or upgrade a saved program | [`Image`] |
//! | build a prompt | [`Session`] |
//!
//! # Keeping components on disk
//!
//! `ozk serve` is built on these.
//!
//! | To | Use |
//! | --- | --- |
//! | know whether it is idle, has changed, or has a timer due | [`Component::activity`] |
//! | store only what has changed | [`Component::save_delta`] |
//! | know which calls an image has the results of | [`Component::checkpoint`] |
//! | know that of a delta | [`Component::checkpoint_delta`] |
//! | merge a base and its deltas, once their [`ChainSize`] say so | [`Image::fold`] |
//! | read a state ahead of a move, or go on with its deltas | [`Loader`] |
//! | restore it with the time away counted by its timers | [`Component::load`] |
//! | upgrade its image | [`Component::pause_between_turns`] |
//! | keep a turn from being undone past a request | [`Options::irrevocable`] |
//! | let in a call that a waiting one has led to | [`Caller::id`], [`Component::begin_within`] |
//!
//! # Values
//!
//! Arguments and results cross by serde, as copies. In Lua, sequences, structs and maps are tables,
//! bytes are a string, and `None` is `nil`.
//!
//! | Rust | To Oz | Also from Oz |
//! | --- | --- | --- |
//! | integers, floats, `bool` | the same | an integer, as a float |
//! | `()`, `None` | `unit` | anything, as `()` |
//! | `Some(x)` | `x`, or `some(unit)` if that would be `unit` | |
//! | `String`, `char` | a compact string, which equals the `"..."` and the atom that it spells | an atom or any virtual string, `"..."` included |
//! | `Vec`, tuples | a list | a tuple such as `A#B`, or a byte string |
//! | `Vec<u8>`, `&[u8]` | a byte string, which patterns, `==` and the library's loops take for a list of numbers too | a list, or for any sequence of `u8` a compact string |
//! | bytes, as `serde_bytes` gives them | a byte string | |
//! | structs, maps | `object(key:Value ...)`, or `'{}'` if empty | a dictionary, any record with fields, or one that has lost them |
//! | enums | `name`, `name(X ...)` or `name(key:Value ...)` | `object(name:X)`, or the name as a string |
//!
//! A map's keys are strings, characters, integers, booleans or variants without fields. A type that
//! takes anything, such as `serde_json::Value`, gets what `Json.encode` would write: text for
//! `"hi"`, an array for `[104 105]`, and `{"paid":7}` for `paid(7)`. A [`Value`] holds whatever can
//! cross, with integers of any size, bytes and tuples. A result waits until it is complete, and may
//! hold no state but dictionaries. It may nest 128 levels deep, and take as much memory as the
//! program's limit.

// The documented items of this crate are the whole Rust API of the VM, and `tests/embedding/api.rs`
// pins their types. The hidden ones serve ozk's own server, bindings and tests, and may change.
//
// This crate has no `unsafe`, and yet is trusted for memory safety: a guest's value is a bare
// address, so the conversions must own the store or the message that one points into.

#![warn(missing_docs)]

mod attendance;
mod ceiling;
mod checkpoints;
mod compile;
mod component;
mod convert;
// For ozk's own server and command line, and not part of its API.
#[doc(hidden)]
pub mod default_limits;
mod delta;
mod error;
mod failure;
mod fork;
mod host;
#[cfg(feature = "http")]
pub mod http;
mod image;
mod image_file;
mod inspect;
mod instance;
mod languages;
mod library;
mod mistakes;
mod modules;
mod native;
mod options;
mod outcome;
mod passivation;
mod program;
mod report;
mod run;
mod session;
mod upgrade;
mod version;

pub use ceiling::available_memory;
pub use compile::CompileError;
pub use component::{Activity, Arguments, Call, Caller, Checkpoint, Component, Spread, Usage};
pub use convert::{Passed, Value};
pub use delta::{ChainSize, Delta, Loader};
pub use error::{Error, Exception, Frame, HostError};
pub use failure::Failure;
pub use fork::after_fork;
pub use image::{Image, Transfer};
pub use image_file::ImageFile;
pub use inspect::Inspection;
pub use options::Options;
pub use outcome::{Limit, NativeWork, Outcome, Run, Statistics};
pub use ozk_scheduler::Printer;
pub use program::Program;
pub use session::{Progress, Session};
pub use upgrade::{Changes, Threads, Upgrade};

/// No lock here guards state that a panic could leave half changed, so poisoning is ignored.
fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// The example of the page on embedding is a test.
#[cfg(all(doctest, feature = "lua"))]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;
