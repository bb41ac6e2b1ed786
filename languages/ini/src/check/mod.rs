//! Names and types. Checking stops at the first error.
//!
//! Functions are checked callees first, and those that call each other together. Each then has a
//! scheme, which every later call copies: the manual's "each invocation has its own constraints".
//!
//! The manual leaves these rules open:
//!
//! - `1` may be a `Long` or a `Byte`, and `1.0` a `Double`, except where it is assigned to a variable.
//! - The number types of literals, of `/`, of bindings and of built-in functions are *resolved*, so
//!   their places must have just that type. Any other number may be assigned to a wider place.
//! - `+` joins if its own function shows either side to be a string, and then the left must be one.
//! - A field of any constructor may be taken, unless a guard or the variable's assignments tell which
//!   constructor it is. The tests in `C[...]` may name the function's variables.
//! - A program's function hides a built-in one.
//!
//! A comment in capitals, such as ASSIGN, names a typing rule in section 4.3 of the manual.

mod calls;
mod constraints;
mod declarations;
mod events;
mod expressions;
mod only_shown;
mod order;
mod rules;
mod variables;
mod widening;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use ozk_source::{Diagnostic, Effort, Scope, Sources, Span};

use crate::bindings::Link;
use crate::library::Builtin;
use crate::syntax::{Binding, EventBinding, Id, Name, Program};
use crate::types::{Clash, Head, Numbers, Type, Types, Widening};
use constraints::Constraint;
use declarations::Declarations;
use variables::Locals;
use widening::NumberUses;

type Checked<T> = Result<T, Diagnostic>;

/// What lowering needs to know.
#[derive(Default)]
pub struct Findings<'a> {
    /// What each node of a variable means.
    pub meanings: HashMap<Id, Meaning>,
    pub variables: Vec<Variable>,
    /// The function that each call and each reference names.
    pub callees: HashMap<Id, Callee<'a>>,
    /// The `+` that join strings.
    pub joins: HashSet<Id>,
    /// The literals that are `Long`.
    pub longs: HashSet<Id>,
    /// The values that are assigned to a place with a wider number type.
    pub widenings: HashMap<Id, Widening>,
    /// For each call and each reference, the conversions for its function's generic types.
    pub passed_by_call: HashMap<Id, Vec<Option<Widening>>>,
    /// For each function, those conversions when the host calls it. Most functions have none.
    pub passed_by_host: HashMap<usize, Vec<Option<Widening>>>,
    /// The layout of each function, by its index.
    pub layouts: HashMap<usize, Layout<'a>>,
    /// Whether some `@update` is on a parameter, and so on any variable that is passed.
    pub watches_arguments: bool,
}

/// What a caller from outside has to satisfy.
pub struct Signatures<'a> {
    pub types: Types<'a>,
    pub by_function: HashMap<usize, Type>,
    /// The fields that are taken from values of an unknown type, by its root.
    pub fields: HashMap<Type, BTreeMap<&'a str, Type>>,
    /// The roots of the unknown types whose values are called.
    pub called: HashSet<Type>,
    /// The types for whose constructors `~` tests values of an unknown type, by its root.
    pub tested: HashMap<Type, BTreeSet<&'a str>>,
}

#[derive(Clone, Copy)]
pub enum Meaning {
    /// An index of `Findings::variables`.
    Variable(usize),
    /// A field of what this `~` matches.
    Field(Id),
    /// The instances that the function makes of the constructor or the type of that name.
    Instances,
}

#[derive(Default)]
pub struct Variable {
    pub is_parameter: bool,
    pub is_watched: bool,
    pub is_passed: bool,
}

#[derive(Clone, Copy)]
pub enum Callee<'a> {
    Function(usize),
    Builtin(&'static Builtin),
    Eval,
    Binding(&'a Binding, Link<'a>),
}

/// What lowering needs to know of one function.
#[derive(Default)]
pub struct Layout<'a> {
    /// The variables that all its rules share, but for the parameters.
    pub shared: Vec<usize>,
    /// The plan of each rule, in the order of the text.
    pub plans: Vec<Plan<'a>>,
    /// The constructors and types whose instances it selects from.
    pub sets: Vec<&'a str>,
}

/// What lowering needs to know of one rule.
pub struct Plan<'a> {
    pub trigger: Trigger<'a>,
    /// The variables that are new at each firing.
    pub own: Vec<usize>,
}

pub enum Trigger<'a> {
    Guard,
    Init,
    End,
    Error,
    Update {
        variable: Id,
        mode: Option<Id>,
    },
    /// A feature of the run-time support, and the settings that it takes.
    Provided(&'static str, Vec<Id>),
    Host(&'a EventBinding, &'a str, Vec<Id>),
}

