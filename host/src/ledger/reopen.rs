//! Opening again the files that an image had open, and taking back what the job wrote after it.
//!
//! The image only names files. Each is reached through the grants of whoever resumes, and nothing
//! is cut unless the file's own stamp shows that the job wrote it.

use super::adopt::witness;
use super::stamp::Stamp;
use super::unsynced::SyncState;
use super::verdict::{Verdict, judge};
use super::{Ledger, OpenFile, State, fingerprint};
use crate::call::{BAD_HANDLE, denial, is_denial, reason, refusal};
use crate::channel::Channel;
use crate::{Access, CheckedPath, Opening, Purpose, dry_run, locked, platform};
use ozk_pickler::{Fingerprint, SavedFile, SavedHandle};
use ozk_store::Id;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A sandbox's image may name any number of large files, so checking them has this long, or its
/// time limit if that is more.
const LEAST_PATIENCE: Duration = Duration::from_secs(10);
/// The characters of a path that a message shows.
const LONGEST_SHOWN: usize = 300;

/// A file that the image had open. Later images have it too, until the program closes it or is
/// told.
pub struct Dormant {
    pub saved: SavedFile,
    refusal: Option<Refusal>,
}

enum Refusal {
    NotGranted,
    Other(String),
}

/// When to give up, for one pass over all the files.
#[derive(Clone, Copy)]
struct Deadlines {
    reading: Option<Instant>,
    locking: Instant,
}

impl Dormant {
    pub fn new(saved: SavedFile) -> Dormant {
        Dormant { saved, refusal: None }
    }

    fn has(&self, handle: Id) -> bool {
        self.saved.handles.iter().any(|saved| saved.name == handle.words())
    }
}

fn opening(handle: &SavedHandle) -> Opening {
    let SavedHandle { read, write, append, .. } = *handle;
    Opening { read: read || !write, write, append: append && write, ..Opening::default() }
}

/// The path may come from a hostile image, and goes to a terminal.
fn shown(path: &Path) -> String {
    let text = path.to_string_lossy();
    text.chars().take(LONGEST_SHOWN).map(|c| if c.is_control() { '?' } else { c }).collect()
}

/// `has_moved` says that relative paths start at the present folder.
fn path_of(saved: &SavedFile, has_moved: bool) -> PathBuf {
    platform::path_of_bytes(
        saved.relative_path.as_ref().filter(|_| has_moved).unwrap_or(&saved.path),
    )
}

fn changed(saved: &SavedFile, file: &File) -> io::Error {
    let (then, now) = (saved.fingerprint.length, file.metadata().map_or(0, |found| found.len()));
    let lengths = if then == now { String::new() } else { format!(", from {then} bytes to {now}") };
    io::Error::other(format!("someone else has changed it since the save{lengths}"))
}

impl Ledger {
    pub(super) fn deadline(&self) -> Option<Instant> {
        let patience = self.time_limit.max(LEAST_PATIENCE);
        Instant::now().checked_add(patience).filter(|_| !self.grants().are_all())
    }

    /// Gives a warning for each file that is not as it was.
    pub fn reopen_all(&self) -> Vec<String> {
        self.reopen_once(&mut locked(&self.state))
    }

    pub fn has_refused(&self) -> bool {
        locked(&self.state).dormant.iter().any(|dormant| dormant.refusal.is_some())
    }

    /// Whether the program may have met a file that could not be reopened, for the first time.
    pub fn has_lost_a_file(&self) -> bool {
        let state = locked(&self.state);
        let is_new =
            |dormant: &Dormant| self.is_missed_unseen(dormant) && !dormant.saved.was_missed;
        state.has_raised || state.dormant.iter().any(is_new)
    }

    /// With the gate shut, the program gets its exception without the host hearing of it.
    pub(super) fn is_missed_unseen(&self, dormant: &Dormant) -> bool {
        dormant.refusal.is_some() && !self.grants().has_files()
    }

    /// Comes before each use of a handle. Fails if it is the image's, and cannot be opened again.
    pub fn wake(&self, handle: Id) -> io::Result<()> {
        let state = &mut *locked(&self.state);
        if !state.dormant.iter().any(|dormant| dormant.has(handle)) {
            return Ok(());
        }
        self.reopen_once(state);
        let dormant = state.dormant.iter().find(|dormant| dormant.has(handle));
        let error = match dormant.and_then(|dormant| dormant.refusal.as_ref()) {
            None => return Ok(()),
            Some(Refusal::NotGranted) => denial("files"),
            Some(Refusal::Other(text)) => refusal(BAD_HANDLE, text.clone()),
        };
        state.has_raised = true;
        state.forget_dormant(handle);
        Err(error)
    }

