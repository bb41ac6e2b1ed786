//! What `scheduler/src/sync.rs` exports, with shuttle choosing each switch between threads.
//!
//! shuttle has no clock, and its timed waits never time out, so this adds both. Time creeps on
//! whenever the clock is read, which lets a short timer race with work. It jumps only when every
//! thread waits, so a long timer that fires shows that no one was woken to do that work.

mod clock;
mod locks;
mod world;

pub use clock::Instant;
pub use locks::{Condvar, Mutex, MutexGuard};
pub use shuttle::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering, fence};
pub use world::simulate;

pub mod thread {
    use crate::world;

    #[derive(Default)]
    pub struct Builder;

    impl Builder {
        pub fn new() -> Builder {
            Builder
        }

        pub fn name(self, _: String) -> Builder {
            self
        }

        /// There is no handle, since the world would not know of a thread that waits on one.
        pub fn spawn(self, body: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
            world::start_thread();
            let counted = move || {
                body();
                world::stop_thread();
            };
            shuttle::thread::Builder::new().spawn(counted).map(drop)
        }
    }
}
