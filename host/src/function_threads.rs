//! A bound on the threads that blocking functions take, over all the programs of the process.

use super::{PerProcess, locked, spawn};
use std::collections::VecDeque;
use std::sync::Mutex;

/// Any call may have one of so many threads.
const MOST_SHARED: usize = 128;
/// As many again are kept for urgent calls: a program's first, and nested ones. So programs that
/// hold all the shared threads stop no other.
const MOST_IN_ALL: usize = 256;

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Pool {
    working: usize,
    urgent: VecDeque<Job>,
    others: VecDeque<Job>,
}

static POOL: PerProcess<Mutex<Pool>> = PerProcess::new(Mutex::default);

/// While it lives, its thread counts as working.
struct BusyThread;

impl Pool {
    fn next_job(&mut self) -> Option<Job> {
        let urgent = self.urgent.pop_front_if(|_| self.working < MOST_IN_ALL);
        let job = urgent.or_else(|| self.others.pop_front_if(|_| self.working < MOST_SHARED))?;
        self.working += 1;
        Some(job)
    }
}

/// Runs the job on a thread of its own, as soon as there is one for it.
pub fn submit(is_urgent: bool, job: Job) {
    let mut pool = locked(POOL.get());
    let queue = if is_urgent { &mut pool.urgent } else { &mut pool.others };
    queue.push_back(job);
    let next = pool.next_job();
    drop(pool);
    if let Some(job) = next {
        start(job);
    }
}

fn start(job: Job) {
    let thread = BusyThread;
    spawn(move || {
        job();
        while let Some(job) = thread.take_another() {
            job();
        }
    });
}

impl BusyThread {
    fn take_another(&self) -> Option<Job> {
        let mut pool = locked(POOL.get());
        pool.working -= 1;
        let job = pool.next_job();
        pool.working += usize::from(job.is_none());
        job
    }
}

impl Drop for BusyThread {
    fn drop(&mut self) {
        let mut pool = locked(POOL.get());
        pool.working -= 1;
        let next = pool.next_job();
        drop(pool);
        if let Some(job) = next {
            start(job);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::mpsc::{Sender, channel};
    use std::time::Duration;

    /// Ends a test that hangs. It is no measure of speed.
    const PATIENCE: Duration = Duration::from_secs(120);

    #[test]
    fn jobs_past_the_bounds_wait_for_a_thread_and_none_is_lost() {
        let (announce, begun) = channel::<Sender<bool>>();
        // Each blocks until it is told whether to panic.
        let submit_many = |is_urgent: bool, count: usize| {
            for announce in vec![announce.clone(); count] {
                let job = move || {
                    let (release, released) = channel();
                    announce.send(release).unwrap();
                    if released.recv() == Ok(true) {
                        std::panic::resume_unwind(Box::new(()));
                    }
                };
                submit(is_urgent, Box::new(job));
            }
        };
        let await_many =
            |count| Vec::from_iter((0..count).map(|_| begun.recv_timeout(PATIENCE).unwrap()));
        let figures = || {
            let pool = locked(POOL.get());
            (pool.working, pool.urgent.len(), pool.others.len())
        };

        submit_many(false, MOST_SHARED + 500);
        let mut blocked = await_many(MOST_SHARED);
        assert_eq!(figures(), (MOST_SHARED, 0, 500));
        submit_many(true, MOST_IN_ALL - MOST_SHARED + 2);
        blocked.extend(await_many(MOST_IN_ALL - MOST_SHARED));
        assert_eq!(figures(), (MOST_IN_ALL, 2, 500));

        // A thread goes to an urgent job first, however its last has ended.
        for (panics, urgent_left) in [(false, 1), (true, 0)] {
            blocked.swap_remove(0).send(panics).unwrap();
            blocked.extend(await_many(1));
            assert_eq!(figures(), (MOST_IN_ALL, urgent_left, 500));
        }
        drop(blocked);
        for _ in 0..500 {
            await_many(1);
        }
        assert_eq!(figures().2, 0);
    }
}
