//! The host's calls of a tree, from their start until someone has taken their end.

use super::{FailureReport, Origin};
use crate::phase::Halt;
use ozk_kernel::machine::{CallId, Cause, Reply, StackEntry};
use ozk_store::{HashMap, Message};
use std::task::Waker;
use std::time::Duration;

/// A call remembers the exceptions of so many of its threads.
const REMEMBERED_DEATHS: usize = 4;

pub enum CallEnd {
    Replied(Reply),
    /// The call raised this exception, in which whatever is not strict is `unit`.
    Raised(Box<(FailureReport, Message)>),
    Failed(Box<CallFailure>),
}

/// Why a call has no result, if not for an exception.
#[derive(Debug, Clone)]
pub struct CallFailure {
    pub cause: Cause,
    /// Innermost first.
    pub stack: Vec<StackEntry>,
    /// The first of its other threads that have ended with an exception.
    pub deaths: Vec<FailureReport>,
    /// An earlier turn of the call has changed something, or it has had an exchange.
    pub has_changed: bool,
}

/// The answer to a caller who says that its call is late, if that does not end the call.
pub enum Notice {
    /// It has waited this long for other turns, which is not its own time.
    Postponed(Duration),
    /// It has changed something, so it is not cut in half.
    GoesOn(Box<CallFailure>),
}

pub enum Progress {
    Ended(CallEnd),
    Pending,
    Notice(Notice),
    /// The whole tree has ended, or is paused at a limit.
    Halted(Halt),
}

/// The calls whose end someone may still ask for.
#[derive(Default)]
pub struct Calls {
    pub made: u64,
    /// How many have ended without a result.
    pub failed: u64,
    states: HashMap<CallId, State>,
    /// Where each call under way has come from, if a host function has made it.
    pub origins: HashMap<CallId, Origin>,
    /// These are woken once the control is unlocked.
    wakers: Vec<Waker>,
    /// Someone waits for a call through the tree's condition variable.
    pub is_watched: bool,
    /// The bytes of the ends that no one has taken yet. No kell's limit counts them.
    untaken_bytes: usize,
    /// Past this many of them, the tree pauses.
    pub most_untaken_bytes: Option<usize>,
}

enum State {
    Waiting(Option<Waker>, Option<Box<News>>),
    Ended(CallEnd),
}

#[derive(Default)]
struct News {
    notice: Option<Notice>,
    deaths: Vec<FailureReport>,
}

impl CallEnd {
    fn bytes(&self) -> usize {
        match self {
            CallEnd::Replied(Reply::Returned(result)) => result.bytes(),
            CallEnd::Replied(_) | CallEnd::Failed(_) => 0,
            CallEnd::Raised(raised) => raised.1.bytes(),
        }
    }

    pub fn is_a_result(&self) -> bool {
        matches!(self, CallEnd::Replied(Reply::Returned(_)))
    }
}

impl Calls {
    pub fn add(&mut self) -> CallId {
        self.made = self.made.wrapping_add(1);
        let call = CallId::new(self.made).unwrap_or(CallId::MAX);
        self.expect(call);
        call
    }

    pub fn expect(&mut self, call: CallId) {
        self.states.insert(call, State::Waiting(None, None));
    }

    pub fn count(&self) -> usize {
        self.states.len()
    }

    pub fn is_awaited(&self, call: CallId) -> bool {
        self.states.contains_key(&call)
    }

    pub fn has_ended(&self, call: CallId) -> bool {
        matches!(self.states.get(&call), Some(State::Ended(_)))
    }

    /// Forgets the call, and gives its end if it has one.
    pub fn take(&mut self, call: CallId) -> Option<CallEnd> {
        let State::Ended(end) = self.states.remove(&call)? else { return None };
        self.untaken_bytes -= end.bytes();
        Some(end)
    }

    /// Gives what there is to tell of the call. Otherwise `waker` hears when there may be.
    pub fn progress(&mut self, call: CallId, waker: Option<&Waker>) -> Option<Progress> {
        match self.states.get_mut(&call)? {
            State::Ended(_) => self.take(call).map(Progress::Ended),
            State::Waiting(waiting, news) => {
                *waiting = waker.cloned();
                news.as_mut()?.notice.take().map(Progress::Notice)
            }
        }
    }

    pub fn end(&mut self, call: CallId, end: CallEnd) {
        if !self.origins.is_empty() {
            self.origins.remove(&call);
        }
        let Some(state) = self.states.get_mut(&call) else { return };
        self.untaken_bytes += end.bytes();
        match std::mem::replace(state, State::Ended(end)) {
            State::Waiting(waker, _) => self.wakers.extend(waker),
            State::Ended(earlier) => self.untaken_bytes -= earlier.bytes(),
        }
    }

    pub fn notify(&mut self, call: CallId, notice: Notice) {
        if let Some(State::Waiting(waker, news)) = self.states.get_mut(&call) {
            news.get_or_insert_default().notice = Some(notice);
            self.wakers.extend(waker.take());
        }
    }

    /// One of the call's other threads has ended with an exception.
    pub fn note_death(&mut self, call: CallId, report: &FailureReport) {
        if let Some(State::Waiting(_, news)) = self.states.get_mut(&call) {
            let deaths = &mut news.get_or_insert_default().deaths;
            if deaths.len() < REMEMBERED_DEATHS {
                deaths.push(report.clone());
            }
        }
    }

    pub fn failure(
        &self,
        call: CallId,
        cause: Cause,
        stack: Vec<StackEntry>,
        has_changed: bool,
    ) -> Box<CallFailure> {
        let deaths = match self.states.get(&call) {
            Some(State::Waiting(_, Some(news))) => news.deaths.clone(),
            _ => Vec::new(),
        };
        Box::new(CallFailure { cause, stack, deaths, has_changed })
    }

    pub fn is_backed_up(&self) -> bool {
        self.most_untaken_bytes.is_some_and(|most| self.untaken_bytes > most)
    }

    pub fn wake_all(&mut self) {
        for state in self.states.values_mut() {
            if let State::Waiting(waker, _) = state {
                self.wakers.extend(waker.take());
            }
        }
    }

    #[inline]
    pub fn take_wakers(&mut self) -> Vec<Waker> {
        std::mem::take(&mut self.wakers)
    }
}
