//! Rules Pack and Unpack, as far as they change the tree. The pickler does the rest.

use crate::board::{Board, KellKey};
use crate::kell::{Ended, Event};
use crate::lifecycle::Newborn;
use crate::openings::Openings;
use crate::shift::{Guard, Running, Shift};
use ozk_kernel::Machine;
use ozk_kernel::machine::{Ending, Limit, Target, ThreadId};
use ozk_pickler::{EndedPart, Part, PendingOffer, Unpacked, Usage};
use ozk_store::{Id, Value};
use std::sync::PoisonError;

impl<'t> Shift<'t, '_> {
    pub fn pack(
        &mut self,
        mut board: Guard<'t>,
        caller: Running,
        thread: ThreadId,
        child: Target,
        keep: bool,
    ) -> Guard<'t> {
        if let Some(top) = board.kells[caller.key].live_child(child.id) {
            board = self.hold(board, caller.key, top);
        }
        let Some(parent) = board.kells.get_mut(caller.key) else { return board };
        let top = parent.live_child(child.id);
        let (keys, mut parts) = match (top, parent.ended_child(child.id)) {
            (Some(top), _) => board.take_subtree(top, !keep),
            (None, Some(ended)) => (Vec::new(), vec![Part::empty(ended.name.clone())]),
            (None, None) => {
                let refusal = caller.machine.access_error(child);
                caller.machine.reply(thread, Err(refusal));
                return board;
            }
        };
        // The child's own memory makes room for its image, unless it goes on.
        let freed =
            if keep { 0 } else { parts.iter().map(|part| part.usage.memory as usize).sum() };
        caller.machine.charge(board.work);
        self.tree.dispatch_all(board, self.mine);
        let outcome = ozk_pickler::pack(caller.machine, self.tree.library, &mut parts, freed);

        let mut board = self.tree.lock();
        board.work = 0;
        board.put_back(&keys, parts);
        match top.filter(|&top| board.kells.contains_key(top)) {
            Some(top) if outcome.is_ok() && !keep => board.end_kell(top, Ending::Packed),
            Some(top) => board.release(top, !keep),
            None => {}
        }
        caller.machine.reply(thread, outcome);
        board
    }

    /// Keeps the subtree from running, and waits for the machines that are out, each of which
    /// is back within a quantum. A holder above `top` waits for them all, and one within the
    /// subtree only for those that are not holders, so they never wait in a circle.
    pub fn hold(&mut self, mut board: Guard<'t>, holder: KellKey, top: KellKey) -> Guard<'t> {
        let keys = board.subtree(top);
        keys.iter().for_each(|&key| board.kells[key].holds += 1);
        if !board.holders.is_empty() {
            self.tree.changed.notify_all();
        }
        board.holders.push(holder);
        let is_within = keys.contains(&holder);
        let is_awaited = |board: &Board, key: KellKey| {
            board.kells[key].running && !(is_within && board.holders.contains(&key))
        };
        // A running kell may make children, which are held from birth.
        while board.kells.contains_key(top)
            && board.subtree(top).into_iter().any(|key| is_awaited(&board, key))
        {
            let unpaid = board.work;
            board = self.tree.changed.wait(board).unwrap_or_else(PoisonError::into_inner);
            board.work = unpaid;
        }
        board.holders.retain(|&key| key != holder);
        board
    }

    pub fn unpack(
        &mut self,
        board: Guard<'t>,
        caller: Running,
        thread: ThreadId,
        packed: Value,
    ) -> Guard<'t> {
        let (tree, key, own_name) = (self.tree, caller.key, board.kells[caller.key].name.clone());
        // Only the caller makes its own children, so what this says stays true. A child counts
        // until the caller has heard of its end, or that news would be taken for its namesake's.
        let has_live_child = |id: Id| {
            tree.lock().kells.get_mut(key).is_some_and(|kell| {
                let heard = kell.delivered_at;
                kell.live_child(id).is_some()
                    || kell.ended_child(id).is_some_and(|ended| ended.ended_at > heard)
            })
        };
        tree.dispatch_all(board, self.mine);
        let before = caller.machine.memory();
        let unpacked =
            ozk_pickler::unpack(caller.machine, tree.library, packed, &own_name, &has_live_child);
        let mut board = tree.lock();
        board.work = 0;
        if board.kells.contains_key(key) {
            let parts = unpacked.iter().flat_map(|unpacked| &unpacked.parts);
            let after =
                caller.machine.memory() + parts.map(|part| part.machine.memory()).sum::<usize>();
            let outcome = unpacked.map(|unpacked| board.graft(key, caller.machine, unpacked));
            board.note_unpacked(key, caller.machine, after.saturating_sub(before));
            caller.machine.reply(thread, outcome);
        }
        board
    }
}

