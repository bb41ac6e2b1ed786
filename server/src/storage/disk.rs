//! One node's storage: a redb file. One thread writes it, and gives all the commits that are waiting
//! one transaction and one sync.

use super::record::{FORMAT, Receipt, Saved, frame, unframe};
use super::{Claim, Listed, Page, Pending, Storage};
use crate::reply::Setback;
use crate::request::Key;
use crate::{milliseconds, now_ms, say};
use bytes::Bytes;
use futures_util::FutureExt;
use redb::{Database, DatabaseError, ReadTransaction, TableDefinition, WriteTransaction};
use redb::{ReadableDatabase, ReadableTable, ReadableTableMetadata};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;
use tokio::task::block_in_place;

const ABOUT: TableDefinition<&str, u8> = TableDefinition::new("about");
/// By name: a frame with the summary.
const SUMMARIES: TableDefinition<&str, &[u8]> = TableDefinition::new("summaries");
/// By name: a frame with the ledger, and then the image.
const STATES: TableDefinition<&str, &[u8]> = TableDefinition::new("states");
/// By the component's id and the key: a frame with the receipt.
const RECEIPTS: TableDefinition<(u64, &str), &[u8]> = TableDefinition::new("receipts");
/// The same, after the time of their commit.
const RECEIPTS_BY_AGE: TableDefinition<(u64, u64, &str), ()> =
    TableDefinition::new("receipts_by_age");

/// The system caches the file too, and a sleeping component should cost no memory.
const CACHE_BYTES: usize = 16 << 20;
/// A node that has just been killed may hold the file for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Beyond as many as it adds, so that no commit waits long for the sweep.
const SWEPT_PER_COMMIT: usize = 32;
const SWEPT_WHEN_IDLE: usize = 4096;

#[derive(Clone)]
pub struct Disk {
    file: Arc<File>,
    writes: mpsc::Sender<Write>,
}

struct File {
    path: PathBuf,
    /// Absent once it is closed, and if it could not be opened again after an error.
    database: RwLock<Option<Database>>,
    keep_receipts: Duration,
}

struct Write {
    name: String,
    /// Without it, the component is removed.
    content: Option<Content>,
    done: oneshot::Sender<Result<(), Setback>>,
}

struct Content {
    id: u64,
    summary: Bytes,
    state: Bytes,
    receipts: Vec<Receipt>,
}

fn open_database(path: &Path) -> Result<Database, DatabaseError> {
    Database::builder().set_cache_size(CACHE_BYTES).create(path)
}

/// Makes the tables of a new file, and gives the file's format.
fn prepare(database: &Database) -> Result<u8, redb::Error> {
    let transaction = database.begin_write()?;
    let found = transaction.open_table(ABOUT)?.get("format")?.map(|format| format.value());
    if found.is_none() {
        transaction.open_table(ABOUT)?.insert("format", FORMAT)?;
        apply(&transaction, &[], 0, 0)?;
        transaction.commit()?;
    }
    Ok(found.unwrap_or(FORMAT))
}

impl Disk {
    pub fn open(path: PathBuf, keep_receipts: Duration) -> Result<Disk, String> {
        let (began, shown) = (Instant::now(), path.display());
        let database = loop {
            match open_database(&path) {
                Err(DatabaseError::DatabaseAlreadyOpen) if began.elapsed() < LOCK_PATIENCE => {
                    std::thread::sleep(Duration::from_millis(20));
                }
                Err(DatabaseError::DatabaseAlreadyOpen) => {
                    return Err(format!("{shown} is in use by another `ozk serve`"));
                }
                opened => break opened.map_err(|error| format!("cannot open {shown}: {error}"))?,
            }
        };
        if prepare(&database).map_err(|error| format!("cannot use {shown}: {error}"))? != FORMAT {
            return Err(format!("{shown} is from a newer release of ozk"));
        }
        crate::folder::sync_parent(&path).map_err(|error| format!("{shown}: {error}"))?;
        let file = Arc::new(File { path, database: RwLock::new(Some(database)), keep_receipts });
        let ((writes, queue), written) = (mpsc::channel(), Arc::clone(&file));
        std::thread::Builder::new()
            .name("ozk disk".into())
            .spawn(move || written.write_all(&queue))
            .map_err(|error| format!("cannot start a thread: {error}"))?;
        Ok(Disk { file, writes })
    }

