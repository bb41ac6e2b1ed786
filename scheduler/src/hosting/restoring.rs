//! Starts a tree from the image of a whole program.

use super::History;
use crate::control::Locked;
use crate::kell::{Body, Kell};
use crate::phase::{Halt, Pause};
use crate::registry::Amounts;
use crate::tree::{RunMode, Setup, Tree};
use ozk_kernel::machine::{CallId, Limit};
use ozk_pickler::{Allowance, Unpacked, Usage};
use std::sync::Arc;

/// Fuel for each restored offer, to find that it still has no partner. No program pays for that.
const CREDIT_PER_OFFER: u64 = 256;

impl Tree {
    /// Makes a tree that is paused until [`Tree::proceed`]. Also returns the host's calls that were
    /// under way.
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
        // Attaching takes the subkells' earlier usage off the caller's. Here it is the root's after
        // all, so it is added first.
        let usage = kells.parts.iter().map(|part| part.usage).fold(Usage::default(), Usage::plus);
        let tree = Tree::without_a_body(name, history.elapsed, setup, mode);

        let mut control = tree.lock();
        control.halt_with(Halt::Paused(Pause::Requested));
        control._program_code = kells.program_code.take();
        control.registry.root_has_failed = history.has_failed;
        let spent = Amounts { fuel: usage.fuel, output: usage.output, ..Amounts::default() };
        control.registry.usage.add(tree.root.key, spent);
        let mut calls: Vec<CallId> = body.machine.calls().collect();
        calls.sort_unstable();
        for &call in &calls {
            control.calls.expect(call);
        }
        control.calls.made = history.calls.max(calls.last().map_or(0, |&call| call.into()));
        let attached = control.attach(&tree.root, &body, kells);
        body.notes.set_rematch(attached.rematch.map(|rematch| rematch.with_credit(credit)));
        control.ticket = control.ticket.max(body.notes.last_run);
        control.put_back(&tree.root, body);
        control
            .queue
            .sort_woken_by_key(|kell| kell.slot().state.body().map(|body| body.notes.last_run));
        for kell in &attached.kells {
            // What its deltas have overwritten is still in its heap.
            if let Some(body) = kell.slot().state.body() {
                body.notes.may_have_garbage = true;
            }
        }
        control.allow_for_loading(&attached.kells);
        drop(control);
        (tree, calls)
    }
}

impl Locked<'_> {
    /// Lets kells that were nearly full when they were saved go on.
    fn allow_for_loading(&mut self, kells: &[Arc<Kell>]) {
        self.statistics.loaded_memory = self.registry.usage.memory();
        self.statistics.peak_memory = self.registry.usage.memory();
        for kell in kells {
            let Some(limit) = kell.limits().bound(Limit::Memory) else { continue };
            let loaded = self.registry.usage.total(kell.key).memory;
            let allowance = Allowance { limit: limit as usize, loaded: loaded as usize };
            let allowed = if kell.parent.is_none() {
                allowance.of_the_root()
            } else {
                allowance.of_a_subkell()
            };
            if allowed as u64 > limit {
                self.registry.accounts.set_left(
                    kell.account,
                    Limit::Memory,
                    allowed as i64 - loaded,
                );
            }
        }
    }
}
