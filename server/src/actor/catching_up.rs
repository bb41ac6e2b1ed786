//! An instance takes the deploys that it has missed, all in one commit.

use super::Actor;
use super::deploy::rollback_note;
use super::postponing::Wait;
use super::requests::Handled;
use super::successor::{Draft, NewVersion};
use crate::health::brief;
use crate::release::{Release, RollbackTarget, Route, Start};
use crate::reply::{Reply, Setback};
use crate::settings::ComponentSettings;
use crate::storage::record::Summary;
use ozk::{Changes, Error, Limit};
use std::sync::Arc;
use std::time::Instant;
use tokio::task::block_in_place;

/// How far an instance has got.
struct Progress {
    draft: Draft,
    version: u64,
    /// The digest of the source that the draft runs.
    digest: String,
    notes: Vec<String>,
}

/// The version that cannot be taken, and why.
type Obstacle = (u64, Error);

/// Whether an upgrade straight to `later` does what `skipped` was to do. Its `Migrate` must name what
/// that one was to take the state from. Otherwise it may count on a migration that never ran.
fn stands_in_for(later: &Release, changes: &Changes, skipped: &Release) -> bool {
    let is_read = |name: &String| changes.dropped.contains(name) && later.source.mentions(name);
    !skipped.migrated || (changes.migrated && skipped.dropped.iter().any(is_read))
}

impl Actor {
    pub(super) async fn catch_up(&mut self, wait: Option<Wait>) -> Result<Handled, Setback> {
        let done = Ok(Handled::Answered(Reply::json(200, &())));
        let Some(family) = self.family.clone() else { return done };
        let tried = Instant::now();
        let timeout = family.settings.timeout();
        // Calls wait for a deploy once, and not each time that it is tried again.
        let is_news = self.saved.summary.edition < family.edition;
        let patience = Wait::go_on(wait, tried, timeout).filter(|_| is_news);
        let postponed = |first: Wait| {
            Ok(Handled::Postponed(Wait::go_on(wait, tried, timeout).unwrap_or(first)))
        };

        let mut route = self.route_to(&family).await?;
        if route
            .as_ref()
            .is_ok_and(|route| matches!(route.start, Start::Present) && !route.steps.is_empty())
            && let Err(error) = block_in_place(|| self.pause_between_turns())
        {
            match patience {
                Some(wait) => return postponed(wait),
                None => route = Err((family.version, error)),
            }
        }
        self.save().await?;
        let (settings, misfit) = block_in_place(|| self.settings_that_fit(&family.settings));
        let mut progress = Progress {
            draft: block_in_place(|| self.present_draft(&settings)),
            version: self.saved.summary.version,
            digest: self.running_digest().into(),
            notes: Vec::new(),
        };
        let outcome = match route {
            Ok(Route { start, steps }) => {
                let may_wait = patience.filter(|_| matches!(start, Start::Present));
                let started = self.go_to_start(&mut progress, start, &family, &settings).await?;
                let take_steps =
                    || self.take_steps(&mut progress, &steps, &settings, may_wait.is_some());
                match (started.and_then(|()| block_in_place(take_steps)), may_wait) {
                    (Err((_, Error::Busy(_))), Some(wait)) => return postponed(wait),
                    (outcome, _) => outcome,
                }
            }
            Err(obstacle) => Err(obstacle),
        };
        if outcome.is_ok() {
            progress.version = progress.version.max(family.version);
        }
        let former_refusal = self.saved.summary.health.refusal.clone();
        let adopted = block_in_place(|| self.adopt_progress(progress, &settings));
        let refusal = outcome.and(adopted).err().map(|(version, error)| {
            format!("it cannot take version {version}: {}", self.reason_of(&error, &settings))
        });
        self.note_refusal(refusal.or(misfit), former_refusal);
        self.saved.summary.edition = self.saved.summary.edition.max(family.edition);
        self.owes_commit |= is_news;
        self.has_tried_to_catch_up = true;
        done
    }

    async fn route_to(&mut self, family: &Summary) -> Result<Result<Route, Obstacle>, Setback> {
        let version = self.saved.summary.version;
        let ledger = &self.saved.ledger;
        if version >= family.version {
            return Ok(Ok(Route { start: Start::Present, steps: Vec::new() }));
        }
        match self.node.releases_from(family, Route::oldest_needed(version, ledger)).await {
            Ok(releases) => Ok(Ok(Route::plan(&releases, version, ledger))),
            Err(Setback::Damaged(reason)) => Ok(Err((family.version, Error::Refused(reason)))),
            Err(setback) => Err(setback),
        }
    }

