//! Reading one node's file, each time from one instant of it.

use super::pieces::Pieces;
use super::record::{Receipt, Saved, Summary, is_first_format, tail_of, unframe};
use super::steps::{Replay, Step};
use super::tables::{DOCUMENTS, Extent, INSTANCES, PIECES, RECEIPTS, STATES, SUMMARIES};
use super::tables::{keys_of, name_in_removal_key, summaries_of};
use super::{Listed, REMOVALS, Scope, Visitor};
use crate::backup::Item;
use crate::reply::Setback;
use bytes::Bytes;
use redb::{ReadTransaction, ReadableTable};
use serde::Deserialize;
use std::collections::HashMap;
use tokio::sync::mpsc;

/// One component's last commit, as it is stored.
pub struct Rows {
    summary: Bytes,
    pub extent: Extent,
    record: Bytes,
    pieces: Vec<Bytes>,
}

pub fn summary_row(tables: &ReadTransaction, name: &str) -> Result<Option<Bytes>, redb::Error> {
    let summaries = tables.open_table(summaries_of(name))?;
    Ok(summaries.get(name)?.map(|row| Bytes::copy_from_slice(row.value())))
}

pub fn listed(name: &str, row: &[u8]) -> Listed {
    let summary = unframe::<Summary>(Bytes::copy_from_slice(row)).ok().map(|(summary, _)| summary);
    Listed { name: name.into(), owner: None, summary }
}

impl Rows {
    pub fn read(tables: &ReadTransaction, name: &str) -> Result<Option<Rows>, redb::Error> {
        let Some(summary) = summary_row(tables, name)? else { return Ok(None) };
        let extent = Extent::read(tail_of(&summary).unwrap_or_default());
        let states = tables.open_table(STATES)?;
        let record =
            states.get(name)?.map(|row| Bytes::copy_from_slice(row.value())).unwrap_or_default();
        let [start, end] = [0, extent.rows()].map(|row| extent.key(name, row));
        let mut pieces = Vec::new();
        for row in tables.open_table(PIECES)?.range(&start[..]..&end[..])? {
            pieces.push(Bytes::copy_from_slice(row?.1.value()));
        }
        Ok(Some(Rows { summary, extent, record, pieces }))
    }

    pub fn into_saved(self) -> Result<Saved, Setback> {
        let Rows { summary, extent, record, pieces: mut parts } = self;
        let (summary, _) = unframe(summary)?;
        let takes_steps = !is_first_format(&record);
        let (ledger, rest) = unframe(record)?;
        if (parts.len() as u64) < extent.rows() {
            return Err(Setback::Damaged("a record is damaged: a part of it is missing".into()));
        }
        let steps = parts.split_off(extent.parts as usize);
        let mut image = Pieces::from(Bytes::from(parts.concat()));
        drop(parts);
        image.push(rest);
        let mut replay = Replay::new(ledger, image);
        for step in steps {
            let bytes = step.len();
            let (amendment, delta) = unframe(step)?;
            replay.take(Step { amendment, delta }, bytes)?;
        }
        replay.finish(summary, takes_steps)
    }
}

pub fn scan(tables: &ReadTransaction, scope: &Scope, visit: Visitor) -> Result<(), redb::Error> {
    let summaries = tables.open_table(if scope.of_instances { INSTANCES } else { SUMMARIES })?;
    for row in summaries.range(scope.after.as_str().max(&scope.prefix)..)? {
        let (name, summary) = row?;
        let name = name.value();
        if !name.starts_with(&scope.prefix)
            || (scope.admits(name) && visit(listed(name, summary.value())).is_break())
        {
            break;
        }
    }
    Ok(())
}

/// Gives the number of instances of each family, by its id.
pub fn count_instances(tables: &ReadTransaction) -> Result<HashMap<u64, u64>, redb::Error> {
    #[derive(Deserialize)]
    struct Member {
        family: u64,
    }
    let mut counts = HashMap::new();
    for row in tables.open_table(INSTANCES)?.iter()? {
        if let Ok((Member { family }, _)) = unframe(Bytes::copy_from_slice(row?.1.value())) {
            *counts.entry(family).or_default() += 1;
        }
    }
    Ok(counts)
}

fn receipts_of(tables: &ReadTransaction, id: u64) -> Result<Vec<Receipt>, redb::Error> {
    let [start, end] = keys_of(id);
    let mut receipts = Vec::new();
    for row in tables.open_table(RECEIPTS)?.range(&start[..]..&end[..])? {
        let receipt = unframe(Bytes::copy_from_slice(row?.1.value()));
        receipts.extend(receipt.map(|(receipt, _)| receipt));
    }
    Ok(receipts)
}

fn removal_in(row_key: &[u8], row: &[u8]) -> Option<Item> {
    let (receipt, _) = unframe::<Receipt>(Bytes::copy_from_slice(row)).ok()?;
    let name = name_in_removal_key(row_key, &receipt.ticket.key)?.into();
    Some(Item::Removal { name, receipt })
}

/// Sends all that the file has. This blocks while the receiver is behind.
pub fn back_up(tables: &ReadTransaction, items: &mpsc::Sender<Item>) -> Result<(), redb::Error> {
    let [start, end] = keys_of(REMOVALS);
    for row in tables.open_table(RECEIPTS)?.range(&start[..]..&end[..])? {
        let (key, row) = row?;
        if let Some(removal) = removal_in(key.value(), row.value())
            && items.blocking_send(removal).is_err()
        {
            return Ok(());
        }
    }
    for summaries in [INSTANCES, SUMMARIES] {
        for row in tables.open_table(summaries)?.iter()? {
            let name = row?.0.value().to_owned();
            let Some(rows) = Rows::read(tables, &name)? else { continue };
            let item = match rows.into_saved() {
                Ok(saved) => {
                    let receipts = receipts_of(tables, saved.summary.id)?;
                    Item::Component { name, saved: Box::new(saved), receipts }
                }
                Err(setback) => Item::Damaged { name, reason: setback.to_string() },
            };
            if items.blocking_send(item).is_err() {
                return Ok(());
            }
        }
    }
    for row in tables.open_table(DOCUMENTS)?.iter()? {
        let (key, bytes) = row?;
        let Some((&owner, label)) = key.value().split_first_chunk() else { continue };
        let owner = u64::from_be_bytes(owner);
        let label = String::from_utf8_lossy(label).into();
        let bytes = Bytes::copy_from_slice(bytes.value());
        if items.blocking_send(Item::Document { owner, label, bytes }).is_err() {
            break;
        }
    }
    Ok(())
}
