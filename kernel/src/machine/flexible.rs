//! The general step's part in imperative code: loops, and *flexible* calls and returns, which pass
//! any number of arguments and results.

use super::stack::{DEEPEST_FLEXIBLE_CALL, Frame};
use super::step::{Arguments, Flow};
use super::{Fault, Machine};
use crate::code::routine_of;
use crate::portable::{Label, Local, Operand, Wants};
use crate::{prices, values};
use ozk_store::Value;

/// Why a flexible call cannot be made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Uncallable {
    NotAFunction,
    TooDeep,
}

fn local_of(operand: Operand) -> Local {
    let Operand::Local(local) = operand else { unreachable!("verified") };
    local
}

impl Machine {
    pub(super) fn read_values(
        &mut self,
        frame: Frame,
        operands: &[Operand],
        spreads: bool,
    ) -> Result<Arguments, Fault> {
        let mut read = self.read_all(frame, operands);
        if spreads && let Some(rest) = read.pop() {
            self.check_scratch(8 * values::count(rest))?;
            self.pay(prices::VALUES_PASSED.of(values::count(rest)))?;
            read.extend(values::iter(rest).map(Value::resolve));
        }
        Ok(read)
    }

    pub(super) fn call_flexibly(
        &mut self,
        frame: Frame,
        callee: Value,
        arguments: &[Value],
        wants: Wants,
        fallback: u32,
    ) -> Result<Flow, Fault> {
        let fault = match self.enter(frame, callee, arguments, wants == Wants::Last) {
            Ok(fault) => fault,
            Err(_) => {
                self.afford(arguments.len())?;
                let inputs = [callee, values::pack(&mut self.store, arguments)];
                let outcome =
                    self.run_with_stack(frame.routine.builtins[fallback as usize], &inputs);
                outcome.expect_err("a fallback calls or raises")
            }
        };
        if let Fault::Moved = fault { Ok(Flow::Moved) } else { Err(fault) }
    }

    /// For a builtin that has declared that it [calls](crate::builtins::Builtin::calls): leaves the
    /// rest of its work to a function, whose result is then its own. It returns the fault that this
    /// gives.
    pub fn call_instead(
        &mut self,
        function: Value,
        arguments: &[Value],
    ) -> Result<Fault, Uncallable> {
        if !self.lends_stack {
            return Ok(Fault::NeedsStack);
        }
        // SAFETY: the frame is used only within this call, which is a part of one instruction.
        let frame = unsafe { self.running_frame() };
        assert!(frame.routine.can_call_at(frame.at), "the builtin has not declared that it calls");
        self.enter(frame, function, arguments, false)
    }

    /// As [`Machine::call_instead`], where the arguments are the builtin's own inputs and nothing
    /// is left for it to do. The interpreter then makes the call, unless this gives `None`.
    #[inline]
    pub fn delegate(&self, function: Value) -> Option<Fault> {
        (!self.lends_stack && function.is_procedure()).then_some(Fault::Delegate(function))
    }

