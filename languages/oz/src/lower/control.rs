//! `case`, `try`, `lock`, `thread` and `kell`.

use ozk_kernel::syntax::{Action, Block, Pattern, Term};
use ozk_source::Span;
use ozk_source::emit::{Emit, arm, atom, cons_pattern};

use super::{Destination, Lowering};
use crate::ast::{Body, Case, Kind, Phrase, Try};

impl Lowering<'_> {
    pub(super) fn case(&mut self, case: &Case, destination: Destination, span: Span) {
        let head = Span { end: span.start, ..span }.to(case.subject.span);
        let subject = self.value(&case.subject);
        let arms = case.clauses.iter().map(|clause| self.clause(clause, destination)).collect();
        let otherwise = match &case.otherwise {
            Some(body) => self.block(|this| this.body(body, destination)),
            None => self.no_match(subject.clone(), head),
        };
        self.emit(Action::Case { subject, arms, otherwise }, head);
    }

    pub(super) fn no_match(&mut self, subject: Term, span: Span) -> Block {
        self.block(|this| this.raise_located("kernel", "noElse", &[subject], span))
    }

    pub(super) fn attempt(&mut self, attempt: &Try, destination: Destination, span: Span) {
        let Some(finally) = &attempt.finally else {
            if attempt.clauses.is_empty() {
                return self.body(&attempt.body, destination);
            }
            return self.catch(attempt, destination, span);
        };
        // The outcome is a list of the exceptions raised, so that `finally` is emitted once.
        let (outcome, exception) = (self.temporary(span), self.given(None));
        let body = self.region(|this| {
            if attempt.clauses.is_empty() {
                this.all_or_nothing(&attempt.body, destination, span);
            } else {
                this.catch(attempt, destination, span);
            }
            this.unify(outcome, atom("nil"), span);
        });
        let handler =
            self.block(|this| this.bind_cons(outcome, exception.into(), atom("nil"), span));
        self.emit(Action::Try { body, exception, handler }, span);
        if let Some(result) = destination {
            self.expose(result);
        }
        self.body(finally, None);
        let caught = self.given(None);
        let again = self.block(|this| this.raise_again(caught, span));
        let arms = vec![arm(cons_pattern(Pattern::Bind(caught), Pattern::Any), again)];
        self.emit(Action::Case { subject: outcome.into(), arms, otherwise: Block::new() }, span);
    }

    fn catch(&mut self, attempt: &Try, destination: Destination, span: Span) {
        let body = self.region(|this| this.all_or_nothing(&attempt.body, destination, span));
        let exception = self.given(None);
        let handler = self.block(|this| match &attempt.clauses[..] {
            [only] if let (Kind::Variable(name), None) = (&only.pattern.kind, &only.guard) => {
                this.facts(exception).name = Some(name.clone());
                this.scoped(|this| {
                    this.bind(name, exception);
                    this.body(&only.body, destination);
                });
            }
            clauses => {
                let arms = clauses.iter().map(|clause| this.clause(clause, destination)).collect();
                let otherwise = this.block(|this| this.raise_again(exception, span));
                let subject = exception.into();
                this.emit(Action::Case { subject, arms, otherwise }, clauses[0].pattern.span);
            }
        });
        self.emit(Action::Try { body, exception, handler }, span);
    }

    /// Leaves the destination untouched if the body raises, so that a handler can bind it.
    fn all_or_nothing(&mut self, body: &Body, destination: Destination, span: Span) {
        let value = destination.map(|_| self.temporary(span));
        self.body(body, value);
        if let (Some(result), Some(value)) = (destination, value) {
            self.unify(result, value, span);
        }
    }

    pub(super) fn lock(
        &mut self,
        lock: Option<&Phrase>,
        body: &Body,
        destination: Destination,
        span: Span,
    ) {
        let (operation, owner) = match lock {
            Some(lock) => ("withLock", self.value(lock)),
            None => ("withObjectLock", self.receiver("`lock` without `then`", span)),
        };
        let body = self.thunk(span, |this| this.body(body, destination));
        self.runtime(operation, vec![owner, body], span);
    }

    pub(super) fn thread(
        &mut self,
        name: Option<&Phrase>,
        body: &Body,
        destination: Destination,
        span: Span,
    ) {
        if name.is_none() {
            self.note_unnamed_thread(body);
        }
        let name = name.map(|name| self.value(name));
        let body = self.thunk(span, |this| this.body(body, destination));
        match name {
            Some(name) => self.builtin("Thread.createNamed", vec![name, body], span),
            None => self.builtin("Thread.create", vec![body], span),
        }
    }

    pub(super) fn kell(&mut self, name: &Phrase, body: &Body, result: Destination, span: Span) {
        let head = Span { end: span.start, ..span }.to(name.span);
        let name = self.defined(Some(name), result, head);
        self.kell_depth += 1;
        let body = self.thunk(span, |this| this.body(body, None));
        self.kell_depth -= 1;
        self.builtin("Kell.create", vec![name.into(), body], span);
    }
}
