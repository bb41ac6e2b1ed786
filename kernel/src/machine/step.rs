//! The general step: the whole meaning of each portable instruction, with no shortcuts.
//!
//! The interpreter and native code do only common cases, and leave every other to this.

use super::stack::Frame;
use super::{Fault, Machine};
use crate::builtins::{self, Builtin, Form, MAX_INPUTS, need};
use crate::code::routine_of;
use crate::portable::{Field, Instr, Label, Local, MAX_ARITY, Operand};
use crate::prices;
use ozk_store::{Keys, Kind, Layout, Record, Value};
use smallvec::SmallVec;

pub(super) type Arguments = SmallVec<[Value; 8]>;

/// Where a thread goes on after an instruction.
pub(super) enum Flow {
    Next,
    Jump(Label),
    /// The stack has been left where the thread goes on.
    Moved,
    Finished,
}

#[derive(Clone, Copy)]
enum CallKind {
    /// The callee takes the place of the caller's frame.
    Tail,
    /// The caller goes on afterwards. It has the result in this local, if it has left that argument
    /// out.
    Nested { to: Option<Local> },
}

impl Machine {
    /// Runs the current thread's instruction. On a fault, the thread is still at it.
    pub(super) fn step(&mut self) -> Result<Flow, Fault> {
        // SAFETY: the frame is not used after this instruction.
        let frame = unsafe { self.running_frame() };
        self.thread().stack.go_to(frame.position(frame.at));
        let flow = self.perform(frame)?;
        match flow {
            Flow::Next => self.thread().stack.go_to(frame.position(frame.at + 1)),
            Flow::Jump(label) => self.thread().stack.go_to(frame.position(label as usize)),
            Flow::Moved | Flow::Finished => {}
        }
        Ok(flow)
    }

    /// The current thread's top frame, without a borrow, so that the step can change the machine.
    ///
    /// # Safety
    /// The result is not used after the current instruction. Only a collection frees its routine,
    /// and the machine collects only between instructions.
    pub(super) unsafe fn running_frame<'step>(&self) -> Frame<'step> {
        // SAFETY: by the caller's promise.
        unsafe { self.threads[self.current()].stack.top_frame().unbounded() }
    }

    pub(super) fn read(&mut self, frame: Frame, operand: Operand) -> Value {
        self.thread().stack.read(frame, operand).resolve()
    }

    pub(super) fn read_all(&mut self, frame: Frame, operands: &[Operand]) -> Arguments {
        let stack = &self.thread().stack;
        operands.iter().map(|&operand| stack.read(frame, operand).resolve()).collect()
    }

    pub(super) fn set(&mut self, local: Local, value: Value) -> Flow {
        self.thread().stack.write(local, value);
        Flow::Next
    }

    /// Gives the values of a pattern's fields to those of them that have a local.
    fn write_fields(&mut self, fields: &[Option<Local>], values: &[Value]) {
        for (&field, &value) in fields.iter().zip(values) {
            if let Some(local) = field {
                self.thread().stack.write(local, value);
            }
        }
    }

