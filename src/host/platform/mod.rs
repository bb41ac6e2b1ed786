//! What the services need from the operating system that `std` does not make portable.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

pub use system::*;

#[derive(Clone, Copy)]
pub enum Interest {
    Read,
    Write,
}
