//! One call of a component, from its start to its result.

use super::deadline::{Deadline, Step};
use super::{Arguments, Component, refuse_a_quick_function};
use crate::attendance::Client;
use crate::convert::{self, Maker};
use crate::library::LIBRARY;
use crate::{Error, Exception, Failure, locked};
use ozk_kernel::machine::{CallId, Lateness, Reply};
use ozk_kernel::portable::MAX_ARITY;
use ozk_scheduler::{CallEnd, CallFailure, NestingError, Notice, Origin, Progress, Source};
use ozk_store::{Store, Value};
use serde::de::DeserializeOwned;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::task::{Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// A call that has begun. If it is dropped, its thread goes on, and no one hears of its end.
///
/// ```
/// use ozk::{Error, Options, Program};
///
/// let source = "functor export count:Count define
///                  fun {Count N} for _ in 1..N count:Add do {Add true} end end
///               end";
/// let options = Options::new().fuel(10_000).pause_when_out_of_fuel();
/// let plugin = Program::compile("count.oz", source)?.start(&options)?;
/// let mut call = plugin.begin("count", (50_000,))?;
/// let count: u32 = loop {
///     match call.wait() {
///         Err(Error::Paused) => plugin.refuel(10_000),
///         ended => break ended?,
///     }
/// };
/// assert_eq!(count, 50_000);
/// # Ok::<(), Error>(())
/// ```
#[must_use]
pub struct Call {
    component: Component,
    id: CallId,
    /// Errors name the export that was called, and the number of arguments.
    export: Box<str>,
    argument_count: usize,
    /// This runs from the first wait until a wait has failed.
    deadline: Option<Deadline>,
    /// The host has given this in place of the options' timeout.
    own_deadline: Option<Instant>,
    state: State,
    failure: Option<Box<Failure>>,
    /// A thread is registered to serve the call's inline functions.
    is_attended: bool,
}

enum State {
    Pending,
    /// It ended before [`Component::begin`] returned.
    Ended(CallEnd),
    /// Its end has been given, or it has been cancelled.
    Over,
}

struct Unpark {
    thread: Thread,
    has_news: AtomicBool,
}

impl Wake for Unpark {
    fn wake(self: Arc<Unpark>) {
        self.has_news.store(true, Ordering::Release);
        self.thread.unpark();
    }
}

impl Call {
    pub(super) fn begin(
        component: &Component,
        export: &str,
        arguments: &impl Arguments,
        source: Source,
    ) -> Result<Call, Error> {
        let started = start(component, export, arguments, source, drop)?;
        Ok(Call::new(component, started, export, arguments.count()))
    }

    pub(super) fn begin_to_wait(
        component: &Component,
        export: &str,
        arguments: &impl Arguments,
        source: Source,
    ) -> Result<Call, Error> {
        let host = &component.instance().host;
        if !host.options.0.has_inline_functions {
            return Call::begin(component, export, arguments, source);
        }
        let register = |id| host.waiters.register(Client::Call(id));
        let started = start(component, export, arguments, source, register)?;
        let mut call = Call::new(component, started, export, arguments.count());
        call.is_attended = true;
        Ok(call)
    }

    /// Begins a call and waits for it. One that returns at once needs no `Call`.
    pub(super) fn make<R: DeserializeOwned>(
        component: &Component,
        export: &str,
        arguments: &impl Arguments,
        source: Source,
    ) -> Result<R, Error> {
        if component.instance().host.options.0.has_inline_functions {
            return Call::begin_to_wait(component, export, arguments, source)?.wait();
        }
        match start(component, export, arguments, source, drop)? {
            (_, Progress::Ended(CallEnd::Replied(Reply::Returned(result)))) => {
                Ok(convert::from_oz(&result, component.instance().host.options.0.memory())?)
            }
            started => Call::new(component, started, export, arguments.count()).wait(),
        }
    }

    fn new(
        component: &Component,
        (id, progress): (CallId, Progress),
        export: &str,
        argument_count: usize,
    ) -> Call {
        let state =
            if let Progress::Ended(end) = progress { State::Ended(end) } else { State::Pending };
        Call {
            component: component.clone(),
            id,
            export: export.into(),
            argument_count,
            deadline: None,
            own_deadline: None,
            state,
            failure: None,
            is_attended: false,
        }
    }

    pub(super) fn restored(component: &Component, id: CallId) -> Call {
        Call::new(component, (id, Progress::Pending), "", 0)
    }

    /// Its number among the component's calls. It stays the same across a save and a restore.
    pub fn id(&self) -> u64 {
        self.id.into()
    }

    /// Waits end at this instant, in place of the options' timeout.
    pub fn deadline(mut self, deadline: Instant) -> Call {
        self.own_deadline = Some(deadline);
        self.deadline = None;
        self
    }

    /// For ozk's own server, and not part of its API: when the present wait, or else the next,
    /// ends.
    #[doc(hidden)]
    pub fn due(&mut self) -> Option<Instant> {
        self.running_deadline().due()
    }

    /// For ozk's own server, and not part of its API: moves that time, or takes it away. Time spent
    /// waiting for other turns is still added.
    #[doc(hidden)]
    pub fn set_due(&mut self, due: Option<Instant>) {
        self.running_deadline().set_due(due);
    }

    /// For ozk's own server, and not part of its API: makes that time now, and adds nothing to it.
    #[doc(hidden)]
    pub fn expire(&mut self) {
        self.deadline = Some(Deadline::at(Instant::now()));
    }

    /// Blocks until the call ends. After [`Error::Paused`], or if it [goes on](Call::goes_on), it
    /// can be waited for again.
    ///
    /// The time that it waits for other calls' turns is added to the timeout, up to as much again.
    pub fn wait<R: DeserializeOwned>(&mut self) -> Result<R, Error> {
        let at_once = if self.goes_on() { Poll::Pending } else { self.poll(Waker::noop()) };
        let end = if let Poll::Ready(end) = at_once { end } else { self.block() };
        self.stop_attending();
        self.result(end?)
    }

    fn block(&mut self) -> Result<CallEnd, Error> {
        let unpark = Arc::new(Unpark { thread: thread::current(), has_news: false.into() });
        let waker = Waker::from(Arc::clone(&unpark));
        let (component, client) = (self.component.clone(), Client::Call(self.id));
        let instance = component.instance();
        let settings = &instance.host.options.0;
        if settings.has_inline_functions {
            instance.host.waiters.register(client);
            self.is_attended = true;
        }
        // Between two requests that follow at once, only the waker can have news.
        let mut has_just_answered = false;
        loop {
            if !std::mem::take(&mut has_just_answered) || unpark.has_news.load(Ordering::Acquire) {
                unpark.has_news.swap(false, Ordering::AcqRel);
                if let Poll::Ready(end) = self.poll(&waker) {
                    return end;
                }
            }
            let served = if self.is_attended { instance.serve(client) } else { None };
            if served.is_none() {
                settings.park(self.running_deadline().time_left());
            }
            if settings.is_interrupted() {
                self.end_now();
                return Err(Error::Interrupted);
            }
            let Some(served) = served else { continue };
            if self.running_deadline().time_left() != Some(Duration::ZERO) {
                served.answer_and_run();
                has_just_answered = true;
                continue;
            }
            // The component hears that the call is late before it hears the answer.
            let end = self.poll(&waker);
            served.answer();
            if let Poll::Ready(end) = end {
                return end;
            }
        }
    }

    fn stop_attending(&mut self) {
        if std::mem::take(&mut self.is_attended) {
            self.component.instance().unregister(Client::Call(self.id));
        }
    }

    /// As [`Call::wait`], on any async runtime. If the future is dropped, the next has the same
    /// deadline.
    pub async fn wait_async<R: DeserializeOwned>(&mut self) -> Result<R, Error> {
        self.stop_attending();
        let end = std::future::poll_fn(|context| {
            loop {
                let end = self.poll(context.waker());
                if end.is_ready() || self.running_deadline().poll_alarm(context).is_pending() {
                    return end;
                }
            }
        });
        let end = end.await?;
        self.result(end)
    }

    /// Ends it now, and undoes its turn. If its earlier turns have changed something, its thread is
    /// terminated as by `Thread.terminate`, so that its `finally` clauses can mend that.
    pub fn cancel(mut self) {
        self.end_now();
    }

    fn end_now(&mut self) {
        if let State::Pending = std::mem::replace(&mut self.state, State::Over) {
            self.component.instance().tree.note_late(self.id, Lateness::Cancelled);
        }
    }

    /// Whether it is still under way. After [`Error::TimedOut`] it is if it had changed something,
    /// since it is not cut in half, or if the component could not answer.
    pub fn goes_on(&self) -> bool {
        matches!(self.state, State::Pending)
    }

    /// Where it was, after [`Error::TimedOut`] or [`Error::Exceeded`].
    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_deref()
    }

    fn running_deadline(&mut self) -> &mut Deadline {
        self.deadline.get_or_insert_with(|| match self.own_deadline {
            Some(deadline) => Deadline::at(deadline),
            None => Deadline::after(self.component.instance().host.options.0.timeout),
        })
    }

    fn poll(&mut self, waker: &Waker) -> Poll<Result<CallEnd, Error>> {
        let end = match std::mem::replace(&mut self.state, State::Pending) {
            State::Ended(end) => Ok(end),
            State::Pending => std::task::ready!(self.poll_component(waker)),
            State::Over => {
                self.state = State::Over;
                Err(Error::Conversion("the call's end has been taken already".into()))
            }
        };
        self.deadline = None;
        if end.is_ok() {
            self.state = State::Over;
        }
        Poll::Ready(end)
    }

    fn poll_component(&mut self, waker: &Waker) -> Poll<Result<CallEnd, Error>> {
        let tree = Arc::clone(&self.component.instance().tree);
        loop {
            match tree.poll(self.id, waker) {
                Progress::Ended(end) => return Poll::Ready(Ok(end)),
                Progress::Halted(halt) => {
                    return Poll::Ready(Err(self.component.instance().error(halt)));
                }
                // It answers an earlier wait, which has given up.
                Progress::Notice(_) if !self.running_deadline().has_asked() => {}
                Progress::Notice(Notice::Postponed(time)) => self.running_deadline().postpone(time),
                Progress::Notice(Notice::GoesOn(failure)) => {
                    return Poll::Ready(Err(self.fail(*failure)));
                }
                Progress::Pending => match self.running_deadline().step() {
                    Step::Wait => return Poll::Pending,
                    Step::Ask(lateness) => tree.note_late(self.id, lateness),
                    Step::GiveUp => {
                        tree.note_late(self.id, Lateness::Overdue);
                        return Poll::Ready(Err(Error::TimedOut));
                    }
                },
            }
        }
    }

    fn fail(&mut self, failure: CallFailure) -> Error {
        let (error, version) =
            (Error::of_cause(failure.cause), self.component.instance().host.version());
        self.failure = Some(Box::new(Failure::of_call(failure, &version.sources)));
        locked(&self.component.0.last_failure).clone_from(&self.failure);
        error
    }

    fn result<R: DeserializeOwned>(&mut self, end: CallEnd) -> Result<R, Error> {
        let host = &self.component.instance().host;
        let (room, export) = (host.options.0.memory(), &self.export);
        match end {
            CallEnd::Replied(Reply::Returned(result)) => Ok(convert::from_oz(&result, room)?),
            CallEnd::Replied(Reply::NoSuchExport) => Err(Error::NoSuchExport(export.to_string())),
            CallEnd::Replied(Reply::WrongArity(parameters)) => Err(Error::WrongArity {
                export: export.to_string(),
                parameters,
                given: self.argument_count,
            }),
            CallEnd::Raised(raised) if is_wrong_argument(raised.1.value()) => {
                Err(Error::WrongArgument(raised.0.message))
            }
            CallEnd::Raised(raised) => {
                Err(Error::Exception(Exception::new(*raised, &host.version().sources, room)))
            }
            CallEnd::Failed(failure) => Err(self.fail(*failure)),
        }
    }
}

