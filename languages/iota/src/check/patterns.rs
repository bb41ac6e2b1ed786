//! The typing rule of each form of pattern.

use std::collections::HashMap;
use std::rc::Rc;

use ozk_source::{Diagnostic, Span, deeper};

use super::expressions::literal_type;
use super::matches::{Matched, Undecided};
use super::{Checked, Checker, Meaning};
use crate::syntax::{Binder, Pattern, PatternId, TextPattern};
use crate::types::{CONTENT, Clash, EXN, Head, ITEM, MARKUP, STRING, Type};

pub fn check_distinct<'a>(binders: impl Iterator<Item = Binder<'a>>) -> Checked<()> {
    let mut seen = HashMap::new();
    for binder in binders {
        if let Some(first) = seen.insert(binder.name, binder.span) {
            return Err(Diagnostic::error(format!("`{}` is bound twice", binder.name))
                .label(binder.span, "the second time")
                .label(first, "the first time"));
        }
    }
    Ok(())
}

impl<'a> Matched<'a> {
    fn bind(&mut self, binder: Option<Binder<'a>>, found: Type) {
        if let Some((binder, bindings)) = binder.zip(self.bindings.last_mut()) {
            bindings.push((binder, found));
        }
    }
}

impl<'a> Checker<'a, '_> {
    /// Checks a pattern for a value of type `given`.
    pub(super) fn pattern(
        &mut self,
        id: PatternId,
        given: Type,
        matched: &mut Matched<'a>,
    ) -> Checked<()> {
        let span = self.tree[id].span;
        deeper(|| match self.tree[id].node.clone() {
            Pattern::Any { binder, annotation: Some(annotation) } => {
                let named = self.annotation(annotation)?;
                matched.bind(binder, named);
                self.type_case(id, named, given, matched)
            }
            Pattern::Any { binder: Some(binder), .. } if self.is_exception(binder.name) => {
                self.exception_pattern(id, binder.name, None, given, matched)
            }
            Pattern::Any { binder, .. } => {
                matched.bind(binder, given);
                matched.open.push(given);
                Ok(())
            }
            Pattern::Literal(literal) => self.type_case(id, literal_type(&literal), given, matched),
            Pattern::Tuple(components) => {
                let parts = self.parts_for(given, Head::Tuple, components.len(), span)?;
                let mut pairs = components.iter().zip(parts.iter());
                pairs.try_for_each(|(&component, &part)| self.pattern(component, part, matched))
            }
            Pattern::List { items, rest } => {
                let item = self.parts_for(given, Head::List, 1, span)?[0];
                items.iter().try_for_each(|&each| self.pattern(each, item, matched))?;
                rest.map_or(Ok(()), |rest| self.pattern(rest, given, matched))?;
                // Every function over a list names its rest, which does not make it a type case.
                if rest.is_some_and(|rest| self.is_bare(rest)) {
                    matched.open.pop();
                }
                Ok(())
            }
            Pattern::Exception(exception, carried) => {
                self.exception_pattern(id, exception.name, carried, given, matched)
            }
            Pattern::Markup { tag, attributes, content, .. } => {
                self.fit(MARKUP, given, span)?;
                matched.open.push(given);
                for text in [tag].into_iter().chain(attributes.into_iter().map(|(_, value)| value))
                {
                    if let TextPattern::Bind(binder) = text {
                        matched.bind(Some(binder), STRING);
                    }
                }
                let mut numbered = content.iter().zip(1..);
                numbered.try_for_each(|(&item, position)| {
                    self.item(item, position, content.len(), matched)
                })
            }
        })
    }

    fn is_exception(&self, name: &str) -> bool {
        matches!(self.scope.get(name), Some(Meaning::Exception(..)))
    }

    fn is_bare(&self, id: PatternId) -> bool {
        matches!(self.tree[id].node, Pattern::Any { annotation: None, .. })
    }

    fn parts_for(
        &mut self,
        given: Type,
        head: Head,
        width: usize,
        span: Span,
    ) -> Checked<Rc<[Type]>> {
        self.types.take_apart(given, head, width).map_err(|clash| match clash {
            // It is the pattern that is to blame.
            Clash::Parts { found, expected } => {
                self.bare_mismatch(Clash::Parts { found: expected, expected: found }, span)
            }
            _ => self.bare_mismatch(clash, span),
        })
    }

    /// A pattern for the type `named`. Only content can be told apart when the program runs, so
    /// elsewhere the value has to be of that very type.
    fn type_case(
        &mut self,
        id: PatternId,
        named: Type,
        given: Type,
        matched: &mut Matched,
    ) -> Checked<()> {
        let span = self.tree[id].span;
        self.fit(named, given, span)?;
        self.type_cases.push((id, named, given));
        let mut pairs = vec![(named, given)];
        while let Some((named, given)) = pairs.pop() {
            self.types.effort.spend(1).map_err(|exhausted| exhausted.at(span))?;
            match (self.types.view(named), self.types.view(given)) {
                (Some((head, _)), _) if head.is_content() => matched.named.push(given),
                (Some((Head::List | Head::Tuple, named)), Some((_, given))) => {
                    pairs.extend(named.iter().copied().zip(given.iter().copied()));
                }
                _ => self.fit(given, named, span)?,
            }
        }
        Ok(())
    }

    fn exception_pattern(
        &mut self,
        id: PatternId,
        name: &str,
        carried: Option<PatternId>,
        given: Type,
        matched: &mut Matched<'a>,
    ) -> Checked<()> {
        let span = self.tree[id].span;
        let Some(&Meaning::Exception(exception, payload)) = self.scope.get(name) else {
            return Err(Diagnostic::error(format!("`{name}` is not an exception"))
                .label(span, "only an exception is followed by a pattern")
                .help("a function takes one pattern: use a tuple, or `fn` for each further one")
                .suggest(name, self.scope.names().filter(|name| self.is_exception(name))));
        };
        self.fit(EXN, given, span)?;
        self.tree.replace_pattern(id, Pattern::Exception(exception, carried));
        carried.map_or(Ok(()), |carried| self.pattern(carried, payload, matched))
    }

    /// One of `count` patterns between tags. Each matches one item, but if the last is for a
    /// list it matches all that are left.
    fn item(
        &mut self,
        id: PatternId,
        position: usize,
        count: usize,
        matched: &mut Matched<'a>,
    ) -> Checked<()> {
        let (is_last, span) = (position == count, self.tree[id].span);
        let is_list = match self.tree[id].node {
            Pattern::Any { binder: Some(binder), annotation: None } => {
                let found = self.types.fresh();
                self.fit(found, if is_last { ITEM } else { CONTENT }, span)?;
                matched.bind(Some(binder), found);
                matched.undecided.push(Undecided { pattern: id, found, is_alone: count == 1 });
                return Ok(());
            }
            Pattern::Any { annotation: Some(annotation), .. } => {
                let named = self.annotation(annotation)?;
                self.types.head(named) == Some(Head::List)
            }
            Pattern::Any { .. } | Pattern::List { .. } => true,
            _ => false,
        };
        if !(is_last && is_list) {
            return self.pattern(id, CONTENT, matched);
        }
        self.takes_rest.insert(id);
        let rest = self.types.list(CONTENT);
        self.pattern(id, rest, matched)
    }
}
