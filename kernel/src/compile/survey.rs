//! Questions about a piece of a program, answered by walking it.

use crate::builtins::{self, Gives};
use crate::syntax::{Action, Arm, Constant, Imperative, Pattern, Statement, Term, Var, deeper};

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
            Action::Imperative(step) => mentions_in_step(step, visit),
        });
    }
}

fn mentions_in_step(step: &Imperative, visit: &mut dyn FnMut(Var)) {
    match step {
        Imperative::Accept { .. }
        | Imperative::Label(_)
        | Imperative::Goto(_)
        | Imperative::Declare(_) => {}
        Imperative::GotoIf { condition, .. } => term(condition, visit),
        Imperative::Assign(var, value) => {
            visit(*var);
            term(value, visit);
        }
        Imperative::Keep(vars) => vars.iter().copied().for_each(visit),
        Imperative::Count { counter, step, limit, .. } => {
            visit(*counter);
            term(step, visit);
            term(limit, visit);
        }
        Imperative::Next { table, cursor, key, item, .. } => {
            term(table, visit);
            [*cursor, *key, *item].into_iter().for_each(visit);
        }
        Imperative::Table { target, fields, items } => {
            visit(*target);
            fields.iter().map(|(_, item)| item).chain(items).for_each(|item| term(item, visit));
        }
        Imperative::Invoke { target, callee, arguments, .. } => {
            visit(*target);
            std::iter::once(callee).chain(arguments).for_each(|part| term(part, visit));
        }
        Imperative::Return { values, .. } => values.iter().for_each(|value| term(value, visit)),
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
            Action::Local(_)
            | Action::Call { .. }
            | Action::Raise { .. }
            | Action::Imperative(_) => false,
        })
    })
}