fn start(
    component: &Component,
    export: &str,
    arguments: &impl Arguments,
    source: Source,
    announce: impl FnOnce(CallId),
) -> Result<(CallId, Progress), Error> {
    static SERVE: LazyLock<Value> =
        LazyLock::new(|| LIBRARY.get("Runtime.serve").expect("the library has it"));
    refuse_a_quick_function()?;
    let instance = component.instance();
    if !instance.host.is_functor() {
        return Err(Error::NoSuchExport(export.into()));
    }
    if arguments.count() > MAX_ARITY as usize {
        return Err(Error::Conversion(format!("a call has at most {MAX_ARITY} arguments")));
    }
    let mut store = Store::default();
    let list =
        if arguments.count() == 0 { Value::NIL } else { Maker(&mut store).make(arguments)? };
    let name = store.atom(export);
    let request = store.cons(name, list);
    let (request, settings) = (store.into_message(request), &instance.host.options.0);
    // The component would be stopped for what is the host's doing.
    if request.bytes() / 2 > settings.memory() {
        return Err(Error::Conversion(
            "the arguments are larger than the program's memory limit".into(),
        ));
    }
    instance.tree.call(*SERVE, request, source, announce).map_err(|tangle| {
        Error::Deadlock(match tangle {
            NestingError::Circle => format!(
                "the component that has `{export}` is itself waiting for this one, so the call \
                 could never have its turn; the setting `overlap` lets calls in during such a wait"
            ),
            NestingError::TooDeep => {
                format!("{} calls are already waiting, each for the next", Origin::MOST_DEPTH)
            }
        })
    })
}

/// Whether the exception is `error(wrongArgument(Message) ...)`.
fn is_wrong_argument(exception: Value) -> bool {
    let error = exception.as_record().filter(|record| record.label().is_atom_named("error"));
    let cause = error.and_then(|error| error.get(Value::small(1)));
    cause.is_some_and(|cause| cause.as_tuple::<1>("wrongArgument").is_some())
}

impl Drop for Call {
    fn drop(&mut self) {
        self.stop_attending();
        if matches!(self.state, State::Pending) {
            self.component.instance().tree.note_late(self.id, Lateness::Forgotten);
        }
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Call")
            .field("id", &self.id)
            .field("export", &self.export)
            .finish_non_exhaustive()
    }
}
