//! Finds memory for a kell.
//!
//! A limit is on live bytes, so it must not stop anyone for garbage. A kell that is still short
//! after its own collection therefore suspends and collects the others under the same limit, and
//! their nurseries are given back. Only then is the limit judged.

use super::running::Verdict;
use super::{Quantum, Running};
use crate::control::{Control, Locked};
use crate::kell::{Body, Event, Kell, KellState, Slot};
use crate::registry::Child;
use ozk_kernel::machine::{Answer, Ending, Limit};
use ozk_kernel::prices;
use ozk_store::{HashSet, Id, Message};
use std::sync::Arc;

/// The shares of code are counted again once one part in so many of a limit has been unpacked.
const UNPACKED_PARTS: i64 = 8;

impl<'t> Quantum<'t> {
    /// Leases more memory for a kell that `needs` so many bytes in all, if the limits leave any.
    pub(super) fn lease_more_memory(&mut self, running: &mut Running, needs: u64) -> Verdict {
        let mut control = self.lock();
        let verdict = self.lease_more_memory_under(&mut control, running, needs);
        self.unlock(control, running);
        verdict
    }

    fn lease_more_memory_under(
        &mut self,
        control: &mut Locked,
        running: &mut Running,
        needs: u64,
    ) -> Verdict {
        let (fuel, has_asked_before) = self.leased_fuel(running);
        self.record_and_return_leases(control, running);
        if running.kell.has_ended() {
            return Verdict::GoOn;
        }
        let more = needs.saturating_sub(running.body.notes.counted);
        let all = control.most_for_a_step(running, Limit::Memory, true);
        let most = control.most_for_a_step(running, Limit::Memory, has_asked_before);
        let memory = if more > most.max(0) as u64 { all } else { most };
        let verdict = self.add_large_lease(control, running, (fuel, memory), memory == all);
        self.leases.lease().has_been_short = true;
        verdict
    }

    /// Gives the fuel to lease again with more memory, and whether the kell has asked for more
    /// before.
    fn leased_fuel(&mut self, running: &Running) -> (i64, bool) {
        if !self.leases.select(running.kell.account) {
            return (super::leases::LEAST_FUEL, false);
        }
        (self.leases.lease().fuel, self.leases.lease().has_been_short)
    }

    /// Forgets the ended children whose names a full collection has not `reached`.
    pub(super) fn forget_lost_children(&mut self, running: &mut Running, reached: &HashSet<Id>) {
        if running.kell.has_a_family() {
            let mut control = self.lock();
            let lost = control.forget_lost_children(&running.kell, &mut running.body, reached);
            self.unlock(control, running);
            drop(lost);
        }
    }

    /// The kell has collected, and still cannot go on without `needs` bytes in all. So all the
    /// kells under the limit that is in the way are stopped and collected, before it is judged.
    pub(super) fn make_room(
        &mut self,
        running: &mut Running,
        needs: u64,
        reached: &HashSet<Id>,
    ) -> Verdict {
        // An account that is asked for nothing does not look at the limits around it.
        let more = needs.saturating_sub(running.body.notes.counted).max(1);
        self.forget_lost_children(running, reached);
        let (fuel, _) = self.leased_fuel(running);
        let mut control = self.lock();
        self.record_and_return_leases(&mut control, running);
        let (mut suspended, mut is_collected) = (Vec::<Arc<Kell>>::new(), false);
        let verdict = loop {
            if running.kell.has_ended() || control.phase.end().is_some() {
                break Verdict::GoOn;
            }
            let Err(account) =
                control.registry.accounts.draw(running.kell.account, Limit::Memory, more)
            else {
                let memory = control.most_for_a_step(running, Limit::Memory, true);
                break self.add_large_lease(&mut control, running, (fuel, memory), true);
            };
            let owner = Arc::clone(control.registry.accounts.owner(account));
            match suspended.last() {
                Some(top) if top.depth <= owner.depth && is_collected => {
                    if control.survives(account, Limit::Memory)
                        && control.root_may_give_memory_back(running)
                    {
                        break Verdict::Yield;
                    }
                    self.cross(&mut control, running, account, Limit::Memory);
                    break Verdict::GoOn;
                }
                Some(top) if top.depth <= owner.depth => {
                    control = self.collect_subtree(control, running, top);
                    is_collected = true;
                }
                _ => {
                    control = self.suspend_and_wait(control, running, &owner);
                    suspended.push(owner);
                    is_collected = false;
                }
            }
        };
        for top in &suspended {
            control.resume(top);
        }
        self.unlock(control, running);
        self.fail_turn_if_crossed(running);
        verdict
    }

