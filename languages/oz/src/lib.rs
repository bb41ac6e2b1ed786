//! The Oz front end: from source text to the kernel language.
//!
//! The lexer carries out the directives, the parser builds phrases, and lowering resolves
//! names and turns every convenience into kernel statements. Classes, functors, locks and the
//! accumulators of loops become calls of `runtime/runtime.oz`.
//!
//! It does no I/O: other files come through a [`Loader`]. Every loop becomes a call, so the jumps
//! in Oz's code go only forward.

mod ast;
mod lexer;
pub mod library;
mod lower;
mod parser;

use ozk_source::{Diagnostic, Loader};

pub use lexer::KEYWORDS;
pub use ozk_source::Compiled;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// A script or a functor. `main` has no parameters, and runs it.
    Program,
    /// One expression, whose value `main` returns. An undeclared variable such as
    /// `` `Number.+` `` is the builtin of that name, and [`library::INTERNAL`] is in scope.
    Library,
    /// As [`Mode::Library`], but without either: for a functor that is linked at run time.
    Expression,
}

pub struct Options<'a> {
    pub mode: Mode,
    /// The names that a program may use without declaring them.
    pub globals: &'a [String],
    pub loader: &'a dyn Loader,
}

/// One input at a prompt.
pub struct CompiledInput {
    /// `main` is `proc {$ Earlier ?Declared}`. It reads the variables of earlier inputs from
    /// the record `Earlier`, under their names. It binds `Declared` to a record of its own
    /// before it runs anything, so the prompt need not wait for it to finish.
    pub compiled: Compiled,
    /// The features of `Declared`, which is an atom if there are none.
    pub declared: Vec<String>,
    /// The text stops in the middle of a construct, so more lines could mend its error.
    pub is_incomplete: bool,
}

/// Compiles a file, with all that it inserts and imports.
pub fn compile(name: &str, bytes: &[u8], options: &Options) -> Compiled {
    let unit = match options.mode {
        Mode::Program => lower::Unit::Program,
        Mode::Library | Mode::Expression => lower::Unit::Expression,
    };
    lower::compile(name, bytes, unit, options).0.compiled
}

/// As [`compile`] in [`Mode::Program`], for a program that keeps its top-level definitions so
/// that it can be upgraded. With a plan, `main` is the upgrade to it from an earlier version.
pub fn compile_upgradable(
    name: &str,
    bytes: &[u8],
    options: &Options,
    plan: Option<&ozk_kernel::definition::Steps>,
) -> (Compiled, Vec<ozk_kernel::definition::Declared>) {
    let (input, definitions) =
        lower::compile(name, bytes, lower::Unit::Upgradable { plan }, options);
    (input.compiled, definitions)
}

/// Compiles one input at a prompt, where the names in `earlier` are already declared. If the
/// input ends with an expression, its value is shown.
pub fn compile_input(
    name: &str,
    text: &str,
    earlier: &[String],
    options: &Options,
) -> CompiledInput {
    lower::compile(name, text.as_bytes(), lower::Unit::Input { earlier }, options).0
}

/// Why a file has no syntax tree.
struct SyntaxError {
    diagnostic: Diagnostic,
    is_incomplete: bool,
}

impl SyntaxError {
    fn incomplete(diagnostic: Diagnostic) -> SyntaxError {
        SyntaxError { diagnostic, is_incomplete: true }
    }
}

impl From<Diagnostic> for SyntaxError {
    fn from(diagnostic: Diagnostic) -> SyntaxError {
        SyntaxError { diagnostic, is_incomplete: false }
    }
}
