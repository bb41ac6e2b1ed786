//! The tables of one node's file, and the changes that are made to them.

use super::REMOVALS;
use super::record::{FORMAT, Receipt, frame, tail_of};
use crate::names::is_instance;
use crate::now_ms;
use crate::request::Key;
use bytes::Bytes;
use redb::{AccessGuard, ReadTransaction, ReadableTable, Table, TableDefinition, WriteTransaction};
use std::ops::Range;

// No key is a tuple or an option, since redb has changed how it encodes those.
/// Under `format`, the format's number. This table is the same in every format.
pub const ABOUT: TableDefinition<&str, u8> = TableDefinition::new("about");
/// By name: a frame with the summary, and then its [`Extent`].
pub const SUMMARIES: TableDefinition<&str, &[u8]> = TableDefinition::new("summaries");
/// The same for instances, which a list of the components would otherwise have to pass over.
pub const INSTANCES: TableDefinition<&str, &[u8]> = TableDefinition::new("instances");
/// By the owner's id and the label.
pub const DOCUMENTS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("documents");
/// By name: a frame with the ledger, and then the image, but for the parts that were staged.
pub const STATES: TableDefinition<&str, &[u8]> = TableDefinition::new("states");
/// By [`Extent::key`]: the staged parts, and then the steps. A step is a frame with an amendment, and then a delta.
pub const PIECES: TableDefinition<&[u8], &[u8]> = TableDefinition::new("pieces");
/// By [`receipt_key`]: a frame with the receipt, and from format 2 the time of its commit.
pub const RECEIPTS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("receipts");
/// The keys of `RECEIPTS`, each after the time of its commit.
const RECEIPTS_BY_AGE: TableDefinition<&[u8], ()> = TableDefinition::new("receipts_by_age");
/// The ids of removed components whose receipts have yet to be swept.
const REMOVED: TableDefinition<u64, ()> = TableDefinition::new("removed");

/// In `ABOUT`, while the file's free pages may hold what a removed component had.
const HAS_TRACES: &str = "has_traces";
/// The rows of an earlier generation go a few at a time, so that no commit waits long for that.
const PIECES_DROPPED_PER_COMMIT: usize = 256;

/// Which rows of [`PIECES`] belong to a component's last commit.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    /// Each base that is staged begins the next.
    pub generation: u64,
    pub parts: u64,
    pub steps: u64,
}

pub enum Change {
    /// The record is the last step of the extent. If that has none, it is a whole one.
    Commit {
        id: u64,
        summary: Bytes,
        extent: Extent,
        record: Bytes,
        receipts: Vec<Receipt>,
        documents: Vec<(String, Bytes)>,
    },
    /// The name is its label.
    Document { owner: u64, bytes: Bytes },
    /// The part is the last of the extent.
    Stage { extent: Extent, part: Bytes },
    /// A damaged component has no id, and its receipts are left to expire.
    Remove { id: Option<u64>, receipt: Option<Receipt> },
}

/// The tables in a transaction.
pub struct Tables<'t> {
    about: Table<'t, &'static str, u8>,
    summaries: Table<'t, &'static str, &'static [u8]>,
    instances: Table<'t, &'static str, &'static [u8]>,
    documents: Table<'t, &'static [u8], &'static [u8]>,
    states: Table<'t, &'static str, &'static [u8]>,
    pieces: Table<'t, &'static [u8], &'static [u8]>,
    receipts: Table<'t, &'static [u8], &'static [u8]>,
    by_age: Table<'t, &'static [u8], ()>,
    removed: Table<'t, u64, ()>,
    /// The bytes of states and receipts that have been added, less those that have gone.
    pub growth: i64,
}

impl Extent {
    pub fn to_bytes(self) -> Vec<u8> {
        [self.generation, self.parts, self.steps].map(u64::to_be_bytes).concat()
    }

    /// Format 1 has none.
    pub fn read(bytes: &[u8]) -> Extent {
        let number = |index: usize| {
            bytes.as_chunks().0.get(index).map_or(0, |&word| u64::from_be_bytes(word))
        };
        Extent { generation: number(0), parts: number(1), steps: number(2) }
    }

    pub fn rows(self) -> u64 {
        self.parts + self.steps
    }

    /// That of its row with this index. No name has a zero.
    pub fn key(self, name: &str, row: u64) -> Vec<u8> {
        [name.as_bytes(), &[0], &self.generation.to_be_bytes(), &row.to_be_bytes()].concat()
    }
}

/// A key that sorts by the number first.
pub fn numbered(number: u64, rest: &[u8]) -> Vec<u8> {
    [&number.to_be_bytes(), rest].concat()
}

/// The bounds of the keys that are [`numbered`] so. The rest of each is text, which has no byte 255.
pub fn keys_of(number: u64) -> [Vec<u8>; 2] {
    [numbered(number, &[]), numbered(number, &[u8::MAX])]
}

