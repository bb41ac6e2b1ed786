//! Entering a callee. Its frame is laid out as the interpreter would, and it is then either
//! translated in place, or written out for its native code.

use super::emit::Condition;
use super::flow::Edge;
use super::state::{Form, Held};
use super::{Activation, Caller, Translator, Word};
use crate::thunks::native_signature;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use ozk_kernel::code::CodeObject;
use ozk_kernel::code::op::{CLOSURE_SLOT, Op, RETURN_SLOT, Source};
use ozk_kernel::tier::{Context, Subject, Types, return_address};
use ozk_store::Value;
use ozk_store::layout::tag;
use std::mem::offset_of;
use std::rc::Rc;

#[derive(Clone, Copy)]
pub enum Argument {
    /// It is still in the caller's frame, and is not read unless it has to move.
    At(Source),
    Held(Held),
}

/// What is known of the code that a call enters.
pub enum Entry {
    /// The function that is being compiled.
    Own,
    At(Word),
}

impl<'job> Translator<'_, 'job> {
    fn base_of_callee(&self, replaces: bool) -> usize {
        if replaces { self.activation().base } else { self.activation().end() }
    }

    fn guard_fits_the_stack(&mut self, end: Word) {
        let stack_end = self.load_from_context(offset_of!(Context, stack_end));
        let fits = self.compare(end, IntCC::UnsignedLessThanOrEqual, stack_end);
        self.guard_upkeep(fits);
    }

    /// Loads the address of a callee's native code. One that has none yet is left to the
    /// interpreter, where it warms up.
    fn native_entry(&mut self, code: Word) -> Word {
        let place = self.plus(code, offset_of!(CodeObject, native) as i64);
        let entry = self.cursor.ins().atomic_load(I64, MemFlagsData::trusted(), place);
        self.guard_upkeep(Condition::When(entry));
        entry
    }

    /// Makes the last guards of a call, and gives the callee's native code.
    pub(super) fn prepare_unknown(&mut self, code: Word, replaces: bool) -> Word {
        let frame_size = self.load_u16(code, offset_of!(CodeObject, frame_size));
        let base = self.plus(self.frame, 8 * self.base_of_callee(replaces) as i64);
        let end = self.indexed(base, frame_size);
        self.guard_fits_the_stack(end);
        let cost = self.load_u32(code, offset_of!(CodeObject, cost));
        let is_affordable = self.compare(self.state.fuel, IntCC::SignedGreaterThan, cost);
        self.guard_upkeep(is_affordable);
        self.state.fuel = self.cursor.ins().isub(self.state.fuel, cost);
        self.native_entry(code)
    }

    /// As `prepare_unknown`, for a callee whose code is known. Gives `None` if that is to be
    /// inlined.
    pub(super) fn prepare_known(&mut self, callee: &Subject, replaces: bool) -> Option<Entry> {
        let end = self.base_of_callee(replaces) + usize::from(callee.code.frame_size);
        if end > self.state.room {
            let address = self.plus(self.frame, 8 * end as i64);
            self.guard_fits_the_stack(address);
            self.state.room = end;
        }
        self.pay(callee.code.cost.into());
        let is_own = callee.value == self.activations[0].subject.value;
        if !(is_own && self.is_a_round(replaces)) && self.inlines(callee) {
            return None;
        }
        if is_own {
            return Some(Entry::Own);
        }
        let code = self.address(callee.code);
        Some(Entry::At(self.native_entry(code)))
    }

    /// Whether a call of the function's own code can be a jump.
    fn is_a_round(&self, replaces: bool) -> bool {
        replaces && self.activation().caller.is_none() && self.loops_to_its_start()
    }

    pub(super) fn enter_known(
        &mut self,
        closure: Held,
        callee: Rc<Subject<'job>>,
        replaces: bool,
        arguments: &[Argument],
    ) {
        let entry = self.prepare_known(&callee, replaces);
        self.go_into(closure, callee, entry, replaces, arguments);
    }

    pub(super) fn go_into(
        &mut self,
        closure: Held,
        callee: Rc<Subject<'job>>,
        entry: Option<Entry>,
        replaces: bool,
        arguments: &[Argument],
    ) {
        if self.state.is_dead {
            return;
        }
        let base = self.lay_frame(closure, replaces, arguments);
        let end = base + usize::from(callee.code.frame_size);
        match entry {
            Some(Entry::Own) if self.is_a_round(replaces) => {
                self.state.slots.resize(end, None);
                self.go_to_head(0);
            }
            Some(entry) => self.run_natively(entry, replaces),
            None => {
                self.state.slots.resize(end, None);
                let caller = self.caller_of_callee(replaces);
                self.activations.push(Activation::new(callee, base, caller));
                self.translate_activation();
                let returns = self.activations.pop().expect("it has just been pushed").returns;
                self.come_back(returns, replaces);
            }
        }
    }

    pub(super) fn argument(&mut self, argument: Argument) -> Held {
        match argument {
            Argument::At(source) => self.read(source),
            Argument::Held(held) => self.state.refreshed(held),
        }
    }

    /// Adds the callee's frame to the state, as far as its arguments, and gives its base.
    pub(super) fn lay_frame(
        &mut self,
        closure: Held,
        replaces: bool,
        arguments: &[Argument],
    ) -> usize {
        let base = self.base_of_callee(replaces);
        if self.state.is_dead {
            return base;
        }
        let returns_to = if replaces {
            self.peek(base + RETURN_SLOT)
        } else {
            Held::constant(return_address(&self.activation().ops()[self.at() + 1]))
        };
        let mut frame = vec![returns_to];
        for (slot, argument) in
            (CLOSURE_SLOT..).zip([Argument::Held(closure)].iter().chain(arguments))
        {
            let former = self.state.slots.get(base + slot).copied().flatten().filter(|_| replaces);
            frame.push(match (*argument, former) {
                (Argument::At(Source::Slot(own)), Some(former)) if usize::from(own) == slot => {
                    former
                }
                (argument, _) => {
                    let held = self.argument(argument);
                    let is_there =
                        former.is_some_and(|former| former.is_stored && former.form == held.form);
                    Held { is_stored: is_there, ..held }
                }
            });
        }
        if !replaces {
            self.suspend_the_frame(Held::constant(Value::UNIT));
        }
        self.state.slots.truncate(base);
        self.state.slots.extend(frame.into_iter().map(Some));
        base
    }

    /// Keeps what the current frame needs while its call is under way.
    fn suspend_the_frame(&mut self, until_the_result: Held) {
        let routine = self.activation().subject.routine;
        let (to, _) = self.resumption();
        let instruction = routine.lowered.origins[self.at()] as usize;
        self.state.slots[to] = Some(until_the_result);
        self.keep_only(routine.liveness.during_call(&routine.portable, instruction), false);
    }

    /// The slot for the result of the current op's call, and whether it takes only the first.
    pub(super) fn resumption(&self) -> (usize, bool) {
        let Op::Resume { to, wants_one, .. } = self.activation().ops()[self.at() + 1] else {
            unreachable!("a Resume follows every call")
        };
        (self.index_of(to), wants_one)
    }

    /// The frame that the callee returns to. The callee's own has been laid out.
    fn caller_of_callee(&self, replaces: bool) -> Option<Caller> {
        if replaces {
            return self.activation().caller;
        }
        let (to, wants_one) = self.resumption();
        Some(Caller { to: self.state.slots[to].map(|_| to), wants_one })
    }

    /// Calls the native code of a callee whose frame the interpreter has just written.
    pub(super) fn call_what_was_entered(&mut self, replaces: bool) {
        if self.state.is_dead {
            return;
        }
        if !replaces {
            self.suspend_the_frame(Held::in_frame(Types::ANY));
        }
        let entry = self.load_from_context(offset_of!(Context, callee_entry));
        self.run_natively(Entry::At(entry), replaces);
    }

    pub(super) fn run_natively(&mut self, entry: Entry, replaces: bool) {
        if self.state.is_dead {
            return;
        }
        self.flush_all();
        let base = self.base_of_callee(replaces);
        let caller = self.caller_of_callee(replaces);
        let inputs = [self.plus(self.frame, 8 * base as i64), self.state.fuel];
        let signature = self.import(native_signature());
        let Some(caller) = caller else {
            match entry {
                Entry::At(entry) => {
                    self.cursor.ins().return_call_indirect(signature, entry, &inputs)
                }
                Entry::Own => {
                    let itself = self.itself(signature);
                    self.cursor.ins().return_call(itself, &inputs)
                }
            };
            return self.die();
        };
        let call = match entry {
            Entry::At(entry) => self.cursor.ins().call_indirect(signature, entry, &inputs),
            Entry::Own => {
                let itself = self.itself(signature);
                self.cursor.ins().call(itself, &inputs)
            }
        };
        self.makes_calls = true;
        let &[result, fuel] = self.cursor.func.dfg.inst_results(call) else {
            unreachable!("it has two")
        };
        self.state.fuel = fuel;
        self.state.slots.truncate(base);
        self.state.forget_registers();
        self.receive(result, caller);
        let back = self.park();
        self.come_back(vec![back], replaces);
    }

    fn itself(&mut self, signature: ir::SigRef) -> ir::FuncRef {
        let name = self.cursor.func.declare_imported_user_function(ir::UserExternalName::new(0, 0));
        let name = ir::ExternalName::user(name);
        self.cursor.func.import_function(ir::ExtFuncData {
            name,
            signature,
            colocated: true,
            patchable: false,
        })
    }

    /// Takes what a native function has returned: a result, the hole, or word that it has left.
    fn receive(&mut self, result: Word, caller: Caller) {
        let Some(to) = caller.to else { return self.leave_with_callee(result) };
        let is_a_marker = self.has_low_byte(result, tag::MARKER);
        let otherwise = self.branch_off_seldom(!is_a_marker);
        self.state.slots[to] = Some(Held::new(Form::Word(result), Types::ANY));
        let given = self.park();
        self.resume(otherwise);
        self.leave_with_callee(result);
        self.state.slots[to] = Some(Held::in_frame(Types::ANY));
        let in_its_slot = self.park();
        self.join(vec![given, in_its_slot]);
    }

    /// Goes on from the ways on which a callee has returned.
    fn come_back(&mut self, returns: Vec<Edge>, replaces: bool) {
        if replaces {
            return self.activation_mut().returns.extend(returns);
        }
        for edge in returns {
            self.resume(edge);
            self.go_ahead(2);
        }
    }
}
