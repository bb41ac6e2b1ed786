//! The crate's errors as the classes of `ozk._errors`.

use crate::interpreter::{call, support};
use crate::values::to_python;
use ozk::{Error, Failure, Frame, Limit, Outcome, Run, Value};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Makes an instance of the class of that name, with these attributes.
fn make(py: Python, class: &str, text: &str, attributes: Vec<(&str, Value)>) -> PyErr {
    let build = || {
        let details = PyDict::new(py);
        for (name, value) in attributes {
            // An attribute that has no form in Python keeps the default of its class.
            if let Ok(value) = to_python(py, value) {
                details.set_item(name, value)?;
            }
        }
        call(&support(py, "make_error")?, (class, text, details))
    };
    match build() {
        Ok(error) => PyErr::from_value(error),
        Err(failure) => failure,
    }
}

pub fn plain(py: Python, class: &str, text: &str) -> PyErr {
    make(py, class, text, Vec::new())
}

pub fn usage(py: Python, text: &str) -> PyErr {
    plain(py, "UsageError", text)
}

fn text(text: impl ToString) -> Value {
    Value::Text(text.to_string())
}

fn stack(frames: &[Frame]) -> (&'static str, Value) {
    let frame = |frame: &Frame| {
        let (line, column) = (Value::Int(frame.line.into()), Value::Int(frame.column.into()));
        Value::Tuple(vec![text(&frame.procedure), text(&frame.file), line, column])
    };
    ("stack", Value::List(frames.iter().map(frame).collect()))
}

/// An exception of which only the report is left.
pub fn of_failure(py: Python, failure: &Failure) -> PyErr {
    let attributes = vec![("message", text(failure.message())), stack(failure.stack())];
    make(py, "GuestError", &failure.to_string(), attributes)
}

pub fn of(py: Python, error: Error) -> PyErr {
    of_call(py, error, None, false)
}

/// `failure` says where the call was, if it was late or crossed a limit.
pub fn of_call(py: Python, error: Error, failure: Option<&Failure>, goes_on: bool) -> PyErr {
    let (class, mut attributes) = match &error {
        Error::Compile(error) => {
            ("CompileError", vec![("limit", error.limit().map_or(Value::Null, text))])
        }
        Error::Exception(raised) => {
            let message = ("message", text(raised.message()));
            let value = ("value", raised.value().unwrap_or(Value::Null));
            ("GuestError", vec![message, value, stack(raised.stack())])
        }
        Error::TimedOut | Error::Exceeded(Limit::Time) => {
            ("TimedOut", vec![("goes_on", Value::Bool(goes_on))])
        }
        Error::Exceeded(limit) => ("LimitExceeded", vec![("limit", text(limit))]),
        Error::Paused => ("Paused", vec![]),
        Error::Killed | Error::Interrupted => ("Killed", vec![]),
        Error::Exited(status) => ("Exited", vec![("status", Value::Int((*status).into()))]),
        Error::Failed => ("Failed", vec![]),
        Error::Deadlock(_) => ("Deadlock", vec![]),
        Error::NoSuchExport(name) => ("NoSuchExport", vec![("name", text(name))]),
        Error::WrongArity { .. } | Error::WrongArgument(_) => ("WrongArgument", vec![]),
        Error::Conversion(_) => ("ConversionError", vec![]),
        Error::MissingFunction(name) => ("MissingFunction", vec![("name", text(name))]),
        Error::Image(_) => ("ImageError", vec![]),
        Error::Refused(_) | Error::Busy(_) => ("UpgradeRefused", vec![]),
        Error::Io(error) => ("FileError", vec![errno(error)]),
        _ => ("Error", vec![]),
    };
    attributes.extend(failure.map(|failure| stack(failure.stack())));
    let report = failure.map_or_else(|| error.to_string(), Failure::to_string);
    make(py, class, &report, attributes)
}

fn errno(error: &std::io::Error) -> (&'static str, Value) {
    ("errno", error.raw_os_error().map_or(Value::Null, |number| Value::Int(number.into())))
}

pub fn of_file(py: Python, path: &std::path::Path, error: impl Into<Error>) -> PyErr {
    match error.into() {
        Error::Io(error) => {
            make(py, "FileError", &format!("{}: {error}", path.display()), vec![errno(&error)])
        }
        other => of(py, other),
    }
}

/// Gives nothing if the run has ended well, or is in its checkpoint.
pub fn of_run(py: Python, run: &Run) -> Option<PyErr> {
    Some(match &run.outcome {
        Outcome::Finished | Outcome::Exited(0) | Outcome::Saved(_) => return None,
        Outcome::Exited(status) => of(py, Error::Exited(*status)),
        Outcome::Failed if let Some(failure) = &run.failure => of_failure(py, failure),
        Outcome::Exceeded(limit) => of(py, Error::Exceeded(*limit)),
        Outcome::StepTooDear => of(py, Error::Exceeded(Limit::Fuel)),
        Outcome::Deadlock(report) => plain(py, "Deadlock", report),
        Outcome::OutputFailed(_) => plain(py, "Failed", "the program's output cannot be written"),
        Outcome::NotSaved(reason) | Outcome::NotStarted(reason) => plain(py, "FileError", reason),
        _ => of(py, Error::Failed),
    })
}