pub fn summaries_of(name: &str) -> TableDefinition<'static, &'static str, &'static [u8]> {
    if is_instance(name) { INSTANCES } else { SUMMARIES }
}

/// All removals have one id, so their keys have the name too.
pub fn receipt_key(id: u64, name: &str, key: &Key) -> Vec<u8> {
    match id {
        REMOVALS => numbered(id, &[name.as_bytes(), b"/", key.as_bytes()].concat()),
        _ => numbered(id, key.as_bytes()),
    }
}

/// The name in what [`receipt_key`] has given for a removal with this key.
pub fn name_in_removal_key<'r>(row_key: &'r [u8], key: &Key) -> Option<&'r str> {
    let name_and_key = row_key.get(size_of::<u64>()..)?;
    str::from_utf8(name_and_key.strip_suffix(key.as_bytes())?.strip_suffix(b"/")?).ok()
}

fn length(row: Option<AccessGuard<&'static [u8]>>) -> i64 {
    row.map_or(0, |row| row.value().len() as i64)
}

/// Whether the oldest receipt is from before `cutoff`.
fn has_expired(by_age: &impl ReadableTable<&'static [u8], ()>, cutoff: u64) -> redb::Result<bool> {
    Ok(by_age.first()?.is_some_and(|(oldest, _)| oldest.value() < &cutoff.to_be_bytes()[..]))
}

pub fn needs_sweep(tables: &ReadTransaction, cutoff: u64) -> Result<bool, redb::Error> {
    Ok(tables.open_table(REMOVED)?.first()?.is_some()
        || has_expired(&tables.open_table(RECEIPTS_BY_AGE)?, cutoff)?)
}

pub fn format_of(tables: &ReadTransaction) -> Result<Option<u8>, redb::Error> {
    match tables.open_table(ABOUT) {
        Err(redb::TableError::TableDoesNotExist(_)) => Ok(None),
        about => Ok(about?.get("format")?.map(|format| format.value())),
    }
}

pub fn has_traces(tables: &ReadTransaction) -> Result<bool, redb::Error> {
    Ok(tables.open_table(ABOUT)?.get(HAS_TRACES)?.is_some())
}

/// Makes the tables that a new file or an older one lacks, and marks it as of this format.
pub fn prepare(transaction: &WriteTransaction) -> Result<(), redb::Error> {
    Tables::open(transaction)?.about.insert("format", FORMAT)?;
    Ok(())
}

/// Fills a new file with all that still counts in another.
pub fn copy(from: &ReadTransaction, to: &WriteTransaction) -> Result<(), redb::Error> {
    fn copy_table<K: redb::Key + 'static, V: redb::Value + 'static>(
        table: TableDefinition<K, V>,
        from: &ReadTransaction,
        to: &WriteTransaction,
    ) -> Result<(), redb::Error> {
        let original = from.open_table(table)?;
        let mut copy = to.open_table(table)?;
        for row in original.iter()? {
            let (key, value) = row?;
            copy.insert(key.value(), value.value())?;
        }
        Ok(())
    }
    prepare(to)?;
    copy_table(SUMMARIES, from, to)?;
    copy_table(INSTANCES, from, to)?;
    copy_table(DOCUMENTS, from, to)?;
    copy_table(STATES, from, to)?;
    copy_table(PIECES, from, to)?;
    copy_table(RECEIPTS, from, to)?;
    copy_table(RECEIPTS_BY_AGE, from, to)?;
    copy_table(REMOVED, from, to)
}

