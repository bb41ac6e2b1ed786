//! A copy of a whole tree, for a trial to fall back on.

use crate::control::Locked;
use crate::kell::{Body, Kell, KellState, Offers, Side, Slot};
use crate::registry::Registry;
use crate::run_queue::RunQueue;
use crate::sync::Ordering;
use std::sync::Arc;

/// The queues at the gates and the run queue follow from this, and are made again.
pub struct Backup {
    registry: Registry,
    /// The root first, and each after its parent.
    kells: Vec<KellCopy>,
}

struct KellCopy {
    kell: Arc<Kell>,
    body: Box<Body>,
    offers: Offers,
    endings: u64,
}

impl Backup {
    /// Copies the tree. No kell may be running, and the control must have a trial, so that nothing
    /// comes from outside. The heaps are copied with no lock held.
    pub fn take(mut control: Locked) -> (Locked, Backup) {
        let tree = control.tree;
        let (mut borrowed, mut mail) = (Vec::new(), Vec::new());
        for kell in control.subtree(&tree.root) {
            let mut slot = kell.slot();
            let mut body = slot.state.take_body(KellState::Borrowed).expect("no kell is running");
            let mut events = Vec::new();
            slot.take_mail(&kell, &mut body, &mut events);
            mail.push(events);
            drop(slot);
            borrowed.push((kell, body));
        }
        let registry = control.registry.clone();
        drop(control);
        let mut kells = Vec::with_capacity(borrowed.len());
        for ((kell, body), mut events) in borrowed.iter_mut().zip(mail) {
            tree.deliver(kell, &mut body.machine, &mut events);
            let offers = kell.slot().offers.clone();
            let copy =
                Box::new(Body { machine: *body.machine.duplicate(), notes: body.notes.clone() });
            kells.push(KellCopy {
                kell: Arc::clone(kell),
                endings: copy.notes.endings_heard,
                body: copy,
                offers,
            });
        }
        let mut control = tree.lock();
        for (kell, body) in borrowed {
            control.put_back(&kell, body);
        }
        (control, Backup { registry, kells })
    }

    /// Undoes all that has happened since. No kell is running.
    pub fn put_in_place(&mut self, control: &mut Locked) {
        let tree = control.tree;
        for kell in control.subtree(&tree.root) {
            control.to_free.push(kell.replace_slot(Slot::new(KellState::Ended)));
        }
        std::mem::swap(&mut control.registry, &mut self.registry);
        control.queue = RunQueue::new(false);
        control.alarm = None;
        tree.gate_table.clear();
        tree.gate_table.announce_change();
        let (mut offers, mut host_calls) = (Vec::new(), 0);
        let mut bodies = Vec::with_capacity(self.kells.len());
        for KellCopy { kell, body, offers: own, endings } in self.kells.drain(..) {
            for waiting in own.iter() {
                let gates: Vec<_> = waiting.sides.iter().map(Side::queue).collect();
                offers.push((waiting.in_kell(&kell), gates));
                host_calls += usize::from(waiting.is_host_call);
            }
            kell.replace_slot(Slot {
                offers: own,
                endings,
                ticket: control.ticket,
                ..Slot::new(KellState::Borrowed)
            });
            control.registry.count_family(&kell);
            control.queue.add_kell(&kell);
            bodies.push((kell, body));
        }
        tree.host_calls.store(host_calls, Ordering::SeqCst);
        offers.sort_by_key(|(offer, _)| offer.ticket);
        for (offer, gates) in offers {
            tree.gate_table.file(&offer, &gates);
        }
        bodies.sort_by_key(|(_, body)| body.notes.last_run);
        for (kell, body) in bodies {
            control.put_back(&kell, body);
        }
    }
}
