//! All that a tree records about its kells, as one value.

mod accounts;
mod dirty;
mod lineage;
mod openings;
mod rules;
mod timers;
mod usage;

pub use accounts::{AccountKey, Accounts, PLENTY};
pub use lineage::{Child, EndedKell, Lineage};
pub use openings::Openings;
pub use rules::{Rules, Zone};
pub use timers::{Clock, Timer, Timers};
pub use usage::{Amounts, UsageTable};

use crate::kell::Kell;

/// An upgrade's trial keeps a clone of this to go back to. The lineage and the rules are persistent
/// maps, so a clone of either takes constant time, and can be read with no lock.
#[derive(Clone)]
pub struct Registry {
    pub lineage: Lineage,
    pub rules: Rules,
    pub accounts: Accounts,
    pub usage: UsageTable,
    pub timers: Timers,
    /// An unnamed thread of the root has ended with an exception.
    pub root_has_failed: bool,
}

impl Registry {
    pub fn new(clock: Clock) -> Registry {
        Registry {
            lineage: Lineage::default(),
            rules: Rules::default(),
            accounts: Accounts::default(),
            usage: UsageTable::default(),
            timers: Timers::new(clock),
            root_has_failed: false,
        }
    }

    /// Tells the kell what its children's entries and openings take now.
    pub fn count_family(&self, kell: &Kell) {
        kell.set_family_bytes(self.lineage.bytes(kell.key) + self.rules.bytes(kell.key));
    }
}
