//! Functions and processes. `runtime/rules.oz` runs those that have events or labels.

use std::collections::HashMap;

use ozk_kernel::syntax::{Term, Var};
use ozk_source::Span;
use ozk_source::emit::{Emit, UNIT, atom, boolean};

use super::{Lowering, MaybeReturn, onward, runtime};
use crate::check::{Layout, Plan, Trigger};
use crate::syntax::{Function, Rule};

/// A rule, with the variable for its record if it needs one.
#[derive(Clone, Copy)]
struct Part<'a> {
    rule: &'a Rule,
    plan: &'a Plan<'a>,
    record: Option<Var>,
}

impl<'a> Lowering<'a> {
    pub(super) fn function(&mut self, index: usize) {
        let (function, layout) = (&self.program.functions[index], &self.findings.layouts[&index]);
        let span = function.name.span;
        self.name = &function.name.text;
        let is_generic = !self.findings.passed_by_host[&index].is_empty();
        let converters = is_generic.then(|| self.fresh());
        self.converters = converters.map_or(UNIT, Term::from);
        let given: Vec<_> = function.parameters.iter().map(|_| self.fresh()).collect();
        let result = self.fresh();
        let parameters = converters.into_iter().chain(given.clone()).chain([result]).collect();
        let definition = self.definition(self.name.into(), parameters, true, span, |this| {
            this.variables(function, layout, &given);
            let call_body = |this: &mut Self| {
                let outcome = this.call_body(function, layout);
                outcome.map_or(UNIT, |outcome| this.replacing(outcome, onward(), span, |_| UNIT))
            };
            let value = if function.is_process && !function.is_main() {
                let process = this.lambda(span, |this, []| call_body(this));
                this.call(runtime("spawn"), vec![process], span);
                UNIT
            } else {
                call_body(this)
            };
            this.unify(result, value, span);
        });
        self.bind_procedure(self.functions[index], definition);
    }

    fn variables(&mut self, function: &Function, layout: &Layout<'a>, given: &[Var]) {
        let span = function.name.span;
        for &index in &layout.shared {
            self.declare(index, UNIT, span);
        }
        self.sets = layout
            .sets
            .iter()
            .map(|&name| (name, self.runtime_result("newTable", Vec::new(), span)))
            .collect();
        // All have places before any default is worked out, since that may name any of them.
        for (parameter, &given) in function.parameters.iter().zip(given) {
            let place = match parameter.default {
                Some(_) => self
                    .replacing(given.into(), atom("omitted"), span, |this| this.cell(UNIT, span)),
                None => given.into(),
            };
            if let Some(index) = self.index_of(parameter.variable) {
                self.set_place(index, place, span);
            }
        }
        for (parameter, &given) in function.parameters.iter().zip(given) {
            let Some(default) = parameter.default else { continue };
            self.replacing(given.into(), atom("omitted"), span, |this| {
                let arguments = vec![this.place(parameter.variable), this.value(default)];
                this.call(runtime("set"), arguments, span);
                UNIT
            });
        }
    }

    /// Lowers all that one call does: `@init`, the events, the plain rules, and `@end`.
    fn call_body(&mut self, function: &'a Function, layout: &'a Layout<'a>) -> MaybeReturn {
        let span = function.name.span;
        let parts = function.rules.iter().zip(&layout.plans).map(|(rule, plan)| {
            let is_plain =
                plan.trigger.runs_in_sequence() && rule.label.is_none() && rule.excludes.is_empty();
            Part { rule, plan, record: (!is_plain).then(|| self.temporary(span)) }
        });
        let parts: Vec<_> = parts.collect();
        let with = |wanted: fn(&Trigger) -> bool| -> Vec<_> {
            parts.iter().copied().filter(|part| wanted(&part.plan.trigger)).collect()
        };
        let first = with(|trigger| matches!(trigger, Trigger::Init));
        let repeated = with(|trigger| matches!(trigger, Trigger::Guard));
        let last = with(|trigger| matches!(trigger, Trigger::End));
        let rescue = self.rescue(&with(|trigger| matches!(trigger, Trigger::Error)), span);

        if parts.iter().all(|part| part.record.is_none()) {
            let in_turn = |this: &mut Self| {
                let mut outcome = this.pass(&first, None);
                if !repeated.is_empty() {
                    outcome = this.then(outcome, span, |this| {
                        let sweep = this.sweep(&repeated, None, span);
                        Some(this.result_of(sweep, Vec::new(), span))
                    });
                }
                this.then(outcome, span, |this| this.pass(&last, None))
            };
            if rescue == UNIT {
                return in_turn(self);
            }
            let body = self.lambda(span, |this, []| in_turn(this).unwrap_or_else(onward));
            return Some(self.runtime_result("rescued", vec![rescue, body], span));
        }

        let frame = self.runtime_result("newFrame", vec![rescue], span);
        self.records(&parts, &frame);
        // Watchers come first, so that they miss nothing that the other events do.
        let mut events = with(|trigger| !trigger.runs_in_sequence());
        events.sort_by_key(|part| !matches!(part.plan.trigger, Trigger::Update { .. }));
        let start = self.lambda(span, |this, []| {
            let outcome = this.pass(&first, None);
            let outcome = this.then(outcome, span, |this| {
                for part in &events {
                    this.set_up(function, part);
                }
                None
            });
            outcome.unwrap_or_else(onward)
        });
        let sweep =
            if repeated.is_empty() { UNIT } else { self.sweep(&repeated, Some(&frame), span) };
        let end = self.lambda(span, |this, []| this.pass(&last, None).unwrap_or_else(onward));
        Some(self.runtime_result(
            "runFrame",
            vec![frame, start, sweep, end, boolean(function.is_main())],
            span,
        ))
    }

