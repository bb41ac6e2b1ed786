//! Stopping a long step from another thread.
//!
//! Arithmetic on large integers, and large sorts, are cut into pieces of a few milliseconds. The
//! flag is looked at between two pieces, and all along a walk that prints a value. A step that is
//! stopped has had no effect, and runs again from its start. It pays for the pieces that it did,
//! and gets the rest of its fuel back.

use super::{Fault, Machine};
use crate::pieces::{Interrupted, Pieces};
use ozk_store::Store;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A flag that its clones share. It is never lowered, so a machine that is to finish a step which
/// was stopped needs a new one, or none.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>);

// The flag guards no other data, so it needs no ordering.
impl Interrupt {
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Machine {
    /// Once the flag is raised, a step that can take much more than linear time gives
    /// [`Fault::Interrupted`]. Short steps do not look at it: their quantum ends them soon enough.
    pub fn set_interrupt(&mut self, interrupt: Option<Interrupt>) {
        self.interrupt = interrupt;
    }

    #[inline]
    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.as_ref().is_some_and(Interrupt::is_raised)
    }

    /// Does work for which `paid` fuel has been paid. If it is stopped, the pieces that were done
    /// stay paid for, or a guest could have the processor for nothing by stopping its subkells.
    #[inline]
    pub(crate) fn in_pieces<T>(
        &mut self,
        paid: u64,
        work: impl FnOnce(&mut Pieces, &mut Store) -> Result<T, Interrupted>,
    ) -> Result<T, Fault> {
        let mut pieces = Pieces::new(self.interrupt.as_ref());
        work(&mut pieces, &mut self.store).map_err(|Interrupted| {
            self.fuel += paid.saturating_sub(pieces.done()) as i64;
            Fault::Interrupted
        })
    }
}
