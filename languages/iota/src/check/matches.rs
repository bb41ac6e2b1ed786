//! Matches: the type that their patterns take, and the tests of type that they make.
//!
//! The appendix lets a pattern for `int` take `content` anywhere, so no application of one could
//! be wrong. Here a match takes the least type that covers its patterns. It takes `content` only
//! where the value is known to be that, or where a pattern is markup or has no annotation.

use std::collections::{HashMap, HashSet};

use ozk_source::{Exhausted, Span, deeper};

use super::patterns::check_distinct;
use super::{Checked, Checker};
use crate::syntax::{Arm, Binder, PatternId};
use crate::types::{CONTENT, Head, Type};

/// What is known of the value that a match is given.
#[derive(Clone, Copy)]
pub enum Given {
    Unknown,
    /// The type of an expression, and its place.
    Value(Type, Span),
    /// The type of a message or an exception, which has no place.
    Implied(Type),
}

/// What has been learnt from the patterns of one match.
pub struct Matched<'a> {
    pub domain: Type,
    /// For each pattern, its variables.
    pub bindings: Vec<Vec<(Binder<'a>, Type)>>,
    pub undecided: Vec<Undecided>,
    /// The parts of the domain that a literal or an annotation is for.
    pub named: Vec<Type>,
    /// The parts that may be wider than their patterns.
    pub open: Vec<Type>,
}

/// A variable between tags that has no annotation. Its uses decide its type.
pub struct Undecided {
    pub pattern: PatternId,
    pub found: Type,
    pub is_alone: bool,
}

/// Which parts of a value have to be of a narrower type than is known.
pub enum Narrowing {
    /// `content` has to be this.
    To(Head),
    Items(Box<Narrowing>),
    Components(Vec<Option<Narrowing>>),
}

