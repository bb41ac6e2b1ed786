//! One node's storage: a redb file. One thread writes it, and gives all the commits that are waiting
//! one transaction and one sync.

use super::file::File;
use super::record::{FORMAT, Receipt, Saved, frame, unframe};
use super::{Claim, Commit, Listed, Page, Pending, Storage};
use crate::reply::Setback;
use crate::request::Key;
use crate::{milliseconds, now_ms, say};
use bytes::Bytes;
use futures_util::FutureExt;
use redb::{Database, ReadTransaction, TableDefinition, WriteTransaction};
use redb::{ReadableTable, ReadableTableMetadata};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::task::block_in_place;

// No key is a tuple or an option, since redb has changed how it encodes those.
/// Under `format`, the format's number. This table is the same in every format.
const ABOUT: TableDefinition<&str, u8> = TableDefinition::new("about");
/// By name: a frame with the summary.
const SUMMARIES: TableDefinition<&str, &[u8]> = TableDefinition::new("summaries");
/// By name: a frame with the ledger, and then the image.
const STATES: TableDefinition<&str, &[u8]> = TableDefinition::new("states");
/// By the component's id and the key: a frame with the receipt.
const RECEIPTS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("receipts");
/// The keys of `RECEIPTS`, each after the time of its commit.
const RECEIPTS_BY_AGE: TableDefinition<&[u8], ()> = TableDefinition::new("receipts_by_age");

const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Beyond as many as it adds, so that no commit waits long for the sweep.
const SWEPT_PER_COMMIT: usize = 32;
const SWEPT_WHEN_IDLE: usize = 4096;

