//! Output that must reach the disk before an image that counts on it does.

use crate::channel::Channel;
use crate::{CheckedPath, Opening};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// What the disk is owed for one file. It is shared with the thread that writes images.
pub struct Debt {
    pub place: CheckedPath,
    owes_bytes: AtomicBool,
    owes_name: AtomicBool,
}

#[derive(Default)]
pub struct Unsynced(Vec<Owed>);

struct Owed {
    debt: Arc<Debt>,
    /// A file that is closed is found again at its place.
    open: Option<Arc<Channel<File>>>,
}

impl Debt {
    /// The file may just have been made, so its name is owed too.
    pub fn new(place: CheckedPath) -> Arc<Debt> {
        Arc::new(Debt { place, owes_bytes: true.into(), owes_name: true.into() })
    }

    pub fn incur(&self) {
        self.owes_bytes.store(true, Ordering::SeqCst);
    }

    pub fn pay(&self, open: Option<&File>) -> io::Result<()> {
        self.owes_bytes.store(false, Ordering::SeqCst);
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
                self.incur();
                return Err(error);
            }
            _ => {}
        }
        if self.owes_name.swap(false, Ordering::SeqCst) {
            // A folder may let files be made in it, and not let itself be opened.
            drop(self.place.sync_name());
        }
        Ok(())
    }
}

impl Unsynced {
    pub(super) fn add(&mut self, debt: &Option<Arc<Debt>>, open: Option<&Arc<Channel<File>>>) {
        if let Some(debt) = debt.as_ref().filter(|debt| debt.owes_bytes.load(Ordering::SeqCst)) {
            self.0.push(Owed { debt: Arc::clone(debt), open: open.cloned() });
        }
    }

    pub fn sync(self) -> io::Result<()> {
        for Owed { debt, open } in self.0 {
            debt.pay(open.as_ref().map(|channel| &channel.source))?;
        }
        Ok(())
    }
}
