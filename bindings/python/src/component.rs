//! A running program.

use crate::call::{Call, End, Request, Waiting};
use crate::errors;
use crate::fork::{ProcessLocal, without_a_fork};
use crate::functions::Caller;
use crate::interpreter::without_lock;
use crate::link::Link;
use crate::options::{Options, Setting};
use crate::program::{Inspected, Program, Report, inspected, report};
use crate::streams;
use ozk::{Activity, Delta, Error, Usage};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::sync::Arc;

#[pyclass(frozen, module = "ozk._native")]
pub struct Component {
    component: ProcessLocal<ozk::Component>,
    link: Arc<Link>,
}

impl Component {
    pub fn new(component: ozk::Component, options: &Options) -> Component {
        Component { component: ProcessLocal::new(component), link: Arc::clone(&options.link) }
    }

    #[inline]
    fn get(&self, py: Python) -> PyResult<&ozk::Component> {
        if streams::is_writing() {
            let reason = "a guest's `stdout` or `stderr` cannot use a component";
            return Err(errors::plain(py, "Deadlock", reason));
        }
        self.component.get(py)
    }

    /// Does `work` without the interpreter's lock.
    fn with<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&ozk::Component) -> R + Send,
    ) -> PyResult<R> {
        let component = self.get(py)?;
        without_lock(py, || work(component))
    }

    /// As [`Component::with`], for work that can fail.
    fn attempt<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&ozk::Component) -> Result<R, Error> + Send,
    ) -> PyResult<R> {
        self.with(py, work)?.map_err(|error| errors::of(py, error))
    }

    /// As [`Component::attempt`], for work that a fork must wait for.
    fn attempt_without_a_fork<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&ozk::Component) -> Result<R, Error> + Send,
    ) -> PyResult<R> {
        let component = self.get(py)?;
        without_a_fork(py, || work(component))?.map_err(|error| errors::of(py, error))
    }
}

#[pymethods]
impl Component {
    /// Restores a component, and leaves it paused.
    #[staticmethod]
    fn load(bytes: &[u8], absence: Bound<PyAny>, options: &Options) -> PyResult<Component> {
        let py = absence.py();
        let absence = Setting { name: "absence", value: absence }.time()?;
        let loaded = without_a_fork(py, || ozk::Component::load(bytes, &options.options, absence))?;
        loaded.map(|loaded| Component::new(loaded, options)).map_err(|error| errors::of(py, error))
    }

    /// Fails if this thread may not use it.
    fn check(&self, py: Python) -> PyResult<()> {
        self.get(py).map(drop)
    }

    fn call<'py>(
        &self,
        export: &Bound<'py, PyAny>,
        arguments: &Bound<'py, PyTuple>,
        timeout: Bound<'py, PyAny>,
        caller: Option<&Caller>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = export.py();
        let component = self.get(py)?;
        let request = Request::new(export, arguments, timeout, caller, &self.link)?;
        let mut id = None;
        let end = without_lock(py, || {
            let mut call = request.begin(component, Waiting::OnThisThread)?;
            id = Some(call.id());
            Ok(End::of(call.wait(), &call))
        });
        let result =
            end.and_then(|end| end.map_err(|error| errors::of(py, error))?.into_python(py));
        if id.is_some() { self.link.end_call(py, id, result) } else { result }
    }

    fn begin(
        &self,
        export: &Bound<PyAny>,
        arguments: &Bound<PyTuple>,
        timeout: Bound<PyAny>,
        caller: Option<&Caller>,
    ) -> PyResult<Call> {
        let request = Request::new(export, arguments, timeout, caller, &self.link)?;
        let call =
            self.attempt(export.py(), |component| request.begin(component, Waiting::Later))?;
        Ok(Call::new(call, &self.link))
    }

    fn take_restored_calls(&self, py: Python) -> PyResult<Vec<Call>> {
        let calls = self.with(py, ozk::Component::take_restored_calls)?;
        Ok(calls.into_iter().map(|call| Call::new(call, &self.link)).collect())
    }

    fn save(&self, py: Python) -> PyResult<Vec<u8>> {
        self.attempt_without_a_fork(py, ozk::Component::save)
    }

    /// The bytes, and whether they are a base.
    fn save_delta(&self, py: Python) -> PyResult<(Vec<u8>, bool)> {
        Ok(match self.attempt_without_a_fork(py, ozk::Component::save_delta)? {
            Delta::Unchanged => (Vec::new(), false),
            Delta::Base(bytes) => (bytes, true),
            Delta::Next(bytes) => (bytes, false),
        })
    }

    fn forget_deltas(&self, py: Python) -> PyResult<()> {
        self.with(py, ozk::Component::forget_deltas)
    }

    fn upgrade(&self, program: &Program, drop: Bound<PyAny>, dry_run: bool) -> PyResult<Report> {
        let py = drop.py();
        let upgrade = program.upgrade(drop, dry_run)?;
        let changes = self.attempt(py, |component| component.upgrade_with(&upgrade));
        self.link.end_call(py, None, changes).map(|changes| report(&changes))
    }

    fn inspect(&self, py: Python) -> PyResult<Inspected> {
        self.attempt_without_a_fork(py, |component| {
            component.inspect().map(|found| inspected(&found))
        })
    }

    fn revoke(&self, py: Python, function: &str) -> PyResult<()> {
        self.attempt(py, |component| component.revoke(function))
    }

    fn grant(&self, py: Python, function: &str) -> PyResult<()> {
        self.attempt(py, |component| component.grant(function))
    }

    fn refuel(&self, fuel: Bound<PyAny>) -> PyResult<()> {
        let py = fuel.py();
        let fuel = Setting { name: "fuel", value: fuel }.count()?;
        self.with(py, |component| component.refuel(fuel))
    }

    fn usage(&self, py: Python) -> PyResult<[u64; 7]> {
        let Usage { fuel, fuel_left, memory, output, kells, failed_calls, held_threads, .. } =
            self.with(py, ozk::Component::usage)?;
        Ok([fuel, fuel_left, memory, output, kells, failed_calls, held_threads])
    }

    fn activity(&self, py: Python) -> PyResult<(bool, usize, Option<f64>, u64)> {
        let Activity { is_busy, host_calls, next_timer, turns, .. } =
            self.with(py, ozk::Component::activity)?;
        Ok((is_busy, host_calls, next_timer.map(|time| time.as_secs_f64()), turns))
    }

    fn held_threads(&self, py: Python) -> PyResult<Vec<Py<PyBaseException>>> {
        let failures = self.with(py, ozk::Component::held_threads)?;
        Ok(failures.iter().map(|failure| errors::of_failure(py, failure).into_value(py)).collect())
    }

    fn take_output(&self, py: Python) -> PyResult<String> {
        self.with(py, ozk::Component::take_output)
    }

    fn status(&self, py: Python) -> PyResult<()> {
        self.attempt(py, ozk::Component::status)
    }

    fn pause(&self, py: Python) -> PyResult<()> {
        self.with(py, ozk::Component::pause)
    }

    fn resume(&self, py: Python) -> PyResult<()> {
        self.with(py, ozk::Component::resume)
    }

    /// Gives false for a parent process's component, which is not running here and needs no killing.
    fn kill(&self, py: Python) -> bool {
        let Some(component) = self.component.if_own() else { return false };
        py.detach(|| component.kill());
        true
    }
}
