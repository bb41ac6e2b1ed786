//! The call that a host function is serving.

use ozk_scheduler::Origin;

/// The call that waits for the host function on this thread.
///
/// A component lets no other call in while one waits for the host, except those that this very wait
/// leads to. It knows them if the function makes them on its own thread, or in its own future. One
/// that hands the work to another thread or task takes its `Caller` along.
///
/// ```
/// use ozk::{Caller, Component, Options, Program};
/// use std::sync::{Arc, OnceLock};
///
/// let source = "functor export outer:Outer inner:Inner define
///                  fun {Outer} {Gate.call Host.back unit} + 1 end
///                  fun {Inner} 41 end
///               end";
/// let own: Arc<OnceLock<Component>> = Arc::default();
/// let handle = Arc::clone(&own);
/// let options = Options::new().function("back", move |(): ()| {
///     let (caller, plugin) = (Caller::current().unwrap(), handle.get().unwrap().clone());
///     let helper = std::thread::spawn(move || caller.scope(|| plugin.call::<i32>("inner", ())));
///     Ok(helper.join().unwrap()?)
/// });
/// let plugin = Program::compile("back.oz", source)?.start(&options)?;
/// own.set(plugin.clone()).unwrap();
/// assert_eq!(plugin.call::<i32>("outer", ())?, 42);
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Clone)]
pub struct Caller(Origin);

impl Caller {
    /// Gives nothing outside a blocking or async host function, or if that serves background work
    /// or a subkell.
    pub fn current() -> Option<Caller> {
        ozk_host::current_origin().map(Caller)
    }

    /// The [id](crate::Call::id) of the call.
    pub fn id(&self) -> u64 {
        self.0.call().into()
    }

    /// Calls that `work` begins on this thread count as the host function's own.
    pub fn scope<R>(&self, work: impl FnOnce() -> R) -> R {
        ozk_host::on_behalf_of(Some(&self.0), work)
    }
}

impl std::fmt::Debug for Caller {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Caller").field("id", &self.id()).finish_non_exhaustive()
    }
}
