//! An instance's life: it is made at its first call, follows its family, and goes when that does.
//!
//! An instance is a component named `NAME/KEY`, so it has the same actor, commits, replies and moves.
//! Its family's summary names the newest release. Before each round the instance compares itself with
//! that, and plans a route through what it has missed. So a deploy touches no instance that is sound.

use super::Actor;
use super::calls::answer_all;
use super::mailbox::{Letter, Mailbox};
use super::successor::{Draft, NewVersion};
use crate::names::{component_of, is_instance, key_of};
use crate::overview::is_family;
use crate::release::Release;
use crate::reply::{Code, Reply, Setback};
use crate::request::{Action, Request};
use crate::settings::ComponentSettings;
use crate::storage::record::Summary;
use ozk::Options;
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::task::block_in_place;

/// The key of a keyed component's trial instance. It is a number and a name, whichever the code expects.
const TRIAL_KEY: &str = "0";

impl Actor {
    pub(super) fn is_family(&self) -> bool {
        is_family(&self.name, &self.saved.summary)
    }

    /// The refusal of what a keyed component leaves to its instances.
    pub(super) fn has_no_state(&self) -> Reply {
        let name = &self.name;
        Code::BadRequest.says(format!(
            "a keyed component has no state of its own: name an instance, as in `{name}/KEY` or \
             /components/{name}/instances/KEY"
        ))
    }

    /// An instance has its key as its one argument.
    pub(super) fn sandbox(&self, settings: &ComponentSettings) -> Options {
        match key_of(&self.name).or(settings.keyed.then_some(TRIAL_KEY)) {
            Some(key) => settings.sandbox().arguments([key]),
            None => settings.sandbox(),
        }
    }

    /// Whether it is an instance that has yet to go by its family's last deploy.
    pub(super) fn is_behind(&self) -> bool {
        let is_newer = |family: &Arc<Summary>| family.edition > self.saved.summary.edition;
        self.absence().is_none() && self.family.as_ref().is_some_and(is_newer)
    }

    /// This comes before each round, so no call runs on code that a deploy has replaced.
    pub(super) async fn follow_family(&mut self, mailbox: &mut Mailbox) -> Result<(), Setback> {
        if !is_instance(&self.name) {
            return Ok(());
        }
        let node = Arc::clone(&self.node);
        let name = component_of(&self.name).to_owned();
        let is_present = self.absence().is_none();
        let own_id = self.saved.summary.family;
        let is_orphan = |family: &Option<Arc<Summary>>| {
            is_present && family.as_ref().is_none_or(|family| family.id != own_id)
        };
        let found = match node.family(&name).await {
            Ok(family) if is_orphan(&family) => node.family_surely(&name).await,
            found => found,
        };
        match found {
            Ok(family) => self.family = family,
            Err(setback) if self.is_behind() => return Err(setback),
            Err(setback) => {
                mailbox.refuse(&setback);
                return Ok(());
            }
        }
        if is_orphan(&self.family) {
            self.remove(&Request::new(&self.name, Action::Remove)).await?;
        }
        let Some(family) = &self.family else { return Ok(()) };
        if self.is_new() {
            // They say how much room its start takes.
            self.saved.summary.settings = family.settings.clone();
        }
        let summary = &self.saved.summary;
        let may_try_again = summary.health.refusal.is_some() && !self.has_tried_to_catch_up;
        let is_wanted = |action: &Action| match action {
            Action::Wake => summary.trouble().is_some(),
            action => matches!(action, Action::Call { .. }),
        };
        if self.absence().is_none()
            && (self.is_behind() || may_try_again)
            && (self.wants_to_run() || mailbox.has(is_wanted))
            && !mailbox.has(|action| *action == Action::CatchUp)
        {
            let request = Request::new(&self.name, Action::CatchUp);
            let waiter = oneshot::channel().0;
            mailbox.unread.push_front(Letter { request, waiter, wait: None });
        }
        Ok(())
    }

    /// Starts the instance in memory. Its first commit is that of its first call.
    pub(super) async fn make_instance(
        &mut self,
        family: &Summary,
    ) -> Result<Result<(), Reply>, Setback> {
        let release = self.node.releases_from(family, family.version).await?.remove(0);
        let digest = release.source.digest();
        let note = "started".into();
        let version = NewVersion { number: family.version, digest, note, release: None };
        let made = block_in_place(|| {
            let draft = self.started(release.program()?, &family.settings)?;
            let successor = self.successor(draft, &family.settings, Some(version))?;
            self.adopt(successor);
            Ok(())
        });
        if let Err(error) = made {
            let reason = self.reason_of(&error, &family.settings);
            return Ok(Err(
                Code::ComponentFailed.says(format!("the instance does not start: {reason}"))
            ));
        }
        self.saved.summary.family = family.id;
        self.saved.summary.edition = family.edition;
        self.uncommitted_in = self.family.clone();
        Ok(Ok(()))
    }

    pub(super) async fn enrol(&mut self, family: &Summary) -> Result<Result<(), Reply>, Setback> {
        let most = family.settings.max_instances.unwrap_or(u64::MAX);
        if !self.claim.enrol(family.id, most).await? {
            let name = component_of(&self.name);
            return Ok(Err(Code::TooManyInstances.says(format!(
                "`{name}` may have no more than {most} instances: remove some, or raise its max-instances"
            ))));
        }
        self.node.metrics.instances_made.add(1);
        Ok(Ok(()))
    }

    /// Decides, before a new instance's first commit, whether it is to be stored. If not, it is forgotten.
    pub(super) async fn admit_new_instance(&mut self) -> Result<bool, Setback> {
        let Some(family) = self.uncommitted_in.take() else { return Ok(true) };
        // A slip in a call's procedure or arguments leaves nothing behind.
        let was_all_refused = self.queue.is_empty()
            && self.flights.is_empty()
            && self.ended.iter().all(|(_, reply)| matches!(reply.status, 400 | 404));
        if was_all_refused {
            for (job, reply) in self.ended.drain(..) {
                job.answer(&Ok(reply));
            }
        } else if let Err(refusal) = self.enrol(&family).await? {
            block_in_place(|| self.unload());
            answer_all(&mut self.queue, &Ok(refusal));
        } else {
            return Ok(true);
        }
        self.forget_all();
        Ok(false)
    }

    /// The newest of the family's releases whose code the image runs.
    pub(super) async fn release_of(
        &mut self,
        draft: &Draft,
        family: &Summary,
    ) -> Result<Result<Arc<Release>, Reply>, Setback> {
        let releases = self.node.releases_from(family, 1).await?;
        let texts = |files: Vec<(String, String)>| {
            files.into_iter().map(|(_, text)| text).collect::<Vec<_>>()
        };
        Ok(block_in_place(|| {
            let files = draft.image.to_image().files(&family.settings.sandbox());
            let own =
                texts(files.map_err(|error| {
                    Code::BadImage.says(self.reason_of(&error, &family.settings))
                })?);
            let is_it = |release: &Arc<Release>| {
                release.program().is_ok_and(|program| texts(program.files()) == own)
            };
            releases.into_iter().find(is_it).ok_or_else(|| {
                Code::BadImage
                    .says(format!("its code is no version of `{}`", component_of(&self.name)))
            })
        }))
    }
}
