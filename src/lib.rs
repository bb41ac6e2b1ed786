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
//! A map's keys are strings, characters, integers, booleans or variants without fields. A type that takes anything, such as
//! `serde_json::Value`, gets what `Json.encode` would write: text for `"hi"`, an array for `[104 105]`, and `{"paid":7}` for `paid(7)`.
//! A [`Value`] holds whatever can cross, with integers of any size, bytes and tuples.
//! A result waits until it is complete, and may hold no state but dictionaries. It may nest 128 levels deep, and
//! take as much memory as the program's limit.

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
pub use delta::{Delta, Loader, Weights};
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

/// The README's example is a test.
#[cfg(doctest)]
#[allow(rustdoc::invalid_codeblock_attributes, reason = "`file=` is for the test of the pages")]
#[doc = include_str!("../README.md")]
struct Readme;
