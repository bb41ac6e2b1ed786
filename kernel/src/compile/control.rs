//! Statements that branch: `if`, `case` and `try`.

use super::bindings::Binding;
use super::{Compiler, survey};
use crate::builtins::{self, Gives};
use crate::portable::{Instr, Label, Local, Operand};
use crate::syntax::{Arm, Constant, Literal, Pattern, Statement, Term, Var, deeper};

fn is_character(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Equal(Term::Constant(Constant::Int(code))) => {
            u32::try_from(code).is_ok_and(|code| char::from_u32(code).is_some())
        }
        _ => false,
    }
}

impl Compiler<'_> {
    pub(super) fn conditional(
        &mut self,
        condition: &Term,
        then: &[Statement],
        otherwise: &[Statement],
        tail: bool,
    ) {
        let label = self.draft.label();
        self.test(condition, label);
        let mut fork = self.fork();
        self.block(then, tail);
        self.end_branch(&mut fork);
        self.draft.place_label(label);
        self.block(otherwise, tail);
        self.end_branch(&mut fork);
        self.join(fork);
    }

    /// Goes on if the condition is true. A comparison that was made only for this becomes the test.
    fn test(&mut self, condition: &Term, otherwise: Label) {
        let used_once =
            matches!(condition, Term::Var(var) if self.variables[var.0 as usize].mentions == 2);
        let is_home = matches!(condition, Term::Var(var) if self.is_at_home(*var));
        let condition = self.operand(condition);
        if let Some(Instr::Primitive { builtin, arguments, to: Some(to) }) =
            self.draft.last_instr().cloned()
            && (used_once && is_home && condition == Operand::Local(to))
            && builtins::find(self.draft.builtins.items[builtin as usize])
                .is_some_and(|found| found.gives == Gives::Truth)
        {
            self.draft.mentions.clear();
            self.draft.replace_last(Instr::Test { builtin, arguments, otherwise });
        } else {
            self.draft.emit(Instr::If { condition, otherwise });
        }
    }

    pub(super) fn case(
        &mut self,
        subject: &Term,
        arms: &[Arm],
        otherwise: &[Statement],
        tail: bool,
    ) {
        // An arm can fail after any part of its test, so all that the tests touch must exist
        // before.
        for arm in arms {
            survey::mentions_in_test(arm, &mut |var| self.materialise(var));
        }
        let subject = self.operand(subject);
        let subject_name = std::mem::take(&mut self.draft.mentions);
        let place = self.draft.place;
        let mut fork = self.fork();
        for arm in arms {
            let next = self.draft.label();
            self.draft.mentions = subject_name.clone();
            self.draft.place = place;
            self.pattern(&arm.pattern, subject, next);
            self.draft.mentions.clear();
            if let Some(guard) = &arm.guard {
                self.block(&guard.setup, false);
                if self.draft.reachable {
                    self.test(&guard.condition, next);
                }
            }
            self.block(&arm.body, tail);
            self.end_branch(&mut fork);
            self.draft.place_label(next);
        }
        self.block(otherwise, tail);
        self.end_branch(&mut fork);
        self.join(fork);
    }

    fn pattern(&mut self, pattern: &Pattern, subject: Operand, otherwise: Label) {
        deeper(|| match pattern {
            Pattern::Any => {}
            Pattern::Bind(var) => self.declare(*var, Binding::Is(subject)),
            // A list's pattern, which the empty compact string does not match, though it is `==
            // nil`.
            Pattern::Equal(Term::Constant(Constant::Literal(label @ Literal::Atom(name))))
                if name == "nil" =>
            {
                let (layout, _) = self.pool.layout::<()>(label, &[]);
                let fields = Vec::new();
                self.draft.emit(Instr::Match { subject, layout, open: false, fields, otherwise });
            }
            Pattern::Equal(other) => {
                let arguments = vec![subject, self.operand(other)];
                let builtin = self.draft.builtins.intern("Value.==");
                self.draft.emit(Instr::Test { builtin, arguments, otherwise });
            }
            Pattern::Record { label, fields: written, open } => {
                let (layout, order) = self.pool.layout(label, written);
                let registers: Vec<Local> = written.iter().map(|_| self.draft.register()).collect();
                let fields = order.into_iter().map(|index| Some(registers[index])).collect();
                self.draft.emit(Instr::Match { subject, layout, open: *open, fields, otherwise });
                for ((_, field), register) in written.iter().zip(registers) {
                    self.pattern(field, Operand::Local(register), otherwise);
                }
            }
            Pattern::List { items, tail } => {
                let (layout, mut subject) = (self.pool.cons_layout(), subject);
                let mut may_be_text = items.iter().any(is_character);
                for item in items {
                    let (head, rest) = (self.draft.register(), self.draft.register());
                    let fields = vec![Some(head), Some(rest)];
                    self.draft.emit(if std::mem::take(&mut may_be_text) {
                        Instr::MatchChars { subject, fields, otherwise }
                    } else {
                        Instr::Match { subject, layout, open: false, fields, otherwise }
                    });
                    self.pattern(item, Operand::Local(head), otherwise);
                    subject = Operand::Local(rest);
                }
                self.pattern(tail, subject, otherwise);
            }
            Pattern::All(parts) => {
                for part in parts {
                    self.pattern(part, subject, otherwise);
                }
            }
        });
    }

    pub(super) fn attempt(
        &mut self,
        body: &[Statement],
        exception: Var,
        handler: &[Statement],
        tail: bool,
    ) {
        // The body can stop anywhere, and what it has bound by then must be there for the handler.
        survey::mentions(body, &mut |var| self.materialise(var));
        let (label, register) = (self.draft.label(), self.draft.register());
        let mut fork = self.fork();
        let outer = self.draft.catch.replace((label, register));
        self.block(body, false);
        self.draft.catch = outer;
        if tail && self.draft.reachable {
            self.leave();
        }
        self.end_branch(&mut fork);
        self.draft.place_label(label);
        self.declare(exception, Binding::Is(Operand::Local(register)));
        self.block(handler, tail);
        self.end_branch(&mut fork);
        self.join(fork);
    }
}
