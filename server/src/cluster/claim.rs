//! One component that this node owns: loading it, committing it and removing it.
//!
//! A commit is a frame: the [`State`], then the image. It is in the head if it is small, and otherwise
//! in chunks that the head names. Either way, one compare-and-swap commits it with its receipts.

use super::chunks::{self, Parcel};
use super::head::{Head, MOST_IN_A_HEAD, Place, Stored};
use super::receipts::{Gap, Kept, Marks, Receipts};
use super::{Cluster, connection, name_of, token, unavailable};
use crate::reply::Setback;
use crate::request::Key;
use crate::storage::record::{Ledger, Receipt, Saved, Summary, frame, unframe};
use crate::storage::{Claim, Commit, Outline, Pending, REMOVALS};
use crate::{log, say};
use bytes::Bytes;
use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use std::time::Duration;

/// How long a removal waits for its room to be freed, which goes on after that.
const FREEING_PATIENCE: Duration = Duration::from_secs(3);

#[derive(Serialize, Deserialize)]
struct State<L, R> {
    /// The head has only the newest commit's. A commit of format 1 has none.
    summary: Option<Summary>,
    ledger: L,
    receipts: R,
    #[serde(default)]
    gaps: Vec<Gap>,
}

type LoadedState = State<Ledger, Vec<Kept>>;

pub struct Owned {
    cluster: Arc<Cluster>,
    key: String,
    /// Of the head, or 0 if there is none.
    revision: u64,
    head: Head,
    /// The time of the newest commit that there has been, even if it is lost.
    latest_us: u64,
    receipts: Receipts,
}

impl Owned {
    pub async fn claim(cluster: &Arc<Cluster>, name: &str) -> Result<Owned, Setback> {
        let (key, term) = (token(name), cluster.leases.term());
        if term.is_none() {
            return Err(unavailable("this node has lost touch with it"));
        }
        let (revision, mut head) = cluster.head(&key).await?;
        let is_present = head.summary.is_some();
        // The lease is read after the head: an owner that renews it later must swap the head too.
        let is_anothers = is_present && head.owner != cluster.name();
        if is_anothers && cluster.is_alive(&head.owner).await? {
            return Err(Setback::Elsewhere(head.owner));
        }
        if is_present && !head.is_current_format {
            head.marks = Marks::of_first_format(cluster).await?;
        }
        head.is_interrupted |= head.term != term;
        head.owner = cluster.name().into();
        head.term = term;
        let latest_us = head.commits.first().map_or(0, |commit| commit.time_us);
        let receipts = Receipts::new(Arc::clone(cluster), key.clone(), head.marks, latest_us);
        let mut owned =
            Owned { cluster: Arc::clone(cluster), key, revision, head, latest_us, receipts };
        // Even a head that is this node's already is swapped. That shows that it is not stale, and
        // shuts out any commit whose outcome was never learnt.
        if is_present {
            owned.swap_head_surely().await?;
            cluster.metrics.takeovers.add(is_anothers.into());
        } else if let Some(removal) = owned.head.commits.first() {
            let (state, _) = unframe::<LoadedState>(owned.read(removal).await?)?;
            owned.receipts.load(state.receipts, state.gaps, REMOVALS, latest_us);
        }
        Ok(owned)
    }

    /// Even if the store is full.
    async fn swap_head_surely(&mut self) -> Result<(), Setback> {
        let heads = &self.cluster.streams.heads;
        let swap = || heads.put(&self.key, Some(self.revision), self.head.to_bytes());
        self.revision = self.cluster.room.insist(swap).await?;
        Ok(())
    }

    async fn read(&self, commit: &Stored) -> Result<Bytes, Setback> {
        let (cluster, shelf) = (&self.cluster, &self.cluster.streams.chunks);
        match &commit.place {
            Place::Head { bytes, .. } => Ok(bytes.clone()),
            Place::Chunks(parcel) => cluster.read_chunks(shelf, &self.key, parcel).await,
            Place::Numbered(chunks) => cluster.read_numbered_chunks(shelf, &self.key, chunks).await,
        }
    }

    /// The newest commit that is whole, and what is wrong with the newest of all, if anything.
    async fn newest_whole(&mut self) -> Result<(Bytes, Option<String>), Setback> {
        let mut loss = None;
        for index in 0..self.head.commits.len() {
            match self.read(&self.head.commits[index]).await {
                Ok(bytes) => {
                    self.head.commits.drain(..index);
                    return Ok((bytes, loss));
                }
                Err(Setback::Damaged(reason)) => {
                    // Chunks also go when another node has taken over, and then this fails.
                    self.swap_head_surely().await?;
                    loss.get_or_insert(reason);
                }
                Err(setback) => return Err(setback),
            }
        }
        Err(Setback::Damaged(loss.unwrap_or("its head names no commit".into())))
    }

