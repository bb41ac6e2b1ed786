//! The one thread that compiles for the whole process. It starts with the first job and ends when
//! there is no more work, so a short program never has one.

use crate::backend::Backend;
use crate::executable::Executable;
use ozk_kernel::tier::{Compiler, Enter, Job};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

/// The thread ends when it has had no job for this long.
const LINGERING: Duration = Duration::from_secs(1);
/// Cranelift recurses over expressions and blocks. Only the pages that it touches count.
const STACK_BYTES: usize = 16 << 20;

static QUEUE: Mutex<Queue> = Mutex::new(Queue { jobs: VecDeque::new(), served_in: None });
static FILLED: Condvar = Condvar::new();

struct Queue {
    jobs: VecDeque<Job>,
    /// The process in which the thread runs. The child of a `fork` has to start its own.
    served_in: Option<u32>,
}

pub struct Cranelift;

impl Compiler for Cranelift {
    fn submit(&self, job: Job) -> bool {
        // After a `fork` the lock may be held for good.
        let Ok(mut queue) = QUEUE.try_lock() else { return false };
        if !Executable::has_room() {
            return false;
        }
        if queue.served_in != Some(std::process::id()) {
            let thread = std::thread::Builder::new().name("ozk-compiler".into());
            if thread.stack_size(STACK_BYTES).spawn(serve).is_err() {
                return false;
            }
            queue.served_in = Some(std::process::id());
        }
        queue.jobs.push_back(job);
        FILLED.notify_one();
        true
    }

    fn compile_now(&self, job: Job) {
        job.run(|subject, speculates| Backend::get()?.compile(subject, speculates));
    }

    fn entrance(&self) -> Enter {
        Backend::get().expect("it has compiled something").thunks.enter
    }
}

fn serve() {
    while let Some(job) = next_job() {
        job.run(|subject, speculates| {
            // A fault in the compiler leaves the routine to the interpreter.
            let compile = || Backend::get()?.compile(subject, speculates);
            catch_unwind(AssertUnwindSafe(compile)).ok().flatten()
        });
    }
}

fn next_job() -> Option<Job> {
    let queue = QUEUE.lock().unwrap_or_else(PoisonError::into_inner);
    let waited = FILLED.wait_timeout_while(queue, LINGERING, |queue| queue.jobs.is_empty());
    let (mut queue, _) = waited.unwrap_or_else(PoisonError::into_inner);
    let job = queue.jobs.pop_front();
    if job.is_none() {
        queue.served_in = None;
    }
    job
}
