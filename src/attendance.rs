//! What a thread does while it waits for a call, a start or a run: it serves the program's inline
//! functions, and sees whether the host wants to stop.
//!
//! Such a function runs between two quanta, with no machine in hand and no lock held. So it may
//! block, and use any component. Its answer begins the next quantum on the same thread, so no other
//! is woken. A request that finds no free waiter gets a thread of its own.

use crate::host::BySerde;
use crate::instance::Instance;
use crate::options::Settings;
use crate::{Error, HostError, Options, Outcome, locked};
use ozk_host::{Function, Inline};
use ozk_kernel::machine::CallId;
use ozk_scheduler::{Progress, Responder};
use ozk_store::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Waker;
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// How often a thread that waits asks whether it is interrupted.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

impl Options {
    /// As [`Options::function`], but it runs on the thread that waits for the call, the start or
    /// the run, which spares two switches between threads. It may block, and use any component.
    /// That thread notices a time-out only once the function has returned.
    ///
    /// It runs on a thread of its own if none waits, as for background work or an async call, or if
    /// that one is serving another of the program's threads.
    ///
    /// ```
    /// let source = "functor export where:Where define fun {Where} {Gate.call Host.place unit} end end";
    /// let place = || format!("{:?}", std::thread::current().id());
    /// let options = ozk::Options::new().inline_function("place", move |(): ()| Ok(place()));
    /// let plugin = ozk::Program::compile("where.oz", source)?.start(&options)?;
    /// assert_eq!(plugin.call::<String>("where", ())?, place());
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn inline_function<A, R>(
        self,
        name: impl Into<String>,
        function: impl Fn(A) -> Result<R, HostError> + Send + Sync + 'static,
    ) -> Options
    where
        A: DeserializeOwned,
        R: Serialize,
    {
        let name = name.into();
        let function = Function::inline::<A, R, BySerde>(name.clone(), function);
        self.with_function(name, function).with(|settings| settings.has_inline_functions = true)
    }

    /// A thread that blocks for a call, a start or a run asks `must_stop` at least every 50 ms, and
    /// after each inline function. If it says so, the call is [cancelled](crate::Call::cancel), or
    /// the start given up, with [`Error::Interrupted`]. A run ends with [`Outcome::Interrupted`].
    ///
    /// ```
    /// let source = "functor export spin:Spin define proc {Spin} {Spin} end end";
    /// let options = ozk::Options::new().interrupt_when(|| true);
    /// let plugin = ozk::Program::compile("spin.oz", source)?.start(&options)?;
    /// assert!(matches!(plugin.call::<()>("spin", ()), Err(ozk::Error::Interrupted)));
    /// # Ok::<(), ozk::Error>(())
    /// ```
    pub fn interrupt_when(self, must_stop: impl Fn() -> bool + Send + Sync + 'static) -> Options {
        self.with(|settings| settings.interrupt = Some(Arc::new(must_stop)))
    }
}

impl Settings {
    fn is_attended(&self) -> bool {
        self.has_inline_functions || self.interrupt.is_some()
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|must_stop| must_stop())
    }

    /// Blocks until this thread is unparked, `patience` is over, or it must ask whether it is
    /// interrupted.
    pub fn park(&self, patience: Option<Duration>) {
        let until_next_poll = self.interrupt.is_some().then_some(POLL_INTERVAL);
        match [patience, until_next_poll].into_iter().flatten().min() {
            Some(time) => thread::park_timeout(time),
            None => thread::park(),
        }
    }
}

/// Whose requests a thread serves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Client {
    Call(CallId),
    WholeProgram,
}

/// The threads that wait for one program. Its lock is taken under the tree's, so no request is
/// dropped under it.
#[derive(Default)]
pub struct Waiters(Mutex<Vec<Waiter>>);

struct Waiter {
    client: Client,
    thread: Thread,
    /// It has been given a request, and has not finished with it.
    is_busy: bool,
    pending: Option<InlineRequest>,
}

pub struct InlineRequest {
    pub function: Arc<Inline>,
    pub request: Message,
    pub responder: Responder,
}

/// A function's answer, which the program has yet to get.
pub struct InlineAnswer(Responder, Result<Message, Message>);

impl InlineAnswer {
    pub fn answer_and_run(self) {
        self.0.respond_and_run(self.1);
    }

    pub fn answer(self) {
        self.0.respond(self.1);
    }
}

