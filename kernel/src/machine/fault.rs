//! The ways in which an instruction can fail to finish, and the exceptions that the kernel makes.

use super::{Machine, Request};
use crate::prices;
use ozk_store::{Kind, UnifyError, Value};

/// Why an instruction has not finished. Unless it raises, it is run again from its start, or an
/// answer finishes it.
#[derive(Debug, Clone, Copy)]
pub enum Fault {
    /// Wait for this unbound variable, and make it needed.
    Wait(Value),
    /// Wait for it without making it needed.
    WaitQuietly(Value),
    /// Wait for it as `Browse` does: quietly, and without keeping the kell alive.
    WaitToBrowse(Value),
    WaitUntilNeeded(Value),
    /// Wait for any of the variables that `Machine::wait_for_any` was given.
    WaitForAny,
    /// The builtin is done, and its thread gives up the rest of its slice.
    Yield,
    Raise(Value),
    /// The builtin's argument at `position`, from 1, is not of the `expected` type.
    Type {
        position: u8,
        expected: &'static &'static str,
    },
    /// Wait for the scheduler to answer what `Machine::ask` was given.
    Request,
    /// It needs this much fuel, which the limits do not leave.
    Fuel(u64),
    /// It needs this many bytes, which there may be after a collection.
    Memory(usize),
    /// Its work needs this many bytes outside the heap, which is more than the limits allow a step.
    Scratch(usize),
    /// Its [`Interrupt`](super::Interrupt) was raised. It has had no effect, and has paid only for
    /// the work that it did.
    Interrupted,
    /// It looks at its thread's stack, so the general step has to run it.
    NeedsStack,
    /// The interpreter has to call this function on the builtin's inputs: see
    /// [`Machine::delegate`].
    Delegate(Value),
    /// It is done, and has left the stack where the thread goes on.
    Moved,
}

impl Fault {
    /// What touching `value` leads to, unless it is determined. `value` is resolved.
    #[inline]
    pub(crate) fn undetermined(value: Value) -> Option<Fault> {
        match value {
            _ if value.is_var() => Some(Fault::Wait(value)),
            _ if value.is(Kind::Failed) => Some(Fault::Raise(value.slot(0))),
            _ => None,
        }
    }
}

impl Machine {
    /// Waits for any of these variables, and makes them all needed.
    pub(crate) fn wait_for_any(&mut self, vars: impl IntoIterator<Item = Value>) -> Fault {
        let awaited = &mut self.tables().awaited;
        awaited.extend(vars);
        awaited.dedup();
        // The list, and an entry in each variable.
        let bytes = 24 * awaited.len();
        if let Err(fault) = self.check_scratch(bytes) {
            self.tables().awaited = Vec::new();
            return fault;
        }
        Fault::WaitForAny
    }

    /// Stops the thread until the scheduler answers.
    #[inline(always)]
    pub fn ask(&mut self, request: Request) -> Fault {
        self.request = Some(request);
        Fault::Request
    }

    /// `Outer(Inner(Kind Details...) debug:Debug)`
    pub(crate) fn exception(
        &mut self,
        [outer, inner, kind]: [&str; 3],
        details: &[Value],
        debug: Value,
    ) -> Value {
        self.charge(prices::EXCEPTION_MADE);
        let fields: Vec<Value> =
            std::iter::once(self.store.atom(kind)).chain(details.iter().copied()).collect();
        let cause = self.store.named_record(inner, &fields, &[]);
        self.store.named_record(outer, &[cause], &[("debug", debug)])
    }

    /// Raises `error(kernel(Kind Details...) debug:unit)`.
    #[cold]
    pub fn kernel_error(&mut self, kind: &str, details: &[Value]) -> Fault {
        Fault::Raise(self.exception(["error", "kernel", kind], details, Value::UNIT))
    }

    #[cold]
    pub(crate) fn type_error(
        &mut self,
        builtin: &str,
        arguments: &[Value],
        position: u8,
        expected: &str,
    ) -> Fault {
        let details = [
            self.store.atom(builtin),
            self.store.list(arguments.iter().copied()),
            self.store.atom(expected),
            Value::small(position.into()),
            Value::NIL,
        ];
        self.kernel_error("type", &details)
    }

    pub(crate) fn unify(&mut self, a: Value, b: Value) -> Result<(), Fault> {
        let outcome = self.store.unify(a, b);
        self.charge_traversals();
        outcome.map_err(|error| match error {
            UnifyError::TooLarge => self.out_of_scratch(),
            UnifyError::Failed(exception) => Fault::Raise(exception),
            UnifyError::ReadOnly(a, b) => {
                self.wait_for_any([a, b].into_iter().filter(|side| side.is_var()))
            }
            UnifyError::Clash(a, b) => {
                let clash = self.store.named_record("eq", &[a, b], &[]);
                let info = self.store.list([clash]);
                let debug = self.store.named_record("d", &[], &[("info", info)]);
                Fault::Raise(self.store.named_record("failure", &[], &[("debug", debug)]))
            }
        })
    }
}
