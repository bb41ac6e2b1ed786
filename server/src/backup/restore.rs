//! Filling an empty storage from a backup.

use super::{Contents, Reader, Record, verify};
use crate::names::is_instance;
use crate::reply::Setback;
use crate::storage::record::{Receipt, Saved, frame, unframe};
use crate::storage::steps::Committed;
use crate::storage::{Commit, Form, Outline, SERVER, Storage};
use bytes::Bytes;
use std::path::Path;
use std::sync::Arc;
use tokio::sync::Semaphore;
use tokio::task::{JoinSet, block_in_place};

/// A document that is there for as long as a restore is incomplete.
const RESTORING: &str = "restoring";
/// The bound on the bytes of the records that are restored at once.
const MOST_AT_ONCE: u32 = 64 << 20;
/// A record counts as at least this many bytes, which bounds their number too.
const LEAST_WEIGHT: u32 = 256 << 10;
const RECEIPTS_PER_COMMIT: usize = 1000;

async fn is_half_restored(storage: &dyn Storage) -> Result<bool, String> {
    storage.has_document(SERVER, RESTORING).await.map_err(|setback| setback.to_string())
}

pub async fn refuse_if_half_restored(storage: &dyn Storage) -> Result<(), String> {
    if is_half_restored(storage).await? {
        return Err("a restore of this data has not ended: give --restore again".into());
    }
    Ok(())
}

/// Fills an empty storage from the file. The node does not serve yet, so nothing runs until all is there.
pub async fn restore(storage: &Arc<dyn Storage>, path: &Path) -> Result<Contents, String> {
    let failed = |setback: Setback| setback.to_string();
    let contents = block_in_place(|| verify(path))?;
    if storage.count().await.map_err(failed)? > 0 && !is_half_restored(&**storage).await? {
        return Err(
            "the server has components already: give it an empty folder, or an empty cluster"
                .into(),
        );
    }
    storage.put_document(SERVER, RESTORING, None, frame(&(), &[])).await.map_err(failed)?;
    let mut reader = Reader::open(path)?;
    let mut writes = JoinSet::new();
    let room = Arc::new(Semaphore::new(MOST_AT_ONCE as usize));
    loop {
        let record = block_in_place(|| reader.next())?;
        let weight =
            u32::try_from(record.len()).unwrap_or(u32::MAX).clamp(LEAST_WEIGHT, MOST_AT_ONCE);
        let (header, tail) = unframe(record).map_err(failed)?;
        match header {
            Record::End { .. } => break,
            // A name may have several, and they must all be stored before its component is.
            Record::Removal { .. } => {
                put_back(&**storage, header, tail).await.map_err(failed)?;
                continue;
            }
            Record::Component { .. } | Record::Document { .. } => {}
        }
        let storage = Arc::clone(storage);
        let place = Arc::clone(&room).acquire_many_owned(weight).await;
        writes.spawn(async move {
            let _place = place;
            put_back(&*storage, header, tail).await
        });
        while let Some(outcome) = writes.try_join_next() {
            outcome.map_err(|error| error.to_string())?.map_err(failed)?;
        }
    }
    writes.join_all().await.into_iter().collect::<Result<(), _>>().map_err(failed)?;
    storage.put_document(SERVER, RESTORING, None, Bytes::new()).await.map_err(failed)?;
    Ok(contents)
}

async fn put_back(storage: &dyn Storage, record: Record, tail: Bytes) -> Result<(), Setback> {
    match record {
        Record::Removal { name, receipt } => put_removal_back(storage, &name, receipt).await,
        Record::Component { name, summary, ledger, receipts } => {
            let saved =
                Saved { summary: *summary, ledger: *ledger, image: tail.into(), committed: None };
            put_component_back(storage, &name, saved, &receipts).await
        }
        Record::Document { owner, label } => storage.put_document(owner, &label, None, tail).await,
        Record::End { .. } => Ok(()),
    }
}

async fn put_removal_back(
    storage: &dyn Storage,
    name: &str,
    receipt: Receipt,
) -> Result<(), Setback> {
    let mut claim = storage.claim(name).await?;
    // If the component is there, a restore that was cut short has stored its removals already.
    if let Outline::Absent = claim.outline().await? {
        claim.remove(Some(receipt)).await?;
    }
    Ok(())
}

async fn put_component_back(
    storage: &dyn Storage,
    name: &str,
    mut saved: Saved,
    receipts: &[Receipt],
) -> Result<(), Setback> {
    let mut claim = storage.claim(name).await?;
    if is_instance(name) && matches!(claim.outline().await?, Outline::Absent) {
        claim.enrol(saved.summary.family, u64::MAX).await?;
    }
    let committed = Committed::of(&mut saved);
    claim.commit(Commit::new(&saved, Form::Whole, Vec::new())).await?;
    for receipts in receipts.chunks(RECEIPTS_PER_COMMIT) {
        let no_change = Form::Step(committed.step_to(&committed, &saved));
        claim.commit(Commit::new(&saved, no_change, receipts.to_vec())).await?;
    }
    Ok(())
}
