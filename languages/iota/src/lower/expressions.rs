//! The functional fragment. Evaluation is by value, from left to right.

use ozk_kernel::syntax::{Action, Block, Constant, Term, Var};
use ozk_source::Span;
use ozk_source::emit::{Emit, UNIT, atom, boolean, integer, text};

use super::{Lowering, constant, library, runtime};
use crate::library::{FETCH_DOCUMENT, FETCH_ELEMENT};
use crate::operators::Operator;
use crate::syntax::{Arm, Declaration, Expr, ExprId, Literal, Piece, Tag};
use crate::types::Head;

fn builtin(name: &str) -> Term {
    Constant::Builtin(name.to_owned()).into()
}

impl Lowering<'_> {
    pub(super) fn expression(&mut self, id: ExprId, result: Var) {
        let span = self.tree[id].span;
        let value = match &self.tree[id].node {
            Expr::Literal(literal) => constant(literal),
            Expr::Name(_) => unreachable!("the checker resolves every name"),
            Expr::Variable(binder) => self.bound[&binder.serial].into(),
            &Expr::Library(feature @ (FETCH_DOCUMENT | FETCH_ELEMENT)) => {
                return self.unary(result, "", span, |this, argument, result| {
                    let process = this.request(feature, argument.into(), span);
                    this.unify(result, process, span);
                });
            }
            Expr::Library(feature) => library(feature),
            Expr::Constructor(exception) => {
                return self.unary(result, exception.name, span, |this, carried, result| {
                    let exception = this.exception(*exception, carried.into(), span);
                    this.unify(result, exception, span);
                });
            }
            Expr::Tuple(components) => {
                let components = self.values(components);
                self.tuple("#", components, span)
            }
            Expr::List(items) => self.list_in_runs(items, span, |this, run| {
                let items = this.values(run);
                this.list(items, span)
            }),
            Expr::If { condition, then, otherwise } => {
                let condition = self.value(*condition);
                let [then, otherwise] =
                    [*then, *otherwise].map(|id| self.block(|this| this.lower(id, result)));
                return self.branch(condition, then, otherwise, span);
            }
            Expr::Function(arms) => return self.function(result, "", arms),
            Expr::Apply(function, argument) => {
                return self.apply(*function, *argument, result, span);
            }
            Expr::Binary(operator, left, right) => {
                return self.binary(*operator, *left, *right, result, span);
            }
            Expr::Ascribed(value, _) => return self.lower(*value, result),
            Expr::Let(declarations, body) => {
                for declaration in declarations {
                    self.declaration(declaration);
                }
                return self.lower(*body, result);
            }
            Expr::Raise(exception) => {
                let exception = self.value(*exception);
                return self.throw(exception, span);
            }
            Expr::Try(body, arms) => return self.try_with(*body, arms, result, span),
            Expr::Markup { tag, attributes, content } => {
                self.markup(*tag, attributes, content, span)
            }
            Expr::Parallel(_) | Expr::New(..) | Expr::Output { .. } | Expr::Input { .. } => {
                self.thunk(span, |this| this.run(id))
            }
        };
        self.unify(result, value, span);
    }

    /// Binds `target` to a function, whose argument and result `fill` is given.
    fn unary(
        &mut self,
        target: Var,
        name: &str,
        span: Span,
        fill: impl FnOnce(&mut Self, Var, Var),
    ) {
        let (argument, result) = (self.fresh(), self.fresh());
        let definition =
            self.definition(name.to_owned(), vec![argument, result], true, span, |this| {
                fill(this, argument, result);
            });
        self.bind_procedure(target, definition);
    }

    fn function(&mut self, target: Var, name: &str, arms: &[Arm]) {
        let span = self.tree[arms[0].pattern].span;
        self.unary(target, name, span, |this, argument, result| {
            this.matches(argument.into(), arms, result)
        });
    }

    fn apply(&mut self, function: ExprId, argument: ExprId, result: Var, span: Span) {
        match &self.tree[function].node {
            Expr::Constructor(exception) => {
                let carried = self.value(argument);
                let exception = self.exception(*exception, carried, span);
                self.unify(result, exception, span);
            }
            Expr::Function(arms) => {
                let subject = self.value(argument);
                self.matches(subject, arms, result);
            }
            _ => {
                let (function, argument) = (self.value(function), self.value(argument));
                self.call(function, vec![argument, result.into()], span);
            }
        }
    }

    fn declaration(&mut self, declaration: &Declaration) {
        match declaration {
            Declaration::Value(pattern, value) => {
                let value = self.value(*value);
                self.destructure(value, *pattern);
            }
            Declaration::Functions(functions) => {
                let targets: Vec<Var> =
                    functions.iter().map(|(binder, _)| self.declare(*binder)).collect();
                for (target, (binder, arms)) in targets.into_iter().zip(functions) {
                    self.function(target, binder.name, arms);
                }
            }
            Declaration::Exception(..) => {}
        }
        self.export(declaration);
    }

    fn try_with(&mut self, body: ExprId, arms: &[Arm], result: Var, span: Span) {
        // A list is bound before its rest is known, so the body has a variable of its own.
        let body = self.block(|this| {
            let value = this.value(body);
            this.unify(result, value, span);
        });
        let exception = self.fresh();
        let handler = self.block(|this| this.handlers(exception, arms, result, span));
        self.emit(Action::Try { body, exception, handler }, span);
    }

    fn binary(&mut self, operator: Operator, left: ExprId, right: ExprId, result: Var, span: Span) {
        let first = self.value(left);
        let callee = match operator {
            Operator::Or | Operator::And => {
                let is_or = operator == Operator::Or;
                let decided = self.block(|this| this.unify(result, boolean(is_or), span));
                let rest = self.block(|this| this.lower(right, result));
                let (then, otherwise) = if is_or { (decided, rest) } else { (rest, decided) };
                return self.branch(first, then, otherwise, span);
            }
            // The call that gives the rest is then a last call.
            Operator::Cons
                if matches!(self.tree[right].node, Expr::Apply(..) | Expr::Binary(..)) =>
            {
                let rest = self.temporary(span);
                self.bind_cons(result, first, rest.into(), span);
                return self.lower(right, rest);
            }
            Operator::Cons => {
                let rest = self.value(right);
                return self.bind_cons(result, first, rest, span);
            }
            Operator::Equal if self.is_plain(left) && self.is_plain(right) => builtin("Value.=="),
            Operator::NotEqual if self.is_plain(left) && self.is_plain(right) => {
                builtin("Value.\\=")
            }
            Operator::Equal => runtime("equal"),
            Operator::NotEqual => runtime("differ"),
            Operator::Less => builtin("Value.<"),
            Operator::AtMost => builtin("Value.=<"),
            Operator::Greater => builtin("Value.>"),
            Operator::AtLeast => builtin("Value.>="),
            Operator::Append => runtime("splice"),
            Operator::Add => builtin("Number.+"),
            Operator::Subtract => builtin("Number.-"),
            Operator::Multiply => builtin("Number.*"),
            Operator::Divide => builtin("Int.div"),
            Operator::Remainder => builtin("Int.mod"),
            Operator::Concatenate => builtin("Text.append"),
        };
        let second = self.value(right);
        let may_be_zero =
            !matches!(&self.tree[right].node, Expr::Literal(Literal::Int(n)) if *n != 0.into());
        if matches!(operator, Operator::Divide | Operator::Remainder) && may_be_zero {
            let is_zero = self.compute("Value.==", vec![second.clone(), integer(0)], span);
            let failure = self.failure("Div", UNIT, span);
            self.branch(is_zero, failure, Block::new(), span);
        }
        self.call(callee, vec![first, second, result.into()], span);
    }

    /// Whether Oz's equality is Iota's for the expression's type.
    fn is_plain(&self, id: ExprId) -> bool {
        let head = self.findings.types.head(self.findings.type_of[&id]);
        matches!(head, Some(Head::Bool | Head::Int | Head::Zero | Head::Char | Head::String))
    }

    fn markup(
        &mut self,
        tag: Tag,
        attributes: &[(&str, ExprId)],
        content: &[Piece],
        span: Span,
    ) -> Term {
        let tag = match tag {
            Tag::Constant(name) => text(name),
            Tag::Computed(id) => {
                let (name, span) = (self.value(id), self.tree[id].span);
                let is_name = self.result_of(runtime("isName"), vec![name.clone()], span);
                let failure = self.failure("BadName", name.clone(), span);
                self.branch(is_name, Block::new(), failure, span);
                name
            }
        };
        let fields =
            attributes.iter().map(|&(name, value)| (atom(name), self.value(value))).collect();
        let values = self.record("attributes", fields, span);
        let order = self.list(attributes.iter().map(|(name, _)| text(name)).collect(), span);
        let children = self.list_in_runs(content, span, |this, run| this.children(run, span));
        self.tuple("element", vec![tag, values, order, children], span)
    }

    fn children(&mut self, content: &[Piece], span: Span) -> Term {
        let items = content.iter().filter_map(|piece| match *piece {
            Piece::Operand(id) => Some((self.findings.type_of[&id], self.value(id))),
            Piece::Operator(_) => None,
        });
        let (items, types) = (items.collect::<Vec<_>>(), &self.findings.types);
        items.into_iter().rfold(atom("nil"), |rest, (found, item)| match types.head(found) {
            _ if types.is_content(found) => self.tuple("|", vec![item, rest], span),
            Some(_) if rest == atom("nil") => item,
            _ => self.result_of(runtime("splice"), vec![item, rest], span),
        })
    }
}
