//! Serving what a machine asks for.

use crate::board::{Board, KellKey};
use crate::host::Responder;
use crate::lifecycle::Newborn;
use crate::openings::Openings;
use crate::shift::{Guard, Running, Shift};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Outcome;
use ozk_kernel::machine::{Answer, Ending, Limit, Limits, Request, Target, ThreadId};
use ozk_pickler::{Rule, Usage};
use ozk_store::{Message, Name, Value};
use std::sync::Arc;

impl<'t> Shift<'t, '_> {
    pub fn serve(
        &mut self,
        mut board: Guard<'t>,
        kell: Running,
        thread: ThreadId,
        request: Request,
    ) -> Guard<'t> {
        let Running { key, machine } = kell;
        // So that the news of a child's end cannot be taken for news of its replacement's.
        if !matches!(request, Request::Meet(_) | Request::Offer(_)) {
            board.deliver(key, machine);
        }
        let outcome = match request {
            Request::Meet(choice) => {
                let received = board.offer_one(key, thread, choice);
                received.into_iter().for_each(|received| machine.finish_meeting(thread, received));
                return board;
            }
            Request::Offer(offer) => {
                board
                    .offer(key, thread, offer)
                    .into_iter()
                    .for_each(|answer| machine.answer(thread, answer));
                return board;
            }
            Request::Reply(..) => unreachable!("the machine makes a stop of it"),
            Request::Withdraw(other) => board.withdraw_for(key, other),
            Request::Create { name, replaces, body, limits } => board.create(
                Running { key, machine },
                thread,
                name,
                replaces,
                body,
                limits.map(|limits| *limits),
            ),
            Request::Open { kell, gate, open } => {
                board.open(key, machine, kell, gate.map(|gate| *gate), open)
            }
            Request::Status(child) => board.status(key, machine, child),
            Request::Kill(child) => board.kill(key, machine, child),
            Request::Usage(target) => board.usage(key, machine, target),
            Request::OwnName => Ok(machine.store.name(&board.kells[key].name)),
            Request::Clock { since_epoch } => {
                let time =
                    if since_epoch { board.timers.since_epoch() } else { board.timers.now() };
                Ok(machine.store.int(time.as_millis() as i64))
            }
            Request::Random => Ok(machine.store.int((self.tree.random() >> 2) as i64)),
            Request::Write(stream, text) => {
                match board.count_output(key, text.len()) {
                    Ok(()) if self.tree.host.write(stream, &text).is_ok() => {}
                    Ok(()) => board.conclude(crate::Outcome::OutputFailed),
                    Err(crossed) => board.end_kell(crossed, Ending::Exceeded(Limit::Output)),
                }
                Ok(Value::UNIT)
            }
            Request::Exit(status) => {
                board.exit(key, status);
                Ok(Value::UNIT)
            }
            Request::Host { gate, message } => {
                return self.call_host(board, Running { key, machine }, thread, gate, message);
            }
            Request::Pack { kell: child, keep } => {
                return self.pack(board, Running { key, machine }, thread, child, keep);
            }
            Request::Unpack(packed) => {
                return self.unpack(board, Running { key, machine }, thread, packed);
            }
            Request::Mark { packed, replaced, mark } => {
                let library = self.tree.library;
                return self.reply_unlocked(board, machine, thread, |machine| {
                    ozk_pickler::mark(machine, library, packed, replaced, mark)
                });
            }
            Request::Pickle { message, compress } => {
                let library = self.tree.library;
                return self.reply_unlocked(board, machine, thread, |machine| {
                    ozk_pickler::pickle(machine, library, message, compress)
                });
            }
            Request::Unpickle(bytes) => {
                let (library, before) = (self.tree.library, machine.memory());
                board = self.reply_unlocked(board, machine, thread, |machine| {
                    ozk_pickler::unpickle(machine, library, bytes)
                });
                board.note_unpacked(key, machine, machine.memory().saturating_sub(before));
                return board;
            }
        };
        machine.reply(thread, outcome);
        board
    }

    fn reply_unlocked(
        &mut self,
        board: Guard<'t>,
        machine: &mut Machine,
        thread: ThreadId,
        work: impl FnOnce(&mut Machine) -> Outcome,
    ) -> Guard<'t> {
        let (board, outcome) = self.unlocked(board, || work(machine));
        machine.reply(thread, outcome);
        board
    }

    fn call_host(
        &mut self,
        mut board: Guard<'t>,
        kell: Running,
        thread: ThreadId,
        gate: Value,
        message: Message,
    ) -> Guard<'t> {
        let Some(name) = gate.to_name().filter(|name| board.may_call_host(kell.key, name.id))
        else {
            let refusal = kell.machine.permission_error(gate);
            kell.machine.reply(thread, Err(refusal));
            return board;
        };
        let tree = self.tree;
        let call = Some((board.add_waiting(kell.key, thread, true), board.tickets));
        let responder = Responder { tree: Arc::downgrade(tree), call, kell: kell.key, fuel: 0 };
        self.unlocked(board, || {
            tree.host.call(name.label.as_deref().unwrap_or_default(), message, responder)
        })
        .0
    }
}

