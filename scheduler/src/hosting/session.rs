//! A tree whose root kell takes inputs from a prompt, and outlives their failures.

use super::Blocked;
use crate::control::Control;
use crate::kell::Event;
use crate::phase::{Halt, Phase};
use crate::tree::{RunMode, Setup, Tree};
use ozk_kernel::Machine;
use std::sync::{Arc, mpsc};
use std::time::Duration;

/// How often a visitor checks that the run, and so its visit, has not been cut short.
const VISIT_POLL: Duration = Duration::from_millis(20);

/// The latest input's thread is the root's main thread. The schedule must be parallel.
pub struct Session(Arc<Tree>);

pub enum SessionState {
    /// Nothing more can happen. The main thread is given if it has not ended.
    Quiet(Option<Box<Blocked>>),
    Busy {
        main_is_unfinished: bool,
    },
    Ended(Halt),
}

impl Session {
    pub fn start(setup: Setup) -> Session {
        Session(Tree::new(
            Box::default(),
            setup,
            RunMode { outlives_main: true, ..RunMode::default() },
        ))
    }

    /// Does `work` on the root's machine when that next stops. Gives nothing if the run has ended.
    pub fn with_root<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Machine) -> R + Send + 'static,
    ) -> Option<R> {
        let (sender, receiver) = mpsc::channel();
        let mut control = self.0.lock();
        control
            .post_to_root(Event::Visit(Box::new(move |machine| drop(sender.send(work(machine))))));
        control.dispatch();
        loop {
            match receiver.recv_timeout(VISIT_POLL) {
                Err(mpsc::RecvTimeoutError::Timeout) if !self.0.is_halted() => {}
                received => return received.or_else(|_| receiver.try_recv()).ok(),
            }
        }
    }

    /// Waits until nothing more can happen, but no longer than `patience`.
    pub fn wait(&self, patience: Duration) -> SessionState {
        let goes_on =
            |control: &mut Control| control.phase.is_running() && !control.is_quiet(&self.0);
        let mut control = self.0.lock().wait_while(Some(patience), goes_on);
        let settled = if let Some(halt) = control.phase.halt() {
            Some(SessionState::Ended(halt.clone()))
        } else if control.is_quiet(&self.0) {
            let (blocked, _) = control.blocked_threads();
            let main = blocked.into_iter().next().filter(|first| first.thread.is_main);
            Some(SessionState::Quiet(main.map(Box::new)))
        } else {
            None
        };
        drop(control);
        self.0.host.flush();
        settled.unwrap_or_else(|| {
            let unfinished = self.with_root(|machine| machine.main_is_unfinished());
            SessionState::Busy { main_is_unfinished: unfinished.unwrap_or(true) }
        })
    }

    /// Terminates the main thread, and the root's threads that compute or sleep. If the run has
    /// crossed a limit, it goes on without them.
    pub fn interrupt(&self) {
        let mut control = self.0.lock();
        control.post_to_root(Event::Interrupt);
        control.activity.interrupt(|kell| kell.parent.is_none());
        if matches!(control.phase.halt(), Some(Halt::Exceeded(_))) {
            control.set_phase(Phase::Running);
        }
        control.dispatch();
    }
}

impl Drop for Session {
    /// Ends the run, which prints what `Browse` was still waiting for.
    fn drop(&mut self) {
        self.0.lock().halt_with(Halt::Finished);
        self.0.wait();
    }
}
