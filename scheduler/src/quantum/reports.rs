//! What the host is told that no thread has asked to print: uncaught exceptions, and the values
//! that `Browse` was still waiting for.

use super::{Quantum, Running};
use crate::control::Locked;
use crate::hosting::{CallEnd, FailureReport};
use crate::kell::{Kell, KellState};
use crate::phase::Halt;
use ozk_kernel::machine::{Failure, Grant, Limit, Stream};
use ozk_kernel::prices;
use ozk_kernel::{Machine, print};
use ozk_store::{Export, Message};
use std::sync::Arc;

const BROWSED: print::Limits = print::Limits { depth: 1000, width: 1000, bytes: 1 << 20 };
/// The fuel for printing what a stopped run has left unprinted, since no limit can stop it again.
const LAST_FUEL: u64 = 1 << 24;

impl<'t> Quantum<'t> {
    /// Deals with an unnamed thread that has ended with an exception.
    pub(super) fn fail(&mut self, running: &mut Running, failure: Failure) {
        let exception = self.copy_exception(running, &failure);
        let (message, fuel) = print::explain(failure.exception);
        let is_root = running.kell.parent.is_none();
        let report = FailureReport {
            message,
            stack: failure.stack,
            kell: (!is_root).then(|| running.kell.describe()),
            note: None,
        };
        running.body.machine.charge(prices::REPORT + fuel + report.bytes() as u64);
        // The host stops waiting for a top level that pauses.
        let keeps_alive = self.tree.mode.turns.is_some_and(|rules| rules.keeps_alive);
        let is_fatal = failure.is_main
            && !keeps_alive
            && failure.call.is_none_or(|call| !self.lock().calls.is_awaited(call));
        if failure.fails_turn && !is_fatal {
            return self.fail_turn_by_exception(running, failure.call, (report, exception));
        }
        if let Some(call) = failure.call.filter(|_| !is_fatal) {
            return self.end_call(running, call, CallEnd::Raised(Box::new((report, exception))));
        }
        running.body.notes.rare().failure.get_or_insert(exception);
        if let Some(call) = failure.turns_call {
            self.lock().calls.note_death(call, &report);
        }
        if failure.is_main {
            self.has_written = true;
            self.tree.host.report(&report);
        } else {
            self.tell_the_host(running, &report);
        }
        let mut control = self.lock();
        control.registry.root_has_failed |= is_root;
        if failure.is_main && !self.tree.mode.outlives_main {
            control.halt_with(Halt::Failed);
        } else if running.kell.limits().linked {
            self.end_by_itself(&mut control, running);
        }
        self.unlock(control, running);
    }

    /// Gives the host a report. That counts as output, and is dropped if the limit has no room for
    /// it.
    pub(super) fn tell_the_host(&mut self, running: &mut Running, report: &FailureReport) {
        let mut control = self.lock();
        let has_room = !running.kell.has_ended()
            && control.count_output(&running.kell, report.bytes()).is_ok();
        let tree = self.tree;
        let place = has_room.then(|| tree.print_order.join());
        self.unlock(control, running);
        if let Some(place) = place {
            self.has_written = true;
            place.write(|| tree.host.report(report));
        }
    }

    /// Copies the exception out of its store. One that is too large for the kell's limits becomes
    /// `unit`.
    fn copy_exception(&mut self, running: &mut Running, failure: &Failure) -> Message {
        let store = &mut running.body.machine.store;
        if let Ok(copy) = store.export_within_limit(failure.exception, Export::Lossy) {
            return copy;
        }
        // It may only have been too large for the lease.
        let mut control = self.lock();
        let left =
            if running.kell.has_ended() { 0 } else { control.left(&running.kell, Limit::Memory) };
        self.unlock(control, running);
        let memory = (running.body.notes.counted as i64 + left).max(0) as usize;
        let grant = Grant { memory, ..self.grant(running) };
        running.body.machine.grant(grant);
        let store = &mut running.body.machine.store;
        store.export_within_limit(failure.exception, Export::Lossy).unwrap_or(Message::UNIT)
    }
}

impl<'t> Locked<'t> {
    /// Counts the bytes as printed by the kell. If that would cross a limit, it ends the kell
    /// whose limit that is instead.
    pub(super) fn may_print(&mut self, kell: &Arc<Kell>, bytes: usize) -> bool {
        if kell.has_ended() {
            return false;
        }
        let Err(account) = self.count_output(kell, bytes) else { return true };
        self.exceed(account, Limit::Output, kell);
        kell.parent.is_none()
            && self.renews(Limit::Output)
            && self.count_output(kell, bytes).is_ok()
    }

    /// Prints, as they stand, the values that `Browse` was waiting for when the kell ended. Each is
    /// printed whole, or crosses a limit. The control is unlocked meanwhile.
    pub(super) fn print_unprinted(mut self, kell: &Arc<Kell>, machine: &Machine) -> Locked<'t> {
        let (tree, mut last_fuel) = (self.tree, LAST_FUEL);
        for value in machine.unprinted() {
            if kell.has_ended() {
                break;
            }
            // A run that has reached its end is finished, and not paused.
            let is_root = |account| account == tree.root.account;
            let pauses = tree.mode.pauses_at(Limit::Fuel);
            let limits = self.left_by_each(kell, Limit::Fuel).into_iter();
            let tightest = limits
                .filter(|&(account, _)| !(pauses && is_root(account)))
                .min_by_key(|&(_, left)| left);
            let left = tightest.map_or(u64::MAX, |(_, left)| left.max(0) as u64);
            let has_been_stopped = self.phase.end().is_some();
            self.dispatch();
            let shown = print::show_plain_within(
                value,
                BROWSED,
                if has_been_stopped { left.min(last_fuel) } else { left },
            );
            self = tree.lock();
            let Some((line, fuel)) = shown else {
                if let Some((account, _)) =
                    tightest.filter(|_| !has_been_stopped && !kell.has_ended())
                {
                    self.exceed(account, Limit::Fuel, kell);
                }
                break;
            };
            last_fuel = last_fuel.saturating_sub(fuel + line.len() as u64);
            self.registry
                .charge(kell, crate::registry::Amounts { fuel: fuel as i64, ..Default::default() });
            self.statistics.fuel += fuel;
            if !self.may_print(kell, line.len() + 1) {
                break;
            }
            let place = tree.print_order.join();
            self.dispatch();
            let is_written =
                place.write(|| tree.host.write(Stream::Output, &(line + "\n"))).is_ok();
            self = tree.lock();
            if !is_written {
                self.halt_with(Halt::OutputFailed);
                break;
            }
        }
        self
    }

    /// As [`Locked::print_unprinted`], for every kell that is not running, at the end of the run.
    pub(crate) fn print_all_unprinted(mut self) -> Locked<'t> {
        let tree = self.tree;
        for kell in self.subtree(&tree.root) {
            let mut slot = kell.slot();
            if slot.state.body().is_some_and(|body| body.machine.has_unprinted())
                && let Some(body) = slot.state.take_body(KellState::Borrowed)
            {
                drop(slot);
                self = self.print_unprinted(&kell, &body.machine);
                self.put_back(&kell, body);
            }
        }
        self
    }
}
