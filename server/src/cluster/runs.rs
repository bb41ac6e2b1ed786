//! Chunks that are added one after another under one label: steps, or a base that is being staged.
//!
//! Each starts with a hash of its key and its bytes, and only one claim ever writes that key, once.
//! So a head needs only their count, and what is before a lost chunk is still good.

use super::chunks::damaged;
use super::shelf::Shelf;
use super::{Cluster, connection};
use crate::digest;
use crate::reply::Setback;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

const DIGEST_BYTES: usize = 32;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Run {
    pub label: String,
    pub count: usize,
}

pub struct Chunk {
    pub bytes: Bytes,
    /// It is the last of those that were added together.
    pub is_an_end: bool,
}

impl Run {
    /// See [`super::chunks::label`].
    pub fn new(label: String) -> Run {
        Run { label, count: 0 }
    }

    fn key(&self, owner: &str, index: usize) -> String {
        format!("{owner}.{}.{index}", self.label)
    }

    pub fn keys<'r>(&'r self, owner: &'r str) -> impl Iterator<Item = String> + Send + 'r {
        (0..self.count).map(move |index| self.key(owner, index))
    }

    /// After an error, nothing more must be added.
    pub async fn add(
        &mut self,
        shelf: &Shelf,
        owner: &str,
        mut bytes: &[u8],
    ) -> Result<(), Setback> {
        let size = connection::largest_part(&shelf.client());
        while !bytes.is_empty() {
            let (part, rest) = bytes.split_at(size.min(bytes.len()));
            let key = self.key(owner, self.count);
            let is_an_end = [u8::from(rest.is_empty())];
            let hash = digest(&[key.as_bytes(), &is_an_end, part]);
            shelf.put_more(&key, None, [hash.as_bytes(), &is_an_end, part].concat().into()).await?;
            self.count += 1;
            bytes = rest;
        }
        Ok(())
    }

    /// To ask for each key costs NATS less than to search thousands for a pattern.
    pub async fn discard(&self, shelf: &Shelf, owner: &str) -> Result<(), Setback> {
        for key in self.keys(owner) {
            if let Some(chunk) = shelf.get(&key).await? {
                shelf.delete(chunk.sequence).await?;
            }
        }
        Ok(())
    }
}

impl Cluster {
    /// [`Setback::Damaged`] means that it is surely lost, and not just out of reach.
    pub(super) async fn read_chunk(&self, key: &str) -> Result<Chunk, Setback> {
        let message = self.get_surely(&self.streams.chunks, key).await?;
        let payload = message.ok_or_else(|| damaged("is missing"))?.payload;
        match payload.split_first_chunk::<DIGEST_BYTES>() {
            Some((hash, &[is_an_end, ref part @ ..]))
                if digest(&[key.as_bytes(), &[is_an_end], part]).as_bytes() == hash =>
            {
                // A message keeps much more memory alive than a small step takes.
                Ok(Chunk { bytes: Bytes::copy_from_slice(part), is_an_end: is_an_end == 1 })
            }
            _ => Err(damaged("does not match its hash")),
        }
    }
}
