//! The way from a guest back to its Python host.

use crate::interpreter::{self, call_method};
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit, intern};
use std::cell::Cell;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

thread_local! {
    static IS_WRITING: Cell<bool> = const { Cell::new(false) };
}

/// Its references belong to one Python object, which shows them to the collector and clears them.
/// So a host function may refer to its own component, and both can still be collected.
pub struct Link {
    /// It is locked only with the interpreter's lock held, and never around Python code.
    references: Mutex<Option<References>>,
    /// The host holds exceptions that some call's error may want as its cause.
    has_causes: AtomicBool,
    /// The guest's limit on memory.
    pub room: usize,
}

struct References {
    /// An `ozk._host.Host`.
    host: Py<PyAny>,
    functions: Vec<Py<PyAny>>,
}

impl Link {
    pub fn new(host: Py<PyAny>, functions: Vec<Py<PyAny>>, room: usize) -> Arc<Link> {
        let references = Mutex::new(Some(References { host, functions }));
        Arc::new(Link { references, has_causes: AtomicBool::new(false), room })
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
    pub fn settle<T>(&self, py: Python, call: Option<u64>, end: PyResult<T>) -> PyResult<T> {
        if (end.is_err() || self.has_causes.load(Ordering::Relaxed))
            && let Some(host) = self.host(py)
        {
            self.has_causes.store(false, Ordering::Relaxed);
            let error = end.as_ref().err().map(|error| error.value(py));
            if call_method(&host, intern!(py, "settle"), (call, error))?.is_truthy()? {
                self.note_cause();
            }
        }
        end
    }
}

/// A stream is written while the guest's machine is in hand, so nothing there may wait for one.
#[inline]
pub fn is_writing() -> bool {
    IS_WRITING.get()
}

/// One of a guest's two streams, by its name in `sys`.
pub struct Stream(pub Arc<Link>, pub &'static str);

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Stream(link, name) = self;
        let failure = interpreter::enter(|py| {
            let (host, was_writing) = (link.host(py)?, IS_WRITING.replace(true));
            let text = String::from_utf8_lossy(bytes);
            let written = call_method(&host, intern!(py, "write"), (*name, text));
            IS_WRITING.set(was_writing);
            interpreter::unless_an_interruption(py, written.err()?).map(drop)
        });
        failure.flatten().map_or(Ok(bytes.len()), |()| Err(io::ErrorKind::Other.into()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
