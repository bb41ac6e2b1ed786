//! Type inference, which also resolves names and groups juxtaposed forms. It stops at the first error.
//!
//! The appendix of the Iota report leaves these rules open:
//!
//! - Every annotation is optional. Whatever `let` binds to a variable is polymorphic, as the library
//!   is. `'a` is a type variable, and `''a` is one whose values `=` can compare.
//! - `=` is structural, on types without functions or processes. `<` takes two values of `int`, `char`
//!   or `string`.
//! - `0` is an `int` or a `proc`, as its place asks.
//! - Only the five subtypes of `content` are told apart when the program runs, also inside lists and
//!   tuples. `matches` says which type a match takes, and `markup` what juxtaposition means.
//! - A `content list` that an input binds to a variable without an annotation is a *document*. If a
//!   function on markup is applied to it, it stands for its only element. The report's query of
//!   devices relies on this.

mod annotations;
mod application;
mod declarations;
mod exports;
mod expressions;
mod markup;
mod matches;
mod patterns;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use ozk_source::{Diagnostic, Effort, Scope, Span};

use crate::library;
use crate::syntax::{Binder, Exception, ExprId, PatternId, Tree};
use crate::types::{Clash, Head, Scheme, Type, Types};
pub use exports::named;
pub use matches::Narrowing;

type Checked<T> = Result<T, Diagnostic>;

/// What lowering needs to know of the types.
pub struct Findings {
    pub types: Types,
    pub type_of: HashMap<ExprId, Type>,
    /// The patterns that are for a subtype of what they are given, and so test its type.
    pub narrowings: HashMap<PatternId, Narrowing>,
    /// The patterns that come last between tags, and take all the content that is left.
    pub takes_rest: HashSet<PatternId>,
    /// The type of each top-level function, by its binder's serial.
    pub exports: HashMap<usize, Type>,
    /// What follows the last declaration of the top level.
    pub body: ExprId,
}

pub fn program(tree: &mut Tree, main: ExprId) -> Checked<Findings> {
    let mut checker = Checker {
        types: Types::new(Effort::for_phrases(tree.phrases())),
        tree,
        scope: Scope::default(),
        type_variables: Scope::default(),
        signatures: HashMap::new(),
        type_of: HashMap::new(),
        schemes: HashMap::new(),
        type_cases: Vec::new(),
        takes_rest: HashSet::new(),
        documents: HashSet::new(),
    };
    for &(name, carried) in library::EXCEPTIONS {
        checker.scope.bind(name, Meaning::Exception(Exception { name, serial: 0 }, carried));
    }
    checker.infer(main)?;
    let narrowings = checker.narrowings()?;
    let (exports, body) = checker.exports(main);
    let Checker { types, type_of, takes_rest, .. } = checker;
    Ok(Findings { types, type_of, narrowings, takes_rest, exports, body })
}

struct Checker<'a, 't> {
    tree: &'t mut Tree<'a>,
    types: Types,
    scope: Scope<&'a str, Meaning<'a>>,
    /// Each reaches to the end of the declaration that first mentions it.
    type_variables: Scope<&'a str, Type>,
    /// The types of the library's features that have been used.
    signatures: HashMap<&'static str, Rc<Scheme>>,
    type_of: HashMap<ExprId, Type>,
    /// Of each variable, by its binder's serial.
    schemes: HashMap<usize, Rc<Scheme>>,
    /// Each pattern that names a type, with that type and the type of what it is given.
    type_cases: Vec<(PatternId, Type, Type)>,
    takes_rest: HashSet<PatternId>,
    /// The serials of the variables that are the whole pattern of an input, and have no annotation.
    documents: HashSet<usize>,
}

#[derive(Clone)]
enum Meaning<'a> {
    Value(Binder<'a>, Rc<Scheme>),
    /// With the type of what it carries.
    Exception(Exception<'a>, Type),
}

impl<'a> Checker<'a, '_> {
    fn bind(&mut self, binder: Binder<'a>, scheme: impl Into<Scheme>) {
        let scheme = Rc::new(scheme.into());
        self.schemes.insert(binder.serial, Rc::clone(&scheme));
        self.scope.bind(binder.name, Meaning::Value(binder, scheme));
    }

    fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.mark();
        let checked = check(self);
        self.scope.leave(outer);
        checked
    }

    fn fit(&mut self, found: Type, expected: Type, span: Span) -> Checked<()> {
        self.types.fit(found, expected).map_err(|clash| self.mismatch(clash, found, expected, span))
    }

    /// Checks that an expression has a type, by subsumption if need be.
    fn expect(&mut self, id: ExprId, expected: Type) -> Checked<()> {
        let found = self.infer(id)?;
        self.fit(found, expected, self.tree[id].span)
    }

    /// The parts of an expression's type, which must have this head.
    fn parts_of(&mut self, id: ExprId, head: Head, width: usize) -> Checked<Rc<[Type]>> {
        let found = self.infer(id)?;
        self.types
            .take_apart(found, head, width)
            .map_err(|clash| self.bare_mismatch(clash, self.tree[id].span))
    }

    /// For a clash that is not between the parts of two larger types.
    fn bare_mismatch(&self, clash: Clash, span: Span) -> Diagnostic {
        match clash {
            Clash::Parts { found, expected } => self.mismatch(clash, found, expected, span),
            Clash::Infinite => Diagnostic::error("this type would contain itself").label(span, ""),
            Clash::Exhausted(exhausted) => exhausted.at(span),
        }
    }

    fn mismatch(&self, clash: Clash, found: Type, expected: Type, span: Span) -> Diagnostic {
        let (found_part, expected_part) = match clash {
            Clash::Exhausted(exhausted) => return exhausted.at(span),
            Clash::Parts { found, expected } => (found, expected),
            Clash::Infinite => (found, expected),
        };
        let is_class = matches!(self.types.head(expected_part), Some(Head::Class(_)));
        let [expected, found, expected_part, found_part] =
            self.types.show([expected, found, expected_part, found_part]);
        let [outer, inner] = [(&expected, &found), (&expected_part, &found_part)]
            .map(|(expected, found)| format!("expected {expected}, found {found}"));
        // The whole types show no class, and no difference once one has given the other its shape.
        let title = if is_class || expected == found { &inner } else { &outer };
        let error = Diagnostic::error(format!("type mismatch: {title}"))
            .label(span, format!("this has type {found}"));
        match clash {
            Clash::Infinite => error.help("one would have to contain the other"),
            _ if *title == inner => error,
            _ => error.help(format!("{found_part} does not fit {expected_part}")),
        }
    }
}