impl Board {
    pub fn withdraw_for(&mut self, key: KellKey, thread: ThreadId) -> Outcome {
        let offers = &self.kells[key].offers;
        self.work += offers.len() as u64 / 2;
        if let Some(&offer) = offers.iter().find(|&&offer| self.offers[offer].thread == thread) {
            self.answer(offer, Answer::Withdrawn);
        }
        Ok(Value::UNIT)
    }

    fn create(
        &mut self,
        Running { key: parent, machine: caller }: Running,
        thread: ThreadId,
        name: Target,
        replaces: bool,
        body: Message,
        limits: Option<Limits>,
    ) -> Outcome {
        let (limits, openings) = match replaces.then(|| self.take_ended(parent, name.id)) {
            Some(Some(ended)) => (limits.unwrap_or(ended.limits), ended.openings),
            Some(None) => return Err(caller.access_error(name)),
            None => (limits.unwrap_or_default(), Openings::default()),
        };
        if let Some(crossed) = self.would_cross(parent, Limit::Kells, 1) {
            self.end_kell(crossed, Ending::Exceeded(Limit::Kells));
            return Ok(Value::UNIT);
        }
        let mut machine = Machine::with_body(body);
        machine.stress = caller.stress;
        let label = caller.source_name_of(thread, name.value).map(Box::from);
        let name = Name { label, ..name.value.to_name().expect("a target is a name") };
        self.add_kell(
            Some(parent),
            Newborn { name, machine, limits, used: [0; 5], usage: Usage::default(), openings },
        );
        Ok(Value::UNIT)
    }

    fn open(
        &mut self,
        parent: KellKey,
        caller: &mut Machine,
        child: Option<Target>,
        gate: Option<Name>,
        open: bool,
    ) -> Outcome {
        let only = gate.as_ref().map(|gate| gate.id);
        if let (false, Some(child)) = (
            self.apply_rule(parent, Rule { child: child.map(|child| child.id), gate, open }),
            child,
        ) {
            return Err(caller.access_error(child));
        }
        let affected = child.map_or(Some(parent), |child| self.kells[parent].live_child(child.id));
        affected.filter(|_| open).into_iter().for_each(|top| self.match_again(top, only));
        Ok(Value::UNIT)
    }

    fn status(&mut self, parent: KellKey, caller: &mut Machine, child: Target) -> Outcome {
        if let Some(key) = self.kells[parent].live_child(child.id) {
            self.kells[key].watched = true;
            return Ok(caller.watch_child(child.id));
        }
        let ending = self.kells[parent]
            .ended_child(child.id)
            .ok_or_else(|| caller.access_error(child))?
            .ending
            .clone();
        if let Ending::Raised(exception) = &ending {
            self.work += exception.bytes() as u64 / 16;
        }
        Ok(caller.status(ending))
    }

    fn kill(&mut self, parent: KellKey, caller: &mut Machine, child: Target) -> Outcome {
        match self.kells[parent].live_child(child.id) {
            Some(key) => self.end_kell(key, Ending::Killed),
            None => drop(
                self.kells[parent]
                    .ended_child(child.id)
                    .ok_or_else(|| caller.access_error(child))?,
            ),
        }
        Ok(Value::UNIT)
    }

    fn usage(&mut self, parent: KellKey, caller: &mut Machine, target: Target) -> Outcome {
        let live = Some(parent)
            .filter(|&parent| self.kells[parent].name.id == target.id)
            .or(self.kells[parent].live_child(target.id));
        let (usage, kells) = match live {
            Some(key) => self.subtree_usage(key),
            None => (
                self.kells[parent]
                    .ended_child(target.id)
                    .ok_or_else(|| caller.access_error(target))?
                    .usage,
                0,
            ),
        };
        let time = live.map_or(usage.time, |key| self.time_used(key));
        let figures =
            [usage.fuel, usage.memory as i64, usage.output, time.as_millis() as i64, kells as i64];
        let fields: Vec<_> = Limit::ALL
            .iter()
            .zip(figures)
            .map(|(limit, figure)| (limit.name(), caller.store.int(figure.max(0))))
            .collect();
        Ok(caller.store.named_record("usage", &[], &fields))
    }
}