    fn perform(&mut self, frame: Frame) -> Result<Flow, Fault> {
        let routine = frame.routine;
        let branch = |holds: bool, otherwise: &Label| {
            if holds { Flow::Next } else { Flow::Jump(*otherwise) }
        };
        Ok(match frame.instr() {
            &Instr::Copy { to, from } => {
                let value = self.read(frame, from);
                self.set(to, value)
            }
            &Instr::NewVar { to } => {
                let var = self.store.new_var();
                self.set(to, var)
            }
            &Instr::Unify { left, right } => {
                let (left, right) = (self.read(frame, left), self.read(frame, right));
                self.unify(left, right)?;
                Flow::Next
            }
            Instr::Make { to, layout, fields } => {
                self.make(frame, *to, routine.layouts[*layout as usize], fields)
            }
            Instr::Closure { to, child, captures } => {
                let closure = self.store.make_with(Kind::Procedure, 1 + captures.len(), |_| {
                    routine.children[*child as usize]
                });
                for (index, capture) in captures.iter().enumerate() {
                    let value = capture.map_or(closure, |operand| self.read(frame, operand));
                    self.store.set_slot(closure, 1 + index, value);
                }
                self.set(*to, closure)
            }
            Instr::Primitive { builtin, arguments, to } => {
                match self.invoke(frame, routine.builtins[*builtin as usize], arguments) {
                    Err(Fault::Moved) => Flow::Moved,
                    Err(fault) => return Err(fault),
                    Ok(result) => to.map_or(Flow::Next, |to| self.set(to, result)),
                }
            }
            Instr::Test { builtin, arguments, otherwise } => branch(
                self.invoke(frame, routine.builtins[*builtin as usize], arguments)? == Value::TRUE,
                otherwise,
            ),
            Instr::If { condition, otherwise } => {
                let condition = need(self.read(frame, *condition))?;
                branch(
                    condition.as_bool().ok_or_else(|| self.not_a_boolean(frame, condition))?,
                    otherwise,
                )
            }
            Instr::Match { subject, layout, open, fields, otherwise } => {
                let mut subject = need(self.read(frame, *subject))?;
                // Only an empty one can be `nil`.
                if matches!(routine.layouts[*layout as usize], Layout::Cons) || subject.words() == 1
                {
                    subject = builtins::unfolded(self, subject)?;
                }
                let subject = subject.as_record();
                let steps =
                    subject.filter(|_| *open).map_or(0, |subject| subject.layout().search_steps());
                self.charge(
                    prices::FIELDS_MATCHED.of(fields.len())
                        + prices::SEARCH_STEPS.of(steps as usize * fields.len()),
                );
                let found = subject.and_then(|subject| {
                    fields_of(subject, routine.layouts[*layout as usize], *open)
                });
                if let Some(found) = &found {
                    self.write_fields(fields, found);
                }
                branch(found.is_some(), otherwise)
            }
            Instr::MatchChars { subject, fields, otherwise } => {
                let subject = need(self.read(frame, *subject))?;
                let mut subject = builtins::unfolded(self, subject)?;
                if let Some(text) = subject.as_text() {
                    subject = builtins::make_string(self, text)?;
                }
                let Some((head, tail)) = subject.as_cons() else {
                    return Ok(Flow::Jump(*otherwise));
                };
                self.write_fields(fields, &[head, tail]);
                Flow::Next
            }
            &Instr::Jump { target } => Flow::Jump(target),
            Instr::Call { callee, arguments, to } => {
                let mut arguments = self.read_all(frame, arguments);
                if to.is_some() {
                    arguments.push(Value::HOLE);
                }
                self.call(frame, *callee, arguments, CallKind::Nested { to: *to })?
            }
            Instr::TailCall { callee, arguments, with_result } => {
                let mut arguments = self.read_all(frame, arguments);
                if *with_result {
                    arguments.push(self.result(frame));
                }
                self.call(frame, *callee, arguments, CallKind::Tail)?
            }
            &Instr::Apply { callee, arguments } => {
                let list = self.read(frame, arguments);
                let arguments = builtins::bounded_list(self, list, MAX_ARITY as usize, 2, &"List");
                let arguments = arguments
                    .map_err(|fault| self.explain_types(fault, "Procedure.apply", &[list]))?;
                self.call(frame, callee, arguments, CallKind::Tail)?
            }
            &Instr::BindResult { value } => {
                self.bind_result(frame, value)?;
                Flow::Next
            }
            &Instr::TakeResult { to } => {
                let mut result = self.result(frame);
                if result == Value::HOLE {
                    result = self.store.new_var();
                    self.thread().stack.give_result(result);
                }
                self.set(to, result)
            }
            &Instr::Return { value } => {
                if let Some(value) = value {
                    self.bind_result(frame, value)?;
                }
                if self.thread().stack.pop(frame) { Flow::Moved } else { Flow::Finished }
            }
            &Instr::Raise { exception, .. } => {
                return Err(Fault::Raise(need(self.read(frame, exception))?));
            }
            Instr::Accept { .. } | Instr::Keep { .. } => Flow::Next,
            &Instr::Invoke { wants, spreads, fallback, callee, ref arguments, .. } => {
                let arguments = self.read_values(frame, arguments, spreads)?;
                let callee = self.read(frame, callee);
                self.call_flexibly(frame, callee, &arguments, wants, fallback)?
            }
            Instr::ReturnAll { spreads, values } => self.return_all(frame, values, *spreads)?,
            &Instr::Branch { when, condition, target } => {
                branch(self.read(frame, condition).is_truthy() != when, &target)
            }
            &Instr::Loop { target } => self.jump_back(frame, target),
            &Instr::Count { counter, step, limit, target } => {
                self.count(frame, [counter, step, limit], target)
            }
            &Instr::Next { table, cursor, key, item, otherwise } => {
                branch(self.next_entry(frame, table, cursor, [key, item]), &otherwise)
            }
            Instr::MakeTable { to, keys, operands } => {
                let operands = self.read_all(frame, operands);
                let (keys, values) = operands.split_at(*keys as usize);
                let items = values.len() - keys.len();
                let table =
                    self.store.filled_table(&Keys::new(keys.into()), items, |index| values[index]);
                self.set(*to, table.value())
            }
        })
    }

    fn invoke(
        &mut self,
        frame: Frame,
        builtin: &Builtin,
        arguments: &[Operand],
    ) -> Result<Value, Fault> {
        let spreads = matches!(builtin.form, Form::Flexible | Form::Direct);
        let mut inputs = [Value::UNIT; MAX_INPUTS];
        for (input, &operand) in inputs.iter_mut().zip(arguments) {
            *input = self.read(frame, operand);
        }
        match inputs.get(..arguments.len()) {
            Some(inputs) if !spreads => self.run_with_stack(builtin, inputs),
            Some(&[all]) if crate::values::count(all) == 1 => {
                self.pay(prices::VALUES_PASSED.of(1))?;
                self.run_with_stack(builtin, &[crate::values::nth(all, 0).resolve()])
            }
            _ => {
                let arguments = self.read_values(frame, arguments, spreads)?;
                self.run_with_stack(builtin, &arguments)
            }
        }
    }

