//! Chooses ops for the builtins that have their own.

use super::{Lowering, slot_of};
use crate::builtins::Form;
use crate::code::op::{Holder, Invoke, Op, Operator, Skip, Slot};
use crate::portable::{Instr, Label, Local, Operand};
use ozk_store::Value;

/// A constant that an op can hold and compare as one word.
fn is_plain(constant: Value) -> bool {
    !constant.is_pointer() || constant.is_atom()
}

fn holder_for(builtin: &str) -> Holder {
    match builtin.split_once('.') {
        Some(("Array", _)) => Holder::Array,
        Some(("Dictionary", _)) => Holder::Dictionary,
        _ => Holder::Any,
    }
}

impl Lowering<'_> {
    fn name_of(&self, builtin: u32) -> &'static str {
        self.routine.builtins[builtin as usize].name
    }

    fn invoke(&self, builtin: u32, arguments: &[Operand]) -> Box<Invoke> {
        Box::new(Invoke {
            run: self.routine.builtins[builtin as usize].run,
            arguments: self.sources(arguments),
        })
    }

    pub fn primitive(&mut self, builtin: u32, arguments: &[Operand], to: Slot) -> Op {
        let name = self.name_of(builtin);
        let run = self.routine.builtins[builtin as usize].run;
        if self.routine.builtins[builtin as usize].form != Form::Fixed {
            return Op::General;
        }
        if let Some(op) =
            self.operator(name, arguments, to).or_else(|| self.nth(builtin, arguments, to))
        {
            return op;
        }
        let shortcut =
            self.dynamic(builtin, arguments, to).or_else(|| self.access(name, arguments, to));
        self.invokes = shortcut.is_none() && !self.compares;
        self.ops.extend(shortcut);
        match *arguments {
            [Operand::Local(a)] => Op::Primitive1 { to, a: slot_of(a), run },
            [Operand::Local(a), Operand::Local(b)] => {
                Op::Primitive2 { to, a: slot_of(a), b: slot_of(b), run }
            }
            _ => Op::Primitive { to, plan: self.invoke(builtin, arguments) },
        }
    }

    fn operator(&mut self, name: &str, arguments: &[Operand], to: Slot) -> Option<Op> {
        let (left, right) = match *arguments {
            [Operand::Capture(index)] if name == "Cell.access" => {
                return Some(Op::FromCapturedCell { to, index: index as u16 });
            }
            [Operand::Capture(index), value] if name == "Cell.assign" => {
                return Some(Op::IntoCapturedCell { index: index as u16, b: self.slot(value) });
            }
            [cell] if matches!(name, "Cell.access" | "Value.catAccess") => {
                return Some(Op::CellGet { to, a: self.slot(cell) });
            }
            [left @ Operand::Constant(_), right] if matches!(name, "Number.+" | "Number.*") => {
                (right, left)
            }
            [left, right] => (left, right),
            _ => return None,
        };
        Some(match (name, self.constant(right, is_plain)) {
            ("Number.+", Some(k)) => Op::AddK { to, a: self.slot(left), k },
            ("Number.-", Some(k)) => Op::SubtractK { to, a: self.slot(left), k },
            ("Number.*", Some(k)) => Op::MultiplyK { to, a: self.slot(left), k },
            ("Int.div", Some(k)) => Op::DivK { to, a: self.slot(left), k },
            ("Int.mod", Some(k)) => Op::ModK { to, a: self.slot(left), k },
            ("Number.+", _) => Op::Add { to, a: self.slot(left), b: self.slot(right) },
            ("Number.-", _) => Op::Subtract { to, a: self.slot(left), b: self.slot(right) },
            ("Number.*", _) => Op::Multiply { to, a: self.slot(left), b: self.slot(right) },
            ("Int.div", _) => Op::Div { to, a: self.slot(left), b: self.slot(right) },
            ("Int.mod", _) => Op::Mod { to, a: self.slot(left), b: self.slot(right) },
            ("Float./", _) => Op::Divide { to, a: self.slot(left), b: self.slot(right) },
            ("Cell.assign" | "Value.catAssign", _) => {
                Op::CellSet { a: self.slot(left), b: self.slot(right) }
            }
            _ => return None,
        })
    }

    /// The shortcut to a field, an item or an attribute.
    fn access(&mut self, name: &str, arguments: &[Operand], to: Slot) -> Option<Op> {
        let of = holder_for(name);
        let feature = self.constant(*arguments.get(1)?, Value::is_feature).map(Value::plain);
        Some(match (name, arguments, feature) {
            ("Value..", &[a, _], Some(feature)) => Op::Select { to, a: self.slot(a), feature },
            ("Value.." | "Array.get" | "Dictionary.get", &[a, key], _) => {
                Op::Get { of, to, a: self.slot(a), key: self.slot(key) }
            }
            ("Value.condSelect" | "Dictionary.condGet", &[a, key, absent], _) => Op::GetOr {
                of,
                to,
                a: self.slot(a),
                key: self.slot(key),
                absent: self.slot(absent),
            },
            ("Value.dotAssign" | "Array.put" | "Dictionary.put", &[a, key, item], _) => {
                Op::Put { of, a: self.slot(a), key: self.slot(key), item: self.slot(item) }
            }
            ("Object.catAccess", &[a, _], Some(name)) => {
                Op::AttributeGet { to, a: self.slot(a), name }
            }
            ("Object.catAssign", &[a, _, item], Some(name)) => {
                Op::AttributeSet { a: self.slot(a), item: self.slot(item), name }
            }
            _ => return None,
        })
    }

    pub fn test(&mut self, builtin: u32, arguments: &[Operand], skip: Skip) -> Op {
        let name = self.name_of(builtin);
        let &[left, right] = arguments else {
            self.invokes = true;
            return Op::Test { skip, plan: self.invoke(builtin, arguments) };
        };
        match (name, self.constant(right, is_plain).map(Value::plain)) {
            ("Value.<", Some(k)) => Op::LessK { a: self.slot(left), skip, k },
            ("Value.=<", Some(k)) => Op::LessEqualK { a: self.slot(left), skip, k },
            ("Value.>", Some(k)) => Op::GreaterK { a: self.slot(left), skip, k },
            ("Value.>=", Some(k)) => Op::GreaterEqualK { a: self.slot(left), skip, k },
            ("Value.==", Some(k)) if k.is_unique_word() => {
                Op::EqualK { a: self.slot(left), skip, k }
            }
            ("Value.==", Some(k)) if k.is_atom() => Op::EqualAtom { a: self.slot(left), skip, k },
            ("Value.\\=", Some(k)) if k.is_unique_word() => {
                Op::NotEqualK { a: self.slot(left), skip, k }
            }
            ("Value.<", _) => Op::Less { a: self.slot(left), b: self.slot(right), skip },
            ("Value.=<", _) => Op::LessEqual { a: self.slot(left), b: self.slot(right), skip },
            ("Value.>", _) => Op::Less { b: self.slot(left), a: self.slot(right), skip },
            ("Value.>=", _) => Op::LessEqual { b: self.slot(left), a: self.slot(right), skip },
            ("Value.==", _) => Op::Equal { a: self.slot(left), b: self.slot(right), skip },
            ("Value.\\=", _) => Op::NotEqual { a: self.slot(left), b: self.slot(right), skip },
            ("Value.hasFeature" | "Dictionary.member", _) => {
                let of = holder_for(name);
                let a = self.slot(left);
                let key = self.slot(right);
                self.ops.push(Op::Has { of, a, key, skip });
                Op::Test { skip, plan: self.invoke(builtin, arguments) }
            }
            _ => {
                self.invokes = true;
                Op::Test { skip, plan: self.invoke(builtin, arguments) }
            }
        }
    }

    /// A sum, difference or product of two locals: the operator, its operands and its result.
    fn arithmetic_at(&self, at: Label) -> Option<(Operator, [Local; 3])> {
        let Instr::Primitive { builtin, arguments, to: Some(to) } =
            self.routine.portable.code.get(at as usize)?
        else {
            return None;
        };
        let operator = match self.name_of(*builtin) {
            "Number.+" => Operator::Add,
            "Number.-" => Operator::Subtract,
            "Number.*" => Operator::Multiply,
            _ => return None,
        };
        let &[Operand::Local(a), Operand::Local(b)] = &arguments[..] else { return None };
        Some((operator, [a, b, *to]))
    }

    /// The shortcut for two such instructions, if only the second uses the result of the first.
    pub fn chain(&self, at: Label) -> Option<Op> {
        let (first, [a, b, passed]) = self.arithmetic_at(at)?;
        let (second, [left, right, to]) = self.arithmetic_at(at + 1)?;
        let (second, c) = match (left == passed, right == passed) {
            (true, false) => (second, right),
            (false, true) if second == Operator::Subtract => (Operator::SubtractFrom, left),
            (false, true) => (second, left),
            _ => return None,
        };
        let is_needed_later =
            passed != to && self.routine.liveness.before(at as usize + 2).contains(passed);
        let [to, a, b, c] = [to, a, b, c].map(slot_of);
        (!is_needed_later).then_some(Op::Chain { first, second, to, a, b, c })
    }
}
