//! Python's functions, as a guest's host functions.

use crate::courier::Callback;
use crate::interpreter::{self, call, call_method, support};
use crate::link::Link;
use crate::values::{Outbound, from_python, tuple_to_python};
use ozk::{HostError, Passed, Value};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

type Answer = Result<Value, HostError>;

const GONE: &str = "its host has gone";

/// The call that a host function is serving.
#[pyclass(frozen, module = "ozk._native")]
pub struct Caller(pub ozk::Caller);

#[pymethods]
impl Caller {
    #[staticmethod]
    fn current() -> Option<Caller> {
        ozk::Caller::current().map(Caller)
    }

    #[getter]
    fn id(&self) -> u64 {
        self.0.id()
    }
}

/// A host function, by its index in the link.
pub struct Function {
    link: Arc<Link>,
    index: usize,
    name: String,
    parameters: OnceLock<Parameters>,
}

#[derive(Clone, Copy)]
struct Parameters {
    needs_one: bool,
    takes_just_one: bool,
}

impl Function {
    pub fn new(link: &Arc<Link>, index: usize, name: &str) -> Function {
        Function { link: Arc::clone(link), index, name: name.into(), parameters: OnceLock::new() }
    }

    fn parameters(&self, function: &Bound<PyAny>) -> PyResult<Parameters> {
        if let Some(known) = self.parameters.get() {
            return Ok(*known);
        }
        let found = call(&support(function.py(), "parameters")?, (function,))?;
        let (needs_one, takes_just_one) = found.extract()?;
        Ok(*self.parameters.get_or_init(|| Parameters { needs_one, takes_just_one }))
    }

    /// Where a request can be read in two ways, the function's parameters decide.
    fn arguments<'py>(
        &self,
        function: &Bound<'py, PyAny>,
        passed: Passed,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let py = function.py();
        let one = |value| PyTuple::new(py, [Outbound(value)]);
        match passed {
            Passed::One(Value::Null) if !self.parameters(function)?.needs_one => {
                Ok(PyTuple::empty(py))
            }
            Passed::One(value) => one(value),
            Passed::Tuple { fields, text } if self.parameters(function)?.takes_just_one => {
                one(text.map_or(Value::Tuple(fields), Value::Text))
            }
            Passed::Several(values) | Passed::Tuple { fields: values, .. } => {
                tuple_to_python(py, values)
            }
        }
    }

    /// Gives what the guest is told of the exception. The host keeps the exception, as the cause of
    /// the call's error.
    fn explain_failure(&self, py: Python, error: PyErr) -> HostError {
        let Some(error) = interpreter::unless_an_interruption(py, error) else {
            return "it was interrupted".into();
        };
        let Some(host) = self.link.host(py) else { return GONE.into() };
        let details = (Caller::current(), &self.name, error.into_value(py));
        let told = call_method(&host, intern!(py, "explain_failure"), details);
        self.link.note_cause();
        match told.and_then(|told| told.extract::<String>()) {
            Ok(told) => told.into(),
            // Ctrl-C may come at any line of Python.
            Err(error) => {
                interpreter::unless_an_interruption(py, error);
                "it failed".into()
            }
        }
    }

    /// Does `work` with the function and its arguments.
    #[inline]
    fn with_arguments<R>(
        &self,
        passed: Passed,
        work: impl for<'py> FnOnce(Bound<'py, PyAny>, Bound<'py, PyTuple>) -> PyResult<R>,
    ) -> Result<R, HostError> {
        let outcome = interpreter::with_lock_or_stand_still(|py| {
            let function = self.link.function(py, self.index).ok_or(GONE)?;
            let arguments = self.arguments(&function, passed);
            let result = arguments.and_then(|arguments| work(function, arguments));
            result.map_err(|error| self.explain_failure(py, error))
        });
        outcome.unwrap_or_else(|| Err("the interpreter is exiting".into()))
    }

    fn host<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.link.host(py).ok_or_else(|| crate::errors::plain(py, "Killed", GONE))
    }

    /// Runs a plain function on this thread.
    pub fn call(&self, passed: Passed) -> Answer {
        self.with_arguments(passed, |function, arguments| {
            let py = function.py();
            let result = if interpreter::is_a_caller() {
                let result = call(&function, arguments)?;
                interpreter::look_for_signals(py);
                result
            } else {
                let details = (Caller::current(), function, arguments);
                call_method(&self.host(py)?, intern!(py, "call_elsewhere"), details)?
            };
            from_python(&result, self.link.memory_limit).or_else(|unfit| {
                // A lambda may give a coroutine.
                if !result.hasattr(intern!(py, "__await__"))? {
                    return Err(unfit);
                }
                let details = (Caller::current(), result);
                let awaited = call_method(&self.host(py)?, intern!(py, "block_on"), details)?;
                from_python(&awaited, self.link.memory_limit)
            })
        })
    }

    /// Starts an async function on an event loop.
    pub fn begin(&self, passed: Passed) -> Task {
        let slot = Arc::<Slot>::default();
        let begun = self.with_arguments(passed, |function, arguments| {
            let py = function.py();
            let reply = Reply { slot: Arc::clone(&slot), link: Arc::clone(&self.link) };
            let details = (Caller::current(), &self.name, function, arguments, reply);
            Callback::new(call_method(&self.host(py)?, intern!(py, "start_task"), details)?)
        });
        match begun {
            Ok(cancel) => Task { slot, cancel: Some(cancel) },
            Err(error) => {
                slot.fill(Err(error));
                Task { slot, cancel: None }
            }
        }
    }
}

/// Where a [`Reply`] leaves the answer for its [`Task`].
#[derive(Default)]
struct Slot(Mutex<SlotState>);

#[derive(Default)]
struct SlotState {
    answer: Option<Answer>,
    waker: Option<Waker>,
}

impl Slot {
    fn state(&self) -> MutexGuard<'_, SlotState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fill(&self, answer: Answer) {
        let mut state = self.state();
        state.answer.get_or_insert(answer);
        let waker = state.waker.take();
        drop(state);
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

/// An async function's work, which is cancelled if this is dropped first.
pub struct Task {
    slot: Arc<Slot>,
    cancel: Option<Arc<Callback>>,
}

impl Future for Task {
    type Output = Answer;

    fn poll(mut self: Pin<&mut Task>, context: &mut Context) -> Poll<Answer> {
        let mut state = self.slot.state();
        let Some(answer) = state.answer.take() else {
            state.waker = Some(context.waker().clone());
            return Poll::Pending;
        };
        drop(state);
        self.cancel = None;
        Poll::Ready(answer)
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        // The waker is dropped outside the lock.
        let waker = self.slot.state().waker.take();
        drop(waker);
        if let Some(cancel) = self.cancel.take() {
            cancel.wake();
        }
    }
}

/// Where an async function's answer goes. The first counts.
#[pyclass(frozen, module = "ozk._native")]
pub struct Reply {
    slot: Arc<Slot>,
    link: Arc<Link>,
}

#[pymethods]
impl Reply {
    fn succeed(&self, result: &Bound<PyAny>) -> PyResult<()> {
        self.slot.fill(Ok(from_python(result, self.link.memory_limit)?));
        Ok(())
    }

    fn fail(&self, reason: String) {
        self.link.note_cause();
        self.slot.fill(Err(reason.into()));
    }
}
