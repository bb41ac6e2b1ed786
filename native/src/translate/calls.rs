//! Calls: which code they go to, and with what arguments.

use super::emit::Condition;
use super::entering::{Argument, Entry};
use super::state::Held;
use super::{Translator, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::code::op::{
    CLOSURE_SLOT, FIRST_LOCAL, INLINE_ARGUMENTS, MOST_VALUES, Op, Signature, Source,
};
use ozk_kernel::code::{CodeObject, Entrance};
use ozk_kernel::prices;
use ozk_kernel::tier::{Subject, Types};
use ozk_store::{Kind, Value};
use std::mem::offset_of;
use std::rc::Rc;

impl<'job> Translator<'_, 'job> {
    /// Translates a call of Oz, which passes just the arguments that its callee has.
    pub(super) fn call(&mut self, wants: Signature) {
        let (op, inputs) = (self.op(), self.op().inputs());
        if inputs.len() > 1 + MOST_VALUES {
            return self.give_up();
        }
        let callee = self.followed(inputs[0]);
        let takes_objects = wants == Signature::MESSAGE && !matches!(op, Op::TailMany { .. });
        let callable =
            if takes_objects { Types::PROCEDURE | Types::OBJECT } else { Types::PROCEDURE };
        let likely = self.handled(callee, callable);
        if likely.meets(Types::PROCEDURE) {
            let otherwise = likely
                .meets(Types::OBJECT)
                .then(|| self.branch_on_types(callee.held, Types::PROCEDURE));
            let mut arguments: Vec<Argument> =
                inputs[1..].iter().copied().map(Argument::At).collect();
            if wants.returns() && !op.is_tail_call() {
                arguments.push(Argument::Held(Held::constant(Value::HOLE)));
            }
            self.call_procedure(callee.held, wants, &arguments);
            self.resume(otherwise.flatten());
        }
        if likely.meets(Types::OBJECT) {
            let message = self.settled_copy(inputs[1]);
            let method = self.method(callee.held, message);
            self.call_procedure(
                method,
                Signature::METHOD,
                &[callee.held, message.held].map(Argument::Held),
            );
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

    /// Translates a flexible call, which may pass any number of arguments.
    pub(super) fn invoke(&mut self, is_last: bool, spreads: bool) {
        let inputs = self.op().inputs();
        let is_plain = matches!(self.op(), Op::Invoke { .. });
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
        let is_plain_too =
            self.byte_is(code, offset_of!(CodeObject, entrance), Entrance::Plain as u8);
        self.guard(is_plain_too);
        let wanted = self.load_u16(code, offset_of!(CodeObject, inputs));
        let relation =
            if count > INLINE_ARGUMENTS { IntCC::Equal } else { IntCC::UnsignedLessThanOrEqual };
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
        if replaces {
            Argument::At(Source::Slot(own))
        } else {
            Argument::Held(Held::constant(Value::HOLE))
        }
    }

    fn invoke_known(
        &mut self,
        closure: Held,
        callee: Rc<Subject<'job>>,
        is_last: bool,
        given: &[Argument],
    ) {
        let (code, wanted) = (callee.code, usize::from(callee.code.inputs));
        if code.entrance == Entrance::General || wanted > 2 * MOST_VALUES {
            return self.give_up();
        }
        if !matches!(self.op(), Op::Invoke { .. })
            || code.entrance != Entrance::Plain
            || wanted > given.len()
        {
            self.guard_may_pass_values();
            if code.direct.is_some() {
                return self.call_directly(callee.routine.builtins[0], code.cost);
            }
            self.spend(prices::VALUES_PASSED.of(given.len().max(wanted)));
        }
        let replaces = is_last && code.takes_a_frame_over;
        let named = wanted - usize::from(code.entrance == Entrance::WithRest);
        let nothing = std::iter::repeat(Argument::Held(Held::constant(Value::UNIT)));
        let mut arguments: Vec<Argument> =
            given.iter().copied().chain(nothing).take(named).collect();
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
    fn for_each_callee(
        &mut self,
        closure: Held,
        mut call: impl FnMut(&mut Self, Held, Rc<Subject<'job>>),
    ) {
        let (closure, site) = (self.state.refreshed(closure), self.site());
        let mut call_with = |translator: &mut Self, closure: Held, code: Value| {
            if !translator.state.is_dead {
                let callee = translator.subject(code);
                call(
                    translator,
                    Held { code: Some(code), types: Types::PROCEDURE, ..closure },
                    callee,
                );
            }
        };
        if let Some(code) = closure.code {
            return call_with(self, closure, code);
        }
        if site.runs > 0 && !site.seen.has_called_another && self.closure_is_live() {
            let own = self.fetch(self.index_of(CLOSURE_SLOT));
            let is_own = self.same(closure, own);
            self.guard(is_own);
            // The guard has shown that this capture is the closure itself, so later calls need
            // none.
            if let Some(Source::Capture(index)) = self.op().callee()
                && let Some(word) = own.as_word()
                && !self.may_have_been_a_variable(self.op().inputs()[0])
            {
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

    /// Whether the frame is sure to hold its closure. Otherwise a collection may have left only its
    /// code.
    fn closure_is_live(&self) -> bool {
        let routine = self.activation().subject.routine;
        let live = routine.liveness.before(routine.lowered.origins[self.at()] as usize);
        live.contains(routine.portable.locals)
    }

    fn subject(&mut self, code: Value) -> Rc<Subject<'job>> {
        let own = &self.activations[0].subject;
        // SAFETY: the translator knows a closure's code only from an op, a constant or a profile of
        // a subject. Each of those is in that subject's own region, or in the library.
        #[allow(unsafe_code)]
        let other = || Rc::new(unsafe { own.other(code) });
        self.subjects.entry(code).or_insert_with(other).clone()
    }

    fn code_at(&mut self, closure: Held) -> Word {
        let code = self.field_of(closure, Kind::Procedure, 0);
        self.address_of(code)
    }
}
