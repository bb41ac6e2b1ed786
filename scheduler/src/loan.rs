//! Holding a subtree still, taking its machines for an image, and adding an image's kells to a tree.

use crate::books::{Child, EndedKell, Figures, Lineage, Rules, Timer};
use crate::control::Locked;
use crate::exchange::Chore;
use crate::kell::{Body, Event, Kell, Life, Notes, OfferRef, Side, Waiting};
use crate::lifecycle::Newborn;
use crate::tree::Tree;
use ozk_kernel::machine::{Limit, Offer, ThreadId};
use ozk_kernel::prices;
use ozk_pickler::{EndedPart, Part, PendingOffer, Unpacked, Usage};
use ozk_store::{HashMap, HashSet};
use std::sync::Arc;

/// The machines of a subtree, and all that the tree knew of its kells at one instant.
pub struct Loan {
    /// The top one first, and each after its parent.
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
    /// Of its whole subtree.
    total: Figures,
    time: std::time::Duration,
}

impl Locked<'_> {
    /// Keeps the subtree from running, and returns it. Kells that are born in it are held from birth.
    pub fn hold(&mut self, top: &Arc<Kell>) -> Vec<Arc<Kell>> {
        let kells = self.subtree(top);
        for kell in &kells {
            let mut slot = kell.slot();
            slot.holds += 1;
            kell.set_has_news(true);
        }
        kells
    }

    /// Lets a held subtree go on, unless it has ended.
    pub fn release(&mut self, top: &Arc<Kell>) {
        if top.has_ended() {
            return;
        }
        for kell in self.subtree(top) {
            let mut slot = kell.slot();
            slot.holds -= 1;
            self.wake_if_needed(&kell, &mut slot);
        }
    }

    /// The consistent instant. Every machine of the subtree is in its slot. If it is to `freeze`,
    /// its offers are not met from now on.
    pub fn lend(&mut self, top: &Arc<Kell>, freeze: bool) -> Loan {
        self.tree.exchange.announce_change();
        let (kells, now) = (self.subtree(top), self.books.timers.clock.now());
        self.books.accounts.recall(top.account);
        let mut taken = Vec::with_capacity(kells.len());
        for kell in &kells {
            let mut slot = kell.slot();
            let away = if freeze { Life::Frozen } else { Life::Lent };
            let mut body = slot.life.take_body(away).expect("a held kell has its machine");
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
                used: if has_limits { self.books.accounts.used(kell.account) } else { [0; 5] },
                total: self.books.ledger.total(kell.key),
                time: kell.time_used(now),
            });
        }
        let (rules, lineage) = (self.books.rules.clone(), self.books.lineage.clone());
        Loan { kells, rules, lineage, taken, notes: Vec::new() }
    }

    /// The inverse of [`Locked::lend`]. Some of the kells may have ended meanwhile.
    pub fn take_back(&mut self, loan: &mut Loan, parts: Vec<Part>) {
        for ((kell, notes), part) in loan.kells.iter().zip(loan.notes.drain(..)).zip(parts) {
            self.put_back(kell, Box::new(Body { machine: *part.machine, notes }));
        }
    }
}

