//! The typing rule of each form of expression.

use ozk_source::{Diagnostic, Span, deeper};

use super::matches::Given;
use super::{Checked, Checker, Meaning};
use crate::library;
use crate::operators::Operator;
use crate::syntax::{AnnotationId, Arm, Binder, Exception, Expr, ExprId, Literal, Pattern};
use crate::types::{
    BOOL, CHAR, EQUALITY, EXN, FUNCTIONAL, Head, INT, MARKUP, ORDERED, PROC, STRING, Type, UNIT,
    ZERO,
};

pub fn literal_type(literal: &Literal) -> Type {
    match literal {
        Literal::Int(_) => INT,
        Literal::Bool(_) => BOOL,
        Literal::Char(_) => CHAR,
        Literal::String(_) => STRING,
        Literal::Unit => UNIT,
    }
}

impl<'a> Checker<'a, '_> {
    /// Each expression is checked once, however often its type is asked for.
    pub(super) fn infer(&mut self, id: ExprId) -> Checked<Type> {
        if let Some(&known) = self.type_of.get(&id) {
            return Ok(known);
        }
        let found = deeper(|| self.rule(id))?;
        self.type_of.insert(id, found);
        Ok(found)
    }

    fn rule(&mut self, id: ExprId) -> Checked<Type> {
        let span = self.tree[id].span;
        match self.tree[id].node.clone() {
            Expr::Literal(Literal::Int(value)) if value == 0.into() => Ok(ZERO),
            Expr::Literal(literal) => Ok(literal_type(&literal)),
            Expr::Name(name) => self.name(id, name, span),
            Expr::Variable(_) | Expr::Library(_) | Expr::Constructor(_) => {
                unreachable!("a name gets its type when it is resolved")
            }
            Expr::Tuple(components) => {
                let components: Checked<Vec<_>> =
                    components.iter().map(|&each| self.infer(each)).collect();
                Ok(self.types.shape(Head::Tuple, &components?))
            }
            Expr::List(items) => self.join(&items).map(|item| self.types.list(item)),
            Expr::If { condition, then, otherwise } => {
                self.expect(condition, BOOL)?;
                self.join(&[then, otherwise])
            }
            Expr::Function(arms) => self.function(&arms, Given::Unknown),
            Expr::Apply(function, argument) => self.apply(function, argument),
            Expr::Binary(operator, left, right) => self.binary(operator, left, right),
            Expr::Ascribed(value, annotation) => {
                let ascribed = self.annotation(annotation)?;
                self.expect(value, ascribed).map(|()| ascribed)
            }
            Expr::Let(declarations, body) => self.declarations(&declarations, body),
            Expr::Raise(exception) => self.raised(exception).map(|()| self.types.fresh()),
            Expr::Try(body, arms) => self.try_with(body, &arms, span),
            Expr::Markup { tag, attributes, content } => {
                self.markup(id, tag, attributes, &content).map(|()| MARKUP)
            }
            Expr::Parallel(parts) => {
                for part in parts {
                    self.expect(part, PROC)?;
                }
                Ok(PROC)
            }
            Expr::New(channels, body) => self.scoped(|this| {
                for (binder, written) in channels {
                    this.channel(binder, written)?;
                }
                this.expect(body, PROC).map(|()| PROC)
            }),
            Expr::Output { channel, message } => {
                let carried = self.parts_of(channel, Head::Chan, 1)?[0];
                self.expect(message, carried).map(|()| PROC)
            }
            Expr::Input { channel, receiver, .. } => self.input(channel, receiver).map(|()| PROC),
        }
    }

    fn name(&mut self, id: ExprId, name: &'a str, span: Span) -> Checked<Type> {
        let (node, found) = match self.scope.get(name).cloned() {
            Some(Meaning::Value(binder, scheme)) => {
                (Expr::Variable(binder), self.instantiate(&scheme, span)?)
            }
            Some(Meaning::Exception(exception, carried)) => {
                (Expr::Constructor(exception), self.types.arrow(carried, EXN))
            }
            None => {
                let entry = library::find(library::VALUES, name).ok_or_else(|| {
                    let known = library::VALUES.iter().map(|entry| entry.name);
                    Diagnostic::error(format!("the variable `{name}` is not defined"))
                        .label(span, "")
                        .suggest(name, self.scope.names().chain(known))
                })?;
                (Expr::Library(entry.feature), self.signature(entry, span)?)
            }
        };
        self.tree.replace(id, node);
        Ok(found)
    }

    /// The least type that all the expressions have.
    fn join(&mut self, ids: &[ExprId]) -> Checked<Type> {
        if let [only] = ids {
            return self.infer(*only);
        }
        let common = self.types.fresh();
        for &id in ids {
            self.expect(id, common)?;
        }
        Ok(common)
    }

    fn binary(&mut self, operator: Operator, left: ExprId, right: ExprId) -> Checked<Type> {
        use Operator::*;
        let (first, second) = match operator {
            Or | And => (BOOL, BOOL),
            Add | Subtract | Multiply | Divide | Remainder => (INT, INT),
            Concatenate => (STRING, STRING),
            Append | Cons => {
                let item = self.types.fresh();
                let list = self.types.list(item);
                (if operator == Cons { item } else { list }, list)
            }
            Equal | NotEqual => return self.comparison(EQUALITY, [left, right]),
            Less | AtMost | Greater | AtLeast => return self.comparison(ORDERED, [left, right]),
        };
        self.expect(left, first)?;
        self.expect(right, second)?;
        // Each of these operators gives the type of its right operand.
        Ok(second)
    }

    fn comparison(&mut self, class: Type, operands: [ExprId; 2]) -> Checked<Type> {
        let common = self.types.fresh();
        for operand in operands {
            let (found, span) = (self.infer(operand)?, self.tree[operand].span);
            self.fit(found, class, span)?;
            self.fit(common, class, span)?;
            self.fit(found, common, span)?;
            // A scheme forgets `common`, and has to remember that the two are of one type.
            if class == ORDERED && self.types.head(found).is_none() {
                self.fit(common, found, span)?;
            }
        }
        Ok(BOOL)
    }

    fn raised(&mut self, id: ExprId) -> Checked<()> {
        self.expect(id, EXN).map_err(|error| match self.tree[id].node {
            Expr::Constructor(Exception { name, .. }) => {
                error.help(format!("every exception carries a value, if only `{name} ()`"))
            }
            _ => error,
        })
    }

    fn try_with(&mut self, body: ExprId, arms: &[Arm], span: Span) -> Checked<Type> {
        let result = self.types.fresh();
        self.expect(body, result)?;
        self.arms(arms, Given::Implied(EXN), Some(result))?;
        self.fit(result, FUNCTIONAL, span).map_err(|error| {
            error.help("an exception does not pass from one process to another")
        })?;
        Ok(result)
    }

    fn channel(&mut self, binder: Binder<'a>, written: Option<AnnotationId>) -> Checked<()> {
        let blank = self.types.blank(Head::Chan, 1);
        let declared = written.map_or(Ok(blank), |written| self.annotation(written))?;
        self.fit(declared, blank, written.map_or(binder.span, |written| self.tree[written].span))?;
        self.bind(binder, declared);
        Ok(())
    }

    fn input(&mut self, channel: ExprId, receiver: ExprId) -> Checked<()> {
        let carried = self.parts_of(channel, Head::Chan, 1)?[0];
        let Expr::Function(arms) = self.tree[receiver].node.clone() else {
            let expected = self.types.arrow(carried, PROC);
            return self.expect(receiver, expected);
        };
        for arm in &arms {
            if let Pattern::Any { binder: Some(binder), annotation: None } =
                self.tree[arm.pattern].node
            {
                self.documents.insert(binder.serial);
            }
        }
        self.arms(&arms, Given::Implied(carried), Some(PROC)).map(drop)
    }
}