    /// Collects the other kells under the limit that leaves the running one least. Returns whether
    /// there are any.
    pub(super) fn collect_neighbours(&mut self, running: &mut Running) -> bool {
        let mut control = self.lock();
        let left = if running.kell.has_ended() {
            Vec::new()
        } else {
            control.left_by_each(&running.kell, Limit::Memory)
        };
        let tightest = left.into_iter().min_by_key(|&(_, left)| left);
        let owner =
            tightest.map(|(account, _)| Arc::clone(control.registry.accounts.owner(account)));
        let owner = owner.filter(|owner| !control.is_alone(owner));
        if let Some(owner) = &owner {
            control = self.suspend_and_wait(control, running, owner);
            if !owner.has_ended() {
                control = self.collect_subtree(control, running, owner);
            }
            control.resume(owner);
        }
        self.unlock(control, running);
        owner.is_some()
    }

    /// Suspends the subtree, and waits for its machines and leases, each of which is back when that
    /// machine next stops. A kell above `top` waits for them all. One within the subtree does not
    /// wait for others that are waiting likewise, so they never wait in a circle.
    pub(super) fn suspend_and_wait(
        &mut self,
        mut control: Locked<'t>,
        running: &mut Running,
        top: &Arc<Kell>,
    ) -> Locked<'t> {
        self.requeue_waiting(&mut control);
        self.record_and_return_leases(&mut control, running);
        if top.has_ended() {
            return control;
        }
        let mut awaited = control.suspend(top);
        let is_within = running.kell.is_within(top);
        let is_out = |control: &Control, kell: &Kell| match kell.slot().state {
            KellState::Running => {
                !(is_within && control.activity.awaiting_machines.contains(&kell.key))
            }
            KellState::Borrowed | KellState::Packing => true,
            KellState::Resting(_) | KellState::Queued(_) | KellState::Ended => false,
        };
        let has_leases = |control: &Control| {
            control.activity.leases.iter().any(|(_, lease)| lease.kell.is_within(top))
        };
        control.activity.awaiting_machines.push(running.kell.key);
        control.activity.is_slow = true;
        loop {
            awaited.retain(|kell| is_out(&control, kell));
            if top.has_ended() || (awaited.is_empty() && !has_leases(&control)) {
                break;
            }
            control = control.wait_while(None, |control| {
                awaited.retain(|kell| is_out(control, kell));
                !top.has_ended() && (!awaited.is_empty() || has_leases(control))
            });
            // Another waiting kell may have gone first, and borrowed machines that were back.
            awaited = control.subtree(top);
        }
        control.activity.awaiting_machines.retain(|&key| key != running.kell.key);
        self.catch_up(&mut control);
        control
    }

    /// Collects each kell of a suspended subtree that may have garbage. The running kell pays.
    fn collect_subtree(
        &mut self,
        mut control: Locked<'t>,
        running: &mut Running,
        top: &Arc<Kell>,
    ) -> Locked<'t> {
        let mut borrowed: Vec<(Arc<Kell>, Box<Body>)> = Vec::new();
        for kell in control.subtree(top) {
            let mut slot = kell.slot();
            let has_news = kell.has_news() && (slot.prepaid > 0 || !slot.inbox.is_empty());
            if slot.state.body().is_some_and(|body| body.notes.may_have_garbage || has_news)
                && let Some(body) = slot.state.take_body(KellState::Borrowed)
            {
                drop(slot);
                borrowed.push((kell, body));
            }
        }
        if !borrowed.is_empty() {
            self.unlock(control, running);
            let mut reached = Vec::with_capacity(borrowed.len());
            for (kell, body) in &mut borrowed {
                if top.has_ended() {
                    break;
                }
                kell.slot().take_mail(kell, body, &mut self.events);
                self.tree.deliver(kell, &mut body.machine, &mut self.events);
                reached.push(body.machine.collect_all());
                body.notes.may_have_garbage = false;
                let fuel =
                    prices::FORCED_COLLECTION + prices::BYTES_COLLECTED.of(body.machine.memory());
                running.body.machine.charge(fuel);
            }
            control = self.lock();
            for ((kell, body), reached) in borrowed.iter_mut().zip(&reached) {
                control.forget_lost_children(kell, body, reached);
            }
            for (kell, body) in borrowed {
                control.put_back(&kell, body);
            }
        }
        if !top.has_ended() {
            control.recount_code(top, running);
        }
        self.record_and_return_leases(&mut control, running);
        control
    }
}

