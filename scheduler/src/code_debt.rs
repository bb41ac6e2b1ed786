//! Code that no holder is charged for.
//!
//! A kell is charged its share of some code among the holders that there are when it gets it. If
//! the others go, the shares no longer add up. Only unpacking brings in more code, so a budget
//! looks at the shares again whenever a part of its limit has been unpacked, and counts the rest.

use crate::board::{Board, KellKey};
use crate::kell::{Event, Kell};
use ozk_kernel::Machine;
use ozk_kernel::machine::{Answer, Ending, Limit};
use ozk_store::Message;

/// A budget recounts after unpacking one part in so many of its limit.
const PARTS: u64 = 8;

/// In bytes.
#[derive(Default, Clone)]
pub struct CodeDebt {
    /// Part of the budget's own total, and of no other's.
    unpaid: u64,
    unpacked_since: u64,
}

impl Board {
    /// The running kell `key` has unpacked something of this size.
    pub fn note_unpacked(&mut self, key: KellKey, machine: &Machine, bytes: usize) {
        let mut next = self.kells.get(key).and_then(|kell| kell.limited_by);
        while let Some(top) = next
            && let Some(budget) = self.kells[top].budget.as_deref_mut()
        {
            budget.code.unpacked_since += bytes as u64;
            next = budget.outer;
            if budget
                .limits
                .bound(Limit::Memory)
                .is_some_and(|bound| budget.code.unpacked_since > bound / PARTS)
            {
                self.recount_code(top, machine);
            }
        }
    }

    /// `running` is the machine of a kell in `top`'s subtree.
    pub fn recount_code(&mut self, top: KellKey, running: &Machine) {
        let mut unpaid = running.store.unpaid_code();
        for key in self.subtree(top) {
            let kell = &self.kells[key];
            unpaid += kell.machine.as_ref().map_or(0, |machine| machine.store.unpaid_code());
            let offered = kell.offers.iter().flat_map(|&offer| &self.offers[offer].seats);
            for message in offered.filter_map(|seat| seat.message.as_ref()).chain(kept_by(kell)) {
                unpaid += message.unpaid_code();
                self.work += 4;
            }
        }
        let Some(budget) = self.kells[top].budget.as_deref_mut() else { return };
        let before = std::mem::replace(
            &mut budget.code,
            CodeDebt { unpaid: unpaid as u64, unpacked_since: 0 },
        );
        let used = &mut budget.used[Limit::Memory as usize];
        *used = *used - before.unpaid + unpaid as u64;
    }
}

/// The messages that the board holds for a kell, other than its offers.
fn kept_by(kell: &Kell) -> impl Iterator<Item = &Message> {
    let raised = kell.ended_children().filter_map(|ended| match &ended.ending {
        Ending::Raised(exception) => Some(exception),
        _ => None,
    });
    let received = kell.inbox.iter().filter_map(|event| match event {
        Event::Answer(_, Answer::Met(_, message)) => message.as_ref(),
        _ => None,
    });
    raised.chain(received).chain(&kell.failure)
}
