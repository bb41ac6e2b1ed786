//! Rules Pack and Unpack, as far as they change the tree. The pickler does the rest.

use super::requests::name_of;
use super::{Quantum, Running};
use crate::borrowing::Purpose;
use crate::gates::Rematch;
use crate::registry::Child;
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::machine::{Ending, Fault, Grant, Limit, Target};
use ozk_pickler::Part;
use ozk_store::{Message, Name, Value};

/// A value of so many bytes takes longer to pickle than a quantum lasts.
const LARGE_VALUE: usize = 16 << 10;

impl<'t> Quantum<'t> {
    /// Serves `Pack`, or with `keep`, `Kell.snapshot`. If the image does not fit, it collects the
    /// other kells and tries again, since their garbage must not refuse it.
    pub(super) fn pack(
        &mut self,
        running: &mut Running,
        target: Target,
        keep: bool,
    ) -> BuiltinResult {
        // A try may collect the caller, after which the target's value is stale.
        let name = name_of(target);
        match self.try_to_pack(running, &name, keep) {
            None => Err(running.body.machine.access_error(target)),
            Some(refusal @ Err(Fault::Raise(_))) if self.collect_neighbours(running) => {
                self.try_to_pack(running, &name, keep).unwrap_or(refusal)
            }
            Some(outcome) => outcome,
        }
    }

    /// Gives nothing if the running kell has no such child.
    fn try_to_pack(
        &mut self,
        running: &mut Running,
        name: &Name,
        keep: bool,
    ) -> Option<BuiltinResult> {
        let mut control = self.lock();
        let mut grant = self.grant(running);
        if let Some(Child::Live { kell, .. }) =
            control.registry.lineage.child(running.kell.key, name).cloned()
        {
            control = self.suspend_and_wait(control, running, &kell);
        }
        let (top, mut subtree) =
            match control.registry.lineage.child(running.kell.key, name).cloned() {
                Some(Child::Live { kell, .. }) => {
                    let purpose = if keep { Purpose::Snapshot } else { Purpose::Pack };
                    (Some(kell.clone()), Some(control.borrow(&kell, purpose)))
                }
                Some(Child::Ended(_)) => (None, None),
                None => {
                    self.unlock(control, running);
                    return None;
                }
            };
        // Whether the image fits is the program's to know, so it must not depend on other workers'
        // leases. It is in proportion to the child, so those workers cannot multiply it.
        self.record_usage(&mut control, running);
        if !running.kell.has_ended() {
            let memory =
                running.body.notes.counted as i64 + control.left(&running.kell, Limit::Memory);
            let fuel = control.left(&running.kell, Limit::Fuel).max(0) as u64;
            grant = Grant { fuel, memory: memory.max(0) as usize, has_all_memory: true, ..grant };
        }
        control.activity.allow_more_workers();
        self.unlock(control, running);

        let mut parts = subtree
            .as_mut()
            .map_or_else(|| vec![Part::empty(name.clone())], |subtree| subtree.parts(self.tree));
        // The child's own memory makes room for its image, unless it goes on.
        let freed =
            if keep { 0 } else { parts.iter().map(|part| part.usage.memory as usize).sum() };
        running.body.machine.grant(grant);
        let outcome =
            ozk_pickler::pack(&mut running.body.machine, self.tree.library, &mut parts, freed);

        let Some((top, mut subtree)) = top.zip(subtree) else { return Some(outcome) };
        let mut control = self.lock();
        if outcome.is_ok() && !keep {
            // The child ends before its machines go back, so that none of its offers can be met.
            control.end_kell(&top, Ending::Packed);
        }
        self.tree.gate_table.announce_change();
        control.take_back(&mut subtree, parts);
        control.resume(&top);
        if outcome.is_err() && !keep && !top.has_ended() {
            self.begin_rematch(&mut control, running, Rematch::after_failed_pack(&subtree.kells));
        }
        self.unlock_after_rematch(control, running);
        if outcome.is_ok() && !keep {
            running.body.machine.note_kell_changed(Some(name.id));
        }
        Some(outcome)
    }

    pub(super) fn unpack(&mut self, running: &mut Running, packed: Value) -> BuiltinResult {
        let mut control = self.lock_without_news(running);
        self.requeue_waiting(&mut control);
        control.activity.allow_more_workers();
        // Only the caller makes its own children, so what this says stays true. A child counts
        // until the caller has heard of its end, or that news would be taken for its namesake's.
        let lineage = control.registry.lineage.clone();
        control.dispatch();
        let (kell, machine) = (&running.kell, &mut running.body.machine);
        let has_live_child =
            |name: &Name| matches!(lineage.child(kell.key, name), Some(Child::Live { .. }));
        let before = machine.memory();
        let unpacked =
            ozk_pickler::unpack(machine, self.tree.library, packed, &kell.name, &has_live_child)?;
        drop(lineage);
        let after = machine.memory()
            + unpacked.parts.iter().map(|part| part.machine.memory()).sum::<usize>();

        self.matcher.rules = None;
        let mut control = self.lock();
        self.record_and_return_leases(&mut control, running);
        let (renaming, subkells) = (unpacked.renaming, unpacked.parts.len() as u64 - 1);
        if running.kell.has_ended() {
            self.unlock(control, running);
        } else if let Some(account) = control.crossed_by(&running.kell, Limit::Kells, subkells) {
            self.cross(&mut control, running, account, Limit::Kells);
            self.unlock(control, running);
        } else {
            let rematch = control.attach(&running.kell, &running.body, unpacked).rematch;
            control.note_unpacked(running, after.saturating_sub(before));
            self.begin_rematch(&mut control, running, rematch);
            self.unlock_after_rematch(control, running);
            running.body.machine.note_exchange();
        }
        Ok(renaming)
    }

    pub(super) fn pickle(
        &mut self,
        running: &mut Running,
        message: Message,
        compress: bool,
    ) -> BuiltinResult {
        if message.bytes() > LARGE_VALUE {
            self.let_others_go_on();
        }
        ozk_pickler::pickle(&mut running.body.machine, self.tree.library, message, compress)
    }

    pub(super) fn unpickle(&mut self, running: &mut Running, bytes: Value) -> BuiltinResult {
        if bytes.as_byte_string().is_some_and(|bytes| bytes.len() > LARGE_VALUE) {
            self.let_others_go_on();
        }
        let before = running.body.machine.memory();
        let outcome = ozk_pickler::unpickle(&mut running.body.machine, self.tree.library, bytes);
        let growth = running.body.machine.memory().saturating_sub(before);
        let mut control = self.lock();
        control.note_unpacked(running, growth);
        self.unlock(control, running);
        outcome
    }

    /// Hands the kells that wait within this quantum to other workers, before long work.
    fn let_others_go_on(&mut self) {
        let mut control = self.lock();
        self.requeue_waiting(&mut control);
        control.activity.allow_more_workers();
        control.dispatch();
    }
}
