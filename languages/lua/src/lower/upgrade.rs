//! A chunk as an upgrade: its definitions are evaluated or kept, as the plan says.
//!
//! What is not run is still compiled, as [parts](PART), so that the closures and the threads which it
//! once made can move into the new code.

use super::calls::Values;
use super::definitions::Sink;
use super::{Lowering, NIL, string};
use crate::syntax::{Block, Expression, Function, Place, StatementKind};
use crate::upgrade::{DefinitionId, GLOBALS, Home, Site, Source};
use ozk_kernel::definition::{MIGRATION_CALLER, PART, STATEMENTS, Step, Steps};
use ozk_kernel::syntax::{Action, Imperative, Procedure, Term, Wants};
use ozk_source::emit::{atom, boolean, global};

impl<'c> Lowering<'c> {
    /// The body of the main function.
    pub(super) fn upgrade(&mut self) {
        let top = self.top();
        let place = self.chunk.main.place;
        if let Some(obstacle) = top.obstacle {
            self.refuse(
                &format!("this chunk cannot take another's place, since {obstacle}"),
                place,
            );
        }
        self.begin_top_level();
        for site in top.sites.iter().filter(|site| top.is_needed(site)) {
            self.site(site);
        }
        // The site of the exports ends the upgrade itself.
        if !top.definitions.iter().any(|own| matches!(own.home, Home::Exports)) {
            if top.returns_elsewhere {
                let had_exports = self.compute("Program.hadExports", Vec::new(), None, place);
                let end = self.label();
                self.goto_if(had_exports, false, end, place);
                self.refuse("an upgrade finds the exports only in a `return` at the end of the chunk, with no label or `<close>` before it", place);
                self.place_label(end, place);
            }
            self.end_upgrade();
        }
    }

    pub(super) fn end_upgrade(&mut self) {
        let body = &self.chunk.main.body;
        let place = self.chunk.main.place;
        self.skips_sites = true;
        self.part(STATEMENTS, place, |lowering| lowering.block(body));
        self.skips_sites = false;

        let Some(id) = self.top().migration() else { return };
        let migration = match &self.definition(id).home {
            &Home::Local(local) => self.value_of_local(local),
            _ => {
                let globals = self.value_of_local(crate::syntax::ENVIRONMENT);
                self.compute(
                    "Lua.get",
                    vec![globals, string(crate::upgrade::MIGRATION.as_bytes())],
                    None,
                    place,
                )
            }
        };
        let old = self.numbers.variable(None);
        let body = self.collect(|lowering| {
            let arguments = vec![migration, old.into(), lowering.temporary(place).into()];
            lowering.emit(Action::Call { callee: global("lua.runMigration"), arguments }, place);
        });
        let name = MIGRATION_CALLER.to_owned();
        let definition =
            Box::new(Procedure { name, parameters: vec![old], is_function: false, body, place });
        let caller = self.temporary(place);
        self.emit(Action::Procedure { target: caller, definition }, place);
        self.perform("Program.keep", vec![atom(MIGRATION_CALLER), caller.into()], place);
    }

    /// Inside the part that has the statements, a definition is only a name in scope.
    pub(super) fn skip_site(&mut self, site: &Site) {
        match &site.statement.kind {
            StatementKind::Local { variables, .. } => self.function.scope.extend(variables),
            &StatementKind::LocalFunction(local, _) => self.function.scope.push(local),
            _ => {}
        }
    }

    fn refuse(&mut self, reason: &str, place: Place) {
        self.perform("Lua.fail", vec![string(reason.as_bytes())], place);
    }

    /// A function that takes the chunk's `...`.
    fn part(&mut self, owner: &str, place: Place, fill: impl FnOnce(&mut Self)) -> Term {
        let body = Block { end: place, ..Block::default() };
        let function = Function {
            name: format!("{PART}{owner}"),
            parameters: Vec::new(),
            has_rest: true,
            body,
            place,
        };
        let target = self.register(None, place);
        self.define_with(target, &function, crate::role::Role::Program, fill);
        self.perform(
            "Program.keep",
            vec![atom(&format!("{PART}{}", target.0)), target.into()],
            place,
        );
        target.into()
    }

