//! The state of one execution: the time, and who waits for what.

use shuttle::rand::{Rng, thread_rng};
use shuttle::sync::mpsc::{Receiver, Sender, channel};
use std::cell::RefCell;
use std::time::Duration;

/// The most that passes when the clock is read.
const LONGEST_TICK: Duration = Duration::from_micros(400);

#[derive(Default)]
struct World {
    now: Duration,
    /// Threads that have started, and neither wait on a condition variable nor have ended.
    running: usize,
    waiters: Vec<Waiter>,
}

struct Waiter {
    condition: usize,
    deadline: Option<Duration>,
    /// Is sent whether the wait timed out.
    wake: Sender<bool>,
}

thread_local! {
    // All the threads of an execution are coroutines on one real thread. This is never borrowed
    // across a call that lets shuttle switch between them.
    static WORLD: RefCell<World> = RefCell::default();
}

/// Runs the main thread of one of shuttle's executions.
pub fn simulate(main: impl FnOnce()) {
    // The channels that a failed execution has left can no longer be touched.
    std::mem::forget(WORLD.replace(World { running: 1, ..World::default() }));
    main();
    stop_thread();
}

pub fn start_thread() {
    WORLD.with_borrow_mut(|world| world.running += 1);
}

/// The thread ends or waits. If it was the last one running, only a timer can end the silence.
pub fn stop_thread() {
    let next = WORLD.with_borrow_mut(|world| {
        world.running -= 1;
        let deadlines = world.waiters.iter().filter_map(|waiter| waiter.deadline);
        deadlines.min().filter(|_| world.running == 0)
    });
    next.into_iter().for_each(advance_to);
}

pub fn read_clock() -> Duration {
    let tick = thread_rng().gen_range(Duration::ZERO..LONGEST_TICK);
    let now = WORLD.with_borrow(|world| world.now) + tick;
    advance_to(now);
    now
}

fn advance_to(time: Duration) {
    WORLD.with_borrow_mut(|world| world.now = world.now.max(time));
    wake(true, |waiter| waiter.deadline.is_some_and(|deadline| deadline <= time));
}

/// Joins those who wait for the condition. The caller then calls [`stop_thread`], and receives.
pub fn enlist(condition: usize, patience: Option<Duration>) -> Receiver<bool> {
    let (wake, woken) = channel();
    WORLD.with_borrow_mut(|world| {
        let deadline = patience.map(|patience| world.now + patience);
        world.waiters.push(Waiter { condition, deadline, wake });
    });
    woken
}

pub fn notify_all(condition: usize) {
    wake(false, |waiter| waiter.condition == condition);
}

pub fn notify_any(condition: usize) {
    let is_candidate = |waiter: &Waiter| waiter.condition == condition;
    let count =
        WORLD.with_borrow(|world| world.waiters.iter().filter(|&w| is_candidate(w)).count());
    let (chosen, mut places) = (thread_rng().gen_range(0..count.max(1)), 0..);
    wake(false, |waiter| is_candidate(waiter) && places.next() == Some(chosen));
}

fn wake(timed_out: bool, mut is_woken: impl FnMut(&Waiter) -> bool) {
    let woken = WORLD.with_borrow_mut(|world| {
        let woken: Vec<_> = world.waiters.extract_if(.., |waiter| is_woken(waiter)).collect();
        world.running += woken.len();
        woken
    });
    for waiter in woken {
        waiter.wake.send(timed_out).expect("a waiter waits until it is woken");
    }
}
