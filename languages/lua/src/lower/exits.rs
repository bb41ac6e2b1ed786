//! Leaving scopes: by their end, by a jump, by `return` or by an error.
//!
//! The scope of a local that is to be closed is a `Try`. Each way out of it jumps to a *stub* after
//! that, which closes the local and goes on its way.

use super::calls::Values;
use super::{Lowering, NIL, string};
use crate::syntax::{Expression, Kind, LabelId, Place, VariableId};
use ozk_kernel::syntax::{Action, Imperative, Label, Term, Var, Wants};
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    To(LabelId),
    /// With the results that the guards hold.
    Return,
}

pub struct Guard {
    /// How many locals were in scope before its own.
    level: usize,
    /// All the guards that are open at once have the same.
    results: Var,
    stubs: BTreeMap<Exit, (Label, Place)>,
}

impl Lowering<'_> {
    pub(super) fn keep_from(&mut self, level: usize, place: Place) {
        let locals: Vec<Var> =
            self.function.scope[level..].iter().map(|&local| self.var_of(local)).collect();
        if !locals.is_empty() {
            self.step(Imperative::Keep(locals), place);
        }
    }

    pub(super) fn end_scope(&mut self, level: usize, place: Place) {
        self.keep_from(level, place);
        self.function.scope.truncate(level);
    }

    fn level_of(&self, exit: Exit) -> usize {
        match exit {
            Exit::To(label) => self.chunk.labels[label],
            Exit::Return => 0,
        }
    }

    fn must_close_for(&self, exit: Exit) -> bool {
        self.function.guards.last().is_some_and(|guard| guard.level >= self.level_of(exit))
    }

    pub(super) fn leave(&mut self, exit: Exit, place: Place) {
        let target = if self.must_close_for(exit) {
            let stub = self.label();
            let guard = self.function.guards.last_mut().expect("there is one to close");
            let (level, (stub, _)) =
                (guard.level, *guard.stubs.entry(exit).or_insert((stub, place)));
            self.keep_from(level, place);
            stub
        } else {
            let Exit::To(label) = exit else { unreachable!("only a guard holds results") };
            // A loop that never ends would otherwise keep nothing.
            self.keep_from(0, place);
            self.label_of(label)
        };
        self.goto(target, place);
    }

    pub(super) fn exit_if(&mut self, condition: &Expression, exit: LabelId) {
        if !self.must_close_for(Exit::To(exit)) {
            return self.branch(condition, true, self.label_of(exit));
        }
        let stays = self.label();
        self.branch(condition, false, stays);
        self.leave(Exit::To(exit), condition.place);
        self.place_label(stays, condition.place);
    }

    pub(super) fn results(&mut self, list: &[Expression], place: Place) {
        if let Some(results) = self.function.guards.last().map(|guard| guard.results) {
            let values = self.values(list);
            let packed = self.packed(values, place);
            self.assign(results, packed, place);
            return self.leave(Exit::Return, place);
        }
        let values = match list {
            [call @ Expression { kind: Kind::Call { .. }, .. }]
                if !self.is_closed_in_the_library(call) =>
            {
                Values { terms: vec![self.call(call, Wants::Last, None)], spreads: true }
            }
            _ => self.values(list),
        };
        self.give_back(values, place);
    }

    fn give_back(&mut self, Values { terms: values, spreads }: Values, place: Place) {
        self.keep_from(0, place);
        self.step(Imperative::Return { values, spreads }, place);
    }

    /// Brings a local that has its value into scope for what `fill` emits, and closes it afterwards.
    pub(super) fn guarded(
        &mut self,
        variable: VariableId,
        place: Place,
        end: Place,
        fill: impl FnOnce(&mut Self),
    ) {
        let value = Term::Var(self.var_of(variable));
        let level = self.function.scope.len();
        let name = string(self.chunk.variables[variable].name.as_bytes());
        self.if_true(&value, "Lua.checkClosable", name, place);
        let outer = self.function.guards.last().map(|guard| guard.results);
        let results = outer.unwrap_or_else(|| self.copy(NIL, place));
        self.function.guards.push(Guard { level, results, stubs: BTreeMap::new() });
        self.function.scope.push(variable);
        let body = self.collect(|lowering| {
            fill(lowering);
            lowering.end_scope(level, end);
        });
        let guard = self.function.guards.pop().expect("it has been pushed");

        let exception = self.numbers.variable(None);
        let handler = self.collect(|lowering| {
            lowering.if_true(&value, "Lua.close", exception.into(), end);
            lowering.emit(Action::Raise { exception: exception.into(), again: true }, end);
        });
        self.emit(Action::Try { body, exception, handler }, place);
        self.if_true(&value, "Lua.close", NIL, end);
        let after = self.label();
        self.goto(after, end);
        for (exit, (stub, place)) in guard.stubs {
            self.place_label(stub, place);
            self.if_true(&value, "Lua.close", NIL, place);
            if exit == Exit::Return && outer.is_none() {
                self.give_back(Values { terms: vec![results.into()], spreads: true }, place);
            } else {
                self.leave(exit, place);
            }
        }
        self.place_label(after, end);
    }

    /// `nil` and `false` need no closing, and most loops have one of those to close.
    fn if_true(&mut self, value: &Term, builtin: &str, argument: Term, place: Place) {
        let end = self.label();
        self.goto_if(value.clone(), false, end, place);
        self.perform(builtin, vec![value.clone(), argument], place);
        self.place_label(end, place);
    }
}
