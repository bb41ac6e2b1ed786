//! The one thread that writes a node's file. It gives all the changes that are waiting one
//! transaction, sweeps old receipts, and gives disk back.
//!
//! The file is compacted when a third of its data has gone and the server is idle, or two thirds if it
//! is busy.

use super::file::{Failure, File};
use super::tables::{self, Change, Tables};
use crate::reply::Setback;
use crate::{folder, milliseconds, now_ms, say};
use std::io::Write as _;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use tokio::sync::oneshot;

/// After this long without a change, the writer tidies up.
const IDLE: Duration = Duration::from_secs(1);
/// A commit sweeps this many more receipts than it adds. That is few, so that no commit waits long.
const SWEPT_PER_COMMIT: usize = 32;
const SWEPT_WHEN_IDLE: usize = 4096;
/// Fewer freed bytes than this are not worth a compaction.
const LEAST_SURPLUS: u64 = 1 << 20;
/// redb rounds pages up, keeps the last commit's and doubles its file, so a file that is this many
/// times its data may have nothing to give back.
const USUAL_SPREAD: u64 = 8;
/// Even a removal writes a few pages, so this much disk is set aside for one.
const RESERVE_BYTES: usize = 256 << 10;

pub enum Order {
    Write(Write),
    /// The sender is dropped once the file is closed.
    Close(mpsc::Sender<()>),
}

pub struct Write {
    pub name: String,
    pub change: Change,
    pub done: oneshot::Sender<Result<(), Setback>>,
}

pub struct Writer {
    file: Arc<File>,
    keep_receipts: Duration,
    /// The bytes of data in the file, and the most that it has had since it was last compacted.
    stored: u64,
    peak: u64,
    reserve: PathBuf,
}

impl Writer {
    pub fn new(file: Arc<File>, keep_receipts: Duration) -> Result<Writer, Failure> {
        let stored = file.stored_bytes()?;
        let length = file.path().metadata().map_or(0, |metadata| metadata.len());
        let peak = stored.max(length / USUAL_SPREAD);
        let reserve = file.path().with_extension("reserve");
        Ok(Writer { file, keep_receipts, stored, peak, reserve })
    }

    pub fn run(mut self, orders: &mpsc::Receiver<Order>) {
        self.set_reserve_aside();
        let mut patience = IDLE;
        loop {
            let first = match orders.recv_timeout(patience) {
                Ok(first) => first,
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    patience = if self.tidy() { Duration::ZERO } else { IDLE };
                    continue;
                }
            };
            let mut writes = Vec::new();
            let mut closed = None;
            for order in std::iter::once(first).chain(orders.try_iter()) {
                match order {
                    Order::Write(write) => writes.push(write),
                    Order::Close(sender) => closed = Some(sender),
                }
            }
            self.write_all(writes);
            if closed.is_some() {
                return self.close();
            }
            patience = IDLE;
            // A server that is never idle gives disk back too, though later.
            if self.surplus() > (2 * self.stored).max(16 * LEAST_SURPLUS) {
                self.compact();
            }
        }
    }

    fn write_all(&mut self, writes: Vec<Write>) {
        if writes.len() > 1 && self.commit(&writes, SWEPT_PER_COMMIT).is_ok() {
            for write in writes {
                drop(write.done.send(Ok(())));
            }
            return;
        }
        // One that does not fit must not take the others with it, least of all a removal.
        for write in writes {
            let alone = std::slice::from_ref(&write);
            let mut outcome = self.commit(alone, SWEPT_PER_COMMIT);
            if matches!((&outcome, &write.change), (Err(Failure::Full(_)), Change::Remove { .. })) {
                drop(std::fs::remove_file(&self.reserve));
                outcome = self.commit(alone, 0);
                self.compact();
            }
            drop(write.done.send(outcome.map_err(Setback::from)));
        }
    }

    /// Also sweeps as many receipts as it adds, and `sweeps` more.
    fn commit(&mut self, writes: &[Write], mut sweeps: usize) -> Result<(), Failure> {
        self.file.reopen_if_failed();
        let outcome = self.file.write(|transaction| {
            let mut tables = Tables::open(transaction)?;
            for Write { name, change, .. } in writes {
                tables.apply(name, change)?;
                if let Change::Commit { receipts, .. } = change {
                    sweeps += receipts.len();
                }
            }
            tables.sweep(self.cutoff(), sweeps)?;
            Ok(tables.growth)
        });
        self.stored = self.stored.saturating_add_signed(self.reopen_after(outcome)?);
        self.peak = self.peak.max(self.stored);
        Ok(())
    }

    /// This comes before a failure's answers, since their actors load at once.
    fn reopen_after<T>(&self, outcome: Result<T, Failure>) -> Result<T, Failure> {
        if let Err(failure) = &outcome {
            say(format_args!("warning: {failure}"));
            self.file.reopen_if_failed();
        }
        outcome
    }

    fn cutoff(&self) -> u64 {
        now_ms().saturating_sub(milliseconds(self.keep_receipts))
    }

    /// Says whether there were receipts to sweep, and it could.
    fn sweep(&mut self) -> bool {
        self.file.read(|tables| tables::needs_sweep(&tables, self.cutoff())).unwrap_or(false)
            && self.commit(&[], SWEPT_WHEN_IDLE).is_ok()
    }

    /// Says whether there is more to do at once.
    fn tidy(&mut self) -> bool {
        self.file.reopen_if_failed();
        let before = self.stored;
        // Less than a full sweep is only the trickle of receipts that expire all the time.
        if self.sweep() && before - self.stored >= SWEPT_WHEN_IDLE as u64 * 64 {
            return true;
        }
        if self.surplus() > (self.stored / 2).max(LEAST_SURPLUS) {
            self.compact();
        }
        self.set_reserve_aside();
        false
    }

    fn surplus(&self) -> u64 {
        self.peak - self.stored
    }

    fn compact(&mut self) {
        if self.reopen_after(self.file.compact()).unwrap_or(true) {
            self.peak = self.stored;
        }
    }

    /// If the disk has no room for it, the next tidying tries again.
    fn set_reserve_aside(&self) {
        if self.reserve.metadata().is_ok_and(|reserve| reserve.len() == RESERVE_BYTES as u64) {
            return;
        }
        // A file system that compresses would set nothing aside for zeros.
        let noise: Vec<u8> = rand::random_iter::<u128>()
            .take(RESERVE_BYTES / size_of::<u128>())
            .flat_map(u128::to_le_bytes)
            .collect();
        let file = folder::private_file().create(true).truncate(true).open(&self.reserve);
        if file.and_then(|mut file| file.write_all(&noise)).is_err() {
            drop(std::fs::remove_file(&self.reserve));
        }
    }

    /// redb leaves old bytes in its free pages, so only a new file is sure to hold nothing of a
    /// component that has been removed.
    fn close(&mut self) {
        drop(std::fs::remove_file(&self.reserve));
        if self.file.read(|tables| tables::has_traces(&tables)).unwrap_or(false) {
            while self.sweep() {}
            if let Err(failure) = self.file.rewrite() {
                say(format_args!("warning: the file may hold removed state still: {failure}"));
            }
        }
        self.file.close();
    }
}
