//! The features of `for`: early exits, and the accumulators that give a loop its value.
//!
//! A feature binds a first-class procedure, so in general an exit is an exception and an
//! accumulator is a cell. The common accumulators have a cheaper form, in `passing`.

use ozk_kernel::syntax::{Action, Block, Pattern, Procedure, Term, Var};
use ozk_source::emit::{Emit, arm, atom, cons_pattern, integer};
use ozk_source::{Diagnostic, Span};

use super::{Destination, Lowering};
use crate::ast::{DOT, Identifier, Kind, Loop, Phrase};

/// What gathers a loop's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Accumulator {
    List,
    Sum,
    Product,
    Count,
    Extremum,
    Stream,
}

impl Accumulator {
    /// Its name for `Runtime.newAccumulator`.
    fn name(self) -> &'static str {
        match self {
            Accumulator::List => "list",
            Accumulator::Sum => "sum",
            Accumulator::Product => "product",
            Accumulator::Count => "count",
            Accumulator::Extremum => "extremum",
            Accumulator::Stream => "stream",
        }
    }
}

/// A feature that a loop may have, such as `break` or `collect`.
#[derive(Clone, Copy)]
pub struct Feature {
    name: &'static str,
    /// The accumulator that it works on, if any.
    accumulator: Option<Accumulator>,
}

const FEATURES: [Feature; 16] = [
    Feature::control("break"),
    Feature::control("continue"),
    Feature::control("while"),
    Feature::control("until"),
    Feature::control("return"),
    Feature::control("default"),
    Feature::on(Accumulator::List, "collect"),
    Feature::on(Accumulator::List, "append"),
    Feature::on(Accumulator::List, "prepend"),
    Feature::on(Accumulator::Sum, "sum"),
    Feature::on(Accumulator::Product, "multiply"),
    Feature::on(Accumulator::Count, "count"),
    Feature::on(Accumulator::Extremum, "maximize"),
    Feature::on(Accumulator::Extremum, "minimize"),
    Feature::on(Accumulator::Stream, "yield"),
    Feature::on(Accumulator::Stream, "yieldAppend"),
];

impl Feature {
    const fn control(name: &'static str) -> Feature {
        Feature { name, accumulator: None }
    }

    const fn on(accumulator: Accumulator, name: &'static str) -> Feature {
        Feature { name, accumulator: Some(accumulator) }
    }

    /// A feature may be shortened to a prefix that no other has.
    pub fn named(written: &str) -> Option<Feature> {
        let written = if written == "add" { "sum" } else { written };
        let candidates: Vec<Feature> =
            FEATURES.into_iter().filter(|known| known.name.starts_with(written)).collect();
        match candidates[..] {
            [only] => Some(only),
            _ => candidates.into_iter().find(|known| known.name == written),
        }
    }

    /// What it means in a `for lazy`.
    fn in_lazy_loop(self) -> Feature {
        match self.name {
            "collect" => Feature::on(Accumulator::Stream, "yield"),
            "append" => Feature::on(Accumulator::Stream, "yieldAppend"),
            _ => self,
        }
    }

    /// Whether it makes its loop an expression.
    pub fn gives_value(self) -> bool {
        self.accumulator.is_some() || matches!(self.name, "return" | "default")
    }

    /// Whether the two cannot be in one loop.
    fn clashes_with(self, other: Feature) -> bool {
        let excludes = |feature: Feature, accumulator| {
            matches!(
                (feature.name, accumulator),
                ("default", Some(Accumulator::List | Accumulator::Stream))
                    | ("return", Some(Accumulator::Stream))
            )
        };
        self.name == other.name
            || self.accumulator.zip(other.accumulator).is_some_and(|(a, b)| a != b)
            || excludes(self, other.accumulator)
            || excludes(other, self.accumulator)
    }
}

/// The procedure that a loop has become, and the arguments of its first call.
pub struct LoopProcedure {
    pub variable: Var,
    pub definition: Procedure,
    pub arguments: Vec<Term>,
    /// It takes the accumulator's value as one more argument, and returns the last.
    pub passes_accumulator: bool,
}

/// The features of one loop.
#[derive(Default)]
pub struct Features<'p> {
    accumulator: Option<Accumulator>,
    /// The features that bind a procedure, and the name that each gives it.
    pub named: Vec<(&'static str, &'p Phrase)>,
    /// The accumulating ones among those, once they have their variables.
    pub operations: Vec<(&'static str, Var)>,
    pub condition: Option<&'p Phrase>,
    pub until: Option<&'p Phrase>,
    pub default_phrase: Option<&'p Phrase>,
    pub default: Option<Term>,
    /// The names that `continue`, `break` and `return` raise.
    pub continue_signal: Option<Var>,
    pub break_signal: Option<Var>,
    return_signal: Option<Var>,
}

