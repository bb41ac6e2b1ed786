//! The receipts of one component, on their way from a commit to the [`archive`](super::archive).
//!
//! A commit holds its own receipts, and they are copied to the archive before the next one drops them.
//! A key that a node made up is only needed until that node has heard the reply, so its receipt stays in
//! the commits for that moment, and is archived only if no word comes.

use super::Cluster;
use super::archive::{Archive, Mark};
use super::shelf::{AT_ONCE, Shelf};
use crate::reply::Setback;
use crate::request::Key;
use crate::storage::REMOVALS;
use crate::storage::record::Receipt;
use crate::{locked, say};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::task::JoinHandle;

/// How long a node has to say that it has heard a reply.
const HEARING_PATIENCE: Duration = Duration::from_secs(5);
const HEARD_PER_GENERATION: usize = 32_768;
const MOST_GAPS: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct CommittedReceipt {
    #[serde(flatten)]
    pub receipt: Receipt,
    #[serde(default)]
    pub component_id: u64,
    /// The time of the commit that first held it. Format 1 has neither this nor the id.
    #[serde(default)]
    pub commit_us: u64,
    /// When this process committed it, if it did.
    #[serde(skip)]
    since: Option<Instant>,
}

/// The times of two commits that follow each other. A receipt from between them is of a commit that
/// NATS has lost, and would report an effect that is gone.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Gap(u64, u64);

/// How far each archive reaches, for one name.
#[derive(Default, Clone, Copy, Serialize, Deserialize)]
pub struct Marks {
    receipts: Mark,
    transit: Mark,
}

/// The made-up keys whose replies have been heard. To forget one only costs archiving its receipt.
#[derive(Default)]
pub struct Heard {
    newer: HashSet<Key>,
    older: HashSet<Key>,
}

pub struct Receipts {
    cluster: Arc<Cluster>,
    /// The component's key among the heads.
    owner: String,
    marks: Marks,
    gaps: Vec<Gap>,
    /// The time of the last commit, and its receipts.
    last_us: u64,
    recent: Vec<CommittedReceipt>,
    /// It archives those of the recent receipts whose keys were not made up.
    copying: Option<JoinHandle<Result<u64, Setback>>>,
}

impl CommittedReceipt {
    pub fn key(&self) -> &Key {
        &self.receipt.ticket.key
    }
}

impl Gap {
    pub fn has(self, commit_us: u64) -> bool {
        self.0 < commit_us && commit_us < self.1
    }
}

impl Heard {
    pub fn add(&mut self, key: Key) {
        if self.newer.len() == HEARD_PER_GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert(key);
    }

    fn take(&mut self, key: &Key) -> bool {
        self.newer.remove(key) || self.older.remove(key)
    }
}

impl Marks {
    /// Format 1 kept no marks, so its receipts may be anywhere until now.
    pub async fn of_first_format(cluster: &Cluster) -> Result<Marks, Setback> {
        Ok(Marks {
            receipts: Mark::of_first_format(cluster.fence(&cluster.streams.receipts).await?),
            transit: Mark::of_first_format(cluster.fence(&cluster.streams.transit).await?),
        })
    }
}

impl Receipts {
    pub fn new(cluster: Arc<Cluster>, owner: String, marks: Marks, last_us: u64) -> Receipts {
        let gaps = Vec::new();
        let recent = Vec::new();
        Receipts { cluster, owner, marks, gaps, last_us, recent, copying: None }
    }

    pub fn marks(&self) -> Marks {
        self.marks
    }

    pub fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    /// Takes what the commit of this time holds, for the component with this id.
    pub fn load(
        &mut self,
        mut recent: Vec<CommittedReceipt>,
        gaps: Vec<Gap>,
        id: u64,
        time_us: u64,
    ) {
        for of_first_format in recent.iter_mut().filter(|kept| kept.commit_us == 0) {
            of_first_format.component_id = id;
            of_first_format.commit_us = time_us;
        }
        self.gaps = gaps;
        self.committed(recent, time_us);
    }

    /// No commit that counts lies between the last one and the next, which has this time.
    pub fn note_gap(&mut self, time_us: u64) {
        self.gaps.push(Gap(self.last_us, time_us));
        self.gaps.drain(..self.gaps.len().saturating_sub(MOST_GAPS));
    }

    fn is_of_lost_commit(&self, &CommittedReceipt { commit_us, .. }: &CommittedReceipt) -> bool {
        commit_us > self.last_us || self.gaps.iter().any(|gap| gap.has(commit_us))
    }

    /// These new receipts, as the commit of this time must hold them.
    pub fn keep(
        &self,
        receipts: Vec<Receipt>,
        component_id: u64,
        commit_us: u64,
    ) -> Vec<CommittedReceipt> {
        let mut heard = locked(&self.cluster.heard);
        let since = Some(Instant::now());
        let needed = receipts.into_iter().filter(|receipt| !heard.take(&receipt.ticket.key));
        needed.map(|receipt| CommittedReceipt { receipt, component_id, commit_us, since }).collect()
    }