impl<'t> Tables<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Tables<'t>, redb::Error> {
        Ok(Tables {
            about: transaction.open_table(ABOUT)?,
            summaries: transaction.open_table(SUMMARIES)?,
            instances: transaction.open_table(INSTANCES)?,
            documents: transaction.open_table(DOCUMENTS)?,
            states: transaction.open_table(STATES)?,
            pieces: transaction.open_table(PIECES)?,
            receipts: transaction.open_table(RECEIPTS)?,
            by_age: transaction.open_table(RECEIPTS_BY_AGE)?,
            removed: transaction.open_table(REMOVED)?,
            growth: 0,
        })
    }

    /// Doing it twice does no harm, so it can be tried again after a failure.
    pub fn apply(&mut self, name: &str, change: &Change) -> Result<(), redb::Error> {
        match change {
            Change::Commit { id, summary, extent, record, receipts, documents } => {
                self.summaries_of(name).insert(name, &**summary)?;
                for (label, bytes) in documents {
                    self.put_document(&numbered(*id, label.as_bytes()), bytes)?;
                }
                if extent.steps > 0 {
                    self.add_last_piece(name, *extent, record)?;
                } else {
                    self.growth +=
                        record.len() as i64 - length(self.states.insert(name, &**record)?);
                }
                if extent.rows() == 0 {
                    self.drop_pieces(name, 0..u64::MAX, usize::MAX)?;
                } else if extent.generation > 0 {
                    self.drop_pieces(name, 0..extent.generation, PIECES_DROPPED_PER_COMMIT)?;
                }
                for receipt in receipts {
                    self.add_receipt(*id, name, receipt)?;
                }
            }
            Change::Document { owner, bytes } => {
                self.put_document(&numbered(*owner, name.as_bytes()), bytes)?;
            }
            Change::Stage { extent, part } => {
                if extent.parts == 1 {
                    self.drop_pieces(name, extent.generation..u64::MAX, usize::MAX)?;
                }
                self.add_last_piece(name, *extent, part)?;
            }
            Change::Remove { id, receipt } => {
                self.summaries_of(name).remove(name)?;
                self.growth -= length(self.states.remove(name)?);
                self.drop_pieces(name, 0..u64::MAX, usize::MAX)?;
                self.about.insert(HAS_TRACES, 1)?;
                if let Some(id) = id.filter(|&id| id != REMOVALS) {
                    self.removed.insert(id, ())?;
                    self.drop_documents(id)?;
                }
                if let Some(receipt) = receipt {
                    self.add_receipt(REMOVALS, name, receipt)?;
                }
            }
        }
        Ok(())
    }

    fn summaries_of(&mut self, name: &str) -> &mut Table<'t, &'static str, &'static [u8]> {
        if is_instance(name) { &mut self.instances } else { &mut self.summaries }
    }

    fn put_document(&mut self, key: &[u8], bytes: &[u8]) -> Result<(), redb::Error> {
        let former = if bytes.is_empty() {
            self.documents.remove(key)?
        } else {
            self.documents.insert(key, bytes)?
        };
        self.growth += bytes.len() as i64 - length(former);
        Ok(())
    }

    fn drop_documents(&mut self, owner: u64) -> Result<(), redb::Error> {
        let [start, end] = keys_of(owner);
        let rows = self.documents.range(&start[..]..&end[..])?;
        let keys = rows.map(|row| Ok(row?.0.value().to_vec())).collect::<redb::Result<Vec<_>>>()?;
        keys.iter().try_for_each(|key| self.put_document(key, &[]))
    }

    fn add_last_piece(
        &mut self,
        name: &str,
        extent: Extent,
        piece: &[u8],
    ) -> Result<(), redb::Error> {
        let key = extent.key(name, extent.rows() - 1);
        self.growth += piece.len() as i64 - length(self.pieces.insert(&*key, piece)?);
        Ok(())
    }

    fn drop_pieces(
        &mut self,
        name: &str,
        generations: Range<u64>,
        most: usize,
    ) -> Result<(), redb::Error> {
        let [start, end] = [generations.start, generations.end]
            .map(|generation| Extent { generation, ..Extent::default() }.key(name, 0));
        let rows = self.pieces.range(&start[..]..&end[..])?.take(most);
        let keys = rows.map(|row| Ok(row?.0.value().to_vec())).collect::<redb::Result<Vec<_>>>()?;
        for key in keys {
            self.growth -= length(self.pieces.remove(&*key)?);
        }
        Ok(())
    }

    fn add_receipt(&mut self, id: u64, name: &str, receipt: &Receipt) -> Result<(), redb::Error> {
        let key = receipt_key(id, name, &receipt.ticket.key);
        let now = now_ms();
        let row = frame(receipt, &now.to_be_bytes());
        self.growth += row.len() as i64 - length(self.receipts.insert(&*key, &*row)?);
        self.by_age.insert(&*numbered(now, &key), ())?;
        Ok(())
    }

    /// Drops up to `most` receipts: those from before `cutoff`, and those of removed components.
    pub fn sweep(&mut self, cutoff: u64, most: usize) -> Result<(), redb::Error> {
        for _ in 0..most {
            if !(self.drop_expired(cutoff)? || self.drop_of_removed()?) {
                break;
            }
        }
        Ok(())
    }

    fn drop_expired(&mut self, cutoff: u64) -> Result<bool, redb::Error> {
        if !has_expired(&self.by_age, cutoff)? {
            return Ok(false);
        }
        if let Some((oldest, _)) = self.by_age.pop_first()? {
            let key = oldest.value().get(size_of::<u64>()..).unwrap_or_default();
            self.growth -= length(self.receipts.remove(key)?);
        }
        Ok(true)
    }

    fn drop_of_removed(&mut self) -> Result<bool, redb::Error> {
        let Some(id) = self.removed.first()?.map(|(id, _)| id.value()) else { return Ok(false) };
        let prefix = id.to_be_bytes();
        let first = self.receipts.range(&prefix[..]..)?.next().transpose()?.map(|(key, row)| {
            let time = tail_of(row.value()).unwrap_or_default();
            (key.value().to_vec(), [time, key.value()].concat())
        });
        match first {
            Some((key, key_by_age)) if key.starts_with(&prefix) => {
                self.growth -= length(self.receipts.remove(&*key)?);
                self.by_age.remove(&*key_by_age)?;
            }
            _ => drop(self.removed.remove(id)?),
        }
        Ok(true)
    }
}
