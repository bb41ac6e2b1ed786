//! A redb file that is checked when it is opened, and opened again after an error.
//!
//! Every commit is synced twice, so that damage cannot bring back an older one. To start afresh, an
//! operator removes both the file and its marker.

use super::tables;
use crate::folder;
use crate::reply::Setback;
use redb::backends::FileBackend;
use redb::{CompactionMode, Database, DatabaseError, StorageError};
use redb::{ReadTransaction, ReadableDatabase, WriteTransaction};
use std::fmt::{self, Display};
use std::fs::{self, TryLockError};
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};
use tokio::task::block_in_place;

/// The system caches the file too, and a sleeping component should cost no memory.
const CACHE_BYTES: usize = 16 << 20;
/// A node that has just been killed may hold the file for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);
const READ_AHEAD_BYTES: usize = 1 << 20;

pub struct File {
    path: PathBuf,
    state: RwLock<State>,
    has_failed: AtomicBool,
    /// Shared by the reads that hold no other lock. The file cannot be compacted under them.
    long_reads: RwLock<()>,
    /// redb lets go of the file while it is opened again. If another server came and went
    /// meanwhile, this one would write over its commits.
    folder_lock: Option<std::fs::File>,
}

enum State {
    Open(Database),
    /// It could not be opened again after an error.
    Broken,
    Closed,
}

#[derive(Debug)]
pub enum Failure {
    /// The disk, a quota or the limit on a file's size leaves no room.
    Full(std::io::Error),
    Other(redb::Error),
}

impl From<redb::Error> for Failure {
    fn from(error: redb::Error) -> Failure {
        use ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        match error {
            redb::Error::Io(error)
                if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge) =>
            {
                Failure::Full(error)
            }
            error => Failure::Other(error),
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Failure::Full(error) => {
                write!(f, "the disk is full: {error}. Remove a component, or make room on it")
            }
            Failure::Other(error) => write!(f, "the disk has failed: {error}"),
        }
    }
}

/// Clients rely on a 503 for every error of the disk, a full one included.
impl From<Failure> for Setback {
    fn from(failure: Failure) -> Setback {
        Setback::Unavailable(failure.to_string())
    }
}

/// Without the check redb trusts the file, and may panic on a damaged one or give damaged rows.
fn builder() -> redb::Builder {
    let mut builder = Database::builder();
    builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true);
    builder
}

/// Opens the file, and checks all of it.
///
/// The check reads one page at a time in the order of the trees, which is slow unless the system has
/// the file cached. So a second thread reads it from start to end meanwhile.
///
/// redb's quick repair would not help. It skips the check, without which damaged rows would be served,
/// and it writes the allocator's state with every commit.
fn open_checked(path: &Path) -> Result<Database, DatabaseError> {
    let is_checked = AtomicBool::new(false);
    std::thread::scope(|scope| {
        // If there is no thread, or it fails, the check is only slower.
        let reader = std::thread::Builder::new().name("ozk read ahead".into());
        drop(reader.spawn_scoped(scope, || read_into_cache(path, &is_checked)));
        let database = builder().open(path);
        is_checked.store(true, Ordering::Relaxed);
        database
    })
}

fn read_into_cache(path: &Path, is_checked: &AtomicBool) -> std::io::Result<()> {
    // Any more than fits in memory would push the first pages out again.
    let mut file = fs::File::open(path)?.take(ozk::available_memory());
    let mut buffer = vec![0; READ_AHEAD_BYTES];
    while !is_checked.load(Ordering::Relaxed) && file.read(&mut buffer)? > 0 {}
    Ok(())
}

/// Gives nothing where folders cannot be locked.
fn lock_folder(path: &Path) -> Result<Option<std::fs::File>, DatabaseError> {
    let folder = path.parent().and_then(|folder| std::fs::File::open(folder).ok());
    match folder.as_ref().map(std::fs::File::try_lock) {
        Some(Err(TryLockError::WouldBlock)) => Err(DatabaseError::DatabaseAlreadyOpen),
        _ => Ok(folder),
    }
}