impl<'a> Checker<'a, '_> {
    pub(super) fn function(&mut self, arms: &[Arm], given: Given) -> Checked<Type> {
        // One body needs no common type, which would be a copy of its own.
        let range = (arms.len() > 1).then(|| self.types.fresh());
        let domain = self.arms(arms, given, range)?;
        let range = range.map_or_else(|| self.infer(arms[0].body), Ok)?;
        Ok(self.types.arrow(domain, range))
    }

    /// Checks a match whose bodies are below `range`, and gives its domain.
    pub(super) fn arms(
        &mut self,
        arms: &[Arm],
        given: Given,
        range: Option<Type>,
    ) -> Checked<Type> {
        let matched = self.arm_patterns(arms, given)?;
        let domain = matched.domain;
        let undecided = self.arm_bodies(arms, matched, range)?;
        self.decide(undecided)?;
        Ok(domain)
    }

    pub(super) fn arm_patterns(&mut self, arms: &[Arm], given: Given) -> Checked<Matched<'a>> {
        self.patterns(&arms.iter().map(|arm| arm.pattern).collect::<Vec<_>>(), given)
    }

    pub(super) fn arm_bodies(
        &mut self,
        arms: &[Arm],
        matched: Matched<'a>,
        range: Option<Type>,
    ) -> Checked<Vec<Undecided>> {
        for (arm, bindings) in arms.iter().zip(matched.bindings) {
            self.scoped(|this| {
                for (binder, found) in bindings {
                    this.bind(binder, found);
                }
                this.infer(arm.body)?;
                range.map_or(Ok(()), |range| this.expect(arm.body, range))
            })?;
        }
        Ok(matched.undecided)
    }

    pub(super) fn patterns(
        &mut self,
        patterns: &[PatternId],
        given: Given,
    ) -> Checked<Matched<'a>> {
        let domain = self.types.fresh();
        let mut matched = Matched {
            domain,
            bindings: Vec::new(),
            undecided: Vec::new(),
            named: Vec::new(),
            open: Vec::new(),
        };
        for (index, &pattern) in patterns.iter().enumerate() {
            matched.bindings.push(Vec::new());
            self.pattern(pattern, domain, &mut matched)?;
            check_distinct(matched.bindings[index].iter().map(|(binder, _)| *binder))?;
        }
        let span = self.tree[patterns[0]].span;
        let open = self.open_parts(&matched, given).map_err(|exhausted| exhausted.at(span))?;
        for part in matched.named.iter().filter(|part| !open.contains(part)) {
            if let Some(floor) = self.types.floor(*part) {
                self.fit(*part, floor, span)?;
            }
        }
        match given {
            Given::Unknown => {}
            Given::Value(found, span) => self.fit(found, domain, span)?,
            Given::Implied(found) => self.fit(found, domain, span).map_err(|mut error| {
                error.labels[0].message = format!("this is given {}", self.types.show([found])[0]);
                error
            })?,
        }
        Ok(matched)
    }

    /// The parts of the domain that may be `content`, whatever their patterns say.
    fn open_parts(&mut self, matched: &Matched, given: Given) -> Result<HashSet<Type>, Exhausted> {
        let mut pending = matched.open.clone();
        let mut open = HashSet::new();
        let mut pairs = Vec::new();
        if let Given::Value(found, _) | Given::Implied(found) = given {
            pairs.push((found, matched.domain));
        }
        while let Some((found, part)) = pairs.pop() {
            self.types.effort.spend(1)?;
            match (self.types.view(found), self.types.view(part)) {
                (Some((Head::Content, _)), _) => pending.push(part),
                (Some((_, found)), Some((_, parts))) => {
                    pairs.extend(found.iter().copied().zip(parts.iter().copied()));
                }
                _ => {}
            }
        }
        while let Some(part) = pending.pop() {
            self.types.effort.spend(1)?;
            if open.insert(part)
                && let Some((_, parts)) = self.types.view(part)
            {
                pending.extend(parts.iter());
            }
        }
        Ok(open)
    }

    /// Gives each variable the type that its uses ask for, as if it had that annotation. If they
    /// do not say, one that stands alone is all the content, and any other is one item.
    pub(super) fn decide(&mut self, undecided: Vec<Undecided>) -> Checked<()> {
        for Undecided { pattern, found, is_alone } in undecided {
            let span = self.tree[pattern].span;
            let is_unknown = self.types.head(found).is_none() && !self.types.is_content(found);
            let (mut item, mut given) = (found, CONTENT);
            if self.types.head(found) == Some(Head::List) || (is_unknown && is_alone) {
                let parts = self.types.take_apart(found, Head::List, 1);
                item = parts.map_err(|clash| self.bare_mismatch(clash, span))?[0];
                given = self.types.list(CONTENT);
                self.takes_rest.insert(pattern);
            }
            match self.types.floor(item) {
                Some(floor) => self.fit(item, floor, span)?,
                None if self.types.head(item).is_none() => self.fit(CONTENT, item, span)?,
                None => {}
            }
            self.type_cases.push((pattern, found, given));
        }
        Ok(())
    }

    /// Once all is inferred, finds the patterns that have to test their value's type.
    pub(super) fn narrowings(&mut self) -> Checked<HashMap<PatternId, Narrowing>> {
        let mut narrowings = HashMap::new();
        for (pattern, named, given) in std::mem::take(&mut self.type_cases) {
            let narrowing = self.narrowing(named, given);
            let narrowing = narrowing.map_err(|exhausted| exhausted.at(self.tree[pattern].span))?;
            narrowings.extend(narrowing.map(|narrowing| (pattern, narrowing)));
        }
        Ok(narrowings)
    }

    fn narrowing(&mut self, named: Type, given: Type) -> Result<Option<Narrowing>, Exhausted> {
        self.types.effort.spend(1)?;
        let Some((head, parts)) = self.types.view(named) else { return Ok(None) };
        if head.is_content() {
            let is_known = head == Head::Content || self.types.head(given) == Some(head);
            return Ok((!is_known).then_some(Narrowing::To(head)));
        }
        let Some((Head::List | Head::Tuple, others)) = self.types.view(given) else {
            return Ok(None);
        };
        let pairs = parts.iter().zip(others.iter());
        let parts = pairs.map(|(&named, &given)| deeper(|| self.narrowing(named, given)));
        let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
        Ok(match head {
            Head::List => parts.pop().flatten().map(Box::new).map(Narrowing::Items),
            _ => parts.iter().any(Option::is_some).then_some(Narrowing::Components(parts)),
        })
    }
}
