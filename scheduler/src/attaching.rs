//! Adds the kells of an image to a tree, for the paper's rule Unpack and for a restore.

use crate::control::Locked;
use crate::gates::Rematch;
use crate::kell::{Body, Kell, OfferRef, Side, Waiting};
use crate::lifecycle::NewKell;
use crate::registry::{Amounts, Child, EndedKell, Timer};
use ozk_kernel::machine::{Limit, Offer, ThreadId};
use ozk_kernel::prices;
use ozk_pickler::{EndedPart, Part, Unpacked};
use ozk_store::HashSet;
use std::sync::Arc;

/// What [`Locked::attach`] leaves to its caller.
pub struct Attached {
    /// The caller is first, and the new kells follow.
    pub kells: Vec<Arc<Kell>>,
    pub rematch: Option<Rematch>,
}

impl Locked<'_> {
    /// Rule Unpack: makes the image's kells the caller's descendants, and makes its offers again.
    /// The limit on kells has been checked, for the caller and those around it.
    pub fn attach(&mut self, caller: &Arc<Kell>, body: &Body, unpacked: Unpacked) -> Attached {
        // A new child may have the name of a forgotten one, and must not be judged by cached rules.
        self.tree.gate_table.announce_change();
        let mut kells = Vec::<Arc<Kell>>::with_capacity(unpacked.parts.len());
        let mut bodies = Vec::<Box<Body>>::with_capacity(unpacked.parts.len());
        let (mut rules, mut children) = (Vec::new(), HashSet::default());
        for mut part in unpacked.parts {
            let ended_children = std::mem::take(&mut part.ended);
            let own_rules = std::mem::take(&mut part.rules);
            let kell = match part.parent {
                None => Arc::clone(caller),
                Some(place) => {
                    let parent = &kells[place];
                    children.insert((parent.key, part.name.id));
                    let parents_body = if place == 0 { body } else { &bodies[place - 1] };
                    let (kell, own_body) = self.attach_subkell(part, parent, parents_body, caller);
                    bodies.push(own_body);
                    kell
                }
            };
            for EndedPart { name, ending, limits, usage, .. } in ended_children {
                self.registry.rules.forget_child(kell.key, name.id);
                children.insert((kell.key, name.id));
                let ended = Arc::new(EndedKell { name, ending, limits, usage, number: 0 });
                self.registry.lineage.put(kell.key, Child::Ended(ended));
            }
            rules.extend(own_rules.into_iter().map(|rule| (kell.key, rule)));
            kells.push(kell);
        }
        let mut opens_for_all = false;
        for (parent, rule) in rules {
            if rule.child.is_none_or(|child| children.contains(&(parent, child))) {
                opens_for_all |= parent == caller.key && rule.child.is_none();
                self.registry.rules.apply(parent, rule);
            }
        }
        // An opening for `all` reaches the children that the caller already had.
        let earlier_children =
            if opens_for_all { self.rematch_after_rule(caller, None, true) } else { None };
        let offers = self.offer_again(&kells, unpacked.offers);
        for kell in &kells {
            self.registry.count_family(kell);
        }
        // Those that have waited longest go first, or a program that is saved more often than
        // quanta end would only ever run one kell.
        let mut new_kells: Vec<_> = kells[1..].iter().zip(bodies).collect();
        new_kells.sort_by_key(|(_, body)| body.notes.last_run);
        for (kell, body) in new_kells {
            self.ticket = self.ticket.max(body.notes.last_run);
            self.put_back(kell, body);
        }
        self.registry.accounts.recall(caller.account);
        let _ = self.registry.accounts.draw(caller.account, Limit::Kells, 0);
        self.cover_debts(caller);
        Attached { kells, rematch: Rematch::then(earlier_children, Rematch::matching(offers)) }
    }

    /// Enters one kell of the image, and gives it with its body, which is not yet in its slot.
    fn attach_subkell(
        &mut self,
        part: Part,
        parent: &Arc<Kell>,
        parents_body: &Body,
        caller: &Kell,
    ) -> (Arc<Kell>, Box<Body>) {
        let Part { name, limits, used, usage, .. } = part;
        self.registry.rules.forget_child(parent.key, name.id);
        let kell = self.add_kell(parent, NewKell { name, limits, used, usage });
        if parents_body.machine.watches_child(kell.name.id) {
            let child = Child::Live { kell: Arc::clone(&kell), is_watched: true };
            self.registry.lineage.put(parent.key, child);
        }
        // What the kell used before it was packed is not the caller's doing.
        let earlier = Amounts { fuel: usage.fuel, output: usage.output, ..Amounts::default() };
        self.registry.usage.add(caller.key, Amounts::default() - earlier);
        let mut body = Body::new(*part.machine);
        body.notes.last_run = part.last_run;
        if part.failure.is_some() {
            body.notes.rare().failure = part.failure;
        }
        (kell, body)
    }

    /// Files the offers in their order. Returns those that may have a partner.
    fn offer_again(
        &mut self,
        kells: &[Arc<Kell>],
        offers: Vec<(usize, ThreadId, Offer)>,
    ) -> Vec<OfferRef> {
        let mut may_meet = Vec::new();
        for (place, thread, Offer { choices, timeout, .. }) in offers {
            self.ticket += 1;
            self.work += prices::KELL_VISIT;
            let sides = Side::of_choices(choices);
            let gates: Vec<_> = sides.iter().map(Side::queue).collect();
            let due = timeout.map(|wait| self.registry.timers.clock.after(wait));
            let waiting = Waiting { thread, ticket: self.ticket, sides, due, is_host_call: false };
            let offer = waiting.in_kell(&kells[place]);
            let mut slot = kells[place].slot();
            slot.ticket = slot.ticket.max(self.ticket);
            slot.offers.insert(waiting);
            drop(slot);
            if let Some(due) = due {
                self.registry.timers.set(due, Timer::Wait(offer.clone()));
            }
            if self.tree.gate_table.file(&offer, &gates) {
                may_meet.push(offer);
            }
        }
        may_meet
    }

    /// Gives the rematch that an `Open` or a `Close` in the subtree of `top` calls for. A `gate` of
    /// `None` is `all`.
    pub fn rematch_after_rule(
        &mut self,
        top: &Arc<Kell>,
        gate: Option<ozk_store::Id>,
        opens: bool,
    ) -> Option<Rematch> {
        let (gate_table, mut work) = (&self.tree.gate_table, 0);
        let rematch =
            Rematch::after_rule(gate_table, &self.registry.lineage, top, gate, opens, &mut work);
        self.work += work;
        rematch
    }
}
