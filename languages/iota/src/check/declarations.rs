//! `let`, and the polymorphism of what it declares.

use ozk_source::{Diagnostic, Span};

use super::matches::{Given, Undecided};
use super::patterns::check_distinct;
use super::{Checked, Checker, Meaning};
use crate::syntax::{
    AnnotationId, Arm, Binder, Declaration, Exception, Expr, ExprId, Pattern, PatternId,
};
use crate::types::{Scheme, Type, UNIT};

impl<'a> Checker<'a, '_> {
    pub(super) fn declarations(
        &mut self,
        declarations: &[Declaration<'a>],
        body: ExprId,
    ) -> Checked<Type> {
        let mut undecided = Vec::new();
        let found = self.scoped(|this| {
            for declaration in declarations {
                match declaration {
                    Declaration::Value(pattern, value) => {
                        undecided.extend(this.value(*pattern, *value)?)
                    }
                    Declaration::Functions(functions) => this.functions(functions)?,
                    Declaration::Exception(binder, carried) => this.exception(*binder, *carried)?,
                }
            }
            this.infer(body)
        })?;
        self.decide(undecided)?;
        Ok(found)
    }

    /// Checks something whose type is then generalised.
    pub(super) fn declaring<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.type_variables.mark();
        self.types.enter();
        let checked = check(self);
        self.types.leave();
        self.type_variables.leave(outer);
        checked
    }

    pub(super) fn generalise(&mut self, of: Type, span: Span) -> Checked<Scheme> {
        self.types.generalise(of).map_err(|exhausted| exhausted.at(span))
    }

    pub(super) fn instantiate(&mut self, scheme: &Scheme, span: Span) -> Checked<Type> {
        self.types.instantiate(scheme).map_err(|clash| self.bare_mismatch(clash, span))
    }

    /// Evaluation makes no state, so any value that a variable names can be polymorphic.
    fn value(&mut self, pattern: PatternId, value: ExprId) -> Checked<Vec<Undecided>> {
        let check = |this: &mut Self| {
            let given = Given::Value(this.infer(value)?, this.tree[value].span);
            this.patterns(&[pattern], given)
        };
        let is_generalised = matches!(self.tree[pattern].node, Pattern::Any { .. });
        let matched = if is_generalised { self.declaring(check) } else { check(self) }?;
        for (binder, found) in matched.bindings.into_iter().flatten() {
            let scheme =
                if is_generalised { self.generalise(found, binder.span)? } else { found.into() };
            self.bind(binder, scheme);
        }
        Ok(matched.undecided)
    }

    fn functions(&mut self, functions: &[(Binder<'a>, Vec<Arm>)]) -> Checked<()> {
        check_distinct(functions.iter().map(|(binder, _)| *binder))?;
        let arrows = self.declaring(|this| this.scoped(|this| this.recursive_group(functions)))?;
        for ((binder, _), arrow) in functions.iter().zip(arrows) {
            let scheme = self.generalise(arrow, binder.span)?;
            self.bind(*binder, scheme);
        }
        Ok(())
    }

    /// The patterns come first, so that each body knows what every function takes.
    fn recursive_group(&mut self, functions: &[(Binder<'a>, Vec<Arm>)]) -> Checked<Vec<Type>> {
        let (mut heads, mut arrows, mut undecided) = (Vec::new(), Vec::new(), Vec::new());
        for (binder, arms) in functions {
            let matched = self.arm_patterns(arms, Given::Unknown)?;
            let range = self.range_of(arms);
            let arrow = self.types.arrow(matched.domain, range);
            self.bind(*binder, arrow);
            heads.push((arms, matched, range));
            arrows.push(arrow);
        }
        for (arms, matched, range) in heads {
            undecided.extend(self.arm_bodies(arms, matched, Some(range))?);
        }
        self.decide(undecided)?;
        Ok(arrows)
    }

    /// What the text shows of a function's result. Between tags, a recursive call has to know how
    /// many arguments it takes before the body is checked.
    fn range_of(&mut self, arms: &[Arm]) -> Type {
        let (mut body, mut range) = (arms[0].body, self.types.fresh());
        while let Expr::Function(inner) = &self.tree[body].node {
            let domain = self.types.fresh();
            body = inner[0].body;
            range = self.types.arrow(domain, range);
        }
        range
    }

    fn exception(&mut self, binder: Binder<'a>, carried: Option<AnnotationId>) -> Checked<()> {
        let carried = carried.map_or(Ok(UNIT), |carried| self.annotation(carried))?;
        if !self.types.is_ground(carried) {
            return Err(Diagnostic::error(
                "what an exception carries may not have a type variable",
            )
            .label(binder.span, ""));
        }
        let exception = Exception { name: binder.name, serial: binder.serial };
        self.scope.bind(binder.name, Meaning::Exception(exception, carried));
        Ok(())
    }
}
