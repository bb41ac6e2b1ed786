//! The infix operators of the functional fragment, and their precedence.

use crate::syntax::{Expr, ExprId, Tree};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Cons,
    Append,
    Add,
    Subtract,
    Concatenate,
    Multiply,
    Divide,
    Remainder,
}

use Operator::*;

impl Operator {
    pub fn spelled(symbol: &str) -> Option<Operator> {
        Some(match symbol {
            "orelse" => Or,
            "andalso" | "&&" => And,
            "=" | "==" => Equal,
            "<>" | "!=" => NotEqual,
            "<" => Less,
            "<=" => AtMost,
            ">" => Greater,
            ">=" => AtLeast,
            "::" => Cons,
            "@" => Append,
            "+" => Add,
            "-" => Subtract,
            "^" => Concatenate,
            "*" => Multiply,
            "/" | "div" => Divide,
            "%" | "mod" => Remainder,
            _ => return None,
        })
    }

    pub fn precedence(self) -> u8 {
        match self {
            Or => 1,
            And => 2,
            Equal | NotEqual | Less | AtMost | Greater | AtLeast => 3,
            Cons | Append => 4,
            Add | Subtract | Concatenate => 5,
            Multiply | Divide | Remainder => 6,
        }
    }

    /// Whether, in `a self b next c`, this operator takes `b`.
    fn binds_before(self, next: Operator) -> bool {
        let goes_right = matches!(self, Cons | Append);
        self.precedence() > next.precedence()
            || (self.precedence() == next.precedence() && !goes_right)
    }
}

/// Operands and operators in turn, which become one expression without recursion.
pub struct Chain {
    /// Each left operand whose operator still lacks its right one.
    waiting: Vec<(ExprId, Operator)>,
    last: ExprId,
}

impl Chain {
    pub fn new(first: ExprId) -> Chain {
        Chain { waiting: Vec::new(), last: first }
    }

    pub fn push(&mut self, operator: Operator, operand: ExprId, tree: &mut Tree) {
        self.reduce(|earlier| earlier.binds_before(operator), tree);
        self.waiting.push((std::mem::replace(&mut self.last, operand), operator));
    }

    pub fn finish(mut self, tree: &mut Tree) -> ExprId {
        self.reduce(|_| true, tree);
        self.last
    }

    fn reduce(&mut self, is_due: impl Fn(Operator) -> bool, tree: &mut Tree) {
        while let Some((left, operator)) = self.waiting.pop_if(|(_, operator)| is_due(*operator)) {
            self.last = tree.spanning(Expr::Binary(operator, left, self.last), left, self.last);
        }
    }
}
