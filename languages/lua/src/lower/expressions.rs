//! Expressions that give one value, and conditions.
//!
//! A target is an assignable variable that the expression may read. So only its last step writes there.

use super::{Lowering, NIL, int};
use crate::syntax::{Binary, Expression, Kind, Place, Unary, VariableId};
use ozk_kernel::syntax::{Constant, Label, Term, Var, Wants};
use ozk_source::deeper;
use ozk_source::emit::boolean;

/// The most operands of one builtin that concatenates.
const MOST_JOINED: usize = 6;
/// A message names a field whose name is no longer than this.
const LONGEST_NAME: usize = 40;

/// The builtin for a comparison. `>` and `>=` swap its operands, and `~=` negates its result.
fn comparison(operator: Binary) -> Option<&'static str> {
    Some(match operator {
        Binary::Less | Binary::Greater => "Lua.less",
        Binary::LessOrEqual | Binary::GreaterOrEqual => "Lua.lessOrEqual",
        Binary::Equal | Binary::NotEqual => "Lua.equal",
        _ => return None,
    })
}

/// The name of a temporary that an error may blame, such as `field 'x'`.
pub fn described(what: &str, name: &[u8]) -> Option<String> {
    let name = if name.len() <= LONGEST_NAME { name } else { b"?" };
    Some(format!("{what} '{}'", String::from_utf8_lossy(name)))
}

