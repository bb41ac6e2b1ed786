//! A file that a job writes, with its fingerprint and its stamp kept up to date.

use super::fingerprint::{self, EDGE};
use super::stamp::Stamp;
use crate::platform;
use ozk_pickler::{Authorship, Fingerprint};
use ozk_store::Id;
use std::fs::File;
use std::io::{self, ErrorKind, Seek, Write};
use std::num::NonZeroU32;

/// A kill can stop a write only where a page ends, and no page is smaller than this. So a piece of
/// this size leaves a file in one of three states, and a line that is appended stays in one piece.
const PIECE_BYTES: usize = 4096;

/// Each method takes a `witness`, which is the file opened for reading.
pub struct Output {
    pub job: u64,
    pub keeper: Option<NonZeroU32>,
    /// Images go on listing the file once it is closed.
    pub is_listed: bool,
    pub authorship: Authorship,
    /// What the file holds, unless someone else has changed it.
    pub fingerprint: Fingerprint,
}

pub fn random_number() -> u32 {
    Id::fresh().words()[1] as u32
}

impl Output {
    /// Says that the file is as it is now, or in one of these states.
    pub fn stamp(&self, witness: &File, midway: &Fingerprint, after: &Fingerprint) {
        let Output { job, keeper, authorship, fingerprint: before, .. } = *self;
        let states = [&before, midway, after].map(fingerprint::brief);
        let longest = before.length.max(after.length);
        Stamp { job, authorship, keeper, gap_end: before.gap_end, longest, states }.put_on(witness);
    }

    /// Takes all that the file holds for someone else's, so that no earlier image can have it cut.
    pub fn begin_era(&mut self, fingerprint: Fingerprint) {
        self.fingerprint = fingerprint;
        self.authorship.era = random_number();
        self.authorship.own_from = fingerprint.length;
    }

    /// Notices if someone else has made the file longer or shorter.
    pub fn catch_up(&mut self, witness: &File) -> io::Result<()> {
        let length = witness.metadata()?.len();
        match length.checked_sub(self.fingerprint.length) {
            Some(0) => {}
            // A log that others append to is not read again from its start for each line.
            Some(..EDGE) => {
                self.begin_era(fingerprint::extend(self.fingerprint, witness, length, None)?)
            }
            _ => self.begin_era(fingerprint::measure(witness)?),
        }
        Ok(())
    }

    /// Cuts the file to its start, which has this fingerprint.
    pub fn cut(&mut self, witness: &File, file: &File, start: Fingerprint) -> io::Result<()> {
        self.stamp(witness, &start, &start);
        file.set_len(start.length)?;
        self.fingerprint = start;
        self.authorship.own_from = self.authorship.own_from.min(start.length);
        self.stamp(witness, &start, &start);
        Ok(())
    }

    pub fn write(
        &mut self,
        witness: &File,
        mut file: &File,
        appends: bool,
        mut bytes: &[u8],
    ) -> io::Result<()> {
        self.catch_up(witness)?;
        let mut offset = if appends { self.fingerprint.length } else { file.stream_position()? };
        while !bytes.is_empty() {
            let piece = &bytes[..bytes.len().min(PIECE_BYTES)];
            let overwritten =
                self.fingerprint.length.saturating_sub(offset).min(piece.len() as u64);
            let mut old = vec![0; overwritten as usize];
            if !old.is_empty() {
                platform::read_at(witness, &mut old, offset)?;
            }
            let before = self.fingerprint;
            let after_first = |count: usize| {
                let old = &old[..count.min(old.len())];
                fingerprint::after_writing(before, offset, old, &piece[..count])
            };
            let left_in_page = PIECE_BYTES - (offset % PIECE_BYTES as u64) as usize;
            let after = after_first(piece.len());
            let midway = if left_in_page < piece.len() { after_first(left_in_page) } else { after };
            self.stamp(witness, &midway, &after);
            let count = match file.write(piece) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                written => written?,
            };
            self.fingerprint = if count == piece.len() { after } else { after_first(count) };
            offset += count as u64;
            bytes = &bytes[count..];
        }
        Ok(())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use std::os::unix::fs::FileExt;

    #[test]
    fn the_stamp_vouches_for_each_state_that_a_kill_can_leave_and_for_no_other() {
        let file = tempfile::tempfile().unwrap();
        let authorship = Authorship { token: 1, era: 2, own_from: 0 };
        let mut output = Output {
            job: 3,
            keeper: None,
            is_listed: false,
            authorship,
            fingerprint: Fingerprint::default(),
        };
        output.write(&file, &file, false, &[b'a'; 4000]).unwrap();
        output.write(&file, &file, false, &[b'b'; 200]).unwrap();
        let stamp = Stamp::of(&file, 3).unwrap();
        assert_eq!((stamp.authorship, Stamp::of(&file, 4)), (authorship, None));
        let is_vouched_for = || stamp.vouch(&file, 0, None).unwrap().is_some();
        for length in (3990..=4210).rev() {
            file.set_len(length).unwrap();
            assert_eq!(is_vouched_for(), [4000, 4096, 4200].contains(&length), "{length}");
        }
        file.write_all_at(&[b'a'; 10], 3990).unwrap();
        assert!(is_vouched_for());
        file.write_all_at(&[b'c'; 96], 4000).unwrap();
        assert!(!is_vouched_for());
    }
}
