//! Chooses ops for what dynamic languages do.

use super::{Lowering, slot_of};
use crate::builtins::{Arithmetic, Builtin, Form, Shortcut};
use crate::code::op::{Fill, INLINE_ARGUMENTS, Op, Slot, Values};
use crate::portable::{Instr, LONGEST_FIELD, Label, Local, Operand, Wants};
use ozk_store::{FieldKey, Hint, Keys, Value};

fn is_inline_number(constant: Value) -> bool {
    constant.is_small_int() || constant.as_inline_float().is_some()
}

fn is_field(constant: Value) -> bool {
    constant.hashed_length().is_some_and(|length| length <= LONGEST_FIELD)
}

/// The builtin's shortcut, if it can have one. A shortcut skips a builtin and its `Resume`, so both
/// must be there.
fn shortcut_of(builtin: &Builtin) -> Option<Shortcut> {
    builtin.shortcut.filter(|_| builtin.form == Form::Fixed && builtin.calls.is_some())
}

impl Lowering<'_> {
    pub fn dynamic(&mut self, builtin: u32, arguments: &[Operand], to: Slot) -> Option<Op> {
        Some(match (shortcut_of(self.routine.builtins[builtin as usize])?, arguments) {
            (Shortcut::Arithmetic(operator), &[a, b]) => self.calculation(operator, a, b, to),
            (Shortcut::Get, &[a, key]) => self.get(a, key, to),
            (Shortcut::Set, &[a, key, item]) => {
                let (a, item) = (self.slot(a), self.slot(item));
                match self.constant(key, is_field) {
                    Some(key) => Op::SetField {
                        bit: FieldKey::of(key).bit,
                        hint: Hint::default(),
                        a,
                        item,
                        key,
                    },
                    None => Op::SetItem { a, key: self.slot(key), item },
                }
            }
            (Shortcut::Length, &[a]) => Op::Length { to, a: self.slot(a) },
            (Shortcut::FirstOfIntegers, &[a, b, last]) => {
                self.constant(last, |last| last.as_small_int().is_some_and(|last| last != 0))?;
                let a = self.slot(a);
                let b = self.constant(b, Value::is_small_int).map_or_else(|| self.slot(b), |_| a);
                Op::FirstOfIntegers { to, a, b }
            }
            _ => return None,
        })
    }

    fn calculation(&mut self, operator: Arithmetic, a: Operand, b: Operand, to: Slot) -> Op {
        use Arithmetic::*;
        let commutes = matches!(operator, Add | Multiply | And | Or | Xor);
        let (a, b) = if commutes && matches!(a, Operand::Constant(_)) { (b, a) } else { (a, b) };
        let a = self.slot(a);
        match (operator, self.constant(b, is_inline_number)) {
            (Add, Some(k)) => Op::SumK { to, a, k },
            (Subtract, Some(k)) => Op::DifferenceK { to, a, k },
            (Multiply, Some(k)) => Op::ProductK { to, a, k },
            (Remainder, Some(k)) => Op::RemainderK { to, a, k },
            (_, Some(k)) => Op::CalculateK { operator, to, a, k },
            (Add, None) => Op::Sum { to, a, b: self.slot(b) },
            (Subtract, None) => Op::Difference { to, a, b: self.slot(b) },
            (Multiply, None) => Op::Product { to, a, b: self.slot(b) },
            (Divide, None) => Op::Ratio { to, a, b: self.slot(b) },
            (_, None) => Op::Calculate { operator, to, a, b: self.slot(b) },
        }
    }

    fn get(&mut self, a: Operand, key: Operand, to: Slot) -> Op {
        if let Some(key) = self.constant(key, is_field) {
            let (bit, hint) = (FieldKey::of(key).bit, Hint::default());
            return match a {
                Operand::Capture(index) => {
                    Op::GetCapturedField { bit, hint, to, index: index as u16, key }
                }
                _ => Op::GetField { bit, hint, to, a: self.slot(a), key },
            };
        }
        match self.constant(key, Value::is_small_int) {
            Some(key) => Op::GetItemK { to, a: self.slot(a), key },
            None => Op::GetItem { to, a: self.slot(a), key: self.slot(key) },
        }
    }

    pub fn nth(&mut self, builtin: u32, arguments: &[Operand], to: Slot) -> Option<Op> {
        let (Some(Shortcut::Nth), &[values, index]) =
            (self.routine.builtins[builtin as usize].shortcut, arguments)
        else {
            return None;
        };
        let index = self.constant(index, |_| true)?.as_small_int()?.try_into().ok()?;
        Some(Op::Nth { to, a: self.slot(values), index })
    }

    /// The shortcut for a comparison and the branch that follows it, if only that uses its result.
    pub fn comparison(&mut self, at: Label) -> Option<Op> {
        let (routine, at) = (self.routine, at as usize);
        let (
            Instr::Primitive { builtin, arguments, to: Some(to) },
            &Instr::Branch { when, condition, target: skip },
        ) = (&routine.portable.code[at], routine.portable.code.get(at + 1)?)
        else {
            return None;
        };
        let is_needed_at = |later: usize| routine.liveness.before(later).contains(*to);
        if condition != Operand::Local(*to) || is_needed_at(at + 2) || is_needed_at(skip as usize) {
            return None;
        }
        let (shortcut, &[left, right]) =
            (shortcut_of(routine.builtins[*builtin as usize])?, &arguments[..])
        else {
            return None;
        };
        if shortcut == Shortcut::Equal {
            let (a, b) =
                if matches!(left, Operand::Constant(_)) { (right, left) } else { (left, right) };
            let a = self.slot(a);
            return Some(match self.constant(b, |_| true) {
                Some(k) if k.is_pointer() || is_inline_number(k) => {
                    Op::SkipIfEqualK { when, a, skip, k }
                }
                Some(k) => Op::SkipIfWord { when, a, skip, k },
                None => Op::SkipIfEqual { when, a, b: self.slot(b), skip },
            });
        }
        let constants = [left, right].map(|side| self.constant(side, is_inline_number));
        Some(match (shortcut, constants) {
            (Shortcut::Less, [_, Some(k)]) => Op::SkipIfLessK { when, a: self.slot(left), skip, k },
            (Shortcut::Less, [Some(k), _]) => {
                Op::SkipIfGreaterK { when, a: self.slot(right), skip, k }
            }
            (Shortcut::Less, _) => {
                Op::SkipIfLess { when, a: self.slot(left), b: self.slot(right), skip }
            }
            (Shortcut::LessOrEqual, [_, Some(k)]) => {
                Op::SkipIfLessOrEqualK { when, a: self.slot(left), skip, k }
            }
            (Shortcut::LessOrEqual, [Some(k), _]) => {
                Op::SkipIfGreaterOrEqualK { when, a: self.slot(right), skip, k }
            }
            (Shortcut::LessOrEqual, _) => {
                Op::SkipIfLessOrEqual { when, a: self.slot(left), b: self.slot(right), skip }
            }
            _ => return None,
        })
    }

    pub fn flexible_call(
        &mut self,
        callee: Operand,
        given: &[Operand],
        spreads: bool,
        wants: Wants,
    ) -> Op {
        let (captured, callee) = self.callee(callee);
        let is_last = wants == Wants::Last;
        if spreads || given.len() > INLINE_ARGUMENTS {
            let plan = Box::new(Values { sources: self.sources(given), spreads });
            return Op::InvokeMany { captured, is_last, callee, plan };
        }
        let mut arguments = [0; INLINE_ARGUMENTS];
        for (argument, &operand) in arguments.iter_mut().zip(given) {
            *argument = self.slot(operand);
        }
        Op::Invoke { captured, count: given.len() as u8, is_last, callee, arguments }
    }

    pub fn return_all(&mut self, values: &[Operand], spreads: bool) -> Op {
        let result = self.result();
        match (values, spreads) {
            ([], _) => Op::ReturnNothing { result },
            (&[only], false) => match self.constant(only, |_| true) {
                Some(k) => Op::ReturnK { result, k },
                None => Op::Return { result, a: self.slot(only) },
            },
            _ => Op::ReturnAll {
                result,
                plan: Box::new(Values { sources: self.sources(values), spreads }),
            },
        }
    }

    pub fn table(&mut self, to: Local, keys: usize, operands: &[Operand]) -> Op {
        let strings = operands[..keys].iter().filter_map(|&key| self.constant(key, |_| true));
        let plan =
            Fill { keys: Keys::new(strings.collect()), sources: self.sources(&operands[keys..]) };
        Op::MakeTable { to: slot_of(to), plan: Box::new(plan) }
    }
}
