//! The files that a program has open, and what an image needs to know in order to open them again.
//!
//! A *job* is one run, across all the processes that resume it. A resume must cut off what the job
//! wrote after its image, and must never cut anyone else's bytes. These terms serve that:
//!
//! | Term | Is |
//! | --- | --- |
//! | fingerprint | a file's length and a sum of its bytes, which an image holds |
//! | stamp | an extended attribute that shows a file's bytes to be the job's own writing |
//! | token | a random number by which the job knows one of its outputs, under any path |
//! | era | a random number that changes whenever the job finds someone else's change |
//! | keeper | a hash of the path of the image that the writing process is saved in |
//! | witness | a descriptor of the file that is open for reading, to measure, stamp and lock it |
//! | dormant | a file that is open in the image, and has not been opened again here |

mod adopt;
mod fingerprint;
mod output;
mod reopen;
mod stamp;
mod unsynced;
mod verdict;

pub use stamp::keeper_of;
pub use unsynced::Unsynced;

use super::call::Call;
use super::channel::Channel;
use super::handles::Handles;
use super::{Grants, Opening, Purpose, dry_run, locked, platform};
use crate::Provisions;
use output::Output;
use ozk_pickler::{FileTimes, Fingerprint, Job, SavedFile, SavedHandle};
use ozk_store::{HashMap, Id, Name, Sort, Store, Value};
use reopen::Dormant;
use stamp::Stamp;
use std::fs::File;
use std::io;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use unsynced::SyncState;

pub struct Ledger {
    pub handles: Handles<File>,
    provisions: Arc<Provisions>,
    /// The program may take this long, and so may the reopening of its files.
    time_limit: Duration,
    purpose: Purpose,
    job: u64,
    state: Mutex<State>,
}

/// A device and an inode.
type Identity = (u64, u64);

#[derive(Default)]
struct State {
    /// The regular files that are open, each once, however many handles it has.
    open: HashMap<Identity, OpenFile>,
    identities: HashMap<Id, Identity>,
    /// The outputs that have been closed, by their tokens.
    closed: HashMap<u32, ClosedFile>,
    /// What the outputs that are remembered once they are closed take in an image.
    listed_bytes: usize,
    /// The files that were open in the image, and are not open here.
    dormant: Vec<Dormant>,
    has_tried_reopening: bool,
    /// The program has been told that a file could not be reopened.
    has_raised: bool,
}

struct OpenFile {
    path: PathBuf,
    relative_path: Option<PathBuf>,
    /// The file, open for reading, through which it is measured, stamped, locked and synced.
    witness: Arc<Channel<File>>,
    handles: Vec<(Id, Opening, Arc<Channel<File>>)>,
    /// This is present once a job has opened the file for writing.
    output: Option<Output>,
    /// This is present once any program has opened the file for writing.
    sync_state: Option<Arc<SyncState>>,
    /// Without an output, the last fingerprint that was taken, and the file's times then.
    measured: Option<(Fingerprint, FileTimes)>,
}

struct ClosedFile {
    saved: SavedFile,
    /// This is present if this process has written the file.
    sync_state: Option<Arc<SyncState>>,
}

impl Ledger {
    pub fn new(
        provisions: &Arc<Provisions>,
        time_limit: Duration,
        purpose: Purpose,
        job: &Job,
    ) -> Ledger {
        let mut state = State::default();
        for saved in job.files.iter().cloned() {
            state.listed_bytes += adopt::listing_bytes(&saved.path);
            if saved.handles.is_empty() {
                state.list_as_closed(saved, None);
            } else {
                state.dormant.push(Dormant::new(saved));
            }
        }
        let handles = Handles::new(&provisions.grants);
        Ledger {
            handles,
            provisions: Arc::clone(provisions),
            time_limit,
            purpose,
            job: job.id,
            state: Mutex::new(state),
        }
    }

    fn grants(&self) -> &Grants {
        &self.provisions.grants
    }

    fn keeper(&self) -> Option<NonZeroU32> {
        if let Purpose::Job { keeper } = self.purpose { keeper } else { None }
    }

    fn stamps(&self) -> bool {
        matches!(self.purpose, Purpose::Job { .. })
    }

    /// Gives the new handle.
    pub fn open(&self, path: &Path, opening: Opening, store: &mut Store) -> io::Result<Value> {
        let (place, name) = (self.grants().admit(path, &opening)?, Name::fresh(Sort::Plain));
        if self.purpose == Purpose::DryRun {
            return self.handles.add(Channel::new(dry_run::open(&place, &opening)?, true), store);
        }
        if opening.write {
            self.wake_at(path);
        }
        // A file is cut only once its stamp says that it will be.
        let uncut = Opening { truncate: false, ..opening };
        let file = match place.open(&uncut) {
            Err(_) if opening.create_new && self.has_made(&place) => {
                place.open(&Opening { create_new: false, ..uncut })?
            }
            opened => opened?,
        };
        let is_regular = file.metadata()?.is_file();
        let channel = Channel::new(file, is_regular);
        self.handles.check_room(1)?;
        if is_regular {
            self.adopt(path, &place, (name.id, opening, Arc::clone(&channel)))?;
        }
        if let Err(error) = self.handles.insert(name.id, channel) {
            self.forget(name.id);
            return Err(error);
        }
        Ok(store.name(&name))
    }