    /// Comes before a file is opened for writing, which must find it as it was at the save.
    pub(super) fn wake_at(&self, path: &Path) {
        let state = &mut *locked(&self.state);
        if state.has_tried_reopening || state.dormant.is_empty() {
            return;
        }
        let path = std::path::absolute(path).ok();
        if state.dormant.iter().any(|dormant| Some(path_of(&dormant.saved, false)) == path) {
            self.reopen_once(state);
        }
    }

    fn reopen_once(&self, state: &mut State) -> Vec<String> {
        let mut warnings = Vec::new();
        if std::mem::replace(&mut state.has_tried_reopening, true) {
            return warnings;
        }
        let deadlines = Deadlines {
            reading: self.deadline(),
            locking: Instant::now() + platform::LOCK_PATIENCE,
        };
        let has_moved = self.has_moved(state, deadlines);
        for closed in state.closed.values_mut() {
            let path = path_of(&closed.saved, has_moved);
            if let Ok(absolute) = std::path::absolute(&path) {
                closed.saved.path = absolute.into_os_string().into_encoded_bytes();
            }
            // The program holds nothing that depends on a closed file, which others may change
            // freely.
            drop(self.restore_closed(&closed.saved, &path, deadlines));
        }
        for mut dormant in std::mem::take(&mut state.dormant) {
            let path = path_of(&dormant.saved, has_moved);
            let error = match self.reopen(state, &dormant.saved, &path, deadlines) {
                Ok(warning) => {
                    warnings.extend(warning);
                    continue;
                }
                Err(error) => error,
            };
            let text = format!("cannot reopen {}: {}", shown(&path), reason(&error));
            warnings.push(text.clone());
            dormant.refusal =
                Some(if is_denial(&error) { Refusal::NotGranted } else { Refusal::Other(text) });
            state.dormant.push(dormant);
        }
        warnings
    }

    /// Whether the job's folder has been moved or copied to the present one: every open file that
    /// it named by a relative path is here too, with nobody else's changes.
    fn has_moved(&self, state: &State, deadlines: Deadlines) -> bool {
        let is_elsewhere = |saved: &&SavedFile| {
            std::path::absolute(path_of(saved, true))
                .is_ok_and(|here| here != path_of(saved, false))
        };
        let is_here = |saved: &SavedFile| -> io::Result<bool> {
            let place = self.grants().admit(&path_of(saved, true), &opening(&saved.handles[0]))?;
            let file = place.open_regular(&Opening::READING)?;
            let is_only_here = || {
                let old = self.grants().admit(&path_of(saved, false), &opening(&saved.handles[0]));
                old.and_then(|old| old.metadata())
                    .is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
            };
            Ok(is_only_here()
                || !matches!(judge(saved, &file, self.job, deadlines.reading)?, Verdict::Foreign))
        };
        let open = state.dormant.iter().map(|dormant| &dormant.saved);
        let mut elsewhere = open.filter(is_elsewhere).peekable();
        elsewhere.peek().is_some() && elsewhere.all(|saved| is_here(saved).unwrap_or(false))
    }

    /// Cuts what the job has appended since the save to a file that was closed then.
    fn restore_closed(
        &self,
        saved: &SavedFile,
        path: &Path,
        deadlines: Deadlines,
    ) -> io::Result<()> {
        let place = self.grants().locate(path, Access::Write)?;
        if self.keeper().is_none() || place.metadata()?.len() <= saved.fingerprint.length {
            return Ok(());
        }
        let file = place.open_regular(&Opening::READING)?;
        if platform::lock_alone(&file, deadlines.locking)
            && let Verdict::Extended(stamp) = judge(saved, &file, self.job, deadlines.reading)?
            && stamp.keeper == self.keeper()
        {
            self.cut(&place, &file, &stamp, saved.fingerprint)?;
        }
        file.unlock()
    }

    /// Cuts a file for which the stamp has vouched to its start, which has this fingerprint.
    fn cut(
        &self,
        place: &CheckedPath,
        witness: &File,
        stamp: &Stamp,
        start: Fingerprint,
    ) -> io::Result<()> {
        let writer = place.open_regular(&Opening { write: true, ..Opening::default() })?;
        if platform::identity(&writer.metadata()?) != platform::identity(&witness.metadata()?) {
            return Err(io::Error::other("someone else has replaced it"));
        }
        // The stamp must fit the file both before and after.
        let whole = fingerprint::extend(start, witness, witness.metadata()?.len(), None)?;
        self.output(stamp.authorship, whole).cut(witness, &writer, start)
    }

