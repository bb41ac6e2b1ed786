//! Stopping a whole tree to take its image, and starting a tree from one.

use super::Workload;
use crate::books::Figures;
use crate::control::Locked;
use crate::kell::Body;
use crate::loan::Loan;
use crate::phase::{Halt, Pause, Phase};
use crate::sync::{MutexGuard, locked};
use crate::tree::{RunMode, Setup, Tree};
use ozk_kernel::machine::{CallId, Limit};
use ozk_pickler::{Allowance, Capture, Chain, ChainCapture, Part, Refusal, Unpacked, Usage};
use std::sync::Arc;
use std::time::Duration;

/// Fuel for each restored offer, to find that it still has no partner. No program pays for that.
const CREDIT_PER_OFFER: u64 = 256;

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
        self.conclude(Halt::Paused(Pause::Requested));
        let longest = self.roster.permits.iter().map(|(_, permit)| permit.began.elapsed()).max();
        if let Some(patience) = self.tree.mode.patience {
            let left = patience.saturating_sub(longest.unwrap_or_default());
            let left = if self.roster.is_impatient { Duration::ZERO } else { left };
            self = self.wait_while(Some(left), |control| control.roster.shifts > 0);
            if self.roster.shifts > 0 {
                self.roster.is_impatient |= !self.roster.permits.is_empty();
                self.roster.interrupt(|_| true);
            }
        }
        self.wait_while(None, |control| control.roster.shifts > 0)
    }

    /// Lets kells that were nearly full when they were saved go on.
    fn allow_for_loading(&mut self, kells: &[Arc<crate::kell::Kell>]) {
        self.statistics.loaded_memory = self.books.ledger.memory();
        self.statistics.peak_memory = self.books.ledger.memory();
        for kell in kells {
            let Some(limit) = kell.limits().bound(Limit::Memory) else { continue };
            let loaded = self.books.ledger.total(kell.key).memory;
            let allowance = Allowance { limit: limit as usize, loaded: loaded as usize };
            let allowed = if kell.parent.is_none() {
                allowance.of_the_root()
            } else {
                allowance.of_a_subkell()
            };
            if allowed as u64 > limit {
                self.books.accounts.set_left(kell.account, Limit::Memory, allowed as i64 - loaded);
            }
        }
    }

    fn allowance(&self) -> Allowance {
        let loaded = self.statistics.loaded_memory as usize;
        let limit = self.tree.root.limits().bound(Limit::Memory);
        limit.map_or(Allowance::UNLIMITED, |limit| Allowance { limit: limit as usize, loaded })
    }
}

impl Tree {
    /// The tree is paused: see [`Tree::proceed`]. Returns the host's calls that were under way too.
    pub fn restore(
        mut kells: Unpacked,
        history: History,
        setup: Setup,
        mode: RunMode,
    ) -> (Arc<Tree>, Vec<CallId>) {
        for part in &mut kells.parts {
            // Reading an image is no work of the guest's, and must not use up a small budget.
            part.machine.take_cost();
            part.machine.watch_first_step();
        }
        let credit = CREDIT_PER_OFFER * kells.offers.len() as u64;
        let top = &mut kells.parts[0];
        mode.apply_to_root(&mut top.machine);
        let mut body = Body::new(std::mem::take(&mut *top.machine));
        body.notes.last_run = top.last_run;
        let name = top.name.clone();
        // Grafting takes the subkells' usage off the caller's, as another life's. Here it is the same life.
        let usage = kells.parts.iter().map(|part| part.usage).fold(Usage::default(), Usage::plus);
        let tree = Tree::without_a_body(name, history.elapsed, setup, mode);

        let mut control = tree.lock();
        control.conclude(Halt::Paused(Pause::Requested));
        control._program_code = kells.program_code.take();
        control.books.root_has_failed = history.has_failed;
        let spent = Figures { fuel: usage.fuel, output: usage.output, ..Figures::default() };
        control.books.ledger.add(tree.root.key, spent);
        let mut calls: Vec<CallId> = body.machine.calls().collect();
        calls.sort_unstable();
        for &call in &calls {
            control.calls.expect(call);
        }
        control.calls.made = history.calls.max(calls.last().map_or(0, |&call| call.into()));
        let grafted = control.graft(&tree.root, &body, kells);
        body.notes.set_chore(grafted.chore.map(|chore| chore.with_credit(credit)));
        control.ticket = control.ticket.max(body.notes.last_run);
        control.put_back(&tree.root, body);
        control
            .queue
            .sort_woken_by_key(|kell| kell.slot().life.body().map(|body| body.notes.last_run));
        for kell in &grafted.kells {
            // What its deltas have overwritten is still in its heap.
            if let Some(body) = kell.slot().life.body() {
                body.notes.may_have_garbage = true;
            }
        }
        control.allow_for_loading(&grafted.kells);
        drop(control);
        (tree, calls)
    }

    pub(crate) fn take_exclusive(&self) -> MutexGuard<'_, ()> {
        locked(&self.exclusive)
    }

    /// Asks every kell to stop at the end of its slice, which makes [`Tree::wait`] return.
    pub fn pause(self: &Arc<Tree>) {
        let mut control = self.lock();
        control.conclude(Halt::Paused(Pause::Requested));
        control.dispatch();
    }

    /// As [`Tree::pause`], and stops any long step too.
    pub fn pause_at_once(self: &Arc<Tree>) {
        self.pause();
        self.lock().roster.interrupt(|_| true);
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
        work: impl FnOnce(N, &Loan, &mut [Part]) -> R,
    ) -> Result<R, Halt> {
        let _exclusive = self.take_exclusive();
        let control = self.lock();
        let was_running = control.phase.is_running();
        let mut control = control.stop();
        if let Some(end) = control.phase.end() {
            return Err(end.clone());
        }
        let (noted, mut loan) = (note(&mut control), control.lend(&self.root, false));
        drop(control);
        let mut parts = loan.parts(self);
        let result = work(noted, &loan, &mut parts);
        let mut control = self.lock();
        control.take_back(&mut loan, parts);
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
                elapsed: control.books.timers.clock.now(),
                has_failed: control.books.root_has_failed,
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
