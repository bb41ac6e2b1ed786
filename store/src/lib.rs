//! One kell's values and logic variables.
//!
//! Nothing points from one [`Store`] into another. So kells are separate by construction, a
//! collection pauses one kell, and to free a kell is to free its buffers. A value crosses from one
//! store to another as a [`Message`], which is a copy. Only frozen [`Region`]s are shared: a
//! program's code and constants, packed values, and the library.
//!
//! Nothing is interned. A long atom, or the shape of a record, is an ordinary object with a hash.
//! So there is no global table to lock or to leak, and a guest pays for those that it makes. Within
//! one program, equal constants are one object and match by address.
//!
//! No traversal of a guest's data recurses in Rust, so no depth of nesting can overflow the host's
//! stack.
//!
//! | To learn about | Read |
//! | --- | --- |
//! | the encoding of a value, and the layout of objects | `value`, `kind` |
//! | allocation, the write barrier and the collector | `raw`, which has all the `unsafe` |
//! | logic variables, unification and strictness | `variable`, `equality`, `strict` |
//! | records, dictionaries and Lua's tables | `record`, `dictionary`, `table` |
//! | undoing a turn | `trail` |
//! | saving only what has changed | `changes` |
//!
//! # The rule for holding a value
//!
//! A [`Value`] is a bare word, and may be an address. It is valid only with its own store, and only
//! until that store is next collected or dropped, unless it is traced as a root. Allocation never
//! moves anything, and the machine collects only between instructions, so a builtin may hold values
//! freely. The same goes for what is made from a value, such as a [`Record`] or the `&str` of
//! [`Value::as_text`], which borrows only the word.
//!
//! The compiler cannot check this rule, so safe code that breaks it reads freed memory. That is why
//! this crate is internal, and why every crate that handles a `Value` is trusted. Such code must
//! also give each object the form that its [`Kind`] describes, and trace every root. Builds with
//! debug assertions poison freed memory and check each header that they read. The tests also run
//! every script with a collection after each instruction.

// Sizes that a guest chooses are held in a `usize`, and their bounds assume that it has 64 bits.
#[cfg(not(target_pointer_width = "64"))]
compile_error!("ozk needs a 64-bit target");

// A short hashed string lends the bytes of its own word.
#[cfg(not(target_endian = "little"))]
compile_error!("ozk needs a little-endian target");

mod changes;
mod dictionary;
mod equality;
mod kind;
mod name;
mod note;
mod order;
pub mod prices;
#[allow(unsafe_code)]
mod raw;
mod reads;
mod record;
mod scalar;
mod shape;
mod spelling;
mod strict;
mod table;
mod trail;
mod value;
mod variable;

pub use changes::{Edit, Patch};
pub use dictionary::Dictionary;
pub use equality::{Entailment, UnifyError};
pub use kind::Kind;
pub use name::{Id, Name, Sort};
pub use note::Note;
pub use raw::chars::Chars;
pub use raw::collect::{Collection, Reached};
pub use raw::export::{Export, Message, Obstacle};
pub use raw::freed::note_freed;
pub use raw::heap::Store;
pub use raw::layout;
pub use raw::marks::Marks;
pub use raw::object::Slots;
pub use raw::region::{Frozen, Region, SharedBytes};
pub use raw::sizing::Generation;
pub use raw::sweep::Duplicate;
pub use reads::Reads;
pub use record::{DuplicateFeature, Layout, Record};
pub use shape::Shape;
pub use strict::{Frontier, Progress, Reach, path_to_state};
pub use table::{FieldKey, Growth, Hint, Keys, Table};
pub use value::{Value, Waiter};
pub use variable::{Var, Wake};

/// Hash maps with a per-process seed, so that a guest cannot choose collisions.
pub type HashMap<K, V> = foldhash::HashMap<K, V>;
pub type HashSet<K> = foldhash::HashSet<K>;