    /// Spares the next start a check of the whole file.
    pub fn close(&self) {
        self.file.database.write().unwrap_or_else(PoisonError::into_inner).take();
    }

    async fn write(&self, name: &str, content: Option<Content>) -> Result<(), Setback> {
        let (done, outcome) = oneshot::channel();
        drop(self.writes.send(Write { name: name.into(), content, done }));
        outcome.await.unwrap_or_else(|_| Err(Setback::Unavailable("the writer has ended".into())))
    }
}

impl File {
    fn with<T>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error>,
    ) -> Result<T, Setback> {
        let database = self.database.read().unwrap_or_else(PoisonError::into_inner);
        let outcome = database.as_ref().map_or(Err(redb::Error::DatabaseClosed), work);
        outcome.map_err(|error| Setback::Unavailable(format!("the disk has failed: {error}")))
    }

    fn read<T>(
        &self,
        work: impl FnOnce(ReadTransaction) -> Result<T, redb::Error>,
    ) -> Result<T, Setback> {
        self.with(|database| work(database.begin_read()?))
    }

    fn write_all(&self, queue: &mpsc::Receiver<Write>) {
        let mut is_broken = false;
        loop {
            let writes: Vec<Write> = match queue.recv_timeout(SWEEP_INTERVAL) {
                Ok(first) => std::iter::once(first).chain(queue.try_iter()).collect(),
                Err(RecvTimeoutError::Timeout) => Vec::new(),
                Err(RecvTimeoutError::Disconnected) => return,
            };
            if is_broken {
                is_broken = !self.reopen();
            }
            let cutoff = now_ms().saturating_sub(milliseconds(self.keep_receipts));
            let has_expired = |tables: ReadTransaction| {
                let by_age = tables.open_table(RECEIPTS_BY_AGE)?;
                Ok(by_age.first()?.is_some_and(|(oldest, _)| oldest.value().0 < cutoff))
            };
            if writes.is_empty() && !self.read(has_expired).unwrap_or(false) {
                continue;
            }
            let outcome = self.with(|database| {
                let transaction = database.begin_write()?;
                let sweeps = if writes.is_empty() { SWEPT_WHEN_IDLE } else { SWEPT_PER_COMMIT };
                apply(&transaction, &writes, cutoff, sweeps)?;
                Ok(transaction.commit()?)
            });
            if let Err(Setback::Unavailable(reason)) = &outcome {
                say(format_args!("warning: {reason}"));
                is_broken = !self.reopen();
            }
            writes.into_iter().for_each(|write| drop(write.done.send(outcome.clone())));
        }
    }

    /// After an error, such as a full disk, redb does nothing more until the file is opened again.
    fn reopen(&self) -> bool {
        let mut database = self.database.write().unwrap_or_else(PoisonError::into_inner);
        database.take();
        *database = open_database(&self.path).ok();
        database.is_some()
    }
}

/// Also drops some receipts from before `cutoff`.
fn apply(
    transaction: &WriteTransaction,
    writes: &[Write],
    cutoff: u64,
    mut sweeps: usize,
) -> Result<(), redb::Error> {
    let (mut summaries, mut states) =
        (transaction.open_table(SUMMARIES)?, transaction.open_table(STATES)?);
    let (mut receipts, mut by_age) =
        (transaction.open_table(RECEIPTS)?, transaction.open_table(RECEIPTS_BY_AGE)?);
    let now = now_ms();
    for Write { name, content, .. } in writes {
        let Some(content) = content else {
            summaries.remove(&**name)?;
            states.remove(&**name)?;
            continue;
        };
        summaries.insert(&**name, &*content.summary)?;
        states.insert(&**name, &*content.state)?;
        for receipt in &content.receipts {
            let key = receipt.ticket.key.as_str();
            receipts.insert((content.id, key), &*frame(receipt, &[]))?;
            by_age.insert((now, content.id, key), ())?;
        }
        sweeps += content.receipts.len();
    }
    for _ in 0..sweeps {
        if by_age.first()?.is_none_or(|(oldest, _)| oldest.value().0 >= cutoff) {
            break;
        }
        if let Some((oldest, _)) = by_age.pop_first()? {
            let (_, id, key) = oldest.value();
            receipts.remove((id, key))?;
        }
    }
    Ok(())
}

