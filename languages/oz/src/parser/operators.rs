//! Operators, by precedence climbing.

use ozk_source::Diagnostic;

use super::{Parsed, Parser};
use crate::ast::{Connective, DOT, Field, Kind, Link, Phrase, Record};

/// The levels of precedence, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Equation,
    Assignment,
    OrElse,
    AndThen,
    Comparison,
    Cons,
    Tuple,
    Sum,
    Product,
    StaticCall,
    Dot,
    Operand,
}

struct Infix {
    level: Level,
    /// The level of its right operand.
    right: Level,
    /// The builtin that it calls, unless it makes a phrase of its own.
    builtin: Option<&'static str>,
}

fn infix(key: &str) -> Option<Infix> {
    use Level::*;
    let (level, right, builtin) = match key {
        "=" => (Equation, Assignment, None),
        ":=" | "<-" => (Assignment, Assignment, None),
        "orelse" => (OrElse, AndThen, None),
        "andthen" => (AndThen, Comparison, None),
        "==" => (Comparison, Cons, Some("Value.==")),
        "\\=" => (Comparison, Cons, Some("Value.\\=")),
        "<" => (Comparison, Cons, Some("Value.<")),
        "=<" => (Comparison, Cons, Some("Value.=<")),
        ">" => (Comparison, Cons, Some("Value.>")),
        ">=" => (Comparison, Cons, Some("Value.>=")),
        "|" => (Cons, Tuple, None),
        "#" => (Tuple, Sum, None),
        "+" => (Sum, Product, Some("Number.+")),
        "-" => (Sum, Product, Some("Number.-")),
        "*" => (Product, StaticCall, Some("Number.*")),
        "/" => (Product, StaticCall, Some("Float./")),
        "div" => (Product, StaticCall, Some("Int.div")),
        "mod" => (Product, StaticCall, Some("Int.mod")),
        "," => (StaticCall, StaticCall, None),
        "." => (Dot, Operand, Some(DOT)),
        _ => return None,
    };
    Some(Infix { level, right, builtin })
}

const CONSTRAINT_OPERATORS: [&str; 9] = ["=:", "\\=:", "<:", "=<:", ">:", ">=:", "::", ":::", "^"];

impl Parser<'_> {
    pub(super) fn phrase(&mut self) -> Parsed<Phrase> {
        self.phrase_at(Level::Equation)
    }

    /// The rest of a phrase whose first operand has been read.
    pub(super) fn phrase_after(&mut self, first: Phrase) -> Parsed<Phrase> {
        self.operators(first, Level::Equation)
    }

    /// A clause's pattern: it may hold `=`, yet it stops at the `andthen` of a guard.
    pub(super) fn pattern(&mut self) -> Parsed<Phrase> {
        let first = self.phrase_at(Level::Cons)?;
        if self.key() != "=" {
            return Ok(first);
        }
        let start = first.span;
        let sides = self.series(first, "=", Level::Cons)?;
        Ok(self.finish(Kind::Equation(sides), start))
    }

    fn phrase_at(&mut self, level: Level) -> Parsed<Phrase> {
        let first = self.prefixed()?;
        self.operators(first, level)
    }

    fn prefixed(&mut self) -> Parsed<Phrase> {
        let (key, start) = (self.key(), self.span());
        if !matches!(key, "~" | "!!" | "@") {
            return self.primary();
        }
        let operand = Box::new(self.nested(|parser| {
            parser.advance();
            parser.phrase_at(if key == "~" { Level::Dot } else { Level::Operand })
        })?);
        let kind = match key {
            "~" => Kind::Prefix { builtin: "Number.~", operand },
            "!!" => Kind::Prefix { builtin: "Value.!!", operand },
            _ => Kind::Access(operand),
        };
        Ok(self.finish(kind, start))
    }

    fn operators(&mut self, mut left: Phrase, loosest: Level) -> Parsed<Phrase> {
        while let Some(Infix { level, right, builtin }) = infix(self.key())
            && level >= loosest
        {
            let start = left.span;
            let kind = match builtin {
                None => self.construction(left, right)?,
                Some(builtin) => self.link(left, builtin, right)?,
            };
            left = self.finish(kind, start);
            if level == Level::Comparison
                && infix(self.key()).is_some_and(|next| next.level == level)
            {
                return Err(Diagnostic::error("comparisons cannot be chained")
                    .label(self.span(), "a second comparison")
                    .help("join two comparisons with `andthen`, or add parentheses")
                    .into());
            }
        }
        if CONSTRAINT_OPERATORS.contains(&self.key()) {
            return Err(self.unsupported());
        }
        Ok(left)
    }

    /// Applies a builtin operator to all that is on its left, by lengthening the chain.
    fn link(&mut self, mut left: Phrase, builtin: &'static str, right: Level) -> Parsed<Kind> {
        self.advance();
        // An object is never a feature, so the keyword in `Kell.self` can only mean the atom.
        let operand = match (builtin, self.key()) {
            (DOT, "self") => Phrase::atom("self", self.advance()),
            (DOT, "skip" | "fail") => return Err(self.expected("a feature")),
            _ => self.phrase_at(right)?,
        };
        let link = Link { builtin, operand };
        if let Kind::Chain { links, .. } = &mut left.kind {
            links.push(link);
            return Ok(std::mem::replace(&mut left.kind, Kind::Skip));
        }
        Ok(Kind::Chain { first: Box::new(left), links: vec![link] })
    }

    /// An operator that is not a call of a builtin.
    fn construction(&mut self, left: Phrase, right: Level) -> Parsed<Kind> {
        let (key, operator) = (self.key(), self.span());
        if matches!(key, ":=" | "<-" | ",") {
            let right = self.nested(|parser| {
                parser.advance();
                parser.phrase_at(right)
            })?;
            let (left, right) = (Box::new(left), Box::new(right));
            return Ok(match key {
                "," => Kind::StaticCall { class: left, message: right },
                _ => Kind::Assign { target: left, value: right, is_attribute: key == "<-" },
            });
        }
        let mut operands = self.series(left, key, right)?;
        Ok(match key {
            "=" => Kind::Equation(operands),
            "orelse" => Kind::Logic { connective: Connective::OrElse, operands },
            "andthen" => Kind::Logic { connective: Connective::AndThen, operands },
            "|" => Kind::List { tail: operands.pop().map(Box::new), items: operands },
            _ => {
                let field = |(position, value): (usize, Phrase)| Field {
                    feature: Phrase::position(position, value.span),
                    value,
                };
                let fields = (1..).zip(operands).map(field).collect();
                let label = Phrase::atom("#", operator);
                Kind::Record(Box::new(Record { label, fields, is_open: false }))
            }
        })
    }

    fn series(&mut self, first: Phrase, separator: &str, level: Level) -> Parsed<Vec<Phrase>> {
        let mut operands = vec![first];
        while self.eat(separator) {
            operands.push(self.phrase_at(level)?);
        }
        Ok(operands)
    }
}
