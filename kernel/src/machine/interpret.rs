//! The interpreter: the common case of each instruction, as fast as it can be done.
//!
//! Frames are read and written without checks. The verifier has shown that each local is in
//! range and written before it is read, lowering keeps scratch inside the frame and jumps inside
//! the routine, and each call checks that the callee's whole frame fits the stack.
//!
//! The loop is one function, so that the frame pointer, the op and the fuel stay in registers. Its
//! helpers are macros because they jump within that loop, or out of it.

use super::operators::{
    add, bind, chain, div, divide, equal, equal_word, is_determined, less, less_equal, modulo,
    multiply, spells, subtract,
};
use super::registers::Registers;
use super::stack::address_word;
use super::{Fault, Machine, dynamic, lookup};
use crate::code::op::Source;
use crate::code::op::{
    CLOSURE_SLOT, Cases, FIRST_LOCAL, MOST_VALUES, Op, PACE, RETURN_SLOT, Signature,
};
use crate::code::{CodeObject, Entrance};
use crate::tier::{self, Alert, NativeBudget};
use crate::{prices, values};
use ozk_store::{FieldKey, Kind, Value};
use std::hint::cold_path;
use std::sync::Arc;

/// Why the interpreter has stopped.
pub(crate) enum Exit {
    /// The general step has to run the current instruction.
    General,
    /// The same, but only because the nursery or the stack is full, or the stretch is over. That
    /// depends on when the kell was paused or restored, so it costs the kell nothing.
    Upkeep,
    OutOfFuel,
    Finished,
    /// The current instruction needs this unbound variable.
    Wait(Value),
    /// The current instruction's builtin gave [`Fault::Request`], as it does for each message. It
    /// has a variant of its own because copying the fault would stall the processor.
    Request,
    /// The current instruction's builtin gave this.
    Fault(Fault),
}

/// Where the running thread is. Its stack and its machine are out of date until the interpreter
/// stops.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Cursor {
    /// The top frame.
    pub fp: Registers,
    /// An op of the routine in that frame.
    pub pc: *const Op,
    pub fuel: i64,
    /// The end of the stack. No builtin resizes the running thread's, so this stays good across
    /// them.
    pub stack_end: *mut Value,
}

/// Runs the current thread until its fuel is gone, or it meets something uncommon.
pub(super) fn interpret(vm: &mut Machine, budget: Option<&Arc<NativeBudget>>) -> Exit {
    let fuel = vm.fuel;
    let stack = &mut vm.thread().stack;
    let words = stack.words.as_mut_ptr_range();
    let fp = Registers(words.start.wrapping_add(stack.base));
    let mut cursor = Cursor { fp, pc: stack.pc, fuel, stack_end: words.end };
    let alert = budget.map_or(Alert::NEVER, |budget| budget.alert(fuel, vm.last_run_was_short));

    // SAFETY: the cursor is that of the current thread.
    let exit = unsafe {
        let mut is_hot = fuel < alert.below_fuel && {
            let code = CodeObject::of_frame(fp.get(CLOSURE_SLOT));
            code.entry == cursor.pc && code.warm_up(alert.heat)
        };
        loop {
            if let Some(budget) = budget.filter(|_| is_hot) {
                // A copy, so that the interpreter's own stays in registers.
                let mut moved = cursor;
                let exit = tier::take_over(vm, &mut moved, budget);
                cursor = moved;
                if let Some(exit) = exit {
                    break exit;
                }
            }
            match run_ops::<false>(vm, &mut cursor, alert, None) {
                Some(exit) => break exit,
                None => is_hot = true,
            }
        }
    };
    vm.fuel = cursor.fuel;
    vm.last_run_was_short = fuel - cursor.fuel < tier::SHORT_RUN;
    if !matches!(exit, Exit::Finished) {
        let stack = &mut vm.thread().stack;
        stack.base = (cursor.fp.0.addr() - words.start.addr()) / size_of::<Value>();
        stack.pc = cursor.pc;
    }
    exit
}

