//! Components in JetStream.
//!
//! A head is a frame: the owner and the summary, then a parcel. That holds a frame too: the ledger
//! and the commit's own receipts, then the image. So one compare-and-swap commits them all. The
//! receipts are then copied to a stream, where they age, before the next commit drops them.

use super::leases::Members;
use super::shelf::{AT_ONCE, Parcel, Shelf};
use super::{Cluster, token, unavailable};
use crate::digest;
use crate::reply::Setback;
use crate::request::Key;
use crate::storage::record::{Ledger, Receipt, Saved, Summary, frame, unframe};
use crate::storage::{Claim, Commit, Listed, Page, Pending, Storage};
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use tokio::task::JoinHandle;

/// Heads are read to route a request and to list, so they stay small.
const MOST_IN_A_HEAD: usize = 32 << 10;

#[derive(Serialize, Deserialize)]
struct Head {
    owner: String,
    /// The owner's, when it wrote this.
    term: Option<u64>,
    summary: Summary,
}

#[derive(Serialize, Deserialize)]
struct State<L, R> {
    ledger: L,
    receipts: R,
}

struct Owned {
    cluster: Arc<Cluster>,
    key: String,
    /// Of the head, or 0 if there is none.
    revision: u64,
    /// This node's, when the head was last known to be its own.
    term: Option<u64>,
    /// Until it is loaded.
    summary: Option<Summary>,
    parcel: Parcel,
    /// Those of the last commit, and the task that copies them to their stream.
    recent: Arc<[Receipt]>,
    archiving: Option<JoinHandle<Result<(), Setback>>>,
}

impl Cluster {
    /// The revision too, which a deleted head may have.
    async fn head(&self, name: &str) -> Result<(u64, Option<(Head, Bytes)>), Setback> {
        Ok(match self.heads.get(&token(name)).await? {
            None => (0, None),
            Some(entry) if entry.payload.is_empty() => (entry.sequence, None),
            Some(entry) => (entry.sequence, Some(unframe(entry.payload)?)),
        })
    }

    async fn own(self: &Arc<Cluster>, name: &str) -> Result<Owned, Setback> {
        let term = self.leases.term();
        if term.is_none() {
            return Err(unavailable("this node has lost touch with it"));
        }
        let ((mut revision, found), key) = (self.head(name).await?, token(name));
        let (mut summary, mut parcel) = (None, Parcel::default());
        if let Some((head, rest)) = found {
            // The lease is read after the head: an owner that renews it later must swap the head too.
            let is_anothers = head.owner != self.name();
            if is_anothers && self.is_alive(&head.owner).await? {
                return Err(Setback::Elsewhere(head.owner));
            }
            let claimed = Head { owner: self.name().into(), term, summary: head.summary };
            if is_anothers || head.term != term {
                revision = self.heads.put(&key, Some(revision), frame(&claimed, &rest)).await?;
                self.metrics.takeovers.add(is_anothers.into());
            }
            (summary, parcel) = (Some(claimed.summary), Parcel::from_bytes(rest)?);
        }
        let (cluster, recent) = (Arc::clone(self), Arc::default());
        Ok(Owned { cluster, key, revision, term, summary, parcel, recent, archiving: None })
    }

    async fn listed(&self, name: String, alive: &Members) -> Result<Option<Listed>, Setback> {
        let (owner, summary) = match self.head(&name).await {
            Ok((_, Some((head, _)))) => (Some(head.owner), Some(head.summary)),
            Ok((_, None)) => return Ok(None),
            Err(Setback::Damaged(_)) => (None, None),
            Err(setback) => return Err(setback),
        };
        let owner = owner.filter(|owner| alive.contains_key(owner));
        Ok(Some(Listed { name, owner, summary }))
    }

    fn place_of(&self, id: u64, key: &Key) -> (&Shelf, String) {
        let shelf = if key.is_for_routing() { &self.transit } else { &self.receipts };
        (shelf, digest(&[&id.to_le_bytes(), key.as_bytes()]))
    }

    async fn archive(&self, id: u64, receipt: &Receipt) -> Result<(), Setback> {
        let (shelf, key) = self.place_of(id, &receipt.ticket.key);
        let parcel = shelf.wrap("chunks", frame(receipt, &[]), usize::MAX).await?;
        shelf.put(&key, None, parcel.to_bytes()).await.map(drop)
    }

    async fn archived(&self, id: u64, key: &Key) -> Result<Option<Receipt>, Setback> {
        let (shelf, key) = self.place_of(id, key);
        let Some(entry) = shelf.get(&key).await? else { return Ok(None) };
        match shelf.unwrap(&Parcel::from_bytes(entry.payload)?).await {
            // Its chunks are a moment older, and expire first.
            Err(Setback::Damaged(_)) => Ok(None),
            bytes => Ok(Some(unframe(bytes?)?.0)),
        }
    }
}

impl Storage for Arc<Cluster> {
    fn claim<'a>(&'a self, name: &'a str) -> Pending<'a, Box<dyn Claim>> {
        async move { Ok(Box::new(self.own(name).await?) as Box<dyn Claim>) }.boxed()
    }