impl Waiters {
    fn list(&self) -> MutexGuard<'_, Vec<Waiter>> {
        locked(&self.0)
    }

    fn at<R>(&self, client: Client, work: impl FnOnce(&mut Waiter) -> R) -> Option<R> {
        self.list().iter_mut().find(|waiter| waiter.client == client).map(work)
    }

    /// This thread serves the client from now on.
    pub fn register(&self, client: Client) {
        let (thread, mut list) = (thread::current(), self.list());
        match list.iter_mut().find(|waiter| waiter.client == client) {
            Some(waiter) => waiter.thread = thread,
            None => list.push(Waiter { client, thread, is_busy: false, pending: None }),
        }
    }

    /// Gives the request back if no thread is free for it.
    pub fn offer(&self, pending: InlineRequest) -> Option<InlineRequest> {
        let call = pending.responder.origin().map(|origin| Client::Call(origin.call()));
        let serves =
            |waiter: &Waiter| waiter.client == Client::WholeProgram || Some(waiter.client) == call;
        let mut list = self.list();
        let Some(waiter) = list.iter_mut().find(|waiter| !waiter.is_busy && serves(waiter)) else {
            return Some(pending);
        };
        waiter.is_busy = true;
        waiter.pending = Some(pending);
        waiter.thread.unpark();
        None
    }
}

/// While it lives, this thread serves the whole program.
struct Registration<'i>(&'i Instance);

impl Drop for Registration<'_> {
    fn drop(&mut self) {
        self.0.unregister(Client::WholeProgram);
    }
}

/// Tells a thread that the one which it waits for has ended, even by a panic.
struct EndSignal<'f>(&'f AtomicBool, Thread);

impl Drop for EndSignal<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
        self.1.unpark();
    }
}

impl Instance {
    /// This thread stops serving the client. A request that has just come goes to a thread of its
    /// own.
    pub fn unregister(&self, client: Client) {
        let mut list = self.host.waiters.list();
        let place = list.iter().position(|waiter| waiter.client == client);
        let pending = place.and_then(|place| list.swap_remove(place).pending);
        drop(list);
        if let Some(InlineRequest { function, request, responder }) = pending {
            self.host.system.call(function.name(), request, responder);
        }
    }

    /// Calls the function that the client has asked for, if it has.
    pub fn serve(&self, client: Client) -> Option<InlineAnswer> {
        let waiters = &self.host.waiters;
        let InlineRequest { function, request, mut responder } =
            waiters.at(client, |waiter| waiter.pending.take())??;
        let room = self.host.options.0.memory();
        let outcome =
            responder.is_awaited().then(|| function.serve(&request, &mut responder, room));
        waiters.at(client, |waiter| waiter.is_busy = false);
        Some(InlineAnswer(responder, outcome?))
    }

    fn register(&self) -> Registration<'_> {
        self.host.waiters.register(Client::WholeProgram);
        Registration(self)
    }

    /// Kills the program if the host wants to stop, and otherwise gives it its answer.
    fn go_on(&self, served: Option<InlineAnswer>) -> Result<(), Error> {
        if self.host.options.0.is_interrupted() {
            self.tree.kill();
            return Err(Error::Interrupted);
        }
        if let Some(served) = served {
            served.answer_and_run();
        }
        Ok(())
    }

    /// Has another thread do the waiting, and serves the whole program until that is over.
    fn attend<R: Send>(&self, wait: impl FnOnce() -> R + Send) -> Result<R, Error> {
        let is_over = AtomicBool::new(false);
        let end_signal = EndSignal(&is_over, thread::current());
        thread::scope(|scope| {
            let helper = scope.spawn(move || {
                let _end_signal = end_signal;
                wait()
            });
            while !is_over.load(Ordering::Acquire) {
                let served = self.serve(Client::WholeProgram);
                if served.is_none() {
                    self.host.options.0.park(None);
                }
                self.go_on(served)?;
            }
            Ok(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }

    /// `run` starts the program and waits for its end.
    pub fn attend_a_run(&self, run: impl FnOnce() -> Outcome + Send) -> Outcome {
        if !self.host.options.0.is_attended() {
            return run();
        }
        let _registration = self.register();
        self.attend(run).unwrap_or(Outcome::Interrupted)
    }

    /// Runs a new component's top level, until the options' timeout.
    pub fn run_main(&self) -> Result<Progress, Error> {
        let (settings, tree) = (&self.host.options.0, &self.tree);
        if !settings.is_attended() {
            return Ok(tree.await_main(tree.begin_main(), settings.patience()));
        }
        let (_registration, began) = (self.register(), Instant::now());
        let time_left = || settings.patience().saturating_sub(began.elapsed());
        let main = tree.begin_main();
        // Most top levels never leave this thread, and so need no other.
        loop {
            match tree.poll(main, Waker::noop()) {
                ended @ Progress::Ended(_) => return Ok(ended),
                Progress::Pending if !time_left().is_zero() => {}
                _ => return Ok(tree.await_main(main, Duration::ZERO)),
            }
            match self.serve(Client::WholeProgram) {
                Some(served) => self.go_on(Some(served))?,
                None => return self.attend(|| tree.await_main(main, time_left())),
            }
        }
    }
}