/// Runs one op. If its builtin has just been run and has `failed`, it goes on from there.
///
/// # Safety
/// The cursor is that of the machine's current thread.
#[inline(never)]
pub(crate) unsafe fn run_op(
    vm: &mut Machine,
    cursor: &mut Cursor,
    failed: Option<&Fault>,
) -> Option<Exit> {
    // SAFETY: by the caller's promise.
    unsafe { run_ops::<true>(vm, cursor, Alert::NEVER, failed) }
}

/// Runs ops until one gives an exit. It gives `None` after `ONE` op, or else on coming to the start
/// of a procedure or of a loop that is hot.
///
/// # Safety
/// The cursor is that of the machine's current thread.
#[inline(always)]
unsafe fn run_ops<const ONE: bool>(
    vm: &mut Machine,
    cursor: &mut Cursor,
    alert: Alert,
    failed: Option<&Fault>,
) -> Option<Exit> {
    let Cursor { mut fp, mut pc, mut fuel, stack_end } = *cursor;
    let mut has_run_one = false;

    // SAFETY: see the top of this file. `pc` is always an op of the routine in `fp`'s frame.
    let exit = unsafe {
        'ops: loop {
            if ONE && std::mem::replace(&mut has_run_one, true) {
                break None;
            }
            // Leaves the instruction to the general step.
            macro_rules! general {
                () => {{
                    cold_path();
                    break 'ops Some(Exit::General);
                }};
            }
            // The same, for lack of room or fuel.
            macro_rules! upkeep {
                () => {{
                    cold_path();
                    break 'ops Some(Exit::Upkeep);
                }};
            }
            // Applies an operation to slots. If that fails, the op is tried once more with them
            // resolved, since results often come through variables.
            macro_rules! decide {
                ($operation:expr, $($slot:ident),+) => {
                    match $operation($(fp.get($slot)),+) {
                        Some(outcome) => outcome,
                        None => {
                            cold_path();
                            if !(false $(| fp.get($slot).is_var())+) || (false $(| fp.resolved($slot).is_var())+) {
                                general!();
                            }
                            has_run_one = false;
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
            // Skips ahead unless the condition holds.
            macro_rules! unless {
                ($holds:expr, $skip:ident) => {
                    if !$holds {
                        pc = pc.add($skip as usize);
                        continue 'ops;
                    }
                };
            }
            // A pattern has not matched: skips ahead, or stops if the subject is undetermined.
            macro_rules! mismatch {
                ($subject:ident, $skip:ident) => {{
                    if !is_determined($subject) {
                        cold_path();
                        break 'ops Some(if $subject.is_var() {
                            Exit::Wait($subject)
                        } else {
                            Exit::General
                        });
                    }
                    pc = pc.add($skip as usize);
                    continue 'ops;
                }};
            }
            // As `mismatch!`, for a list's pattern, which a byte string may match too.
            macro_rules! no_list {
                ($subject:ident, $skip:ident) => {{
                    if $subject.is_byte_list() {
                        general!();
                    }
                    mismatch!($subject, $skip)
                }};
            }
            // Runs a builtin, and gives its result.
            macro_rules! invoke {
                ($outcome:expr $(, $inputs:expr)?) => {{
                    let outcome = match failed {
                        Some(&fault) => Err(fault),
                        // Earlier builtins of this procedure have used up the stretch.
                        None if fuel <= 0 => upkeep!(),
                        None => {
                            vm.fuel = fuel;
                            let outcome = $outcome;
                            fuel = vm.fuel;
                            outcome
                        }
                    };
                    match outcome {
                        Ok(result) => result,
                        Err(Fault::Request) => break 'ops Some(Exit::Request),
                        $(Err(Fault::Delegate(function)) => delegate!(function, $inputs),)?
                        Err(fault) => break 'ops Some(Exit::Fault(fault)),
                    }
                }};
            }
            // Gives what a shortcut has found, and skips the next op. If it has found nothing, that
            // op runs, and costs more than was paid on entry.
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
                    if $base.wrapping_add(code.frame_size.into()) > stack_end {
                        upkeep!();
                    }
                    code
                }};
            }
            // The procedure to call. `$otherwise` does not return, and gets whatever else is
            // called.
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
            // Pays at the start of a procedure or of a loop, and goes on at `pc`.
            macro_rules! pay {
                ($cost:expr, $code:expr) => {{
                    fuel -= i64::from($cost);
                    if fuel <= 0 {
                        cold_path();
                        break 'ops Some(Exit::OutOfFuel);
                    }
                    if !ONE && fuel < alert.below_fuel && $code.warm_up(alert.heat) {
                        break 'ops None;
                    }
                    continue 'ops;
                }};
            }
            // Starts the procedure in the frame at `fp`, which has its arguments.
            macro_rules! enter {
                ($closure:ident, $code:ident) => {{
                    fp.set(CLOSURE_SLOT, $closure);
                    pc = $code.entry;
                    pay!($code.cost, $code)
                }};
            }
            macro_rules! call {
                ($closure:expr, $wants:expr, $arguments:expr) => {{
                    let closure = $closure;
                    let Op::Resume { to, frame_size, .. } = *pc.add(1) else {
                        std::hint::unreachable_unchecked()
                    };
                    let frame = Registers(fp.0.add(frame_size.into()));
                    let code = code!(closure, $wants, frame.0);
                    let mut next = FIRST_LOCAL;
                    for argument in $arguments {
                        frame.set(next, argument);
                        next += 1;
                    }
                    // If the call passes every argument, this lands harmlessly in a local or in
                    // scratch.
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
                    // A loop: the frame fits, and the next op does not wait for the code to be
                    // read.
                    if closure == fp.get(CLOSURE_SLOT) && $back != 0 {
                        make_moves();
                        pc = pc.sub($back.into());
                        let code = CodeObject::of_closure(closure);
                        pay!(code.cost, code)
                    }
                    let code = code!(closure, $wants, fp.0);
                    make_moves();
                    enter!(closure, code)
                }};
            }
            // As `callee!`, for a tail call. If the callee is an object, this enters its method.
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
            // Gives the result: straight to the caller's slot, or by binding its variable.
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
            // Returns to the caller, with a result if there is one.
            macro_rules! leave {
                ($($result:ident, $value:expr)?) => {{
                    let (caller, _to, next) = fp.caller();
                    $(give!($result, $value, caller, _to);)?
                    fp = caller;
                    pc = next;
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

            // As `shortcut!`, before a builtin that has a `Resume`.
            macro_rules! dynamic {
                ($found:expr) => {
                    match $found {
                        Some(found) => {
                            pc = pc.add(2);
                            found
                        }
                        None => {
                            cold_path();
                            pc = pc.add(1);
                            fuel -= prices::MISSED_SHORTCUT as i64;
                            continue 'ops;
                        }
                    }
                };
            }
            // Takes the branch of a dynamic comparison, or else goes past it.
            macro_rules! skip_if {
                ($outcome:expr, $when:ident, $skip:ident) => {{
                    let from = pc;
                    pc = if dynamic!($outcome) == $when {
                        from.add($skip as usize)
                    } else {
                        pc.add(2)
                    };
                    continue 'ops;
                }};
            }
            macro_rules! go_back {
                ($back:ident, $cost:ident) => {{
                    pc = pc.sub($back as usize);
                    pay!($cost, CodeObject::of_frame(fp.get(CLOSURE_SLOT)))
                }};
            }
            // `$pass` fills the parameters in `$frame`, after all that the call needs has been
            // read.
            macro_rules! flexible_call {
                ($closure:ident, $code:ident, $is_last:ident, |$frame:ident| $pass:expr) => {{
                    let Op::Resume { to, frame_size, .. } = *pc.add(1) else {
                        std::hint::unreachable_unchecked()
                    };
                    let replaces = $is_last && $code.takes_a_frame_over;
                    let $frame = if replaces { fp } else { Registers(fp.0.add(frame_size.into())) };
                    if $frame.0.wrapping_add($code.frame_size.into()) > stack_end {
                        upkeep!();
                    }
                    let mut result = Value::HOLE;
                    if replaces {
                        let own = CodeObject::of_frame(fp.get(CLOSURE_SLOT));
                        result = fp.get(FIRST_LOCAL + usize::from(own.inputs));
                    } else {
                        $frame.set(RETURN_SLOT, address_word(pc.add(1)));
                        fp.set(to, Value::UNIT);
                    }
                    $pass;
                    $frame.set(FIRST_LOCAL + usize::from($code.inputs), result);
                    fp = $frame;
                    enter!($closure, $code)
                }};
            }
            // A flexible call whose arguments do not simply fill the callee's parameters.
            macro_rules! any_flexible_call {
                ($closure:ident, $code:ident, $is_last:ident, $arguments:expr) => {{
                    let arguments: &[Value] = $arguments;
                    if failed.is_some() {
                        // Its builtin has been tried.
                    } else if fuel <= 0 || vm.store.wants_collection() {
                        upkeep!();
                    } else if let Some(run) = $code.direct {
                        vm.fuel = fuel - i64::from($code.cost);
                        let outcome = run(vm, arguments);
                        fuel = vm.fuel;
                        // It has had no effect otherwise, and meets the same fault in a frame of
                        // its own.
                        if let Ok(results) = outcome {
                            let Op::Resume { wants_one, to, .. } = *pc.add(1) else {
                                std::hint::unreachable_unchecked()
                            };
                            fp.set(to, if wants_one { values::nth(results, 0) } else { results });
                            pc = pc.add(2);
                            continue 'ops;
                        }
                    } else if $code.entrance == Entrance::General {
                        general!();
                    }
                    flexible_call!($closure, $code, $is_last, |frame| {
                        fuel -= prices::VALUES_PASSED.of(arguments.len().max($code.inputs.into()))
                            as i64;
                        frame.accept(&mut vm.store, $code, arguments)
                    })
                }};
            }
            // Calls the function to which a builtin has left its work, such as a metamethod.
            macro_rules! delegate {
                ($function:ident, $inputs:expr) => {{
                    let (code, inputs, is_last) =
                        (CodeObject::of_closure($function), $inputs, false);
                    if code.entrance != Entrance::Plain
                        || usize::from(code.inputs) > inputs.len()
                        || !matches!(*pc.add(1), Op::Resume { .. })
                    {
                        break 'ops Some(Exit::Fault(Fault::NeedsStack));
                    }
                    flexible_call!($function, code, is_last, |frame| {
                        frame.0.add(FIRST_LOCAL).cast::<[Value; _]>().write(inputs)
                    })
                }};
            }

            match *pc {
                Op::General => general!(),
                Op::Resume { .. } => {}
                Op::Pace => {
                    if fuel <= 0 {
                        cold_path();
                        break 'ops Some(Exit::OutOfFuel);
                    }
                    fuel -= vm.count_down_slice(PACE);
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

                Op::Primitive { to, ref plan } => {
                    fp.set(to, invoke!(fp.invoke(vm, plan), fp.first_inputs(plan)))
                }
                Op::Primitive1 { to, a, run } => fp.set(to, invoke!(run(vm, &[fp.resolved(a)]))),
                Op::Primitive2 { to, a, b, run } => {
                    let inputs = || [fp.resolved(a), fp.resolved(b)];
                    fp.set(to, invoke!(run(vm, &inputs()), inputs()))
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

                Op::FromCapturedCell { to, index } => {
                    let cell = fp.capture(index).resolve();
                    if !cell.is_cell() {
                        general!();
                    }
                    fp.set(to, cell.word(1));
                }
                Op::IntoCapturedCell { index, b } => {
                    let Some(cell) = fp.capture(index).resolve().slots_of(Kind::Cell) else {
                        general!()
                    };
                    vm.store.set(cell, 0, fp.get(b));
                }
                Op::Sum { to, a, b } => fp.set(to, dynamic!(dynamic::sum(fp.get(a), fp.get(b)))),
                Op::Difference { to, a, b } => {
                    fp.set(to, dynamic!(dynamic::difference(fp.get(a), fp.get(b))))
                }
                Op::Product { to, a, b } => {
                    fp.set(to, dynamic!(dynamic::product(fp.get(a), fp.get(b))))
                }
                Op::Ratio { to, a, b } => {
                    fp.set(to, dynamic!(dynamic::ratio(fp.get(a), fp.get(b))))
                }
                Op::SumK { to, a, k } => fp.set(to, dynamic!(dynamic::sum(fp.get(a), k))),
                Op::DifferenceK { to, a, k } => {
                    fp.set(to, dynamic!(dynamic::difference(fp.get(a), k)))
                }
                Op::ProductK { to, a, k } => fp.set(to, dynamic!(dynamic::product(fp.get(a), k))),
                Op::RemainderK { to, a, k } => {
                    fp.set(to, dynamic!(dynamic::remainder(fp.get(a), k)))
                }
                Op::Calculate { operator, to, a, b } => {
                    fp.set(to, dynamic!(dynamic::calculate(operator, fp.get(a), fp.get(b))))
                }
                Op::CalculateK { operator, to, a, k } => {
                    fp.set(to, dynamic!(dynamic::calculate(operator, fp.get(a), k)))
                }
                Op::SkipIfLess { when, a, b, skip } => {
                    skip_if!(dynamic::less(fp.get(a), fp.get(b)), when, skip)
                }
                Op::SkipIfLessOrEqual { when, a, b, skip } => {
                    skip_if!(dynamic::less_or_equal(fp.get(a), fp.get(b)), when, skip)
                }
                Op::SkipIfEqual { when, a, b, skip } => {
                    skip_if!(dynamic::equal(fp.get(a), fp.get(b)), when, skip)
                }
                Op::SkipIfLessK { when, a, skip, k } => {
                    skip_if!(dynamic::less(fp.get(a), k), when, skip)
                }
                Op::SkipIfLessOrEqualK { when, a, skip, k } => {
                    skip_if!(dynamic::less_or_equal(fp.get(a), k), when, skip)
                }
                Op::SkipIfGreaterK { when, a, skip, k } => {
                    skip_if!(dynamic::less(k, fp.get(a)), when, skip)
                }
                Op::SkipIfGreaterOrEqualK { when, a, skip, k } => {
                    skip_if!(dynamic::less_or_equal(k, fp.get(a)), when, skip)
                }
                Op::SkipIfWord { when, a, skip, k } => skip_if!(Some(fp.get(a) == k), when, skip),
                Op::SkipIfEqualK { when, a, skip, k } => {
                    skip_if!(dynamic::equal(fp.get(a), k), when, skip)
                }
                Op::GetField { bit, ref hint, to, a, key } => {
                    let key = FieldKey { string: key, bit };
                    fp.set(to, dynamic!(dynamic::field(vm, fp.get(a), key, hint, &mut fuel)))
                }
                Op::GetCapturedField { bit, ref hint, to, index, key } => {
                    let key = FieldKey { string: key, bit };
                    fp.set(
                        to,
                        dynamic!(dynamic::field(vm, fp.capture(index), key, hint, &mut fuel)),
                    )
                }
                Op::SetField { bit, ref hint, a, item, key } => {
                    let key = FieldKey { string: key, bit };
                    dynamic!(
                        dynamic::set_field(&mut vm.store, fp.get(a), key, hint, fp.get(item))
                            .then_some(())
                    )
                }
                Op::GetItem { to, a, key } => {
                    fp.set(to, dynamic!(dynamic::item(fp.get(a), fp.get(key), &mut fuel)))
                }
                Op::GetItemK { to, a, key } => {
                    fp.set(to, dynamic!(dynamic::item(fp.get(a), key, &mut fuel)))
                }
                Op::SetItem { a, key, item } => {
                    dynamic!(
                        dynamic::set_item(&mut vm.store, fp.get(a), fp.get(key), fp.get(item))
                            .then_some(())
                    )
                }
                Op::Length { to, a } => fp.set(to, dynamic!(dynamic::length(fp.get(a)))),
                Op::FirstOfIntegers { to, a, b } => {
                    fp.set(to, dynamic!(Some(fp.get(a)).filter(|a| a.both_small_ints(fp.get(b)))))
                }
                Op::Nth { to, a, index } => fp.set(to, values::nth(fp.get(a), index as usize)),
                Op::MakeTable { to, ref plan } => {
                    if vm.store.wants_collection() {
                        upkeep!();
                    }
                    fp.set(to, fp.table(&mut vm.store, plan));
                }
                Op::Branch { when, a, skip } => unless!(fp.get(a).is_truthy() != when, skip),
                Op::Loop { back, cost } => go_back!(back, cost),
                Op::Count { counter, step, limit, back, cost } => {
                    match dynamic::count(fp.get(counter), fp.get(step), fp.get(limit)) {
                        Some(Some(next)) => {
                            fp.set(counter, next);
                            go_back!(back, cost)
                        }
                        Some(None) => {}
                        None => general!(),
                    }
                }
                Op::Next { table, cursor, key, item, skip } => {
                    let Some(entry) = dynamic::next_entry(fp.get(table), fp.get(cursor)) else {
                        general!()
                    };
                    unless!(entry.is_some(), skip);
                    for (slot, value) in
                        [cursor, key, item].into_iter().zip(entry.into_iter().flatten())
                    {
                        fp.set(slot, value);
                    }
                }
                Op::Invoke { captured, count, is_last, callee, arguments } => {
                    let (closure, arguments) =
                        (callee!(captured, callee), arguments.map(|slot| fp.get(slot)));
                    let code = CodeObject::of_closure(closure);
                    if code.entrance != Entrance::Plain || code.inputs > count.into() {
                        any_flexible_call!(
                            closure,
                            code,
                            is_last,
                            arguments.get(..count.into()).unwrap_or(&[])
                        )
                    }
                    flexible_call!(closure, code, is_last, |frame| {
                        frame.0.add(FIRST_LOCAL).cast::<[Value; _]>().write(arguments)
                    })
                }
                Op::InvokeMany { captured, is_last, callee, ref plan } => {
                    let (closure, mut list) =
                        (callee!(captured, callee), [Value::UNIT; MOST_VALUES]);
                    let Some(count) = fp.gather(plan, &mut list) else { general!() };
                    let code = CodeObject::of_closure(closure);
                    any_flexible_call!(closure, code, is_last, &list[..count])
                }
                Op::ReturnAll { result, ref plan } => {
                    if vm.store.wants_collection() {
                        upkeep!();
                    }
                    let wants_one = fp.get(result) == Value::HOLE && fp.wants_one();
                    let Some(results) = fp.results(&mut vm.store, plan, wants_one) else {
                        general!()
                    };
                    leave!(result, results)
                }
                Op::ReturnNothing { result } => {
                    let wants_one = fp.get(result) == Value::HOLE && fp.wants_one();
                    leave!(result, if wants_one { Value::UNIT } else { values::NONE })
                }
                Op::Halt => break 'ops Some(Exit::Finished),
            }
            pc = pc.add(1);
        }
    };
    cursor.fp = fp;
    cursor.pc = pc;
    cursor.fuel = fuel;
    exit
}
