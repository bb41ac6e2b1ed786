//! The typing rules. DL's manual has none, so we inferred these. Checking stops at the first error.
//!
//! Types are written here as in messages: `string`, `bool`, `void`, `kind`, `l<T>`, `(T, U)`, `T list`,
//! `(T -> U)` and `union(A: T | B: U)`. The alternatives of a union may be in any order.
//!
//! | Form | Needs | Has type |
//! | --- | --- | --- |
//! | text, `string`; `true`, `false` | | `string`; `bool` |
//! | `void`; a type | | `void`; `kind` |
//! | `<l>e</l>`, `labeled` | `e : T` | `l<T>` |
//! | `select`, `/l` | `e : l<T>` | `T` |
//! | `e1 … en`, `tuple` | `ei : Ti` | `(T1, …, Tn)` |
//! | `project`, `.i` | `e : (T1, …, Tn)` and `i ≤ n` | `Ti` |
//! | `nil` | | `T list`, for the one `T` that its uses ask for |
//! | `cons`, `list` | each item `: T`, and the rest `: T list` | `T list` |
//! | `head`; `tail`; `null` | `e : T list` | `T`; `T list`; `bool` |
//! | `concat` | both `: string` | `string` |
//! | `if` | the condition `: bool`, both branches `: T` | `T` |
//! | `let`; `define` | the value `: T`, which the variable then has | the body's; `T` |
//! | `abstraction` | the body `: U`, given the parameter `: T` | `(T -> U)` |
//! | `application`, `function-call` | the function `: (T -> U)`, the argument `: T` | `U` |
//! | `fix-point` | the body `: T`, given the parameter `: T` | `T` |
//! | `inject` | the union has the alternative `A: T`, and `e : T` | the union |
//! | `case` | a `match` for each `A: T`, whose body `: U`, given its variable `: T` | `U` |
//! | `display`, `load` | what is inside is well typed | `void` |
//!
//! A `function` is the `define` of a `fix-point` of an `abstraction`. Its `name-type` gives `(T -> U)`,
//! or its `param-type` gives `T`, and `U` is inferred. A `fix-point` may have any body, so a tuple of
//! functions gives mutual recursion. A tuple of one is its component, so `.1` of anything but a tuple is
//! that thing itself. Tuples within tuples stay nested.

use std::collections::{HashMap, HashSet};

use ozk_source::{Diagnostic, Effort, Span, deeper};

use crate::syntax::{Id, Local, Match, Name, Program, Step, Term};
use crate::types::{BOOL, Head, KIND, STRING, Type, Types, VOID};

type Checked<T> = Result<T, Diagnostic>;

pub fn program(program: &mut Program) -> Checked<()> {
    let mut checker = Checker {
        terms: &program.terms,
        types: &mut program.types,
        versions: &mut program.versions,
        defined_types: &mut program.defined_types,
        locals: vec![VOID; program.locals],
        globals: HashMap::new(),
        projections: Vec::new(),
        effort: Effort::for_phrases(program.terms.len()),
    };
    checker.infer(program.main)?;
    checker.finish_projections()
}

struct Checker<'a> {
    terms: &'a [(Term, Span)],
    types: &'a mut Types,
    versions: &'a mut [usize],
    defined_types: &'a mut HashMap<usize, Type>,
    locals: Vec<Type>,
    /// The type and the version of each global that the text so far defines.
    globals: HashMap<Name, (Type, usize)>,
    /// The projections that have to wait, since their tuple is the result of a recursive call.
    projections: Vec<Projection>,
    effort: Effort,
}

struct Projection {
    tuple: Type,
    index: usize,
    component: Type,
    span: Span,
}

