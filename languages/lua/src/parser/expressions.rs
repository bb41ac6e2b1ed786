//! Expressions.

use super::statements::name_function_by_key;
use super::{Parsed, Parser};
use crate::lexer::TokenKind;
use crate::numerals::Number;
use crate::syntax::{Binary, Expression, Field, Function, Kind, Place, Unary};
use ozk_source::NESTING_LIMIT;

const UNARY_PRECEDENCE: u8 = 11;

/// The operator, its precedence, and whether it groups to the right.
fn binary_operator(symbol: &str) -> Option<(Binary, u8, bool)> {
    let calculate = |builtin, precedence| (Binary::Calculate(builtin), precedence, false);
    Some(match symbol {
        "or" => (Binary::Or, 1, false),
        "and" => (Binary::And, 2, false),
        "<" => (Binary::Less, 3, false),
        ">" => (Binary::Greater, 3, false),
        "<=" => (Binary::LessOrEqual, 3, false),
        ">=" => (Binary::GreaterOrEqual, 3, false),
        "~=" => (Binary::NotEqual, 3, false),
        "==" => (Binary::Equal, 3, false),
        "|" => calculate("Lua.or", 4),
        "~" => calculate("Lua.xor", 5),
        "&" => calculate("Lua.and", 6),
        "<<" => calculate("Lua.shiftLeft", 7),
        ">>" => calculate("Lua.shiftRight", 7),
        ".." => (Binary::Concatenate, 8, true),
        "+" => calculate("Lua.add", 9),
        "-" => calculate("Lua.subtract", 9),
        "*" => calculate("Lua.multiply", 10),
        "/" => calculate("Lua.divide", 10),
        "//" => calculate("Lua.quotient", 10),
        "%" => calculate("Lua.remainder", 10),
        "^" => (Binary::Calculate("Lua.power"), 12, true),
        _ => return None,
    })
}

fn leaf(kind: Kind, place: Place) -> Expression {
    Expression { kind, place, height: 0 }
}