impl Locked<'_> {
    /// Whether the root is larger than the running subkell, and in a turn that may yet be undone
    /// for that. The whole tree is suspended.
    fn root_may_give_memory_back(&self, running: &Running) -> bool {
        self.tree.root.slot().state.body().is_some_and(|root| {
            root.machine.is_in_a_turn()
                && root.machine.can_run()
                && root.notes.counted > running.body.notes.counted
        })
    }

    /// A child that has ended since the kell last read its mail stays, since its name may be in a
    /// message on its way. Returns the others, to be freed outside the lock.
    fn forget_lost_children(
        &mut self,
        kell: &Kell,
        body: &mut Body,
        reached: &HashSet<Id>,
    ) -> Vec<Arc<crate::registry::EndedKell>> {
        let heard = body.notes.endings_heard;
        let lost = self.registry.lineage.forget_ended(kell.key, |ended| {
            ended.number <= heard && !reached.contains(&ended.name.id)
        });
        for ended in &lost {
            self.registry.rules.forget_child(kell.key, ended.name.id);
        }
        self.registry.count_family(kell);
        body.note_freed_outside(kell);
        lost
    }

    /// A kell is charged its share of some code among the holders that there are when it gets it.
    /// If the others go, the shares no longer add up. Only unpacking brings in more code, so they
    /// are looked at again whenever a part of some limit has been unpacked.
    pub(super) fn note_unpacked(&mut self, running: &mut Running, bytes: usize) {
        let accounts = &mut self.registry.accounts;
        if !running.kell.has_ended()
            && let Some(due) =
                accounts.note_unpacked(running.kell.account, bytes as u64, UNPACKED_PARTS)
        {
            let top = Arc::clone(accounts.owner(due));
            self.recount_code(&top, running);
        }
    }

    /// Charges each kell of the subtree for the code that it holds, as it is shared now.
    fn recount_code(&mut self, top: &Arc<Kell>, running: &mut Running) {
        for kell in self.subtree(top) {
            let mut slot = kell.slot();
            let raised = self.registry.lineage.children(kell.key).filter_map(Child::ended);
            let raised = raised.filter_map(|ended| match &ended.ending {
                Ending::Raised(exception) => Some(exception),
                _ => None,
            });
            let (mut in_messages, mut work) = (0, 0);
            for message in messages_in(&slot).chain(raised) {
                in_messages += message.unpaid_code();
                work += prices::KELL_VISIT;
            }
            self.work += work;
            let is_running = Arc::ptr_eq(&kell, &running.kell);
            let Some(body) =
                (if is_running { Some(&mut *running.body) } else { slot.state.body() })
            else {
                continue;
            };
            let in_failure = body.notes.failure().map_or(0, Message::unpaid_code);
            body.notes.set_unpaid_code(body.machine.store.unpaid_code() + in_messages + in_failure);
            if !is_running {
                self.registry.recount(&kell, body);
            }
        }
        self.registry.accounts.recall(top.account);
        self.cover_debts(top);
    }
}

/// Gives the messages that the kell offers, and those that it has received and not yet read.
fn messages_in(slot: &Slot) -> impl Iterator<Item = &Message> {
    let offered = slot.offers.iter().flat_map(|waiting| &waiting.sides);
    let received = slot.inbox.iter().filter_map(|event| match event {
        Event::Answer(_, Answer::Met(_, message)) => message.as_ref(),
        _ => None,
    });
    offered.filter_map(|side| side.message.as_ref()).chain(received)
}
