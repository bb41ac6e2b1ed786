//! The bits of a header that the write barrier goes by: two for the trail, and two for deltas.

use super::arena::Cursor;
use super::heap::Store;
use super::sweep::objects_from;
use crate::Kind;
use crate::value::{Value, space};

/// The trail has all that the object held when recording began.
pub(crate) const SAVED: u64 = 1 << 31;
/// The object has been made since recording began, and a collection has made it old.
const FRESH: u64 = 1 << 30;
/// A delta holds the object, and the next change to it must be noted for the next delta.
const WATCHED: u64 = 1 << 29;
/// The variable has changed since the last delta, so its binding must not yet stand in for it.
pub(crate) const CHANGED: u64 = 1 << 28;

impl Store {
    /// Whether a change to this object must be noted for the next delta.
    #[inline(always)]
    pub(crate) fn must_track(&self, object: Value) -> bool {
        self.is_tracking
            && object.in_space(space::OLD)
            && !object.is_cons()
            // SAFETY: every object has a first word.
            && unsafe { object.address().read() }.0 & WATCHED != 0
    }

    pub(crate) fn set_watched(&mut self, object: Value, is_watched: bool) {
        Store::set_flag(object, WATCHED, is_watched);
    }

    pub(crate) fn set_changed(&mut self, var: Value, has_changed: bool) {
        Store::set_flag(var, CHANGED, has_changed);
    }

    /// Whether a change to this object, which has a header, must go on the trail.
    #[inline(always)]
    pub(crate) fn must_record(&self, object: Value) -> bool {
        self.is_recording
            && object.in_space(space::OLD)
            // SAFETY: every object has a first word.
            && unsafe { object.address().read() }.0 & (SAVED | FRESH) == 0
    }

    /// The tests of `must_record` and `must_track` as two masks, for native code. A write to an old
    /// object needs the whole barrier if its header has no bit of the first mask, or any bit of the
    /// second. Gives `None` if the store neither records nor tracks.
    pub fn barrier_masks(&self) -> Option<(u64, u64)> {
        let exempt = if self.is_recording { SAVED | FRESH } else { u64::MAX };
        let watched = if self.is_tracking { WATCHED } else { 0 };
        (self.is_recording || self.is_tracking).then_some((exempt, watched))
    }

    fn set_flag(object: Value, flag: u64, is_set: bool) {
        let header = object.header().0;
        assert!(object.in_space(space::OLD));
        // SAFETY: the header of an object that this store owns, in a bit that no size depends on.
        unsafe {
            object.address().write(Value(if is_set { header | flag } else { header & !flag }))
        };
    }

    pub(crate) fn set_saved(&mut self, object: Value, is_saved: bool) {
        Store::set_flag(object, SAVED, is_saved);
    }

    /// Sets or clears [`FRESH`] in each object that can change, from this place in the old space
    /// on.
    pub(crate) fn set_fresh_from(&mut self, place: Cursor, is_fresh: bool) {
        for object in objects_from(&self.old, place) {
            if object.kind().is_stateful() || object.is(Kind::Var) {
                Store::set_flag(object, FRESH, is_fresh);
            }
        }
    }
}
