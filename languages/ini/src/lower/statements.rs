//! Statements and guards.

use ozk_kernel::syntax::{Action, Arm, Guard, Pattern, Term};
use ozk_source::emit::{Emit, UNIT, boolean, integer};
use ozk_source::{Span, deeper};

use super::{Lowering, MaybeReturn, onward};
use crate::syntax::{Clause, Id, Node};

impl Lowering<'_> {
    /// Runs `next` unless what came before has returned. The code stays flat however long it is.
    pub(super) fn then(
        &mut self,
        before: MaybeReturn,
        span: Span,
        next: impl FnOnce(&mut Self) -> MaybeReturn,
    ) -> MaybeReturn {
        match before {
            None => next(self),
            Some(outcome) => Some(
                self.replacing(outcome, onward(), span, |this| next(this).unwrap_or_else(onward)),
            ),
        }
    }

    /// Runs `action` if the condition holds.
    pub(super) fn run_if(
        &mut self,
        condition: Term,
        span: Span,
        action: impl FnOnce(&mut Self) -> MaybeReturn,
    ) -> MaybeReturn {
        let (mut then, outcome) = self.collect(action);
        let (mut otherwise, mut result) = (Vec::new(), None);
        if let Some(outcome) = outcome {
            let variable = self.temporary(span);
            then.extend(self.block_giving(variable, span, |_| outcome));
            otherwise = self.block_giving(variable, span, |_| onward());
            result = Some(variable.into());
        }
        self.branch(condition, then, otherwise, span);
        result
    }

    /// Whether the clause applies, and the members that it has selected if it does.
    pub(super) fn guard(&mut self, clause: &Clause) -> (Term, Term) {
        let test =
            |this: &mut Self| clause.condition.map_or(boolean(true), |id| this.condition(id));
        let Some(selection) = &clause.selection else { return (test(self), UNIT) };
        let (span, set) = (clause.span, self.value(selection.set));
        let test = self.lambda(span, |this, [members]| {
            this.declare_from(&selection.variables, members, span);
            test(this)
        });
        let members = self.runtime_result(
            "select",
            vec![set, integer(selection.variables.len()), test],
            span,
        );
        (self.runtime_result("truth", vec![members.clone()], span), members)
    }

    pub(super) fn body(&mut self, clause: &Clause, members: Term) -> MaybeReturn {
        if let Some(selection) = &clause.selection {
            self.declare_from(&selection.variables, members, clause.span);
        }
        clause.body.iter().fold(None, |before, &id| {
            self.then(before, self.program.span(id), |this| deeper(|| this.step(id)))
        })
    }

    fn step(&mut self, statement: Id) -> MaybeReturn {
        match &self.program[statement] {
            Node::Return(value) => Some(value.map_or(UNIT, |value| self.value(value))),
            Node::Case(clauses) => self.case(clauses, self.program.span(statement)),
            _ => {
                self.value(statement);
                None
            }
        }
    }

    fn case(&mut self, clauses: &[Clause], span: Span) -> MaybeReturn {
        let (result, mut may_return) = (self.temporary(span), false);
        let arms = clauses.iter().map(|clause| {
            let (setup, (condition, members)) = self.collect(|this| this.guard(clause));
            let body = self.block_giving(result, span, |this| {
                let outcome = this.body(clause, members);
                may_return |= outcome.is_some();
                outcome.unwrap_or_else(onward)
            });
            Arm { pattern: Pattern::Any, guard: Some(Guard { setup, condition }), body }
        });
        let (arms, otherwise) = (arms.collect(), self.block_giving(result, span, |_| onward()));
        self.emit(Action::Case { subject: UNIT, arms, otherwise }, span);
        may_return.then_some(result.into())
    }
}
