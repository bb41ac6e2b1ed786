//! Keeps an image's threads and its files in step. A call on a file that is half done when the
//! image is taken would have moved the file, and not the thread that waits for it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock, RwLockWriteGuard};

/// The calls on `Host.files` that wait for nobody else.
#[derive(Default)]
pub struct FileCalls {
    unanswered: AtomicUsize,
    serving: RwLock<()>,
}

/// One such call, from when it is made until it is answered or dropped.
pub struct FileCall(Arc<FileCalls>);

impl FileCalls {
    pub(crate) fn begin(self: &Arc<FileCalls>) -> FileCall {
        self.unanswered.fetch_add(1, Ordering::SeqCst);
        FileCall(Arc::clone(self))
    }

    pub fn are_answered(&self) -> bool {
        self.unanswered.load(Ordering::SeqCst) == 0
    }

    /// Waits for those that are being served. No other is served while the guard lives.
    pub fn hold(&self) -> RwLockWriteGuard<'_, ()> {
        self.serving.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl FileCall {
    /// `serve` gives the caller its answer.
    pub fn take_turn(self, serve: impl FnOnce()) {
        let calls = Arc::clone(&self.0);
        let _turn = calls.serving.read().unwrap_or_else(PoisonError::into_inner);
        serve();
        // Within the turn, so that whoever holds the calls next does not count this one.
        drop(self);
    }
}

impl Drop for FileCall {
    fn drop(&mut self) {
        self.0.unanswered.fetch_sub(1, Ordering::SeqCst);
    }
}