impl Storage for Disk {
    fn claim<'a>(&'a self, name: &'a str) -> Pending<'a, Box<dyn Claim>> {
        let claim: Box<dyn Claim> = Box::new(Entry { disk: self.clone(), name: name.into() });
        std::future::ready(Ok(claim)).boxed()
    }

    fn list<'a>(&'a self, page: &'a Page) -> Pending<'a, Vec<Listed>> {
        let list = |tables: ReadTransaction| {
            let (summaries, mut listed) = (tables.open_table(SUMMARIES)?, Vec::new());
            for row in summaries.range(page.after.as_str().max(&page.prefix)..)? {
                let (name, summary) = row?;
                if listed.len() == page.limit || !name.value().starts_with(&page.prefix) {
                    break;
                }
                if page.admits(name.value()) {
                    let summary = unframe(Bytes::copy_from_slice(summary.value()));
                    let summary = summary.ok().map(|(summary, _)| summary);
                    listed.push(Listed { name: name.value().into(), owner: None, summary });
                }
            }
            Ok(listed)
        };
        async move { block_in_place(|| self.file.read(list)) }.boxed()
    }

    fn count(&self) -> Pending<'_, u64> {
        async { self.file.read(|tables| Ok(tables.open_table(SUMMARIES)?.len()?)) }.boxed()
    }
}

/// The file's lock is all the claim that one node needs.
struct Entry {
    disk: Disk,
    name: String,
}

impl Claim for Entry {
    fn load(&mut self) -> Pending<'_, Option<Saved>> {
        let read = |tables: ReadTransaction| {
            let row = |table| -> Result<_, redb::Error> {
                let table: redb::ReadOnlyTable<&str, &[u8]> = tables.open_table(table)?;
                Ok(table.get(&*self.name)?.map(|row| Bytes::copy_from_slice(row.value())))
            };
            Ok(row(SUMMARIES)?.zip(row(STATES)?))
        };
        let file = &self.disk.file;
        async move {
            let Some((summary, state)) = block_in_place(|| file.read(read))? else {
                return Ok(None);
            };
            let (ledger, image) = unframe(state)?;
            Ok(Some(Saved { summary: unframe(summary)?.0, ledger, image }))
        }
        .boxed()
    }

    fn receipts<'a>(&'a mut self, id: u64, keys: &'a [&'a Key]) -> Pending<'a, Vec<Receipt>> {
        let read = move |tables: ReadTransaction| {
            let (receipts, mut found) = (tables.open_table(RECEIPTS)?, Vec::new());
            for key in keys {
                let row = receipts.get((id, key.as_str()))?;
                found.extend(row.map(|row| Bytes::copy_from_slice(row.value())));
            }
            Ok(found)
        };
        async move { self.disk.file.read(read)?.into_iter().map(|row| Ok(unframe(row)?.0)).collect() }
            .boxed()
    }

    fn commit<'a>(
        &'a mut self,
        saved: &'a Saved,
        receipts: Vec<Receipt>,
        _heir: Option<&'a str>,
    ) -> Pending<'a, ()> {
        let (summary, state) = (frame(&saved.summary, &[]), frame(&saved.ledger, &saved.image));
        let content = Content { id: saved.summary.id, summary, state, receipts };
        self.disk.write(&self.name, Some(content)).boxed()
    }

    fn remove(&mut self) -> Pending<'_, ()> {
        self.disk.write(&self.name, None).boxed()
    }
}