    fn list<'a>(&'a self, page: &'a Page) -> Pending<'a, Vec<Listed>> {
        async move {
            self.in_touch().await?;
            let mut names = self.heads.names().await?;
            names.retain(|name| page.admits(name));
            names.sort_unstable();
            let alive = self.leases.present_members().await;
            let listed =
                stream::iter(names).map(|name| self.listed(name, &alive)).buffered(AT_ONCE);
            let present = listed.try_filter_map(|listed| std::future::ready(Ok(listed)));
            present.take(page.limit).try_collect().await
        }
        .boxed()
    }

    fn count(&self) -> Pending<'_, u64> {
        async move {
            self.in_touch().await?;
            self.heads.count().await
        }
        .boxed()
    }

    fn is_reachable(&self) -> bool {
        self.leases.term().is_some()
    }
}

impl Owned {
    fn start_archiving(&mut self, id: u64, receipts: Vec<Receipt>) {
        self.recent = receipts.into();
        let (cluster, recent) = (Arc::clone(&self.cluster), Arc::clone(&self.recent));
        self.archiving = (!recent.is_empty()).then(|| {
            tokio::spawn(async move {
                let copies =
                    stream::iter(0..recent.len()).map(|at| cluster.archive(id, &recent[at]));
                copies.buffer_unordered(AT_ONCE).try_collect().await
            })
        });
    }

    /// Drops the chunks of earlier commits, and of those that failed. Chunks that are written later
    /// have higher numbers, so this is safe even if another node has taken over.
    fn replace_parcel(&mut self, parcel: Parcel) {
        let after_old = self.parcel.chunks.iter().max().map(|last| last + 1);
        if let Some(first_kept) = parcel.chunks.iter().min().copied().or(after_old) {
            let (chunks, key) = (self.cluster.chunks.clone(), self.key.clone());
            tokio::spawn(async move { chunks.purge(&key, first_kept).await });
        }
        self.parcel = parcel;
    }
}

impl Claim for Owned {
    fn load(&mut self) -> Pending<'_, Option<Saved>> {
        async move {
            let Some(summary) = self.summary.take() else { return Ok(None) };
            let state = self.cluster.chunks.unwrap(&self.parcel).await;
            // A chunk is gone if the head has been replaced meanwhile.
            if let Err(Setback::Damaged(_)) = state
                && self.cluster.heads.get(&self.key).await?.map(|head| head.sequence)
                    != Some(self.revision)
            {
                return Err(Setback::Retry);
            }
            let (State::<Ledger, _> { ledger, receipts }, image) = unframe(state?)?;
            self.start_archiving(summary.id, receipts);
            Ok(Some(Saved { summary, ledger, image }))
        }
        .boxed()
    }

    fn receipts<'a>(&'a mut self, id: u64, keys: &'a [&'a Key]) -> Pending<'a, Vec<Receipt>> {
        let (cluster, recent) = (&self.cluster, &self.recent);
        let find = move |at: usize| async move {
            match recent.iter().find(|receipt| receipt.ticket.key == *keys[at]) {
                Some(receipt) => Ok(Some(receipt.clone())),
                None => cluster.archived(id, keys[at]).await,
            }
        };
        let found = stream::iter(0..keys.len()).map(find).buffer_unordered(AT_ONCE);
        found.try_filter_map(|receipt| std::future::ready(Ok(receipt))).try_collect().boxed()
    }

    fn commit<'a>(&'a mut self, Commit { saved, receipts, heir }: Commit<'a>) -> Pending<'a, ()> {
        async move {
            let cluster = Arc::clone(&self.cluster);
            cluster.in_touch().await?;
            let state = frame(&State { ledger: &saved.ledger, receipts: &receipts }, &saved.image);
            let parcel = cluster.chunks.wrap(&self.key, state, MOST_IN_A_HEAD).await?;
            if let Some(archiving) = self.archiving.take() {
                archiving.await.map_err(unavailable)??;
            }
            let term = cluster.leases.term().filter(|_| heir.is_none());
            let owner = heir.unwrap_or(cluster.name()).into();
            let head =
                frame(&Head { owner, term, summary: saved.summary.clone() }, &parcel.to_bytes());
            self.revision = cluster.heads.put(&self.key, Some(self.revision), head).await?;
            self.term = term;
            self.replace_parcel(parcel);
            self.start_archiving(saved.summary.id, receipts);
            Ok(())
        }
        .boxed()
    }

    fn remove(&mut self, _receipt: Option<Receipt>) -> Pending<'_, ()> {
        async move {
            self.cluster.heads.delete(&self.key, self.revision).await?;
            // If the marker is still there after all, the next commit fails and is tried again.
            (self.revision, self.recent, self.archiving) = (0, Arc::default(), None);
            self.replace_parcel(Parcel::default());
            Ok(())
        }
        .boxed()
    }

    fn is_held(&self) -> bool {
        self.term.is_some() && self.term == self.cluster.leases.term()
    }
}
