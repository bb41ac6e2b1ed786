//! Exceptions: putting one into a thread from outside, finding the handler, or ending the thread.

use super::report::{self, Failure};
use super::{Fault, Machine, State, Stop, ThreadId, Waker};
use crate::portable::{Instr, Procedure};
use crate::{Library, prices};
use ozk_store::{Export, Obstacle, Value};

/// How many of the frames that an exception leaves are remembered for a report.
pub(super) const TRACED_FRAMES: usize = 32;

/// The kind of the exception that ends a thread whose turn has been undone. Only
/// [`Library::LOCK_HOLDER`] can catch it.
const ABANDONMENT: &str = "undone";

/// Whether it is `system(kernel(Kind) ...)`.
fn is_signal(exception: Value, kind: &str) -> bool {
    let cause = exception
        .as_record()
        .filter(|record| record.label() == Value::atom("system"))
        .and_then(|record| record.get(Value::small(1)));
    cause
        .and_then(|cause| cause.resolve().as_tuple("kernel"))
        .is_some_and(|[own]| own.resolve().is_atom_named(kind))
}

/// Whether the exception has one of the labels that the kernel, the library and the host raise.
pub(super) fn is_run_time_error(exception: Value) -> bool {
    let labels = [Value::atom("error"), Value::atom("failure"), Value::atom("system")];
    exception
        .as_record()
        .is_some_and(|record| record.width() > 0 && labels.contains(&record.label()))
}

fn holds_a_lock(procedure: &Procedure) -> bool {
    procedure.name == Library::LOCK_HOLDER
        && procedure.source.files.first().is_some_and(|file| file.starts_with(Library::FILE_PREFIX))
}

impl super::Thread {
    /// Whether the thread will run no more of its own code.
    pub(super) fn is_abandoned(&self) -> bool {
        self.injected().is_some_and(|exception| is_signal(exception.resolve(), ABANDONMENT))
    }
}

impl Machine {
    /// The exception of `Thread.terminate`.
    pub(crate) fn termination(&mut self) -> Value {
        self.exception(["system", "kernel", "terminate"], &[], Value::UNIT)
    }

    pub(super) fn abandonment(&mut self) -> Value {
        self.exception(["system", "kernel", ABANDONMENT], &[], Value::UNIT)
    }

    /// Makes the thread raise `exception` before its next instruction. Returns the thread if the
    /// scheduler must withdraw its request.
    pub(crate) fn inject(&mut self, index: usize, exception: Value) -> Option<ThreadId> {
        let may_be_undone = self.record_meddling(index);
        self.interrupt_with(index, exception, Waker::Inside);
        self.release_if_held(index);
        let has_a_request =
            matches!(self.threads[index].state, State::Offering { .. } | State::Asking);
        (has_a_request && !may_be_undone).then_some(ThreadId(index))
    }

    pub(super) fn interrupt_with(&mut self, index: usize, exception: Value, waker: Waker) {
        self.touch(index);
        let thread = &mut self.threads[index];
        thread.extra().pending = Some(Fault::Raise(exception));
        if thread.waits_for_variable() || (thread.state == State::Paused && !thread.is_suspended())
        {
            self.resume(index, waker);
        }
    }

    /// Does as `Thread.terminate`. See [`Machine::inject`] for what it returns.
    pub(super) fn terminate(&mut self, index: usize) -> Option<ThreadId> {
        let exception = self.termination();
        self.inject(index, exception)
    }

    /// The exception for a thread's status, which a monitor must be able to send on a gate. As in a
    /// kell's status, what is not strict in it becomes `unit`.
    pub(super) fn made_strict(&mut self, exception: Value) -> Value {
        let copy = match self.store.export_within_limit(exception, Export::Strict) {
            Err(Obstacle::Unbound | Obstacle::Stateful) => {
                self.store.export_within_limit(exception, Export::Lossy).ok()
            }
            Ok(_) | Err(Obstacle::TooLarge) => None,
        };
        self.charge_traversals();
        copy.map_or(exception, |copy| self.store.adopt(copy))
    }

    /// Raises `exception` in the current thread.
    pub(super) fn raise(&mut self, exception: Value) -> Option<Stop> {
        let exception = exception.resolve();
        let thread = self.thread();
        let mut trace = std::mem::take(&mut thread.extra().trace);
        // A handler that passes its exception on is already the last entry of the trace.
        let again = matches!(thread.stack.top_frame().instr(), Instr::Raise { again: true, .. })
            && !trace.is_empty();
        if !again {
            trace.clear();
        }
        let (mut caught, mut depth) = (None, 0);
        let is_abandoned = is_signal(exception, ABANDONMENT);
        for frame in thread.stack.frames() {
            if trace.len() < TRACED_FRAMES && (frame.in_call || !again) {
                trace.push((thread.stack.code_of(frame), frame.at as u32));
            }
            depth += 1;
            let handler = frame.routine.portable.handler_at(frame.at);
            let handler =
                handler.filter(|_| !is_abandoned || holds_a_lock(&frame.routine.portable));
            caught =
                handler.map(|handler| (frame.position(handler.target as usize), handler.exception));
            if caught.is_some() {
                break;
            }
        }
        self.charge(prices::RAISE + prices::FRAMES_UNWOUND.of(depth));
        let thread = self.thread();
        if let Some((handler, local)) = caught {
            thread.stack.go_to(handler);
            thread.stack.write(local, exception);
            let extra = thread.extra();
            extra.trace = trace;
            extra.frontier = None;
            let index = self.current();
            self.threads[index].recount(&mut self.meter.stack_bytes);
            return None;
        }

        let monitored = thread.extra().monitored;
        let is_main = self.main == self.current;
        let call = self.thread().call;
        let is_quiet =
            call.is_none() && (is_signal(exception, "terminate") || (is_abandoned && !monitored));
        let exception = Some(exception).filter(|_| !is_quiet);
        let fails_turn =
            !monitored && exception.is_some_and(|exception| self.fails_its_turn(exception));
        let turns_call = self.running_call().map(|(call, _)| call);
        let call = if fails_turn { turns_call } else { call };
        let failure = exception.filter(|_| !monitored).map(|exception| {
            // After a handler has passed the exception on, the trace has frames that the stack has
            // not.
            let frames = (!again).then(|| &self.threads[self.current()].stack);
            let stack = report::traced_entries(&self.store, &trace, frames);
            let failure = Failure { exception, stack, is_main, call, fails_turn, turns_call };
            Stop::Failed(Box::new(failure))
        });
        self.end_thread(exception);
        failure
    }
}