    async fn load_saved(&mut self) -> Result<Option<Saved>, Setback> {
        let Some(newest) = self.head.summary.clone() else { return Ok(None) };
        let (bytes, loss) = self.newest_whole().await?;
        let (mut state, image) = unframe::<LoadedState>(bytes)?;
        let (mut summary, time_us) =
            (state.summary.unwrap_or(newest), self.head.commits[0].time_us);
        self.receipts.load(state.receipts, state.gaps, summary.id, time_us);
        if let Some(reason) = loss {
            let lost = Duration::from_millis(self.latest_us.saturating_sub(time_us) / 1000);
            let note = format!(
                "NATS has lost its last commit ({reason}), and it has gone back to one from {} before",
                humantime::format_duration(lost)
            );
            say(format_args!("warning: `{}`: {note}", name_of(&self.key)));
            state.ledger.log.add(log::Source::Server, &note);
            summary.failures += 1;
            self.head.is_interrupted = true;
        }
        Ok(Some(Saved { summary, ledger: state.ledger, image }))
    }

    fn next_time_us(&mut self) -> u64 {
        self.latest_us = self.cluster.leases.now_us().max(self.latest_us + 1);
        self.latest_us
    }

    async fn store(&mut self, Commit { saved, receipts, heir }: Commit<'_>) -> Result<(), Setback> {
        let (cluster, time_us) = (Arc::clone(&self.cluster), self.next_time_us());
        let mut kept = self.receipts.make_way().await?;
        kept.extend(self.receipts.keep(receipts, saved.summary.id, time_us));
        if std::mem::take(&mut self.head.is_interrupted) {
            self.receipts.note_gap(time_us);
        }
        let (summary, gaps) = (Some(saved.summary.clone()), self.receipts.gaps().to_vec());
        let state =
            State { summary: summary.clone(), ledger: &saved.ledger, receipts: &kept, gaps };
        let bytes = frame(&state, &saved.image);
        let commit = if bytes.len() <= connection::largest_part(&cluster.client).min(MOST_IN_A_HEAD)
        {
            Stored::inline(time_us, bytes)
        } else {
            let label = chunks::label(self.revision);
            let parcel = Parcel::write(&cluster.streams.chunks, &self.key, label, bytes).await?;
            Stored { time_us, place: Place::Chunks(parcel) }
        };
        let surplus = self.head.add(commit, cluster.leases.now_us());
        self.head.owner = heir.unwrap_or(cluster.name()).into();
        self.head.term = cluster.leases.term().filter(|_| heir.is_none());
        self.head.summary = summary;
        self.head.marks = self.receipts.marks();
        let heads = &cluster.streams.heads;
        self.revision =
            heads.put_more(&self.key, Some(self.revision), self.head.to_bytes()).await?;
        self.receipts.committed(kept, time_us);
        if surplus.iter().any(|commit| !matches!(commit.place, Place::Head { .. })) {
            tokio::spawn(discard(cluster, self.key.clone(), surplus));
        }
        Ok(())
    }

    async fn store_removal(&mut self, receipt: Option<Receipt>) -> Result<(), Setback> {
        let time_us = self.next_time_us();
        let kept = self.receipts.of_removals(receipt, time_us).await;
        let state =
            State { summary: None, ledger: Ledger::default(), receipts: &kept, gaps: vec![] };
        let removal = vec![Stored::inline(time_us, frame(&state, &[]))];
        let surplus = std::mem::replace(&mut self.head.commits, removal);
        let id = self.head.summary.take().map(|summary| summary.id);
        self.head.marks = self.receipts.marks();
        self.swap_head_surely().await?;
        self.receipts.committed(kept, time_us);
        let chunks = discard(Arc::clone(&self.cluster), self.key.clone(), surplus);
        let freeing = tokio::spawn(futures_util::future::join(chunks, self.receipts.free(id)));
        drop(tokio::time::timeout(FREEING_PATIENCE, freeing).await);
        Ok(())
    }
}

/// Deletes the chunks of commits that no head will name again.
async fn discard(cluster: Arc<Cluster>, key: String, commits: Vec<Stored>) {
    let shelf = &cluster.streams.chunks;
    for commit in commits {
        let outcome = match commit.place {
            Place::Head { .. } => Ok(()),
            Place::Chunks(parcel) => parcel.discard(shelf, &key).await,
            Place::Numbered(_) => shelf.clear(&key).await,
        };
        if outcome.is_err() {
            return cluster.has_garbage.notify_one();
        }
    }
}

impl Claim for Owned {
    fn load(&mut self) -> Pending<'_, Option<Saved>> {
        self.load_saved().boxed()
    }

    fn outline(&mut self) -> Pending<'_, Outline> {
        let outline = self.head.summary.clone().map_or(Outline::Absent, Outline::Stored);
        std::future::ready(Ok(outline)).boxed()
    }

    fn receipts<'a>(&'a mut self, id: u64, keys: &'a [&'a Key]) -> Pending<'a, Vec<Receipt>> {
        self.receipts.find(id, keys).boxed()
    }

    fn commit<'a>(&'a mut self, commit: Commit<'a>) -> Pending<'a, ()> {
        async move {
            let cluster = Arc::clone(&self.cluster);
            cluster.in_touch().await?;
            let outcome = cluster.room.grow(self.store(commit)).await;
            outcome.inspect_err(|_| cluster.has_garbage.notify_one())
        }
        .boxed()
    }

    fn remove(&mut self, receipt: Option<Receipt>) -> Pending<'_, ()> {
        self.store_removal(receipt).boxed()
    }

    fn is_held(&self) -> bool {
        self.head.term.is_some() && self.head.term == self.cluster.leases.term()
    }
}
