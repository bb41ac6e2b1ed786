//! Suspends a subtree, and borrows its machines for an image.
//!
//! `Pack` suspends the subtree, waits for the machines that workers have, and then borrows them all
//! at one instant. Their offers cannot be met meanwhile, and a `Pack` that fails files them again
//! in their order. To save or inspect a whole tree, the host pauses it instead of suspending it.

use crate::control::Locked;
use crate::kell::{Body, Event, Kell, KellState, Notes};
use crate::registry::{Amounts, Child, Lineage, Rules};
use crate::tree::Tree;
use ozk_pickler::{EndedPart, Part, PendingOffer, Usage};
use ozk_store::HashMap;
use std::sync::Arc;

/// Why a subtree's machines are borrowed.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// The kells go on afterwards, so their offers may be met meanwhile.
    Snapshot,
    /// The kells end if the image can be made. Their offers move into it, and must not be met.
    Pack,
}

/// The machines of a subtree, and all that the tree knew of its kells at one instant.
pub struct BorrowedSubtree {
    /// The top kell is first, and each other comes after its parent.
    pub kells: Vec<Arc<Kell>>,
    pub rules: Rules,
    lineage: Lineage,
    taken: Vec<Taken>,
    /// What stays behind of each body while its machine is in a [`Part`].
    notes: Vec<Notes>,
}

struct Taken {
    body: Box<Body>,
    mail: Vec<Event>,
    offers: Vec<PendingOffer>,
    used: [u64; 5],
    /// The usage of its whole subtree.
    total: Amounts,
    time: std::time::Duration,
}

impl Locked<'_> {
    /// Keeps the subtree from running, and returns its kells. A kell that is made in it starts
    /// suspended. This does not wait for those that are running.
    pub fn suspend(&mut self, top: &Arc<Kell>) -> Vec<Arc<Kell>> {
        let kells = self.subtree(top);
        for kell in &kells {
            let mut slot = kell.slot();
            slot.suspensions += 1;
            kell.set_has_news(true);
        }
        kells
    }

    /// Undoes one [`Locked::suspend`], unless the subtree has ended.
    pub fn resume(&mut self, top: &Arc<Kell>) {
        if top.has_ended() {
            return;
        }
        for kell in self.subtree(top) {
            let mut slot = kell.slot();
            slot.suspensions -= 1;
            self.wake_if_needed(&kell, &mut slot);
        }
    }

    /// Takes all the machines of the subtree, each of which must be in its slot. This is the one
    /// instant that the image shows.
    pub fn borrow(&mut self, top: &Arc<Kell>, purpose: Purpose) -> BorrowedSubtree {
        self.tree.gate_table.announce_change();
        let (kells, now) = (self.subtree(top), self.registry.timers.clock.now());
        self.registry.accounts.recall(top.account);
        let mut taken = Vec::with_capacity(kells.len());
        for kell in &kells {
            let mut slot = kell.slot();
            let away = match purpose {
                Purpose::Snapshot => KellState::Borrowed,
                Purpose::Pack => KellState::Packing,
            };
            let mut body = slot.state.take_body(away).expect("a suspended kell has its machine");
            let mut mail = Vec::new();
            slot.take_mail(kell, &mut body, &mut mail);
            let offers = slot.offers.iter().filter(|waiting| !waiting.is_host_call);
            let offers = offers.map(|waiting| PendingOffer {
                thread: waiting.thread,
                order: waiting.ticket,
                time_left: waiting.due.map(|due| due.saturating_sub(now)),
            });
            let has_limits = kell.parent.is_some() && kell.owns_account();
            taken.push(Taken {
                body,
                mail,
                offers: offers.collect(),
                used: if has_limits { self.registry.accounts.used(kell.account) } else { [0; 5] },
                total: self.registry.usage.total(kell.key),
                time: kell.time_used(now),
            });
        }
        let (rules, lineage) = (self.registry.rules.clone(), self.registry.lineage.clone());
        BorrowedSubtree { kells, rules, lineage, taken, notes: Vec::new() }
    }

    /// The inverse of [`Locked::borrow`]. Some of the kells may have ended meanwhile.
    pub fn take_back(&mut self, subtree: &mut BorrowedSubtree, parts: Vec<Part>) {
        for ((kell, notes), part) in subtree.kells.iter().zip(subtree.notes.drain(..)).zip(parts) {
            self.put_back(kell, Box::new(Body { machine: *part.machine, notes }));
        }
    }
}

impl BorrowedSubtree {
    /// Gives the kells as the pickler takes them. This copies, so the caller must hold no lock.
    pub fn parts(&mut self, tree: &Tree) -> Vec<Part> {
        let places: HashMap<_, _> = self.kells.iter().map(|kell| kell.key).zip(0..).collect();
        let mut parts: Vec<Part> = Vec::with_capacity(self.kells.len());
        for (kell, taken) in self.kells.iter().zip(self.taken.drain(..)) {
            let Taken { body, mut mail, offers, used, total, time } = taken;
            let (mut machine, notes) = (Box::new(body.machine), body.notes);
            tree.deliver(kell, &mut machine, &mut mail);
            let parent = kell.parent.as_ref().and_then(|parent| places.get(&parent.key).copied());
            let usage =
                Usage { fuel: total.fuel, output: total.output, memory: notes.counted, time };
            // An image has each kell's usage without that of its live children.
            if let Some(parent) = parent {
                let above: &mut Part = &mut parts[parent];
                above.usage = above.usage.minus(usage);
            }
            let ended =
                self.lineage.children(kell.key).filter_map(Child::ended).map(|ended| EndedPart {
                    name: ended.name.clone(),
                    ending: ended.ending.clone(),
                    limits: ended.limits,
                    usage: ended.usage,
                    number: ended.number,
                });
            parts.push(Part {
                name: kell.name.clone(),
                parent,
                machine,
                limits: kell.limits(),
                used,
                usage,
                failure: notes.failure().cloned(),
                rules: self.rules.of_parent(kell.key),
                ended: ended.collect(),
                offers,
                last_run: notes.last_run,
            });
            self.notes.push(notes);
        }
        parts
    }
}
