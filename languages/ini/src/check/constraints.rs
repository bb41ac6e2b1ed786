//! What unification alone cannot say, and which may have to wait until more is known.

use std::collections::{HashMap, HashSet};

use ozk_source::{Diagnostic, Label, Span};

use super::declarations::FieldType;
use super::{Checked, Checker, Signatures};
use crate::syntax::{Id, Name};
use crate::types::{Head, Numbers, Shape, Type};
use crate::wording::counted;

#[derive(Clone)]
pub struct Constraint<'a> {
    kind: Kind<'a>,
    types: Vec<Type>,
    span: Span,
    /// The call that has copied it from a scheme.
    call: Option<Span>,
}

#[derive(Clone, Copy)]
pub enum Kind<'a> {
    /// The types are a value's and its place's. They are equal, or the place has a wider number.
    Assignable,
    /// The types are those of the operands and the result of this `+`.
    Plus(Id),
    /// The types are an instance's and its field's.
    Field(&'a Name),
    /// The types are those of a function, its result and its arguments.
    Call,
    /// The type is that of a value which `~` tests for a constructor of the named type. Any value may
    /// be tested, so this only says how to read an argument from outside.
    Tested(&'a str),
}

impl<'a> Constraint<'a> {
    /// Notes what a constraint that is left to a function's callers asks of the host's arguments.
    pub(super) fn add_to(self, signatures: &mut Signatures<'a>) {
        let subject = signatures.types.root(self.types[0]);
        match self.kind {
            Kind::Field(name) => {
                signatures.fields.entry(subject).or_default().insert(&name.text, self.types[1]);
            }
            Kind::Call => {
                signatures.called.insert(subject);
            }
            Kind::Tested(owner) => {
                signatures.tested.entry(subject).or_default().insert(owner);
            }
            Kind::Assignable | Kind::Plus(_) => {}
        }
    }
}

impl<'a> Checker<'a> {
    pub(super) fn require(&mut self, kind: Kind<'a>, types: Vec<Type>, span: Span) -> Checked<()> {
        self.attempt(Constraint { kind, types, span, call: None })
    }

    /// Returns the type of a function for one call of it, or one reference to it.
    pub(super) fn instantiate(&mut self, function: usize, call: Id, span: Span) -> Checked<Type> {
        let scheme = self.schemes[&function].clone();
        let Some(constraints) = scheme.constraints else {
            self.number_uses.inner_calls.push(call);
            return Ok(scheme.signature);
        };
        let mut copies = HashMap::new();
        let mut copy =
            |of| self.types.copy(of, &mut copies).map_err(|exhausted| exhausted.at(span));
        for constraint in constraints {
            let types = constraint.types.iter().map(|&each| copy(each)).collect::<Checked<_>>()?;
            self.pending.push(Constraint { types, call: Some(span), ..constraint });
        }
        let generic_types = scheme.generic_types.into_iter().map(&mut copy);
        self.number_uses.outer_calls.push((call, generic_types.collect::<Checked<_>>()?));
        copy(scheme.signature)
    }

    /// Checks a constraint, or keeps it for later if it cannot be decided yet.
    fn attempt(&mut self, constraint: Constraint<'a>) -> Checked<()> {
        let Constraint { kind, ref types, span, call } = constraint;
        self.spend(1, span)?;
        let is_decided = match kind {
            Kind::Assignable => self.assignable(types[0], types[1], span),
            Kind::Plus(id) => self.plus(id, [types[0], types[1], types[2]], span),
            Kind::Field(name) => self.field(types[0], name, types[1]),
            Kind::Call => self.call_of(types[0], types[1], &types[2..], span),
            Kind::Tested(_) => Ok(*self.types.shape(types[0]) != Shape::Unknown),
        };
        let is_decided = is_decided.map_err(|mut error| {
            if let Some(span) = call {
                for label in &mut error.labels {
                    label.message = "it is needed here".into();
                }
                error.labels.insert(0, Label { span, message: "in this call".into() });
            }
            error
        })?;
        if !is_decided {
            self.pending.push(constraint);
        }
        Ok(())
    }

    /// ASSIGN. This and the next three return whether the constraint is decided.
    fn assignable(&mut self, value: Type, place: Type, span: Span) -> Checked<bool> {
        if self.types.root(value) == self.types.root(place) {
            return Ok(true);
        }
        match [value, place].map(|each| self.types.shape(each).clone()) {
            [Shape::Unknown, Shape::Unknown] => Ok(false),
            [Shape::Built(..), _] | [_, Shape::Built(..)] => {
                self.unify(place, value, span).map(|()| true)
            }
            _ => {
                let narrowed = self.types.restrict(place, Numbers::ALL).and_then(|places| {
                    let values = self.types.restrict(value, places.or_narrower())?;
                    Some(values.fits(self.types.restrict(place, values.or_wider())?))
                });
                narrowed.ok_or_else(|| self.mismatch(place, value, span))
            }
        }
    }

    /// PLUS1 and PLUS2. Only a string can be added to a string, so one on the right decides too.
    fn plus(&mut self, id: Id, [left, right, result]: [Type; 3], span: Span) -> Checked<bool> {
        let joins = match self.types.shape(left).clone() {
            Shape::Unknown if !self.types.is_string(right) => return Ok(false),
            Shape::Unknown | Shape::Built(Head::Dictionary, _) => true,
            _ => false,
        };
        if joins {
            let string = self.types.string();
            self.unify(string, left, span)?;
            self.findings.joins.insert(id);
        } else {
            self.require_number(left, Numbers::ALL, span)?;
            self.unify(left, right, span).map_err(|error| {
                if self.types.is_string(right) {
                    error.help("`+` joins only if a string is on its left: start with `\"\" +`")
                } else {
                    error
                }
            })?;
        }
        self.unify(result, left, span).map(|()| true)
    }

    /// FIELDACCESS
    fn field(&mut self, instance: Type, name: &'a Name, result: Type) -> Checked<bool> {
        match *self.types.shape(instance) {
            Shape::Unknown => Ok(false),
            Shape::Built(Head::Named(holder), _) => {
                let declared = self.field_of(holder, name)?;
                self.unify(result, declared, name.span).map(|()| true)
            }
            _ => {
                let message = format!("{} has no field `{}`", self.types.show(instance), name.text);
                Err(Diagnostic::error(message).label(name.span, ""))
            }
        }
    }

    /// INVOCATION, by `eval`
    fn call_of(
        &mut self,
        callee: Type,
        result: Type,
        arguments: &[Type],
        span: Span,
    ) -> Checked<bool> {
        let problem = match self.types.shape(callee).clone() {
            Shape::Unknown => return Ok(false),
            Shape::Built(Head::Function { required }, parts) => {
                let counts = required..=parts.len() - 1;
                if counts.contains(&arguments.len()) {
                    for (&parameter, &argument) in parts[1..].iter().zip(arguments) {
                        self.unify(parameter, argument, span)?;
                    }
                    return self.unify(result, parts[0], span).map(|()| true);
                }
                format!(
                    "the function takes {}, and not {}",
                    counted(counts, "argument"),
                    arguments.len()
                )
            }
            _ => format!("type mismatch: expected a function, found {}", self.types.show(callee)),
        };
        Err(Diagnostic::error(problem).label(span, ""))
    }

    /// Goes over what is pending, forwards and back, until nothing more is learnt.
    fn propagate(&mut self) -> Checked<()> {
        loop {
            let before = self.types.changes;
            for _ in 0..2 {
                for constraint in std::mem::take(&mut self.pending) {
                    self.attempt(constraint)?;
                }
                self.pending.reverse();
            }
            if !self.merge_fields()? && self.types.changes == before {
                return Ok(());
            }
        }
    }

    /// One field of one unknown type has one type. Gives whether any were merged.
    fn merge_fields(&mut self) -> Checked<bool> {
        let (count, mut seen) = (self.pending.len(), HashMap::new());
        for constraint in std::mem::take(&mut self.pending) {
            if let Kind::Field(name) = constraint.kind
                && let key = (self.types.root(constraint.types[0]), &*name.text)
                && let Some(other) = seen.insert(key, constraint.types[1])
            {
                self.unify(other, constraint.types[1], name.span)?;
            } else {
                self.pending.push(constraint);
            }
        }
        Ok(self.pending.len() < count)
    }

    /// Decides all that a group of functions can. Returns the constraints that their callers must
    /// satisfy, and the types that those callers can affect.
    pub(super) fn settle(
        &mut self,
        signatures: &[Type],
        span: Span,
    ) -> Checked<(Vec<Constraint<'a>>, HashSet<Type>)> {
        self.propagate()?;
        self.decide_pluses()?;
        let visible = self.visible(signatures.to_vec(), span)?;
        // A function's own variable takes the type of what flows through it, lest schemes grow.
        for Constraint { kind, types, span, .. } in self.pending.clone() {
            if matches!(kind, Kind::Assignable)
                && !types.iter().all(|&each| visible.contains(&self.types.root(each)))
                && self.types.shape(types[0]).clone() == *self.types.shape(types[1])
            {
                // The one that a caller can see goes on standing for both.
                let (value, place) = (types[0], types[1]);
                if visible.contains(&self.types.root(value)) {
                    self.unify(value, place, span)?;
                } else {
                    self.unify(place, value, span)?;
                }
            }
        }
        self.propagate()?;
        let (visible, mut seen) = (self.visible(signatures.to_vec(), span)?, HashSet::new());
        let mut left = std::mem::take(&mut self.pending);
        left.retain(|constraint| {
            let roots: Vec<_> =
                constraint.types.iter().map(|&each| self.types.root(each)).collect();
            let key = match constraint.kind {
                Kind::Field(name) => &*name.text,
                Kind::Tested(owner) => owner,
                _ => "",
            };
            let kind = std::mem::discriminant(&constraint.kind);
            roots.iter().all(|root| visible.contains(root)) && seen.insert((kind, key, roots))
        });
        Ok((left, visible))
    }

    /// A `+` whose left side is still unknown is arithmetic. Before that, a field that only
    /// strings are declared in is taken for one.
    fn decide_pluses(&mut self) -> Checked<()> {
        if !self.pending.iter().any(|each| matches!(each.kind, Kind::Plus(_))) {
            return Ok(());
        }
        for Constraint { kind, types, span, .. } in self.pending.clone() {
            if let Kind::Field(name) = kind
                && let Some(&FieldType::Is(annotation)) =
                    self.declared.fields.get(&("", &*name.text))
                && (&*annotation.name.text, annotation.lists) == ("String", 0)
                && *self.types.shape(types[1]) == Shape::Unknown
            {
                let string = self.types.string();
                self.unify(string, types[1], span)?;
            }
        }
        self.propagate()?;
        for Constraint { kind, types, span, .. } in self.pending.clone() {
            if let Kind::Plus(_) = kind {
                self.require_number(types[0], Numbers::ALL, span)?;
            }
        }
        self.propagate()
    }

    /// The types that a caller can affect: those in the signatures, with their fields and calls.
    fn visible(&mut self, mut pending: Vec<Type>, span: Span) -> Checked<HashSet<Type>> {
        let mut beyond: HashMap<Type, Vec<Type>> = HashMap::new();
        for Constraint { kind, types, .. } in &self.pending {
            if matches!(kind, Kind::Field(_) | Kind::Call) {
                beyond.entry(self.types.root(types[0])).or_default().extend(&types[1..]);
            }
        }
        let mut visible = HashSet::new();
        while let Some(next) = pending.pop() {
            self.spend(1, span)?;
            let root = self.types.root(next);
            if visible.insert(root) {
                pending.extend(self.types.parts(root));
                pending.extend(beyond.remove(&root).unwrap_or_default());
            }
        }
        Ok(visible)
    }
}