impl Board {
    /// The consistent instant: takes the machines of a held subtree, with all that the board knows of them.
    pub fn take_subtree(&mut self, top: KellKey, freeze: bool) -> (Vec<KellKey>, Vec<Part>) {
        let (keys, now) = (self.subtree(top), self.timers.now());
        let mut parts: Vec<Part> = Vec::with_capacity(keys.len());
        // Children follow each other in the order of their parents.
        let mut parent = 0;
        for &key in &keys {
            let mut machine = self.kells[key].machine.take().expect("a held kell has its machine");
            self.deliver(key, &mut machine);
            let (rules, time) = (self.rules_of(key), self.time_used(key));
            let kell = &mut self.kells[key];
            kell.frozen = freeze;
            while key != top && Some(keys[parent]) != kell.parent {
                parent += 1;
            }
            let waiting = kell
                .offers
                .iter()
                .map(|&offer| &self.offers[offer])
                .filter(|waiting| !waiting.is_host_call);
            let offers = waiting.map(|waiting| PendingOffer {
                thread: waiting.thread,
                order: waiting.ticket,
                time_left: waiting.timer.map(|(due, _)| due.saturating_sub(now)),
            });
            let ended = kell.ended_children().map(|ended| EndedPart {
                name: ended.name.clone(),
                ending: ended.ending.clone(),
                limits: ended.limits,
                usage: ended.usage,
            });
            parts.push(Part {
                name: kell.name.clone(),
                parent: (key != top).then_some(parent),
                offers: offers.collect(),
                ended: ended.collect(),
                limits: kell.limits(),
                used: kell.budget.as_ref().map(|budget| budget.used).unwrap_or_default(),
                usage: Usage { time, ..kell.usage },
                failure: kell.failure.clone(),
                turn: kell.turn,
                rules,
                machine,
            });
        }
        (keys, parts)
    }

    /// The inverse of [`Board::take_subtree`]. Some of the kells may have ended meanwhile.
    pub fn put_back(&mut self, keys: &[KellKey], parts: Vec<Part>) {
        for (&key, part) in keys.iter().zip(parts) {
            match self.kells.get_mut(key) {
                Some(kell) => (kell.machine, kell.frozen) = (Some(part.machine), false),
                None => self.discarded.push(part.machine),
            }
        }
    }

    /// The calls of `Open` and `Close` that would give the kell's children their openings again, in order.
    fn rules_of(&self, key: KellKey) -> Vec<ozk_pickler::Rule> {
        let Some(family) = &self.kells[key].family else { return Vec::new() };
        let live =
            family.live.iter().flat_map(|(&id, &child)| self.kells[child].openings.rules(Some(id)));
        let ended = family.ended.iter().flat_map(|(&id, ended)| ended.openings.rules(Some(id)));
        let mut rules: Vec<_> = family.openings.rules(None).chain(live).chain(ended).collect();
        rules.sort_by_key(|&(ticket, _)| ticket);
        rules.into_iter().map(|(_, rule)| rule).collect()
    }

    /// Lets a held subtree go on.
    pub fn release(&mut self, top: KellKey, was_frozen: bool) {
        for key in self.subtree(top) {
            self.kells[key].holds -= 1;
            if self.kells[key].has_work() {
                self.schedule(key);
            }
        }
        if was_frozen {
            self.match_again(top, None);
        }
    }

    /// Makes the image's kells the caller's descendants, and makes its offers again. Returns the renaming.
    pub fn graft(&mut self, caller: KellKey, machine: &mut Machine, unpacked: Unpacked) -> Value {
        let Unpacked { parts, offers, renaming } = unpacked;
        if let Some(crossed) = self.would_cross(caller, Limit::Kells, parts.len() as u64 - 1) {
            self.end_kell(crossed, Ending::Exceeded(Limit::Kells));
            return renaming;
        }
        let (mut keys, mut rules) = (Vec::<KellKey>::with_capacity(parts.len()), Vec::new());
        for part in parts {
            let key = match part.parent.map(|parent| keys[parent]) {
                Some(parent) => {
                    self.forget_ended(parent, part.name.id);
                    let above = self.kells[parent].machine.as_deref().unwrap_or(machine);
                    let watched = above.watches_child(part.name.id);
                    let newborn = Newborn {
                        name: part.name,
                        machine: part.machine,
                        limits: part.limits,
                        used: part.used,
                        usage: part.usage,
                        openings: Openings::default(),
                    };
                    let key = self.add_kell(Some(parent), newborn);
                    (self.kells[key].watched, self.kells[key].failure) = (watched, part.failure);
                    self.kells[key].turn = part.turn;
                    // What it used in another life is not the caller's doing.
                    self.kells[caller].usage = self.kells[caller].usage.minus(part.usage);
                    key
                }
                None => caller,
            };
            for EndedPart { name, ending, limits, usage } in part.ended {
                self.forget_ended(key, name.id);
                let ended_at = self.ticket();
                self.add_ended(
                    key,
                    Ended { name, ending, ended_at, openings: Openings::default(), limits, usage },
                );
            }
            rules.extend(part.rules.into_iter().map(|rule| (key, rule)));
            keys.push(key);
        }
        let opens_for_all =
            rules.iter().any(|(key, rule)| *key == caller && rule.child.is_none() && rule.open);
        for (key, rule) in rules {
            self.apply_rule(key, rule);
        }
        if opens_for_all {
            self.match_again(caller, None);
        }
        for (part, thread, offer) in offers {
            if let Some(answer) = self.offer(keys[part], thread, offer) {
                self.post(keys[part], Event::Answer(thread, answer));
            }
        }
        renaming
    }

    fn forget_ended(&mut self, parent: KellKey, id: Id) {
        if let Some(ended) = self.take_ended(parent, id) {
            self.kells[parent].family().bytes -= ended.openings.bytes();
        }
    }
}
