//! What has become of a file since an image was taken.

use super::fingerprint::{self, EDGE};
use super::stamp::Stamp;
use crate::platform;
use ozk_pickler::{Fingerprint, SavedFile};
use std::fs::File;
use std::io;
use std::time::Instant;

pub enum Verdict {
    Unchanged,
    /// The job has written on after the save, and the bytes that were there are still there.
    Extended(Stamp),
    /// The job has changed or cut bytes that were there. This is the fingerprint of what stands in
    /// their place.
    Overwritten(Stamp, Fingerprint),
    /// Nothing shows that the change is the job's own.
    Foreign,
}

pub fn judge(
    saved: &SavedFile,
    file: &File,
    job: u64,
    deadline: Option<Instant>,
) -> io::Result<Verdict> {
    let (found, expected) = (file.metadata()?, saved.fingerprint);
    let times = platform::times(&found);
    // The time has to speak for the bytes in a gap.
    let is_gap_unchanged =
        !fingerprint::has_gap(&expected) || times.modified == saved.times.modified;
    if found.len() == expected.length && is_gap_unchanged {
        // Times can miss a change that comes within one tick, so only a large file is spared the
        // reading.
        if expected.length > 2 * EDGE && times == saved.times {
            return Ok(Verdict::Unchanged);
        }
        let nothing = fingerprint::empty(expected.gap_end);
        if fingerprint::extend(nothing, file, expected.length, deadline)? == expected {
            return Ok(Verdict::Unchanged);
        }
    }
    let follows_the_save = |stamp: &Stamp| {
        let now = stamp.authorship;
        now.own_from <= expected.length
            && saved.authorship.is_none_or(|then| (then.token, then.era) == (now.token, now.era))
    };
    let Some(stamp) = Stamp::of(file, job).filter(follows_the_save) else {
        return Ok(Verdict::Foreign);
    };
    let is_read = saved.handles.iter().any(|handle| handle.read);
    Ok(match stamp.vouch(file, expected.length, deadline)? {
        None => Verdict::Foreign,
        Some(start) if start == expected && (is_gap_unchanged || !is_read) => {
            Verdict::Extended(stamp)
        }
        Some(start) => Verdict::Overwritten(stamp, start),
    })
}