    /// Opens all the file's handles, or none. Gives a warning if the file is usable, but not as it
    /// was.
    fn reopen(
        &self,
        state: &mut State,
        saved: &SavedFile,
        path: &Path,
        deadlines: Deadlines,
    ) -> io::Result<Option<String>> {
        self.handles.check_room(saved.handles.len())?;
        let (place, mut file) = self.open_handles(saved, path)?;
        let witness = Arc::clone(&file.witness);
        let identity = platform::identity(&witness.source.metadata()?)
            .filter(|identity| {
                state.open.get(identity).is_none_or(|open| open.sync_state.is_none())
            })
            .ok_or_else(|| io::Error::other("the program has opened it again already"))?;
        let writes = self.purpose != Purpose::DryRun && saved.handles.iter().any(|it| it.write);
        if writes && !platform::lock_alone(&witness.source, deadlines.locking) {
            return Err(io::Error::other("another process is writing it"));
        }
        let (fingerprint, warning) = self.restore(saved, path, &witness.source, deadlines)?;
        if writes {
            drop(witness.source.try_lock_shared());
            file.sync_state = Some(SyncState::new(place));
        }
        if writes && self.stamps() {
            file.output = saved.authorship.map(|authorship| self.output(authorship, fingerprint));
        } else {
            // A file is stamped only while a grant lets it be written, but it stays known.
            state.list_as_closed(saved.clone(), None);
        }
        for (handle, _, channel) in &file.handles {
            self.handles.insert(*handle, Arc::clone(channel))?;
            state.identities.insert(*handle, identity);
        }
        file.handles.extend(state.open.remove(&identity).into_iter().flat_map(|open| open.handles));
        state.open.insert(identity, file);
        Ok(warning)
    }

    /// Opening makes and cuts nothing. Gives the place of the first handle too.
    fn open_handles(&self, saved: &SavedFile, path: &Path) -> io::Result<(CheckedPath, OpenFile)> {
        let mut handles = Vec::new();
        for handle in &saved.handles {
            let (how, id) = (opening(handle), Id::from_words(handle.name));
            let place = self.grants().admit(path, &how)?;
            let mut file = match self.purpose {
                Purpose::DryRun => dry_run::open(&place, &how)?,
                _ => place.open_regular(&how)?,
            };
            file.seek(SeekFrom::Start(handle.position))?;
            handles.push((id, how, Channel::new(file, true)));
        }
        let (_, how, channel) = &handles[0];
        let place = self.grants().admit(path, how)?;
        let witness = match self.purpose {
            Purpose::DryRun => Channel::new(place.open_regular(&Opening::READING)?, true),
            _ => {
                witness(&place, how, channel)
                    .ok_or_else(|| io::Error::other("it cannot be read"))?
                    .1
            }
        };
        let file = OpenFile {
            path: std::path::absolute(path)?,
            relative_path: saved.relative_path.as_deref().map(platform::path_of_bytes),
            witness,
            handles,
            output: None,
            sync_state: None,
            measured: None,
        };
        Ok((place, file))
    }

    /// Takes back the job's later writing. Gives what the file then holds, and perhaps a warning.
    fn restore(
        &self,
        saved: &SavedFile,
        path: &Path,
        witness: &File,
        deadlines: Deadlines,
    ) -> io::Result<(Fingerprint, Option<String>)> {
        let (stamp, start, warning) = match judge(saved, witness, self.job, deadlines.reading)? {
            Verdict::Unchanged => return Ok((saved.fingerprint, None)),
            Verdict::Foreign => return Err(changed(saved, witness)),
            _ if self.purpose == Purpose::Component => return Err(changed(saved, witness)),
            Verdict::Extended(stamp) => (stamp, saved.fingerprint, None),
            Verdict::Overwritten(..) if saved.handles.iter().any(|handle| handle.read) => {
                return Err(io::Error::other(
                    "the job has changed it since the save, and would read what it wrote later",
                ));
            }
            // A program that only writes the file will write those bytes again.
            Verdict::Overwritten(stamp, start) => {
                let warning =
                    "has bytes that the job overwrote after the save, and which are not put back";
                (stamp, start, Some(format!("{} {warning}", shown(path))))
            }
        };
        let place = self.grants().locate(path, Access::Write)?;
        if self.stamps() {
            self.cut(&place, witness, &stamp, start)?;
        }
        Ok((start, warning))
    }
}

impl State {
    /// For a handle that the program has closed, or knows to be of no more use.
    pub(super) fn forget_dormant(&mut self, handle: Id) {
        let Some(index) = self.dormant.iter().position(|dormant| dormant.has(handle)) else {
            return;
        };
        let handles = &mut self.dormant[index].saved.handles;
        handles.retain(|saved| saved.name != handle.words());
        if handles.is_empty() {
            let dormant = self.dormant.swap_remove(index);
            self.list_as_closed(dormant.saved, None);
        }
    }
}