#[derive(Clone)]
pub struct Disk {
    file: Arc<File>,
    writes: mpsc::Sender<Write>,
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

/// A key that sorts by the number first.
fn numbered(number: u64, rest: &[u8]) -> Vec<u8> {
    [&number.to_be_bytes(), rest].concat()
}

/// Whether the oldest receipt is from before `cutoff`.
fn has_expired(by_age: &impl ReadableTable<&'static [u8], ()>, cutoff: u64) -> redb::Result<bool> {
    Ok(by_age.first()?.is_some_and(|(oldest, _)| oldest.value() < &cutoff.to_be_bytes()[..]))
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
    pub fn open(path: &Path, keep_receipts: Duration) -> Result<Disk, String> {
        let (file, shown) = (Arc::new(File::open(path)?), path.display());
        let format = file.with(prepare).map_err(|error| format!("cannot use {shown}: {error}"))?;
        if format > FORMAT {
            return Err(format!("{shown} is in format {format}, from a newer release of ozk"));
        }
        let ((writes, queue), written) = (mpsc::channel(), Arc::clone(&file));
        std::thread::Builder::new()
            .name("ozk disk".into())
            .spawn(move || write_all(&written, &queue, keep_receipts))
            .map_err(|error| format!("cannot start a thread: {error}"))?;
        Ok(Disk { file, writes })
    }

    pub fn close(&self) {
        self.file.close();
    }

    async fn write(&self, name: &str, content: Option<Content>) -> Result<(), Setback> {
        let (done, outcome) = oneshot::channel();
        drop(self.writes.send(Write { name: name.into(), content, done }));
        outcome.await.unwrap_or_else(|_| Err(Setback::Unavailable("the writer has ended".into())))
    }
}

fn write_all(file: &File, queue: &mpsc::Receiver<Write>, keep_receipts: Duration) {
    loop {
        let writes: Vec<Write> = match queue.recv_timeout(SWEEP_INTERVAL) {
            Ok(first) => std::iter::once(first).chain(queue.try_iter()).collect(),
            Err(RecvTimeoutError::Timeout) => Vec::new(),
            Err(RecvTimeoutError::Disconnected) => return,
        };
        file.mend();
        let cutoff = now_ms().saturating_sub(milliseconds(keep_receipts));
        let needs_sweep = |tables: ReadTransaction| {
            Ok(has_expired(&tables.open_table(RECEIPTS_BY_AGE)?, cutoff)?)
        };
        if writes.is_empty() && !file.read(needs_sweep).unwrap_or(false) {
            continue;
        }
        let outcome = file.with(|database| {
            let transaction = database.begin_write()?;
            let sweeps = if writes.is_empty() { SWEPT_WHEN_IDLE } else { SWEPT_PER_COMMIT };
            apply(&transaction, &writes, cutoff, sweeps)?;
            Ok(transaction.commit()?)
        });
        // Before the answers, since their actors load at once.
        if let Err(setback) = &outcome {
            say(format_args!("warning: {setback}"));
            file.mend();
        }
        writes.into_iter().for_each(|write| drop(write.done.send(outcome.clone())));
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
            let key = numbered(content.id, receipt.ticket.key.as_bytes());
            receipts.insert(&*key, &*frame(receipt, &[]))?;
            by_age.insert(&*numbered(now, &key), ())?;
        }
        sweeps += content.receipts.len();
    }
    for _ in 0..sweeps {
        if !has_expired(&by_age, cutoff)? {
            break;
        }
        if let Some((oldest, _)) = by_age.pop_first()? {
            receipts.remove(oldest.value().get(size_of::<u64>()..).unwrap_or_default())?;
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
                let row = receipts.get(&*numbered(id, key.as_bytes()))?;
                found.extend(row.map(|row| Bytes::copy_from_slice(row.value())));
            }
            Ok(found)
        };
        async move { self.disk.file.read(read)?.into_iter().map(|row| Ok(unframe(row)?.0)).collect() }
            .boxed()
    }

    fn commit<'a>(&'a mut self, Commit { saved, receipts, .. }: Commit<'a>) -> Pending<'a, ()> {
        let (summary, state) = (frame(&saved.summary, &[]), frame(&saved.ledger, &saved.image));
        let content = Content { id: saved.summary.id, summary, state, receipts };
        self.disk.write(&self.name, Some(content)).boxed()
    }

    fn remove(&mut self, _receipt: Option<Receipt>) -> Pending<'_, ()> {
        self.disk.write(&self.name, None).boxed()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use redb::ReadableDatabase;

    const HOUR: Duration = Duration::from_secs(3600);

    #[test]
    fn a_newer_file_is_refused_and_left_as_it_is() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("newer");
        {
            let database = Database::create(&path).unwrap();
            let transaction = database.begin_write().unwrap();
            transaction.open_table(ABOUT).unwrap().insert("format", FORMAT + 1).unwrap();
            transaction.commit().unwrap();
        }
        assert!(Disk::open(&path, HOUR).err().unwrap().contains("from a newer release"));
        let database = Database::open(&path).unwrap();
        let tables = database.begin_read().unwrap();
        let format = tables.open_table(ABOUT).unwrap().get("format").unwrap().unwrap().value();
        assert_eq!((format, tables.list_tables().unwrap().count()), (FORMAT + 1, 1));
    }

    #[tokio::test(flavor = "multi_thread")]
    async fn the_file_is_opened_again_after_a_read_has_failed() {
        let folder = tempfile::tempdir().unwrap();
        let (path, saved) = (folder.path().join("file"), Saved::default());
        let disk = Disk::open(&path, HOUR).unwrap();
        let commit = Commit { saved: &saved, receipts: Vec::new(), heir: None };
        disk.claim("c").await.unwrap().commit(commit).await.unwrap();
        disk.close();

        let (disk, whole) = (Disk::open(&path, HOUR).unwrap(), std::fs::read(&path).unwrap());
        std::fs::write(&path, b"").unwrap();
        let mut claim = disk.claim("c").await.unwrap();
        assert!(matches!(claim.load().await, Err(Setback::Unavailable(_))));
        std::fs::write(&path, whole).unwrap();
        let loads = async {
            while !matches!(claim.load().await, Ok(Some(_))) {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), loads).await.unwrap();
    }
}
