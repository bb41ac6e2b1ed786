//! `for`. A loop is a local procedure that calls itself last, with the state of each iterator as
//! a parameter, so that nothing keeps the part of a stream that it has consumed.

use ozk_kernel::syntax::{Action, Block, Constant, Pattern, Procedure, Term, Var};
use ozk_source::Span;
use ozk_source::emit::{Emit, arm, atom, cons_pattern, integer};

use super::accumulator::{Features, LoopProcedure};
use super::condition::Condition;
use super::declarations::pattern_names;
use super::passing::Passed;
use super::procedure::Parameters;
use super::{Destination, Lowering};
use crate::ast::{Generator, Kind, Loop, LoopIterator, Phrase};

/// What an iterator evaluates once, before the loop.
enum Prepared<'p> {
    List(&'p Phrase),
    Range { from: Term, to: Term, step: Term, direction: Direction },
    Steps { first: &'p Phrase, condition: Option<&'p Phrase>, next: &'p Phrase },
    Function(Term),
}

enum Direction {
    Up,
    Down,
    /// A boolean that tells whether it is up.
    Computed(Term),
}

/// What an iterator must pass for an iteration to take place.
enum Precondition {
    Condition(Condition),
    /// `subject`, after `setup`, is a list with a head and a tail.
    Cons {
        setup: Block,
        subject: Var,
        head: Var,
        tail: Var,
        span: Span,
    },
}

/// One iteration of a loop, in pieces, while it is not yet known how the accumulator is kept.
struct Iteration {
    work: Block,
    /// Computes `arguments`, the iterators' next states.
    advance: Block,
    arguments: Vec<Term>,
    until: Option<Condition>,
}

impl Lowering<'_> {
    pub(super) fn for_loop(&mut self, for_loop: &Loop, destination: Destination) {
        let span = for_loop.head;
        let Some(mut features) = self.loop_features(for_loop, destination) else { return };
        let prepared: Vec<_> = for_loop.iterators.iter().map(|it| self.prepare(it)).collect();
        features.default = features.default_phrase.map(|phrase| self.value(phrase));
        match destination {
            Some(result) if features.is_lazy() => {
                self.by_need(String::new(), result, span, |this, stream| {
                    this.run_loop(for_loop, prepared, features, Some(stream));
                });
            }
            _ => self.run_loop(for_loop, prepared, features, destination),
        }
    }

    fn prepare<'p>(&mut self, iterator: &'p LoopIterator) -> Prepared<'p> {
        match &iterator.generator {
            Generator::List(list) => Prepared::List(list),
            Generator::Function(function) => Prepared::Function(self.value(function)),
            Generator::Steps { first, condition, next } => {
                Prepared::Steps { first, condition: condition.as_ref(), next }
            }
            Generator::Range { from, to, step } => {
                let (from, to) = (self.value(from), self.value(to));
                let span = step.as_ref().unwrap_or(&iterator.pattern).span;
                let step = step.as_ref().map_or(integer(1), |step| self.value(step));
                let direction = match &step {
                    Term::Constant(Constant::Int(by)) if *by < 0.into() => Direction::Down,
                    Term::Constant(Constant::Int(_)) => Direction::Up,
                    _ => {
                        let operands = vec![step.clone(), integer(0)];
                        Direction::Computed(self.compute("Value.>=", operands, span))
                    }
                };
                Prepared::Range { from, to, step, direction }
            }
        }
    }

    fn run_loop(
        &mut self,
        for_loop: &Loop,
        prepared: Vec<Prepared>,
        mut features: Features,
        destination: Destination,
    ) {
        let span = for_loop.head;
        let initial = |iterator: &Prepared| match iterator {
            Prepared::List(first) | Prepared::Steps { first, .. } => Some(self.value(first)),
            Prepared::Range { from, .. } => Some(from.clone()),
            Prepared::Function(_) => None,
        };
        let arguments = prepared.iter().filter_map(initial).collect();
        let variable = self.temporary(span);
        let (definition, passes_accumulator) = self.scoped(|this| {
            this.bind_features(&mut features, span);
            this.loop_procedure(for_loop, &prepared, &features, variable)
        });
        let procedure = LoopProcedure { variable, definition, arguments, passes_accumulator };
        self.enter_loop(&features, procedure, destination, span);
    }

    /// The procedure of a loop, and whether it takes and returns the accumulator.
    fn loop_procedure(
        &mut self,
        for_loop: &Loop,
        prepared: &[Prepared],
        features: &Features,
        procedure: Var,
    ) -> (Procedure, bool) {
        let span = for_loop.head;
        let iterators = || for_loop.iterators.iter().map(|it| &it.pattern).zip(prepared);
        let mut parameters = Parameters::default();
        let mut states = Vec::new();
        for (pattern, iterator) in iterators() {
            match iterator {
                Prepared::List(_) => parameters.variables.push(self.given(None)),
                Prepared::Function(_) => {
                    states.push(self.unbound(None));
                    continue;
                }
                _ => self.parameter(pattern, &mut parameters),
            }
            states.extend(parameters.variables.last());
        }
        let variables = parameters.variables.clone();
        let mut passed = None;
        let mut definition = self.definition(String::new(), variables, false, span, |this| {
            this.matched(parameters, |this, _| {
                let preconditions: Vec<_> = prepared
                    .iter()
                    .zip(&states)
                    .map(|(it, state)| this.precondition(it, *state, span))
                    .collect();
                let (elements, ()) = this.collect(|this| {
                    for ((pattern, _), precondition) in iterators().zip(&preconditions) {
                        if let Some(Precondition::Cons { head, .. }) = precondition {
                            this.element(pattern, *head);
                        }
                    }
                });
                let condition = features.condition.map(|phrase| this.condition(phrase));
                let mut iteration =
                    this.iteration(for_loop, features, prepared, &states, &preconditions);
                passed = this.pass_accumulator(features, &mut iteration.work);
                let mut body = this.finish_iteration(iteration, procedure, passed, span);
                // The tests are wrapped around the body from the inside out.
                if let Some(condition) = condition {
                    let stop = this.stop(passed, |passed| passed.parameter, span);
                    body = this.block(|this| this.choose(condition, body, stop));
                }
                body.splice(0..0, elements);
                for precondition in preconditions.into_iter().flatten().rev() {
                    let stop = this.stop(passed, |passed| passed.parameter, span);
                    body = this.block(|this| this.check_precondition(precondition, body, stop));
                }
                this.block.append(&mut body);
            });
        });
        if let Some(Passed { parameter, result, .. }) = passed {
            definition.parameters.extend([parameter, result]);
            definition.is_function = true;
        }
        (definition, passed.is_some())
    }

    fn precondition(
        &mut self,
        iterator: &Prepared,
        state: Var,
        head: Span,
    ) -> Option<Precondition> {
        let (setup, span) = match iterator {
            Prepared::Steps { condition, .. } => {
                return condition.map(|phrase| Precondition::Condition(self.condition(phrase)));
            }
            Prepared::Range { to, direction, .. } => {
                let test = self.test(head, |this| this.within(state, to, direction, head));
                return Some(Precondition::Condition(test));
            }
            Prepared::List(list) => (Block::new(), list.span),
            Prepared::Function(function) => {
                let setup = self.block(|this| {
                    this.introduce(vec![state], head);
                    this.runtime("generate", vec![function.clone(), state.into()], head);
                });
                (setup, head)
            }
        };
        Some(Precondition::Cons {
            setup,
            subject: state,
            head: self.given(None),
            tail: self.given(None),
            span,
        })
    }

    /// Whether the counter of a range has yet to pass `to`.
    fn within(&mut self, counter: Var, to: &Term, direction: &Direction, span: Span) -> Term {
        let outcome = self.temporary(span);
        let compare = |this: &mut Self, builtin| {
            this.builtin(builtin, vec![counter.into(), to.clone(), outcome.into()], span);
        };
        match direction {
            Direction::Up => compare(self, "Value.=<"),
            Direction::Down => compare(self, "Value.>="),
            Direction::Computed(is_up) => {
                let up = self.block(|this| compare(this, "Value.=<"));
                let down = self.block(|this| compare(this, "Value.>="));
                self.branch(is_up.clone(), up, down, span);
            }
        }
        outcome.into()
    }

    fn check_precondition(&mut self, precondition: Precondition, body: Block, stop: Block) {
        match precondition {
            Precondition::Condition(condition) => self.choose(condition, body, stop),
            Precondition::Cons { mut setup, subject, head, tail, span } => {
                self.block.append(&mut setup);
                let cons = cons_pattern(Pattern::Bind(head), Pattern::Bind(tail));
                let arms = vec![arm(cons, body), arm(Pattern::Equal(atom("nil")), stop)];
                let otherwise = self.block(|this| {
                    let culprit = this.list(vec![subject.into()], span);
                    let details =
                        [atom("type"), atom("for"), culprit, atom("List"), integer(1), atom("")];
                    this.raise_error("kernel", details.into(), span);
                });
                self.emit(Action::Case { subject: subject.into(), arms, otherwise }, span);
            }
        }
    }

    /// Declares an iterator's pattern as `Pattern = Element in` does.
    fn element(&mut self, pattern: &Phrase, element: Var) {
        if let Kind::Variable(name) = &pattern.kind {
            self.facts(element).name = Some(name.clone());
            return self.bind(name, element);
        }
        let variables = self.declare(&pattern_names(pattern));
        self.introduce(variables, pattern.span);
        self.equation(std::slice::from_ref(pattern), Some(element), pattern.span);
    }

    fn iteration(
        &mut self,
        for_loop: &Loop,
        features: &Features,
        prepared: &[Prepared],
        states: &[Var],
        preconditions: &[Option<Precondition>],
    ) -> Iteration {
        let span = for_loop.head;
        let work = self.block(|this| {
            this.until_exit(features.continue_signal, span, |this| this.body(&for_loop.body, None));
        });
        let until = features.until.map(|phrase| self.condition(phrase));
        let (advance, arguments) =
            self.collect(|this| {
                let next = |((iterator, state), precondition): (
                    (&Prepared, &Var),
                    &Option<Precondition>,
                )| match iterator {
                    Prepared::List(_)
                        if let Some(Precondition::Cons { tail, .. }) = precondition =>
                    {
                        Some((*tail).into())
                    }
                    Prepared::Range { step, .. } => {
                        Some(this.compute("Number.+", vec![(*state).into(), step.clone()], span))
                    }
                    Prepared::Steps { next, .. } => Some(this.value(next)),
                    _ => None,
                };
                prepared.iter().zip(states).zip(preconditions).filter_map(next).collect()
            });
        Iteration { work, advance, arguments, until }
    }

    fn finish_iteration(
        &mut self,
        iteration: Iteration,
        procedure: Var,
        passed: Option<Passed>,
        span: Span,
    ) -> Block {
        let Iteration { mut work, mut advance, mut arguments, until } = iteration;
        if let Some(Passed { updated, result, .. }) = passed {
            arguments.extend([Term::Var(updated), Term::Var(result)]);
        }
        advance.push(self.statement(Action::Call { callee: procedure.into(), arguments }, span));
        if let Some(until) = until {
            let stop = self.stop(passed, |passed| passed.updated, span);
            advance = self.block(|this| this.choose(until, stop, advance));
        }
        work.append(&mut advance);
        work
    }

    /// Ends the loop. If the accumulator is passed, its `last` value is the result.
    fn stop(&mut self, passed: Option<Passed>, last: fn(Passed) -> Var, span: Span) -> Block {
        self.block(|this| {
            if let Some(passed) = passed {
                this.unify(passed.result, last(passed), span);
            }
        })
    }
}