impl Loan {
    /// The kells as the pickler takes them. This copies, so no lock is held.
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

/// What [`Locked::graft`] leaves to its caller.
pub struct Grafted {
    /// The caller first, and then the new kells.
    pub kells: Vec<Arc<Kell>>,
    pub chore: Option<Chore>,
}

impl Locked<'_> {
    /// Rule Unpack: makes the image's kells the caller's descendants, and makes its offers again.
    /// The limit on kells has been checked, for the caller and those around it.
    pub fn graft(&mut self, caller: &Arc<Kell>, body: &Body, unpacked: Unpacked) -> Grafted {
        // A namesake of a forgotten child must not be judged by rules that someone still remembers.
        self.tree.exchange.announce_change();
        let mut kells = Vec::<Arc<Kell>>::with_capacity(unpacked.parts.len());
        let mut bodies = Vec::<Box<Body>>::with_capacity(unpacked.parts.len());
        let (mut rules, mut children) = (Vec::new(), HashSet::default());
        for part in unpacked.parts {
            let kell = match part.parent {
                None => Arc::clone(caller),
                Some(place) => {
                    let parent = &kells[place];
                    self.books.rules.forget_child(parent.key, part.name.id);
                    children.insert((parent.key, part.name.id));
                    let newborn = Newborn {
                        name: part.name,
                        limits: part.limits,
                        used: part.used,
                        usage: part.usage,
                    };
                    let kell = self.add_kell(parent, newborn);
                    let above = if place == 0 { body } else { &bodies[place - 1] };
                    if above.machine.watches_child(kell.name.id) {
                        let child = Child::Live { kell: Arc::clone(&kell), is_watched: true };
                        self.books.lineage.put(parent.key, child);
                    }
                    // What it used in another life is not the caller's doing.
                    let claimed = Figures {
                        fuel: part.usage.fuel,
                        output: part.usage.output,
                        ..Figures::default()
                    };
                    self.books.ledger.add(caller.key, Figures::default() - claimed);
                    let mut body = Body::new(*part.machine);
                    body.notes.last_run = part.last_run;
                    if part.failure.is_some() {
                        body.notes.rare().failure = part.failure;
                    }
                    bodies.push(body);
                    kell
                }
            };
            for EndedPart { name, ending, limits, usage, .. } in part.ended {
                self.books.rules.forget_child(kell.key, name.id);
                children.insert((kell.key, name.id));
                let ended = Arc::new(EndedKell { name, ending, limits, usage, number: 0 });
                self.books.lineage.put(kell.key, Child::Ended(ended));
            }
            rules.extend(part.rules.into_iter().map(|rule| (kell.key, rule)));
            kells.push(kell);
        }
        let mut opens_for_all = false;
        for (parent, rule) in rules {
            if rule.child.is_none_or(|child| children.contains(&(parent, child))) {
                opens_for_all |= parent == caller.key && rule.child.is_none();
                self.books.rules.apply(parent, rule);
            }
        }
        let earlier_children = opens_for_all.then(|| self.rule_chore(caller, None, true)).flatten();
        let offers = self.offer_again(&kells, unpacked.offers);
        for kell in &kells {
            self.books.count_family(kell);
        }
        // Those that have waited longest go first, or a program that is saved more often than
        // quanta end would only ever run one kell.
        let mut newborns: Vec<_> = kells[1..].iter().zip(bodies).collect();
        newborns.sort_by_key(|(_, body)| body.notes.last_run);
        for (kell, body) in newborns {
            self.ticket = self.ticket.max(body.notes.last_run);
            self.put_back(kell, body);
        }
        self.books.accounts.recall(caller.account);
        let _ = self.books.accounts.gather(caller.account, Limit::Kells, 0);
        self.cover_debts(caller);
        Grafted { kells, chore: Chore::then(earlier_children, Chore::matching(offers)) }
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
            let gates: Vec<_> = sides.iter().map(|side| (side.gate, side.sends())).collect();
            let due = timeout.map(|wait| self.books.timers.clock.after(wait));
            let waiting = Waiting { thread, ticket: self.ticket, sides, due, is_host_call: false };
            let offer = waiting.in_kell(&kells[place]);
            let mut slot = kells[place].slot();
            slot.ticket = slot.ticket.max(self.ticket);
            slot.offers.insert(waiting);
            drop(slot);
            if let Some(due) = due {
                self.books.timers.set(due, Timer::Wait(offer.clone()));
            }
            if self.tree.exchange.file(&offer, &gates) {
                may_meet.push(offer);
            }
        }
        may_meet
    }

    /// What an `Open` or a `Close` on boundaries in the subtree of `top` leaves to do.
    pub fn rule_chore(
        &mut self,
        top: &Arc<Kell>,
        gate: Option<ozk_store::Id>,
        opens: bool,
    ) -> Option<Chore> {
        let (exchange, mut work) = (&self.tree.exchange, 0);
        let chore = Chore::after_rule(exchange, &self.books.lineage, top, (gate, opens), &mut work);
        self.work += work;
        chore
    }
}
