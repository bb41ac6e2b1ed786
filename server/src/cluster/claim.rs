//! One component that this node owns: loading it, committing it and removing it.
//!
//! A commit is a frame: the [`State`], then the image or a delta. A whole one is in the head if it is
//! small, and any other is in chunks that the head names. Either way, one compare-and-swap commits it
//! with its receipts.

use super::chunks::{self, Parcel};
use super::head::{Head, MOST_IN_A_HEAD, Place, Stored};
use super::receipts::{CommittedReceipt, Marks, Receipts};
use super::replaying::{Replaying, State};
use super::runs::Run;
use super::{Cluster, connection, name_of, token, unavailable};
use crate::names::component_of;
use crate::reply::Setback;
use crate::request::Key;
use crate::storage::record::{Ledger, Receipt, Saved, frame, frame_of_parts, unframe};
use crate::storage::{Claim, Commit, Form, Outline, Pending, REMOVALS};
use crate::{log, say};
use bytes::Bytes;
use futures_util::FutureExt;
use std::sync::Arc;
use std::time::Duration;

/// A head names each run of steps, so after this many the component is written whole.
const MOST_RUNS: usize = 32;
/// How long a removal waits for its room to be freed, which goes on after that.
const FREEING_PATIENCE: Duration = Duration::from_secs(3);

pub struct Owned {
    cluster: Arc<Cluster>,
    key: String,
    /// The revision of the head, or 0 if there is none.
    revision: u64,
    head: Head,
    /// The time of the newest commit that there has been, even if it is lost.
    latest_us: u64,
    receipts: Receipts,
    /// The last run of steps is this claim's own, so it may be added to.
    has_a_run: bool,
    staged: Option<Run>,
    /// The term in which the chunks were read or written that the next commit would build on. In a
    /// later one NATS may have lost some, and steps after those would count for nothing.
    sure_term: Option<u64>,
    read_ahead: Option<Replaying>,
    /// The family that may count it, though it has had no commit.
    enrolled_in: Option<u64>,
}

impl Drop for Owned {
    fn drop(&mut self) {
        if let Some(family) = self.enrolled_in {
            self.cluster.doubt_count(family, component_of(&name_of(&self.key)));
        }
    }
}

impl Owned {
    pub async fn claim(cluster: &Arc<Cluster>, name: &str) -> Result<Owned, Setback> {
        let key = token(name);
        let term = cluster.leases.term();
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
        head.staging = None;
        let latest_us =
            head.commits.first().map_or(0, |last| last.stepped_us.unwrap_or(last.time_us));
        let receipts = Receipts::new(Arc::clone(cluster), key.clone(), head.marks, latest_us);
        let mut owned = Owned {
            cluster: Arc::clone(cluster),
            read_ahead: cluster.take_read_ahead(&key),
            key,
            revision,
            head,
            latest_us,
            receipts,
            has_a_run: false,
            staged: None,
            sure_term: term,
            enrolled_in: None,
        };
        // Even a head that is this node's already is swapped. That shows that it is not stale, and
        // shuts out any commit whose outcome was never learnt.
        if is_present {
            owned.swap_head_surely().await?;
            cluster.metrics.takeovers.add(is_anothers.into());
        } else if let Some(removal) = owned.head.commits.first() {
            let record = cluster.read_record(&owned.key, removal).await?;
            let (state, _) = unframe::<State<Ledger, Vec<CommittedReceipt>>>(record)?;
            owned.receipts.load(state.receipts, state.gaps, REMOVALS, latest_us);
        }
        Ok(owned)
    }

    /// Writes the head by compare-and-swap, even if the store is full.
    async fn swap_head_surely(&mut self) -> Result<(), Setback> {
        let heads = &self.cluster.streams.heads;
        let swap = || heads.put(&self.key, Some(self.revision), self.head.to_bytes());
        self.revision = self.cluster.space.write_even_if_full(swap).await?;
        Ok(())
    }

