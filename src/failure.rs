//! Where a guest was when a call crossed a limit or was late, or when a thread was held.

use crate::{Error, Frame, Limit, report};
use ozk_kernel::machine::{Cause, Hold};
use ozk_scheduler::{CallFailure, FailureReport};
use ozk_source::Sources;
use std::fmt;

/// What lies behind [`Error::TimedOut`] or [`Error::Exceeded`] for a call, or behind a
/// [held thread](crate::Component::held_threads). It displays with an excerpt of the source.
///
/// ```
/// use ozk::{Error, Limit, Options, Program};
///
/// let source = "functor export spin:Spin define
///                  proc {Spin} {Spin} end
///               end";
/// let plugin = Program::compile("spin.oz", source)?.start(&Options::new().fuel_per_call(10_000))?;
/// let mut call = plugin.begin("spin", ())?;
/// assert!(matches!(call.wait::<()>(), Err(Error::Exceeded(Limit::Fuel))));
/// assert_eq!(call.failure().unwrap().stack()[0].procedure, "Spin");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Failure {
    message: String,
    report: String,
    stack: Vec<Frame>,
    dead_threads: Vec<Failure>,
    has_changed: bool,
}

impl Failure {
    fn of_report(mut failure: FailureReport, sources: &Sources) -> Failure {
        report::drop_outer_library(&mut failure.stack);
        Failure {
            report: report::failure(&failure, sources, false),
            stack: failure.stack.iter().map(Frame::of).collect(),
            message: failure.message,
            dead_threads: Vec::new(),
            has_changed: false,
        }
    }

    pub(crate) fn of_hold(Hold { message, stack }: Hold, sources: &Sources) -> Failure {
        Failure::of_report(FailureReport { message, stack, ..FailureReport::default() }, sources)
    }

    pub(crate) fn of_call(failure: CallFailure, sources: &Sources) -> Failure {
        let CallFailure { cause, stack, deaths, has_changed } = failure;
        let message = match cause {
            Cause::Limit(limit) => format!("the call crossed its {} limit", limit.name()),
            Cause::Late => "the call did not end in time".into(),
            Cause::Cancelled => "the call was cancelled".into(),
            Cause::Exit(status) => format!("the call exited with status {status}"),
        };
        let dead_threads = deaths.into_iter().map(|death| Failure::of_report(death, sources));
        Failure {
            dead_threads: dead_threads.collect(),
            has_changed,
            ..Failure::of_hold(Hold { message, stack }, sources)
        }
    }

    /// What went wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The innermost 32 frames, innermost first. It is empty for a call that never had its turn.
    pub fn stack(&self) -> &[Frame] {
        &self.stack
    }

    /// The first four of the call's other threads that ended with an exception. A call that is
    /// late has often waited for one of them.
    pub fn dead_threads(&self) -> &[Failure] {
        &self.dead_threads
    }

    /// Whether something that the call did stays: an earlier turn's change, or an exchange. If not,
    /// it is safe to make the call again.
    pub fn has_changed_anything(&self) -> bool {
        self.has_changed
    }
}

impl Error {
    pub(crate) fn of_cause(cause: Cause) -> Error {
        match cause {
            Cause::Limit(ozk_kernel::machine::Limit::Time) | Cause::Late => Error::TimedOut,
            Cause::Limit(limit) => Error::Exceeded(Limit::of(limit)),
            Cause::Cancelled => Error::Killed,
            Cause::Exit(status) => Error::Exited(status),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)?;
        for dead in &self.dead_threads {
            write!(f, "\nnote: one of its threads had ended with this exception:\n{dead}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
