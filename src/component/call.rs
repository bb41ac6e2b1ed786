//! One call of a component, from its start to its result.

use super::{Arguments, Component};
use crate::convert::{self, Maker};
use crate::library::LIBRARY;
use crate::{Error, Exception};
use futures_timer::Delay;
use ozk_kernel::machine::{CallId, Limit, Reply};
use ozk_kernel::portable::MAX_ARITY;
use ozk_scheduler::{CallEnd, Progress, Refill};
use ozk_store::{Store, Value};
use serde::de::DeserializeOwned;
use std::pin::Pin;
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
    asked: (Box<str>, usize),
    deadline: Option<Instant>,
    state: State,
}

/// For errors: the export, and the number of arguments.
type Asked<'a> = (&'a str, usize);

enum State {
    Pending,
    /// It ended before [`Component::begin`] returned.
    Ended(CallEnd),
    /// Its end has been given, or it has been cancelled.
    Over,
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Unpark>) {
        self.0.unpark();
    }
}

impl Call {
    pub(super) fn begin(
        component: &Component,
        export: &str,
        arguments: &impl Arguments,
    ) -> Result<Call, Error> {
        let started = start(component, export, arguments)?;
        Ok(Call::new(component, started, (export, arguments.count())))
    }

    /// Begins a call and waits for it. One that ends at once needs no `Call`.
    pub(super) fn make<R: DeserializeOwned>(
        component: &Component,
        export: &str,
        arguments: &impl Arguments,
    ) -> Result<R, Error> {
        let asked = (export, arguments.count());
        match start(component, export, arguments)? {
            (_, Progress::Ended(end)) => result(component, end, asked),
            started => Call::new(component, started, asked).wait(),
        }
    }

    fn new(component: &Component, (id, progress): (CallId, Progress), asked: Asked) -> Call {
        let state =
            if let Progress::Ended(end) = progress { State::Ended(end) } else { State::Pending };
        let asked = (asked.0.into(), asked.1);
        Call { component: component.clone(), id, asked, deadline: None, state }
    }

    pub(super) fn restored(component: &Component, id: CallId) -> Call {
        Call::new(component, (id, Progress::Pending), Asked::default())
    }

    /// Its number among the component's calls. It stays the same across a save and a restore.
    pub fn id(&self) -> u64 {
        self.id.into()
    }

    /// Waits end at this instant, in place of the options' timeout.
    pub fn deadline(mut self, deadline: Instant) -> Call {
        self.deadline = Some(deadline);
        self
    }

    /// Blocks until the call ends. After [`Error::Paused`] it can be waited for again.
    ///
    /// At the deadline its thread is terminated, as by `Thread.terminate`: `finally` clauses run,
    /// and what it has changed stays changed.
    pub fn wait<R: DeserializeOwned>(&mut self) -> Result<R, Error> {
        if let Some(end) = self.take_end() {
            return self.result(end);
        }
        let (deadline, waker) =
            (self.own_deadline(), Waker::from(Arc::new(Unpark(thread::current()))));
        loop {
            if let Poll::Ready(end) = self.poll(&waker) {
                return self.result(end?);
            }
            match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
                Some(Duration::ZERO) => return Err(self.give_up()),
                Some(left) => thread::park_timeout(left),
                None => thread::park(),
            }
        }
    }

    /// As [`Call::wait`], on any async runtime.
    pub async fn wait_async<R: DeserializeOwned>(&mut self) -> Result<R, Error> {
        if let Some(end) = self.take_end() {
            return self.result(end);
        }
        let mut alarm = self
            .own_deadline()
            .map(|deadline| Delay::new(deadline.saturating_duration_since(Instant::now())));
        let end = std::future::poll_fn(|context| match self.poll(context.waker()) {
            Poll::Pending
                if alarm.as_mut().is_some_and(|alarm| Pin::new(alarm).poll(context).is_ready()) =>
            {
                Poll::Ready(Err(self.give_up()))
            }
            poll => poll,
        });
        let end = end.await?;
        self.result(end)
    }

    /// Terminates its thread now, as its deadline would.
    pub fn cancel(mut self) {
        if matches!(self.state, State::Pending) {
            self.give_up();
        }
    }

    fn own_deadline(&self) -> Option<Instant> {
        self.deadline.or_else(|| {
            Instant::now().checked_add(self.component.instance().host.options.0.timeout?)
        })
    }

    fn take_end(&mut self) -> Option<CallEnd> {
        match std::mem::replace(&mut self.state, State::Over) {
            State::Ended(end) => return Some(end),
            other => self.state = other,
        }
        None
    }

    fn poll(&mut self, waker: &Waker) -> Poll<Result<CallEnd, Error>> {
        if matches!(self.state, State::Over) {
            return Poll::Ready(Err(Error::Conversion(
                "the call's end has been taken already".into(),
            )));
        }
        let instance = self.component.instance();
        match instance.tree.poll(self.id, waker) {
            Progress::Pending => Poll::Pending,
            Progress::Halted(outcome) => Poll::Ready(Err(instance.error(outcome))),
            Progress::Ended(end) => {
                self.state = State::Over;
                Poll::Ready(Ok(end))
            }
        }
    }

    fn give_up(&mut self) -> Error {
        self.state = State::Over;
        self.component.instance().tree.cancel(self.id);
        Error::TimedOut
    }

    fn result<R: DeserializeOwned>(&self, end: CallEnd) -> Result<R, Error> {
        result(&self.component, end, (&self.asked.0, self.asked.1))
    }
}

fn start(
    component: &Component,
    export: &str,
    arguments: &impl Arguments,
) -> Result<(CallId, Progress), Error> {
    static SERVE: LazyLock<Value> =
        LazyLock::new(|| LIBRARY.get("Runtime.serve").expect("the library has it"));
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
    let refill = settings.refills.then(|| Refill {
        fuel: settings.bound(Limit::Fuel),
        output: settings.bound(Limit::Output),
    });
    Ok(instance.tree.call(*SERVE, request, refill))
}

fn result<R: DeserializeOwned>(
    component: &Component,
    end: CallEnd,
    (export, given): Asked,
) -> Result<R, Error> {
    let host = &component.instance().host;
    let room = host.options.0.memory();
    match end {
        CallEnd::Replied(Reply::Returned(result)) => Ok(convert::from_oz(&result, room)?),
        CallEnd::Replied(Reply::NoSuchExport) => Err(Error::NoSuchExport(export.to_string())),
        CallEnd::Replied(Reply::WrongArity(parameters)) => {
            Err(Error::WrongArity { export: export.to_string(), parameters, given })
        }
        CallEnd::Raised(raised) => {
            Err(Error::Exception(Exception::new(*raised, &host.version().sources, room)))
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        if matches!(self.state, State::Pending) {
            self.component.instance().tree.forget(self.id);
        }
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Call")
            .field("id", &self.id)
            .field("export", &self.asked.0)
            .finish_non_exhaustive()
    }
}
