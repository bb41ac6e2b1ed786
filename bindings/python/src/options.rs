//! Python's keyword arguments as the crate's options.

use crate::functions::Function;
use crate::link::Link;
use crate::streams::Stream;
use crate::{errors, fork, interpreter};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};
use pyo3::{PyTraverseError, PyVisit};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

/// The options of one component or run. Its functions and streams work for as long as this lives.
#[pyclass(frozen, module = "ozk._native")]
pub struct Options {
    pub options: ozk::Options,
    pub link: Arc<Link>,
}

#[pymethods]
impl Options {
    /// Each function has its name, and is `"inline"`, `"threaded"` or `"async"`.
    #[new]
    fn new(
        host: Bound<PyAny>,
        functions: Vec<(String, Py<PyAny>, String)>,
        settings: &Bound<PyDict>,
    ) -> PyResult<Options> {
        let py = host.py();
        fork::check(py)?;
        let is_trusted = match settings.get_item("trusted")? {
            Some(value) => Setting { name: "trusted", value }.flag()?,
            None => false,
        };
        let memory_limit = match settings.get_item("memory")? {
            Some(value) => Setting { name: "memory", value }.limit()?,
            None if is_trusted => u64::MAX,
            None => ozk::default_limits::MEMORY,
        };
        let mut options = if is_trusted { ozk::Options::trusted() } else { ozk::Options::new() };
        if settings.contains("fuel")? && settings.contains("fuel_per_call")? {
            return Err(errors::usage(py, "give either `fuel` or `fuel_per_call`"));
        }
        for (name, value) in settings {
            options = Setting { name: name.cast::<PyString>()?.to_str()?, value }.apply(options)?;
        }

        let objects = functions.iter().map(|(_, function, _)| function.clone_ref(py)).collect();
        let link = Link::new(host.unbind(), objects, memory_limit.try_into().unwrap_or(usize::MAX));
        for (index, (name, _, kind)) in functions.into_iter().enumerate() {
            let function = Function::new(&link, index, &name);
            options = match kind.as_str() {
                "async" => options.async_function(name, move |passed| function.begin(passed)),
                "threaded" => options.function(name, move |passed| function.call(passed)),
                _ => options.inline_function(name, move |passed| function.call(passed)),
            };
        }
        let options = options
            .stdout(Stream::new(&link, "stdout"))
            .stderr(Stream::new(&link, "stderr"))
            .interrupt_when(interpreter::is_interrupted);
        Ok(Options { options, link })
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.link.traverse(visit)
    }

    fn __clear__(&self) {
        self.link.clear();
    }
}

impl Drop for Options {
    fn drop(&mut self) {
        self.link.clear();
    }
}

/// A key that a guest may use in its HTTP requests to `hosts`, and cannot read.
///
/// Each host is `HOST:PORT`, or `HOST` alone for any port. The guest needs `allow_net` for it too.
#[pyclass(frozen, module = "ozk")]
pub struct Secret(ozk::http::Secret);

#[pymethods]
impl Secret {
    #[new]
    fn new(value: Bound<PyAny>, hosts: Bound<PyAny>) -> PyResult<Secret> {
        let (py, hosts) = (value.py(), Setting { name: "hosts", value: hosts }.texts()?);
        let value: String = value.extract().map_err(|_| errors::usage(py, "a secret is a str"))?;
        let secret = ozk::http::Secret::new(value, hosts);
        secret.map(Secret).map_err(|error| errors::usage(py, &error.to_string()))
    }
}

/// A keyword argument, with the name that an error shows for it.
pub struct Setting<'n, 'py> {
    pub name: &'n str,
    pub value: Bound<'py, PyAny>,
}