/// redb's header has two slots, for the last commit and the one before. After a crash it goes back
/// to the one before if the last is damaged, since it may be torn. Its two-phase commit refuses
/// that, but still goes back if the one bit that names the last slot has flipped. An empty commit
/// takes the same second sync, and leaves the same data in both slots: there is nothing older to
/// go back to, so any damage is either harmless or refused.
fn commit_to_both_slots<T>(
    database: &Database,
    work: impl FnOnce(&WriteTransaction) -> Result<T, redb::Error>,
) -> Result<T, redb::Error> {
    let transaction = database.begin_write()?;
    let result = work(&transaction)?;
    transaction.commit()?;
    database.begin_write()?.commit()?;
    Ok(result)
}

fn draft_of(path: &Path) -> PathBuf {
    path.with_extension("draft")
}

/// Puts a new file in the place of `path`. After a crash, that is the old one or the whole new one.
fn replace(
    path: &Path,
    fill: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>,
) -> Result<(), redb::Error> {
    let draft = draft_of(path);
    let write = || {
        let file = folder::private_file().read(true).create(true).truncate(true).open(&draft)?;
        let database = builder().create_with_backend(FileBackend::new(file))?;
        commit_to_both_slots(&database, fill)?;
        database.close()?;
        fs::rename(&draft, path)?;
        Ok(folder::sync_parent(path)?)
    };
    write().inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Makes the file of a folder that has never had one. A marker beside it says that it has, so that
/// a file that is lost is not taken for a server with no components.
fn ensure_present(path: &Path) -> Result<(), String> {
    let marker = path.with_extension("marker");
    let shown = path.display();
    let advice = "Put it back from a backup, or to start with no components, remove";
    match path.metadata() {
        Ok(file) if file.len() == 0 => {
            let marker = marker.display();
            return Err(format!("{shown} is damaged: it is empty. {advice} it and {marker}"));
        }
        Ok(_) => {}
        Err(error) if error.kind() != ErrorKind::NotFound => {
            return Err(format!("cannot open {shown}: {error}"));
        }
        Err(_) if marker.exists() => {
            return Err(format!("{shown} is missing. {advice} {}", marker.display()));
        }
        Err(_) => replace(path, tables::prepare)
            .map_err(|error| format!("cannot make {shown}: {error}"))?,
    }
    Ok(())
}

fn leave_marker(path: &Path) -> std::io::Result<()> {
    let marker = path.with_extension("marker");
    if !marker.exists() {
        folder::private_file().create(true).truncate(false).open(&marker)?.sync_all()?;
        folder::sync_parent(&marker)?;
    }
    Ok(())
}

impl File {
    pub fn open(path: &Path) -> Result<File, String> {
        let began = Instant::now();
        let shown = path.display();
        loop {
            let opened = match lock_folder(path) {
                Ok(lock) => {
                    ensure_present(path)?;
                    open_checked(path).map(|database| (lock, database))
                }
                Err(error) => Err(error),
            };
            match opened {
                Ok((folder_lock, database)) => {
                    // A link must go on naming the file when that is rewritten.
                    let path = (leave_marker(path).and_then(|()| path.canonicalize()))
                        .map_err(|error| format!("cannot write beside {shown}: {error}"))?;
                    drop(fs::remove_file(draft_of(&path)));
                    let state = State::Open(database).into();
                    let has_failed = false.into();
                    let long_reads = RwLock::default();
                    return Ok(File { path, state, has_failed, long_reads, folder_lock });
                }
                Err(DatabaseError::DatabaseAlreadyOpen) if began.elapsed() < LOCK_PATIENCE => {
                    std::thread::sleep(Duration::from_millis(20));
                }
                Err(DatabaseError::DatabaseAlreadyOpen) => {
                    return Err(format!("{shown} is in use by another `ozk serve`"));
                }
                // That is also what redb calls a file of a later version of its own.
                Err(DatabaseError::Storage(StorageError::Corrupted(why))) => {
                    return Err(format!(
                        "{shown} is damaged, or from a newer release of ozk: {why}"
                    ));
                }
                Err(error) => return Err(format!("cannot open {shown}: {error}")),
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn with<T>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error>,
    ) -> Result<T, Failure> {
        // A compaction may have it for a while, and the runtime's other tasks must go on.
        let state = self.state.try_read().unwrap_or_else(|_| {
            block_in_place(|| self.state.read().unwrap_or_else(PoisonError::into_inner))
        });
        match &*state {
            State::Open(database) => work(database),
            State::Broken | State::Closed => Err(redb::Error::DatabaseClosed),
        }
        .map_err(|error| self.note_failure(error))
    }

    fn note_failure(&self, error: redb::Error) -> Failure {
        self.has_failed.store(true, Ordering::Relaxed);
        error.into()
    }

    pub fn read<T>(
        &self,
        work: impl FnOnce(ReadTransaction) -> Result<T, redb::Error>,
    ) -> Result<T, Failure> {
        self.with(|database| work(database.begin_read()?))
    }

    /// As [`File::read`], for work that may wait for a client. It fails if the file is closed meanwhile.
    pub fn read_at_length<T>(
        &self,
        work: impl FnOnce(ReadTransaction) -> Result<T, redb::Error>,
    ) -> Result<T, Failure> {
        let _no_compaction = self.long_reads.read();
        Ok(work(self.read(Ok)?)?)
    }

    /// Returns once the work is durable.
    pub fn write<T>(
        &self,
        work: impl FnOnce(&WriteTransaction) -> Result<T, redb::Error>,
    ) -> Result<T, Failure> {
        self.with(|database| commit_to_both_slots(database, work))
    }

    /// The bytes of all keys and values. This reads the whole file.
    pub fn stored_bytes(&self) -> Result<u64, Failure> {
        self.with(|database| Ok(database.begin_write()?.stats()?.stored_bytes()))
    }

    /// Moves the data to the start of the file, and cuts off the rest. Reads wait meanwhile.
    /// Says whether it could, which it cannot during a long read.
    pub fn compact(&self) -> Result<bool, Failure> {
        let Ok(_alone) = self.long_reads.try_write() else { return Ok(false) };
        if let State::Open(database) =
            &mut *self.state.write().unwrap_or_else(PoisonError::into_inner)
        {
            let outcome = database.compact(CompactionMode::Balanced);
            outcome.map_err(|error| self.note_failure(error.into()))?;
        }
        Ok(true)
    }

    /// Puts a copy of the data in the file's place. It must then be closed.
    pub fn rewrite(&self) -> Result<(), Failure> {
        self.read(|old| replace(&self.path, |new| tables::copy(&old, new)))
    }

    /// Opens the file again if a read or a write has failed, since redb does nothing more until then.
    pub fn reopen_if_failed(&self) {
        if !self.has_failed.load(Ordering::Relaxed) {
            return;
        }
        let mut state = self.state.write().unwrap_or_else(PoisonError::into_inner);
        if !matches!(*state, State::Closed) {
            // This lets go of the file's lock first.
            *state = State::Broken;
            *state = open_checked(&self.path).map_or(State::Broken, State::Open);
            self.has_failed.store(matches!(*state, State::Broken), Ordering::Relaxed);
        }
    }

    pub fn close(&self) {
        *self.state.write().unwrap_or_else(PoisonError::into_inner) = State::Closed;
        if let Some(folder) = &self.folder_lock {
            drop(folder.unlock());
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_folder_stays_locked_while_the_file_is_not_open() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        let file = File::open(&path).unwrap();
        *file.state.write().unwrap() = State::Broken;
        assert!(matches!(lock_folder(&path), Err(DatabaseError::DatabaseAlreadyOpen)));
        file.close();
        assert!(File::open(&path).is_ok());
    }
}