    fn part_that_gives(&mut self, id: DefinitionId, list: &[Expression]) -> Term {
        let definition = self.definition(id);
        self.part(&definition.name, definition.place, |lowering| {
            let Values { terms: values, spreads } = lowering.values(list);
            lowering.step(Imperative::Return { values, spreads }, definition.place);
        })
    }

    fn run_part(&mut self, part: Term, wants: Wants, place: Place) -> Term {
        self.invoke(part, Values { terms: vec![self.rest()], spreads: true }, wants, None, place)
    }

    fn is_kept(&self, plan: &Steps, id: DefinitionId) -> bool {
        id == GLOBALS || plan.steps.get(&self.definition(id).name) == Some(&Step::Keep)
    }

    fn was_reached(&mut self, id: DefinitionId) -> Term {
        let definition = self.definition(id);
        self.compute("Program.wasLocated", vec![atom(&definition.name)], None, definition.place)
    }

    /// A definition that the old top level has yet to get to may depend on what that does first.
    fn refuse_if_early(&mut self, plan: &Steps, id: DefinitionId) {
        let definition = self.definition(id);
        if definition.is_code() || definition.is_constant || plan.new.contains(&definition.name) {
            return;
        }
        let was_reached = self.was_reached(id);
        let end = self.label();
        self.goto_if(was_reached, true, end, definition.place);
        let reason =
            format!("the top level is still running, and has not got to `{}` yet", definition.name);
        self.refuse(&reason, definition.place);
        self.place_label(end, definition.place);
    }

    pub(super) fn values_of_group(&mut self, site: &Site, list: &[Expression]) -> Vec<Term> {
        let plan = self.plan.expect("it is an upgrade");
        let place = site.statement.place;
        let part = self.part_that_gives(site.definitions[0], list);
        if site.definitions.iter().all(|&id| self.is_kept(plan, id)) {
            return vec![NIL; site.definitions.len()];
        }
        self.refuse_if_early(plan, site.definitions[0]);
        let all = self.run_part(part, Wants::All, place);
        (0..site.definitions.len()).map(|index| self.nth(all.clone(), index, None, place)).collect()
    }

    /// The definition's value, and the condition on which it is stored, if there is one.
    pub(super) fn planned_value(
        &mut self,
        plan: &Steps,
        id: DefinitionId,
        sink: &Sink,
        given: Option<(Term, Term)>,
    ) -> (Term, Option<Term>) {
        let definition = self.definition(id);
        let place = self.definition(id).place;
        let has_its_table = definition.parent().is_none_or(|parent| self.is_kept(plan, parent));
        let is_a_constant = matches!(*sink, Sink::Local(local) if !self.is_cell(local));
        if definition.is_code() {
            let value = self.evaluate(id, None, |lowering| lowering.source(id));
            if is_a_constant || !has_its_table {
                return (value, None);
            }
            let is_taken =
                self.compute("Program.isTaken", vec![atom(&definition.name)], None, place);
            return (
                value,
                Some(self.compute("Lua.equal", vec![is_taken, boolean(false)], None, place)),
            );
        }

        let part = match definition.source {
            Source::Expression(value) => {
                Some(self.part_that_gives(id, std::slice::from_ref(value)))
            }
            _ => None,
        };
        let is_a_local = matches!(sink, Sink::Local(_));
        let value = self.copy(NIL, place);
        let must_store = self.copy(boolean(is_a_local), place);
        let (afresh, end) = (self.label(), self.label());
        if self.is_kept(plan, id) {
            let was_reached = self.was_reached(id);
            self.goto_if(was_reached, false, afresh, place);
            let mut operands = self.location(id);
            operands.push(boolean(definition.is_state));
            self.compute("Program.carry", operands, Some(value), place);
            self.assign(must_store, boolean(is_a_local || !has_its_table), place);
            self.goto(end, place);
            self.place_label(afresh, place);
            // The old top level will yet define it, where the new code looks for it.
            if !is_a_local && !definition.is_constant {
                self.place_label(end, place);
                return (value.into(), Some(must_store.into()));
            }
        }
        self.refuse_if_early(plan, id);
        let fresh = self.evaluate(id, given, |lowering| match part {
            Some(part) => lowering.run_part(part, Wants::One, place),
            None => lowering.source(id),
        });
        self.assign(value, fresh, place);
        self.assign(must_store, boolean(true), place);
        self.place_label(end, place);
        (value.into(), (!is_a_local).then_some(must_store.into()))
    }
}
