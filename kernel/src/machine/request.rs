//! What the machine asks of the scheduler, and how it takes the answers.

use super::{
    CallId, Failure, Fault, Limit, Limits, Machine, Reply, State, ThreadId, TurnFailure, Waker,
};
use crate::builtins;
use ozk_store::{HashSet, Id, Kind, Message, Name, Value};
use std::time::Duration;

/// Why [`Machine::run`] returned. Values in it are good until the machine next runs.
#[derive(Debug)]
pub enum Stop {
    /// No thread can go on.
    Idle,
    /// The quantum is used up.
    Preempted,
    /// The thread waits for an answer. Other threads can run meanwhile.
    Request(ThreadId, Request),
    /// An unnamed thread ended with an exception.
    Failed(Box<Failure>),
    /// A thread that served a call of the host's has ended.
    Replied(CallId, Reply),
    TurnFailed(Box<TurnFailure>),
    /// A call that is due has waited this long for other turns, which its caller should wait too.
    Postponed(CallId, Duration),
    /// Take back this thread's offer or host call, if it is still waiting.
    Withdraw(ThreadId),
    /// A step needs more fuel than it was granted, or is long and must not run here. Nothing of it
    /// has been done.
    Starved {
        needs: u64,
    },
    /// A long collection is due, and must not run here.
    LongCollection,
    /// It needs this many bytes in all, which is more than it was granted. It has not collected.
    Short {
        needs: u64,
    },
    /// It needs more bytes in all than the limits leave, even after a full collection. `reached` is
    /// as in [`Stop::Collected`].
    Full {
        needs: u64,
        reached: HashSet<Id>,
    },
    /// A full collection has found these to be all the kell and thread names that the store
    /// reaches.
    Collected(HashSet<Id>),
}

/// A kell that a request is about, with what an access error would have to say.
#[derive(Debug, Clone, Copy)]
pub struct Target {
    pub id: Id,
    pub value: Value,
    pub operation: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Output,
    Error,
}

#[derive(Debug)]
pub enum Request {
    /// An offer with one choice and no timeout.
    Meet(Choice),
    Offer(Offer),
    /// Take back the offer or the host call of this other thread, if it is still waiting.
    Withdraw(ThreadId),
    /// Start `body` in a child named `name`: a new one, or else in place of the one that has ended.
    Create {
        name: Target,
        replaces: bool,
        body: Message,
        limits: Option<Box<Limits>>,
    },
    /// `None` is `all`.
    Open {
        kell: Option<Target>,
        gate: Option<Box<Name>>,
        open: bool,
    },
    /// Answered by [`Machine::watch_child`], or with the status of a child that has ended.
    Status(Target),
    Kill(Target),
    Usage(Target),
    OwnName,
    Pack {
        kell: Target,
        keep: bool,
    },
    Unpack(Value),
    /// `mark` is the `Q` of `prc(P Q)` if `replaced` is its `P`, and otherwise a well-formed
    /// `gate`, `name`, `top` or `all`.
    Mark {
        packed: Value,
        replaced: Option<Value>,
        mark: Message,
    },
    Pickle {
        message: Message,
        compress: bool,
    },
    /// A byte string.
    Unpickle(Value),
    Write(Stream, Vec<u8>),
    /// Milliseconds since the epoch, or else since the run began.
    Clock {
        since_epoch: bool,
    },
    /// Since the run began.
    Microseconds,
    Random,
    Exit(i32),
    /// It ends the thread, and reaches the scheduler as [`Stop::Replied`].
    Reply(CallId, Reply),
    /// `gate` is a host gate.
    Host {
        gate: Value,
        message: Message,
    },
}

/// Commits to one of its choices, or to none after `timeout`. A sleep has no choices.
#[derive(Debug)]
pub struct Offer {
    pub choices: Vec<Choice>,
    pub timeout: Option<Duration>,
    /// Made by `Gate.select`, whose result says which choice was taken.
    pub(crate) is_select: bool,
}

#[derive(Debug)]
pub struct Choice {
    pub gate: Id,
    /// `None` to receive.
    pub message: Option<Message>,
}

/// What comes for a thread that had to wait.
#[derive(Debug)]
pub enum Answer {
    /// The choice at this index was taken; a receive has its message.
    Met(u32, Option<Message>),
    TimedOut,
    Withdrawn,
    /// From the host: the result, or an exception.
    Returned(Result<Message, Message>),
}

/// How a kell ended.
#[derive(Debug, Clone)]
pub enum Ending {
    Terminated,
    Packed,
    Raised(Message),
    Exceeded(Limit),
    Killed,
}

impl Target {
    /// The target for an error about a value that is no kell at all.
    pub fn nowhere(value: Value, operation: &'static str) -> Target {
        Target { id: Id::from_words([0, 0]), value, operation }
    }
}

/// The bytes for an offer's place among the waiting, and for a timer.
pub(super) const BYTES_PER_OFFER: usize = 192;

impl Choice {
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        Choice::bytes_with(self.message.as_ref())
    }

    #[inline(always)]
    pub(super) fn bytes_with(message: Option<&Message>) -> usize {
        const BYTES_PER_CHOICE: usize = 160;
        BYTES_PER_CHOICE + message.map_or(0, Message::bytes)
    }
}

impl Machine {
    /// Writes to the program's output. The builtin returns this.
    pub fn write(&mut self, stream: Stream, text: impl Into<Vec<u8>>) -> Result<Value, Fault> {
        Err(self.ask(Request::Write(stream, text.into())))
    }

