//! Functions, their rules, and guards.

use std::collections::{BTreeSet, HashSet};

use ozk_source::Diagnostic;

use super::variables::{Locals, Source};
use super::{Checked, Checker, Layout, Meaning, Plan, Trigger, error_at};
use crate::syntax::{Clause, Function, Id, Rule, Selection};
use crate::types::{Head, Type};

impl<'a> Checker<'a> {
    pub(super) fn function(
        &mut self,
        function: &'a Function,
        signature: Type,
    ) -> Checked<Layout<'a>> {
        let parts = self.types.parts(signature);
        // A call of a process gives nothing, whatever it returns.
        let result = if function.is_process { self.types.unknown() } else { parts[0] };
        self.locals = Locals::default();
        self.locals.result = Some(result);
        self.locals.only_shown = self.variables_only_shown(function);
        let outer = self.narrowed.mark();
        self.parameters(function, &parts[1..])?;
        self.labels(function)?;
        self.narrowed.leave(outer);

        // `@init` comes first, since that is where variables get their types.
        let is_init =
            |rule: &Rule| rule.event.as_ref().is_some_and(|event| event.name.text == "init");
        let mut rules: Vec<_> = function.rules.iter().enumerate().collect();
        rules.sort_by_key(|(_, rule)| !is_init(rule));
        let (mut shared, mut plans) = (BTreeSet::new(), Vec::new());
        for (position, rule) in rules {
            plans.push((position, self.rule(function, rule, &mut shared)?));
        }
        shared.append(&mut self.locals.mentioned);
        plans.sort_by_key(|(position, _)| *position);
        for (_, plan) in &mut plans {
            plan.own.retain(|index| !shared.contains(index));
        }
        shared.retain(|&index| !self.findings.variables[index].is_parameter);

        if function.is_process || !self.locals.returns {
            let void = self.simple(Head::Void);
            self.unify(parts[0], void, function.name.span)?;
        }
        self.finish_variables()?;
        Ok(Layout {
            shared: shared.into_iter().collect(),
            plans: plans.into_iter().map(|(_, plan)| plan).collect(),
            sets: self.locals.sets.iter().copied().collect(),
        })
    }

    fn parameters(&mut self, function: &'a Function, types: &[Type]) -> Checked<()> {
        let mut names = HashSet::new();
        for (parameter, &expected) in function.parameters.iter().zip(types) {
            let (id, span) = (parameter.variable, self.program.span(parameter.variable));
            if !names.insert(self.name_of(id)) {
                return Err(self.twice(id));
            }
            let found = self.variable(id);
            self.unify(expected, found, span)?;
            self.assigned(id, Source::Various);
            if let Some(variable) = self.variable_facts(id) {
                variable.is_parameter = true;
            }
        }
        for (parameter, &expected) in function.parameters.iter().zip(types) {
            if let Some(default) = parameter.default {
                self.expect(default, expected)?;
            }
        }
        match types {
            [arguments] if function.is_main() => {
                let string = self.types.string();
                let words = self.types.list(string);
                self.unify(words, *arguments, function.name.span)
            }
            [_, _, ..] if function.is_main() => {
                Err(error_at(&function.name, "`main` takes nothing, or a list of strings".into()))
            }
            _ => Ok(()),
        }
    }

    fn twice(&self, variable: Id) -> Diagnostic {
        let message = format!("`{}` is there twice", self.name_of(variable));
        Diagnostic::error(message).label(self.program.span(variable), "")
    }

    fn labels(&mut self, function: &'a Function) -> Checked<()> {
        let (mut labels, rule) = (HashSet::new(), self.simple(Head::Rule));
        for label in function.rules.iter().filter_map(|rule| rule.label) {
            self.expect(label, rule)?;
            if !labels.insert(self.name_of(label))
                || self.variable_facts(label).is_some_and(|it| it.is_parameter)
            {
                return Err(self.twice(label));
            }
        }
        for &excluded in function.rules.iter().flat_map(|rule| &rule.excludes) {
            let name = self.name_of(excluded);
            if !labels.contains(name) {
                return Err(Diagnostic::error(format!("no rule here has the label `{name}`"))
                    .label(self.program.span(excluded), "")
                    .suggest(name, labels));
            }
        }
        Ok(())
    }

    fn rule(
        &mut self,
        function: &Function,
        rule: &'a Rule,
        shared: &mut BTreeSet<usize>,
    ) -> Checked<Plan<'a>> {
        let outer_locals = self.locals.inner.mark();
        let outer_narrowed = self.narrowed.mark();
        let trigger = match &rule.event {
            Some(event) => self.event(function, event)?,
            None => Trigger::Guard,
        };
        shared.extend(std::mem::take(&mut self.locals.mentioned));
        self.clause(&rule.clause)?;
        self.locals.inner.leave(outer_locals);
        self.narrowed.leave(outer_narrowed);
        let own: Vec<_> = std::mem::take(&mut self.locals.mentioned).into_iter().collect();
        if trigger.runs_in_sequence() {
            shared.extend(&own);
        }
        Ok(Plan { trigger, own })
    }

    pub(super) fn clause(&mut self, clause: &'a Clause) -> Checked<()> {
        let outer_locals = self.locals.inner.mark();
        let outer_narrowed = self.narrowed.mark();
        if let Some(selection) = &clause.selection {
            self.selection(selection)?;
        }
        for &id in clause.condition.iter().chain(&clause.body) {
            self.infer(id)?;
        }
        self.locals.inner.leave(outer_locals);
        self.narrowed.leave(outer_narrowed);
        Ok(())
    }

    /// SELECTION1 and SELECTION2
    fn selection(&mut self, Selection { variables, set }: &'a Selection) -> Checked<()> {
        let name = self.name_of(*set);
        let (constructor, owner) = match self.declared.constructors.get(name) {
            Some(&(_, owner)) => (Some(name), Some(owner)),
            None => (None, self.declared.types.contains_key(name).then_some(name)),
        };
        let member = match owner {
            Some(owner) => {
                self.findings.meanings.insert(*set, Meaning::Instances);
                self.locals.sets.insert(name);
                self.simple(Head::Named(owner))
            }
            None => {
                let member = self.types.unknown();
                let expected = self.types.built(Head::Set, &[member]);
                self.expect(*set, expected).map(|()| member)?
            }
        };
        for &id in variables {
            self.introduce(id, member, constructor);
        }
        Ok(())
    }
}
