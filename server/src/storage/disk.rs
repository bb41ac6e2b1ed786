//! One node's storage: a redb file, which any task reads and one thread writes.

use super::file::{Failure, File};
use super::record::{FORMAT, Receipt, Saved, Summary, frame, frame_of_parts, unframe};
use super::rows::{self, Rows};
use super::tables::{self, Change, DOCUMENTS, Extent, RECEIPTS, SUMMARIES, numbered, receipt_key};
use super::writer::{Order, Write, Writer};
use super::{
    Claim, Commit, Document, Form, Listed, Outline, Pending, SERVER, Scope, Storage, Visitor,
};
use crate::backup::Item;
use crate::locked;
use crate::reply::Setback;
use crate::request::Key;
use bytes::Bytes;
use futures_util::FutureExt;
use redb::{ReadTransaction, ReadableTable, ReadableTableMetadata};
use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::task::block_in_place;

/// A document that is written and deleted again, to see whether the disk takes writes.
const PROBE: &str = "probe";
const PROBE_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub struct Disk {
    file: Arc<File>,
    orders: mpsc::Sender<Order>,
    /// The number of instances of each family, by its id. It includes those that are about to have their
    /// first commit.
    instances: Arc<Mutex<HashMap<u64, u64>>>,
    has_last_write_failed: Arc<AtomicBool>,
}

impl Disk {
    pub fn open(path: &Path, keep_receipts: Duration) -> Result<Disk, String> {
        let file = Arc::new(File::open(path)?);
        let shown = path.display();
        let unusable = |failure: Failure| format!("cannot use {shown}: {failure}");
        match file.read(|tables| tables::format_of(&tables)).map_err(unusable)? {
            Some(FORMAT) => {}
            Some(newer) if newer > FORMAT => {
                return Err(format!("{shown} is in format {newer}, from a newer release of ozk"));
            }
            _ => file.write(tables::prepare).map_err(unusable)?,
        }
        let instances = file.read(|tables| rows::count_instances(&tables)).map_err(unusable)?;
        let writer = Writer::new(Arc::clone(&file), keep_receipts).map_err(unusable)?;
        let (orders, queue) = mpsc::channel();
        std::thread::Builder::new()
            .name("ozk disk".into())
            .spawn(move || writer.run(&queue))
            .map_err(|error| format!("cannot start a thread: {error}"))?;
        let instances = Arc::new(Mutex::new(instances));
        Ok(Disk { file, orders, instances, has_last_write_failed: Arc::default() })
    }

    /// Returns once the file is closed.
    pub fn close(&self) {
        let (sender, closed) = mpsc::channel();
        drop(self.orders.send(Order::Close(sender)));
        let _ = closed.recv();
    }

    async fn write(&self, name: &str, change: Change) -> Result<(), Setback> {
        let (done, outcome) = oneshot::channel();
        drop(self.orders.send(Order::Write(Write { name: name.into(), change, done })));
        let ended = |_| Err(Setback::Unavailable("the writer has ended".into()));
        let outcome = outcome.await.unwrap_or_else(ended);
        self.has_last_write_failed.store(outcome.is_err(), Ordering::Relaxed);
        outcome
    }

    fn count_one_less(&self, family: u64) {
        let mut instances = locked(&self.instances);
        match instances.get_mut(&family) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(instances.remove(&family)),
        }
    }
}

impl Storage for Disk {
    fn claim<'a>(&'a self, name: &'a str) -> Pending<'a, Box<dyn Claim>> {
        let claim: Box<dyn Claim> = Box::new(Entry {
            disk: self.clone(),
            name: name.into(),
            extent: Extent::default(),
            staged_parts: 0,
            enrolled_in: None,
        });
        std::future::ready(Ok(claim)).boxed()
    }

