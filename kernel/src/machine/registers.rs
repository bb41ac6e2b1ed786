//! A frame as the interpreter reads and writes it, without checks.

use super::stack::word_address;
use super::{Fault, Machine, lookup};
use crate::builtins::MAX_INPUTS;
use crate::code::op::{
    Build, CLOSURE_SLOT, Destructure, FIRST_LOCAL, Fill, INLINE_ARGUMENTS, Invoke, MOST_VALUES, Op,
    Pick, RETURN_SLOT, Source, Values,
};
use crate::code::{CodeObject, Entrance};
use crate::values;
use ozk_store::{Kind, Store, Value};

/// The address of a frame's first word.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Registers(pub *mut Value);

// SAFETY: each method asks the same of its caller. The frame fits its stack, and each slot, capture
// or plan is one of an op of the frame's routine. The verifier and the lowering have then shown
// that it is in range, and that what is read is live. A record or a place to fill fits its plan.
impl Registers {
    #[inline(always)]
    pub unsafe fn get(self, slot: impl Into<usize>) -> Value {
        unsafe { self.0.add(slot.into()).read() }
    }

    #[inline(always)]
    pub unsafe fn set(self, slot: impl Into<usize>, value: Value) {
        unsafe { self.0.add(slot.into()).write(value) }
    }

    /// The slot's value, resolved. The slot keeps that, so the chain is followed once.
    #[inline(always)]
    pub unsafe fn resolved(self, slot: u16) -> Value {
        unsafe {
            let mut value = self.get(slot);
            if value.is_var() {
                value = value.resolve();
                self.set(slot, value);
            }
            value
        }
    }

    #[inline(always)]
    pub unsafe fn capture(self, index: u16) -> Value {
        unsafe { self.get(CLOSURE_SLOT).word(CodeObject::IN_CLOSURE + 1 + usize::from(index)) }
    }

    #[inline(always)]
    pub unsafe fn source(self, source: &Source) -> Value {
        unsafe {
            match *source {
                Source::Slot(slot) | Source::Fresh(slot) => self.get(slot),
                Source::Capture(index) => self.capture(index),
                Source::Constant(value) => value,
            }
        }
    }

    /// Fills the fields of a young record, from `first` on.
    #[inline(always)]
    pub unsafe fn fill(self, first: *mut Value, sources: &[Source]) {
        for (index, source) in sources.iter().enumerate() {
            unsafe {
                match *source {
                    Source::Fresh(slot) => self.set(slot, Value::light_var_at(first.add(index))),
                    _ => first.add(index).write(self.source(source)),
                }
            }
        }
    }

    #[inline(always)]
    pub unsafe fn build(self, store: &mut Store, kind: Kind, plan: &Build) -> Option<Value> {
        unsafe {
            let (object, first) = store.try_begin(kind, 1 + plan.sources.len())?;
            first.write(plan.first);
            self.fill(first.add(1), &plan.sources);
            Some(object)
        }
    }

    #[inline(always)]
    pub unsafe fn destructure(self, record: Value, plan: &Destructure) {
        for &(field, slot) in &plan.fields {
            unsafe { self.set(slot, record.word(2 + field as usize)) };
        }
    }

    /// Matches an open pattern against a determined subject. It writes the slots only if that
    /// succeeds, since they may be live otherwise.
    #[inline(always)]
    pub unsafe fn pick(self, subject: Value, plan: &Pick, fuel: &mut i64) -> bool {
        let mut field = |feature| lookup::field(subject, feature, fuel).flatten();
        let matches = plan.label.same_key(lookup::label_or_self(subject))
            && plan.fields.iter().all(|&(feature, _)| field(feature).is_some());
        for &(feature, slot) in if matches { &plan.fields[..] } else { &[] } {
            unsafe { self.set(slot, field(feature).unwrap_or(Value::UNIT)) };
        }
        matches
    }

