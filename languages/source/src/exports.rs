//! Makes a program's functions its exports, in a language that has no `export` of its own.
//!
//! Each export checks its arguments against *shapes*: constants that stand for their types, and
//! that the language's run-time support reads. `library/exports.oz` has what those have in common.

use std::collections::HashMap;
use std::hash::Hash;

use ozk_kernel::syntax::Term;

use crate::Span;
use crate::emit::{Emit, atom, text};

/// How many parts the shapes of any program may have. Each of its phrases adds one.
const FREE_PARTS: usize = 20_000;

/// The exports so far. Types are told apart by a `Key`.
pub struct Exports<Key> {
    table: Term,
    /// Types share their parts, and so must shapes.
    shapes: HashMap<Key, Term>,
    parts_left: usize,
}

impl<Key: Eq + Hash> Exports<Key> {
    pub fn new(code: &mut impl Emit, phrases: usize) -> Exports<Key> {
        let table = code.compute("Dictionary.new", Vec::new(), Span::default());
        Exports { table, shapes: HashMap::new(), parts_left: FREE_PARTS + phrases }
    }

    /// The shape of a type with so many parts, if that need not be made, or must not be.
    pub fn known(&mut self, code: &mut impl Emit, key: &Key, parts: usize) -> Option<Term> {
        if let Some(shape) = self.shapes.get(key) {
            return Some(shape.clone());
        }
        self.parts_left = self.parts_left.saturating_sub(1 + parts);
        (self.parts_left == 0).then(|| opaque(code, "of too large a type"))
    }

    pub fn remember(&mut self, key: Key, shape: Term) -> Term {
        self.shapes.insert(key, shape.clone());
        shape
    }

    /// `export` is `exported(Least Most Function)`, whose function takes the list of the arguments.
    pub fn add(&self, code: &mut impl Emit, name: &str, export: Term, span: Span) {
        code.builtin("Dictionary.put", vec![self.table.clone(), atom(name), export], span);
    }

    /// Calls wait until this has run.
    pub fn publish(&self, code: &mut impl Emit) {
        let span = Span::default();
        let module =
            code.compute("Dictionary.toRecord", vec![atom("export"), self.table.clone()], span);
        code.builtin("Program.keep", vec![atom("export"), module], span);
    }
}

/// The shape of what the host cannot give, such as "a function".
pub fn opaque(code: &mut impl Emit, what: &str) -> Term {
    code.tuple("opaque", vec![text(what)], Span::default())
}
