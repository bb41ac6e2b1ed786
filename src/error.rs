//! What can go wrong, as the host sees it.

use crate::{CompileError, Limit, convert, languages, report};
use ozk_kernel::machine::StackEntry;
use ozk_kernel::print;
use ozk_scheduler::{FailureReport, Halt};
use ozk_source::Sources;
use ozk_store::{Message, Value};
use serde::de::DeserializeOwned;
use std::{fmt, io};

/// What a host function fails with. `?` and `.into()` make one of any error, or of a string.
pub type HostError = Box<dyn std::error::Error + Send + Sync>;

/// Why a start, a call, a save, a restore or an upgrade failed.
#[non_exhaustive]
pub enum Error {
    /// The source does not compile.
    Compile(CompileError),
    /// The call, or the program's top level, raised an exception. A call's turn has been
    /// undone, and the component goes on.
    Exception(Box<Exception>),
    /// The call did not end in time. If it had changed nothing it has been ended, and otherwise it
    /// [goes on](crate::Call::goes_on). [`Call::failure`](crate::Call::failure) says where it was.
    TimedOut,
    /// The component is out of fuel. [`Component::refuel`](crate::Component::refuel) lets it go on.
    Paused,
    /// The call has crossed this limit, and its turn has been undone:
    /// [`Call::failure`](crate::Call::failure) says where. Or the component has used up the
    /// [fuel for its whole life](crate::Options::fuel), or the image would not fit the limit.
    Exceeded(Limit),
    /// The component was killed.
    Killed,
    /// [`Options::interrupt_when`](crate::Options::interrupt_when) has cancelled the call, or the
    /// start.
    Interrupted,
    /// The component called `Application.exit` with this status.
    Exited(i32),
    /// The component has ended, since its main thread failed or its output could not be written.
    Failed,
    /// The program's top level can never finish, or the call could never have its turn. The text
    /// says who waits for what.
    Deadlock(String),
    /// The component exports no procedure of this name.
    NoSuchExport(String),
    /// The export takes another number of arguments.
    #[non_exhaustive]
    WrongArity {
        /// The export's name.
        export: String,
        /// Its parameters, of which a function's result is the last.
        parameters: usize,
        /// The arguments of the call.
        given: usize,
    },
    /// An argument is not of the type that a function in INI, Iota or DL takes, or has no form in
    /// Lua. The text says which.
    WrongArgument(String),
    /// An argument has no form in Oz, or a result is not of the type that was asked for.
    Conversion(String),
    /// The options have no host function of this name.
    MissingFunction(String),
    /// The image is damaged, foreign, from a newer release, or too large for the format.
    Image(String),
    /// The upgrade was refused for this reason, and the old version goes on untouched.
    Refused(String),
    /// [`Image::upgrade_with`](crate::Image::upgrade_with) cannot be done to this image, for this
    /// reason, but perhaps to a later one, when the threads that it names have gone on.
    Busy(String),
    /// A file could not be read or written.
    Io(io::Error),
}

/// An exception that reached the host. It displays with an excerpt of the source, and the stack.
///
/// ```
/// let source = "functor export pay:Pay define
///                  proc {Pay Sum} raise overdrawn(by:Sum - 10) end end
///               end";
/// let bank = ozk::Program::compile("bank.oz", source)?.start(&ozk::Options::new())?;
/// let Err(ozk::Error::Exception(raised)) = bank.call::<()>("pay", (25,)) else { panic!() };
///
/// #[derive(serde::Deserialize, Debug, PartialEq)]
/// #[serde(rename_all = "lowercase")]
/// enum Refusal { Overdrawn { by: u32 } }
/// assert_eq!(raised.value::<Refusal>()?, Refusal::Overdrawn { by: 15 });
/// assert_eq!((raised.stack()[0].procedure.as_str(), raised.stack()[0].line), ("Pay", 2));
/// # Ok::<(), ozk::Error>(())
/// ```
pub struct Exception {
    message: String,
    report: String,
    stack: Vec<Frame>,
    value: Message,
    room: usize,
    is_own: bool,
}

/// One call in a guest's stack.
#[derive(Debug, Clone, PartialEq, Eq, Hash, serde::Serialize)]
#[non_exhaustive]
pub struct Frame {
    /// Empty for the top level, the body of a thread or loop, and `fun {$}`.
    pub procedure: String,
    /// Empty in the library.
    pub file: String,
    /// From 1, or 0 in the library.
    pub line: u32,
    /// From 1, in characters, or 0 in the library.
    pub column: u32,
    /// The procedure that it called, if last calls have dropped the frames between this one and the
    /// one before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dropped_callee: Option<String>,
}

