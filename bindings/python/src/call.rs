//! One call of a component.

use crate::courier::Callback;
use crate::errors;
use crate::fork::Local;
use crate::functions::Caller;
use crate::interpreter::leave;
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

impl<'r> Request<'r> {
    #[inline]
    pub fn new(
        export: &'r Bound<PyAny>,
        arguments: &Bound<PyTuple>,
        timeout: Bound<PyAny>,
        caller: Option<&'r Caller>,
        link: &Link,
    ) -> PyResult<Request<'r>> {
        let name = export.cast::<PyString>().ok().and_then(|name| name.to_str().ok());
        let timeout =
            (!timeout.is_none()).then(|| Setting { name: "timeout", value: timeout }.time());
        Ok(Request {
            export: name.ok_or_else(|| errors::usage(export.py(), "an export's name is a str"))?,
            arguments: arguments_from_python(arguments, link.room)?,
            timeout: timeout.transpose()?,
            caller,
        })
    }

    #[inline]
    pub fn begin(self, component: &ozk::Component, will_wait: bool) -> Result<ozk::Call, Error> {
        let (export, arguments) = (self.export, Spread(&self.arguments));
        let begin = || match will_wait {
            true => component.begin_to_wait(export, arguments),
            false => component.begin(export, arguments),
        };
        let mut call = match self.caller {
            Some(Caller(caller)) => caller.scope(begin)?,
            None => begin()?,
        };
        if let Some(timeout) = self.timeout {
            const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
            call = call.deadline(Instant::now() + timeout.min(CENTURY));
        }
        Ok(call)
    }
}

/// How a wait has ended.
pub enum End {
    Returned(Value),
    Failed(Box<(Error, Option<Failure>, bool)>),
}

impl End {
    #[inline]
    pub fn of(result: Result<Value, Error>, call: &ozk::Call) -> End {
        result.map_or_else(
            |error| {
                let has_a_place = matches!(error, Error::TimedOut | Error::Exceeded(_));
                let failure = call.failure().filter(|_| has_a_place).cloned();
                End::Failed(Box::new((error, failure, call.goes_on())))
            },
            End::Returned,
        )
    }

    #[inline]
    pub fn into_python(self, py: Python) -> PyResult<Bound<PyAny>> {
        match self {
            End::Returned(result) => to_python(py, result),
            End::Failed(failed) => {
                let (error, failure, goes_on) = *failed;
                Err(errors::of_call(py, error, failure.as_ref(), goes_on))
            }
        }
    }
}

/// A call that no thread blocks for in ozk.
#[pyclass(frozen, module = "ozk._native")]
pub struct Call {
    /// It is taken to be cancelled.
    call: Local<Mutex<Option<ozk::Call>>>,
    #[pyo3(get)]
    id: u64,
    link: Arc<Link>,
}

impl Call {
    pub fn new(call: ozk::Call, link: &Arc<Link>) -> Call {
        Call { id: call.id(), call: Local::new(Mutex::new(Some(call))), link: Arc::clone(link) }
    }

    fn with<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Option<ozk::Call>) -> R + Send,
    ) -> PyResult<R> {
        let call = self.call.get(py)?;
        leave(py, || work(&mut call.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

#[pymethods]
impl Call {
    /// Gives its result in a tuple. Or else it gives nothing, and has `wake` called when that may have changed.
    fn poll<'py>(&self, wake: Bound<'py, PyAny>) -> PyResult<Option<(Bound<'py, PyAny>,)>> {
        let (py, waker) = (wake.py(), Waker::from(Callback::new(wake)?));
        let end = self.with(py, |call| {
            let call = call.as_mut()?;
            let progress = pin!(call.wait_async()).poll(&mut Context::from_waker(&waker));
            if let Poll::Ready(result) = progress { Some(End::of(result, call)) } else { None }
        })?;
        let Some(end) = end else { return Ok(None) };
        self.link.settle(py, Some(self.id), end.into_python(py)).map(|result| Some((result,)))
    }

    fn cancel(&self, py: Python) -> PyResult<()> {
        self.with(py, |call| call.take().into_iter().for_each(ozk::Call::cancel))
    }
}