impl<'py> Setting<'_, 'py> {
    fn apply(&self, options: ozk::Options) -> PyResult<ozk::Options> {
        let py = self.value.py();
        Ok(match self.name {
            "fuel_per_call" => options.fuel_per_call(self.limit()?),
            "fuel" => options.fuel(self.limit()?),
            "memory" => options.memory(self.limit()?),
            "output" => options.output(self.limit()?),
            "kells" => options.kells(self.limit()?),
            "timeout" => options.timeout(self.time()?),
            "weight" => options.weight(self.count()?),
            "native" => options.native(self.flag()?),
            "overlap" => options.overlap(self.flag()?),
            "untyped" => options.untyped(self.flag()?),
            "keep_alive" if self.flag()? => options.keep_alive(),
            "pause_when_out_of_fuel" if self.flag()? => options.pause_when_out_of_fuel(),
            "repeat_host_calls" if self.flag()? => options.repeat_host_calls(),
            "capture_output" if self.flag()? => options.capture_output(),
            "keep_alive" | "pause_when_out_of_fuel" | "repeat_host_calls" | "capture_output" => {
                options
            }
            "seed" | "checkpoint" | "checkpoint_every" if self.value.is_none() => options,
            "seed" => options.seed(self.count()?),
            "checkpoint" => options.checkpoint(self.one::<PathBuf>("a path")?),
            "checkpoint_every" => options.checkpoint_every(self.time()?),
            "arguments" => options.arguments(self.texts()?),
            "irrevocable" => self.texts()?.into_iter().fold(options, ozk::Options::irrevocable),
            "allow_env" => self.texts()?.into_iter().fold(options, ozk::Options::allow_env),
            "allow_read" => self.paths()?.iter().try_fold(options, |options, path| {
                options.allow_read(path).map_err(|error| errors::of_file(py, path, error))
            })?,
            "allow_write" => self.paths()?.iter().try_fold(options, |options, path| {
                options.allow_write(path).map_err(|error| errors::of_file(py, path, error))
            })?,
            "allow_net" => self.texts()?.iter().try_fold(options, |options, address| {
                let refusal = |error| errors::usage(py, &format!("`allow_net`: {error}"));
                options.allow_net(address).map_err(refusal)
            })?,
            "secrets" => {
                // What was given is not shown, as it may be the secret itself.
                let unfit = || errors::usage(py, "`secrets` must be a dict of `ozk.Secret`s");
                let secrets = self.value.cast::<PyDict>().map_err(|_| unfit())?;
                secrets.iter().try_fold(options, |options, (name, secret)| {
                    match (name.extract::<String>(), secret.cast::<Secret>()) {
                        (Ok(name), Ok(secret)) => Ok(options.secret(name, secret.get().0.clone())),
                        _ => Err(unfit()),
                    }
                })?
            }
            "trust_certificates" => self.paths()?.iter().try_fold(options, |options, path| {
                let trusted = std::fs::read(path).and_then(|pem| options.trust_certificates(pem));
                trusted.map_err(|error| errors::of_file(py, path, error))
            })?,
            // `Options::new` and the package see to these.
            "trusted" | "functions" | "stdout" | "stderr" => options,
            name => {
                let explain = interpreter::support(py, "unknown_option")?;
                return Err(PyErr::from_value(interpreter::call(&explain, (name,))?));
            }
        })
    }

    fn unfit(&self, expected: &str) -> PyErr {
        let shown = self.value.repr().map_or_else(|_| "that".into(), |text| text.to_string());
        let shown = &shown[..shown.floor_char_boundary(80)];
        errors::usage(self.value.py(), &format!("`{}` must be {expected}, not {shown}", self.name))
    }

    fn one<T: FromPyObjectOwned<'py>>(&self, expected: &str) -> PyResult<T> {
        self.value.extract().map_err(|_| self.unfit(expected))
    }

    fn flag(&self) -> PyResult<bool> {
        self.one("True or False")
    }

    /// Reads a number that is not negative. It may be infinite.
    fn number(&self, expected: &str) -> PyResult<f64> {
        let number: f64 = self.one(expected)?;
        let is_fit = number >= 0.0 && !self.value.is_instance_of::<PyBool>();
        if is_fit { Ok(number) } else { Err(self.unfit(expected)) }
    }

    /// Reads a whole number, which may be written as a float such as `1e6`.
    pub fn count(&self) -> PyResult<u64> {
        const EXPECTED: &str = "a whole number that is not negative";
        let number = self.number(EXPECTED)?;
        match self.value.extract() {
            Ok(exact) => Ok(exact),
            Err(_) if number == number.trunc() => Ok(number as u64),
            Err(_) => Err(self.unfit(EXPECTED)),
        }
    }

    fn limit(&self) -> PyResult<u64> {
        if self.value.is_none() { Ok(u64::MAX) } else { self.count() }
    }

    pub fn time(&self) -> PyResult<Duration> {
        if self.value.is_none() {
            return Ok(Duration::MAX);
        }
        let seconds = self.number("a number of seconds that is not negative")?;
        Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
    }

    /// Reads one item or several. A string is not iterated, or a grant of `"/tmp"` would grant `/`.
    fn all<T: FromPyObjectOwned<'py>>(&self, expected: &str) -> PyResult<Vec<T>> {
        if let Ok(only) = self.value.extract() {
            return Ok(vec![only]);
        }
        let items = self.value.try_iter().map_err(|_| self.unfit(expected))?;
        items.map(|item| item?.extract().map_err(|_| self.unfit(expected))).collect()
    }

    pub fn texts(&self) -> PyResult<Vec<String>> {
        self.all("a str, or several")
    }

    fn paths(&self) -> PyResult<Vec<PathBuf>> {
        self.all("a path, or several")
    }
}
