//! Python's values as [`Value`]s, and back.

use crate::errors;
use crate::interpreter::{call, support};
use ozk::Value;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};

/// As deep as a value may be that comes from a guest.
const DEEPEST: usize = 128;
/// An error shows so many steps of the way to its place.
const SHOWN_STEPS: usize = 8;

pub fn from_python(object: &Bound<PyAny>, memory_limit: usize) -> PyResult<Value> {
    Copier::new(memory_limit).copy(object, 0).map_err(|refusal| refusal.into_error(object.py(), ""))
}

pub fn arguments_from_python(
    arguments: &Bound<PyTuple>,
    memory_limit: usize,
) -> PyResult<Vec<Value>> {
    let mut copier = Copier::new(memory_limit);
    let copy = |(index, argument): (usize, Bound<PyAny>)| {
        let name = || format!("args[{index}]");
        copier.copy(&argument, 0).map_err(|refusal| refusal.into_error(arguments.py(), &name()))
    };
    arguments.iter().enumerate().map(copy).collect()
}

pub fn to_python(py: Python, value: Value) -> PyResult<Bound<PyAny>> {
    Ok(match value {
        Value::Null => py.None().into_bound(py),
        Value::Bool(truth) => PyBool::new(py, truth).to_owned().into_any(),
        Value::Int(n) => PyInt::new(py, n).into_any(),
        Value::BigInt(bytes) => call(&support(py, "int_of")?, (PyBytes::new(py, &bytes),))?,
        Value::Float(x) => PyFloat::new(py, x).into_any(),
        Value::Text(text) => PyString::new(py, &text).into_any(),
        Value::Bytes(bytes) => PyBytes::new(py, &bytes).into_any(),
        Value::List(items) => PyList::new(py, items.into_iter().map(Outbound))?.into_any(),
        Value::Tuple(fields) => tuple_to_python(py, fields)?.into_any(),
        Value::Map(entries) => {
            let count = entries.len();
            let dict = PyDict::new(py);
            for (key, item) in entries {
                dict.set_item(Outbound(key), Outbound(item))?;
            }
            if dict.len() < count {
                let reason = "the keys true and 1, or false and 0, are the same in a dict";
                return Err(errors::of(py, ozk::Error::Conversion(reason.into())));
            }
            dict.into_any()
        }
    })
}

pub fn tuple_to_python(py: Python, fields: Vec<Value>) -> PyResult<Bound<PyTuple>> {
    PyTuple::new(py, fields.into_iter().map(Outbound))
}

/// A value on its way to Python, for those of pyo3's functions that convert their arguments.
pub struct Outbound(pub Value);

impl<'py> IntoPyObject<'py> for Outbound {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, self.0)
    }
}

/// Why a value cannot cross, and the way to the part that is to blame.
struct Refusal {
    reason: Reason,
    /// Each container by its address, and the step into it. The innermost is first.
    way: Vec<(usize, String)>,
}

enum Reason {
    TooDeep,
    TooLarge,
    Unfit(String),
    Raised(PyErr),
}

type Copied<T> = Result<T, Box<Refusal>>;

fn refusal(reason: Reason) -> Box<Refusal> {
    Box::new(Refusal { reason, way: Vec::new() })
}

fn raised(error: PyErr) -> Box<Refusal> {
    refusal(Reason::Raised(error))
}

fn type_name(object: &Bound<PyAny>) -> String {
    object.get_type().name().map_or_else(|_| "?".into(), |name| name.to_string())
}

impl Refusal {
    fn within(mut self: Box<Refusal>, container: &Bound<PyAny>, step: String) -> Box<Refusal> {
        self.way.push((container.as_ptr().addr(), step));
        self
    }

    fn into_error(self, py: Python, top: &str) -> PyErr {
        let Refusal { reason, mut way } = self;
        way.reverse();
        let comes_again = |&place: &usize| way[..place].iter().any(|step| step.0 == way[place].0);
        let what = match reason {
            Reason::TooDeep if let Some(place) = (0..way.len()).find(comes_again) => {
                way.truncate(place);
                "it is cyclic: it contains itself".into()
            }
            Reason::TooDeep => format!("it nests more than {DEEPEST} levels deep"),
            Reason::TooLarge => "it is larger than the program's memory limit".into(),
            Reason::Unfit(what) => format!("{what} cannot cross to a guest"),
            Reason::Raised(error) => return error,
        };
        let steps: String = way.iter().take(SHOWN_STEPS).map(|(_, step)| step.as_str()).collect();
        let more = if way.len() > SHOWN_STEPS { "..." } else { "" };
        let place = format!("{top}{steps}{more}");
        let place = if place.is_empty() { place } else { format!(" (at {place})") };
        errors::of(py, ozk::Error::Conversion(what + &place))
    }
}