    pub(super) fn run_with_stack(
        &mut self,
        builtin: &Builtin,
        arguments: &[Value],
    ) -> Result<Value, Fault> {
        self.lends_stack = true;
        let result = (builtin.run)(self, arguments);
        self.lends_stack = false;
        result
    }

    pub(super) fn explain_types(
        &mut self,
        fault: Fault,
        builtin: &str,
        arguments: &[Value],
    ) -> Fault {
        match fault {
            Fault::Type { position, expected } => {
                self.type_error(builtin, arguments, position, expected)
            }
            _ => fault,
        }
    }

    fn make(&mut self, frame: Frame, to: Local, layout: Layout, fields: &[Field]) -> Flow {
        let mut values = Arguments::new();
        for field in fields {
            values.push(match *field {
                Field::Value(operand) => self.read(frame, operand),
                Field::Fresh(local) => {
                    let var = self.store.new_var();
                    self.set(local, var);
                    var
                }
            });
        }
        let record = self.store.record_with(layout, |index| values[index]);
        self.set(to, record)
    }

    #[cold]
    fn not_a_boolean(&mut self, frame: Frame, condition: Value) -> Fault {
        let place = super::report::entry(frame.routine, frame.at);
        let file = self.store.atom(&place.file);
        let line = Value::count(place.line as usize);
        self.kernel_error("boolCaseType", &[file, line, condition])
    }

    pub(super) fn result(&mut self, frame: Frame) -> Value {
        self.read(frame, Operand::Local(frame.routine.portable.result().expect("verified")))
    }

    fn bind_result(&mut self, frame: Frame, value: Operand) -> Result<(), Fault> {
        match (self.result(frame), self.read(frame, value)) {
            (Value::HOLE, value) => self.thread().stack.give_result(value),
            (result, value) => self.unify(result, value)?,
        }
        Ok(())
    }

    /// Makes a call of Oz. Its last argument may be the hole.
    fn call(
        &mut self,
        frame: Frame,
        callee: Operand,
        mut arguments: Arguments,
        kind: CallKind,
    ) -> Result<Flow, Fault> {
        let callee = need(self.read(frame, callee))?;
        let has_hole = arguments.last() == Some(&Value::HOLE);
        let takes_hole = routine_of(&self.store, callee).is_some_and(|routine| {
            routine.portable.returns && routine.portable.arity as usize == arguments.len()
        });
        // A callee that does not give a value gets the variable that the kernel language says it
        // gets.
        let made = (has_hole && !takes_hole).then(|| self.store.new_var());
        if let (Some(var), Some(last)) = (made, arguments.last_mut()) {
            *last = var;
        }

        let closure = self.closure_to_run(callee, &mut arguments)?;
        let routine = routine_of(&self.store, closure).expect("a procedure has a routine");
        let base = match kind {
            CallKind::Tail => frame.base,
            CallKind::Nested { .. } => frame.end(),
        };
        let growth = self.threads[self.current()].stack.growth(base, routine);
        self.check_room(growth)?;
        self.meter.stack_bytes += growth;
        self.charge(
            u64::from(routine.lowered.cost)
                + prices::STACK_BYTES.of(growth.saturating_sub(prices::PREPAID_STACK_BYTES)),
        );
        let stack = &mut self.thread().stack;
        match kind {
            CallKind::Nested { to } => {
                if let Some(to) = to {
                    stack.write(to, made.unwrap_or(Value::UNIT));
                }
                stack.push(Some(frame), closure, 0);
            }
            CallKind::Tail => {
                if let Some(var) = made {
                    stack.give_result(var);
                }
                stack.replace(closure);
            }
        }
        stack.set_arguments(&arguments);
        Ok(Flow::Moved)
    }

    /// The procedure that applying `callee` runs. For an object, that changes the arguments.
    fn closure_to_run(&mut self, callee: Value, arguments: &mut Arguments) -> Result<Value, Fault> {
        let mut closure = callee;
        if callee.is(Kind::Object)
            && let [message] = arguments[..]
        {
            let (method, message) = builtins::objects::find_method(self, callee, message)?;
            closure = method;
            arguments[0] = callee;
            arguments.push(message);
        }
        let arity = routine_of(&self.store, closure)
            .filter(|_| closure.is_procedure())
            .map(|routine| routine.portable.arity as usize);
        if arity == Some(arguments.len()) {
            return Ok(closure);
        }
        let list = self.store.list(arguments.iter().copied());
        Err(self.kernel_error(
            if arity.is_some() || closure.is(Kind::Object) { "arity" } else { "apply" },
            &[closure, list],
        ))
    }
}

/// The subject's fields under the layout's features, if it matches.
fn fields_of(subject: Record, layout: Layout, open: bool) -> Option<Arguments> {
    if !open {
        return layout.matches(subject.layout()).then(|| subject.fields().collect());
    }
    if !layout.label().same_key(subject.label()) {
        return None;
    }
    (0..layout.width()).map(|index| subject.get(layout.feature(index))).collect()
}
