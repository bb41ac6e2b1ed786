//! From phrases to the kernel language.
//!
//! An expression is lowered *into* a destination variable, which is passed down through
//! conditionals to the statement that binds it. That keeps a last call last.
//!
//! A variable is *exposed* once other code might see it being bound: another thread, a callee or a
//! handler. Until then the order in which it is built cannot be observed, which `data` makes use
//! of. A *region* is the body of a procedure or of a `try`, and a variable counts as exposed in
//! any region but its own.

mod accumulator;
mod class;
mod condition;
mod control;
mod data;
mod declarations;
mod emit;
mod functor;
mod imports;
mod loops;
mod mistakes;
mod passing;
mod pattern;
mod phrase;
mod procedure;
mod prompt;
mod scope;
mod unit;
pub mod upgrade;

use std::collections::HashSet;

use ozk_kernel::syntax::{Block, Var};
use ozk_source::uses::LibraryUse;
use ozk_source::{Diagnostic, Sources, Span};

use crate::ast::Name;
use crate::library::INTERNAL;
use crate::{Mode, Options};
pub use unit::{Unit, compile};

/// The destination of a phrase's value; none if the phrase stands as a statement.
type Destination = Option<Var>;

/// Errors past this many are mostly echoes of the first ones.
const ERROR_LIMIT: usize = 20;
const WARNING_LIMIT: usize = 20;

struct Lowering<'a> {
    options: &'a Options<'a>,
    globals: HashSet<&'a str>,
    sources: Sources,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    library_uses: Vec<LibraryUse>,
    variables: Vec<scope::Variable>,
    scope: scope::Scope,
    /// Unknown names that have had their error.
    reported: HashSet<Name>,
    modules: imports::Modules,
    /// The top-level definitions, if the program can be upgraded.
    top: Option<upgrade::top_level::TopLevel<'a>>,
    /// Where statements are being emitted.
    block: Block,
    /// The innermost procedure or `try` body. What runs in another one may run at another time.
    region: u32,
    /// How many regions there have been, which numbers the next.
    regions: u32,
    /// The region that is the body of the file, or of the innermost functor.
    outermost: u32,
    /// How many kell bodies enclose this point.
    kell_depth: u32,
    /// `self`, inside a method.
    receiver: Option<Var>,
    /// What the `$` among the arguments of the current call stands for.
    marker: Option<Var>,
}

impl<'a> Lowering<'a> {
    fn new(options: &'a Options<'a>) -> Lowering<'a> {
        let is_visible = |name: &&str| options.mode == Mode::Library || !INTERNAL.contains(name);
        Lowering {
            options,
            globals: options.globals.iter().map(String::as_str).filter(is_visible).collect(),
            sources: Sources::new(),
            errors: Vec::new(),
            warnings: Vec::new(),
            library_uses: Vec::new(),
            variables: Vec::new(),
            scope: scope::Scope::default(),
            reported: HashSet::new(),
            modules: imports::Modules::default(),
            top: None,
            block: Block::new(),
            region: 0,
            regions: 0,
            outermost: 0,
            kell_depth: 0,
            receiver: None,
            marker: None,
        }
    }

    fn is_library(&self) -> bool {
        self.options.mode == Mode::Library
    }

    /// Lowering goes on after an error, to find the others. What it emits then is never run.
    fn report(&mut self, diagnostic: Diagnostic) {
        let (kept, limit) = if diagnostic.is_error() {
            (&mut self.errors, ERROR_LIMIT)
        } else {
            (&mut self.warnings, WARNING_LIMIT)
        };
        // Warnings must not crowd out what fails a check.
        if kept.iter().filter(|other| other.severity == diagnostic.severity).count() < limit {
            kept.push(diagnostic);
        }
    }

    fn error(&mut self, message: impl Into<String>, span: Span, label: &str) {
        self.report(Diagnostic::error(message).label(span, label));
    }

    fn repeated(&mut self, what: &str, span: Span, first: Span) {
        let error = Diagnostic::error(format!("{what} appears twice"));
        self.report(error.label(span, "the second time").label(first, "the first time"));
    }
}
