//! Output that must reach the disk before an image that counts on it does.

use crate::channel::Channel;
use crate::{CheckedPath, Opening};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// What of one file has yet to reach the disk. The thread that writes images shares this.
pub struct SyncState {
    pub place: CheckedPath,
    has_new_bytes: AtomicBool,
    has_new_name: AtomicBool,
}

#[derive(Default)]
pub struct Unsynced(Vec<UnsyncedFile>);

struct UnsyncedFile {
    sync_state: Arc<SyncState>,
    /// A file that is closed is found again at its place.
    open: Option<Arc<Channel<File>>>,
}

impl SyncState {
    /// The file may just have been made, so its name must be synced too.
    pub fn new(place: CheckedPath) -> Arc<SyncState> {
        Arc::new(SyncState { place, has_new_bytes: true.into(), has_new_name: true.into() })
    }

    pub fn mark_written(&self) {
        self.has_new_bytes.store(true, Ordering::SeqCst);
    }

    pub fn sync(&self, open: Option<&File>) -> io::Result<()> {
        self.has_new_bytes.store(false, Ordering::SeqCst);
        let synced = match open {
            Some(file) => file.sync_all(),
            // One that has been removed or replaced since is not this job's to sync.
            None => {
                self.place.open_regular(&Opening::READING).map_or(Ok(()), |file| file.sync_all())
            }
        };
        match synced {
            // A file of /proc has no disk.
            Err(error) if error.kind() != ErrorKind::InvalidInput => {
                self.mark_written();
                return Err(error);
            }
            _ => {}
        }
        if self.has_new_name.swap(false, Ordering::SeqCst) {
            // A folder may let files be made in it, and not let itself be opened.
            drop(self.place.sync_name());
        }
        Ok(())
    }
}

impl Unsynced {
    pub(super) fn add(
        &mut self,
        sync_state: &Option<Arc<SyncState>>,
        open: Option<&Arc<Channel<File>>>,
    ) {
        if let Some(sync_state) =
            sync_state.as_ref().filter(|sync_state| sync_state.has_new_bytes.load(Ordering::SeqCst))
        {
            self.0.push(UnsyncedFile { sync_state: Arc::clone(sync_state), open: open.cloned() });
        }
    }

    pub fn sync(self) -> io::Result<()> {
        for UnsyncedFile { sync_state, open } in self.0 {
            sync_state.sync(open.as_ref().map(|channel| &channel.source))?;
        }
        Ok(())
    }
}
