//! Programs, images, and running either to its end.

use crate::component::Component;
use crate::errors;
use crate::fork::without_a_fork;
use crate::interpreter::without_lock;
use crate::options::{Options, Setting};
use ozk::{Changes, Image, Inspection, Outcome, Run, Statistics, Upgrade};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use std::path::PathBuf;

/// A run's output, whether it was saved, its error, and its statistics, for `_reports.run_of`.
type Ended = (String, bool, Option<Py<PyBaseException>>, [u64; 5]);
/// A report as text, and as JSON.
pub type Report = (String, String);
/// An inspection's report, and its page of HTML.
pub type Inspected = (Report, String);

#[pyclass(frozen, module = "ozk._native")]
pub struct Program(ozk::Program);

#[pymethods]
impl Program {
    #[staticmethod]
    fn compile(py: Python, name: &str, source: &[u8], options: &Options) -> PyResult<Program> {
        let made =
            without_a_fork(py, || ozk::Program::compile_with(name, source, &options.options));
        made?.map(Program).map_err(|error| errors::of(py, error.into()))
    }

    #[staticmethod]
    fn open(py: Python, path: PathBuf, options: &Options) -> PyResult<Program> {
        let made = without_a_fork(py, || ozk::Program::open_with(path, &options.options));
        made?.map(Program).map_err(|error| errors::of(py, error.into()))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings(false)
    }

    fn check(&self, py: Python) -> PyResult<()> {
        self.0.check().map_err(|error| errors::of(py, error.into()))
    }

    fn start(&self, py: Python, options: &Options) -> PyResult<Component> {
        let started = without_lock(py, || self.0.start(&options.options));
        let started = started.and_then(|started| started.map_err(|error| errors::of(py, error)));
        options.link.end_call(py, None, started).map(|started| Component::new(started, options))
    }

    fn run(&self, py: Python, options: &Options) -> PyResult<Ended> {
        ended(py, without_lock(py, || Ok(self.0.run(&options.options))), options)
    }
}

impl Program {
    pub fn upgrade(&self, drop: Bound<PyAny>, dry_run: bool) -> PyResult<Upgrade> {
        let names = Setting { name: "drop", value: drop }.texts()?;
        Ok(names.into_iter().fold(Upgrade::to(&self.0).dry_run(dry_run), Upgrade::drop))
    }
}

fn ended(py: Python, run: PyResult<Result<Run, ozk::Error>>, options: &Options) -> PyResult<Ended> {
    let run = match run.and_then(|run| run.map_err(|error| errors::of(py, error))) {
        Ok(run) => run,
        Err(error) => return options.link.end_call(py, None, Err(error)),
    };
    let error = options.link.end_call(py, None, errors::of_run(py, &run).map_or(Ok(()), Err)).err();
    let Statistics { fuel, peak_memory, kells, rendez_vous, collections, .. } = run.statistics;
    Ok((
        run.output,
        matches!(run.outcome, Outcome::Saved(_)),
        error.map(|error| error.into_value(py)),
        [fuel, peak_memory, kells, rendez_vous, collections],
    ))
}

fn json(report: &impl serde::Serialize) -> String {
    serde_json::to_string(report).expect("a report has only keys that are text")
}

pub fn report(changes: &Changes) -> Report {
    (changes.to_string(), json(changes))
}

pub fn inspected(inspection: &Inspection) -> Inspected {
    ((inspection.to_string(), json(inspection)), inspection.to_html())
}

fn image(bytes: &[u8]) -> Image {
    Image::from(bytes.to_vec())
}

#[pyfunction]
pub fn read_image(py: Python, path: PathBuf, options: &Options) -> PyResult<Vec<u8>> {
    let read = without_lock(py, || Image::open(&path, &options.options))?;
    read.map(Vec::from).map_err(|error| errors::of_file(py, &path, error))
}

#[pyfunction]
pub fn write_image(py: Python, bytes: &[u8], path: PathBuf) -> PyResult<()> {
    without_lock(py, || image(bytes).write(&path))?
        .map_err(|error| errors::of_file(py, &path, error))
}

#[pyfunction]
pub fn inspect_image(py: Python, bytes: &[u8], options: &Options) -> PyResult<Inspected> {
    let inspect = || image(bytes).inspect(&options.options).map(|found| inspected(&found));
    without_a_fork(py, inspect)?.map_err(|error| errors::of(py, error))
}

#[pyfunction]
pub fn fold_image(py: Python, bytes: &[u8], options: &Options) -> PyResult<Vec<u8>> {
    let folded = without_a_fork(py, || image(bytes).fold(&options.options))?;
    folded.map(Vec::from).map_err(|error| errors::of(py, error))
}

#[pyfunction]
pub fn resume_image(py: Python, bytes: &[u8], options: &Options) -> PyResult<Ended> {
    ended(py, without_lock(py, || image(bytes).resume(&options.options)), options)
}

#[pyfunction]
pub fn upgrade_image(
    bytes: &[u8],
    program: &Program,
    drop: Bound<PyAny>,
    dry_run: bool,
    options: &Options,
) -> PyResult<(Vec<u8>, Report)> {
    let py = drop.py();
    let upgrade = program.upgrade(drop, dry_run)?;
    let upgraded = without_lock(py, || image(bytes).upgrade_with(&upgrade, &options.options))?;
    let upgraded = upgraded.map(|(image, changes)| (image.into(), report(&changes)));
    options.link.end_call(py, None, upgraded.map_err(|error| errors::of(py, error)))
}