    /// Finishes the builtin that made the request, or lets it fail as the builtin could have.
    #[inline]
    pub fn reply(&mut self, ThreadId(index): ThreadId, outcome: Result<Value, Fault>) {
        let thread = &mut self.threads[index];
        self.meter.offer_bytes -= std::mem::take(&mut thread.offer_bytes);
        if self.meter.awaits_first_step {
            self.meter.note_first_step(outcome.as_ref().err());
        }
        match outcome {
            Ok(result) => thread.stack.finish_primitive(result),
            Err(fault) => {
                // An exception that was injected meanwhile comes first.
                thread.extra().pending.get_or_insert(fault);
            }
        }
        self.resume(index, Waker::Outside);
    }

    /// Finishes a [`Request::Meet`], with what it has received.
    #[inline(always)]
    pub fn finish_meeting(&mut self, ThreadId(index): ThreadId, received: Option<Message>) {
        if self.turns.is_some() {
            self.note_meeting(ThreadId(index));
        }
        let result = received.map_or(Value::UNIT, |message| self.store.adopt(message));
        let thread = &mut self.threads[index];
        self.meter.offer_bytes -= std::mem::take(&mut thread.offer_bytes);
        if self.meter.awaits_first_step {
            self.meter.note_first_step(None);
        }
        thread.stack.finish_primitive(result);
        self.resume(index, Waker::Outside);
    }

    /// Finishes an offer of either kind, whose choice at `index` has been taken.
    #[inline(always)]
    pub fn finish_choice(&mut self, thread: ThreadId, index: u32, received: Option<Message>) {
        if self.threads[thread.0].state == (State::Offering { select: true }) {
            self.finish_select(thread, index, received);
        } else {
            self.finish_meeting(thread, received);
        }
    }

    fn finish_select(&mut self, thread: ThreadId, index: u32, received: Option<Message>) {
        self.note_meeting(thread);
        let received = received.map(|message| self.store.adopt(message));
        let choices = self.threads[thread.0].stack.first_argument();
        let result = builtins::selected(&mut self.store, choices, index, received);
        self.reply(thread, Ok(result));
    }

    #[inline]
    pub fn answer(&mut self, thread: ThreadId, answer: Answer) {
        let outcome = match answer {
            Answer::Met(index, message) => return self.finish_choice(thread, index, message),
            Answer::TimedOut => {
                // The last to fall asleep must not overtake those whose timers were due before.
                self.current.take_if(|current| *current == thread.0);
                self.note_waking(thread.0);
                Ok(Value::atom("timeout"))
            }
            Answer::Returned(Ok(result)) => Ok(self.store.adopt(result)),
            Answer::Returned(Err(exception)) => Err(Fault::Raise(self.store.adopt(exception))),
            Answer::Withdrawn => {
                self.meter.offer_bytes -= std::mem::take(&mut self.threads[thread.0].offer_bytes);
                return self.resume(thread.0, Waker::Outside);
            }
        };
        self.reply(thread, outcome);
    }

    pub fn access_error(&mut self, target: Target) -> Fault {
        let operation = self.store.atom(target.operation);
        self.kernel_error("access", &[operation, target.value])
    }

    /// The access error, for a target that is not simply a stranger.
    pub fn access_error_because(&mut self, target: Target, reason: &str) -> Fault {
        let details = [self.store.atom(target.operation), target.value];
        let reason = self.store.text(reason);
        let debug = self.store.named_record("d", &[], &[("reason", reason)]);
        Fault::Raise(self.exception(["error", "kernel", "access"], &details, debug))
    }

    /// `system(permission(What) ...)`, where `What` is the name of the host gate.
    pub fn permission_error(&mut self, gate: Value) -> Fault {
        let cause = self.store.named_record("permission", &[gate.slot(0)], &[]);
        Fault::Raise(self.store.named_record("system", &[cause], &[("debug", Value::UNIT)]))
    }

    /// The value of `Status`.
    pub fn status(&mut self, ending: Ending) -> Value {
        let cause = match ending {
            Ending::Terminated => return self.store.atom("terminated"),
            Ending::Packed => return Value::atom("packed"),
            Ending::Raised(exception) => self.store.adopt(exception),
            Ending::Exceeded(limit) => {
                self.store.tuple(Value::atom("limit"), &[Value::atom(limit.name())])
            }
            Ending::Killed => Value::atom("killed"),
        };
        self.store.make(Kind::Tuple, &[Value::atom("failed"), cause])
    }

    /// The read-only variable that [`Machine::child_ended`] will bind.
    pub fn watch_child(&mut self, child: Id) -> Value {
        let watched = &mut self.tables.get_or_insert_default().watched_children;
        *watched.entry(child).or_insert_with(|| self.store.full_var(true, false).value())
    }

    pub fn watches_child(&self, child: Id) -> bool {
        self.tables.as_ref().is_some_and(|tables| tables.watched_children.contains_key(&child))
    }

    pub fn child_ended(&mut self, child: Id, ending: Ending) {
        if let Some(var) = self.tables().watched_children.remove(&child) {
            let status = self.status(ending);
            if self.is_in_a_turn() {
                self.defer_ending(var, status);
            } else {
                self.bind_read_only(var, status);
            }
        }
    }

    /// In a hostile image, what should be an unbound variable may be anything.
    pub(crate) fn bind_read_only(&mut self, var: Value, value: Value) {
        if var.resolve().is_var() {
            self.store.bind(var.resolve(), value);
        }
    }
}