    fn scan<'a>(&'a self, scope: &'a Scope, visit: Visitor<'a>) -> Pending<'a, ()> {
        let scan = move |tables: ReadTransaction| rows::scan(&tables, scope, visit);
        async move { Ok(block_in_place(|| self.file.read(scan))?) }.boxed()
    }

    fn peek<'a>(&'a self, name: &'a str) -> Pending<'a, Option<Listed>> {
        let read = move |tables: ReadTransaction| rows::summary_row(&tables, name);
        async move { Ok(self.file.read(read)?.map(|row| rows::listed(name, &row))) }.boxed()
    }

    fn count_instances(&self, family: u64) -> Pending<'_, u64> {
        std::future::ready(Ok(locked(&self.instances).get(&family).copied().unwrap_or(0))).boxed()
    }

    fn document<'a>(&'a self, owner: u64, label: &'a str) -> Pending<'a, Document> {
        let read = move |tables: ReadTransaction| {
            let documents = tables.open_table(DOCUMENTS)?;
            let row = documents.get(&*numbered(owner, label.as_bytes()))?;
            let bytes = row.map(|row| Bytes::copy_from_slice(row.value())).unwrap_or_default();
            Ok(Document { bytes, revision: 0 })
        };
        async move { Ok(block_in_place(|| self.file.read(read))?) }.boxed()
    }

    fn put_document<'a>(
        &'a self,
        owner: u64,
        label: &'a str,
        _: Option<u64>,
        bytes: Bytes,
    ) -> Pending<'a, ()> {
        self.write(label, Change::Document { owner, bytes }).boxed()
    }

    fn back_up<'a>(
        &'a self,
        _: Duration,
        items: &'a tokio::sync::mpsc::Sender<Item>,
    ) -> Pending<'a, ()> {
        let read = move |tables: ReadTransaction| rows::back_up(&tables, items);
        async move { Ok(block_in_place(|| self.file.read_at_length(read))?) }.boxed()
    }

    /// After a failed write, this tries one of its own. A node that is not ready gets no requests, so no
    /// other write would show that the disk works again.
    fn check(&self) -> Pending<'_, ()> {
        async move {
            if self.has_last_write_failed.load(Ordering::Relaxed) {
                self.put_document(SERVER, PROBE, None, vec![0; PROBE_BYTES].into()).await?;
                self.put_document(SERVER, PROBE, None, Bytes::new()).await?;
            }
            self.count().await.map(drop)
        }
        .boxed()
    }

    fn count(&self) -> Pending<'_, u64> {
        async { Ok(self.file.read(|tables| Ok(tables.open_table(SUMMARIES)?.len()?))?) }.boxed()
    }
}

/// The file's lock is all the claim that one node needs.
struct Entry {
    disk: Disk,
    name: String,
    /// The extent of the commit that this claim has last loaded or made.
    extent: Extent,
    staged_parts: u64,
    /// The family that counts it, though it has had no commit.
    enrolled_in: Option<u64>,
}

impl Drop for Entry {
    fn drop(&mut self) {
        if let Some(family) = self.enrolled_in {
            self.disk.count_one_less(family);
        }
    }
}

impl Entry {
    fn summary(&self) -> Result<Option<Summary>, Setback> {
        let row = self.disk.file.read(|tables| rows::summary_row(&tables, &self.name))?;
        row.map(|row| Ok(unframe(row)?.0)).transpose()
    }

    fn read_saved(&mut self) -> Result<Option<Saved>, Setback> {
        let rows = self.disk.file.read(|tables| Rows::read(&tables, &self.name))?;
        let Some(rows) = rows else { return Ok(None) };
        self.extent = rows.extent;
        rows.into_saved().map(Some)
    }

    fn staged(&self) -> Extent {
        Extent { generation: self.extent.generation + 1, parts: self.staged_parts, steps: 0 }
    }
}

