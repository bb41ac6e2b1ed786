//! A timer for futures. It needs no runtime, and its thread is there again after a `fork`.

use super::{PerProcess, locked, spawn};
use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::{Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

#[derive(Default)]
struct Clock {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The wakers are ordered by their alarms' times, and then by their numbers.
    wakers: BTreeMap<(Instant, u64), Waker>,
    made: u64,
    /// The clock's thread next wakes at this time. It is absent while the clock has no thread.
    watched_until: Option<Instant>,
}

static CLOCK: PerProcess<Clock> = PerProcess::new(Clock::default);

/// A future that is ready once its time has come.
pub struct Alarm {
    /// This is absent if the time is too far off to come.
    due: Option<Instant>,
    number: Option<u64>,
}

impl Alarm {
    pub fn after(time: Duration) -> Alarm {
        Alarm { due: Instant::now().checked_add(time), number: None }
    }
}

impl Future for Alarm {
    type Output = ();

    fn poll(mut self: Pin<&mut Alarm>, context: &mut Context) -> Poll<()> {
        let Some(due) = self.due else { return Poll::Pending };
        if due <= Instant::now() {
            return Poll::Ready(());
        }
        let clock = CLOCK.get();
        let mut state = locked(&clock.state);
        state.made += 1;
        let number = *self.number.get_or_insert(state.made);
        // Dropping a waker may drop a future, and its alarm with it, so that waits for the
        // unlocking.
        let _earlier = state.wakers.insert((due, number), context.waker().clone());
        let watched_until = state.watched_until;
        state.watched_until = Some(watched_until.map_or(due, |until| until.min(due)));
        drop(state);
        match watched_until {
            None => {
                let watch = Watch(Some(clock));
                spawn(move || watch.keep());
            }
            Some(until) if due < until => clock.changed.notify_one(),
            Some(_) => {}
        }
        Poll::Pending
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        if let Some(key) = self.due.zip(self.number) {
            let waker = locked(&CLOCK.get().state).wakers.remove(&key);
            drop(waker);
        }
    }
}

/// The job of ringing the alarms. If it is dropped undone, the next alarm asks for a thread again.
struct Watch(Option<&'static Clock>);

impl Watch {
    fn keep(mut self) {
        let Some(clock) = self.0 else { return };
        let mut state = locked(&clock.state);
        while let Some(first) = state.wakers.first_entry() {
            let (due, now) = (first.key().0, Instant::now());
            if due <= now {
                let waker = first.remove();
                drop(state);
                waker.wake();
                state = locked(&clock.state);
            } else {
                state.watched_until = Some(due);
                let waited = clock.changed.wait_timeout(state, due - now);
                state = waited.unwrap_or_else(PoisonError::into_inner).0;
            }
        }
        state.watched_until = None;
        self.0 = None;
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some(clock) = self.0 {
            locked(&clock.state).watched_until = None;
        }
    }
}
