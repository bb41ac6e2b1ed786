//! Going on in the child of a `fork`.

/// Call this first in the child of a `fork`, on the thread that has forked, if the child is to use
/// ozk. It then starts threads of its own, and draws other random numbers than its parent.
///
/// The child may use the parent's [`Program`](crate::Program)s, images and options, unless those
/// have [workers](crate::Options::workers) of their own. It must neither use nor drop a
/// [`Component`](crate::Component) of the parent's, whose threads it does not have: save that
/// before the `fork`, and restore it after. No other thread may be compiling or restoring during
/// the `fork`.
pub fn after_fork() {
    ozk_host::note_fork();
    ozk_scheduler::reseed();
}
