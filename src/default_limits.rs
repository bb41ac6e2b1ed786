//! The limits of a sandbox that is given no others: in this crate, on the command line and in the
//! server.

use std::time::Duration;

/// A run, or each call, may spend this much fuel.
pub const FUEL: u64 = 1_000_000_000;
/// A program may have this many bytes of live memory.
pub const MEMORY: u64 = 256_000_000;
/// A run, or each call, may print this many bytes.
pub const OUTPUT: u64 = 16_000_000;
/// A program may have this many live subkells.
pub const KELLS: u64 = 100_000;
/// A program has this weight, when the workers are shared out among programs.
pub const WEIGHT: u64 = 100;
/// A run, or each call, may take this long.
pub const TIMEOUT: Duration = Duration::from_secs(10);