impl Parser<'_> {
    /// Those who walk an expression recurse, and a chain of operators or calls is as tall as it is long.
    fn node(&mut self, kind: Kind, place: Place) -> Parsed<Expression> {
        let tallest_of =
            |parts: &mut dyn Iterator<Item = &Expression>| parts.map(|part| part.height).max();
        let below = match &kind {
            Kind::Index { object: left, key: right } | Kind::Binary(_, left, right) => {
                Some(left.height.max(right.height))
            }
            Kind::Parentheses(inner) | Kind::Unary(_, inner) => Some(inner.height),
            Kind::Call { callee, arguments, .. } => {
                tallest_of(&mut arguments.iter().chain([&**callee]))
            }
            Kind::Table(fields) => tallest_of(
                &mut fields.iter().flat_map(|field| field.key.iter().chain([&field.value])),
            ),
            _ => Some(self.tallest),
        };
        let height = 1 + below.unwrap_or(0);
        if height > NESTING_LIMIT {
            return self.error(format!(
                "expression too long (limit is {NESTING_LIMIT} operations in a row)"
            ));
        }
        self.tallest = self.tallest.max(height);
        Ok(Expression { kind, place, height })
    }

    pub(super) fn expressions(&mut self) -> Parsed<Vec<Expression>> {
        let mut list = vec![self.expression()?];
        while self.take(",")? {
            list.push(self.expression()?);
        }
        Ok(list)
    }

    pub(super) fn expression(&mut self) -> Parsed<Expression> {
        self.operation(0)
    }

    /// One whose operators all have at least this precedence.
    fn operation(&mut self, least: u8) -> Parsed<Expression> {
        self.nested(|parser| {
            let mut left = parser.operand()?;
            while let Some((operator, precedence, groups_right)) =
                binary_operator(parser.fixed()).filter(|&(_, precedence, _)| precedence >= least)
            {
                let place = parser.advance()?.place;
                let right = parser.operation(precedence + u8::from(!groups_right))?;
                left =
                    parser.node(Kind::Binary(operator, Box::new(left), Box::new(right)), place)?;
            }
            Ok(left)
        })
    }

    fn operand(&mut self) -> Parsed<Expression> {
        let operator = match self.fixed() {
            "not" => Unary::Not,
            "-" => Unary::Negate,
            "#" => Unary::Length,
            "~" => Unary::Complement,
            _ => return self.simple(),
        };
        let place = self.advance()?.place;
        let operand = self.operation(UNARY_PRECEDENCE)?;
        match (operator, &operand.kind) {
            (Unary::Negate, Kind::Int(int)) => Ok(leaf(Kind::Int(int.wrapping_neg()), place)),
            (Unary::Negate, Kind::Float(float)) => Ok(leaf(Kind::Float(-float), place)),
            _ => self.node(Kind::Unary(operator, Box::new(operand)), place),
        }
    }

    fn simple(&mut self) -> Parsed<Expression> {
        let place = self.token.place;
        let has_rest = self.function_scope().has_rest;
        let kind = match &mut self.token.kind {
            &mut TokenKind::Number(Number::Int(int)) => Kind::Int(int),
            &mut TokenKind::Number(Number::Float(float)) => Kind::Float(float),
            TokenKind::String(bytes) => Kind::String(std::mem::take(bytes)),
            TokenKind::Fixed("nil") => Kind::Nil,
            TokenKind::Fixed("true") => Kind::Boolean(true),
            TokenKind::Fixed("false") => Kind::Boolean(false),
            TokenKind::Fixed("...") if has_rest => Kind::Rest,
            TokenKind::Fixed("...") => {
                return self.error("cannot use '...' outside a vararg function");
            }
            TokenKind::Fixed("{") => return self.table(),
            TokenKind::Fixed("function") => {
                self.advance()?;
                return self.function(String::new(), false, place);
            }
            _ => return self.suffixed(),
        };
        self.advance()?;
        Ok(leaf(kind, place))
    }

    /// A name, which means a local or else a field of `_ENV`.
    pub(super) fn variable(&mut self) -> Parsed<Expression> {
        let place = self.token.place;
        let name = self.name()?;
        if let Some(local) = self.resolve(name) {
            return Ok(leaf(Kind::Local(local), place));
        }
        let environment = self.resolve("_ENV").expect("every chunk has it");
        let object = Box::new(leaf(Kind::Local(environment), place));
        let key = Box::new(leaf(Kind::String(name.into()), place));
        self.node(Kind::Index { object, key }, place)
    }

    /// What follows a dot.
    pub(super) fn field_of(&mut self, object: Expression) -> Parsed<Expression> {
        let place = self.token.place;
        let key = Box::new(leaf(Kind::String(self.name()?.into()), place));
        self.node(Kind::Index { object: Box::new(object), key }, place)
    }

    pub(super) fn suffixed(&mut self) -> Parsed<Expression> {
        let start = self.token.place;
        let mut whole = if matches!(self.token.kind, TokenKind::Name(_)) {
            self.variable()?
        } else if self.take("(")? {
            let inner = self.expression()?;
            self.close(")", "(", start)?;
            self.node(Kind::Parentheses(Box::new(inner)), start)?
        } else {
            return self.error("unexpected symbol");
        };
        loop {
            let place = self.token.place;
            whole = if self.take(".")? {
                self.field_of(whole)?
            } else if self.take("[")? {
                let key = Box::new(self.expression()?);
                self.expect("]")?;
                self.node(Kind::Index { object: Box::new(whole), key }, place)?
            } else if self.take(":")? {
                let place = self.token.place;
                let method = Some(self.name()?.into());
                self.call(whole, method, place)?
            } else if matches!(self.token.kind, TokenKind::Fixed("(" | "{") | TokenKind::String(_))
            {
                let place = if whole.place.line == place.line { whole.place } else { place };
                self.call(whole, None, place)?
            } else {
                return Ok(whole);
            };
        }
    }

    fn call(
        &mut self,
        callee: Expression,
        method: Option<Vec<u8>>,
        place: Place,
    ) -> Parsed<Expression> {
        let opening = self.token.place;
        let arguments = if self.take("(")? {
            let arguments = if self.fixed() == ")" { Vec::new() } else { self.expressions()? };
            self.close(")", "(", opening)?;
            arguments
        } else if matches!(self.token.kind, TokenKind::Fixed("{") | TokenKind::String(_)) {
            vec![self.simple()?]
        } else {
            return self.error("function arguments expected");
        };
        self.node(Kind::Call { callee: Box::new(callee), method, arguments }, place)
    }

    fn table(&mut self) -> Parsed<Expression> {
        let place = self.advance()?.place;
        let mut fields = Vec::new();
        while self.fixed() != "}" {
            fields.push(self.field()?);
            if !self.take(",")? && !self.take(";")? {
                break;
            }
        }
        self.close("}", "{", place)?;
        self.node(Kind::Table(fields), place)
    }

    fn field(&mut self) -> Parsed<Field> {
        let place = self.token.place;
        let key = if matches!(self.token.kind, TokenKind::Name(_)) && self.is_followed_by("=")? {
            leaf(Kind::String(self.name()?.into()), place)
        } else if self.take("[")? {
            let key = self.expression()?;
            self.expect("]")?;
            key
        } else {
            return Ok(Field { key: None, value: self.expression()? });
        };
        self.expect("=")?;
        let mut value = self.expression()?;
        name_function_by_key(&mut value, &key);
        Ok(Field { key: Some(key), value })
    }

    /// From its parameters to its `end`.
    pub(super) fn function(
        &mut self,
        name: String,
        is_method: bool,
        place: Place,
    ) -> Parsed<Expression> {
        let tallest_outside = std::mem::take(&mut self.tallest);
        self.begin_function(false, place);
        let mut parameters: Vec<_> =
            is_method.then(|| self.new_variable("self", None)).into_iter().collect();
        self.expect("(")?;
        let mut has_more = self.fixed() != ")";
        while has_more {
            if self.take("...")? {
                self.function_scope().has_rest = true;
                break;
            }
            let TokenKind::Name(name) = self.token.kind else {
                return self.error("<name> or '...' expected");
            };
            self.advance()?;
            parameters.push(self.new_variable(name, None));
            has_more = self.take(",")?;
        }
        self.bring_into_scope(&parameters)?;
        self.expect(")")?;
        let body = self.block()?;
        let has_rest = self.function_scope().has_rest;
        self.close("end", "function", place)?;
        self.end_function()?;
        let function = self.node(
            Kind::Function(Box::new(Function { name, parameters, has_rest, body, place })),
            place,
        );
        self.tallest = self.tallest.max(tallest_outside);
        function
    }
}
