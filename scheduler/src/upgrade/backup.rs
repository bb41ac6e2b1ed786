//! A copy of a whole tree, for a trial to fall back on.

use crate::books::Books;
use crate::control::Locked;
use crate::kell::{Body, Kell, Life, Offers, Slot};
use crate::run_queue::RunQueue;
use crate::sync::Ordering;
use std::sync::Arc;

/// The queues at the gates and the run queue follow from this, and are made again.
pub struct Backup {
    books: Books,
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
    /// No kell is running, and a trial is noted in the control, so that nothing comes from outside.
    /// The heaps are copied with no lock held.
    pub fn take(mut control: Locked) -> (Locked, Backup) {
        let tree = control.tree;
        let (mut lent, mut mail) = (Vec::new(), Vec::new());
        for kell in control.subtree(&tree.root) {
            let mut slot = kell.slot();
            let mut body = slot.life.take_body(Life::Lent).expect("no kell is running");
            let mut events = Vec::new();
            slot.take_mail(&kell, &mut body, &mut events);
            mail.push(events);
            drop(slot);
            lent.push((kell, body));
        }
        let books = control.books.clone();
        drop(control);
        let mut kells = Vec::with_capacity(lent.len());
        for ((kell, body), mut events) in lent.iter_mut().zip(mail) {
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
        for (kell, body) in lent {
            control.put_back(&kell, body);
        }
        (control, Backup { books, kells })
    }

    /// Undoes all that has happened since. No kell is running.
    pub fn put_in_place(&mut self, control: &mut Locked) {
        let tree = control.tree;
        for kell in control.subtree(&tree.root) {
            control.remains.push(kell.replace_slot(Slot::new(Life::Ended)));
        }
        std::mem::swap(&mut control.books, &mut self.books);
        control.queue = RunQueue::new(false);
        control.alarm = None;
        tree.exchange.clear();
        tree.exchange.announce_change();
        let (mut offers, mut host_calls) = (Vec::new(), 0);
        let mut bodies = Vec::with_capacity(self.kells.len());
        for KellCopy { kell, body, offers: own, endings } in self.kells.drain(..) {
            for waiting in own.iter() {
                let gates: Vec<_> =
                    waiting.sides.iter().map(|side| (side.gate, side.sends())).collect();
                offers.push((waiting.in_kell(&kell), gates));
                host_calls += usize::from(waiting.is_host_call);
            }
            kell.replace_slot(Slot {
                offers: own,
                endings,
                ticket: control.ticket,
                ..Slot::new(Life::Lent)
            });
            control.books.count_family(&kell);
            control.queue.add_kell(&kell);
            bodies.push((kell, body));
        }
        tree.host_calls.store(host_calls, Ordering::SeqCst);
        offers.sort_by_key(|(offer, _)| offer.ticket);
        for (offer, gates) in offers {
            tree.exchange.file(&offer, &gates);
        }
        bodies.sort_by_key(|(_, body)| body.notes.last_run);
        for (kell, body) in bodies {
            control.put_back(&kell, body);
        }
    }
}
