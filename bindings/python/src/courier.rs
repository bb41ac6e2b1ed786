//! A thread that calls Python for those that must not wait for its lock, such as ozk's workers.

use crate::fork::ProcessLocal;
use crate::interpreter;
use pyo3::prelude::*;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::Wake;

/// It is locked only with the interpreter's lock held, and so never during a fork.
static COURIER: Mutex<Option<ProcessLocal<Sender<Arc<Callback>>>>> = Mutex::new(None);

/// A Python function without parameters. To wake it is to have it called soon.
pub struct Callback {
    function: Py<PyAny>,
    courier: Sender<Arc<Callback>>,
}

impl Callback {
    pub fn new(function: Bound<PyAny>) -> PyResult<Arc<Callback>> {
        let mut known = COURIER.lock().unwrap_or_else(PoisonError::into_inner);
        let courier = match known.as_ref().and_then(ProcessLocal::if_own) {
            Some(courier) => courier.clone(),
            None => {
                let (courier, callbacks) = channel();
                let thread = std::thread::Builder::new().name("ozk courier".into());
                thread.spawn(move || deliver(&callbacks))?;
                *known = Some(ProcessLocal::new(courier.clone()));
                courier
            }
        };
        Ok(Arc::new(Callback { function: function.unbind(), courier }))
    }
}

impl Wake for Callback {
    fn wake(self: Arc<Callback>) {
        // The courier never ends.
        let _ = self.courier.send(Arc::clone(&self));
    }
}

fn deliver(callbacks: &Receiver<Arc<Callback>>) {
    while let Ok(first) = callbacks.recv() {
        interpreter::with_lock(|py| {
            for callback in std::iter::once(first).chain(callbacks.try_iter()) {
                if let Err(error) = interpreter::call(callback.function.bind(py), ()) {
                    error.write_unraisable(py, None);
                }
            }
        });
    }
}
