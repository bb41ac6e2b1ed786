//! The evidence that a file's bytes are a job's own writing.
//!
//! Before each write, the job puts in an extended attribute of the file what the file holds, and
//! what it will hold. So wherever the process is killed, the stamp describes the file, and it stops
//! doing so as soon as anyone else changes a byte. It is on the file, and not beside the image, so
//! that it serves every copy of every image of the job.

use super::fingerprint;
use crate::platform;
use ozk_pickler::{Authorship, Fingerprint};
use std::fs::File;
use std::io;
use std::num::NonZeroU32;
use std::path::Path;
use std::time::Instant;

/// With a name this short and this many bytes, ext4 keeps the stamp in the inode.
const NAME: &str = "user.ozk";
const BYTES: usize = 68;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub job: u64,
    pub authorship: Authorship,
    /// A resume that saves in the file which this stands for may take the writing back even if its
    /// image does not have the file open.
    pub keeper: Option<NonZeroU32>,
    pub gap_end: u64,
    /// None of the states is longer.
    pub longest: u64,
    /// The brief fingerprints from before the write, from where a kill can stop it, and from after
    /// it.
    pub states: [u64; 3],
}

/// The number that stands for an image's real path.
pub fn keeper_of(path: &Path) -> NonZeroU32 {
    let bytes = path.as_os_str().as_encoded_bytes();
    let print = fingerprint::after_writing(Fingerprint::default(), 0, &[], bytes);
    NonZeroU32::new(fingerprint::brief(&print) as u32).unwrap_or(NonZeroU32::MIN)
}

impl Stamp {
    /// The file's stamp, if it has one of this job's.
    pub fn of(file: &File, job: u64) -> Option<Stamp> {
        let mut bytes = [0; BYTES];
        platform::attribute(file, NAME, &mut bytes).ok().filter(|&length| length == BYTES)?;
        Some(Stamp::from_bytes(&bytes)).filter(|stamp| stamp.job == job)
    }

    /// A file that takes no stamp is written all the same. What the job writes there after its last
    /// save is then not known for its own, and so is never cut.
    pub fn put_on(&self, file: &File) {
        drop(platform::set_attribute(file, NAME, &self.to_bytes()));
    }

    /// If the file is just as the job left it, gives the fingerprint of its first `length` bytes,
    /// or of all if it has fewer.
    pub fn vouch(
        &self,
        file: &File,
        length: u64,
        deadline: Option<Instant>,
    ) -> io::Result<Option<Fingerprint>> {
        let whole_length = file.metadata()?.len();
        if whole_length > self.longest {
            return Ok(None);
        }
        let nothing = fingerprint::empty(self.gap_end);
        let start = fingerprint::extend(nothing, file, length.min(whole_length), deadline)?;
        let whole = fingerprint::extend(start, file, whole_length, deadline)?;
        Ok(self.states.contains(&fingerprint::brief(&whole)).then_some(start))
    }

    fn to_bytes(self) -> [u8; BYTES] {
        let Stamp { job, authorship, keeper, gap_end, longest, states } = self;
        let long = [job, authorship.own_from, gap_end, longest, states[0], states[1], states[2]];
        let short = [authorship.token, authorship.era, keeper.map_or(0, NonZeroU32::get)];
        let mut bytes = [0; BYTES];
        bytes[..56].copy_from_slice(long.map(u64::to_le_bytes).as_flattened());
        bytes[56..].copy_from_slice(short.map(u32::to_le_bytes).as_flattened());
        bytes
    }

    fn from_bytes(bytes: &[u8; BYTES]) -> Stamp {
        let (long, short) = (bytes[..56].as_chunks().0, bytes[56..].as_chunks().0);
        let [job, own_from, gap_end, longest, states @ ..]: [u64; 7] =
            std::array::from_fn(|index| u64::from_le_bytes(long[index]));
        let [token, era, keeper] = std::array::from_fn(|index| u32::from_le_bytes(short[index]));
        let authorship = Authorship { token, era, own_from };
        Stamp { job, authorship, keeper: NonZeroU32::new(keeper), gap_end, longest, states }
    }
}
