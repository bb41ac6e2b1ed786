//! The features of `for`: early exits, and the accumulators that give a loop its value.
//!
//! A feature binds a first-class procedure, so in general an exit is an exception and an
//! accumulator is a cell. The common accumulators have a cheaper form, in `passing`.

use ozk_kernel::syntax::{Action, Block, Pattern, Procedure, Term, Var};
use ozk_source::emit::{Emit, arm, atom, cons_pattern, integer};
use ozk_source::{Diagnostic, Span, near_miss};

use super::{Destination, Lowering};
use crate::ast::{DOT, Identifier, Kind, Loop, Phrase};

/// Each feature, with the kind of accumulator that it works on.
const FEATURES: [(&str, Option<&str>); 16] = [
    ("break", None),
    ("continue", None),
    ("while", None),
    ("until", None),
    ("return", None),
    ("default", None),
    ("collect", Some("list")),
    ("append", Some("list")),
    ("prepend", Some("list")),
    ("sum", Some("sum")),
    ("multiply", Some("product")),
    ("count", Some("count")),
    ("maximize", Some("extremum")),
    ("minimize", Some("extremum")),
    ("yield", Some("stream")),
    ("yieldAppend", Some("stream")),
];

/// A feature may be shortened to a prefix that no other has.
fn feature_named(name: &str) -> Option<(&'static str, Option<&'static str>)> {
    let name = if name == "add" { "sum" } else { name };
    let candidates: Vec<_> = FEATURES.iter().filter(|known| known.0.starts_with(name)).collect();
    let is_meant = |known: &&&(&str, _)| known.0 == name || candidates.len() == 1;
    candidates.iter().find(is_meant).map(|known| **known)
}

#[derive(Default)]
pub struct Features<'p> {
    /// The kind of accumulator, as `Runtime.newAccumulator` names it.
    kind: Option<&'static str>,
    /// The features that bind a procedure, and the name that each gives it.
    pub named: Vec<(&'static str, &'p Phrase)>,
    /// The accumulating ones among those, once they have their variables.
    pub operations: Vec<(&'static str, Var)>,
    pub condition: Option<&'p Phrase>,
    pub until: Option<&'p Phrase>,
    pub default_phrase: Option<&'p Phrase>,
    pub default: Option<Term>,
    /// The names that `continue`, `break` and `return` raise.
    pub next_turn: Option<Var>,
    pub end: Option<Var>,
    returned: Option<Var>,
}

impl Features<'_> {
    pub fn is_lazy(&self) -> bool {
        self.kind == Some("stream")
    }
}

