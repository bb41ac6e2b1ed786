//! Pauses a whole tree, to save or inspect it.
//!
//! Every machine comes back when it next stops, with its request served, so that an image lacks
//! none.

use super::Workload;
use crate::borrowing::{BorrowedSubtree, Purpose};
use crate::control::Locked;
use crate::phase::{Halt, Pause, Phase};
use crate::sync::{MutexGuard, locked};
use crate::tree::Tree;
use ozk_kernel::machine::{CallId, Limit};
use ozk_pickler::{Allowance, Capture, Chain, ChainCapture, Part, Refusal};
use std::sync::Arc;
use std::time::Duration;

/// What a tree knows of its past, beside its kells.
#[derive(Debug, Clone, Copy, Default)]
pub struct History {
    pub elapsed: Duration,
    pub has_failed: bool,
    pub calls: u64,
}

/// A whole tree at one consistent instant.
pub struct Captured<C = Capture> {
    pub capture: C,
    pub history: History,
    pub workload: Workload,
    /// The host's calls that were under way.
    pub calls: Vec<CallId>,
}

impl<'t> Locked<'t> {
    /// Ends a pause that was only asked for.
    pub fn proceed(&mut self) {
        if self.phase.is_requested_pause() {
            self.set_phase(Phase::Running);
        }
    }

    /// Pauses the tree, and waits until every machine is back. A step that outlasts the host's
    /// patience is stopped, and begins again afterwards.
    pub fn stop(mut self) -> Locked<'t> {
        self.halt_with(Halt::Paused(Pause::Requested));
        let longest = self.activity.permits.iter().map(|(_, permit)| permit.began.elapsed()).max();
        if let Some(patience) = self.tree.mode.patience {
            let left = patience.saturating_sub(longest.unwrap_or_default());
            let left = if self.activity.is_impatient { Duration::ZERO } else { left };
            self = self.wait_while(Some(left), |control| control.activity.quanta > 0);
            if self.activity.quanta > 0 {
                self.activity.is_impatient |= !self.activity.permits.is_empty();
                self.activity.interrupt(|_| true);
            }
        }
        self.wait_while(None, |control| control.activity.quanta > 0)
    }

    fn allowance(&self) -> Allowance {
        let loaded = self.statistics.loaded_memory as usize;
        let limit = self.tree.root.limits().bound(Limit::Memory);
        limit.map_or(Allowance::UNLIMITED, |limit| Allowance { limit: limit as usize, loaded })
    }
}

impl Tree {
    pub(crate) fn take_exclusive(&self) -> MutexGuard<'_, ()> {
        locked(&self.exclusive)
    }

    /// Asks every kell to stop as soon as its machine does, which makes [`Tree::wait`] return.
    pub fn pause(self: &Arc<Tree>) {
        let mut control = self.lock();
        control.halt_with(Halt::Paused(Pause::Requested));
        control.dispatch();
    }

    /// As [`Tree::pause`], and stops any long step too.
    pub fn pause_at_once(self: &Arc<Tree>) {
        self.pause();
        self.lock().activity.interrupt(|_| true);
    }

    /// Pauses the tree, and returns once no kell runs.
    pub fn pause_and_wait(self: &Arc<Tree>) {
        let _exclusive = self.take_exclusive();
        self.lock().stop().dispatch();
    }

    /// Ends a pause, unless it is at a limit.
    pub fn proceed(self: &Arc<Tree>) {
        let _exclusive = self.take_exclusive();
        let mut control = self.lock();
        control.proceed();
        control.dispatch();
    }

    /// Stops the tree, takes what `note` wants from its control, and does `work` on its machines
    /// with no lock held. Then the tree goes on, unless it was paused before.
    pub(crate) fn with_all_parts<N, R>(
        self: &Arc<Tree>,
        note: impl FnOnce(&mut Locked) -> N,
        work: impl FnOnce(N, &BorrowedSubtree, &mut [Part]) -> R,
    ) -> Result<R, Halt> {
        let _exclusive = self.take_exclusive();
        let control = self.lock();
        let was_running = control.phase.is_running();
        let mut control = control.stop();
        if let Some(end) = control.phase.end() {
            return Err(end.clone());
        }
        let noted = note(&mut control);
        let mut subtree = control.borrow(&self.root, Purpose::Snapshot);
        drop(control);
        let mut parts = subtree.parts(self);
        let result = work(noted, &subtree, &mut parts);
        let mut control = self.lock();
        control.take_back(&mut subtree, parts);
        if was_running {
            control.proceed();
        }
        control.dispatch();
        Ok(result)
    }

    /// The whole tree at one consistent instant, unless it has ended.
    pub fn capture(self: &Arc<Tree>) -> Result<Captured, Halt> {
        self.capture_by(|parts, allowance, _| Capture::of(self.library, parts, allowance))
    }

    /// As [`Tree::capture`], for the next piece of a chain: see [`ChainCapture::of`].
    pub fn capture_changes(
        self: &Arc<Tree>,
        chain: &mut Option<Chain>,
    ) -> Result<Captured<Result<ChainCapture, Refusal>>, Halt> {
        self.capture_by(|parts, allowance, elapsed| {
            let now = elapsed.as_nanos().try_into().unwrap_or(u64::MAX);
            ChainCapture::of(self.library, parts, allowance, chain, now)
        })
    }

    fn capture_by<C>(
        self: &Arc<Tree>,
        capture: impl FnOnce(&mut [Part], Allowance, Duration) -> C,
    ) -> Result<Captured<C>, Halt> {
        let note = |control: &mut Locked| {
            let history = History {
                elapsed: control.registry.timers.clock.now(),
                has_failed: control.registry.root_has_failed,
                calls: control.calls.made,
            };
            (history, control.workload(), control.allowance())
        };
        self.with_all_parts(note, |(history, workload, allowance), _, parts| {
            let calls = parts[0].machine.calls().collect();
            Captured {
                capture: capture(parts, allowance, history.elapsed),
                history,
                workload,
                calls,
            }
        })
    }
}
