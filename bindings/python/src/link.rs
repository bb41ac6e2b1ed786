//! The way from a guest back to its Python host.

use crate::interpreter::call_method;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit, intern};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What ozk's closures share, in order to reach a guest's Python objects.
///
/// The references belong to one `Options`, which shows them to Python's collector and clears them.
/// So a host function may refer to its own component, and both can still be collected.
pub struct Link {
    /// It is locked only with the interpreter's lock held, and never around Python code.
    references: Mutex<Option<References>>,
    /// The host holds exceptions that some call's error may want as its cause.
    has_causes: AtomicBool,
    /// The guest's limit on memory, in bytes, which bounds the copy of a value.
    pub memory_limit: usize,
}

struct References {
    /// An `ozk._host.Host`.
    host: Py<PyAny>,
    functions: Vec<Py<PyAny>>,
}

impl Link {
    pub fn new(host: Py<PyAny>, functions: Vec<Py<PyAny>>, memory_limit: usize) -> Arc<Link> {
        let references = Mutex::new(Some(References { host, functions }));
        Arc::new(Link { references, has_causes: AtomicBool::new(false), memory_limit })
    }

    fn references(&self) -> MutexGuard<'_, Option<References>> {
        self.references.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn host<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyAny>> {
        Some(self.references().as_ref()?.host.bind(py).clone())
    }

    pub fn function<'py>(&self, py: Python<'py>, index: usize) -> Option<Bound<'py, PyAny>> {
        Some(self.references().as_ref()?.functions[index].bind(py).clone())
    }

    pub fn traverse(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        let Some(References { host, functions }) = &*self.references() else { return Ok(()) };
        functions.iter().chain([host]).try_for_each(|object| visit.call(object))
    }

    pub fn clear(&self) {
        let references = self.references().take();
        drop(references);
    }

    pub fn note_cause(&self) {
        self.has_causes.store(true, Ordering::Relaxed);
    }

    /// Tells the host that a call has ended, so that it can give its error a cause. Without a call,
    /// it is a start, a run or an upgrade that has.
    #[inline]
    pub fn end_call<T>(&self, py: Python, call: Option<u64>, end: PyResult<T>) -> PyResult<T> {
        if (end.is_err() || self.has_causes.load(Ordering::Relaxed))
            && let Some(host) = self.host(py)
        {
            self.has_causes.store(false, Ordering::Relaxed);
            let error = end.as_ref().err().map(|error| error.value(py));
            if call_method(&host, intern!(py, "end_call"), (call, error))?.is_truthy()? {
                self.note_cause();
            }
        }
        end
    }
}
