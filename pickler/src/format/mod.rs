//! The stored types, with a module for each version. The crate's docs describe the present one.
//!
//! A version's module is frozen once it is released. A later one holds only the types that are new
//! in it. Format 1 has no job, no chains and no additions. Nor has it notes, shared buffers of
//! strings, listings of units or the instruction `MatchChars`.

pub mod chain;
mod v1;
mod v2;

pub use v1::*;
pub use v2::*;

use ozk_kernel::machine::{Limits, State};
use rkyv::rancor;
use std::time::Duration;

/// No honest count comes near this, and sums of it cannot overflow.
const LARGEST_COUNT: i64 = 1 << 56;

/// Checks the bytes of a body of any version. One of version 1 has no additions.
pub fn access_body(archive: &[u8]) -> Option<(&ArchivedBody, Option<&ArchivedAdditions>)> {
    if !archive.ends_with(&BODY_MARK.to_le_bytes()) {
        return Some((rkyv::access::<_, rancor::Error>(archive).ok()?, None));
    }
    let body = rkyv::access::<ArchivedMarkedBody, rancor::Error>(archive).ok()?;
    Some((&body.base, Some(&body.additions)))
}

pub fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

impl From<Limits> for StoredLimits {
    fn from(limits: Limits) -> StoredLimits {
        StoredLimits { bounds: LIMITS.map(|limit| limits.bound(limit)), linked: limits.linked }
    }
}

impl From<StoredLimits> for Limits {
    fn from(stored: StoredLimits) -> Limits {
        let mut limits = Limits { linked: stored.linked, ..Limits::default() };
        for (limit, bound) in LIMITS.into_iter().zip(stored.bounds) {
            limits.bounds[limit as usize] = bound;
        }
        limits
    }
}

impl From<crate::Usage> for Usage {
    fn from(usage: crate::Usage) -> Usage {
        Usage { fuel: usage.fuel, output: usage.output, time: nanoseconds(usage.time) }
    }
}

impl From<Usage> for crate::Usage {
    fn from(usage: Usage) -> crate::Usage {
        let sane = |count: i64| count.clamp(-LARGEST_COUNT, LARGEST_COUNT);
        crate::Usage {
            fuel: sane(usage.fuel),
            output: sane(usage.output),
            memory: 0,
            time: Duration::from_nanos(usage.time),
        }
    }
}

impl Activity {
    pub fn state(self) -> State {
        match self {
            Activity::Runnable => State::Runnable,
            Activity::Waiting => State::Waiting,
            Activity::Dormant => State::Dormant,
            Activity::Browsing => State::Browsing,
            Activity::Offering { .. } => State::Offering { select: false },
            Activity::CallingHost => State::Asking,
            Activity::Paused => State::Paused,
        }
    }
}

/// Format 1 has no table for the job. It does have the root's limits, and only a sandbox bounds
/// fuel, output and kells without being told to bound each.
pub fn job_of_format_1(body: &ArchivedBody) -> Job {
    let bounds_all = |root: &ArchivedKell| {
        let [fuel, _, output, _, kells] = &root.limits.bounds;
        fuel.is_some() && output.is_some() && kells.is_some()
    };
    let is_sandboxed = body.tables.kells.first().is_some_and(bounds_all);
    Job { is_sandboxed, every: None, files: Vec::new() }
}
