//! All that a tree records about its kells, as one value.

mod accounts;
mod changes;
mod ledger;
mod lineage;
mod openings;
mod rules;
mod timers;

pub use accounts::{AccountKey, Accounts, PLENTY};
pub use ledger::{Figures, Ledger};
pub use lineage::{Child, EndedKell, Lineage};
pub use openings::Openings;
pub use rules::{Region, Rules};
pub use timers::{Clock, Timer, Timers};

use crate::kell::Kell;

/// A trial keeps a clone to go back to. The lineage and the rules are persistent, so a clone of
/// either takes constant time, and can be read with no lock.
#[derive(Clone)]
pub struct Books {
    pub lineage: Lineage,
    pub rules: Rules,
    pub accounts: Accounts,
    pub ledger: Ledger,
    pub timers: Timers,
    /// An unnamed thread of the root has ended with an exception.
    pub root_has_failed: bool,
}

impl Books {
    pub fn new(clock: Clock) -> Books {
        Books {
            lineage: Lineage::default(),
            rules: Rules::default(),
            accounts: Accounts::default(),
            ledger: Ledger::default(),
            timers: Timers::new(clock),
            root_has_failed: false,
        }
    }

    /// Tells the kell what its children's entries and openings take now.
    pub fn count_family(&self, kell: &Kell) {
        kell.set_family_bytes(self.lineage.bytes(kell.key) + self.rules.bytes(kell.key));
    }
}