/// Sharing lets a small value stand for any amount of data, so it counts the bytes of the copy.
struct Copier {
    /// The bytes that the copy may still take.
    room: usize,
}

impl Copier {
    /// ozk checks the limit exactly. This bound is loose, and only keeps the host from running out.
    fn new(memory: usize) -> Copier {
        Copier { room: memory.saturating_mul(4) }
    }

    fn take(&mut self, bytes: usize) -> Copied<()> {
        self.room = self.room.checked_sub(bytes).ok_or_else(|| refusal(Reason::TooLarge))?;
        Ok(())
    }

    fn copy(&mut self, object: &Bound<PyAny>, depth: usize) -> Copied<Value> {
        if depth > DEEPEST {
            return Err(refusal(Reason::TooDeep));
        }
        self.take(size_of::<Value>())?;
        Ok(if let Ok(truth) = object.cast::<PyBool>() {
            Value::Bool(truth.is_true())
        } else if object.is_instance_of::<PyInt>() {
            object.extract().map(Value::Int).or_else(|_| self.big_int(object))?
        } else if let Ok(text) = object.cast::<PyString>() {
            let unfit = |_| refusal(Reason::Unfit("a str with a lone surrogate".into()));
            let text = text.to_str().map_err(unfit)?;
            self.take(text.len())?;
            Value::Text(text.into())
        } else if object.is_none() {
            Value::Null
        } else if let Ok(float) = object.cast::<PyFloat>() {
            Value::Float(float.value())
        } else if let Ok(list) = object.cast::<PyList>() {
            Value::List(self.items(object, list.iter(), depth)?)
        } else if let Ok(dict) = object.cast::<PyDict>() {
            self.entries(object, dict, depth)?
        } else if let Ok(tuple) = object.cast::<PyTuple>() {
            Value::Tuple(self.items(object, tuple.iter(), depth)?)
        } else if let Ok(bytes) = object.cast::<PyBytes>() {
            self.take(bytes.as_bytes().len())?;
            Value::Bytes(bytes.as_bytes().into())
        } else {
            self.other(object, depth)?
        })
    }

    fn big_int(&mut self, n: &Bound<PyAny>) -> Copied<Value> {
        let bytes = support(n.py(), "bytes_of").and_then(|bytes_of| call(&bytes_of, (n,)));
        let bytes = bytes.and_then(|bytes| Ok(bytes.cast_into::<PyBytes>()?)).map_err(raised)?;
        self.take(bytes.as_bytes().len())?;
        Ok(Value::BigInt(bytes.as_bytes().into()))
    }

    fn items<'py>(
        &mut self,
        owner: &Bound<PyAny>,
        items: impl ExactSizeIterator<Item = Bound<'py, PyAny>>,
        depth: usize,
    ) -> Copied<Vec<Value>> {
        let mut copies = Vec::with_capacity(items.len());
        for (index, item) in items.enumerate() {
            let copy = self.copy(&item, depth + 1);
            copies.push(copy.map_err(|refusal| refusal.within(owner, format!("[{index}]")))?);
        }
        Ok(copies)
    }

    fn entries(
        &mut self,
        owner: &Bound<PyAny>,
        dict: &Bound<PyDict>,
        depth: usize,
    ) -> Copied<Value> {
        let mut copies = Vec::with_capacity(dict.len());
        // Copying an item may run Python code, and so let another thread change the original.
        for (key, item) in dict.copy().map_err(raised)? {
            let key = match self.copy(&key, depth + 1)? {
                key @ (Value::Text(_) | Value::Int(_) | Value::BigInt(_) | Value::Bool(_)) => key,
                _ => {
                    let what = format!("a key of type {}", type_name(&key));
                    return Err(refusal(Reason::Unfit(what)));
                }
            };
            let step = || match &key {
                Value::Text(name) => format!("[{:?}]", &name[..name.floor_char_boundary(40)]),
                Value::Int(n) => format!("[{n}]"),
                _ => "[...]".into(),
            };
            let item = self.copy(&item, depth + 1).map_err(|inner| inner.within(owner, step()))?;
            copies.push((key, item));
        }
        Ok(Value::Map(copies))
    }

    /// A dataclass, or anything else that stands for a value of a built-in type.
    fn other(&mut self, object: &Bound<PyAny>, depth: usize) -> Copied<Value> {
        let plain = support(object.py(), "plain").and_then(|plain| call(&plain, (object,)));
        let plain = plain.map_err(raised)?;
        if plain.is(object) {
            return Err(refusal(Reason::Unfit(format!("a value of type {}", type_name(object)))));
        }
        match plain.cast::<PyDict>() {
            Ok(dict) => self.entries(object, dict, depth),
            Err(_) => self.copy(&plain, depth + 1),
        }
    }
}
