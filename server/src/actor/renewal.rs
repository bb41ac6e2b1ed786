//! A new base, once a component's steps have outgrown the old one.
//!
//! A small one is taken from the component itself. A large one is folded from the image's bytes on a
//! thread of its own, and then staged in parts between the commits, so no call waits for much of it.
//! A delta does not show how much it lets go of, so a component is also folded before it sleeps. That
//! base is stored only if it is much smaller.

use super::{Actor, CHECK_INTERVAL};
use crate::reply::Setback;
use crate::say;
use bytes::Bytes;
use ozk::{ChainSize, Error};
use std::time::{Duration, Instant};
use tokio::sync::oneshot::{self, error::TryRecvError};

/// A little under a power of two, which is what redb rounds a row up to.
const PART_BYTES: usize = 252 << 10;
/// After the storage has had no room for a base. Steps may still fit.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(10);

/// Each state with a base says how many of the image's pieces that stands for.
#[derive(Default)]
pub enum Renewal {
    #[default]
    Idle,
    Folding {
        pieces: usize,
        base: oneshot::Receiver<Result<Bytes, Error>>,
    },
    Staging {
        pieces: usize,
        base: Bytes,
        staged_bytes: usize,
    },
    /// The base is in the image, and the next commit makes it count.
    Staged,
    /// It is tried again from this time on.
    Refused(Instant),
    /// The image cannot be folded, so the next base is taken from the component, however large it is.
    Failed,
}

impl Renewal {
    /// How soon it needs the actor, if it is under way.
    pub fn time_until_next_step(&self) -> Option<Duration> {
        match self {
            Renewal::Folding { .. } => Some(CHECK_INTERVAL),
            Renewal::Staging { .. } | Renewal::Staged => Some(Duration::ZERO),
            Renewal::Idle | Renewal::Refused(_) | Renewal::Failed => None,
        }
    }

    pub fn is_under_way(&self) -> bool {
        self.time_until_next_step().is_some()
    }
}

impl Actor {
    pub(super) fn wants_a_base_in_place_of(&self, delta: &[u8]) -> bool {
        let image = &self.saved.image;
        let weight = ChainSize::of(delta).deltas;
        matches!(self.renewal, Renewal::Failed)
            || (image.is_outgrown(weight) && !image.is_worth_folding(weight))
    }

    /// It comes after a commit, while the lease still covers a save.
    pub(super) fn begin_renewal_if_due(&mut self) {
        let may_begin = match self.renewal {
            Renewal::Idle => true,
            Renewal::Refused(until) => until <= Instant::now(),
            _ => false,
        };
        if may_begin && self.saved.image.is_outgrown(0) {
            self.begin_folding();
        }
    }

    /// Says whether it has begun.
    pub(super) fn begin_renewal_before_sleep(&mut self) -> bool {
        if self.may_have_shrunk && matches!(self.renewal, Renewal::Idle) {
            self.begin_folding();
        }
        self.renewal.is_under_way()
    }

    fn begin_folding(&mut self) {
        if !self.saved.image.is_worth_folding(0) || self.node.is_stopping() {
            return;
        }
        let image = self.saved.image.clone();
        let options = self.options_of_the_image();
        let (sender, base) = oneshot::channel();
        self.renewal = Renewal::Folding { pieces: image.all().len(), base };
        self.may_have_shrunk = false;
        // If there is no thread, the sender is dropped.
        let thread = std::thread::Builder::new().name("ozk fold".into());
        drop(thread.spawn(move || drop(sender.send(image.folded(&options)))));
    }

    /// Does the next short piece of the work, if any can be done.
    pub(super) async fn go_on_with_renewal(&mut self) -> Result<(), Setback> {
        match std::mem::take(&mut self.renewal) {
            Renewal::Folding { pieces, mut base } => {
                self.renewal = match base.try_recv() {
                    Ok(Ok(base)) if !self.saved.image.would_gain_by(&base) => Renewal::Idle,
                    Ok(Ok(base)) => Renewal::Staging { pieces, base, staged_bytes: 0 },
                    Err(TryRecvError::Empty) => Renewal::Folding { pieces, base },
                    Err(TryRecvError::Closed) => Renewal::Failed,
                    Ok(Err(error)) => {
                        say(format_args!(
                            "warning: `{}`: its deltas cannot be folded: {error}",
                            self.name
                        ));
                        Renewal::Failed
                    }
                };
            }
            Renewal::Staging { pieces, base, staged_bytes } if staged_bytes < base.len() => {
                let part = base.slice(staged_bytes..base.len().min(staged_bytes + PART_BYTES));
                self.renewal = match self.claim.stage(part.clone(), staged_bytes == 0).await {
                    Ok(()) => {
                        self.node.metrics.commit_bytes.add(part.len() as u64);
                        Renewal::Staging { pieces, base, staged_bytes: staged_bytes + part.len() }
                    }
                    Err(_) => Renewal::Refused(Instant::now() + PAUSE_AFTER_REFUSAL),
                };
            }
            Renewal::Staging { pieces, base, .. } => {
                self.saved.image.replace_front(pieces, base);
                self.saved.committed = None;
                self.renewal = Renewal::Staged;
                self.commit(None).await?;
                self.node.metrics.folds.add(1);
            }
            other => self.renewal = other,
        }
        Ok(())
    }

    /// For an actor that must leave. Otherwise one that never stays long would never get a new base.
    pub(super) async fn finish_renewal(&mut self) -> Result<(), Setback> {
        while let Some(wait) = self.renewal.time_until_next_step() {
            tokio::time::sleep(wait).await;
            self.go_on_with_renewal().await?;
        }
        Ok(())
    }

    /// Nothing that is stored or staged has a part in this image.
    pub(super) fn replace_image(&mut self, image: Bytes) {
        self.saved.image = image.into();
        self.saved.committed = None;
        self.renewal = Renewal::Idle;
        self.may_have_shrunk = false;
    }
}
