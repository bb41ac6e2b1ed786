//! What a tree of kells needs from the program that runs it.

use super::Origin;
use crate::control::Locked;
use crate::kell::{Event, OfferRef};
use crate::quantum::Quantum;
use crate::tree::{Schedule, Tree};
use ozk_kernel::machine::{Answer, Limit, StackEntry, Stream};
use ozk_store::{Export, Message, Store, Value};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

pub trait Host: Send + Sync {
    /// The thread that prints waits for this, so output keeps the order of events. No lock of the
    /// tree's is held, so it may block. An error ends the run.
    fn write(&self, stream: Stream, text: &str) -> std::io::Result<()>;

    /// As [`Host::write`], for what may be only a piece of a line, and need not be UTF-8.
    fn write_for(&self, _printer: Printer, stream: Stream, text: &[u8]) -> std::io::Result<()> {
        self.write(stream, &String::from_utf8_lossy(text))
    }

    /// Called now and then after writes, and before the kells go idle.
    fn flush(&self);

    /// As [`Host::write`], for an unnamed thread's uncaught exception.
    fn report(&self, failure: &FailureReport);

    /// A kell has sent `message` on this gate of the host's, which is open to it. This runs on
    /// a worker, so anything slow belongs on another thread.
    fn call(&self, gate: &str, message: Message, responder: Responder);

    /// Says how the gate is served. This runs under the tree's lock, so it must be quick.
    fn serving(&self, _gate: &str) -> Serving {
        Serving::Later
    }
}

/// Who has printed a piece of text. It stays the same across a save and a restore.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Printer {
    /// A turn of the call with this id.
    Call(u64),
    /// Any other thread of the root kell.
    Background,
    /// The subkell that this number stands for.
    Subkell(u64),
    /// The machine itself, which prints only whole lines.
    Machine,
}

/// Gives a result or an exception, and the fuel for its work.
pub type QuickFunction = Arc<dyn Fn(&Message) -> (Result<Message, Message>, u64) + Send + Sync>;

/// How the host serves one of its gates.
pub enum Serving {
    /// The request goes to [`Host::call`].
    Later,
    /// As [`Serving::Later`], but a turn is not undone past the request.
    Irrevocably,
    /// This function answers on the worker, while the kell waits.
    AtOnce(QuickFunction),
}

#[derive(Debug, Clone, Default)]
pub struct FailureReport {
    pub message: String,
    /// Innermost first.
    pub stack: Vec<StackEntry>,
    /// The kell in words, unless it is the root.
    pub kell: Option<String>,
    /// What has become of the thread, if it has not simply ended.
    pub note: Option<&'static str>,
}

impl FailureReport {
    /// What it counts for against the `output` limit.
    pub(crate) fn bytes(&self) -> usize {
        let place = |entry: &StackEntry| entry.procedure.len() + entry.file.len() + 16;
        self.message.len() + self.stack.iter().map(place).sum::<usize>()
    }
}

/// Answers one call. If it is dropped instead, the caller gets `system(host(abandoned) ...)`.
pub struct Responder {
    tree: Weak<Tree>,
    call: OfferRef,
    is_answered: bool,
    /// The number of the upgrade's trial whose new code made the request, if one did.
    trial: Option<u64>,
    fuel: u64,
    origin: Option<Origin>,
    /// Present if the request would be irrevocable, and set if the host has turned it away.
    refusal: Option<Arc<AtomicBool>>,
}

impl Responder {
    pub(crate) fn new(control: &mut Locked, call: OfferRef, origin: Option<Origin>) -> Responder {
        let trial = control.trial.as_mut().map(|trial| trial.note_host_call());
        let tree = Arc::downgrade(control.tree);
        Responder { tree, call, is_answered: false, trial, fuel: 0, origin, refusal: None }
    }

    pub(crate) fn watch_for_refusal(&mut self) -> Arc<AtomicBool> {
        Arc::clone(self.refusal.get_or_insert_default())
    }

    /// Within [`Host::call`], says that nothing will come of the request. Its turn can then be
    /// undone past it, even on a gate that is served [irrevocably](Serving::Irrevocably).
    pub fn note_refusal(&self) {
        if let Some(refusal) = &self.refusal {
            refusal.store(true, Ordering::Relaxed);
        }
    }

    /// Present if the request was made in the turn of one of the host's calls.
    pub fn origin(&self) -> Option<&Origin> {
        self.origin.as_ref()
    }

    /// Gives the call's result, or an exception for the caller to raise.
    pub fn respond(mut self, outcome: Result<Message, Message>) {
        self.deliver(outcome, false);
    }

    /// As [`Responder::respond`], and runs the root here for a quantum unless a worker has it.
    pub fn respond_and_run(mut self, outcome: Result<Message, Message>) {
        self.deliver(outcome, true);
    }

    /// Has the caller pay, with the answer, for work that the host does for it.
    pub fn charge(&mut self, fuel: u64) {
        self.fuel = self.fuel.saturating_add(fuel);
    }

    /// The fuel and the bytes that the caller's limits leave it. A limit that only pauses the tree
    /// does not count.
    pub fn limits_left(&self) -> (u64, usize) {
        let Some(tree) = self.tree.upgrade() else { return (0, 0) };
        let mut control = tree.lock();
        if self.call.kell.has_ended() {
            return (0, 0);
        }
        let mut left = |limit| {
            let counts = |&(account, _): &(_, i64)| {
                account != tree.root.account || !tree.mode.pauses_at(limit)
            };
            let left = control.left_by_each(&self.call.kell, limit).into_iter().filter(counts);
            left.map(|(_, left)| left.max(0) as u64).min().unwrap_or(u64::MAX)
        };
        (left(Limit::Fuel), left(Limit::Memory).try_into().unwrap_or(usize::MAX))
    }

    /// Whether the caller is still there. It may have been killed, packed or interrupted.
    pub fn is_awaited(&self) -> bool {
        // A trial that is undone brings the caller back, and it is away while that is being done.
        self.call.is_waiting()
            || self.tree.upgrade().is_some_and(|tree| {
                let control = tree.lock();
                control.trial.is_some() || self.call.is_waiting()
            })
    }

    fn deliver(&mut self, outcome: Result<Message, Message>, runs_here: bool) {
        self.is_answered = true;
        let Some(tree) = self.tree.upgrade() else { return };
        let (mut control, call, fuel) = (tree.lock(), self.call.clone(), self.fuel);
        let is_for_a_call = self.origin.is_some();
        let answer = move |control: &mut Locked| {
            if is_for_a_call && call.is_waiting() {
                control.post_to_root(Event::Charge(call.thread, fuel));
            }
            control.decide(&call, Answer::Returned(outcome));
            // Ending the thread or the kell that asked does not make the work free.
            if !control.tree.root.has_ended() {
                control.spend(&call.kell, fuel);
            }
        };
        if control.trial.as_mut().is_some_and(|trial| trial.note_answer(self.trial)) {
            answer(&mut control);
        } else {
            control.now_or_after_trial(answer);
        }
        if runs_here && control.trial.is_none() && matches!(tree.schedule, Schedule::Parallel(_)) {
            control = Quantum::run_as_caller(control);
        }
        control.dispatch();
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        if !self.is_answered {
            let mut store = Store::default();
            let kind = store.atom("abandoned");
            let cause = store.named_record("host", &[kind], &[]);
            let exception = store.named_record("system", &[cause], &[("debug", Value::UNIT)]);
            let exception = store.export(exception, Export::Lossy).unwrap_or(Message::UNIT);
            self.deliver(Err(exception), false);
        }
    }
}
