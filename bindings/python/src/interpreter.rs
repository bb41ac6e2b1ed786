//! Leaving the interpreter and coming back to it, from any thread, and even while it exits.

use pyo3::exceptions::{PyException, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyString, PyTuple};
use pyo3::{BoundObject, ffi};
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering};
use std::time::{Duration, Instant};

/// The exit waits this long for the threads that are in a host function or a stream.
const EXIT_PATIENCE: Duration = Duration::from_millis(500);
/// A waiting thread takes the interpreter's lock to look for signals no more often than this.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);

/// The module `ozk._support`.
static SUPPORT: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
static IS_EXITING: AtomicBool = AtomicBool::new(false);
/// The threads that are in [`with_lock`]. After a fork, one may leave that was not counted.
static VISITORS: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    /// This is the thread that runs the `atexit` handlers, so it may still take the lock.
    static LEADS_THE_EXIT: Cell<bool> = const { Cell::new(false) };
    /// Python code on this thread waits for ozk.
    static IS_A_CALLER: Cell<bool> = const { Cell::new(false) };
    /// What that code gets in place of its result: `KeyboardInterrupt`, or the like.
    static INTERRUPTION: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    /// Signals were checked after a host function, so the next check can spare the lock.
    static HAS_JUST_LOOKED: Cell<bool> = const { Cell::new(false) };
    static LAST_LOOK_FOR_SIGNALS: Cell<Option<Instant>> = const { Cell::new(None) };
}

#[pyfunction]
pub fn install(support: Bound<PyModule>) {
    SUPPORT.get_or_init(support.py(), || support.unbind());
}

/// An item of `ozk._support`.
pub fn support<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    let module = SUPPORT.get(py).ok_or_else(|| PyRuntimeError::new_err("import ozk first"))?;
    module.bind(py).getattr(name)
}

/// Does `work` without the interpreter's lock. It fails if this thread is interrupted meanwhile.
#[inline]
pub fn without_lock<R: Send>(py: Python, work: impl FnOnce() -> R + Send) -> PyResult<R> {
    let was_a_caller = IS_A_CALLER.replace(true);
    let result = py.detach(work);
    IS_A_CALLER.set(was_a_caller);
    INTERRUPTION.take().map_or(Ok(result), Err)
}

/// Counts a thread among the [`VISITORS`] until it is dropped.
struct Visit;

impl Drop for Visit {
    fn drop(&mut self) {
        VISITORS.fetch_sub(1, Ordering::SeqCst);
    }
}

/// Does `work` with the interpreter's lock, unless another thread has begun the exit.
#[inline]
pub fn with_lock<R>(work: impl FnOnce(Python) -> R) -> Option<R> {
    VISITORS.fetch_add(1, Ordering::SeqCst);
    let _visit = Visit;
    if IS_EXITING.load(Ordering::SeqCst) && !LEADS_THE_EXIT.get() {
        return None;
    }
    Python::try_attach(work)
}

/// As [`with_lock`], but during the exit another thread stands still, as Python's own daemon threads
/// do. So its guest sees no failure, which an `atexit` handler might go on to save.
#[inline]
pub fn with_lock_or_stand_still<R>(work: impl FnOnce(Python) -> R) -> Option<R> {
    let result = with_lock(work);
    if result.is_none() && !LEADS_THE_EXIT.get() {
        drop(StandStill);
    }
    result
}

/// Keeps other threads out of the interpreter from now on, and waits for those that are inside.
/// Components live on, for the `atexit` handlers that run after this one.
#[pyfunction]
pub fn before_exit(py: Python) {
    LEADS_THE_EXIT.set(true);
    IS_EXITING.store(true, Ordering::SeqCst);
    py.detach(|| {
        let began = Instant::now();
        while VISITORS.load(Ordering::SeqCst) > 0 && began.elapsed() < EXIT_PATIENCE {
            std::thread::sleep(Duration::from_millis(1));
        }
    });
}

pub fn forget_other_threads() {
    VISITORS.store(0, Ordering::SeqCst);
}

#[inline]
pub fn is_a_caller() -> bool {
    IS_A_CALLER.get()
}

/// Keeps an error such as `KeyboardInterrupt` for the code that waits on this thread. Gives any other back.
pub fn unless_an_interruption(py: Python, error: PyErr) -> Option<PyErr> {
    if error.is_instance_of::<PyException>(py) || !is_a_caller() {
        return Some(error);
    }
    INTERRUPTION.replace(Some(error));
    None
}

/// Runs the handlers of signals, which costs next to nothing while the lock is held anyway.
#[inline]
pub fn look_for_signals(py: Python) {
    if let Err(error) = py.check_signals() {
        INTERRUPTION.replace(Some(error));
    }
    HAS_JUST_LOOKED.set(true);
}

/// For `Options::interrupt_when`.
pub fn is_interrupted() -> bool {
    if !HAS_JUST_LOOKED.get() {
        let now = Instant::now();
        if LAST_LOOK_FOR_SIGNALS.get().is_none_or(|last| now - last >= SIGNAL_INTERVAL) {
            LAST_LOOK_FOR_SIGNALS.set(Some(now));
            with_lock(look_for_signals);
        }
    }
    HAS_JUST_LOOKED.set(false);
    INTERRUPTION.with_borrow(Option::is_some)
}

/// Dropping this parks the thread for ever.
struct StandStill;

impl Drop for StandStill {
    fn drop(&mut self) {
        loop {
            std::thread::park();
        }
    }
}

/// Calls Python code. Before 3.14, an interpreter that is exiting ends any other thread that wants
/// its lock, by unwinding it. That would abort the process in Rust's frames, so the thread stops here.
#[allow(unsafe_code)]
pub fn call<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<'py, Target = PyTuple>,
) -> PyResult<Bound<'py, PyAny>> {
    type Object = *mut ffi::PyObject;
    type Plain = unsafe extern "C" fn(Object, Object) -> Object;
    type Unwinding = unsafe extern "C-unwind" fn(Object, Object) -> Object;

    let py = function.py();
    let arguments = arguments.into_pyobject(py).map_err(Into::into)?.into_bound();
    // SAFETY: the two types differ only in whether the callee may unwind. The optimiser must not see
    // which function it is, since that is declared not to.
    let call = std::hint::black_box(unsafe {
        std::mem::transmute::<Plain, Unwinding>(ffi::PyObject_CallObject)
    });
    let on_unwinding = StandStill;
    // SAFETY: this thread is attached, and both objects are alive. The second is a tuple.
    let result = unsafe { call(function.as_ptr(), arguments.as_ptr()) };
    std::mem::forget(on_unwinding);
    // SAFETY: the call gives a new reference, or null with an exception set.
    unsafe { Bound::from_owned_ptr_or_err(py, result) }
}

/// As [`call`], for a method.
pub fn call_method<'py>(
    object: &Bound<'py, PyAny>,
    name: &Bound<'py, PyString>,
    arguments: impl IntoPyObject<'py, Target = PyTuple>,
) -> PyResult<Bound<'py, PyAny>> {
    call(&object.getattr(name)?, arguments)
}