    /// Begins with the newest whole record that is not lost. Says what is wrong with the newest of
    /// all, if anything.
    async fn begin_replaying(&mut self) -> Result<(Replaying, Option<String>), Setback> {
        let ahead = self.read_ahead.take();
        let newest = self.head.commits.first();
        if let Some((ahead, _)) =
            ahead.zip(newest).filter(|(ahead, newest)| ahead.leads_to(&self.key, newest))
        {
            return Ok((ahead, None));
        }
        let mut loss = None;
        for index in 0..self.head.commits.len() {
            match self.cluster.read_front(&self.key, &self.head.commits[index]).await {
                Ok(front) => {
                    self.head.commits.drain(..index);
                    return Ok((Replaying::new(&self.head.commits[0], front)?, loss));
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
        let (mut replaying, mut loss) = self.begin_replaying().await?;
        let steps = self.cluster.replay_steps(&self.key, &self.head.commits[0], &mut replaying);
        if let Some(reason) = steps.await? {
            self.swap_head_surely().await?;
            loss.get_or_insert(reason);
        }
        let Replaying { replay, state, is_first_format, .. } = replaying;
        let takes_steps = loss.is_none() && !is_first_format;
        let mut saved = replay.finish(state.summary.unwrap_or(newest), takes_steps)?;
        self.receipts.load(state.receipts, state.gaps, saved.summary.id, state.time_us);
        if let Some(reason) = loss {
            let lost = Duration::from_millis(self.latest_us.saturating_sub(state.time_us) / 1000);
            let note = format!(
                "NATS has lost its last commit ({reason}), and it has gone back to one from {} before",
                humantime::format_duration(lost)
            );
            say(format_args!("warning: `{}`: {note}", name_of(&self.key)));
            saved.ledger.log.add(log::Source::Server, &note);
            saved.summary.failures += 1;
            self.head.is_interrupted = true;
        }
        Ok(Some(saved))
    }

    fn next_time_us(&mut self) -> u64 {
        self.latest_us = self.cluster.leases.now_us().max(self.latest_us + 1);
        self.latest_us
    }

    fn can_take_a_step(&self) -> bool {
        let has_room = |last: &Stored| self.has_a_run || last.steps.len() < MOST_RUNS;
        self.head.commits.first().is_some_and(|last| last.label().is_some() && has_room(last))
    }

    /// This and the next change the head only in memory, and give the commits that it needs no more.
    async fn write_step(&mut self, record: &[u8], time_us: u64) -> Result<Vec<Stored>, Setback> {
        let last = &mut self.head.commits[0];
        if !std::mem::replace(&mut self.has_a_run, true) {
            last.steps.push(Run::new(chunks::label(self.revision)));
        }
        last.stepped_us = Some(time_us);
        let run = last.steps.last_mut().expect("it has a run");
        run.add(&self.cluster.streams.chunks, &self.key, record).await?;
        Ok(self.head.thin_out(self.cluster.leases.now_us()))
    }

    async fn write_whole(
        &mut self,
        record: Bytes,
        staged: Option<Run>,
        time_us: u64,
    ) -> Result<Vec<Stored>, Setback> {
        let most_inline = connection::largest_part(&self.cluster.client).min(MOST_IN_A_HEAD);
        let commit = if record.len() <= most_inline && staged.is_none() {
            Stored::inline(time_us, record)
        } else {
            let label = chunks::label(self.revision);
            let parcel =
                Parcel::write(&self.cluster.streams.chunks, &self.key, label, record).await?;
            Stored { staged, ..Stored::new(time_us, Place::Chunks(parcel)) }
        };
        self.has_a_run = false;
        self.staged = None;
        self.head.staging = None;
        Ok(self.head.add(commit, self.cluster.leases.now_us()))
    }

    async fn store(
        &mut self,
        Commit { saved, form, receipts, documents, new_owner }: Commit<'_>,
    ) -> Result<usize, Setback> {
        let cluster = Arc::clone(&self.cluster);
        let time_us = self.next_time_us();
        let (gone, added): (Vec<_>, Vec<_>) =
            documents.into_iter().partition(|(_, bytes)| bytes.is_empty());
        for (label, bytes) in added {
            cluster.write_document(saved.summary.id, &label, None, bytes).await?;
        }
        let mut kept = self.receipts.make_way().await?;
        kept.extend(self.receipts.keep(receipts, saved.summary.id, time_us));
        if std::mem::take(&mut self.head.is_interrupted) {
            self.receipts.note_gap(time_us);
        }
        let summary = Some(saved.summary.clone());
        let gaps = self.receipts.gaps().to_vec();
        self.head.summary.clone_from(&summary);
        let term = cluster.leases.term();
        let is_sure = std::mem::replace(&mut self.sure_term, term) == term && term.is_some();
        let (bytes, surplus) = match form {
            Form::Step(step) if is_sure && self.can_take_a_step() => {
                let state =
                    State { summary, ledger: &step.amendment, receipts: &kept, gaps, time_us };
                let record = frame(&state, &step.delta);
                (record.len(), self.write_step(&record, time_us).await?)
            }
            form => {
                let staged = self.staged.take().filter(|_| is_sure && matches!(form, Form::Staged));
                let state =
                    State { summary, ledger: &saved.ledger, receipts: &kept, gaps, time_us };
                let record =
                    frame_of_parts(&state, &saved.image.all()[usize::from(staged.is_some())..]);
                (record.len(), self.write_whole(record, staged, time_us).await?)
            }
        };
        self.head.owner = new_owner.unwrap_or(cluster.name()).into();
        self.head.term = cluster.leases.term().filter(|_| new_owner.is_none());
        self.head.marks = self.receipts.marks();
        let heads = &cluster.streams.heads;
        self.revision =
            heads.put_more(&self.key, Some(self.revision), self.head.to_bytes()).await?;
        self.receipts.committed(kept, time_us);
        self.enrolled_in = None;
        for (label, nothing) in gone {
            // One that stays goes with the component.
            drop(cluster.write_document(saved.summary.id, &label, None, nothing).await);
        }
        if surplus.iter().any(|commit| !matches!(commit.place, Place::Head { .. })) {
            tokio::spawn(discard(cluster, self.key.clone(), surplus));
        }
        Ok(bytes)
    }

    /// Once a whole record has put an end to the run, the parts that are left are not written.
    async fn stage_part(&mut self, part: Bytes, is_first: bool) -> Result<(), Setback> {
        if is_first {
            self.staged = Some(Run::new(chunks::label(self.revision)));
        }
        self.head.staging = None;
        let Some(mut run) = self.staged.take() else { return Ok(()) };
        let cluster = &self.cluster;
        let outcome = cluster
            .space
            .write_if_not_full(run.add(&cluster.streams.chunks, &self.key, &part))
            .await;
        outcome.inspect_err(|_| cluster.has_garbage.notify_one())?;
        self.head.staging = Some(run.label.clone());
        self.staged = Some(run);
        Ok(())
    }

    async fn store_removal(&mut self, receipt: Option<Receipt>) -> Result<(), Setback> {
        let time_us = self.next_time_us();
        let kept = self.receipts.of_removals(receipt, time_us).await;
        let state = State {
            summary: None,
            ledger: Ledger::default(),
            receipts: &kept,
            gaps: vec![],
            time_us,
        };
        let removal = vec![Stored::inline(time_us, frame(&state, &[]))];
        let surplus = std::mem::replace(&mut self.head.commits, removal);
        self.head.staging = None;
        let summary = self.head.summary.take();
        self.head.marks = self.receipts.marks();
        self.swap_head_surely().await?;
        self.receipts.committed(kept, time_us);
        let chunks = discard(Arc::clone(&self.cluster), self.key.clone(), surplus);
        let receipts = self.receipts.free(summary.as_ref().map(|summary| summary.id));
        let cluster = Arc::clone(&self.cluster);
        let name = name_of(&self.key);
        let documents = async move { cluster.free_documents(&name, &summary?).await.ok() };
        let freeing = tokio::spawn(futures_util::future::join3(chunks, receipts, documents));
        drop(tokio::time::timeout(FREEING_PATIENCE, freeing).await);
        Ok(())
    }
}

/// Deletes the chunks of commits that no head will name again.
pub async fn discard(cluster: Arc<Cluster>, key: String, commits: Vec<Stored>) {
    let shelf = &cluster.streams.chunks;
    for commit in commits {
        let mut outcome = match &commit.place {
            Place::Head { .. } => Ok(()),
            Place::Chunks(parcel) => parcel.discard(shelf, &key).await,
            Place::Numbered(_) => shelf.clear(&key).await,
        };
        for run in commit.staged.iter().chain(&commit.steps) {
            outcome = outcome.and(run.discard(shelf, &key).await);
        }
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
        let outline =
            self.head.summary.clone().map(Box::new).map_or(Outline::Absent, Outline::Stored);
        std::future::ready(Ok(outline)).boxed()
    }

    fn receipts<'a>(&'a mut self, id: u64, keys: &'a [&'a Key]) -> Pending<'a, Vec<Receipt>> {
        self.receipts.find(id, keys).boxed()
    }

    fn commit<'a>(&'a mut self, commit: Commit<'a>) -> Pending<'a, usize> {
        async move {
            let cluster = Arc::clone(&self.cluster);
            cluster.await_lease().await?;
            let outcome = cluster.space.write_if_not_full(self.store(commit)).await;
            outcome.inspect_err(|_| cluster.has_garbage.notify_one())
        }
        .boxed()
    }

    fn stage(&mut self, part: Bytes, is_first: bool) -> Pending<'_, ()> {
        self.stage_part(part, is_first).boxed()
    }

    fn enrol(&mut self, family: u64, most: u64) -> Pending<'_, bool> {
        async move {
            // A store that is full would refuse the commit, and is not asked to count it.
            self.cluster.space.reserve().await?;
            self.enrolled_in = Some(family);
            let is_counted = self
                .cluster
                .change_count(family, |count| (count < most).then_some(count + 1))
                .await?;
            self.enrolled_in = is_counted.then_some(family);
            Ok(is_counted)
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
