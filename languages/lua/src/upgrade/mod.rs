//! A chunk's top-level definitions, which an upgrade keeps or replaces by name.
//!
//! A definition is a local of the main function or of a `do` block in it, a global, or a named field
//! of another definition. Only those count that a function or the exports can reach. All else at the
//! top level is a statement, which an upgrade does not run.
//!
//! A definition is thus a *location*: a constant, a cell, or a field of another definition. Any table
//! may be written to, so the source alone cannot tell state from plain data. The machine's entry for
//! a definition therefore has a digest of the data that it made, which the tables' serial numbers
//! tell from older data. While the digest still fits, the definition is plain data.
//!
//! `finding` lists the definitions, `survey` hashes each and notes what it mentions, `relations`
//! works out the flags of [`Definition`], and `naming` names them. `lower::definitions` and
//! `lower::upgrade` then emit the code.

mod finding;
mod modules;
mod naming;
mod relations;
mod survey;

pub use modules::{Modules, modules_of};

use crate::syntax::{Chunk, Expression, Function, Place, Statement, VariableId};
use ozk_kernel::definition::Declared;
use ozk_store::HashMap;
use survey::Survey;

pub const MIGRATION: &str = "migrate";

/// An index into [`TopLevel::definitions`].
pub type DefinitionId = usize;
/// The table of the globals, whose fields they are.
pub const GLOBALS: DefinitionId = 0;

pub struct TopLevel<'c> {
    pub definitions: Vec<Definition<'c>>,
    /// The statements that define something, in order.
    pub sites: Vec<Site<'c>>,
    /// For each such statement, by its address, its place among those.
    site_of: HashMap<*const Statement, usize>,
    /// The locals that are definitions.
    pub locals: HashMap<VariableId, DefinitionId>,
    fields: HashMap<(DefinitionId, Key), DefinitionId>,
    /// The surveys of the statements that define nothing.
    statements: Vec<Survey>,
    /// Why the chunk cannot be the new version of an upgrade, if it cannot.
    pub obstacle: Option<&'static str>,
    /// Some statement returns values, and is no definition.
    pub returns_elsewhere: bool,
}

pub struct Site<'c> {
    pub statement: &'c Statement,
    pub definitions: Vec<DefinitionId>,
}

pub struct Definition<'c> {
    pub name: String,
    pub home: Home,
    pub source: Source<'c>,
    pub place: Place,
    pub fields: Vec<DefinitionId>,
    /// A function can reach it. Any other is lowered as if it were no definition.
    pub is_needed: bool,
    /// A function assigns to it, or to an undefined field of it.
    pub is_state: bool,
    /// A top-level statement assigns to it, or to a field of it.
    pub is_filled: bool,
    /// It has the same value wherever in the top level it is evaluated.
    pub is_constant: bool,
    /// It stands for a value that something else holds.
    pub is_alias: bool,
    /// It is a call of `require` with a constant name.
    pub is_an_import: bool,
    /// It is a local that is declared first, and made a function later.
    pub is_declared_ahead: bool,
    /// The `do` block that declares it, by number. The main function's own block is 0.
    block: usize,
    survey: Survey,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    Field(Vec<u8>),
    Metatable,
}

#[derive(Clone)]
pub enum Home {
    Local(VariableId),
    Part(DefinitionId, Key),
    /// What the chunk returns.
    Exports,
}

#[derive(Clone, Copy)]
pub enum Source<'c> {
    /// A local without a value.
    Nil,
    /// No statement defines this field. It has the library's value, or what a function gives it.
    Implied,
    Function(&'c Function),
    Expression(&'c Expression),
    /// One of the values of a list that does not have an expression for each variable.
    Among(&'c [Expression], usize),
    /// A constructor with named fields alone, so many of which are its first fields. They are
    /// definitions, so that one can change while the others are kept. `setter` is `setmetatable`,
    /// if the last of them is a metatable.
    Constructor {
        fields: usize,
        setter: Option<&'c Expression>,
    },
}

impl<'c> TopLevel<'c> {
    /// Also gives the definitions as an upgrade compares them.
    pub fn of(chunk: &'c Chunk, modules: &'c Modules) -> (TopLevel<'c>, Vec<Declared>) {
        let mut top = finding::find(chunk, modules);
        top.mark_needed(chunk);
        top.mark_aliases(chunk, modules);
        top.name_all(chunk);
        let declared = top.relate();
        (top, declared)
    }

    pub fn site(&self, statement: &Statement) -> Option<&Site<'c>> {
        let site = &self.sites[*self.site_of.get(&std::ptr::from_ref(statement))?];
        self.is_needed(site).then_some(site)
    }

    /// The definitions of one statement are needed together.
    pub fn is_needed(&self, site: &Site) -> bool {
        self.definitions[site.definitions[0]].is_needed
    }

    pub fn defines_local(&self, variable: VariableId) -> bool {
        self.locals.get(&variable).is_some_and(|&own| self.definitions[own].is_needed)
    }

    pub fn migration(&self) -> Option<DefinitionId> {
        self.definitions.iter().position(|own| own.name == MIGRATION && own.is_code())
    }
}

impl Definition<'_> {
    pub fn is_code(&self) -> bool {
        matches!(self.source, Source::Function(_))
    }

    pub fn parent(&self) -> Option<DefinitionId> {
        if let Home::Part(parent, _) = self.home { Some(parent) } else { None }
    }
}
