//! One call of a component.

use crate::courier::Callback;
use crate::errors;
use crate::fork::ProcessLocal;
use crate::functions::Caller;
use crate::interpreter::without_lock;
use crate::link::Link;
use crate::options::Setting;
use crate::values::{arguments_from_python, to_python};
use ozk::{Error, Failure, Spread, Value};
use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

/// A call that is yet to begin. It needs nothing more of the interpreter.
pub struct Request<'r> {
    export: &'r str,
    arguments: Vec<Value>,
    timeout: Option<Duration>,
    caller: Option<&'r Caller>,
}

/// How the result of a call is waited for.
#[derive(Clone, Copy)]
pub enum Waiting {
    /// The thread that begins the call blocks for it, and runs its plain host functions meanwhile.
    OnThisThread,
    /// The call is polled, so its plain host functions get threads of their own.
    Later,
}

impl<'r> Request<'r> {
    #[inline]
    pub fn new(
        export: &'r Bound<PyAny>,
        arguments: &Bound<PyTuple>,
        timeout: Bound<PyAny>,
        caller: Option<&'r Caller>,
        link: &Link,
    ) -> PyResult<Request<'r>> {
        let Some(name) = export.cast::<PyString>().ok().and_then(|name| name.to_str().ok()) else {
            return Err(errors::usage(export.py(), "an export's name is a str"));
        };
        let arguments = arguments_from_python(arguments, link.memory_limit)?;
        let timeout = if timeout.is_none() {
            None
        } else {
            Some(Setting { name: "timeout", value: timeout }.time()?)
        };
        Ok(Request { export: name, arguments, timeout, caller })
    }

    #[inline]
    pub fn begin(self, component: &ozk::Component, waiting: Waiting) -> Result<ozk::Call, Error> {
        let arguments = Spread(&self.arguments);
        let begin = || match waiting {
            Waiting::OnThisThread => component.begin_to_wait(self.export, arguments),
            Waiting::Later => component.begin(self.export, arguments),
        };
        let mut call = match self.caller {
            Some(Caller(caller)) => caller.scope(begin)?,
            None => begin()?,
        };
        if let Some(timeout) = self.timeout {
            // `Instant` overflows on an endless time-out.
            const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
            call = call.deadline(Instant::now() + timeout.min(CENTURY));
        }
        Ok(call)
    }
}

/// How a wait has ended.
pub enum End {
    Returned(Value),
    Failed(Box<Failed>),
}

pub struct Failed {
    error: Error,
    /// Where the call was, if it was late or crossed a limit.
    place: Option<Failure>,
    goes_on: bool,
}

impl End {
    #[inline]
    pub fn of(result: Result<Value, Error>, call: &ozk::Call) -> End {
        match result {
            Ok(value) => End::Returned(value),
            Err(error) => {
                let has_a_place = matches!(error, Error::TimedOut | Error::Exceeded(_));
                let place = call.failure().filter(|_| has_a_place).cloned();
                End::Failed(Box::new(Failed { error, place, goes_on: call.goes_on() }))
            }
        }
    }

    #[inline]
    pub fn into_python(self, py: Python) -> PyResult<Bound<PyAny>> {
        match self {
            End::Returned(result) => to_python(py, result),
            End::Failed(failed) => {
                let Failed { error, place, goes_on } = *failed;
                Err(errors::of_call(py, error, place.as_ref(), goes_on))
            }
        }
    }
}

/// A call that no thread blocks for in ozk.
#[pyclass(frozen, module = "ozk._native")]
pub struct Call {
    /// This is `None` once the call has been cancelled.
    call: ProcessLocal<Mutex<Option<ozk::Call>>>,
    #[pyo3(get)]
    id: u64,
    link: Arc<Link>,
}

impl Call {
    pub fn new(call: ozk::Call, link: &Arc<Link>) -> Call {
        Call {
            id: call.id(),
            call: ProcessLocal::new(Mutex::new(Some(call))),
            link: Arc::clone(link),
        }
    }

    fn with<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Option<ozk::Call>) -> R + Send,
    ) -> PyResult<R> {
        let call = self.call.get(py)?;
        without_lock(py, || work(&mut call.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

#[pymethods]
impl Call {
    /// Gives the result in a tuple of one, since it may itself be `None`. If the call has not ended,
    /// this gives nothing, and `wake` is called when that may have changed.
    fn poll<'py>(&self, wake: Bound<'py, PyAny>) -> PyResult<Option<(Bound<'py, PyAny>,)>> {
        let py = wake.py();
        let waker = Waker::from(Callback::new(wake)?);
        let end = self.with(py, |call| {
            let call = call.as_mut()?;
            let progress = pin!(call.wait_async()).poll(&mut Context::from_waker(&waker));
            if let Poll::Ready(result) = progress { Some(End::of(result, call)) } else { None }
        })?;
        let Some(end) = end else { return Ok(None) };
        self.link.end_call(py, Some(self.id), end.into_python(py)).map(|result| Some((result,)))
    }

    fn cancel(&self, py: Python) -> PyResult<()> {
        self.with(py, |call| {
            if let Some(call) = call.take() {
                call.cancel();
            }
        })
    }
}
