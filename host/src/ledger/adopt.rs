//! Entering a regular file that the program has just opened.

use super::output::{Output, random_number};
use super::stamp::Stamp;
use super::unsynced::SyncState;
use super::{Identity, Ledger, OpenFile, State, fingerprint};
use crate::channel::Channel;
use crate::{CheckedPath, Opening, Purpose, locked, platform};
use ozk_pickler::{Authorship, Fingerprint, SavedFile};
use ozk_store::Id;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

/// No limit of the program's counts the closed outputs that its images list, so they have their
/// own.
const MOST_LISTED_BYTES: usize = 1 << 20;

/// What a file takes in an image, with both spellings of its path.
pub fn listing_bytes(path: &[u8]) -> usize {
    128 + 2 * path.len()
}

/// The channel itself if it can read, and otherwise its file opened again. The program is never
/// given what is read through that.
pub fn witness(
    place: &CheckedPath,
    opening: &Opening,
    channel: &Arc<Channel<File>>,
) -> Option<(Identity, Arc<Channel<File>>)> {
    let identity_of = |file: &File| platform::identity(&file.metadata().ok()?);
    let identity = identity_of(&channel.source)?;
    if opening.read {
        return Some((identity, Arc::clone(channel)));
    }
    let file = place.open_regular(&Opening::READING).ok()?;
    (identity_of(&file)? == identity).then(|| (identity, Channel::new(file, true)))
}

impl Ledger {
    /// Also truncates the file, if the opening asks for that.
    pub(super) fn adopt(
        &self,
        path: &Path,
        place: &CheckedPath,
        (handle, opening, channel): (Id, Opening, Arc<Channel<File>>),
    ) -> io::Result<()> {
        let truncate = || if opening.truncate { channel.source.set_len(0) } else { Ok(()) };
        if self.purpose == Purpose::Unsaved {
            return truncate();
        }
        let Some((identity, witness)) = witness(place, &opening, &channel) else {
            return truncate();
        };
        let state = &mut *locked(&self.state);
        let absolute = std::path::absolute(path)?;
        let mut file = state.open.remove(&identity).unwrap_or_else(|| OpenFile {
            path: absolute,
            relative_path: path.is_relative().then(|| path.into()),
            witness,
            handles: Vec::new(),
            output: None,
            sync_state: None,
            measured: None,
        });
        let prepared = if opening.write {
            self.prepare_for_writing(state, &mut file, place, &channel.source, opening.truncate)
        } else {
            Ok(())
        };
        if prepared.is_ok() {
            file.handles.push((handle, opening, channel));
            state.identities.insert(handle, identity);
        }
        if !file.handles.is_empty() {
            state.open.insert(identity, file);
        }
        prepared
    }

    fn prepare_for_writing(
        &self,
        state: &mut State,
        file: &mut OpenFile,
        place: &CheckedPath,
        writer: &File,
        truncates: bool,
    ) -> io::Result<()> {
        let witness = &file.witness.source;
        // The lock tells a resume that the writer is alive. Any number of writers may share it.
        drop(witness.try_lock_shared());
        if self.stamps() && file.output.is_none() {
            let known = self.closed_output(state, witness);
            file.sync_state = known.as_ref().and_then(|(_, sync_state)| sync_state.clone());
            file.output = Some(match known {
                Some((saved, _)) => self.take_up_again(&saved, witness)?,
                None => self.take_up(state, &file.path, witness, writer, truncates)?,
            });
        }
        let sync_state = file.sync_state.get_or_insert_with(|| SyncState::new(place.clone()));
        sync_state.mark_written();
        match &mut file.output {
            Some(output) if truncates => {
                output.catch_up(witness)?;
                output.cut(witness, writer, Fingerprint::default())
            }
            None if truncates => writer.set_len(0),
            _ => Ok(()),
        }
    }

    /// Takes the file from the list of closed outputs, if it is there.
    fn closed_output(
        &self,
        state: &mut State,
        witness: &File,
    ) -> Option<(SavedFile, Option<Arc<SyncState>>)> {
        let token = Stamp::of(witness, self.job)?.authorship.token;
        state.closed.remove(&token).map(|closed| (closed.saved, closed.sync_state))
    }

    fn take_up_again(&self, saved: &SavedFile, witness: &File) -> io::Result<Output> {
        let authorship = saved.authorship.expect("only outputs are listed as closed");
        let mut output = self.output(authorship, saved.fingerprint);
        let found = witness.metadata()?;
        let is_same = found.len() == saved.fingerprint.length
            && (platform::times(&found).modified == saved.times.modified
                || self.holds(witness, &saved.fingerprint)?);
        if !is_same {
            output.begin_era(fingerprint::measure(witness)?);
        }
        Ok(output)
    }

    fn holds(&self, witness: &File, expected: &Fingerprint) -> io::Result<bool> {
        let nothing = fingerprint::empty(expected.gap_end);
        Ok(fingerprint::extend(nothing, witness, expected.length, self.deadline())? == *expected)
    }

    /// For a file that this job has not written so far, as its state has it.
    fn take_up(
        &self,
        state: &mut State,
        path: &Path,
        witness: &File,
        writer: &File,
        truncates: bool,
    ) -> io::Result<Output> {
        if truncates {
            writer.set_len(0)?;
        } else if let Some(stamp) = self.lost_writing(state, witness) {
            writer.set_len(stamp.authorship.own_from)?;
        }
        let fingerprint = fingerprint::measure(witness)?;
        let mut token = random_number();
        while state.knows(token) {
            token = random_number();
        }
        let authorship = Authorship { token, era: random_number(), own_from: fingerprint.length };
        let mut output = self.output(authorship, fingerprint);
        state.listed_bytes += listing_bytes(path.as_os_str().as_encoded_bytes());
        if state.listed_bytes > MOST_LISTED_BYTES {
            output.is_listed = false;
            output.keeper = None;
        }
        output.stamp(witness, &fingerprint, &fingerprint);
        Ok(output)
    }

    pub(super) fn output(&self, authorship: Authorship, fingerprint: Fingerprint) -> Output {
        Output { job: self.job, keeper: self.keeper(), is_listed: true, authorship, fingerprint }
    }

    /// The file's stamp, if an earlier process of this job first wrote the file after the image was
    /// taken, and nobody has changed it since. The program is about to do that writing again.
    fn lost_writing(&self, state: &State, witness: &File) -> Option<Stamp> {
        let stamp = Stamp::of(witness, self.job)?;
        let is_lost = stamp.keeper.is_some()
            && stamp.keeper == self.keeper()
            && !state.knows(stamp.authorship.token)
            && stamp.authorship.own_from <= witness.metadata().ok()?.len()
            && stamp.vouch(witness, 0, self.deadline()).ok()?.is_some();
        is_lost.then_some(stamp)
    }

    /// Whether all of the file is such lost writing, so that to the program it does not exist yet.
    pub(super) fn has_made(&self, place: &CheckedPath) -> bool {
        let Ok(file) = place.open_regular(&Opening::READING) else { return false };
        let stamp = self.lost_writing(&locked(&self.state), &file);
        stamp.is_some_and(|stamp| stamp.authorship.own_from == 0)
    }
}

impl State {
    fn knows(&self, token: u32) -> bool {
        let open = self.open.values().filter_map(|file| Some(file.output.as_ref()?.authorship));
        let dormant = self.dormant.iter().filter_map(|dormant| dormant.saved.authorship);
        self.closed.contains_key(&token) || open.chain(dormant).any(|known| known.token == token)
    }
}