    /// An instance that has outgrown a new limit on memory keeps its old one, and says so.
    fn settings_that_fit(&self, wanted: &ComponentSettings) -> (ComponentSettings, Option<String>) {
        let memory = self.saved.summary.settings.memory;
        let load = || self.successor(self.present_draft(wanted), wanted, None);
        if wanted.memory < memory && matches!(load(), Err(Error::Exceeded(Limit::Memory))) {
            let misfit = format!("its state does not fit the {}", wanted.describe(Limit::Memory));
            return (ComponentSettings { memory, ..wanted.clone() }, Some(misfit));
        }
        (wanted.clone(), None)
    }

    async fn go_to_start(
        &mut self,
        progress: &mut Progress,
        start: Start,
        family: &Summary,
        settings: &ComponentSettings,
    ) -> Result<Result<(), Obstacle>, Setback> {
        let lost = |version| {
            let reason = format!("the state of version {version} is kept no more");
            Ok(Err((family.version, Error::Refused(reason))))
        };
        match start {
            Start::Present => {}
            Start::Lost(version) => return lost(version),
            Start::Former(former) => {
                let Some((draft, digest)) = self.former_state(&former).await? else {
                    return lost(former.version);
                };
                let notes =
                    vec![rollback_note(RollbackTarget { to: former.version, with_state: true })];
                *progress = Progress { draft, version: former.version, digest, notes };
            }
            Start::Fresh(release) => match block_in_place(|| {
                self.started(release.program()?, settings)
            }) {
                Ok(draft) => {
                    let notes =
                        vec!["started anew, since the rollback is to before it was made".into()];
                    *progress = Progress {
                        draft,
                        version: release.version,
                        digest: release.source.digest(),
                        notes,
                    };
                }
                Err(error) => return Ok(Err((release.version, error))),
            },
        }
        Ok(Ok(()))
    }

    /// Upgrades the draft through the releases. One that it refuses would stop it for good, so a later
    /// one may stand in for that.
    fn take_steps(
        &self,
        progress: &mut Progress,
        mut steps: &[Arc<Release>],
        settings: &ComponentSettings,
        may_wait: bool,
    ) -> Result<(), Obstacle> {
        while let Some(next) = steps.first() {
            let mut leap = |skipped: usize| {
                self.take_step(progress, &steps[skipped], &steps[..skipped], settings)
            };
            let skipped = match leap(0) {
                Ok(()) => 0,
                Err(error @ Error::Busy(_)) if may_wait => return Err((next.version, error)),
                Err(error) => (1..steps.len())
                    .find(|&skipped| leap(skipped).is_ok())
                    .ok_or((next.version, error))?,
            };
            steps = &steps[skipped + 1..];
        }
        Ok(())
    }

    fn take_step(
        &self,
        progress: &mut Progress,
        release: &Release,
        skipped: &[Arc<Release>],
        settings: &ComponentSettings,
    ) -> Result<(), Error> {
        let digest = release.source.digest();
        if digest != progress.digest {
            let drops = skipped.iter().flat_map(|skipped| &skipped.drops).chain(&release.drops);
            let accepts = |changes: &Changes| {
                skipped.iter().all(|skipped| stands_in_for(release, changes, skipped))
            };
            let changes = self.upgrade_draft(
                &mut progress.draft,
                release.program()?,
                drops,
                settings,
                accepts,
            )?;
            let how = if changes.migrated { "migrated" } else { "upgraded" };
            progress.notes.push(format!("{how} to version {}", release.version));
        }
        progress.version = release.version;
        progress.digest = digest;
        Ok(())
    }

    /// The settings hold whatever has become of the code, since they may take a grant away.
    fn adopt_progress(
        &mut self,
        progress: Progress,
        settings: &ComponentSettings,
    ) -> Result<(), Obstacle> {
        let Progress { draft, version: number, digest, notes } = progress;
        let has_moved = number != self.saved.summary.version || !notes.is_empty();
        if !has_moved && *settings == self.saved.summary.settings {
            return Ok(());
        }
        let note =
            if notes.is_empty() { "its code is unchanged".into() } else { notes.join(", then ") };
        let version = has_moved.then_some(NewVersion { number, digest, note, release: None });
        match self.successor(draft, settings, version) {
            Ok(successor) => {
                self.adopt(successor);
                self.node.metrics.instance_upgrades.add(has_moved.into());
                Ok(())
            }
            Err(error) => {
                self.unload();
                self.saved.summary.settings = settings.clone();
                Err((number, error))
            }
        }
    }

    fn note_refusal(&mut self, refusal: Option<String>, former: Option<String>) {
        let line = refusal.as_deref().map(brief);
        if line != former {
            self.note(refusal.as_deref().unwrap_or("it has caught up"));
            self.owes_commit = true;
        }
        self.saved.summary.health.refusal = line;
    }
}
