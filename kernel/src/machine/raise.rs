//! Exceptions: putting one into a thread from outside, finding the handler, or ending the thread.

use super::report::{self, Failure};
use super::{Fault, Machine, State, Stop, ThreadId};
use crate::portable::Instr;
use crate::prices;
use ozk_store::Value;

/// How many of the frames that an exception leaves are remembered for a report.
pub(super) const TRACED_FRAMES: usize = 32;

/// `system(kernel(terminate) ...)`, by which `Thread.terminate` ends a thread quietly.
fn is_termination(exception: Value) -> bool {
    let cause = exception
        .as_record()
        .filter(|record| record.label() == Value::atom("system"))
        .and_then(|record| record.get(Value::small(1)));
    cause
        .and_then(|cause| cause.resolve().as_tuple("kernel"))
        .is_some_and(|[kind]| kind.resolve().is_atom_named("terminate"))
}

impl Machine {
    /// The exception of `Thread.terminate`.
    pub(crate) fn termination(&mut self) -> Value {
        self.exception(["system", "kernel", "terminate"], &[], Value::UNIT)
    }

    /// Makes the thread raise `exception` before its next instruction. Returns the thread if the
    /// scheduler must withdraw its request.
    pub(crate) fn inject(&mut self, index: usize, exception: Value) -> Option<ThreadId> {
        self.touch(index);
        self.threads[index].extra().pending = Some(Fault::Raise(exception));
        match self.threads[index].state {
            State::Offering { .. } | State::Asking => return Some(ThreadId(index)),
            State::Waiting | State::Dormant | State::Browsing => self.resume(index),
            State::Runnable | State::Paused => {}
        }
        None
    }

    /// See [`Machine::inject`].
    pub(super) fn terminate(&mut self, index: usize) -> Option<ThreadId> {
        let exception = self.termination();
        self.inject(index, exception)
    }

    /// Raises `exception` in the current thread.
    pub(super) fn raise(&mut self, exception: Value) -> Option<Stop> {
        let thread = self.thread();
        let mut trace = std::mem::take(&mut thread.extra().trace);
        // A handler that passes its exception on is already the last entry of the trace.
        let again = matches!(thread.stack.top_frame().instr(), Instr::Raise { again: true, .. })
            && !trace.is_empty();
        if !again {
            trace.clear();
        }
        let (mut caught, mut depth) = (None, 0);
        for frame in thread.stack.frames() {
            if trace.len() < TRACED_FRAMES && (frame.in_call || !again) {
                trace.push((thread.stack.code_of(frame), frame.at as u32));
            }
            depth += 1;
            let handler = frame.routine.portable.handler_at(frame.at);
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
            (extra.trace, extra.frontier) = (trace, None);
            let index = self.current();
            self.threads[index].recount(&mut self.meter.stack_bytes);
            return None;
        }

        let (monitored, is_main) = (thread.extra().monitored, self.main == self.current);
        let call = self.thread().call;
        let exception = Some(exception.resolve())
            .filter(|&exception| call.is_some() || !is_termination(exception));
        self.end_thread(exception);
        let stack = trace.into_iter().filter_map(|(code, at)| {
            Some(report::entry(crate::code::routine_of(&self.store, code)?, at as usize))
        });
        exception.filter(|_| !monitored).map(|exception| {
            Stop::Failed(Box::new(Failure { exception, stack: stack.collect(), is_main, call }))
        })
    }
}
