//! A bound on the threads that blocking functions take, over all the programs of the process.

use super::{PerProcess, locked, spawn};
use std::collections::VecDeque;
use std::sync::Mutex;

/// Any call may have one of so many threads.
const MOST_SHARED: usize = 128;
/// As many again are kept for urgent calls, so that programs which hold all those stop no other.
const MOST: usize = 256;

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Crew {
    working: usize,
    urgent: VecDeque<Job>,
    others: VecDeque<Job>,
}

static CREW: PerProcess<Mutex<Crew>> = PerProcess::new(Mutex::default);

/// While it lives, its thread counts as working.
struct Member;

impl Crew {
    fn next_job(&mut self) -> Option<Job> {
        let urgent = self.urgent.pop_front_if(|_| self.working < MOST);
        let job = urgent.or_else(|| self.others.pop_front_if(|_| self.working < MOST_SHARED))?;
        self.working += 1;
        Some(job)
    }
}

/// Runs the job on a thread of its own, as soon as there is one for it.
pub fn submit(is_urgent: bool, job: Job) {
    let mut crew = locked(CREW.get());
    if is_urgent { &mut crew.urgent } else { &mut crew.others }.push_back(job);
    let next = crew.next_job();
    drop(crew);
    next.into_iter().for_each(start);
}

fn start(job: Job) {
    let member = Member;
    spawn(move || {
        job();
        while let Some(job) = member.take_another() {
            job();
        }
    });
}

impl Member {
    fn take_another(&self) -> Option<Job> {
        let mut crew = locked(CREW.get());
        crew.working -= 1;
        let job = crew.next_job();
        crew.working += usize::from(job.is_none());
        job
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let mut crew = locked(CREW.get());
        crew.working -= 1;
        let next = crew.next_job();
        drop(crew);
        next.into_iter().for_each(start);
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
            let crew = locked(CREW.get());
            (crew.working, crew.urgent.len(), crew.others.len())
        };

        submit_many(false, MOST_SHARED + 500);
        let mut blocked = await_many(MOST_SHARED);
        assert_eq!(figures(), (MOST_SHARED, 0, 500));
        submit_many(true, MOST - MOST_SHARED + 2);
        blocked.extend(await_many(MOST - MOST_SHARED));
        assert_eq!(figures(), (MOST, 2, 500));

        // A thread goes to an urgent job first, however its last has ended.
        for (panics, urgent_left) in [(false, 1), (true, 0)] {
            blocked.swap_remove(0).send(panics).unwrap();
            blocked.extend(await_many(1));
            assert_eq!(figures(), (MOST, urgent_left, 500));
        }
        drop(blocked);
        for _ in 0..500 {
            await_many(1);
        }
        assert_eq!(figures().2, 0);
    }
}