impl Checker<'_> {
    fn span(&self, id: Id) -> Span {
        self.terms[id.0].1
    }

    fn unify(&mut self, a: Type, b: Type, span: Span) -> Checked<bool> {
        self.types.unify(a, b, &mut self.effort).map_err(|exhausted| exhausted.at(span))
    }

    fn mismatch(&self, expected: &str, found: Type, span: Span) -> Diagnostic {
        let found = self.types.show(found);
        Diagnostic::error(format!("type mismatch: expected {expected}, found `{found}`"))
            .label(span, format!("this has type `{found}`"))
    }

    fn require(&mut self, found: Type, expected: Type, span: Span) -> Checked<()> {
        if self.unify(found, expected, span)? {
            return Ok(());
        }
        Err(self.mismatch(&format!("`{}`", self.types.show(expected)), found, span))
    }

    fn infer(&mut self, id: Id) -> Checked<Type> {
        let found = self.types.unknown();
        self.check(id, found).map(|()| found)
    }

    /// Hands `expected` down to the term that gives the value, which is where an error belongs.
    fn check(&mut self, id: Id, expected: Type) -> Checked<()> {
        let (term, span) = &self.terms[id.0];
        deeper(|| {
            let found = match term {
                Term::Text(_) => STRING,
                Term::Bool(_) => BOOL,
                Term::Void => VOID,
                Term::Type(_) => KIND,
                Term::Tuple(components) => {
                    let components: Checked<Vec<_>> =
                        components.iter().map(|&component| self.infer(component)).collect();
                    self.types.tuple(&components?)
                }
                Term::List { items, rest } => self.list(items, *rest)?,
                Term::Labeled { label, content, .. } => {
                    let content = self.infer(*content)?;
                    self.types.add(Head::Labeled(label.clone()), &[content])
                }
                Term::Step(step, subject) => self.step(step, *subject)?,
                Term::Null(list) => self.content_of(*list, Head::List).map(|_| BOOL)?,
                Term::Concat(front, back) => {
                    self.check(*front, STRING)?;
                    self.check(*back, STRING).map(|()| STRING)?
                }
                Term::If { condition, then, otherwise } => {
                    self.check(*condition, BOOL)?;
                    self.check(*then, expected)?;
                    return self.check(*otherwise, expected);
                }
                Term::Local(local) => self.locals[local.0],
                Term::Global(name) => self.global(id, name)?,
                Term::Let { local, value, body } => {
                    self.locals[local.0] = self.infer(*value)?;
                    return self.check(*body, expected);
                }
                Term::Define(name, value) => self.define(id, name, *value)?,
                Term::Abstraction { parameter, domain, body, .. } => {
                    self.abstraction(*parameter, *domain, *body, expected)?
                }
                Term::Fix { local, annotation, body } => {
                    let own = annotation.unwrap_or_else(|| self.types.unknown());
                    self.locals[local.0] = own;
                    self.check(*body, own).map(|()| own)?
                }
                Term::Apply(function, argument) => {
                    let (domain, result) = (self.types.unknown(), self.types.unknown());
                    let arrow = self.types.add(Head::Arrow, &[domain, result]);
                    let found = self.infer(*function)?;
                    if !self.unify(found, arrow, *span)? {
                        let wanted = "a function, `(_ -> _)`";
                        return Err(self.mismatch(wanted, found, self.span(*function)));
                    }
                    self.check(*argument, domain).map(|()| result)?
                }
                Term::Inject { types, value, .. } => {
                    let (union, alternative) = types.expect("a typed program names its unions");
                    self.check(*value, alternative).map(|()| union)?
                }
                Term::Case { subject, matches } => {
                    return self.case(*subject, matches, expected, *span);
                }
                Term::Display(value) => self.infer(*value).map(|_| VOID)?,
                Term::File(terms) => {
                    for &term in terms {
                        self.infer(term)?;
                    }
                    VOID
                }
            };
            self.require(found, expected, *span)
        })
    }

    fn list(&mut self, items: &[Id], rest: Option<Id>) -> Checked<Type> {
        let item = self.types.unknown();
        for &each in items {
            self.check(each, item)?;
        }
        let list = self.types.add(Head::List, &[item]);
        if let Some(rest) = rest {
            self.check(rest, list)?;
        }
        Ok(list)
    }

    /// The one part of a term's type, which must have this head.
    fn content_of(&mut self, subject: Id, head: Head) -> Checked<Type> {
        let (found, content) = (self.infer(subject)?, self.types.unknown());
        let wanted = self.types.add(head, &[content]);
        self.require(found, wanted, self.span(subject)).map(|()| content)
    }

    fn step(&mut self, step: &Step, subject: Id) -> Checked<Type> {
        match step {
            Step::Head => self.content_of(subject, Head::List),
            Step::Tail => {
                let item = self.content_of(subject, Head::List)?;
                Ok(self.types.add(Head::List, &[item]))
            }
            Step::Select(label) => self.content_of(subject, Head::Labeled(label.clone())),
            &Step::Project(index) => {
                let (tuple, component) = (self.infer(subject)?, self.types.unknown());
                self.project(Projection { tuple, index, component, span: self.span(subject) })?;
                Ok(component)
            }
        }
    }

    fn project(&mut self, projection: Projection) -> Checked<()> {
        let Projection { tuple, index, component, span } = projection;
        self.effort.spend(1).map_err(|exhausted| exhausted.at(span))?;
        match self.types.view(tuple) {
            (Head::Unknown, _) => self.projections.push(projection),
            (Head::Tuple, components) if index <= components.len() => {
                self.require(components[index - 1], component, span)?;
            }
            // A tuple of one is its component.
            _ if index == 1 => self.require(tuple, component, span)?,
            _ => {
                return Err(self.mismatch(
                    &format!("a tuple with a component {index}"),
                    tuple,
                    span,
                ));
            }
        }
        Ok(())
    }

    /// A type that stays unknown has no value, so a projection from it is never reached.
    fn finish_projections(&mut self) -> Checked<()> {
        loop {
            let waiting = std::mem::take(&mut self.projections);
            let count = waiting.len();
            for projection in waiting {
                self.project(projection)?;
            }
            if self.projections.len() == count {
                return Ok(());
            }
        }
    }

    fn global(&mut self, id: Id, name: &str) -> Checked<Type> {
        let Some(&(found, version)) = self.globals.get(name) else {
            let error = Diagnostic::error(format!("the variable `{name}` is not defined"))
                .label(self.span(id), "no definition or parameter before this has that name");
            return Err(error.suggest(name, self.globals.keys().map(|name| &**name)));
        };
        self.versions[id.0] = version;
        Ok(found)
    }

    fn define(&mut self, id: Id, name: &Name, value: Id) -> Checked<Type> {
        let found = self.infer(value)?;
        let version = match self.globals.get(name).copied() {
            Some((old, version)) if self.unify(old, found, self.span(id))? => version,
            Some((_, version)) => version + 1,
            None => 0,
        };
        self.globals.insert(name.clone(), (found, version));
        self.defined_types.insert(id.0, found);
        self.versions[id.0] = version;
        Ok(found)
    }

    fn abstraction(
        &mut self,
        parameter: Local,
        domain: Option<Type>,
        body: Id,
        expected: Type,
    ) -> Checked<Type> {
        let domain = domain.unwrap_or_else(|| self.types.unknown());
        let result = self.types.unknown();
        let arrow = self.types.add(Head::Arrow, &[domain, result]);
        // If these differ, the caller says so once the result is known too.
        self.unify(arrow, expected, self.span(body))?;
        self.locals[parameter.0] = domain;
        self.check(body, result).map(|()| arrow)
    }

    fn case(&mut self, subject: Id, matches: &[Match], expected: Type, span: Span) -> Checked<()> {
        let union = self.infer(subject)?;
        if self.types.view(union).0 == Head::Unknown {
            let alternatives = matches.iter().map(|each| {
                (each.alternative.clone(), each.named.unwrap_or_else(|| self.types.unknown()))
            });
            let alternatives = alternatives.collect();
            let matched = self.types.union(alternatives);
            self.require(union, matched, span)?;
        }
        let (Head::Union(names), _) = self.types.view(union) else {
            return Err(self.mismatch("a union", union, self.span(subject)));
        };
        for each in matches {
            let Some(alternative) = self.types.alternative(union, &each.alternative) else {
                let wanted = format!("a union with an alternative `{}`", each.alternative);
                let error = self.mismatch(&wanted, union, self.span(subject));
                return Err(error.label(each.span, "this matches none of its alternatives"));
            };
            self.locals[each.local.0] = alternative;
        }
        let matched: HashSet<&Name> = matches.iter().map(|each| &each.alternative).collect();
        if let Some(missing) = names.iter().find(|name| !matched.contains(name)) {
            return Err(Diagnostic::error(format!("this case has no match for `{missing}`"))
                .label(span, format!("its subject has type `{}`", self.types.show(union))));
        }
        matches.iter().try_for_each(|each| self.check(each.body, expected))
    }
}
