//! A tree whose root kell takes inputs from a prompt, and outlives their failures.

use crate::board::Board;
use crate::deadlock::Blocked;
use crate::kell::Event;
use crate::tree::{Outcome, Settings, Tree};
use ozk_kernel::Machine;
use std::sync::{Arc, mpsc};
use std::time::Duration;

/// How often a visitor checks that the run, and so its visit, has not been cut short.
const VISIT_POLL: Duration = Duration::from_millis(20);

/// Work on the root's machine, which a worker does between two of its slices.
pub type Visit = Box<dyn FnOnce(&mut Board, &mut Machine) + Send>;

/// The latest input's thread is the root's main thread. The schedule must be parallel.
pub struct Session(Arc<Tree>);

pub enum Activity {
    /// Nothing more can happen. The main thread is given if it has not ended.
    Quiet(Option<Box<Blocked>>),
    Busy {
        main_is_unfinished: bool,
    },
    Ended(Outcome),
}

impl Session {
    pub fn start(settings: Settings) -> Session {
        let tree = Tree::start(Box::default(), settings);
        tree.lock().outlives_main = true;
        Session(tree)
    }

    /// Gives nothing if the run has ended.
    pub fn with_root<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Machine) -> R + Send + 'static,
    ) -> Option<R> {
        let (sender, receiver) = mpsc::channel();
        let mut board = self.0.lock();
        board.visit_root(Box::new(move |_, machine| drop(sender.send(work(machine)))));
        self.0.dispatch(board);
        loop {
            match receiver.recv_timeout(VISIT_POLL) {
                Err(mpsc::RecvTimeoutError::Timeout) if self.0.lock().outcome.is_none() => {}
                received => return received.or_else(|_| receiver.try_recv()).ok(),
            }
        }
    }

    /// Waits until nothing more can happen, but no longer than `patience`.
    pub fn wait(&self, patience: Duration) -> Activity {
        let goes_on = |board: &mut Board| board.outcome.is_none() && !board.is_quiet();
        let mut board = self.0.wait_while(self.0.lock(), Some(patience), goes_on);
        let settled = board.outcome.clone().map(Activity::Ended).or_else(|| {
            board.is_quiet().then(|| {
                let first = board.blocked_threads().0.into_iter().next();
                Activity::Quiet(first.filter(|blocked| blocked.thread.is_main).map(Box::new))
            })
        });
        drop(board);
        self.0.host.flush();
        settled.unwrap_or_else(|| {
            let unfinished = self.with_root(|machine| machine.main_is_unfinished());
            Activity::Busy { main_is_unfinished: unfinished.unwrap_or(true) }
        })
    }

    /// Terminates the main thread, and the root's threads that compute or sleep. If the run has
    /// crossed a limit, it goes on without them.
    pub fn interrupt(&self) {
        let mut board = self.0.lock();
        board.visit_root(Box::new(|board, machine| {
            let own = board.kells[board.root].offers.iter().map(|&offer| &board.offers[offer]);
            // A thread whose answer is still in the inbox has no offer, and is as good as computing.
            let spared = own
                .filter(|waiting| !waiting.seats.is_empty() || waiting.timer.is_none())
                .map(|waiting| waiting.thread)
                .collect();
            for thread in machine.interrupt(&spared) {
                let _ = board.withdraw_for(board.root, thread);
            }
        }));
        if board.outcome.take_if(|outcome| matches!(outcome, Outcome::Exceeded(_))).is_some() {
            let root = board.root;
            board.subtree(root).into_iter().for_each(|key| board.schedule(key));
        }
        self.0.dispatch(board);
    }
}

impl Drop for Session {
    /// Ends the run, which prints what `Browse` was still waiting for.
    fn drop(&mut self) {
        self.0.lock().conclude(Outcome::Finished);
        self.0.wait();
    }
}

impl Board {
    pub fn visit_root(&mut self, visit: Visit) {
        self.post(self.root, Event::Visit(visit));
    }
}