impl Frame {
    pub(crate) fn of(entry: &StackEntry) -> Frame {
        let (file, line, column) = if report::is_users(entry) {
            (entry.file.clone(), entry.line, entry.column)
        } else {
            Default::default()
        };
        let dropped_callee = entry.dropped_callee.clone();
        Frame { procedure: entry.procedure.clone(), file, line, column, dropped_callee }
    }
}

/// The kernel, the host and Oz's library raise only under three labels. Lua's library raises as a
/// program does: errors of its own, and a coroutine's again, of which a message may be anyone's.
fn is_own(exception: Value, stack: &[StackEntry]) -> bool {
    let has_label = |name: &str| {
        exception
            .as_record()
            .is_some_and(|record| record.width() > 0 && record.label().is_atom_named(name))
    };
    if ["error", "failure", "system"].into_iter().any(has_label) {
        return false;
    }
    let Some([_, value]) = print::language_error(exception) else { return true };
    let mut shown = stack.to_vec();
    languages::restate(&mut shown);
    let raiser = stack.iter().find(|entry| !entry.file.is_empty());
    shown.first().is_some_and(report::is_users)
        && (value.as_text().is_none() || raiser.is_some_and(report::is_users))
}

impl Exception {
    pub(crate) fn new(
        (mut failure, value): (FailureReport, Message),
        sources: &Sources,
        room: usize,
    ) -> Box<Exception> {
        let is_own = is_own(value.value().resolve(), &failure.stack);
        report::drop_outer_library(&mut failure.stack);
        Box::new(Exception {
            is_own,
            report: report::failure(&failure, sources, false),
            stack: failure.stack.iter().map(Frame::of).collect(),
            message: failure.message,
            value,
            room,
        })
    }

    /// What went wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether the program has raised it of its own accord, by `raise` or Lua's `error`. Any other
    /// is a run-time error, whose message and value may quote whatever it was working on.
    pub fn is_own(&self) -> bool {
        self.is_own
    }

    /// The innermost 32 frames, innermost first.
    pub fn stack(&self) -> &[Frame] {
        &self.stack
    }

    /// The value that was raised. Parts of it that were unbound or stateful are `unit`. A type that
    /// takes anything, such as `serde_json::Value`, gets its label too: `{"overdrawn":{"by":15}}`.
    /// From Lua it is the error's own value, or its message if that value cannot leave Lua.
    pub fn value<T: DeserializeOwned>(&self) -> Result<T, Error> {
        Ok(convert::exception_from_oz(&self.value, self.room)?)
    }
}

impl Error {
    /// For a component that has ended or paused.
    pub(crate) fn of(halt: Halt, sources: &Sources) -> Error {
        match halt {
            Halt::Exceeded(limit) => Error::Exceeded(Limit::of(limit)),
            Halt::Paused(_) => Error::Paused,
            Halt::Killed => Error::Killed,
            Halt::Exited(status) => Error::Exited(status),
            Halt::Deadlock(blocked, more) => {
                Error::Deadlock(report::deadlock(&blocked, more, sources, false))
            }
            Halt::Finished | Halt::Failed | Halt::OutputFailed => Error::Failed,
        }
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

impl fmt::Debug for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Compile(error) => error.fmt(f),
            Error::Exception(exception) => exception.fmt(f),
            Error::TimedOut => f.write_str("the program did not answer in time"),
            Error::Paused => f.write_str("the program is out of fuel, and has paused"),
            Error::Exceeded(limit) => write!(f, "the program crossed its {limit} limit"),
            Error::Killed => f.write_str("the program was killed"),
            Error::Interrupted => f.write_str("the host has interrupted the program"),
            Error::Exited(status) => write!(f, "the program exited with status {status}"),
            Error::Failed => f.write_str("the program has failed"),
            Error::Deadlock(report) => f.write_str(report),
            Error::NoSuchExport(name) => write!(f, "the program exports no procedure `{name}`"),
            Error::WrongArity { export, parameters, given } => {
                write!(
                    f,
                    "`{export}` cannot take {given} argument(s): it has {parameters} parameter(s), its result included"
                )
            }
            Error::WrongArgument(reason) => f.write_str(reason),
            Error::Conversion(reason) => write!(f, "a value cannot be converted: {reason}"),
            Error::MissingFunction(name) => {
                write!(f, "the program needs the host function `{name}`, which this host lacks")
            }
            Error::Image(reason) => write!(f, "the image cannot be used: {reason}"),
            Error::Refused(reason) | Error::Busy(reason) => {
                write!(f, "the upgrade is refused: {reason}")
            }
            Error::Io(error) => error.fmt(f),
        }
    }
}

/// As it displays, which is what `unwrap` and a `main` that returns it print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl std::error::Error for Exception {}

impl From<CompileError> for Error {
    fn from(error: CompileError) -> Error {
        Error::Compile(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        Error::Io(error)
    }
}