    /// Makes a flexible call. Gives [`Fault::Moved`] once the callee's frame is on top, or another
    /// fault if there is no room.
    fn enter(
        &mut self,
        frame: Frame,
        callee: Value,
        arguments: &[Value],
        is_last: bool,
    ) -> Result<Fault, Uncallable> {
        let routine = routine_of(&self.store, callee)
            .filter(|routine| callee.is_procedure() && routine.portable.returns)
            .ok_or(Uncallable::NotAFunction)?;
        let acceptance = routine.portable.acceptance();
        let replaces = is_last && matches!(acceptance, Some((_, 0)));
        let base = if replaces { frame.base } else { frame.end() };
        if base + usize::from(routine.lowered.frame_size) > DEEPEST_FLEXIBLE_CALL {
            return Err(Uncallable::TooDeep);
        }
        let has_rest = matches!(acceptance, Some((true, _)));
        let named = routine.portable.arity as usize - 1 - usize::from(has_rest);
        let growth = self.threads[self.current()].stack.growth(base, routine);
        let cost = u64::from(routine.lowered.cost)
            + prices::VALUES_PASSED.of(named.max(arguments.len()))
            + prices::STACK_BYTES.of(growth.saturating_sub(prices::PREPAID_STACK_BYTES));
        if let Err(fault) = self.check_room(growth + 8 * arguments.len()) {
            return Ok(fault);
        }
        self.meter.stack_bytes += growth;
        self.charge(cost);

        let given = |index| arguments.get(index).copied().unwrap_or(Value::UNIT);
        let mut parameters: Arguments = (0..named).map(given).collect();
        if has_rest {
            parameters.push(values::pack(&mut self.store, arguments.get(named..).unwrap_or(&[])));
        }
        parameters.push(if replaces { self.result(frame) } else { Value::HOLE });
        let stack = &mut self.thread().stack;
        if replaces {
            stack.replace(callee);
        } else {
            // The result's local is live during the call, and may not have been before.
            frame.instr().writes(|&to| stack.write(to, Value::UNIT));
            stack.push(Some(frame), callee, 0);
        }
        stack.set_arguments(&parameters);
        Ok(Fault::Moved)
    }

    pub(super) fn return_all(
        &mut self,
        frame: Frame,
        operands: &[Operand],
        spreads: bool,
    ) -> Result<Flow, Fault> {
        let result = self.result(frame);
        let wants_one = result == Value::HOLE && self.thread().stack.caller_wants_one();
        let results = if spreads && let &[all] = operands {
            let all = self.read(frame, all);
            if wants_one { values::nth(all, 0) } else { all }
        } else {
            let results = self.read_values(frame, operands, spreads)?;
            self.afford(results.len())?;
            let first = results.first().copied().unwrap_or(Value::UNIT);
            if wants_one { first } else { values::pack(&mut self.store, &results) }
        };
        if result == Value::HOLE {
            self.thread().stack.give_result(results);
        } else {
            self.unify(result, results)?;
        }
        Ok(if self.thread().stack.pop(frame) { Flow::Moved } else { Flow::Finished })
    }

    pub(super) fn jump_back(&mut self, frame: Frame, target: Label) -> Flow {
        self.charge(frame.routine.loop_cost(frame.at).into());
        Flow::Jump(target)
    }

    pub(super) fn count(&mut self, frame: Frame, operands: [Operand; 3], target: Label) -> Flow {
        let [counter, step, limit] = operands.map(|operand| self.read(frame, operand));
        let next = if let [Some(counter), Some(step), Some(limit)] =
            [counter, step, limit].map(Value::as_i64)
        {
            let is_within = |&next: &i64| if step > 0 { next <= limit } else { next >= limit };
            counter.checked_add(step).filter(is_within).map(|next| self.store.int(next))
        } else if let [Some(counter), Some(step), Some(limit)] =
            [counter, step, limit].map(Value::as_float)
        {
            let next = counter + step;
            let is_within = if step > 0.0 { next <= limit } else { next >= limit };
            is_within.then(|| self.store.float(next))
        } else {
            None
        };
        let Some(next) = next else { return Flow::Next };
        self.set(local_of(operands[0]), next);
        self.jump_back(frame, target)
    }

    /// Takes a table's next entry, and returns whether there is one.
    pub(super) fn next_entry(
        &mut self,
        frame: Frame,
        table: Operand,
        cursor: Operand,
        [key_local, item_local]: [Local; 2],
    ) -> bool {
        let place = self.read(frame, cursor).as_small_int().and_then(|place| place.try_into().ok());
        let Some((table, place)) = self.read(frame, table).as_table().zip(place) else {
            return false;
        };
        let Some((place, key, item)) = table.next(&mut self.store, place) else { return false };
        self.set(local_of(cursor), Value::count(place));
        self.set(key_local, key);
        self.set(item_local, item);
        true
    }
}
