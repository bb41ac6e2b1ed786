//! Calls, and lists of expressions.

use super::expressions::described;
use super::{Lowering, NIL, builtin_value, string};
use crate::syntax::{ENVIRONMENT, Expression, Kind, Place};
use ozk_kernel::syntax::{Imperative, Term, Var, Wants};

/// If it `spreads`, the last term stands for any number of values.
#[derive(Default)]
pub struct Values {
    pub terms: Vec<Term>,
    pub spreads: bool,
}

impl Lowering<'_> {
    /// All that an open expression gives, as one term.
    pub(super) fn all_of(&mut self, expression: &Expression) -> Term {
        match expression.kind {
            Kind::Rest => self.rest(),
            _ => self.call(expression, Wants::All, None),
        }
    }

    pub(super) fn values(&mut self, list: &[Expression]) -> Values {
        let Some((last, others)) = list.split_last() else { return Values::default() };
        let mut terms: Vec<Term> = others.iter().map(|expression| self.value(expression)).collect();
        let spreads = last.is_open() && !self.is_closed_in_the_library(last);
        terms.push(if spreads { self.all_of(last) } else { self.value(last) });
        Values { terms, spreads }
    }

    /// Exactly so many values.
    pub(super) fn adjusted(
        &mut self,
        list: &[Expression],
        count: usize,
        place: Place,
    ) -> Vec<Term> {
        if let Some(terms) = self.attempt(list) {
            return terms;
        }
        let Values { mut terms, spreads } = if list.len() >= count {
            Values {
                terms: list.iter().map(|expression| self.value(expression)).collect(),
                spreads: false,
            }
        } else {
            self.values(list)
        };
        if let Some(rest) = terms.pop_if(|_| spreads) {
            for index in 0..count - terms.len() {
                terms.push(self.nth(rest.clone(), index, None, place));
            }
        }
        terms.resize(count, NIL);
        terms
    }

    /// The values as one term.
    pub(super) fn packed(&mut self, mut values: Values, place: Place) -> Term {
        match values.terms.len() {
            1 => values.terms.remove(0),
            _ => self.invoke(builtin_value("Lua.values"), values, Wants::All, None, place),
        }
    }

    pub(super) fn call(&mut self, call: &Expression, wants: Wants, target: Option<Var>) -> Term {
        let Kind::Call { callee, method, arguments } = &call.kind else {
            unreachable!("it is a call")
        };
        if let Some(result) = self.library_call(callee, arguments, target, call.place) {
            return result;
        }
        let may_ask_for_itself = self.definitions.is_none()
            && matches!(&callee.kind, Kind::Index { key, .. } if key.as_string() == Some(b"getinfo"));
        let mut callee = self.value(callee);
        let mut object = None;
        if let Some(name) = method {
            let function = self.register(described("method", name), call.place);
            object = Some(callee.clone());
            callee =
                self.compute("Lua.get", vec![callee, string(name)], Some(function), call.place);
        }
        let mut values = self.values(arguments);
        values.terms.splice(..0, object);
        let results = self.invoke(callee, values, wants, target, call.place);
        if may_ask_for_itself {
            // A frame has its function only for as long as it has a use for something captured.
            self.step(Imperative::Keep(vec![self.var_of(ENVIRONMENT)]), call.place);
        }
        results
    }

    pub(super) fn invoke(
        &mut self,
        callee: Term,
        Values { terms: arguments, spreads }: Values,
        wants: Wants,
        target: Option<Var>,
        place: Place,
    ) -> Term {
        let target = target.unwrap_or_else(|| self.register(None, place));
        let fallback = "Lua.cannotCall";
        self.step(
            Imperative::Invoke { target, callee, arguments, spreads, wants, fallback },
            place,
        );
        target.into()
    }
}
