//! Calls. A callee's frame is laid out as the interpreter would, and is then either translated in
//! place, or written out for its native code.

use super::emit::Condition;
use super::flow::Edge;
use super::state::{Form, Held};
use super::{Activation, Caller, Translator, Word};
use crate::thunks::native_signature;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use ozk_kernel::code::op::{CLOSURE_SLOT, FIRST_LOCAL, INLINE_ARGUMENTS, MOST_VALUES, Op, RETURN_SLOT, Signature, Source};
use ozk_kernel::code::{CodeObject, Entrance};
use ozk_kernel::prices;
use ozk_kernel::tier::{Context, Subject, Types, return_address};
use ozk_store::layout::tag;
use ozk_store::{Kind, Value};
use std::mem::offset_of;
use std::rc::Rc;

#[derive(Clone, Copy)]
pub enum Argument {
    /// It is not read unless it has to move.
    At(Source),
    Held(Held),
}

/// What is known of the code that a call enters.
enum Entry {
    /// The function that is being compiled.
    Own,
    At(Word),
}

impl<'job> Translator<'_, 'job> {
    /// One of Oz's, which passes just the arguments that its callee has.
    pub(super) fn call(&mut self, wants: Signature) {
        let (op, inputs) = (self.op(), self.op().inputs());
        if inputs.len() > 1 + MOST_VALUES {
            return self.give_up();
        }
        let callee = self.followed(inputs[0]);
        let takes_objects = wants == Signature::MESSAGE && !matches!(op, Op::TailMany { .. });
        let callable = if takes_objects { Types::PROCEDURE | Types::OBJECT } else { Types::PROCEDURE };
        let likely = self.handled(callee, callable);
        if likely.meets(Types::PROCEDURE) {
            let otherwise = likely.meets(Types::OBJECT).then(|| self.branch_on_types(callee.held, Types::PROCEDURE));
            let mut arguments: Vec<Argument> = inputs[1..].iter().copied().map(Argument::At).collect();
            if wants.returns() && !op.is_tail_call() {
                arguments.push(Argument::Held(Held::constant(Value::HOLE)));
            }
            self.call_procedure(callee.held, wants, &arguments);
            self.resume(otherwise.flatten());
        }
        if likely.meets(Types::OBJECT) {
            let message = self.settled_copy(inputs[1]);
            let method = self.method(callee.held, message);
            self.call_procedure(method, Signature::METHOD, &[callee.held, message.held].map(Argument::Held));
        }
        self.give_up();
    }

    fn call_procedure(&mut self, closure: Held, wants: Signature, arguments: &[Argument]) {
        let replaces = self.op().is_tail_call();
        self.for_each_callee(closure, |translator, closure, callee| {
            translator.guard(Condition::Known(wants.accepts(callee.code.signature)));
            translator.enter_known(closure, callee, replaces, arguments);
        });
        if self.state.is_dead {
            return;
        }
        let code = self.code_at(closure);
        let signature = self.load_u16(code, offset_of!(CodeObject, signature));
        // One that passes every argument fits a function too.
        let signature = if wants.returns() { signature } else { self.masked(signature, !1) };
        let fits = self.is(signature, wants.0.into());
        self.guard(fits);
        let entry = self.prepare_unknown(code, replaces);
        self.lay_frame(closure, replaces, arguments);
        self.run_natively(Entry::At(entry), replaces);
    }

    /// One of a dynamic language's.
    pub(super) fn invoke(&mut self, is_last: bool, spreads: bool) {
        let (inputs, is_plain) = (self.op().inputs(), matches!(self.op(), Op::Invoke { .. }));
        let callee = self.followed(inputs[0]);
        if inputs.len() > 1 + MOST_VALUES || self.handled(callee, Types::PROCEDURE).is_empty() {
            return self.give_up();
        }
        let arguments: Vec<Argument> = inputs[1..].iter().copied().map(Argument::At).collect();
        if let Some(&rest) = inputs[1..].last().filter(|_| spreads) {
            // Mostly it stands for one value.
            let held = self.read(rest);
            self.guard_types(held, Types::ANY - Types::VAR - Types::TUPLE - Types::SHORT_ATOM);
        }
        self.for_each_callee(callee.held, |translator, closure, callee| {
            translator.invoke_known(closure, callee, is_last, &arguments);
        });
        if self.state.is_dead {
            return;
        }

        let (code, count) = (self.code_at(callee.held), arguments.len());
        let is_plain_too = self.byte_is(code, offset_of!(CodeObject, entrance), Entrance::Plain as u8);
        self.guard(is_plain_too);
        let wanted = self.load_u16(code, offset_of!(CodeObject, inputs));
        let relation = if count > INLINE_ARGUMENTS { IntCC::Equal } else { IntCC::UnsignedLessThanOrEqual };
        let has_enough = self.compare_with(wanted, relation, count as i64);
        self.guard(has_enough);
        if is_last {
            let replaces = self.byte_is(code, offset_of!(CodeObject, takes_a_frame_over), 1);
            self.guard(replaces);
        }
        if !is_plain {
            self.guard_may_pass_values();
            self.spend(prices::VALUES_PASSED.of(count));
        }
        let entry = self.prepare_unknown(code, is_last);
        let result = self.flexible_result(is_last);
        let result = self.argument(result);
        let result = self.word_of(result);
        let base = self.lay_frame(callee.held, is_last, &arguments);
        self.flush_all();
        let place = self.indexed(self.frame, wanted);
        self.store(place, 8 * (base + FIRST_LOCAL), result);
        self.run_natively(Entry::At(entry), is_last);
    }

    fn guard_may_pass_values(&mut self) {
        self.guard_some_fuel();
        self.guard_no_collection_is_due();
    }

    fn flexible_result(&self, replaces: bool) -> Argument {
        let own = FIRST_LOCAL as u16 + self.activation().subject.code.inputs;
        if replaces { Argument::At(Source::Slot(own)) } else { Argument::Held(Held::constant(Value::HOLE)) }
    }

    fn invoke_known(&mut self, closure: Held, callee: Rc<Subject<'job>>, is_last: bool, given: &[Argument]) {
        let (code, wanted) = (callee.code, usize::from(callee.code.inputs));
        if code.entrance == Entrance::General || wanted > 2 * MOST_VALUES {
            return self.give_up();
        }
        if !matches!(self.op(), Op::Invoke { .. }) || code.entrance != Entrance::Plain || wanted > given.len() {
            self.guard_may_pass_values();
            if code.direct.is_some() {
                return self.call_directly(callee.routine.builtins[0], code.cost);
            }
            self.spend(prices::VALUES_PASSED.of(given.len().max(wanted)));
        }
        let replaces = is_last && code.takes_a_frame_over;
        let named = wanted - usize::from(code.entrance == Entrance::WithRest);
        let nothing = std::iter::repeat(Argument::Held(Held::constant(Value::UNIT)));
        let mut arguments: Vec<Argument> = given.iter().copied().chain(nothing).take(named).collect();
        let entry = self.prepare_known(&callee, replaces);
        if code.entrance == Entrance::WithRest {
            let rest = given.iter().skip(named).map(|&argument| self.argument(argument)).collect();
            arguments.push(Argument::Held(self.pack(rest)));
        }
        arguments.push(self.flexible_result(replaces));
        self.go_into(closure, callee, entry, replaces, &arguments);
    }

    /// Makes the call for each code that the closure is known or has been seen to have. If it may
    /// have any other, the way for that goes on, with a procedure.
    fn for_each_callee(&mut self, closure: Held, mut call: impl FnMut(&mut Self, Held, Rc<Subject<'job>>)) {
        let (closure, site) = (self.state.refreshed(closure), self.site());
        let mut call_with = |translator: &mut Self, closure: Held, code: Value| {
            if !translator.state.is_dead {
                let callee = translator.subject(code);
                call(translator, Held { code: Some(code), types: Types::PROCEDURE, ..closure }, callee);
            }
        };
        if let Some(code) = closure.code {
            return call_with(self, closure, code);
        }
        if site.runs > 0 && !site.seen.has_called_another && self.closure_is_live() {
            let own = self.fetch(self.index_of(CLOSURE_SLOT));
            let is_own = self.same(closure, own);
            self.guard(is_own);
            if let (Some(Source::Capture(index)), Some(word), false) = (self.op().callee(), own.as_word(), self.may_have_been_a_variable(self.op().inputs()[0])) {
                self.state.learn(word, |own| own.own_capture = Some(index));
            }
            return call_with(self, self.state.refreshed(own), self.activation().subject.value);
        }
        self.guard_types(closure, Types::PROCEDURE);
        let more = site.seen.callees.is_incomplete || self.attempt.falls_back;
        let own_code = self.field_of(closure, Kind::Procedure, 0);
        for code in site.seen.callees.iter().filter(|_| !site.seen.callees.is_incomplete) {
            let is_this = self.is_value(own_code, code);
            let otherwise = self.branch(is_this);
            if let Some(word) = closure.as_word() {
                self.state.learn(word, |closure| closure.code = Some(code));
            }
            call_with(self, closure, code);
            self.resume(otherwise);
        }
        if !more {
            self.fail();
        }
    }

    /// Otherwise the frame may have only its code.
    fn closure_is_live(&self) -> bool {
        let routine = self.activation().subject.routine;
        let live = routine.liveness.before(routine.lowered.origins[self.at()] as usize);
        live.contains(routine.portable.locals)
    }

    fn subject(&mut self, code: Value) -> Rc<Subject<'job>> {
        let own = &self.activations[0].subject;
        // SAFETY: the translator knows a closure's code only from an op, a constant or a profile.
        #[allow(unsafe_code)]
        let other = || Rc::new(unsafe { own.other(code) });
        self.subjects.entry(code).or_insert_with(other).clone()
    }

    fn code_at(&mut self, closure: Held) -> Word {
        let code = self.field_of(closure, Kind::Procedure, 0);
        self.address_of(code)
    }

    fn base_of_callee(&self, replaces: bool) -> usize {
        if replaces { self.activation().base } else { self.activation().end() }
    }

    fn guard_fits_the_stack(&mut self, end: Word) {
        let stack_end = self.load_from_context(offset_of!(Context, stack_end));
        let fits = self.compare(end, IntCC::UnsignedLessThanOrEqual, stack_end);
        self.guard_upkeep(fits);
    }

    /// A callee that has no native code yet is left to the interpreter, where it warms up.
    fn native_entry(&mut self, code: Word) -> Word {
        let place = self.plus(code, offset_of!(CodeObject, native) as i64);
        let entry = self.cursor.ins().atomic_load(I64, MemFlagsData::trusted(), place);
        self.guard_upkeep(Condition::When(entry));
        entry
    }

    /// Makes the last guards of a call, and gives the callee's native code.
    fn prepare_unknown(&mut self, code: Word, replaces: bool) -> Word {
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

    /// The same. It gives `None` if the callee is to be inlined.
    fn prepare_known(&mut self, callee: &Subject, replaces: bool) -> Option<Entry> {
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

    fn enter_known(&mut self, closure: Held, callee: Rc<Subject<'job>>, replaces: bool, arguments: &[Argument]) {
        let entry = self.prepare_known(&callee, replaces);
        self.go_into(closure, callee, entry, replaces, arguments);
    }

    fn go_into(&mut self, closure: Held, callee: Rc<Subject<'job>>, entry: Option<Entry>, replaces: bool, arguments: &[Argument]) {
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
    fn lay_frame(&mut self, closure: Held, replaces: bool, arguments: &[Argument]) -> usize {
        let base = self.base_of_callee(replaces);
        if self.state.is_dead {
            return base;
        }
        let mut frame = vec![match replaces {
            true => self.peek(base + RETURN_SLOT),
            false => Held::constant(return_address(&self.activation().ops()[self.at() + 1])),
        }];
        for (slot, argument) in (CLOSURE_SLOT..).zip([Argument::Held(closure)].iter().chain(arguments)) {
            let former = self.state.slots.get(base + slot).copied().flatten().filter(|_| replaces);
            frame.push(match (*argument, former) {
                (Argument::At(Source::Slot(own)), Some(former)) if usize::from(own) == slot => former,
                (argument, _) => {
                    let held = self.argument(argument);
                    let is_there = former.is_some_and(|former| former.is_stored && former.form == held.form);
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
        let (routine, (to, _)) = (self.activation().subject.routine, self.resumption());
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

    /// The callee's frame has been laid out.
    fn caller_of_callee(&self, replaces: bool) -> Option<Caller> {
        if replaces {
            return self.activation().caller;
        }
        let (to, wants_one) = self.resumption();
        Some(Caller { to: self.state.slots[to].map(|_| to), wants_one })
    }

    /// After a step that has entered a callee, whose frame is written.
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

    fn run_natively(&mut self, entry: Entry, replaces: bool) {
        if self.state.is_dead {
            return;
        }
        self.flush_all();
        let (base, caller) = (self.base_of_callee(replaces), self.caller_of_callee(replaces));
        let inputs = [self.plus(self.frame, 8 * base as i64), self.state.fuel];
        let signature = self.import(native_signature());
        let Some(caller) = caller else {
            match entry {
                Entry::At(entry) => self.cursor.ins().return_call_indirect(signature, entry, &inputs),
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
        let &[result, fuel] = self.cursor.func.dfg.inst_results(call) else { unreachable!("it has two") };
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
        self.cursor.func.import_function(ir::ExtFuncData { name, signature, colocated: true, patchable: false })
    }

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
