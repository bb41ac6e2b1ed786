//! Statements that do not branch.

use super::bindings::Binding;
use super::draft::has_a_named_constant;
use super::{Compiler, survey};
use crate::builtins::{self, Builtin, Gives};
use crate::portable::{Constant, Field, Instr, Operand};
use crate::syntax::{self, Action, Feature, Literal, Statement, Term, Var};
use ozk_store::HashMap;

impl Compiler<'_> {
    pub(super) fn statement(&mut self, action: &Action, next: Option<&Statement>, tail: bool) {
        match action {
            Action::Local(vars) => {
                for &var in vars {
                    self.declare(var, Binding::Unborn);
                }
            }
            Action::Unify(left, right) => self.unify(left, right),
            Action::Record { target, label, fields } => self.record(*target, label, fields),
            Action::Procedure { target, definition } => self.closure(
                *target,
                definition,
                next.is_some_and(|next| survey::starts_thread(next, *target)),
            ),
            Action::Call { callee, arguments } => self.call(callee, arguments, tail),
            Action::If { condition, then, otherwise } => {
                self.conditional(condition, then, otherwise, tail)
            }
            Action::Case { subject, arms, otherwise } => self.case(subject, arms, otherwise, tail),
            Action::Try { body, exception, handler } => {
                self.attempt(body, *exception, handler, tail)
            }
            Action::Raise { exception, again } => {
                let exception = self.operand(exception);
                self.draft.emit(Instr::Raise { exception, again: *again });
            }
            Action::Imperative(step) => self.imperative(step),
        }
    }

    fn unify(&mut self, left: &Term, right: &Term) {
        // The side that is cheaper to give a value to is the target.
        let freedom = |term: &Term| match *term {
            Term::Var(var) if self.own_binding(var) == Some(Binding::Unborn) => 2,
            Term::Var(var) if self.own_binding(var) == Some(Binding::Result) => 1,
            _ => 0,
        };
        let (target, source) =
            if freedom(left) >= freedom(right) { (left, right) } else { (right, left) };
        let value = self.operand(source);
        self.assign(target, value);
    }

    fn record(&mut self, target: Var, label: &Literal, written: &[(Feature, Term)]) {
        let (layout, order) = self.pool.layout(label, written);
        let mut occurrences: HashMap<Var, u32> = HashMap::default();
        for var in written.iter().filter_map(|(_, term)| self.var_bound_as(term, Binding::Unborn)) {
            *occurrences.entry(var).or_default() += 1;
        }
        let mut field = |index: usize| match &written[index].1 {
            Term::Var(var) if occurrences.get(var) == Some(&1) => {
                Field::Fresh(self.give_birth(*var))
            }
            term => Field::Value(self.operand(term)),
        };
        let fields: Vec<Field> = order.into_iter().map(&mut field).collect();
        let constant = |field: &Field| {
            if let Field::Value(Operand::Constant(index)) = field { Some(*index) } else { None }
        };
        // An upgrade must see the name of a constant from outside, since that may get a new value.
        let may_fold = !has_a_named_constant(&self.draft.mentions);
        match fields.iter().map(constant).collect::<Option<_>>().filter(|_| may_fold) {
            Some(fields) => {
                self.draft.mentions.clear();
                let folded = self.pool.add(Constant::Record { layout, fields });
                self.assign(&target.into(), Operand::Constant(folded));
            }
            None => self.define(&target.into(), |to| Instr::Make { to, layout, fields }),
        }
    }

    fn closure(&mut self, target: Var, definition: &syntax::Procedure, starts_thread: bool) {
        let (index, captured) = self.procedure(definition, starts_thread);
        self.draft.children.push(index);
        let child = self.draft.children.len() as u32 - 1;
        // A procedure that calls itself does so through a capture, which is what lets a
        // `prc` mark or an upgrade redirect the call.
        let itself = self.var_bound_as(&target.into(), Binding::Unborn);
        let captures =
            captured.into_iter().map(|var| (Some(var) != itself).then(|| self.read(var))).collect();
        self.define(&target.into(), |to| Instr::Closure { to, child, captures });
    }

    pub(super) fn operands(&mut self, terms: &[Term]) -> Vec<Operand> {
        terms.iter().map(|term| self.operand(term)).collect()
    }

    fn call(&mut self, callee: &Term, arguments: &[Term], tail: bool) {
        let callee = self.operand(callee);
        if let Some(builtin) =
            self.builtin_at(callee).filter(|builtin| builtin.arity() == arguments.len())
        {
            return self.primitive(builtin, arguments);
        }
        let Some((last, inputs)) = arguments.split_last() else {
            return self.plain_call(callee, Vec::new(), tail);
        };
        let mut arguments = self.operands(inputs);
        if tail && self.var_bound_as(last, Binding::Result).is_some() {
            self.draft.emit(Instr::TailCall { callee, arguments, with_result: true });
        } else if let Some(var) = self.var_bound_as(last, Binding::Unborn).filter(|_| !tail) {
            let to = Some(self.give_birth(var));
            self.draft.emit(Instr::Call { callee, arguments, to });
        } else {
            arguments.push(self.operand(last));
            self.plain_call(callee, arguments, tail);
        }
    }

    fn plain_call(&mut self, callee: Operand, arguments: Vec<Operand>, tail: bool) {
        if tail {
            self.settle_result();
            self.draft.emit(Instr::TailCall { callee, arguments, with_result: false });
        } else {
            self.draft.emit(Instr::Call { callee, arguments, to: None });
        }
    }

    /// The builtin that a constant is, by its own name or as an export of the library.
    fn builtin_at(&self, operand: Operand) -> Option<&'static Builtin> {
        let Operand::Constant(index) = operand else { return None };
        match self.pool.get(index) {
            Constant::Builtin(name) => builtins::find(name),
            Constant::Global(path) => {
                builtins::find(&crate::code::builtin_name(self.library.get(path)?)?)
            }
            _ => None,
        }
    }

    fn primitive(&mut self, builtin: &'static Builtin, terms: &[Term]) {
        let arguments = self.operands(&terms[..builtin.inputs.into()]);
        if let ("Value..", Some(export)) = (builtin.name, self.selected_export(&arguments)) {
            let export = self.pool.add(Constant::Global(export));
            return self.assign(&terms[2], Operand::Constant(export));
        }
        let index = self.draft.builtins.intern(builtin.name);
        match terms.last().filter(|_| builtin.gives != Gives::Nothing) {
            Some(target) => self.define(target, |to| Instr::Primitive {
                builtin: index,
                arguments,
                to: Some(to),
            }),
            None => self.draft.emit(Instr::Primitive { builtin: index, arguments, to: None }),
        }
    }

    /// The path of `Module.feature`, if the library exports it.
    fn selected_export(&self, arguments: &[Operand]) -> Option<String> {
        let &[Operand::Constant(module), Operand::Constant(feature)] = arguments else {
            return None;
        };
        let (Constant::Global(module), Constant::Atom(feature)) =
            (self.pool.get(module), self.pool.get(feature))
        else {
            return None;
        };
        Some(format!("{module}.{feature}"))
            .filter(|path| !feature.contains('.') && self.library.get(path).is_some())
    }
}