    /// Makes the run-time record of each rule that needs one, and assigns it to the rule's label.
    fn records(&mut self, parts: &[Part], frame: &Term) {
        let program = self.program;
        let labelled = parts.iter().filter_map(|part| part.rule.label.zip(part.record));
        let by_label: HashMap<_, _> =
            labelled.map(|(label, record)| (program.variable(label), record)).collect();
        for &Part { rule, record, .. } in parts {
            let (Some(record), span) = (record, rule.clause.span) else { continue };
            let excluded =
                rule.excludes.iter().map(|&label| by_label[&program.variable(label)].into());
            let excluded = self.list(excluded.collect(), span);
            self.call(runtime("newRule"), vec![frame.clone(), excluded, record.into()], span);
            if let Some(label) = rule.label {
                let place = self.place(label);
                self.call(runtime("set"), vec![place, record.into()], span);
            }
        }
    }

    /// Tries each rule once, and notes in the cell `applied` if any applies.
    fn pass(&mut self, parts: &[Part], applied: Option<&Term>) -> MaybeReturn {
        parts.iter().fold(None, |before, &Part { rule, record, .. }| {
            let span = rule.clause.span;
            self.then(before, span, |this| {
                let Some(record) = record else { return this.apply(rule, applied) };
                let may_run = this.runtime_result("enter", vec![record.into()], span);
                this.run_if(may_run, span, |this| {
                    let outcome = this.apply(rule, applied);
                    this.call(runtime("leave"), vec![record.into()], span);
                    outcome
                })
            })
        })
    }

    fn apply(&mut self, Rule { clause, .. }: &Rule, applied: Option<&Term>) -> MaybeReturn {
        let (condition, members) = self.guard(clause);
        self.run_if(condition, clause.span, |this| {
            if let Some(cell) = applied {
                this.builtin("Cell.assign", vec![cell.clone(), boolean(true)], clause.span);
            }
            this.body(clause, members)
        })
    }

    /// A function that makes passes until no rule applies, or an event has ended the frame.
    fn sweep(&mut self, parts: &[Part], frame: Option<&Term>, span: Span) -> Term {
        let sweep = self.temporary(span);
        let result = self.fresh();
        let applied = self.cell(boolean(false), span);
        let definition = self.definition(self.name.into(), vec![result], true, span, |this| {
            this.builtin("Cell.assign", vec![applied.clone(), boolean(false)], span);
            let outcome = this.pass(parts, Some(&applied)).unwrap_or_else(onward);
            let mut again = this.compute("Cell.access", vec![applied.clone()], span);
            if let Some(frame) = frame {
                again = this.if_else(again, boolean(false), span, |this| {
                    this.runtime_result("isOpen", vec![frame.clone()], span)
                });
            }
            if outcome != onward() {
                let is_onward = this.compute("Value.==", vec![outcome.clone(), onward()], span);
                again = this.if_else(is_onward, boolean(false), span, |_| again);
            }
            let then = this.block(|this| this.call(sweep, vec![result.into()], span));
            let otherwise = this.block_giving(result, span, |_| outcome);
            this.branch(again, then, otherwise, span);
        });
        self.bind_procedure(sweep, definition);
        sweep.into()
    }

    /// The `@error` rules as one function of the message, or `unit`.
    fn rescue(&mut self, parts: &[Part], span: Span) -> Term {
        if parts.is_empty() {
            return UNIT;
        }
        self.lambda(span, |this, [message]| {
            let outputs = this.list(vec![message], span);
            for event in parts.iter().filter_map(|part| part.rule.event.as_ref()) {
                this.declare_from(&event.outputs, outputs.clone(), span);
            }
            let applied = this.cell(boolean(false), span);
            let outcome = this.pass(parts, Some(&applied)).unwrap_or_else(onward);
            let is_handled = this.compute("Cell.access", vec![applied], span);
            this.if_else(is_handled, atom("unhandled"), span, |_| outcome)
        })
    }

    /// Starts to listen for a rule's event.
    fn set_up(&mut self, function: &Function, &Part { rule, plan, record }: &Part) {
        let (Some(event), Some(record), span) = (&rule.event, record, rule.clause.span) else {
            return;
        };
        let body = self.lambda(span, |this, [outputs]| {
            for &index in &plan.own {
                this.declare(index, UNIT, span);
            }
            this.declare_from(&event.outputs, outputs, span);
            this.apply(rule, None).unwrap_or_else(onward)
        });
        let (feature, settings) = match &plan.trigger {
            &Trigger::Update { variable, mode } => {
                // Others can change a parameter, so a process that watches one has reason to wait.
                let is_parameter = self
                    .index_of(variable)
                    .is_some_and(|index| self.findings.variables[index].is_parameter);
                let keeps_alive = boolean(is_parameter && function.is_process);
                (
                    "watch",
                    vec![
                        self.place(variable),
                        mode.map_or(UNIT, |mode| self.value(mode)),
                        keeps_alive,
                    ],
                )
            }
            Trigger::Provided(feature, settings) => (*feature, self.values(settings)),
            Trigger::Host(binding, name, settings) => {
                ("hostEvent", self.host_event(binding, name, settings, span))
            }
            Trigger::Guard | Trigger::Init | Trigger::End | Trigger::Error => return,
        };
        self.call(runtime(feature), [vec![record.into(), body], settings].concat(), span);
    }
}