    #[inline(always)]
    pub unsafe fn invoke(self, vm: &mut Machine, plan: &Invoke) -> Result<Value, Fault> {
        let mut arguments = [Value::UNIT; MAX_INPUTS];
        for (argument, source) in arguments.iter_mut().zip(&plan.arguments) {
            *argument = unsafe { self.source(source) }.resolve();
        }
        (plan.run)(vm, &arguments[..plan.arguments.len().min(MAX_INPUTS)])
    }

    /// The builtin's inputs, as far as a frame is sure to have room for them, and then `unit`.
    #[inline(never)]
    pub unsafe fn first_inputs(self, plan: &Invoke) -> [Value; INLINE_ARGUMENTS] {
        std::array::from_fn(|index| {
            let source = plan.arguments.get(index);
            source.map_or(Value::UNIT, |source| unsafe { self.source(source) }.resolve())
        })
    }

    /// Writes the values into `list`, and gives how many they are, unless they do not fit.
    #[inline(always)]
    pub unsafe fn gather(self, plan: &Values, list: &mut [Value; MOST_VALUES]) -> Option<usize> {
        let mut count = plan.sources.len();
        let rest = plan.sources.last().filter(|_| plan.spreads);
        for (place, source) in list.get_mut(..count)?.iter_mut().zip(&plan.sources) {
            *place = unsafe { self.source(source) };
        }
        if rest.is_some() {
            let rest = list[count - 1].resolve();
            let places = list.get_mut(count - 1..count - 1 + values::count(rest))?;
            places.iter_mut().zip(values::iter(rest)).for_each(|(place, value)| *place = value);
            count = count - 1 + places.len();
        }
        Some(count)
    }

    /// Fills the parameters of a function that a flexible call enters, but for the result.
    #[inline(never)]
    pub unsafe fn accept(self, store: &mut Store, code: &CodeObject, arguments: &[Value]) {
        let named = usize::from(code.inputs) - usize::from(code.entrance == Entrance::WithRest);
        for index in 0..named {
            unsafe {
                self.set(FIRST_LOCAL + index, arguments.get(index).copied().unwrap_or(Value::UNIT))
            };
        }
        if code.entrance == Entrance::WithRest {
            let rest = values::pack(store, arguments.get(named..).unwrap_or(&[]));
            unsafe { self.set(FIRST_LOCAL + named, rest) };
        }
    }

    /// What a frame returns, unless that is too many values.
    #[inline(never)]
    pub unsafe fn results(
        self,
        store: &mut Store,
        plan: &Values,
        wants_one: bool,
    ) -> Option<Value> {
        if plan.spreads
            && let [all] = &*plan.sources
        {
            let all = unsafe { self.source(all) }.resolve();
            return Some(if wants_one { values::nth(all, 0) } else { all });
        }
        let mut list = [Value::UNIT; MOST_VALUES];
        let count = unsafe { self.gather(plan, &mut list) }?;
        Some(if wants_one { list[0] } else { values::pack(store, &list[..count]) })
    }

    #[inline(never)]
    pub unsafe fn table(self, store: &mut Store, plan: &Fill) -> Value {
        let items = plan.sources.len() - plan.keys.count();
        store
            .filled_table(&plan.keys, items, |index| unsafe { self.source(&plan.sources[index]) })
            .value()
    }

    /// Whether the caller takes only the first of the results.
    #[inline(always)]
    pub unsafe fn wants_one(self) -> bool {
        unsafe {
            matches!(*word_address(self.get(RETURN_SLOT)), Op::Resume { wants_one: true, .. })
        }
    }

    /// The caller's frame, its slot for the result, and its next op.
    #[inline(always)]
    pub unsafe fn caller(self) -> (Registers, u16, *const Op) {
        unsafe {
            let resume = word_address(self.get(RETURN_SLOT));
            let Op::Resume { to, frame_size, .. } = *resume else {
                std::hint::unreachable_unchecked()
            };
            (Registers(self.0.sub(frame_size.into())), to, resume.add(1))
        }
    }
}
