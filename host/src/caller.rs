//! Whom this thread is serving, so that a call that a host function makes is known to be its own.

use ozk_scheduler::Origin;
use std::cell::{Cell, RefCell};

thread_local! {
    static ORIGIN: RefCell<Option<Origin>> = const { RefCell::new(None) };
    static IS_QUICK: Cell<bool> = const { Cell::new(false) };
}

/// The request that the host function on this thread is serving, if a call has made it.
#[inline]
pub fn current_origin() -> Option<Origin> {
    ORIGIN.try_with(|origin| origin.borrow().clone()).ok().flatten()
}

/// Does `work` on behalf of this request.
pub fn on_behalf_of<R>(origin: Option<&Origin>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Origin>);

    impl Drop for Restore {
        fn drop(&mut self) {
            ORIGIN.set(self.0.take());
        }
    }

    let _restore = Restore(ORIGIN.replace(origin.cloned()));
    work()
}

/// Whether this thread is a worker in the middle of a quick function, and so must not wait for a
/// kell.
#[inline]
pub fn is_in_a_quick_function() -> bool {
    IS_QUICK.get()
}

/// `work` does not unwind.
#[inline]
pub(crate) fn as_a_quick_function<R>(work: impl FnOnce() -> R) -> R {
    let before = IS_QUICK.replace(true);
    let result = work();
    IS_QUICK.set(before);
    result
}