impl Features<'_> {
    pub fn is_lazy(&self) -> bool {
        self.accumulator == Some(Accumulator::Stream)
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
        let mut seen: Vec<(Feature, Span)> = Vec::new();
        for (Identifier { name, span }, phrase) in &for_loop.features {
            let Some(mut feature) = Feature::named(name) else {
                let error = Diagnostic::error(format!("a loop has no feature `{name}`"));
                self.report(error.suggest(name, FEATURES.map(|known| known.name)).label(*span, ""));
                return None;
            };
            if for_loop.is_lazy {
                feature = feature.in_lazy_loop();
            }
            let name = feature.name;
            if let Some(&(other, first)) =
                seen.iter().find(|(other, _)| feature.clashes_with(*other))
            {
                let error = Diagnostic::error(format!(
                    "a loop cannot have `{name}` after `{}`",
                    other.name
                ));
                self.report(error.label(*span, "").label(first, "it conflicts with this"));
                return None;
            }
            seen.push((feature, *span));
            features.accumulator = features.accumulator.or(feature.accumulator);
            match name {
                "while" => features.condition = Some(phrase),
                "until" => features.until = Some(phrase),
                "default" => features.default_phrase = Some(phrase),
                _ => features.named.push((name, phrase)),
            }
        }
        let gives_value = seen.iter().find(|(feature, _)| feature.gives_value());
        match (gives_value, destination) {
            (Some((Feature { name, .. }, span)), None) => {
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
                "continue" => &mut features.continue_signal,
                "break" => &mut features.break_signal,
                "return" => &mut features.return_signal,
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

    /// Runs `fill`, and then `then` if it raises what matches the pattern.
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
        procedure: LoopProcedure,
        destination: Destination,
        span: Span,
    ) {
        let LoopProcedure { variable: procedure, definition, mut arguments, passes_accumulator } =
            procedure;
        let finish = match features.accumulator {
            Some(kind) if !passes_accumulator => {
                Some(self.new_accumulator(kind, features, destination, span))
            }
            _ => None,
        };
        self.bind_procedure(procedure, definition);
        let run = |this: &mut Self| match destination {
            Some(result)
                if passes_accumulator && features.accumulator == Some(Accumulator::List) =>
            {
                let (list, tail) = (this.temporary(span), this.temporary(span));
                arguments.extend([Term::Var(list), Term::Var(tail)]);
                this.call(procedure, arguments, span);
                this.unify(tail, atom("nil"), span);
                this.unify(result, list, span);
            }
            Some(result) if passes_accumulator => {
                let is_product = features.accumulator == Some(Accumulator::Product);
                let start = integer(if is_product { 1 } else { 0 });
                arguments.extend([start, result.into()]);
                this.call(procedure, arguments, span);
            }
            _ => {
                this.until_exit(features.break_signal, span, |this| {
                    this.call(procedure, arguments, span)
                });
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
        match (features.return_signal, destination) {
            (Some(signal), Some(result)) => {
                let value = self.given(None);
                let pattern = cons_pattern(Pattern::Equal(signal.into()), Pattern::Bind(value));
                let then = self.block(|this| this.unify(result, value, span));
                self.intercept(pattern, then, span, run);
            }
            _ => run(self),
        }
    }

    /// Makes an accumulator at run time, and binds the features' procedures to its operations.
    /// Gives the procedure that finishes it.
    fn new_accumulator(
        &mut self,
        kind: Accumulator,
        features: &Features,
        destination: Destination,
        span: Span,
    ) -> Term {
        let name = kind.name();
        let start = match (kind, destination, &features.default) {
            (Accumulator::Stream, Some(stream), _) => self.tuple(name, vec![stream.into()], span),
            (Accumulator::Extremum, _, Some(default)) => {
                self.tuple(name, vec![default.clone()], span)
            }
            _ => atom(name),
        };
        let accumulator = self.temporary(span);
        self.runtime("newAccumulator", vec![start, accumulator.into()], span);
        for &(feature, operation) in &features.operations {
            self.select(accumulator.into(), atom(feature), operation, span);
        }
        self.compute(DOT, vec![accumulator.into(), atom("finish")], span)
    }
}
