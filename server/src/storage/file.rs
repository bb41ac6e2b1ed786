//! A redb file that is checked when it is opened, and opened again after an error.

use crate::folder;
use crate::reply::Setback;
use redb::backends::FileBackend;
use redb::{Database, DatabaseError, ReadTransaction, ReadableDatabase, StorageError};
use std::fs::TryLockError;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

/// The system caches the file too, and a sleeping component should cost no memory.
const CACHE_BYTES: usize = 16 << 20;
/// A node that has just been killed may hold the file for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);

pub struct File {
    path: PathBuf,
    state: RwLock<State>,
    has_failed: AtomicBool,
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

/// Without the check redb trusts the file, and may panic on a damaged one or give damaged rows.
fn builder() -> redb::Builder {
    let mut builder = Database::builder();
    builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true);
    builder
}

/// Nothing, where folders cannot be locked.
fn lock_folder(path: &Path) -> Result<Option<std::fs::File>, DatabaseError> {
    let folder = path.parent().and_then(|folder| std::fs::File::open(folder).ok());
    match folder.as_ref().map(std::fs::File::try_lock) {
        Some(Err(TryLockError::WouldBlock)) => Err(DatabaseError::DatabaseAlreadyOpen),
        _ => Ok(folder),
    }
}

fn open_or_create(path: &Path) -> Result<Database, DatabaseError> {
    let file = folder::private_file().read(true).create(true).truncate(false).open(path)?;
    folder::sync_parent(path)?;
    builder().create_with_backend(FileBackend::new(file))
}

impl File {
    pub fn open(path: &Path) -> Result<File, String> {
        let (began, shown) = (Instant::now(), path.display());
        loop {
            match lock_folder(path).and_then(|lock| Ok((lock, open_or_create(path)?))) {
                Ok((folder_lock, database)) => {
                    let (state, has_failed) = (State::Open(database).into(), false.into());
                    return Ok(File { path: path.into(), state, has_failed, folder_lock });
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

    pub fn with<T>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error>,
    ) -> Result<T, Setback> {
        let outcome = match &*self.state.read().unwrap_or_else(PoisonError::into_inner) {
            State::Open(database) => work(database),
            State::Broken | State::Closed => Err(redb::Error::DatabaseClosed),
        };
        outcome.map_err(|error| {
            self.has_failed.store(true, Ordering::Relaxed);
            Setback::Unavailable(format!("the disk has failed: {error}"))
        })
    }

    pub fn read<T>(
        &self,
        work: impl FnOnce(ReadTransaction) -> Result<T, redb::Error>,
    ) -> Result<T, Setback> {
        self.with(|database| work(database.begin_read()?))
    }

    /// After any read or write has failed, redb does nothing more until the file is opened again.
    pub fn mend(&self) {
        if !self.has_failed.load(Ordering::Relaxed) {
            return;
        }
        let mut state = self.state.write().unwrap_or_else(PoisonError::into_inner);
        if !matches!(*state, State::Closed) {
            // This lets go of the file's lock first.
            *state = State::Broken;
            *state = builder().open(&self.path).map_or(State::Broken, State::Open);
            self.has_failed.store(matches!(*state, State::Broken), Ordering::Relaxed);
        }
    }

    pub fn close(&self) {
        *self.state.write().unwrap_or_else(PoisonError::into_inner) = State::Closed;
        self.folder_lock.iter().for_each(|folder| drop(folder.unlock()));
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
