//! Questions about a piece of a program, answered by walking it.

use crate::builtins::{self, Gives};
use crate::syntax::{Action, Arm, Constant, Pattern, Statement, Term, Var, deeper};

fn term(term: &Term, visit: &mut dyn FnMut(Var)) {
    if let Term::Var(var) = term {
        visit(*var);
    }
}

/// Visits each use of a variable, in nested procedures too. Declarations are not uses.
pub fn mentions(block: &[Statement], visit: &mut dyn FnMut(Var)) {
    for statement in block {
        deeper(|| match &statement.action {
            Action::Local(_) => {}
            Action::Unify(left, right) => {
                [left, right].into_iter().for_each(|side| term(side, visit))
            }
            Action::Record { target, fields, .. } => {
                visit(*target);
                fields.iter().for_each(|(_, field)| term(field, visit));
            }
            Action::Procedure { target, definition } => {
                visit(*target);
                mentions(&definition.body, visit);
            }
            Action::Call { callee, arguments } => {
                std::iter::once(callee).chain(arguments).for_each(|part| term(part, visit))
            }
            Action::If { condition, then, otherwise } => {
                term(condition, visit);
                mentions(then, visit);
                mentions(otherwise, visit);
            }
            Action::Case { subject, arms, otherwise } => {
                term(subject, visit);
                for arm in arms {
                    mentions_in_test(arm, visit);
                    mentions(&arm.body, visit);
                }
                mentions(otherwise, visit);
            }
            Action::Try { body, handler, .. } => {
                mentions(body, visit);
                mentions(handler, visit);
            }
            Action::Raise { exception, .. } => term(exception, visit),
        });
    }
}

/// As [`mentions`], for an arm's pattern and guard.
pub fn mentions_in_test(arm: &Arm, visit: &mut dyn FnMut(Var)) {
    let mut patterns = vec![&arm.pattern];
    while let Some(pattern) = patterns.pop() {
        match pattern {
            Pattern::Any | Pattern::Bind(_) => {}
            Pattern::Equal(other) => term(other, visit),
            Pattern::Record { fields, .. } => {
                patterns.extend(fields.iter().map(|(_, field)| field))
            }
            Pattern::List { items, tail } => patterns.extend(items.iter().chain([&**tail])),
            Pattern::All(parts) => patterns.extend(parts),
        }
    }
    if let Some(guard) = &arm.guard {
        mentions(&guard.setup, visit);
        term(&guard.condition, visit);
    }
}

/// Whether the statement runs the procedure `body` in a new thread or kell.
pub fn starts_thread(statement: &Statement, body: Var) -> bool {
    let Action::Call { callee: Term::Constant(Constant::Builtin(name)), arguments } =
        &statement.action
    else {
        return false;
    };
    matches!(name.as_str(), "Thread.create" | "Thread.createNamed" | "Kell.create")
        && arguments.last() == Some(&Term::Var(body))
}

/// Whether the block itself, not a procedure in it, gives `var` a value somewhere.
pub fn binds(block: &[Statement], var: Var) -> bool {
    let is_var = |term: &Term| *term == Term::Var(var);
    block.iter().any(|statement| {
        deeper(|| match &statement.action {
            Action::Unify(left, right) => is_var(left) || is_var(right),
            Action::Record { target, .. } | Action::Procedure { target, .. } => *target == var,
            Action::Call { callee: Term::Constant(Constant::Builtin(name)), arguments } => {
                arguments.last().is_some_and(is_var)
                    && builtins::find(name).is_some_and(|builtin| builtin.gives != Gives::Nothing)
            }
            Action::If { then: first, otherwise: second, .. }
            | Action::Try { body: first, handler: second, .. } => {
                binds(first, var) || binds(second, var)
            }
            Action::Case { arms, otherwise, .. } => {
                arms.iter().any(|arm| binds(&arm.body, var)) || binds(otherwise, var)
            }
            Action::Local(_) | Action::Call { .. } | Action::Raise { .. } => false,
        })
    })
}
