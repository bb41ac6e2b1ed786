//! shuttle's mutex, and a condition variable for it whose waits can time out.

use crate::world;
use std::ops::{Deref, DerefMut};
use std::sync::LockResult;
use std::time::Duration;

pub struct Mutex<T>(shuttle::sync::Mutex<T>);

/// Knows its mutex, so that a wait can lock it again.
pub struct MutexGuard<'m, T> {
    mutex: &'m Mutex<T>,
    guard: shuttle::sync::MutexGuard<'m, T>,
}

impl<T> Mutex<T> {
    pub fn new(value: T) -> Mutex<T> {
        Mutex(shuttle::sync::Mutex::new(value))
    }

    /// The scheduler ignores poison, and so does this.
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        Ok(self.enter())
    }

    fn enter(&self) -> MutexGuard<'_, T> {
        let guard = self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        MutexGuard { mutex: self, guard }
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}

/// Never wakes a thread without cause, since that could hide a wake-up that was lost.
#[derive(Default)]
pub struct Condvar {
    /// Gives it an address of its own, and a step at which shuttle may switch threads.
    step: shuttle::sync::atomic::AtomicBool,
}

pub struct WaitTimeoutResult(bool);

type Timed<'m, T> = LockResult<(MutexGuard<'m, T>, WaitTimeoutResult)>;

impl WaitTimeoutResult {
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    pub fn new() -> Condvar {
        Condvar::default()
    }

    /// Lets other threads go first, and then names this variable to the world.
    fn reach(&self) -> usize {
        self.step.load(std::sync::atomic::Ordering::SeqCst);
        std::ptr::from_ref(self).addr()
    }

    pub fn notify_one(&self) {
        world::notify_any(self.reach());
    }

    pub fn notify_all(&self) {
        world::notify_all(self.reach());
    }

    fn sleep<'m, T>(
        &self,
        guard: MutexGuard<'m, T>,
        patience: Option<Duration>,
    ) -> (MutexGuard<'m, T>, WaitTimeoutResult) {
        let (mutex, woken) = (guard.mutex, world::enlist(self.reach(), patience));
        drop(guard);
        world::stop_thread();
        let timed_out = woken.recv().expect("a waiter leaves the list only to be woken");
        (mutex.enter(), WaitTimeoutResult(timed_out))
    }

    pub fn wait<'m, T>(&self, guard: MutexGuard<'m, T>) -> LockResult<MutexGuard<'m, T>> {
        Ok(self.sleep(guard, None).0)
    }

    pub fn wait_timeout<'m, T>(&self, guard: MutexGuard<'m, T>, time: Duration) -> Timed<'m, T> {
        Ok(self.sleep(guard, Some(time)))
    }

    pub fn wait_while<'m, T>(
        &self,
        mut guard: MutexGuard<'m, T>,
        mut goes_on: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'m, T>> {
        while goes_on(&mut guard) {
            guard = self.sleep(guard, None).0;
        }
        Ok(guard)
    }

    pub fn wait_timeout_while<'m, T>(
        &self,
        mut guard: MutexGuard<'m, T>,
        time: Duration,
        mut goes_on: impl FnMut(&mut T) -> bool,
    ) -> Timed<'m, T> {
        let start = crate::Instant::now();
        while goes_on(&mut guard) {
            let Some(left) = time.checked_sub(start.elapsed()) else {
                return Ok((guard, WaitTimeoutResult(true)));
            };
            guard = self.sleep(guard, Some(left)).0;
        }
        Ok((guard, WaitTimeoutResult(false)))
    }
}
