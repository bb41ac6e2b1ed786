//! Errors.

use crate::boundary::{c_string, quietly};
use crate::json;
use ozk::{Error, Failure, Frame, Limit};
use std::ffi::{CString, c_char};

/// What has gone wrong. A later release may add kinds.
#[repr(C)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ozk_kind {
    /// The error is NULL.
    None = 0,
    /// A pointer is NULL that may not be, or a text is not UTF-8, or is malformed.
    Usage = 1,
    /// The source cannot be read, or does not compile.
    Compile = 2,
    /// The guest has raised an error. Its turn is undone, and the component goes on.
    Guest = 3,
    /// The guest has crossed its limit on fuel. As with the next four, its turn is undone.
    Fuel = 4,
    /// The guest has crossed its limit on memory, or the image does not fit that.
    Memory = 5,
    /// The guest has crossed its limit on output.
    Output = 6,
    /// The guest has crossed its limit on subkells.
    Kells = 7,
    /// The time is up. A call whose earlier turns changed something goes on.
    Time = 8,
    /// The component was killed, has exited, or has failed.
    Ended = 9,
    /// What was asked for could never end.
    Deadlock = 10,
    /// The component exports no function of that name.
    NoSuchExport = 11,
    /// The export takes other arguments.
    WrongArgument = 12,
    /// A text is not JSON, or a value has no form on the other side.
    Conversion = 13,
    /// The options have no host function of that name.
    MissingFunction = 14,
    /// The image is damaged, foreign, or from a newer release.
    Image = 15,
    /// The upgrade was refused, and the old version goes on untouched.
    Refused = 16,
    /// A file of the host's cannot be used.
    File = 17,
    /// A fault in ozk itself.
    Internal = 18,
}

/// One call in a guest's stack. Its strings belong to the error.
#[repr(C)]
pub struct ozk_frame {
    /// The function's name. It is empty for the top level, and for a function without a name.
    pub procedure: *const c_char,
    /// Empty in the library.
    pub file: *const c_char,
    /// From 1, or 0 in the library.
    pub line: u32,
    /// From 1, or 0 in the library.
    pub column: u32,
}

/// Why a function has failed. Free it with `ozk_error_free`.
pub struct ozk_error {
    pub(crate) kind: ozk_kind,
    pub(crate) message: CString,
    value: Option<CString>,
    frames: Vec<ozk_frame>,
    /// What the frames point to.
    names: Vec<CString>,
}

impl ozk_error {
    pub(crate) fn new(kind: ozk_kind, message: impl ToString) -> Box<ozk_error> {
        let message = c_string(message.to_string());
        Box::new(ozk_error { kind, message, value: None, frames: Vec::new(), names: Vec::new() })
    }

    fn with_stack(mut self: Box<ozk_error>, stack: &[Frame]) -> Box<ozk_error> {
        for Frame { procedure, file, line, column, .. } in stack {
            let procedure = c_string(procedure);
            let file = c_string(file);
            self.frames.push(ozk_frame {
                procedure: procedure.as_ptr(),
                file: file.as_ptr(),
                line: *line,
                column: *column,
            });
            // Moving a string does not move its bytes, so the frame's pointers stay good.
            self.names.extend([procedure, file]);
        }
        self
    }

    pub(crate) fn of_failure(kind: ozk_kind, failure: &Failure) -> Box<ozk_error> {
        ozk_error::new(kind, failure).with_stack(failure.stack())
    }
}

pub fn kind_of(error: &Error) -> ozk_kind {
    match error {
        Error::Compile(_) => ozk_kind::Compile,
        Error::Exception(_) => ozk_kind::Guest,
        Error::Exceeded(Limit::Fuel) | Error::Paused => ozk_kind::Fuel,
        Error::Exceeded(Limit::Memory) => ozk_kind::Memory,
        Error::Exceeded(Limit::Output) => ozk_kind::Output,
        Error::Exceeded(Limit::Kells) => ozk_kind::Kells,
        Error::Exceeded(Limit::Time) | Error::TimedOut => ozk_kind::Time,
        Error::Killed | Error::Exited(_) | Error::Failed => ozk_kind::Ended,
        Error::Deadlock(_) => ozk_kind::Deadlock,
        Error::NoSuchExport(_) => ozk_kind::NoSuchExport,
        Error::WrongArity { .. } | Error::WrongArgument(_) => ozk_kind::WrongArgument,
        Error::Conversion(_) => ozk_kind::Conversion,
        Error::MissingFunction(_) => ozk_kind::MissingFunction,
        Error::Image(_) => ozk_kind::Image,
        Error::Refused(_) | Error::Busy(_) => ozk_kind::Refused,
        Error::Io(_) => ozk_kind::File,
        _ => ozk_kind::Internal,
    }
}

impl From<Error> for Box<ozk_error> {
    fn from(error: Error) -> Box<ozk_error> {
        let mut made = ozk_error::new(kind_of(&error), &error);
        let Error::Exception(raised) = error else { return made };
        made.value = raised.value().and_then(|value| json::write(&value)).ok().map(c_string);
        made.with_stack(raised.stack())
    }
}

/// Gives the error's kind, which is `OZK_KIND_NONE` for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_error_kind(error: Option<&ozk_error>) -> ozk_kind {
    error.map_or(ozk_kind::None, |error| error.kind)
}

/// Gives a report, with an excerpt of the guest's source if there is one. The text belongs to the
/// error. It is empty for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_error_message(error: Option<&ozk_error>) -> *const c_char {
    error.map_or(c"", |error| &error.message).as_ptr()
}

/// What the guest has raised, as JSON that belongs to the error, or else NULL.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_error_value(error: Option<&ozk_error>) -> *const c_char {
    error.and_then(|error| error.value.as_ref()).map_or(std::ptr::null(), |value| value.as_ptr())
}

/// A frame of the guest's stack, where 0 is the innermost, or NULL past the last. It belongs to the error.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_error_frame(error: Option<&ozk_error>, index: usize) -> Option<&ozk_frame> {
    error?.frames.get(index)
}

/// Frees the error, with all that belongs to it.
#[unsafe(no_mangle)]
pub extern "C" fn ozk_error_free(error: Option<Box<ozk_error>>) {
    quietly(|| drop(error));
}
