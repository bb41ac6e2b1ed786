//! The interpreter: the common case of each instruction, as fast as it can be done.
//!
//! Frames are read and written without checks. The verifier has shown that each local is in
//! range and written before it is read, lowering keeps scratch inside the frame and jumps inside
//! the routine, and each call checks that the callee's whole frame fits the stack.

use super::operators::{
    add, bind, chain, div, divide, equal, equal_word, is_determined, less, less_equal, modulo,
    multiply, spells, subtract,
};
use super::stack::{address_word, word_address};
use super::{Fault, Machine, lookup};
use crate::builtins::MAX_INPUTS;
use crate::code::CodeObject;
use crate::code::op::{
    Build, CLOSURE_SLOT, Cases, Destructure, FIRST_LOCAL, Invoke, Op, PACE, Pick, RETURN_SLOT,
    Signature, Source,
};
use crate::prices;
use ozk_store::{Kind, Store, Value};
use std::hint::cold_path;

pub(super) enum Exit {
    /// The general step has to run the current instruction.
    General,
    /// The same, but only because the nursery or the stack is full, or the stretch is over. That
    /// depends on when the kell was paused or restored, so it costs the kell nothing.
    Upkeep,
    OutOfFuel,
    Finished,
    /// The current instruction needs this unbound variable.
    Wait(Value),
    /// The current instruction's builtin gave this.
    Fault(Fault),
}

/// The frame at `fp`.
#[derive(Clone, Copy)]
struct Registers(*mut Value);

// SAFETY, for each method: the frame fits the stack, and the slot or capture is in range and live.
impl Registers {
    #[inline(always)]
    unsafe fn get(self, slot: impl Into<usize>) -> Value {
        unsafe { self.0.add(slot.into()).read() }
    }

    #[inline(always)]
    unsafe fn set(self, slot: impl Into<usize>, value: Value) {
        unsafe { self.0.add(slot.into()).write(value) }
    }

