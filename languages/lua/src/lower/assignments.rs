//! Declarations and assignments.

use super::{Lowering, NIL};
use crate::role::Role;
use crate::syntax::{Binary, Expression, Function, Kind, Place, VariableId};
use ozk_kernel::syntax::{Action, Imperative, Term};

/// Where an assignment goes, once its operands have been evaluated.
enum Destination {
    Local(VariableId),
    Index(Term, Term, Place),
}

impl Lowering<'_> {
    /// The locals are not in scope yet.
    pub(super) fn declare(
        &mut self,
        variables: &[VariableId],
        values: &[Expression],
        place: Place,
    ) {
        if variables.len() != values.len() {
            for (&variable, value) in
                variables.iter().zip(self.adjusted(values, variables.len(), place))
            {
                self.initialise(variable, value, place);
            }
            return;
        }
        for (&variable, value) in variables.iter().zip(values) {
            if self.is_cell(variable) {
                let value = self.value(value);
                self.initialise(variable, value, place);
            } else {
                self.step(Imperative::Declare(self.var_of(variable)), place);
                self.initial_value_into(value, self.var_of(variable));
            }
        }
    }

    pub(super) fn local_function(&mut self, variable: VariableId, function: &Function) {
        let place = function.place;
        if self.chunk.variables[variable].is_assigned {
            self.initialise(variable, NIL, place);
            let closure = self.closure(function, None);
            self.store(Destination::Local(variable), closure, place);
        } else {
            // As a logic variable, it can be captured by the closure that is its value.
            self.emit(Action::Local(vec![self.var_of(variable)]), place);
            let role = if self.definitions.is_some() { Role::Internal } else { Role::Program };
            self.define(self.var_of(variable), function, role);
        }
        self.function.scope.push(variable);
    }

    pub(super) fn assignment(
        &mut self,
        targets: &[Expression],
        values: &[Expression],
        place: Place,
    ) {
        if let ([Expression { kind: Kind::Local(variable), .. }], [value]) = (targets, values)
            && !self.is_cell(*variable)
        {
            return self.assign_register(*variable, value);
        }
        if let ([Expression { kind: Kind::Index { object, key }, place, .. }], [value]) =
            (targets, values)
        {
            let early =
                [object, key].map(|part| (!self.is_read_last(part)).then(|| self.value(part)));
            let [early_object, early_key] = early;
            let value = self.value(value);
            let object = early_object.unwrap_or_else(|| self.value(object));
            let key = early_key.unwrap_or_else(|| self.value(key));
            return self.store(Destination::Index(object, key, *place), value, *place);
        }
        let mut destinations: Vec<Destination> =
            targets.iter().map(|target| self.destination(target)).collect();
        let mut values = self.adjusted(values, targets.len(), place);
        // Each operand is as it was before any of the assignments, which go from right to left.
        let mut written: Vec<Term> = Vec::new();
        for (destination, value) in destinations.iter_mut().zip(&mut values).rev() {
            let mut operands = vec![value];
            let local = match destination {
                Destination::Local(variable) => Some(self.var_of(*variable)),
                Destination::Index(object, key, _) => {
                    operands.extend([object, key]);
                    None
                }
            };
            for operand in operands.into_iter().filter(|operand| written.contains(operand)) {
                *operand = self.copy(operand.clone(), place).into();
            }
            written.extend(local.map(Term::Var).filter(|local| !written.contains(local)));
        }
        for (destination, value) in destinations.into_iter().zip(values).rev() {
            self.store(destination, value, place);
        }
    }

    fn assign_register(&mut self, variable: VariableId, value: &Expression) {
        let is_itself =
            |operand: &Expression| matches!(operand.kind, Kind::Local(own) if own == variable);
        let reads_itself_last = matches!(&value.kind,
            Kind::Binary(Binary::Calculate(_), left, right) if is_itself(left) || is_itself(right));
        let var = self.var_of(variable);
        if !reads_itself_last {
            self.step(Imperative::Keep(vec![var]), value.place);
        }
        self.value_into(value, var);
    }

    fn destination(&mut self, target: &Expression) -> Destination {
        match &target.kind {
            &Kind::Local(variable) => Destination::Local(variable),
            Kind::Index { object, key } => {
                Destination::Index(self.value(object), self.value(key), target.place)
            }
            _ => unreachable!("the parser takes no other target"),
        }
    }

    fn store(&mut self, destination: Destination, value: Term, place: Place) {
        match destination {
            Destination::Index(object, key, place) => {
                self.perform("Lua.set", vec![object, key, value], place)
            }
            Destination::Local(variable) if self.is_cell(variable) => {
                self.perform("Cell.assign", vec![self.var_of(variable).into(), value], place);
            }
            Destination::Local(variable) => {
                self.step(Imperative::Keep(vec![self.var_of(variable)]), place);
                self.assign(self.var_of(variable), value, place);
            }
        }
    }
}
