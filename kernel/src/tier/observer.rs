//! Observing what one op is about to meet, for its profile.

use super::{Place, Seen, Types};
use crate::builtins::objects::{ATTRIBUTES, METHODS};
use crate::code::op::{Op, Source};
use crate::machine::{STRINGS, dynamic, lookup};
use crate::{Machine, values};
use ozk_store::{Kind, Slots, Table, Value};
use smallvec::SmallVec;
use std::sync::Arc;

/// Native code follows at most so many fallbacks in line.
const DEEPEST_FALLBACK: u8 = 4;

pub(super) struct Observer<'s> {
    pub vm: &'s Machine,
    /// The code object of the op's routine, and what its frame holds in place of that.
    pub code: Value,
    pub closure: Value,
    pub seen: Seen,
}

impl Observer<'_> {
    pub fn observe(mut self, op: &Op, read: impl Fn(Source) -> Value) -> Seen {
        let mut inputs = SmallVec::<[Value; 6]>::new();
        for (index, value) in op.inputs().into_iter().map(read).enumerate() {
            if value.is_var() {
                self.seen.variables |= Seen::bit_of_input(index);
            }
            inputs.push(value.resolve());
        }
        for (types, &input) in self.seen.types.iter_mut().zip(&inputs) {
            *types = Types::of(input);
        }
        match *op {
            Op::Select { feature, .. } => self.feature(inputs[0].slots_of(Kind::Record), feature),
            Op::AttributeGet { name, .. } | Op::AttributeSet { name, .. } => {
                self.feature(of_class(inputs[0], ATTRIBUTES), name);
            }
            Op::GetField { key, .. } | Op::GetCapturedField { key, .. } => {
                let methods = inputs[0].is_hashed().then(|| self.methods_of_strings()).flatten();
                self.field(methods.unwrap_or(inputs[0]), key, DEEPEST_FALLBACK);
            }
            Op::SetField { key, .. } => self.field(inputs[0], key, 0),
            Op::GetItem { .. } | Op::SetItem { .. } => self.item(inputs[0], inputs[1]),
            Op::GetItemK { key, .. } => self.item(inputs[0], key),
            Op::InvokeMany { ref plan, .. } if plan.spreads => {
                self.seen.is_unusual = values::count(inputs[inputs.len() - 1]) != 1;
                self.call(&inputs);
            }
            _ if op.callee().is_some() => self.call(&inputs),
            _ => {}
        }
        self.seen
    }

    fn call(&mut self, inputs: &[Value]) {
        self.seen.has_called_another = inputs[0] != self.closure;
        let mut callee = inputs[0];
        if let (Some(methods), &[_, message]) = (of_class(callee, METHODS), inputs) {
            self.feature(Some(methods), lookup::label_or_self(message));
            callee = lookup::method(callee, message, &mut 0).unwrap_or(callee);
        }
        if !callee.is_procedure() {
            return;
        }
        // Other code may be freed first, and its address be used again.
        let code = callee.slot(0);
        let lasts = self.vm.store.memory_of(code).is_none_or(|memory| {
            self.vm.store.memory_of(self.code).is_some_and(|own| Arc::ptr_eq(own, memory))
        });
        if lasts {
            self.seen.callees.insert(code);
        } else {
            self.seen.callees.is_incomplete = true;
        }
    }

    fn feature(&mut self, record: Option<Slots>, feature: Value) {
        let Some(shape) = record.and_then(lookup::shape_of) else { return };
        let mut is_the_same_word = true;
        let index = shape.position_or_scan(feature, || is_the_same_word = false);
        match index.and_then(|index| index.try_into().ok()).filter(|_| is_the_same_word) {
            Some(index) => {
                self.seen.places.insert(Place::Feature { index, steps: shape.search_steps() as u8 })
            }
            None => self.seen.is_unusual = true,
        }
    }

    fn methods_of_strings(&mut self) -> Option<Value> {
        let (index, _) = self.vm.dynamic_state()?.place_of(STRINGS)?;
        self.seen.places.insert(Place::Strings { index: index.try_into().ok()? });
        dynamic::methods_of_strings(self.vm).map(Table::value)
    }

    fn field(&mut self, mut table: Value, key: Value, deepest: u8) {
        for depth in 0..=deepest {
            let Some(own) = table.as_table() else { break };
            match own.place_of(key).and_then(|(index, item)| Some((index.try_into().ok()?, item))) {
                Some((index, item)) => {
                    self.seen.places.insert(Place::Entry { index, depth });
                    if item != Value::UNIT {
                        return;
                    }
                    self.seen.has_found_nothing = true;
                }
                None if own.get(key) != Value::UNIT => break,
                None => {}
            }
            table = own.fallback();
            if table == Value::UNIT {
                return self.seen.places.insert(Place::Nowhere { depth });
            }
        }
        self.seen.is_unusual = true;
    }

    fn item(&mut self, table: Value, key: Value) {
        let item = table.as_table().and_then(|table| table.array_item(key));
        self.seen.places.insert(if item.is_some() { Place::Array } else { Place::Hashed });
        self.seen.has_found_nothing = item == Some(Value::UNIT);
    }
}

fn of_class(object: Value, which: usize) -> Option<Slots> {
    lookup::table(object.slots_of(Kind::Object)?, which)
}
