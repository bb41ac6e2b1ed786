//! What happens to a kell while someone else has its machine, and how the machine hears of it.

use super::{Body, Kell, Slot};
use crate::registry::EndedKell;
use crate::tree::Tree;
use ozk_kernel::Machine;
use ozk_kernel::machine::{Answer, CallId, Lateness, ThreadId};
use ozk_store::{Message, Value};
use std::sync::Arc;

pub enum Event {
    Answer(ThreadId, Answer),
    ChildEnded(Arc<EndedKell>),
    /// Fuel for work that the host has done for the thread, which counts against its turn.
    Charge(ThreadId, u64),
    /// A call of the host's. The procedure is frozen.
    Call {
        call: CallId,
        procedure: Value,
        request: Message,
        led_back_by: Option<CallId>,
    },
    Late(CallId, Lateness),
    /// Terminate the main thread, and those that compute or sleep.
    Interrupt,
    /// Work on the machine, which is done while it is stopped.
    Visit(Box<dyn FnOnce(&mut Machine) + Send>),
}

impl Event {
    pub fn is_from_the_host(&self) -> bool {
        !matches!(self, Event::Answer(..) | Event::ChildEnded(_) | Event::Charge(..))
    }
}

impl Slot {
    /// Hands over the events, and what goes with them to the body.
    #[inline]
    pub fn take_mail(&mut self, kell: &Kell, body: &mut Body, events: &mut Vec<Event>) {
        kell.set_has_news(false);
        body.notes.counted += std::mem::take(&mut self.prepaid);
        body.notes.endings_heard = self.endings;
        if !self.inbox.is_empty() {
            // The two buffers alternate, so that a busy kell's mail allocates nothing.
            std::mem::swap(&mut self.inbox, events);
        }
    }
}

impl Tree {
    /// Tells the machine of the events. This may copy and allocate, so the caller must hold no
    /// lock.
    #[inline]
    pub(crate) fn deliver(&self, kell: &Kell, machine: &mut Machine, events: &mut Vec<Event>) {
        for event in events.drain(..) {
            match event {
                Event::Answer(thread, answer) => machine.answer(thread, answer),
                Event::ChildEnded(child) => {
                    machine.child_ended(child.name.id, child.ending.clone())
                }
                Event::Charge(thread, fuel) => machine.charge_turn(thread, fuel),
                Event::Call { call, procedure, request, led_back_by } => {
                    machine.begin_call(call, procedure, request, led_back_by);
                }
                Event::Late(call, lateness) => machine.note_late(call, lateness),
                Event::Interrupt => self.interrupt_threads(kell, machine),
                Event::Visit(visit) => visit(machine),
            }
        }
        events.shrink_to(4);
    }

    fn interrupt_threads(&self, kell: &Kell, machine: &mut Machine) {
        // A thread whose answer is still in the inbox has no offer, and is as good as computing.
        let spared = (kell.slot().offers.iter())
            .filter(|waiting| !waiting.sides.is_empty() || waiting.due.is_none())
            .map(|waiting| waiting.thread)
            .collect();
        for thread in machine.interrupt(&spared) {
            self.withdraw(kell, machine, thread);
        }
    }

    /// Takes back the thread's offer or host call. If that has been decided, its answer is on its
    /// way.
    pub(crate) fn withdraw(&self, kell: &Kell, machine: &mut Machine, thread: ThreadId) {
        let withdrawn = kell.slot().offers.remove(thread);
        if let Some(waiting) = withdrawn {
            self.note_decided(&waiting);
            machine.answer(thread, Answer::Withdrawn);
        }
    }
}
