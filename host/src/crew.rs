//! A bound on the threads that blocking functions take, over all the programs of the process.

use super::{locked, spawn};
use std::collections::VecDeque;
use std::sync::Mutex;

/// Any call may have one of so many threads.
const MOST_SHARED: usize = 128;
/// As many again are kept for urgent calls, so that programs which hold all those stop no other.
const MOST: usize = 256;

type Job = Box<dyn FnOnce() + Send>;

struct Crew {
    working: usize,
    urgent: VecDeque<Job>,
    others: VecDeque<Job>,
}

static CREW: Mutex<Crew> =
    Mutex::new(Crew { working: 0, urgent: VecDeque::new(), others: VecDeque::new() });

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
    let mut crew = locked(&CREW);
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
        let mut crew = locked(&CREW);
        crew.working -= 1;
        let job = crew.next_job();
        crew.working += usize::from(job.is_none());
        job
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let mut crew = locked(&CREW);
        crew.working -= 1;
        let next = crew.next_job();
        drop(crew);
        next.into_iter().for_each(start);
    }
}
