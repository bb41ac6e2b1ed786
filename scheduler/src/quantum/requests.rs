//! Serving what a machine asks for.

use super::{Quantum, Running};
use crate::control::Locked;
use crate::hosting::Printer;
use crate::kell::Body;
use crate::lifecycle::NewKell;
use crate::phase::Halt;
use crate::registry::{Amounts, Child};
use ozk_kernel::Machine;
use ozk_kernel::builtins::BuiltinResult;
use ozk_kernel::machine::{Ending, Limit, Limits, Request, Stream, Target, ThreadId};
use ozk_kernel::prices;
use ozk_pickler::Rule;
use ozk_store::{Message, Name, Value};
use std::sync::Arc;
use std::time::Duration;

/// The name of the kell that a request is about.
pub fn name_of(target: Target) -> Name {
    target.value.to_name().expect("a target is a name")
}

impl<'t> Quantum<'t> {
    #[inline]
    pub(super) fn serve(&mut self, running: &mut Running, thread: ThreadId, request: Request) {
        match request {
            Request::Meet(mut choice) => {
                self.offer_one(running, thread, &mut choice);
            }
            Request::Host { gate, message } => self.call_host(running, thread, gate, message),
            request => self.serve_other(running, thread, request),
        }
    }

    #[inline(never)]
    fn serve_other(&mut self, running: &mut Running, thread: ThreadId, request: Request) {
        let machine = &mut running.body.machine;
        let outcome = match request {
            Request::Meet(_) | Request::Host { .. } => unreachable!("it has been served"),
            Request::Reply(..) => unreachable!("the machine makes a stop of it"),
            Request::Offer(offer) => return self.offer(running, thread, offer),
            Request::Withdraw(other) => {
                self.tree.withdraw(&running.kell, machine, other);
                Ok(Value::UNIT)
            }
            Request::Create { name, replaces, body, limits } => {
                self.create(running, thread, (name, replaces), body, limits.map(|limits| *limits))
            }
            Request::Open { kell, gate, open } => {
                self.open(running, kell, gate.map(|gate| *gate), open)
            }
            Request::Status(child) => self.status(running, child),
            Request::Kill(child) => self.kill(running, child),
            Request::Usage(target) => self.usage(running, target),
            Request::OwnName => Ok(machine.store.name(&running.kell.name)),
            Request::Clock { since_epoch } => {
                let time = if since_epoch { self.clock.since_epoch() } else { self.clock.now() };
                Ok(machine.store.int(time.as_millis() as i64))
            }
            Request::Microseconds => Ok(machine.store.int(self.clock.now().as_micros() as i64)),
            Request::Random => Ok(machine.store.int((self.tree.random() >> 2) as i64)),
            Request::Write(stream, text) => self.write(running, stream, &text),
            Request::Exit(status) => self.exit(running, status),
            Request::Pack { kell, keep } => self.pack(running, kell, keep),
            Request::Unpack(packed) => self.unpack(running, packed),
            Request::Mark { packed, replaced, mark } => {
                ozk_pickler::mark(machine, self.tree.library, packed, replaced, mark)
            }
            Request::Pickle { message, compress } => self.pickle(running, message, compress),
            Request::Unpickle(bytes) => self.unpickle(running, bytes),
        };
        running.body.machine.reply(thread, outcome);
        self.fail_turn_if_crossed(running);
        if self.tree.is_halted() {
            self.lock().note_if_too_dear(running);
        }
    }

