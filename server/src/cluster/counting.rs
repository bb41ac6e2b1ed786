//! How many instances each keyed component has. That is a document, which any node changes.
//!
//! An instance is counted before its first commit, and until after its removal. So a failure between
//! the two can only leave the count too high, and then it is counted again.

use super::Cluster;
use super::documents::key;
use super::head::{Head, Place};
use crate::locked;
use crate::reply::Setback;
use crate::storage::record::{frame, unframe};
use crate::storage::{Listed, Scope, Storage};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

/// The document's label.
pub const COUNT: &str = "count";
/// How often a change is tried while other nodes keep overtaking it.
const MOST_TRIES: u64 = 200;
/// A count must have stood for this long, so that the instances in it have had their first commits.
const SETTLING: Duration = Duration::from_secs(2);

impl Cluster {
    pub(super) fn doubt_count(&self, family: u64, name: &str) {
        locked(&self.doubted_counts).insert(family, name.into());
        self.has_garbage.notify_one();
    }

    /// A count that changes meanwhile stays in doubt, for the next time.
    pub(super) async fn count_again(self: &Arc<Cluster>) -> Result<(), Setback> {
        let doubted = locked(&self.doubted_counts).clone();
        let mut counts = Vec::new();
        for (family, name) in doubted {
            counts.push((family, name, self.count_of(family).await?));
        }
        if !counts.is_empty() {
            tokio::time::sleep(SETTLING).await;
        }
        for (family, name, (count, revision)) in counts {
            if self.count_of(family).await?.1 != revision {
                continue;
            }
            let mut found = 0;
            let mut visit = |Listed { summary, .. }| {
                found += u64::from(summary.is_none_or(|summary| summary.family == family));
                ControlFlow::Continue(())
            };
            self.scan(&Scope::of_family(&name), &mut visit).await?;
            if found < count {
                match self.write_document(family, COUNT, Some(revision), frame(&found, &[])).await {
                    Err(Setback::Retry) => continue,
                    outcome => outcome?,
                }
            }
            locked(&self.doubted_counts).remove(&family);
        }
        Ok(())
    }

    /// Gives the document's revision too.
    pub(super) async fn count_of(&self, family: u64) -> Result<(u64, u64), Setback> {
        let (revision, head) = Head::read(self.streams.heads.get(&key(family, COUNT)).await?)?;
        match head.commits.first().map(|commit| &commit.place) {
            Some(Place::Head { bytes, .. }) => Ok((unframe(bytes.clone())?.0, revision)),
            _ => Ok((0, revision)),
        }
    }

    /// Says whether `change` has given a new count.
    pub(super) async fn change_count(
        self: &Arc<Cluster>,
        family: u64,
        change: impl Fn(u64) -> Option<u64>,
    ) -> Result<bool, Setback> {
        let _alone = self.counting.lock().await;
        for tries in 1..=MOST_TRIES {
            let (count, revision) = self.count_of(family).await?;
            let Some(count) = change(count) else { return Ok(false) };
            match self.write_document(family, COUNT, Some(revision), frame(&count, &[])).await {
                Err(Setback::Retry) => {
                    let pause = Duration::from_micros(rand::random_range(0..200 * tries));
                    tokio::time::sleep(pause).await;
                }
                outcome => return outcome.map(|()| true),
            }
        }
        Err(Setback::Retry)
    }
}
