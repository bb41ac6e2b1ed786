//! The conversions of numbers, which `check/widening.rs` has planned.
//!
//! A function with generic types takes a tuple before its other arguments. For each such type, that
//! holds the procedure which converts a number to it, or `unit` if there is nothing to convert.

use ozk_kernel::syntax::Term;
use ozk_source::Span;
use ozk_source::emit::{Emit, UNIT, integer};

use super::{Lowering, runtime};
use crate::syntax::Id;
use crate::types::Widening;

impl Lowering<'_> {
    /// Returns a value that is assigned, as its place holds it.
    pub(super) fn widened(&mut self, id: Id) -> Term {
        let span = self.program.span(id);
        let value = self.value(id);
        let Some(&widening) = self.findings.widenings.get(&id) else { return value };
        let converter = self.converter(widening, span);
        if !matches!(widening, Widening::Passed(_)) {
            return self.result_of(converter, vec![value], span);
        }
        let is_needed = self.compute("Value.\\=", vec![converter.clone(), UNIT], span);
        self.if_else(is_needed, value.clone(), span, |this| {
            this.result_of(converter, vec![value], span)
        })
    }

    fn converter(&mut self, widening: Widening, span: Span) -> Term {
        match widening {
            Widening::ToLong => runtime("asLong"),
            Widening::ToFloat => runtime("asFloat"),
            Widening::Passed(index) => {
                self.compute("Value..", vec![self.converters.clone(), integer(index + 1)], span)
            }
        }
    }

    /// Returns the tuple of converters that a call passes, unless its function takes none.
    pub(super) fn converters_for(
        &mut self,
        passed: &[Option<Widening>],
        span: Span,
    ) -> Option<Term> {
        if passed.is_empty() {
            return None;
        }
        let converters =
            passed.iter().map(|each| each.map_or(UNIT, |widening| self.converter(widening, span)));
        let converters = converters.collect();
        Some(self.tuple("#", converters, span))
    }

    /// Returns a function as a procedure that takes only the places of its arguments.
    pub(super) fn function_value(
        &mut self,
        index: usize,
        passed: &[Option<Widening>],
        span: Span,
    ) -> Term {
        let Some(converters) = self.converters_for(passed, span) else {
            return self.functions[index].into();
        };
        let function = &self.program.functions[index];
        // The last parameter is for the result.
        let parameters: Vec<_> = (0..=function.parameters.len()).map(|_| self.fresh()).collect();
        let mut arguments = vec![converters];
        arguments.extend(parameters.iter().copied().map(Term::from));
        let definition =
            self.definition(function.name.text.clone(), parameters, true, span, |this| {
                this.call(this.functions[index], arguments, span);
            });
        self.closure(definition, span)
    }
}