impl Lowering<'_> {
    /// Sorts out a loop's features, or reports why they make no sense.
    pub(super) fn loop_features<'p>(
        &mut self,
        for_loop: &'p Loop,
        destination: Destination,
    ) -> Option<Features<'p>> {
        let mut features = Features::default();
        let mut seen: Vec<(&str, Option<&str>, Span)> = Vec::new();
        for (Identifier { name, span }, phrase) in &for_loop.features {
            let Some((mut name, mut kind)) = feature_named(name) else {
                let mut error = Diagnostic::error(format!("a loop has no feature `{name}`"));
                let meant = near_miss(name, FEATURES.map(|known| known.0));
                error.help = meant.map(|meant| format!("did you mean `{meant}`?"));
                self.report(error.label(*span, ""));
                return None;
            };
            if for_loop.is_lazy && matches!(name, "collect" | "append") {
                name = if name == "collect" { "yield" } else { "yieldAppend" };
                kind = Some("stream");
            }
            if let Some(&(other, _, first)) = seen.iter().find(|s| clash((name, kind), (s.0, s.1)))
            {
                let error =
                    Diagnostic::error(format!("a loop cannot have `{name}` after `{other}`"));
                self.report(error.label(*span, "").label(first, "it conflicts with this"));
                return None;
            }
            seen.push((name, kind, *span));
            features.kind = features.kind.or(kind);
            match name {
                "while" => features.condition = Some(phrase),
                "until" => features.until = Some(phrase),
                "default" => features.default_phrase = Some(phrase),
                _ => features.named.push((name, phrase)),
            }
        }
        let gives_value =
            seen.iter().find(|s| s.1.is_some() || matches!(s.0, "return" | "default"));
        match (gives_value, destination) {
            (Some((name, _, span)), None) => {
                let label = format!("`{name}` gives the loop a value, which nothing receives");
                self.error("expected a statement, found an expression", *span, &label);
            }
            (None, Some(_)) => {
                let label = "a loop has a value only with a feature such as `collect` or `return`";
                self.missing_value(for_loop.head, label);
            }
            _ => return Some(features),
        }
        None
    }

    /// Brings the features' procedures into scope, and defines those that exit.
    pub(super) fn bind_features(&mut self, features: &mut Features, span: Span) {
        for &(feature, phrase) in &features.named {
            let procedure = match &phrase.kind {
                Kind::Variable(name) => {
                    let procedure = self.given(Some(name));
                    self.introduce(vec![procedure], phrase.span);
                    self.bind(name, procedure);
                    procedure
                }
                _ => self.defined(Some(phrase), None, phrase.span),
            };
            let exit = match feature {
                "continue" => &mut features.next_turn,
                "break" => &mut features.end,
                "return" => &mut features.returned,
                _ => {
                    features.operations.push((feature, procedure));
                    continue;
                }
            };
            let signal = *exit.insert(self.temporary(span));
            self.builtin("Name.new", vec![signal.into()], span);
            let value = (feature == "return").then(|| self.given(None));
            let (name, parameters) = (self.name_of(procedure), value.into_iter().collect());
            let definition = self.definition(name, parameters, false, phrase.span, |this| {
                let exception = match value {
                    Some(value) => this.tuple("|", vec![signal.into(), value.into()], span),
                    None => signal.into(),
                };
                this.raise(exception, phrase.span);
            });
            self.bind_procedure(procedure, definition);
        }
    }

    /// Runs `fill` until it ends or raises `signal`.
    pub(super) fn until_exit(
        &mut self,
        signal: Option<Var>,
        span: Span,
        fill: impl FnOnce(&mut Self),
    ) {
        match signal {
            Some(signal) => self.intercept(Pattern::Equal(signal.into()), Block::new(), span, fill),
            None => fill(self),
        }
    }

    fn intercept(
        &mut self,
        pattern: Pattern,
        then: Block,
        span: Span,
        fill: impl FnOnce(&mut Self),
    ) {
        let (body, exception) = (self.region(fill), self.given(None));
        let otherwise = self.block(|this| this.raise_again(exception, span));
        let case =
            Action::Case { subject: exception.into(), arms: vec![arm(pattern, then)], otherwise };
        let handler = vec![self.statement(case, span)];
        self.emit(Action::Try { body, exception, handler }, span);
    }

    /// Defines and calls a loop's procedure, and binds the loop's value.
    pub(super) fn enter_loop(
        &mut self,
        features: &Features,
        (procedure, definition): (Var, Procedure),
        mut arguments: Vec<Term>,
        is_passed: bool,
        destination: Destination,
        span: Span,
    ) {
        let finish = features.kind.filter(|_| !is_passed).map(|kind| {
            let start = match (kind, destination, &features.default) {
                ("stream", Some(stream), _) => self.tuple(kind, vec![stream.into()], span),
                ("extremum", _, Some(default)) => self.tuple(kind, vec![default.clone()], span),
                _ => atom(kind),
            };
            let accumulator = self.temporary(span);
            self.runtime("newAccumulator", vec![start, accumulator.into()], span);
            for &(feature, operation) in &features.operations {
                self.select(accumulator.into(), atom(feature), operation, span);
            }
            self.compute(DOT, vec![accumulator.into(), atom("finish")], span)
        });
        self.bind_procedure(procedure, definition);
        let run = |this: &mut Self| match destination {
            Some(result) if is_passed && features.kind == Some("list") => {
                let (list, tail) = (this.temporary(span), this.temporary(span));
                arguments.extend([Term::Var(list), Term::Var(tail)]);
                this.call(procedure, arguments, span);
                this.unify(tail, atom("nil"), span);
                this.unify(result, list, span);
            }
            Some(result) if is_passed => {
                let start = integer(usize::from(features.kind == Some("product")));
                arguments.extend([start, result.into()]);
                this.call(procedure, arguments, span);
            }
            _ => {
                this.until_exit(features.end, span, |this| this.call(procedure, arguments, span));
                match (finish, destination, &features.default) {
                    (_, None, _) => {}
                    // Naming the stream again would keep all of it alive.
                    (Some(finish), ..) if features.is_lazy() => this.call(finish, Vec::new(), span),
                    (Some(finish), Some(result), _) => this.call(finish, vec![result.into()], span),
                    (None, Some(result), Some(default)) => {
                        this.unify(result, default.clone(), span)
                    }
                    (None, Some(_), None) => {
                        let exception = this.tuple("for", vec![atom("noDefaultValue")], span);
                        this.raise(exception, span);
                    }
                }
            }
        };
        match (features.returned, destination) {
            (Some(signal), Some(result)) => {
                let value = self.given(None);
                let pattern = cons_pattern(Pattern::Equal(signal.into()), Pattern::Bind(value));
                let then = self.block(|this| this.unify(result, value, span));
                self.intercept(pattern, then, span, run);
            }
            _ => run(self),
        }
    }
}

/// Whether two features, each with its kind of accumulator, cannot be in one loop.
fn clash(a: (&str, Option<&str>), b: (&str, Option<&str>)) -> bool {
    let excludes = |(name, _): (&str, _), (_, kind): (_, Option<&str>)| {
        matches!((name, kind), ("default", Some("list" | "stream")) | ("return", Some("stream")))
    };
    a.0 == b.0 || (a.1.is_some() && b.1.is_some() && a.1 != b.1) || excludes(a, b) || excludes(b, a)
}
