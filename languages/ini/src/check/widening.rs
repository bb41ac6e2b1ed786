//! Which numbers are converted when they are assigned.
//!
//! A number that is assigned to a place of a wider type takes that type, so that it no longer wraps
//! around as an `Int`. Usually the place's type is known. But in `set(place, value)` it is *generic*:
//! it varies from call to call. Such a function takes one more argument, in which each call passes
//! the conversion for each of its generic types. Functions that call each other share that list.

use std::collections::{HashMap, HashSet};

use ozk_source::Span;

use super::{Checked, Checker};
use crate::syntax::{Id, Node};
use crate::types::{Numbers, Shape, Type, Widening};

/// What the present group of functions does with numbers. It is judged once their types are settled.
#[derive(Default)]
pub struct NumberUses {
    /// Each integer literal, with its type.
    pub literals: Vec<(Id, Type)>,
    pub assignments: Vec<Assignment>,
    /// Each call of an earlier group's function, or reference to one, with what that function's
    /// generic types stand for there.
    pub outer_calls: Vec<(Id, Vec<Type>)>,
    /// Each call of one of the group's own functions, or reference to one.
    pub inner_calls: Vec<Id>,
}

/// An assignment whose value may be narrower than its place.
pub struct Assignment {
    pub value: Id,
    pub value_type: Type,
    pub place_type: Type,
}

/// The generic types of a group, in the order in which their conversions are passed.
struct Generics {
    /// The types that a caller can affect.
    visible: HashSet<Type>,
    types: Vec<Type>,
    indices: HashMap<Type, usize>,
}

impl Checker<'_> {
    /// Decides the conversions in a group whose types are settled, and returns its generic types.
    pub(super) fn plan_widenings(
        &mut self,
        group: &[usize],
        visible: HashSet<Type>,
        span: Span,
    ) -> Checked<Vec<Type>> {
        let uses = std::mem::take(&mut self.number_uses);
        let mut generics = Generics { visible, types: Vec::new(), indices: HashMap::new() };
        for (literal, found) in uses.literals {
            if *self.types.shape(found) == Shape::Number(Numbers::LONG) {
                self.findings.longs.insert(literal);
            }
        }
        for assignment in &uses.assignments {
            if let Some(widening) = self.widening_of(assignment, &mut generics) {
                self.findings.widenings.insert(assignment.value, widening);
            }
        }
        for (call, types) in uses.outer_calls {
            let passed = types.into_iter().map(|place| {
                self.passed_widening(place, &mut generics).or_else(|| self.fixed_widening(place))
            });
            let passed = passed.collect();
            self.findings.passed_by_call.insert(call, passed);
        }
        let count = generics.types.len();
        self.spend(count * (uses.inner_calls.len() + group.len()), span)?;
        for call in uses.inner_calls {
            let own = (0..count).map(|index| Some(Widening::Passed(index)));
            self.findings.passed_by_call.insert(call, own.collect());
        }
        let from_host: Vec<_> =
            generics.types.iter().map(|&place| self.fixed_widening(place)).collect();
        for &function in group {
            self.findings.passed_by_host.insert(function, from_host.clone());
        }
        Ok(generics.types)
    }

    fn widening_of(
        &mut self,
        assignment: &Assignment,
        generics: &mut Generics,
    ) -> Option<Widening> {
        let &Assignment { value, value_type, place_type } = assignment;
        // A literal is an `Int` in the code, whatever generic type it shares with its place.
        let may_differ = matches!(self.program[value], Node::Integer(_))
            || self.types.root(value_type) != self.types.root(place_type);
        if may_differ && let Some(passed) = self.passed_widening(place_type, generics) {
            return Some(passed);
        }
        match (self.types.shape(value_type).clone(), self.types.shape(place_type)) {
            (Shape::Number(value), Shape::Number(place)) => place.widening(value),
            _ => None,
        }
    }

    /// Returns the conversion that callers pass for a place of this type, if the type is generic.
    fn passed_widening(&mut self, place: Type, generics: &mut Generics) -> Option<Widening> {
        let root = self.types.root(place);
        let may_vary = match self.types.shape(root) {
            Shape::Unknown => true,
            Shape::Number(numbers) => !numbers.are_held_alike(),
            Shape::Built(..) => false,
        };
        if !may_vary || !generics.visible.contains(&root) {
            return None;
        }
        let index = generics.indices.entry(root).or_insert_with(|| {
            generics.types.push(root);
            generics.types.len() - 1
        });
        Some(Widening::Passed(*index))
    }

    /// Returns the conversion that brings any number to the narrowest type that the place may have.
    fn fixed_widening(&mut self, place: Type) -> Option<Widening> {
        match self.types.shape(place) {
            Shape::Number(numbers) => numbers.widening(Numbers::INT),
            _ => None,
        }
    }
}