    /// Locks the control once the kell has heard of every child's end so far. Such news then cannot
    /// be taken for that of a new child with the same name.
    pub(super) fn lock_without_news(&mut self, running: &mut Running) -> Locked<'t> {
        loop {
            let control = self.lock();
            if running.kell.slot().endings <= running.body.notes.endings_heard {
                return control;
            }
            drop(control);
            self.read_mail(running);
        }
    }

    /// Rule NewK, or replacement.
    fn create(
        &mut self,
        running: &mut Running,
        thread: ThreadId,
        (target, replaces): (Target, bool),
        body: Message,
        limits: Option<Limits>,
    ) -> BuiltinResult {
        let mut childs_body = Body::new(Machine::default());
        childs_body.machine.start_body(body);
        childs_body.machine.stress = running.body.machine.stress;
        let label = running.body.machine.source_name_of(thread, target.value).map(Box::from);
        let name = Name { label, ..name_of(target) };
        let mut control = if replaces { self.lock_without_news(running) } else { self.lock() };
        if self.leases.has_a_large_lease() {
            self.record_and_return_leases(&mut control, running);
        }
        let parent = &running.kell;
        let mut default_limits = Limits::default();
        if replaces {
            match control.registry.lineage.child(parent.key, &name) {
                Some(Child::Ended(former)) => default_limits = former.limits,
                Some(Child::Live { .. }) => {
                    self.unlock(control, running);
                    let reason = "That child is still alive, and only one that has ended can be \
                                  replaced: Pack it or Kell.kill it first, or wait for its Status.";
                    return Err(running.body.machine.access_error_because(target, reason));
                }
                None => {
                    self.unlock(control, running);
                    return Err(running.body.machine.access_error(target));
                }
            }
        }
        let limits = limits.unwrap_or(default_limits);
        if !parent.has_ended() {
            match control.crossed_by(parent, Limit::Kells, 1) {
                Some(account) => self.cross(&mut control, running, account, Limit::Kells),
                None => {
                    let child = control.add_kell(parent, NewKell::new(name, limits));
                    control.put_back(&child, childs_body);
                    control.cover_debts(&child);
                    running.body.machine.note_kell_made(target);
                }
            }
        }
        self.unlock(control, running);
        Ok(Value::UNIT)
    }

    /// Rules Open and Close. `None` is `all`.
    fn open(
        &mut self,
        running: &mut Running,
        child: Option<Target>,
        gate: Option<Name>,
        open: bool,
    ) -> BuiltinResult {
        // The clone of the rules is dropped, or the change would have to copy what it shares.
        self.matcher.rules = None;
        let mut control = self.lock();
        let parent = &running.kell;
        if parent.has_ended() {
            return Ok(Value::UNIT);
        }
        // This is the top of the subtree whose offers the change may concern.
        let affected = match child {
            None => Some(Arc::clone(parent)),
            Some(target) => match control.registry.lineage.child(parent.key, &name_of(target)) {
                Some(child) => child.live().cloned(),
                None => return Err(running.body.machine.access_error(target)),
            },
        };
        let only = gate.as_ref().map(|gate| gate.id);
        if open {
            self.tree.gate_table.announce_opening();
        } else {
            self.tree.gate_table.announce_change();
        }
        let rule = Rule { child: child.map(|child| child.id), gate, open };
        control.registry.rules.apply(parent.key, rule);
        control.registry.count_family(parent);
        let rematch = affected.and_then(|top| control.rematch_after_rule(&top, only, open));
        self.begin_rematch(&mut control, running, rematch);
        self.unlock_after_rematch(control, running);
        running.body.machine.note_kell_changed(child.map(|child| child.id));
        Ok(Value::UNIT)
    }

    fn status(&mut self, running: &mut Running, target: Target) -> BuiltinResult {
        let mut control = self.lock_without_news(running);
        let child = control.registry.lineage.child(running.kell.key, &name_of(target)).cloned();
        if let Some(Child::Live { kell, is_watched: false }) = &child {
            let watched = Child::Live { kell: Arc::clone(kell), is_watched: true };
            control.registry.lineage.put(running.kell.key, watched);
        }
        drop(control);
        let machine = &mut running.body.machine;
        match child {
            None => Err(machine.access_error(target)),
            Some(Child::Live { .. }) => Ok(machine.watch_child(target.id)),
            Some(Child::Ended(ended)) => {
                if let Ending::Raised(exception) = &ended.ending {
                    machine.charge(prices::EXCEPTION_BYTES.of(exception.bytes()));
                }
                Ok(machine.status(ended.ending.clone()))
            }
        }
    }

    fn kill(&mut self, running: &mut Running, target: Target) -> BuiltinResult {
        let mut control = self.lock();
        self.record_usage(&mut control, running);
        let child = control.registry.lineage.child(running.kell.key, &name_of(target)).cloned();
        if let Some(Child::Live { kell, .. }) = &child {
            control.end_kell(kell, Ending::Killed);
        }
        self.unlock(control, running);
        if let Some(Child::Live { .. }) = &child {
            running.body.machine.note_kell_changed(Some(target.id));
        }
        child.map(|_| Value::UNIT).ok_or_else(|| running.body.machine.access_error(target))
    }

    fn usage(&mut self, running: &mut Running, target: Target) -> BuiltinResult {
        let mut control = self.lock();
        self.record_usage(&mut control, running);
        let (caller, now) = (&running.kell, self.clock.now());
        let subject = match control.registry.lineage.child(caller.key, &name_of(target)) {
            _ if caller.has_ended() => None,
            _ if caller.name.id == target.id => {
                Some(Child::Live { kell: Arc::clone(caller), is_watched: false })
            }
            child => child.cloned(),
        };
        let usage = subject.map(|subject| match subject {
            Child::Live { kell, .. } => {
                (control.registry.usage.total(kell.key), kell.time_used(now))
            }
            Child::Ended(ended) => {
                let spent = Amounts {
                    fuel: ended.usage.fuel,
                    output: ended.usage.output,
                    memory: 0,
                    kells: 1,
                };
                (spent, ended.usage.time)
            }
        });
        self.unlock(control, running);
        let machine = &mut running.body.machine;
        let (total, time): (Amounts, Duration) =
            usage.ok_or_else(|| machine.access_error(target))?;
        let figures =
            [total.fuel, total.memory, total.output, time.as_millis() as i64, total.kells - 1];
        let fields: Vec<_> = (Limit::ALL.iter().zip(figures))
            .map(|(limit, figure)| (limit.name(), machine.store.int(figure.max(0))))
            .collect();
        Ok(machine.store.named_record("usage", &[], &fields))
    }

    fn write(&mut self, running: &mut Running, stream: Stream, text: &[u8]) -> BuiltinResult {
        let mut control = self.lock();
        let tree = self.tree;
        let place = control.may_print(&running.kell, text.len()).then(|| tree.print_order.join());
        self.unlock(control, running);
        if let Some(place) = place {
            self.has_written = true;
            let printer = match running.body.machine.running_call() {
                Some((call, _)) => Printer::Call(call.into()),
                None if running.kell.parent.is_none() => Printer::Background,
                None => Printer::Subkell(running.kell.name.id.words()[0]),
            };
            if place.write(|| tree.host.write_for(printer, stream, text)).is_err() {
                let mut control = self.lock();
                control.halt_with(Halt::OutputFailed);
                self.unlock(control, running);
            }
        }
        Ok(Value::UNIT)
    }

    /// Ends the kell that asks to.
    fn exit(&mut self, running: &mut Running, status: i32) -> BuiltinResult {
        let mut control = self.lock();
        if running.kell.parent.is_none() {
            control.halt_with(Halt::Exited(status));
        } else {
            self.end_by_itself(&mut control, running);
        }
        self.unlock(control, running);
        Ok(Value::UNIT)
    }
}