    /// The slot's value, resolved. The slot keeps that, so the chain is followed once.
    #[inline(always)]
    unsafe fn resolved(self, slot: u16) -> Value {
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
    unsafe fn capture(self, index: u16) -> Value {
        unsafe { self.get(CLOSURE_SLOT).word(CodeObject::IN_CLOSURE + 1 + usize::from(index)) }
    }

    #[inline(always)]
    unsafe fn source(self, source: &Source) -> Value {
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
    unsafe fn fill(self, first: *mut Value, sources: &[Source]) {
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
    unsafe fn build(self, store: &mut Store, kind: Kind, plan: &Build) -> Option<Value> {
        unsafe {
            let (object, first) = store.try_begin(kind, 1 + plan.sources.len())?;
            first.write(plan.first);
            self.fill(first.add(1), &plan.sources);
            Some(object)
        }
    }

    #[inline(always)]
    unsafe fn destructure(self, record: Value, plan: &Destructure) {
        for &(field, slot) in &plan.fields {
            unsafe { self.set(slot, record.word(2 + field as usize)) };
        }
    }

    /// Whether the determined subject matches. Only then are any slots written, since they may be live otherwise.
    #[inline(always)]
    unsafe fn pick(self, subject: Value, plan: &Pick, fuel: &mut i64) -> bool {
        let mut field = |feature| lookup::field(subject, feature, fuel).flatten();
        let matches = plan.label.same_key(lookup::label_or_self(subject))
            && plan.fields.iter().all(|&(feature, _)| field(feature).is_some());
        for &(feature, slot) in if matches { &plan.fields[..] } else { &[] } {
            unsafe { self.set(slot, field(feature).unwrap_or(Value::UNIT)) };
        }
        matches
    }

    #[inline(always)]
    unsafe fn invoke(self, vm: &mut Machine, plan: &Invoke) -> Result<Value, Fault> {
        let mut arguments = [Value::UNIT; MAX_INPUTS];
        for (argument, source) in arguments.iter_mut().zip(&plan.arguments) {
            *argument = unsafe { self.source(source) }.resolve();
        }
        (plan.run)(vm, &arguments[..plan.arguments.len().min(MAX_INPUTS)])
    }

    /// The caller's frame, its slot for the result, and its next op.
    #[inline(always)]
    unsafe fn caller(self) -> (Registers, u16, *const Op) {
        unsafe {
            let resume = word_address(self.get(RETURN_SLOT));
            let Op::Resume { to, frame_size, .. } = *resume else {
                std::hint::unreachable_unchecked()
            };
            (Registers(self.0.sub(frame_size.into())), to, resume.add(1))
        }
    }
}

/// Runs the current thread until its fuel is gone, or it meets something uncommon.
pub(super) fn interpret(vm: &mut Machine) -> Exit {
    let mut fuel = vm.fuel;
    let stack = &mut vm.thread().stack;
    // No builtin resizes the running thread's stack, so these stay good across them.
    let words = stack.words.as_mut_ptr_range();
    let (mut fp, mut pc) = (Registers(words.start.wrapping_add(stack.base)), stack.pc);

    // SAFETY: see the top of this file. `pc` is always an op of the routine in `fp`'s frame.
    let exit = unsafe {
        'ops: loop {
            macro_rules! general {
                () => {{
                    cold_path();
                    break 'ops Exit::General;
                }};
            }
            macro_rules! upkeep {
                () => {{
                    cold_path();
                    break 'ops Exit::Upkeep;
                }};
            }
            // Tries again once with the operands resolved, since results often come through variables.
            macro_rules! decide {
                ($operation:expr, $($slot:ident),+) => {
                    match $operation($(fp.get($slot)),+) {
                        Some(outcome) => outcome,
                        None => {
                            cold_path();
                            if !(false $(| fp.get($slot).is_var())+) || (false $(| fp.resolved($slot).is_var())+) {
                                general!();
                            }
                            continue 'ops;
                        }
                    }
                };
            }
            macro_rules! compute {
                ($to:ident, $operation:expr, $($slot:ident),+) => {
                    fp.set($to, decide!($operation, $($slot),+))
                };
            }
            macro_rules! unless {
                ($holds:expr, $skip:ident) => {
                    if !$holds {
                        pc = pc.add($skip as usize);
                        continue 'ops;
                    }
                };
            }
            macro_rules! mismatch {
                ($subject:ident, $skip:ident) => {{
                    if !is_determined($subject) {
                        cold_path();
                        break 'ops if $subject.is_var() {
                            Exit::Wait($subject)
                        } else {
                            Exit::General
                        };
                    }
                    pc = pc.add($skip as usize);
                    continue 'ops;
                }};
            }
            macro_rules! no_list {
                ($subject:ident, $skip:ident) => {{
                    if $subject.is_byte_list() {
                        general!();
                    }
                    mismatch!($subject, $skip)
                }};
            }
            macro_rules! invoke {
                ($outcome:expr) => {{
                    // Earlier builtins of this procedure have used up the stretch.
                    if fuel <= 0 {
                        upkeep!();
                    }
                    vm.fuel = fuel;
                    let outcome = $outcome;
                    fuel = vm.fuel;
                    match outcome {
                        Ok(result) => result,
                        Err(fault) => break 'ops Exit::Fault(fault),
                    }
                }};
            }
            // What a shortcut has found, after which the next op is skipped. That op costs more than was paid on entry.
            macro_rules! shortcut {
                ($found:expr) => {
                    match $found {
                        Some(found) => {
                            pc = pc.add(1);
                            found
                        }
                        None => {
                            pc = pc.add(1);
                            fuel -= prices::MISSED_SHORTCUT as i64;
                            continue 'ops;
                        }
                    }
                };
            }
            // The procedure's code, if it fits the call and the stack from `$base` on.
            macro_rules! code {
                ($closure:ident, $wants:expr, $base:expr) => {{
                    let code = CodeObject::of_closure($closure);
                    if !$wants.accepts(code.signature) {
                        general!();
                    }
                    if $base.wrapping_add(code.frame_size.into()) > words.end {
                        upkeep!();
                    }
                    code
                }};
            }
            // The procedure to call. `$otherwise` does not return, and gets whatever else is called.
            macro_rules! callee {
                ($captured:ident, $callee:ident, |$other:ident| $otherwise:expr) => {{
                    let mut $other = if $captured { fp.capture($callee) } else { fp.get($callee) };
                    if !$other.is_procedure() {
                        $other = $other.resolve();
                        if !$other.is_procedure() {
                            $otherwise
                        }
                    }
                    $other
                }};
                ($captured:ident, $callee:ident) => {
                    callee!($captured, $callee, |other| general!())
                };
            }
            // The method for a call that has a message as its one argument.
            macro_rules! method {
                ($object:ident, $wants:ident, $message:expr) => {{
                    if $wants != Signature::MESSAGE {
                        general!();
                    }
                    let message = $message.resolve();
                    let Some(method) = lookup::method($object, message, &mut fuel) else {
                        general!()
                    };
                    (method, [$object, message])
                }};
            }
            macro_rules! pay {
                ($code:expr) => {{
                    fuel -= i64::from($code.cost);
                    if fuel <= 0 {
                        cold_path();
                        break 'ops Exit::OutOfFuel;
                    }
                    continue 'ops;
                }};
            }
            macro_rules! enter {
                ($closure:ident, $code:ident) => {{
                    fp.set(CLOSURE_SLOT, $closure);
                    pc = $code.entry;
                    pay!($code)
                }};
            }
            macro_rules! call {
                ($closure:expr, $wants:expr, $arguments:expr) => {{
                    let closure = $closure;
                    let Op::Resume { to, frame_size, .. } = *pc.add(1) else { std::hint::unreachable_unchecked() };
                    let frame = Registers(fp.0.add(frame_size.into()));
                    let code = code!(closure, $wants, frame.0);
                    let mut next = FIRST_LOCAL;
                    for argument in $arguments {
                        frame.set(next, argument);
                        next += 1;
                    }
                    // If the call passes every argument, this lands harmlessly in a local or in scratch.
                    frame.set(next, Value::HOLE);
                    frame.set(RETURN_SLOT, address_word(pc.add(1)));
                    fp.set(to, Value::UNIT);
                    fp = frame;
                    enter!(closure, code)
                }};
            }
            macro_rules! tail_call {
                ($closure:expr, $wants:ident, $back:ident, $moves:expr) => {{
                    let (closure, moves): (_, &[(u8, u8); _]) = ($closure, $moves);
                    let make_moves = || {
                        let values: [Value; _] = moves.map(|(_, from)| fp.get(from));
                        moves.iter().zip(values).for_each(|(&(to, _), value)| fp.set(to, value));
                    };
                    // A loop: the frame fits, and the next op does not wait for the code to be read.
                    if closure == fp.get(CLOSURE_SLOT) && $back != 0 {
                        make_moves();
                        pc = pc.sub($back.into());
                        pay!(CodeObject::of_closure(closure))
                    }
                    let code = code!(closure, $wants, fp.0);
                    make_moves();
                    enter!(closure, code)
                }};
            }
            macro_rules! tail_callee {
                ($captured:ident, $callee:ident, $wants:ident, $argument:expr) => {
                    callee!($captured, $callee, |object| {
                        let (method, [object, message]) = method!(object, $wants, $argument);
                        let code = code!(method, Signature::METHOD, fp.0);
                        fp.set(FIRST_LOCAL, object);
                        fp.set(FIRST_LOCAL + 1, message);
                        enter!(method, code)
                    })
                };
            }
            macro_rules! give {
                ($result:ident, $value:expr, $caller:expr, $to:expr) => {{
                    let (result, value) = (fp.get($result), $value);
                    if result == Value::HOLE {
                        $caller.set($to, value);
                    } else if !bind(&mut vm.store, result, value, &mut fuel) {
                        general!();
                    }
                }};
            }
            macro_rules! leave {
                ($($result:ident, $value:expr)?) => {{
                    let (caller, _to, next) = fp.caller();
                    $(give!($result, $value, caller, _to);)?
                    (fp, pc) = (caller, next);
                    continue 'ops;
                }};
            }
            macro_rules! allocated {
                ($attempt:expr) => {
                    match $attempt {
                        Some(made) => made,
                        None => upkeep!(),
                    }
                };
            }

            match *pc {
                Op::General | Op::Resume { .. } => general!(),
                Op::Pace => {
                    if fuel <= 0 {
                        cold_path();
                        break 'ops Exit::OutOfFuel;
                    }
                    fuel -= vm.hasten(PACE);
                }
                Op::Move { to, from } => fp.set(to, fp.get(from)),
                Op::Load { to, value } => fp.set(to, value),
                Op::LoadCapture { to, index } => fp.set(to, fp.capture(index).resolve()),
                Op::NewVar { to } => fp.set(to, allocated!(vm.store.try_new_var())),
                Op::Unify { a, b } => {
                    if !bind(&mut vm.store, fp.get(a), fp.get(b), &mut fuel) {
                        general!();
                    }
                }

                Op::Add { to, a, b } => compute!(to, add, a, b),
                Op::Subtract { to, a, b } => compute!(to, subtract, a, b),
                Op::Multiply { to, a, b } => compute!(to, multiply, a, b),
                Op::Div { to, a, b } => compute!(to, div, a, b),
                Op::Mod { to, a, b } => compute!(to, modulo, a, b),
                Op::Divide { to, a, b } => compute!(to, divide, a, b),
                Op::AddK { to, a, k } => compute!(to, |a| add(a, k), a),
                Op::SubtractK { to, a, k } => compute!(to, |a| subtract(a, k), a),
                Op::MultiplyK { to, a, k } => compute!(to, |a| multiply(a, k), a),
                Op::DivK { to, a, k } => compute!(to, |a| div(a, k), a),
                Op::ModK { to, a, k } => compute!(to, |a| modulo(a, k), a),
                Op::Chain { first, second, to, a, b, c } => {
                    if let Some(result) = chain([first, second], fp.get(a), fp.get(b), fp.get(c)) {
                        fp.set(to, result);
                        pc = pc.add(2);
                    }
                }
                Op::Select { to, a, feature } => fp.set(
                    to,
                    shortcut!(lookup::field(fp.resolved(a), feature, &mut fuel).flatten()),
                ),
                Op::Get { of, to, a, key } => {
                    let item = lookup::item(of, fp.resolved(a), fp.resolved(key), &mut fuel);
                    fp.set(to, shortcut!(item.flatten()));
                }
                Op::GetOr { of, to, a, key, absent } => {
                    let item = lookup::item(of, fp.resolved(a), fp.resolved(key), &mut fuel);
                    fp.set(to, shortcut!(item).unwrap_or(fp.get(absent)));
                }
                Op::Has { of, a, key, skip } => {
                    let item = lookup::item(of, fp.resolved(a), fp.resolved(key), &mut fuel);
                    unless!(item != Some(None), skip);
                    shortcut!(item);
                }
                Op::Put { of, a, key, item } => {
                    let (holder, key, item) = (fp.resolved(a), fp.resolved(key), fp.resolved(item));
                    let is_done = lookup::replace(&mut vm.store, of, holder, key, item, &mut fuel);
                    shortcut!(is_done.then_some(()));
                }
                Op::AttributeGet { to, a, name } => {
                    let place = lookup::attribute(fp.get(a), name, &mut fuel);
                    fp.set(to, shortcut!(place.and_then(|(object, slot)| object.get(slot))));
                }
                Op::AttributeSet { a, item, name } => {
                    let (object, slot) = shortcut!(lookup::attribute(fp.get(a), name, &mut fuel));
                    vm.store.set(object, slot, fp.resolved(item));
                }
                Op::CellGet { to, a } => compute!(to, |a: Value| a.is_cell().then(|| a.word(1)), a),
                Op::CellSet { a, b } => {
                    let cell = decide!(|a: Value| a.is_cell().then_some(a), a);
                    vm.store.set_slot(cell, 0, fp.get(b));
                }

                Op::Jump { skip } => unless!(false, skip),
                Op::If { a, skip } => unless!(decide!(Value::as_bool, a), skip),
                Op::Less { a, b, skip } => unless!(decide!(less, a, b), skip),
                Op::LessEqual { a, b, skip } => unless!(decide!(less_equal, a, b), skip),
                Op::Equal { a, b, skip } => unless!(decide!(equal, a, b), skip),
                Op::NotEqual { a, b, skip } => unless!(!decide!(equal, a, b), skip),
                Op::LessK { a, skip, k } => unless!(decide!(|a| less(a, k), a), skip),
                Op::LessEqualK { a, skip, k } => unless!(decide!(|a| less_equal(a, k), a), skip),
                Op::GreaterK { a, skip, k } => unless!(decide!(|a| less(k, a), a), skip),
                Op::GreaterEqualK { a, skip, k } => unless!(decide!(|a| less_equal(k, a), a), skip),
                Op::EqualK { a, skip, k } => {
                    let subject = fp.resolved(a);
                    if subject != k && !spells(subject, k) {
                        mismatch!(subject, skip);
                    }
                }
                Op::NotEqualK { a, skip, k } => unless!(!decide!(|a| equal_word(a, k), a), skip),
                Op::EqualAtom { a, skip, k } => {
                    let subject = fp.resolved(a);
                    if subject != k && !spells(subject, k) {
                        mismatch!(subject, skip);
                    }
                }

                Op::Switch { a, skip, ref plan } => {
                    let label = lookup::label_or_self(fp.resolved(a));
                    if Cases::has_key(label) {
                        let skip = plan.skip_for(label).unwrap_or(skip);
                        unless!(false, skip);
                    }
                }
                Op::MatchCons { a, head, tail, skip } => {
                    let subject = fp.resolved(a);
                    let Some((first, rest)) = subject.as_cons() else { no_list!(subject, skip) };
                    fp.set(head, first);
                    fp.set(tail, rest);
                }
                Op::MatchChars { a, head, tail, skip } => {
                    let subject = fp.resolved(a);
                    if subject.is(Kind::Text) {
                        general!();
                    }
                    let Some((first, rest)) = subject.as_cons() else { no_list!(subject, skip) };
                    fp.set(head, first);
                    fp.set(tail, rest);
                }
                Op::MatchNil { a, skip } => {
                    let subject = fp.resolved(a);
                    if subject != Value::NIL && !subject.is_nil() {
                        no_list!(subject, skip);
                    }
                }
                Op::MatchTuple { a, skip, ref plan } => {
                    let subject = fp.resolved(a);
                    if !(subject.is_tuple_of(plan.width) && plan.first.same_key(subject.word(1))) {
                        mismatch!(subject, skip);
                    }
                    fp.destructure(subject, plan);
                }
                Op::MatchRecord { a, skip, ref plan } => {
                    let subject = fp.resolved(a);
                    if !(subject.is_shaped_record() && plan.first.same_shape(subject.word(1))) {
                        mismatch!(subject, skip);
                    }
                    fp.destructure(subject, plan);
                }
                Op::MatchOpen { a, skip, ref plan } => {
                    let subject = fp.resolved(a);
                    if !fp.pick(subject, plan, &mut fuel) {
                        mismatch!(subject, skip);
                    }
                }
                Op::Cons { to, head, tail } => {
                    let (cons, first) = allocated!(vm.store.try_begin_cons());
                    first.write(fp.get(head));
                    first.add(1).write(fp.get(tail));
                    fp.set(to, cons);
                }
                Op::ConsFresh { to, head, var } => {
                    let (cons, first) = allocated!(vm.store.try_begin_cons());
                    first.write(fp.get(head));
                    fp.set(var, Value::light_var_at(first.add(1)));
                    fp.set(to, cons);
                }
                Op::MakeCons { to, ref plan } => {
                    let (cons, first) = allocated!(vm.store.try_begin_cons());
                    fp.fill(first, &plan.sources);
                    fp.set(to, cons);
                }
                Op::MakeTuple { to, ref plan } => {
                    fp.set(to, allocated!(fp.build(&mut vm.store, Kind::Tuple, plan)))
                }
                Op::MakeRecord { to, ref plan } => {
                    fp.set(to, allocated!(fp.build(&mut vm.store, Kind::Record, plan)))
                }
                Op::MakeClosure { to, ref plan } => {
                    let (closure, first) =
                        allocated!(vm.store.try_begin(Kind::Procedure, 1 + plan.sources.len()));
                    first.write(plan.first);
                    for (index, source) in plan.sources.iter().enumerate() {
                        first.add(1 + index).write(if let Source::Fresh(_) = source {
                            closure
                        } else {
                            fp.source(source).resolve()
                        });
                    }
                    fp.set(to, closure);
                }

                Op::Primitive { to, ref plan } => fp.set(to, invoke!(fp.invoke(vm, plan))),
                Op::Primitive1 { to, a, run } => fp.set(to, invoke!(run(vm, &[fp.resolved(a)]))),
                Op::Primitive2 { to, a, b, run } => {
                    fp.set(to, invoke!(run(vm, &[fp.resolved(a), fp.resolved(b)])))
                }
                Op::Test { skip, ref plan } => {
                    unless!(invoke!(fp.invoke(vm, plan)) == Value::TRUE, skip)
                }

                Op::Call0 { captured, callee, wants } => {
                    call!(callee!(captured, callee), wants, [Value::UNIT; 0])
                }
                Op::Call1 { captured, callee, wants, arguments: [argument] } => {
                    let closure = callee!(captured, callee, |object| {
                        let (method, arguments) = method!(object, wants, fp.get(argument));
                        call!(method, Signature::METHOD, arguments)
                    });
                    call!(closure, wants, [fp.get(argument)])
                }
                Op::Call2 { captured, callee, wants, arguments } => {
                    call!(callee!(captured, callee), wants, arguments.map(|slot| fp.get(slot)))
                }
                Op::Call3 { captured, callee, wants, arguments } => {
                    call!(callee!(captured, callee), wants, arguments.map(|slot| fp.get(slot)))
                }
                Op::Call4 { captured, callee, wants, arguments } => {
                    call!(callee!(captured, callee), wants, arguments.map(|slot| fp.get(slot)))
                }
                Op::CallMany { captured, callee, wants, ref plan } => {
                    call!(
                        callee!(captured, callee),
                        wants,
                        plan.0.iter().map(|source| fp.source(source))
                    )
                }
                Op::Tail0 { captured, callee, wants, back } => {
                    tail_call!(
                        tail_callee!(captured, callee, wants, fp.get(FIRST_LOCAL)),
                        wants,
                        back,
                        &[]
                    )
                }
                Op::Tail1 { captured, callee, wants, back, ref moves } => {
                    tail_call!(
                        tail_callee!(captured, callee, wants, fp.get(moves[0].1)),
                        wants,
                        back,
                        moves
                    )
                }
                Op::Tail2 { captured, callee, wants, back, ref moves } => {
                    tail_call!(callee!(captured, callee), wants, back, moves)
                }
                Op::Tail3 { captured, callee, wants, back, ref moves } => {
                    tail_call!(callee!(captured, callee), wants, back, moves)
                }
                Op::Tail4 { captured, callee, wants, back, ref moves } => {
                    tail_call!(callee!(captured, callee), wants, back, moves)
                }
                Op::TailMany { captured, callee, wants, ref plan } => {
                    let closure = callee!(captured, callee);
                    let code = code!(closure, wants, fp.0);
                    let mut arguments = [std::mem::MaybeUninit::<Value>::uninit(); 16];
                    let Some(arguments) = arguments.get_mut(..plan.0.len()) else { general!() };
                    for (argument, source) in arguments.iter_mut().zip(&plan.0) {
                        argument.write(fp.source(source));
                    }
                    // Volatile, or the compiler makes this loop a slower call of `memcpy`.
                    for (index, argument) in arguments.iter().enumerate() {
                        fp.0.add(FIRST_LOCAL + index).write_volatile(argument.assume_init());
                    }
                    enter!(closure, code)
                }

                Op::BindResult { result, a } => {
                    give!(result, fp.get(a), fp.caller().0, fp.caller().1)
                }
                Op::TakeResult { result, to } => {
                    let mut value = fp.get(result);
                    if value == Value::HOLE {
                        value = allocated!(vm.store.try_new_var());
                        let (caller, slot, _) = fp.caller();
                        caller.set(slot, value);
                    }
                    fp.set(to, value);
                }
                Op::Return { result, a } => leave!(result, fp.get(a)),
                Op::ReturnK { result, k } => leave!(result, k),
                Op::Leave => leave!(),
                Op::Halt => break 'ops Exit::Finished,
            }
            pc = pc.add(1);
        }
    };
    vm.fuel = fuel;
    if !matches!(exit, Exit::Finished) {
        let stack = &mut vm.thread().stack;
        (stack.base, stack.pc) = ((fp.0.addr() - words.start.addr()) / size_of::<Value>(), pc);
    }
    exit
}
