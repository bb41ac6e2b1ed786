//! The places at which a kell's threads wait for ever, which an image keeps for inspection.

use crate::format;
use ozk_kernel::machine::{Deadlock, StackEntry};

pub fn stored(kell: u32, deadlock: &Deadlock) -> format::Deadlock {
    let StackEntry { procedure, file, line, column, width, unbound, .. } = deadlock.at.clone();
    let at = format::StackEntry { procedure, file, line, column, width };
    format::Deadlock { kell, at, awaited: unbound, count: deadlock.count }
}

/// Gives about the bytes that the entry takes in an image.
pub fn bytes(deadlock: &format::Deadlock) -> usize {
    let names = deadlock.awaited.iter().chain([&deadlock.at.procedure, &deadlock.at.file]);
    size_of::<format::Deadlock>()
        + names.map(|name| size_of::<String>() + name.len()).sum::<usize>()
}

/// Gives the deadlocks of one kell. `all` are sorted by their kells.
pub fn of_kell(all: &[format::Deadlock], kell: usize) -> Vec<Deadlock> {
    let first = all.partition_point(|stored| (stored.kell as usize) < kell);
    let own = all[first..].iter().take_while(|stored| stored.kell as usize == kell);
    let restored = own.map(|format::Deadlock { at, awaited, count, .. }| {
        let at = StackEntry {
            procedure: at.procedure.clone(),
            file: at.file.clone(),
            line: at.line,
            column: at.column,
            width: at.width,
            unbound: awaited.clone(),
            dropped_callee: None,
        };
        Deadlock { at, count: *count }
    });
    restored.collect()
}