impl Trigger<'_> {
    /// Whether its rule runs in the function's own sequence of steps, and not when something happens.
    pub fn runs_in_sequence(&self) -> bool {
        matches!(self, Trigger::Guard | Trigger::Init | Trigger::End | Trigger::Error)
    }
}

pub fn program<'a>(
    program: &'a Program,
    sources: &'a Sources,
    host_functions: &[String],
) -> Checked<(Findings<'a>, Signatures<'a>)> {
    let mut checker = Checker {
        program,
        sources,
        declared: Declarations::of(program, host_functions)?,
        types: Types::new(Effort::for_phrases(program.nodes.len())),
        schemes: HashMap::new(),
        pending: Vec::new(),
        number_uses: NumberUses::default(),
        locals: Locals::default(),
        narrowed: Scope::default(),
        findings: Findings::default(),
    };
    for group in order::callees_first(program, &checker.declared.callees) {
        checker.group(&group)?;
    }
    Ok(checker.finish())
}

struct Checker<'a> {
    program: &'a Program,
    sources: &'a Sources,
    declared: Declarations<'a>,
    types: Types<'a>,
    schemes: HashMap<usize, Scheme<'a>>,
    /// What the present group's types do not settle yet.
    pending: Vec<Constraint<'a>>,
    number_uses: NumberUses,
    locals: Locals<'a>,
    /// The constructor that a guard has found a place to have, by the place's text.
    narrowed: Scope<&'a str, Option<&'a str>>,
    findings: Findings<'a>,
}

#[derive(Clone)]
struct Scheme<'a> {
    signature: Type,
    /// What each call must also satisfy. Absent while the function's own group is checked.
    constraints: Option<Vec<Constraint<'a>>>,
    /// The types of the places for which each call passes a conversion. See `widening`.
    generic_types: Vec<Type>,
}

impl<'a> Checker<'a> {
    fn group(&mut self, group: &[usize]) -> Checked<()> {
        for &index in group {
            let function = &self.program.functions[index];
            let parts: Vec<_> =
                (0..=function.parameters.len()).map(|_| self.types.unknown()).collect();
            let signature =
                self.types.built(Head::Function { required: function.required() }, &parts);
            self.schemes
                .insert(index, Scheme { signature, constraints: None, generic_types: Vec::new() });
        }
        for &index in group {
            let layout =
                self.function(&self.program.functions[index], self.schemes[&index].signature)?;
            self.findings.layouts.insert(index, layout);
        }
        let signatures: Vec<_> = group.iter().map(|index| self.schemes[index].signature).collect();
        let span = self.program.functions[group[0]].name.span;
        let (left, visible) = self.settle(&signatures, span)?;
        let generic_types = self.plan_widenings(group, visible, span)?;
        for (&index, signature) in group.iter().zip(signatures) {
            self.spend(left.len(), span)?;
            let constraints = Some(left.clone());
            let scheme = Scheme { signature, constraints, generic_types: generic_types.clone() };
            self.schemes.insert(index, scheme);
        }
        Ok(())
    }

    fn finish(self) -> (Findings<'a>, Signatures<'a>) {
        let mut signatures = Signatures {
            types: self.types,
            by_function: HashMap::new(),
            fields: HashMap::new(),
            called: HashSet::new(),
            tested: HashMap::new(),
        };
        for (index, Scheme { signature, constraints, .. }) in self.schemes {
            signatures.by_function.insert(index, signature);
            for constraint in constraints.into_iter().flatten() {
                constraint.add_to(&mut signatures);
            }
        }
        (self.findings, signatures)
    }

    fn spend(&mut self, steps: usize, span: Span) -> Checked<()> {
        self.types.effort.spend(steps).map_err(|exhausted| exhausted.at(span))
    }

    fn simple(&mut self, head: Head<'a>) -> Type {
        self.types.built(head, &[])
    }

    fn unify(&mut self, expected: Type, found: Type, span: Span) -> Checked<()> {
        self.types.unify(found, expected).map_err(|clash| match clash {
            Clash::Differ => self.mismatch(expected, found, span),
            Clash::Infinite => {
                self.mismatch(expected, found, span).help("such a type would contain itself")
            }
            Clash::Exhausted(exhausted) => exhausted.at(span),
        })
    }

    fn mismatch(&mut self, expected: Type, found: Type, span: Span) -> Diagnostic {
        let [expected, found] = [expected, found].map(|each| self.types.show(each));
        Diagnostic::error(format!("type mismatch: expected {expected}, found {found}"))
            .label(span, "")
    }

    fn require_number(&mut self, found: Type, allowed: Numbers, span: Span) -> Checked<()> {
        let expected = self.types.number(allowed);
        self.unify(expected, found, span)
    }
}

fn error_at(name: &Name, message: String) -> Diagnostic {
    Diagnostic::error(message).label(name.span, "")
}