impl Claim for Entry {
    fn load(&mut self) -> Pending<'_, Option<Saved>> {
        async move { block_in_place(|| self.read_saved()) }.boxed()
    }

    fn outline(&mut self) -> Pending<'_, Outline> {
        let outline = match self.summary() {
            Ok(summary) => Ok(summary.map(Box::new).map_or(Outline::Absent, Outline::Stored)),
            Err(Setback::Damaged(_)) => Ok(Outline::Unknown),
            Err(setback) => Err(setback),
        };
        std::future::ready(outline).boxed()
    }

    fn receipts<'a>(&'a mut self, id: u64, keys: &'a [&'a Key]) -> Pending<'a, Vec<Receipt>> {
        let Entry { disk, name, .. } = &*self;
        let read = move |tables: ReadTransaction| {
            let receipts = tables.open_table(RECEIPTS)?;
            let mut found = Vec::new();
            for key in keys {
                let row = receipts.get(&*receipt_key(id, name, key))?;
                found.extend(row.map(|row| Bytes::copy_from_slice(row.value())));
            }
            Ok(found)
        };
        async move { disk.file.read(read)?.into_iter().map(|row| Ok(unframe(row)?.0)).collect() }
            .boxed()
    }

    fn commit<'a>(
        &'a mut self,
        Commit { saved, form, receipts, documents, .. }: Commit<'a>,
    ) -> Pending<'a, usize> {
        let (extent, record) = match form {
            Form::Whole => (Extent::default(), frame_of_parts(&saved.ledger, saved.image.all())),
            Form::Staged => (self.staged(), frame_of_parts(&saved.ledger, &saved.image.all()[1..])),
            Form::Step(step) => (
                Extent { steps: self.extent.steps + 1, ..self.extent },
                frame(&step.amendment, &step.delta),
            ),
        };
        self.extent = extent;
        let summary = frame(&saved.summary, &extent.to_bytes());
        let bytes = record.len();
        let change =
            Change::Commit { id: saved.summary.id, summary, extent, record, receipts, documents };
        async move {
            self.disk.write(&self.name, change).await?;
            self.enrolled_in = None;
            Ok(bytes)
        }
        .boxed()
    }

    fn enrol(&mut self, family: u64, most: u64) -> Pending<'_, bool> {
        let mut instances = locked(&self.disk.instances);
        let count = instances.entry(family).or_default();
        let has_room = *count < most;
        if has_room {
            *count += 1;
            self.enrolled_in = Some(family);
        }
        std::future::ready(Ok(has_room)).boxed()
    }

    fn stage(&mut self, part: Bytes, is_first: bool) -> Pending<'_, ()> {
        self.staged_parts = if is_first { 1 } else { self.staged_parts + 1 };
        self.disk.write(&self.name, Change::Stage { extent: self.staged(), part }).boxed()
    }

    fn remove(&mut self, receipt: Option<Receipt>) -> Pending<'_, ()> {
        let summary = self.summary().ok().flatten();
        async move {
            let id = summary.as_ref().map(|summary| summary.id);
            self.disk.write(&self.name, Change::Remove { id, receipt }).await?;
            if let Some(summary) = summary {
                self.disk.count_one_less(summary.family);
            }
            Ok(())
        }
        .boxed()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use redb::{Database, ReadableDatabase};
    use tables::ABOUT;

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
        let path = folder.path().join("file");
        let saved = Saved::default();
        let disk = Disk::open(&path, HOUR).unwrap();
        let commit = Commit::new(&saved, Form::Whole, Vec::new());
        disk.claim("c").await.unwrap().commit(commit).await.unwrap();
        disk.close();

        let disk = Disk::open(&path, HOUR).unwrap();
        // This empties redb's cache.
        assert!(disk.file.read(|_| Err::<(), _>(redb::Error::PreviousIo)).is_err());
        disk.file.reopen_if_failed();
        let whole = std::fs::read(&path).unwrap();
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

    /// The image of `c` in a file with these bytes, unless the file is refused.
    async fn image_in(bytes: &[u8]) -> Option<Bytes> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        std::fs::write(&path, bytes).unwrap();
        let disk = Disk::open(&path, HOUR).ok()?;
        let saved = disk.claim("c").await.unwrap().load().await.unwrap();
        disk.close();
        Some(saved.expect("the component is gone").image.all().concat().into())
    }

    /// `OZK_EVERY_BIT=1` flips each bit of redb's header, and one in each 64 bytes that are in use.
    #[tokio::test(flavor = "multi_thread")]
    async fn no_flipped_bit_after_a_crash_gives_an_older_commit() {
        const FLAGS_AT: usize = 9;
        const HEADER_BYTES: usize = 320;
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        let disk = Disk::open(&path, HOUR).unwrap();
        for image in ["the older image", "the newer image"] {
            let saved = Saved { image: Bytes::from(image).into(), ..Saved::default() };
            let commit = Commit::new(&saved, Form::Whole, Vec::new());
            disk.claim("c").await.unwrap().commit(commit).await.unwrap();
        }
        let crashed = std::fs::read(&path).unwrap();
        assert_eq!(image_in(&crashed).await.unwrap(), "the newer image");

        let is_long = std::env::var_os("OZK_EVERY_BIT").is_some();
        let (in_header, in_pages) = if is_long { (1, 513) } else { (101, 4096 * 8) };
        let bits =
            (8 * FLAGS_AT..8 * FLAGS_AT + 8).chain((0..8 * HEADER_BYTES).step_by(in_header)).chain(
                (8 * 4096..8 * crashed.len()).step_by(in_pages).filter(|bit| crashed[bit / 8] > 0),
            );
        let mut refusals = 0;
        for bit in bits {
            let mut flipped = crashed.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            match image_in(&flipped).await {
                Some(image) => assert_eq!(image, "the newer image", "bit {bit}"),
                None => refusals += 1,
            }
        }
        assert!(refusals > 0);
    }
}
