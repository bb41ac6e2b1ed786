//! The forms that start with a keyword. All but `raise` reach as far to the right as they can.

use super::{Parse, Parsed, Parser};
use crate::syntax::{Arm, Declaration, Expr, ExprId};

impl<'a> Parser<'a, '_> {
    /// Gives nothing if none of those keywords is next.
    pub(super) fn keyword_form(&mut self) -> Parsed<Option<ExprId>> {
        let (start, keyword) = (self.span(), self.symbol());
        if !matches!(keyword, "if" | "fn" | "fr" | "let" | "new" | "try" | "raise") {
            return Ok(None);
        }
        self.advance();
        let node = match keyword {
            "if" => {
                let condition = self.enclosed_expression()?;
                self.close("then", start)?;
                let then = self.enclosed_expression()?;
                self.close("else", start)?;
                Expr::If { condition, then, otherwise: self.expression()? }
            }
            "fn" => Expr::Function(self.arms()?),
            "fr" => {
                let (binder, arms) = (self.binder()?, self.arms()?);
                let itself = self.tree.expression(Expr::Name(binder.name), binder.span);
                Expr::Let(vec![Declaration::Functions(vec![(binder, arms)])], itself)
            }
            "let" => Expr::Let(self.run_of("let", Self::declarations)?, self.expression()?),
            "new" => {
                let channel =
                    |this: &mut Self| Ok((this.binder()?, this.optional_annotation(":")?));
                let channels = self.run_of("new", |this| this.separated(",", channel))?;
                Expr::New(channels, self.expression()?)
            }
            "try" => {
                let body = self.enclosed_expression()?;
                self.close("with", start)?;
                Expr::Try(body, self.arms()?)
            }
            _ => Expr::Raise(self.nested(Self::operand)?),
        };
        Ok(Some(self.tree.expression(node, self.cursor.since(start))))
    }

    /// Reads `A in let B in let C in` as one, so that a long program is not a deep one.
    fn run_of<T>(
        &mut self,
        keyword: &str,
        parse: impl Fn(&mut Self) -> Parsed<Vec<T>>,
    ) -> Parsed<Vec<T>> {
        let groups = self.separated(keyword, |this| {
            let group = this.in_tag(false, &parse)?;
            this.expect("in").map(|()| group)
        })?;
        Ok(groups.into_iter().flatten().collect())
    }

    fn declarations(&mut self) -> Parsed<Vec<Declaration<'a>>> {
        let mut declarations = vec![self.declaration()?];
        while matches!(self.symbol(), "val" | "fun" | "exception") {
            declarations.push(self.declaration()?);
        }
        Ok(declarations)
    }

    fn declaration(&mut self) -> Parsed<Declaration<'a>> {
        if self.eat("fun") {
            let function = |this: &mut Self| Ok((this.binder()?, this.arms()?));
            return self.separated("and", function).map(Declaration::Functions);
        }
        if self.eat("exception") {
            return Ok(Declaration::Exception(self.binder()?, self.optional_annotation("of")?));
        }
        self.eat("val");
        let pattern = self.pattern()?;
        self.expect("=")?;
        Ok(Declaration::Value(pattern, self.expression()?))
    }

    pub(super) fn arms(&mut self) -> Parsed<Vec<Arm>> {
        self.separated("|", |this| {
            let pattern = this.pattern()?;
            this.expect("=>").map_err(|error| {
                error.help("a match is `pattern => expression`, with `|` before each further one")
            })?;
            Ok(Arm { pattern, body: this.expression()? })
        })
    }
}