    /// Serves `write(handle:H bytes:B)` on the channel that the handle stands for.
    pub fn write(&self, channel: &Channel<File>, call: &Call) -> io::Result<Value> {
        if !channel.is_regular || self.purpose == Purpose::Unsaved {
            return channel.write(call);
        }
        let (handle, state) = (call.handle()?, &mut *locked(&self.state));
        let file = state.identities.get(&handle).and_then(|identity| state.open.get_mut(identity));
        let Some(file) = file else { return channel.write(call) };
        let opening = file.handles.iter().find(|(id, ..)| *id == handle).map(|(_, how, _)| how);
        let written = match (&mut file.output, opening) {
            (Some(output), Some(opening)) if opening.write => call.with_bytes("bytes", |bytes| {
                output.write(&file.witness.source, &channel.source, opening.append, bytes)?;
                Ok(Value::UNIT)
            }),
            _ => channel.write(call),
        };
        if let Some(sync_state) = &file.sync_state {
            sync_state.mark_written();
        }
        written
    }

    /// Serves `close(handle:H)`.
    pub fn close(&self, call: &Call) -> io::Result<()> {
        self.forget(call.handle()?);
        self.handles.remove(call).map(|channel| channel.close())
    }

    fn forget(&self, handle: Id) {
        let state = &mut *locked(&self.state);
        let Some(identity) = state.identities.remove(&handle) else {
            return state.forget_dormant(handle);
        };
        let Some(mut file) = state.open.remove(&identity) else { return };
        file.handles.retain(|(id, ..)| *id != handle);
        if !file.handles.is_empty() {
            state.open.insert(identity, file);
            return;
        }
        // A process that is being started may hold a copy of the descriptor, and with it the lock.
        drop(file.witness.source.unlock());
        let is_listed = file.output.as_ref().is_some_and(|output| output.is_listed);
        if is_listed && let Ok(saved) = file.save() {
            state.list_as_closed(saved, file.sync_state);
        } else if let Some(sync_state) = file.sync_state.filter(|_| self.keeper().is_some()) {
            // No save will come back to it.
            drop(sync_state.sync(Some(&file.witness.source)));
        }
    }

    /// The files as an image is to have them. No call on them may be under way.
    pub fn save(&self) -> (Vec<SavedFile>, Unsynced) {
        let state = &mut *locked(&self.state);
        let (mut files, mut unsynced) = (Vec::new(), Unsynced::default());
        for file in state.open.values_mut() {
            // One that cannot be read is closed after a restore, as a socket is.
            files.extend(file.save());
            unsynced.add(&file.sync_state, Some(&file.witness));
        }
        for ClosedFile { saved, sync_state } in state.closed.values() {
            files.push(saved.clone());
            unsynced.add(sync_state, None);
        }
        for dormant in &state.dormant {
            let was_missed = dormant.saved.was_missed || self.is_missed_unseen(dormant);
            files.push(SavedFile { was_missed, ..dormant.saved.clone() });
        }
        files.sort_by(|one, other| one.path.cmp(&other.path));
        (files, unsynced)
    }

    /// Gives up the locks. If the job `is_done`, this also takes the keeper out of its stamps, so
    /// that another resume of the last image adds to its closed files, and takes nothing back.
    pub fn close_all(&self, is_done: bool) {
        let state = locked(&self.state);
        if is_done && self.keeper().is_some() {
            for file in state.open.values().filter(|file| file.output.is_some()) {
                self.release(&file.witness.source);
            }
            for sync_state in state.closed.values().filter_map(|closed| closed.sync_state.as_ref())
            {
                if let Ok(file) = sync_state.place.open_regular(&Opening::READING) {
                    self.release(&file);
                }
            }
        }
        for file in state.open.values() {
            drop(file.witness.source.unlock());
        }
    }

    fn release(&self, file: &File) {
        if let Some(stamp) = Stamp::of(file, self.job) {
            Stamp { keeper: None, ..stamp }.put_on(file);
        }
    }
}

impl State {
    fn list_as_closed(&mut self, mut saved: SavedFile, sync_state: Option<Arc<SyncState>>) {
        saved.handles.clear();
        if let Some(authorship) = saved.authorship {
            self.closed.insert(authorship.token, ClosedFile { saved, sync_state });
        }
    }
}

impl OpenFile {
    fn save(&mut self) -> io::Result<SavedFile> {
        let witness = &self.witness.source;
        if let Some(output) = &mut self.output {
            output.catch_up(witness)?;
            // The state from before the last write must not pass for later writing.
            output.stamp(witness, &output.fingerprint, &output.fingerprint);
        }
        let found = witness.metadata()?;
        let times = platform::times(&found);
        let fingerprint = match (&self.output, self.measured) {
            (Some(output), _) => output.fingerprint,
            (None, Some((print, then)))
                if then == times && print.length == found.len() && self.sync_state.is_none() =>
            {
                print
            }
            (None, _) => self.measured.insert((fingerprint::measure(witness)?, times)).0,
        };
        let mut handles = Vec::new();
        for (id, Opening { read, write, append, .. }, channel) in &self.handles {
            let (name, position) = (id.words(), channel.position()?);
            handles.push(SavedHandle {
                name,
                position,
                read: *read,
                write: *write,
                append: *append,
            });
        }
        let bytes = |path: &PathBuf| path.as_os_str().as_encoded_bytes().to_vec();
        Ok(SavedFile {
            path: bytes(&self.path),
            relative_path: self.relative_path.as_ref().map(bytes),
            fingerprint,
            times,
            authorship: self.output.as_ref().map(|output| output.authorship),
            handles,
            was_missed: false,
        })
    }
}
