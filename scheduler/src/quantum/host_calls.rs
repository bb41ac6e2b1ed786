//! The running kell's requests to the host, and its answers to the host's calls.

use super::{Quantum, Running};
use crate::hosting::{CallEnd, Notice, Origin, QuickFunction, Responder, Serving};
use crate::kell::{KellKey, Waiting};
use crate::sync::Ordering;
use ozk_kernel::machine::{Answer, CallId, ThreadId};
use ozk_kernel::prices;
use ozk_store::{Id, Message, Value};
use std::time::Duration;

/// A quantum remembers so many quick functions.
const MOST_SHORTCUTS: usize = 8;

/// A quick function that a kell may call, for as long as the rules stay at this version.
pub struct Shortcut {
    key: (KellKey, Id, u64),
    function: QuickFunction,
}

impl<'t> Quantum<'t> {
    pub(super) fn call_host(
        &mut self,
        running: &mut Running,
        thread: ThreadId,
        gate: Value,
        message: Message,
    ) {
        let (id, _) = gate.as_name().expect("a gate is a name");
        let key = (running.kell.key, id, self.tree.gate_table.version());
        if let Some(shortcut) = self.shortcuts.iter().find(|shortcut| shortcut.key == key) {
            return call_at_once(running, thread, &shortcut.function, &message);
        }
        let mut control = self.lock();
        // The host asks what the caller can afford.
        self.record_usage(&mut control, running);
        let kell = &running.kell;
        control.work += u64::from(kell.depth);
        let name = gate.to_name().filter(|name| {
            !kell.has_ended() && control.registry.rules.may_call_host(kell, name.id)
        });
        let Some(name) = name else {
            self.unlock(control, running);
            let refusal = running.body.machine.permission_error(gate);
            return running.body.machine.reply(thread, Err(refusal));
        };
        let gate = name.label.as_deref().unwrap_or_default();
        let serving = self.tree.host.serving(gate);
        if let Serving::AtOnce(function) = serving {
            self.unlock(control, running);
            call_at_once(running, thread, &function, &message);
            self.shortcuts.truncate(MOST_SHORTCUTS - 1);
            return self.shortcuts.insert(0, Shortcut { key, function });
        }
        let ticket = self.matcher.new_ticket();
        let waiting =
            Waiting { thread, ticket, sides: Default::default(), due: None, is_host_call: true };
        let request = waiting.in_kell(kell);
        let call = running.body.machine.running_call();
        let origin = call.map(|call| Origin::new(&control, call, request.clone()));
        let mut responder = Responder::new(&mut control, request, origin);
        kell.slot().offers.insert(waiting);
        self.tree.host_calls.fetch_add(1, Ordering::SeqCst);
        self.unlock(control, running);
        let refusal =
            matches!(serving, Serving::Irrevocably).then(|| responder.watch_for_refusal());
        self.tree.host.call(gate, message, responder);
        // This quantum still has the machine, so no answer and no save can have come first.
        if refusal.is_some_and(|refusal| !refusal.load(std::sync::atomic::Ordering::Relaxed)) {
            running.body.machine.note_exchange();
        }
    }

    /// Ends a call of the host's. Whoever waits for it then finds its output written, and its usage
    /// recorded.
    pub(super) fn end_call(&mut self, running: &mut Running, call: CallId, end: CallEnd) {
        if self.has_written {
            self.flush();
        }
        let mut control = self.lock();
        self.record_usage(&mut control, running);
        control.health.note_held_threads(&running.body.machine);
        control.end_call(call, end);
        self.unlock(control, running);
    }

    pub(super) fn postpone_call(&mut self, running: &mut Running, call: CallId, time: Duration) {
        let mut control = self.lock();
        control.calls.notify(call, Notice::Postponed(time));
        self.unlock(control, running);
    }
}

#[inline]
fn call_at_once(
    running: &mut Running,
    thread: ThreadId,
    function: &QuickFunction,
    request: &Message,
) {
    let (outcome, fuel) = function(request);
    let (Ok(answer) | Err(answer)) = &outcome;
    let machine = &mut running.body.machine;
    machine.charge(prices::QUICK_HOST_CALL + fuel + prices::ANSWER_BYTES.of(answer.bytes()));
    machine.answer(thread, Answer::Returned(outcome));
}
