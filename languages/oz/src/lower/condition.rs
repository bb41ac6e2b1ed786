//! `if`, `andthen` and `orelse`.

use ozk_kernel::syntax::{Action, Arm, Block, Constant, Guard, Literal, Pattern, Term, Var};
use ozk_source::emit::{Emit, UNIT, boolean};
use ozk_source::{Span, deeper};

use super::{Destination, Lowering};
use crate::ast::{Body, Branch, Connective, Kind, Phrase};

/// A chain of conditions nests one block for each. Longer ones than this take a flat form.
const LONGEST_NEST: usize = 32;

/// A condition whose parts are lowered, but not yet joined to the branches they choose between.
pub enum Condition {
    Test { setup: Block, outcome: Term, span: Span },
    Joined { connective: Connective, parts: Vec<Condition>, span: Span },
}

/// Whether a block may be emitted more than once: it is small and introduces no variable.
fn is_repeatable(block: &Block) -> bool {
    let is_plain = |action: &Action| match action {
        Action::Call { arguments, .. } => arguments.len() <= 8 && arguments.iter().all(is_small),
        Action::Unify(left, right) => is_small(left) && is_small(right),
        _ => false,
    };
    block.len() <= 2 && block.iter().all(|statement| is_plain(&statement.action))
}

fn is_small(term: &Term) -> bool {
    match term {
        Term::Constant(Constant::Chars(text) | Constant::Literal(Literal::Atom(text))) => {
            text.len() <= 64
        }
        Term::Constant(Constant::Int(value)) => value.bits() <= 512,
        _ => true,
    }
}

impl Lowering<'_> {
    pub(super) fn conditional(
        &mut self,
        branches: &[Branch],
        otherwise: Option<&Body>,
        destination: Destination,
        span: Span,
    ) {
        let lower = |branch: &Branch| {
            let condition = self.condition(&branch.condition);
            (condition, self.block(|this| this.body(&branch.body, destination)))
        };
        let mut branches: Vec<_> = branches.iter().map(lower).collect();
        let mut otherwise = self.block(|this| match otherwise {
            Some(body) => this.body(body, destination),
            None if destination.is_some() => this.raise_located("kernel", "noElse", &[], span),
            None => {}
        });
        if branches.len() > LONGEST_NEST {
            let arm = |(condition, body)| {
                let (setup, condition) = self.collect(|this| this.outcome(condition));
                Arm { pattern: Pattern::Any, guard: Some(Guard { setup, condition }), body }
            };
            let arms = branches.into_iter().map(arm).collect();
            return self.emit(Action::Case { subject: UNIT, arms, otherwise }, span);
        }
        while let Some((condition, then)) = branches.pop() {
            otherwise = self.block(|this| this.choose(condition, then, otherwise));
        }
        self.block.append(&mut otherwise);
    }

    /// The last operand is not tested: it gives the result, and so may be a last call.
    pub(super) fn logic(&mut self, connective: Connective, operands: &[Phrase], result: Var) {
        let Some((last, tested)) = operands.split_last() else { return };
        let condition = self.join(connective, tested);
        let rest = self.block(|this| this.phrase(last, Some(result)));
        let settled = boolean(connective == Connective::OrElse);
        let settled = self.block(|this| this.unify(result, settled, tested[0].span.to(last.span)));
        match connective {
            Connective::AndThen => self.choose(condition, rest, settled),
            Connective::OrElse => self.choose(condition, settled, rest),
        }
    }

    pub(super) fn condition(&mut self, phrase: &Phrase) -> Condition {
        match &phrase.kind {
            Kind::Logic { connective, operands } => deeper(|| self.join(*connective, operands)),
            _ => self.test(phrase.span, |this| this.value(phrase)),
        }
    }

    pub(super) fn test(&mut self, span: Span, fill: impl FnOnce(&mut Self) -> Term) -> Condition {
        let (setup, outcome) = self.collect(fill);
        Condition::Test { setup, outcome, span }
    }

    fn join(&mut self, connective: Connective, operands: &[Phrase]) -> Condition {
        let span = operands[0].span.to(operands[operands.len() - 1].span);
        let parts = operands.iter().map(|operand| self.condition(operand)).collect();
        self.joined(connective, parts, span)
    }

    /// A long chain is decided a group at a time, each group starting from the one before.
    fn joined(&mut self, connective: Connective, parts: Vec<Condition>, span: Span) -> Condition {
        if parts.len() <= LONGEST_NEST {
            return Condition::Joined { connective, parts, span };
        }
        self.test(span, |this| {
            let mut group = Vec::new();
            for part in parts {
                if group.len() == LONGEST_NEST {
                    let outcome =
                        this.outcome(Condition::Joined { connective, parts: group, span });
                    group = vec![Condition::Test { setup: Block::new(), outcome, span }];
                }
                group.push(part);
            }
            this.outcome(Condition::Joined { connective, parts: group, span })
        })
    }

    /// Emits the code that runs `then` or `otherwise`.
    pub(super) fn choose(&mut self, condition: Condition, then: Block, otherwise: Block) {
        let (connective, mut parts, span) = match condition {
            Condition::Test { mut setup, outcome, span } => {
                self.block.append(&mut setup);
                return self.branch(outcome, then, otherwise, span);
            }
            Condition::Joined { connective, parts, span } => (connective, parts, span),
        };
        let is_conjunction = connective == Connective::AndThen;
        // Any part can settle the outcome, so the branch for that is needed once for each.
        if parts.len() > 1 && !is_repeatable(if is_conjunction { &otherwise } else { &then }) {
            let outcome = self.outcome(Condition::Joined { connective, parts, span });
            return self.branch(outcome, then, otherwise, span);
        }
        let (mut rest, mut settled) =
            if is_conjunction { (then, otherwise) } else { (otherwise, then) };
        while let Some(part) = parts.pop() {
            let settled =
                if parts.is_empty() { std::mem::take(&mut settled) } else { settled.clone() };
            let (then, otherwise) = if is_conjunction { (rest, settled) } else { (settled, rest) };
            rest = deeper(|| self.block(|this| this.choose(part, then, otherwise)));
        }
        self.block.append(&mut rest);
    }

    /// Emits the code that computes a condition as a boolean.
    fn outcome(&mut self, condition: Condition) -> Term {
        match condition {
            Condition::Test { mut setup, outcome, .. } => {
                self.block.append(&mut setup);
                outcome
            }
            Condition::Joined { span, .. } => {
                let outcome = self.temporary(span);
                let [then, otherwise] = [true, false]
                    .map(|value| self.block(|this| this.unify(outcome, boolean(value), span)));
                self.choose(condition, then, otherwise);
                outcome.into()
            }
        }
    }
}