    /// Makes it safe for the next commit to drop the last one's receipts, but for those that it gives.
    pub async fn make_way(&mut self) -> Result<Vec<CommittedReceipt>, Setback> {
        self.finish_copying().await?;
        let mut carried = Vec::new();
        let mut overdue = Vec::new();
        for kept in self.take_unheard().into_iter().filter(|kept| kept.key().is_for_routing()) {
            let is_young = kept.since.is_some_and(|since| since.elapsed() < HEARING_PATIENCE);
            // A removal's receipt must be found even if the component's commit cannot be loaded.
            if is_young && kept.component_id != REMOVALS {
                carried.push(kept);
            } else {
                overdue.push(kept);
            }
        }
        let transit = self.transit_archive();
        self.marks.transit.raise(copy_all(transit, overdue).await?);
        Ok(carried)
    }

    /// What a removal must hold: its own receipt, and those of earlier removals that may be nowhere else.
    pub async fn of_removals(
        &mut self,
        receipt: Option<Receipt>,
        time_us: u64,
    ) -> Vec<CommittedReceipt> {
        drop(self.finish_copying().await);
        let mut kept = self.take_unheard();
        kept.retain(|kept| kept.component_id == REMOVALS);
        kept.extend(self.keep(receipt.into_iter().collect(), REMOVALS, time_us));
        kept
    }

    /// These are the receipts of the last commit, which has this time.
    pub fn committed(&mut self, recent: Vec<CommittedReceipt>, time_us: u64) {
        let lasting = recent.iter().filter(|kept| !kept.key().is_for_routing());
        let lasting: Vec<CommittedReceipt> = lasting.cloned().collect();
        let archive = self.lasting_archive();
        self.copying = (!lasting.is_empty()).then(|| tokio::spawn(copy_all(archive, lasting)));
        self.recent = recent;
        self.last_us = time_us;
    }

    /// Deletes what has been archived for the component with this id, if there was one.
    pub fn free(&self, id: Option<u64>) -> impl Future<Output = ()> + use<> {
        let archives = [self.lasting_archive(), self.transit_archive()];
        async move {
            let Some(id) = id else { return };
            for archive in archives {
                // What is left expires in its time.
                drop(archive.free(id).await);
            }
        }
    }

    pub async fn find(&mut self, id: u64, keys: &[&Key]) -> Result<Vec<Receipt>, Setback> {
        let searches = stream::iter(0..keys.len()).map(|index| self.search(id, keys[index]));
        let outcomes: Vec<_> = searches.buffered(AT_ONCE).try_collect().await?;
        let mut receipts = Vec::new();
        for (key, (found, mark)) in keys.iter().zip(outcomes) {
            let own = if key.is_for_routing() {
                &mut self.marks.transit
            } else {
                &mut self.marks.receipts
            };
            if own.lower(mark) {
                let name = super::name_of(&self.owner);
                say(format_args!("warning: `{name}`: NATS has lost some of its stored replies"));
            }
            let found = found.filter(|kept| !self.is_of_lost_commit(kept));
            receipts.extend(found.map(|kept| kept.receipt));
        }
        Ok(receipts)
    }

    /// Gives the archive's mark too, as far as it still holds.
    async fn search(
        &self,
        id: u64,
        key: &Key,
    ) -> Result<(Option<CommittedReceipt>, Mark), Setback> {
        let mark = if key.is_for_routing() { self.marks.transit } else { self.marks.receipts };
        match self.recent.iter().find(|kept| kept.component_id == id && kept.key() == key) {
            Some(kept) => Ok((Some(kept.clone()), mark)),
            None if key.is_for_routing() => self.transit_archive().find(id, key, mark).await,
            None => self.lasting_archive().find(id, key, mark).await,
        }
    }

    /// The archive of receipts whose keys clients and components have chosen.
    fn lasting_archive(&self) -> Archive {
        self.archive_on(&self.cluster.streams.receipts)
    }

    /// The archive of receipts whose keys nodes have made up.
    fn transit_archive(&self) -> Archive {
        self.archive_on(&self.cluster.streams.transit)
    }

    fn archive_on(&self, shelf: &Shelf) -> Archive {
        Archive::new(Arc::clone(&self.cluster), shelf.clone(), self.owner.clone())
    }

    fn take_unheard(&mut self) -> Vec<CommittedReceipt> {
        let mut recent = std::mem::take(&mut self.recent);
        let mut heard = locked(&self.cluster.heard);
        recent.retain(|kept| !heard.take(kept.key()));
        recent
    }

    async fn finish_copying(&mut self) -> Result<(), Setback> {
        let Some(copying) = self.copying.take() else { return Ok(()) };
        let sequence = match copying.await.map_err(super::unavailable)? {
            Ok(sequence) => sequence,
            // That may have been long ago, and what stood in the way may be gone.
            Err(_) => {
                let mut lasting = self.recent.clone();
                lasting.retain(|kept| !kept.key().is_for_routing());
                for kept in &mut lasting {
                    kept.since = None;
                }
                copy_all(self.lasting_archive(), lasting).await?
            }
        };
        self.marks.receipts.raise(sequence);
        Ok(())
    }
}

/// Gives the highest sequence number among the copies.
async fn copy_all(archive: Archive, receipts: Vec<CommittedReceipt>) -> Result<u64, Setback> {
    let copy = |index: usize| {
        let archive = &archive;
        let kept = &receipts[index];
        async move {
            match kept.since {
                Some(_) => archive.add(kept).await,
                None => archive.add_unless_there(kept).await,
            }
        }
    };
    let copies = stream::iter(0..receipts.len()).map(copy).buffer_unordered(AT_ONCE);
    copies.try_fold(0, |highest, sequence| std::future::ready(Ok(sequence.max(highest)))).await
}
