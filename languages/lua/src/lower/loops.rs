//! The four loops.

use super::calls::Values;
use super::expressions::described;
use super::{Lowering, NIL, int};
use crate::syntax::{Block, Expression, GenericFor, Kind, LabelId, NumericFor, Place};
use ozk_kernel::syntax::{Imperative, Label, Term, Var, Wants};

impl Lowering<'_> {
    fn loop_head(&mut self, place: Place) -> Label {
        let head = self.label();
        self.place_label(head, place);
        head
    }

    fn go_round(&mut self, head: Label, place: Place) {
        // A loop that never ends would otherwise keep nothing.
        self.keep_from(0, place);
        self.goto(head, place);
    }

    pub(super) fn while_loop(&mut self, condition: &Expression, body: &Block, exit: LabelId) {
        let head = self.loop_head(condition.place);
        self.branch(condition, false, self.label_of(exit));
        self.block(body);
        self.go_round(head, body.end);
        self.place_label(self.label_of(exit), body.end);
    }

    pub(super) fn repeat_loop(&mut self, body: &Block, condition: &Expression, exit: LabelId) {
        let head = self.loop_head(body.end);
        self.block_until(body, Some((condition, exit)));
        self.go_round(head, body.end);
        self.place_label(self.label_of(exit), body.end);
    }

    pub(super) fn numeric_for(&mut self, numeric: &NumericFor, place: Place) {
        let NumericFor { variable, body, .. } = numeric;
        let start = self.value(&numeric.start);
        let limit = self.value(&numeric.limit);
        let step = numeric.step.as_ref().map_or(int(1), |step| self.value(step));
        let constant_step = match numeric.step.as_ref().map(|step| &step.kind) {
            None => Some(1),
            Some(&Kind::Int(step)) if step != 0 => Some(step),
            _ => None,
        };
        let counter = self.carrier_of(*variable);
        let exit = self.label_of(numeric.exit);
        self.step(Imperative::Declare(counter), place);
        // This checks all three. The loop counts in integers if its start and its step are such.
        let last = self.compute(
            "Lua.forLimit",
            vec![limit.clone(), start.clone(), step.clone()],
            None,
            place,
        );
        if constant_step.is_some() && matches!(numeric.start.kind, Kind::Int(_)) {
            self.assign(counter, start.clone(), place);
        } else {
            self.compute(
                "Lua.forNumber",
                vec![start.clone(), start.clone(), step.clone()],
                Some(counter),
                place,
            );
        }
        let stride = self.compute("Lua.forNumber", vec![step.clone(), start, step], None, place);
        let (builtin, operands) = match constant_step {
            Some(1..) => ("Lua.lessOrEqual", vec![counter.into(), last.clone()]),
            Some(_) => ("Lua.lessOrEqual", vec![last.clone(), counter.into()]),
            None => ("Lua.forRuns", vec![counter.into(), last.clone(), stride.clone()]),
        };
        self.compare(builtin, operands, false, exit, place);

        let head = self.loop_head(place);
        let level = self.function.scope.len();
        self.receive(*variable, counter, place);
        self.block(body);
        self.end_scope(level, body.end);
        self.step(Imperative::Count { counter, step: stride, limit: last, target: head }, place);
        self.place_label(exit, body.end);
    }

    pub(super) fn generic_for(&mut self, generic: &GenericFor, place: Place) {
        // An error of the iterator is on the line of its expression.
        let place = generic.values.first().map_or(place, |first| first.place);
        let [function, state, control, closer] =
            self.adjusted(&generic.values, 4, place).try_into().expect("it gives that many");
        let iterator = self.register(described("for iterator", b"for iterator"), place);
        self.assign(iterator, function, place);
        let state = self.copy(state, place);
        let mut carriers: Vec<Var> =
            generic.variables.iter().map(|&variable| self.carrier_of(variable)).collect();
        if carriers.len() == 1 {
            carriers.push(self.numbers.variable(None));
        }
        for &carrier in &carriers {
            self.step(Imperative::Declare(carrier), place);
            self.assign(carrier, if carrier == carriers[0] { control.clone() } else { NIL }, place);
        }
        self.initialise(generic.closer, closer, place);

        let counts = match &generic.values[..] {
            [Expression { kind: Kind::Call { callee, method: None, .. }, .. }] => {
                self.global_name(callee) == Some(b"ipairs")
                    || matches!(callee.kind, Kind::Local(local) if self.chunk.variables[local].name == "ipairs")
            }
            _ => false,
        };
        let end = generic.body.end;
        self.guarded(generic.closer, place, end, |lowering| {
            let done = lowering.label();
            let level = lowering.function.scope.len();
            let head = lowering.next_round(iterator, state, &carriers, counts, done, place);
            for (&variable, &carrier) in generic.variables.iter().zip(&carriers) {
                lowering.receive(variable, carrier, place);
            }
            lowering.block(&generic.body);
            lowering.end_scope(level, end);
            lowering.goto(head, end);
            lowering.place_label(done, end);
        });
        self.place_label(self.label_of(generic.exit), end);
    }

    /// Gives the carriers their next values, or jumps to `done`. Returns the label for the round after.
    ///
    /// The library's own iterator is not called: that of `ipairs` if the loop `counts` by the look
    /// of it, and otherwise `next`.
    fn next_round(
        &mut self,
        iterator: Var,
        state: Var,
        carriers: &[Var],
        counts: bool,
        done: Label,
        place: Place,
    ) -> Label {
        let (key, item) = (carriers[0], carriers[1]);
        let own_way = self.label();
        let body = self.label();
        let cursor = self.register(None, place);
        let test = if counts { "Lua.countsUp" } else { "Lua.firstCursor" };
        self.compute(test, vec![iterator.into(), state.into(), key.into()], Some(cursor), place);
        let head = self.loop_head(place);
        self.goto_if(cursor.into(), true, own_way, place);

        let arguments = Values { terms: vec![state.into(), key.into()], spreads: false };
        let results: Term = self.invoke(iterator.into(), arguments, Wants::All, None, place);
        for (index, &carrier) in carriers.iter().enumerate() {
            self.nth(results.clone(), index, Some(carrier), place);
        }
        self.compare("Lua.equal", vec![key.into(), NIL], false, body, place);
        self.goto(done, place);

        self.place_label(own_way, place);
        if counts {
            self.compute("Lua.add", vec![key.into(), int(1)], Some(key), place);
            self.compute("Lua.get", vec![state.into(), key.into()], Some(item), place);
            self.compare("Lua.equal", vec![item.into(), NIL], true, done, place);
        } else {
            self.step(
                Imperative::Next { table: state.into(), cursor, key, item, otherwise: done },
                place,
            );
        }
        self.place_label(body, place);
        head
    }
}
