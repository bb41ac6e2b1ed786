//! Accumulators without cells.
//!
//! When a loop's body only ever calls its `collect`, `sum`, `multiply` or `count` directly, each
//! call becomes one step on a variable that the loop passes from iteration to iteration.

use ozk_kernel::syntax::{Action, Block, SourceLocation, Statement, Term, Var};
use ozk_source::emit::{Emit, integer};
use ozk_source::{Span, deeper};

use super::Lowering;
use super::accumulator::Features;
use crate::ast::{Kind, Phrase};

/// An accumulator that is passed from iteration to iteration.
#[derive(Clone, Copy)]
pub struct Passed {
    pub parameter: Var,
    /// Its value once the body has run.
    pub updated: Var,
    /// Receives its value when the loop ends.
    pub result: Var,
}

impl Lowering<'_> {
    /// Rewrites a loop's body to pass the accumulator along, if that is possible.
    pub(super) fn pass_accumulator(
        &mut self,
        features: &Features,
        body: &mut Block,
    ) -> Option<Passed> {
        let [(feature @ ("collect" | "sum" | "multiply" | "count"), operation)] =
            features.operations[..]
        else {
            return None;
        };
        let is_own = |(_, phrase): &(_, &Phrase)| matches!(phrase.kind, Kind::Variable(_));
        let mut calls = Vec::new();
        direct_calls(body, operation, &mut calls);
        // A branch that was repeated holds one mention several times.
        calls.sort_unstable_by_key(|place| (place.file, place.line, place.column));
        calls.dedup();
        // `break` leaves by an exception, which would lose the value.
        if features.break_signal.is_some()
            || !features.named.iter().all(is_own)
            || calls.len() != self.facts(operation).mentions as usize
        {
            return None;
        }
        let (parameter, result) = (self.given(None), self.given(None));
        let updated = self.pass_through(body, feature, operation, parameter);
        Some(Passed { parameter, updated, result })
    }

    /// Replaces the calls of an operation by steps from `value`, and gives the last value.
    fn pass_through(
        &mut self,
        block: &mut Block,
        feature: &str,
        operation: Var,
        mut value: Var,
    ) -> Var {
        for mut statement in std::mem::take(block) {
            let place = statement.place;
            if let Some(operand) = operand_of(&statement.action, operation) {
                let (mut step, next) = self
                    .collect(|this| this.step(feature, value, operand.clone(), Span::default()));
                set_place(&mut step, place);
                block.append(&mut step);
                value = next;
                continue;
            }
            let mut branches = branches(&mut statement.action);
            let pass =
                |branch: &mut &mut Block| self.pass_through(branch, feature, operation, value);
            let ends: Vec<_> = deeper(|| branches.iter_mut().map(pass).collect());
            if ends.iter().any(|end| *end != value) {
                value = self.unbound(None);
                block.push(Statement { action: Action::Local(vec![value]), place });
                for (branch, end) in branches.into_iter().zip(ends) {
                    branch
                        .push(Statement { action: Action::Unify(value.into(), end.into()), place });
                }
            }
            block.push(statement);
        }
        value
    }

    /// For `collect`, the value that is passed is the unbound tail of the list.
    fn step(&mut self, feature: &str, value: Var, operand: Term, span: Span) -> Var {
        let next = self.temporary(span);
        let apply = |this: &mut Self, builtin, operand| {
            this.builtin(builtin, vec![value.into(), operand, next.into()], span);
        };
        match feature {
            "collect" => self.bind_cons(value, operand, next.into(), span),
            "sum" => apply(self, "Number.+", operand),
            "multiply" => apply(self, "Number.*", operand),
            _ => {
                let then = self.block(|this| apply(this, "Number.+", integer(1)));
                let otherwise = self.block(|this| this.unify(next, value, span));
                self.branch(operand, then, otherwise, span);
            }
        }
        next
    }
}

fn operand_of(action: &Action, operation: Var) -> Option<&Term> {
    match action {
        Action::Call { callee, arguments } if *callee == Term::Var(operation) => {
            arguments.first().filter(|_| arguments.len() == 1)
        }
        _ => None,
    }
}

/// Lists the places where the block calls the operation, outside any inner procedure or `try`.
fn direct_calls(block: &mut Block, operation: Var, calls: &mut Vec<SourceLocation>) {
    for statement in block {
        if operand_of(&statement.action, operation).is_some() {
            calls.push(statement.place);
        }
        for branch in branches(&mut statement.action) {
            deeper(|| direct_calls(branch, operation, calls));
        }
    }
}

fn set_place(block: &mut Block, place: SourceLocation) {
    for statement in block {
        statement.place = place;
        for branch in branches(&mut statement.action) {
            set_place(branch, place);
        }
    }
}

/// The blocks of which a statement runs exactly one, in the same thread and frame.
fn branches(action: &mut Action) -> Vec<&mut Block> {
    match action {
        Action::If { then, otherwise, .. } => vec![then, otherwise],
        Action::Case { arms, otherwise, .. } => {
            arms.iter_mut().map(|arm| &mut arm.body).chain([otherwise]).collect()
        }
        _ => Vec::new(),
    }
}