impl Lowering<'_> {
    pub(super) fn value(&mut self, expression: &Expression) -> Term {
        self.value_for(expression, None)
    }

    pub(super) fn value_into(&mut self, expression: &Expression, target: Var) {
        let value = self.value_for(expression, Some(target));
        self.assign(target, value, expression.place);
    }

    /// The result is the target, if there is one and that saves a step.
    fn value_for(&mut self, expression: &Expression, target: Option<Var>) -> Term {
        let place = expression.place;
        deeper(|| match &expression.kind {
            Kind::Nil => NIL,
            &Kind::Boolean(truth) => boolean(truth),
            &Kind::Int(value) => int(value),
            &Kind::Float(value) => Constant::Float(value).into(),
            Kind::String(bytes) => super::string(bytes),
            Kind::Rest => self.nth(self.rest(), 0, target, place),
            Kind::Function(function) => self.closure(function, target),
            &Kind::Local(variable) => self.local(variable, target, place),
            Kind::Index { object, key } => self
                .library_value(expression)
                .unwrap_or_else(|| self.index(object, key, target, place)),
            Kind::Call { .. } => self.call(expression, Wants::One, target),
            Kind::Table(fields) => self.table(fields, target, place),
            Kind::Parentheses(inner) => self.value_for(inner, target),
            Kind::Unary(Unary::Not, _) => self.truth_of(expression),
            Kind::Unary(operator, operand) => {
                let builtin = match operator {
                    Unary::Negate => "Lua.negate",
                    Unary::Length => "Lua.length",
                    _ => "Lua.complement",
                };
                let operands = vec![self.value(operand)];
                self.compute(builtin, operands, target, place)
            }
            Kind::Binary(Binary::Calculate(builtin), left, right) => {
                let operands = self.operands(left, right);
                self.compute(builtin, operands, target, place)
            }
            Kind::Binary(Binary::Concatenate, ..) => self.concatenation(expression, target),
            Kind::Binary(Binary::And | Binary::Or, ..) => {
                let result = self.register(None, place);
                self.initial_value_into(expression, result);
                result.into()
            }
            Kind::Binary(..) => self.truth_of(expression),
        })
    }

    /// Whether it is a local of this function. An operator reads such an operand only once it has
    /// the others, which programs see when a call in those assigns to it.
    pub(super) fn is_read_last(&self, operand: &Expression) -> bool {
        matches!(operand.kind, Kind::Local(variable) if self.chunk.variables[variable].depth == self.function.depth)
    }

    fn operands(&mut self, left: &Expression, right: &Expression) -> Vec<Term> {
        if self.is_read_last(left) {
            let right = self.value(right);
            return vec![self.value(left), right];
        }
        vec![self.value(left), self.value(right)]
    }

    /// For a target that the expression does not read.
    pub(super) fn initial_value_into(&mut self, expression: &Expression, target: Var) {
        let Kind::Binary(operator @ (Binary::And | Binary::Or), left, right) = &expression.kind
        else {
            return self.value_into(expression, target);
        };
        let end = self.label();
        let place = expression.place;
        deeper(|| match (operator, &left.kind) {
            // In `a and b or c`, the value of `a` is never the result.
            (Binary::Or, Kind::Binary(Binary::And, condition, choice)) => {
                let otherwise = self.label();
                self.branch(condition, false, otherwise);
                self.initial_value_into(choice, target);
                self.goto_if(target.into(), true, end, place);
                self.place_label(otherwise, place);
            }
            _ => {
                self.initial_value_into(left, target);
                self.goto_if(target.into(), *operator == Binary::Or, end, place);
            }
        });
        self.initial_value_into(right, target);
        self.place_label(end, place);
    }

    pub(super) fn rest(&self) -> Term {
        self.function.rest.expect("the parser has checked that the function has `...`").into()
    }

    pub(super) fn nth(
        &mut self,
        values: Term,
        index: usize,
        target: Option<Var>,
        place: Place,
    ) -> Term {
        self.compute("Lua.nth", vec![values, int(index as i64)], target, place)
    }

    fn local(&mut self, variable: VariableId, target: Option<Var>, place: Place) -> Term {
        let var = self.var_of(variable).into();
        if !self.is_cell(variable) {
            return var;
        }
        let variable = &self.chunk.variables[variable];
        let what = if variable.depth == self.function.depth { "local" } else { "upvalue" };
        let target = target
            .unwrap_or_else(|| self.register(described(what, variable.name.as_bytes()), place));
        self.compute("Cell.access", vec![var], Some(target), place)
    }

    /// The name, if the expression is a global.
    pub(super) fn global_name<'e>(&self, expression: &'e Expression) -> Option<&'e [u8]> {
        let Kind::Index { object, key } = &expression.kind else { return None };
        key.as_string().filter(|_| self.is_environment(object))
    }

    fn is_environment(&self, expression: &Expression) -> bool {
        matches!(expression.kind, Kind::Local(variable) if self.chunk.variables[variable].name == "_ENV")
    }

    fn index(
        &mut self,
        object: &Expression,
        key: &Expression,
        target: Option<Var>,
        place: Place,
    ) -> Term {
        let operands = self.operands(object, key);
        let what = if self.is_environment(object) { "global" } else { "field" };
        let name = match &key.kind {
            Kind::String(name) => &name[..],
            Kind::Int(0..256) => b"integer index",
            _ => b"?",
        };
        let target = target.unwrap_or_else(|| self.register(described(what, name), place));
        self.compute("Lua.get", operands, Some(target), place)
    }

    fn concatenation(&mut self, expression: &Expression, target: Option<Var>) -> Term {
        let mut parts = Vec::new();
        let mut rest = expression;
        let mut place = expression.place;
        while let Kind::Binary(Binary::Concatenate, left, right) = &rest.kind {
            parts.push(self.value(left));
            place = rest.place;
            rest = right;
        }
        parts.push(self.value(rest));
        while parts.len() > MOST_JOINED {
            let last = parts.split_off(parts.len() - MOST_JOINED);
            parts.push(self.compute(&format!("Lua.concatenate{MOST_JOINED}"), last, None, place));
        }
        self.compute(&format!("Lua.concatenate{}", parts.len()), parts, target, place)
    }

    fn truth_of(&mut self, condition: &Expression) -> Term {
        let place = condition.place;
        let end = self.label();
        let truth = self.copy(boolean(false), place);
        self.branch(condition, false, end);
        self.assign(truth, boolean(true), place);
        self.place_label(end, place);
        truth.into()
    }

    /// Jumps forward if the truth of the condition is `when`.
    pub(super) fn branch(&mut self, condition: &Expression, when: bool, target: Label) {
        let place = condition.place;
        deeper(|| match &condition.kind {
            Kind::Nil | Kind::Boolean(_) => {
                if matches!(condition.kind, Kind::Boolean(true)) == when {
                    self.goto(target, place);
                }
            }
            Kind::Parentheses(inner) => self.branch(inner, when, target),
            Kind::Unary(Unary::Not, inner) => self.branch(inner, !when, target),
            Kind::Binary(operator @ (Binary::And | Binary::Or), left, right) => {
                let decisive = *operator == Binary::Or;
                let end = self.label();
                self.branch(left, decisive, if decisive == when { target } else { end });
                self.branch(right, when, target);
                self.place_label(end, place);
            }
            Kind::Binary(operator, left, right) if let Some(builtin) = comparison(*operator) => {
                let mut operands = self.operands(left, right);
                if matches!(operator, Binary::Greater | Binary::GreaterOrEqual) {
                    operands.reverse();
                }
                let negates = *operator == Binary::NotEqual;
                self.compare(builtin, operands, when != negates, target, place);
            }
            _ => {
                let value = self.value(condition);
                self.goto_if(value, when, target, place);
            }
        })
    }

    pub(super) fn compare(
        &mut self,
        builtin: &str,
        operands: Vec<Term>,
        when: bool,
        target: Label,
        place: Place,
    ) {
        let outcome = self.compute(builtin, operands, None, place);
        self.goto_if(outcome, when, target, place);
    }
}
