//! Deploys of source, and images that are put in a component's place.
//!
//! A keyed component's own image is that of a *trial* instance, which never runs. A deploy upgrades
//! that first, so a version that no instance could take is refused at once.

use super::Actor;
use super::postponing::Wait;
use super::requests::Handled;
use super::successor::{Draft, NewVersion, Successor};
use crate::names::is_instance;
use crate::release::{Release, RollbackTarget, Source};
use crate::reply::{Answer, Code, Reply, Setback};
use crate::request::{Terms, Ticket};
use crate::settings::{ComponentSettings, Overrides};
use crate::{digest, now_ms};
use bytes::Bytes;
use ozk::{Changes, Error, Options, Program};
use serde_json::json;
use std::time::Instant;
use tokio::task::block_in_place;

/// One try at a deploy.
pub struct Deploy<'r> {
    pub source: Source,
    pub overrides: &'r Overrides,
    pub terms: &'r Terms,
    pub back: Option<RollbackTarget>,
    /// What earlier tries have left.
    pub wait: Option<Wait>,
}

/// Why a version cannot be had, and the code for that.
type Refusal = (Code, Error);

pub fn rollback_note(RollbackTarget { to, with_state }: RollbackTarget) -> String {
    format!("rolled back to version {to}{}", if with_state { ", with its state" } else { "" })
}

impl Actor {
    fn settings_with(&self, overrides: &Overrides) -> Result<ComponentSettings, Reply> {
        let former = &self.saved.summary.settings;
        let settings =
            former.clone().with(overrides).map_err(|reason| Code::BadRequest.says(reason))?;
        if !self.is_new() && settings.keyed != former.keyed {
            return Err(Code::UpgradeRefused.says(
                "a component is keyed, or is not, from its first deploy on: remove it, or take another name",
            ));
        }
        if !settings.keyed && settings.max_instances.is_some() {
            return Err(
                Code::BadRequest.says("max-instances: only a keyed component has instances")
            );
        }
        Ok(settings)
    }

    fn compile(&self, deploy: &Deploy) -> Result<(Program, ComponentSettings), Reply> {
        // It would compile, as a script, but is surely a slip.
        if deploy.source.first().trim_ascii().is_empty() {
            return Err(Code::BadRequest.says("the body must be the component's source"));
        }
        if deploy.source.file.to_lowercase().ends_with(".epkml") {
            return Err(Code::DoesNotStart.says(
                "a catalogue cannot be deployed: it has no functions to call, and a server gives it \
                 no page, signals or database. Use `ozk run --ui`",
            ));
        }
        let settings = self.settings_with(deploy.overrides)?;
        // A small limit on a call's time is no reason to refuse its source.
        let memory = self.within_the_node(&settings).memory;
        let program = deploy.source.compile(&Options::new().memory(memory).fuel(settings.fuel));
        let program = program.map_err(|error| Code::DoesNotCompile.says(error.render(false)))?;
        program.check_files().map_err(|error| Code::DoesNotStart.says(error.render(false)))?;
        Ok((program, settings))
    }

    /// The digest of the source that it runs.
    pub(super) fn running_digest(&self) -> &str {
        self.saved.ledger.versions.last().map_or("", |last| &last.digest)
    }

    pub(super) async fn deploy(
        &mut self,
        deploy: Deploy<'_>,
        ticket: Option<Ticket>,
    ) -> Result<Handled, Setback> {
        let tried = Instant::now();
        let (program, settings) = match block_in_place(|| self.compile(&deploy)) {
            Ok(compiled) => compiled,
            Err(refusal) => return Ok(Handled::Answered(refusal)),
        };
        let is_unchanged = self.running_digest() == deploy.source.digest()
            && !deploy.back.is_some_and(|back| back.with_state);
        let paused = if self.is_new() || is_unchanged {
            Ok(())
        } else {
            block_in_place(|| self.pause_between_turns())
                .map_err(|error| (Code::UpgradeRefused, error))
        };
        if paused.is_ok() {
            self.save().await?;
        }
        let built = paused.and_then(|()| {
            block_in_place(|| self.build(&program, &deploy, &settings, is_unchanged))
        });
        let reply = match built {
            Ok((successor, changes)) => {
                let details = json!({ "changes": changes, "warnings": program.warnings(false) });
                self.conclude(successor, details, deploy.terms.is_a_dry_run, ticket).await?
            }
            Err((_, Error::Busy(_)))
                if let Some(wait) = Wait::go_on(deploy.wait, tried, settings.timeout()) =>
            {
                return Ok(Handled::Postponed(wait));
            }
            Err((_, Error::Compile(error))) => Code::DoesNotCompile.says(error.render(false)),
            Err((code, error)) => code.says(self.reason_of(&error, &settings)),
        };
        Ok(Handled::Answered(reply))
    }

    fn build(
        &self,
        program: &Program,
        deploy: &Deploy,
        settings: &ComponentSettings,
        is_unchanged: bool,
    ) -> Result<(Successor, Option<Changes>), Refusal> {
        let code = if self.is_new() { Code::DoesNotStart } else { Code::UpgradeRefused };
        let start = || self.started(program, settings).map_err(|error| (Code::DoesNotStart, error));
        let upgrade = |draft: &mut Draft| {
            self.upgrade_draft(draft, program, &deploy.terms.drops, settings, |_| true)
        };
        let mut draft = self.present_draft(settings);
        let mut changes = None;
        if is_unchanged {
            return Ok((
                self.successor(draft, settings, None).map_err(|error| (code, error))?,
                None,
            ));
        }
        if self.is_new() || deploy.back.is_some_and(|back| back.with_state) {
            draft = start()?;
        } else if self.is_family() {
            changes = match upgrade(&mut draft) {
                // The threads of a real instance would go on, and get out of the way.
                Err(Error::Busy(_)) => None,
                outcome => Some(outcome.map_err(|error| (code, error))?),
            };
            draft = start()?;
        } else {
            changes = Some(upgrade(&mut draft).map_err(|error| (code, error))?);
        }
        let version = self.next_version(deploy, changes.as_ref());
        Ok((
            self.successor(draft, settings, Some(version)).map_err(|error| (code, error))?,
            changes,
        ))
    }

    pub(super) fn next_version(&self, deploy: &Deploy, changes: Option<&Changes>) -> NewVersion {
        let mut note = match deploy.back {
            Some(back) => rollback_note(back),
            None if self.is_new() => "deployed".into(),
            None => "upgraded".into(),
        };
        if let Some(changes) = changes {
            note = format!("{note}\n{changes}").trim_end().into();
        }
        let number = self.saved.summary.version + 1;
        let release = Release {
            version: number,
            previous: self.saved.summary.release.clone(),
            drops: deploy.terms.drops.clone(),
            back: deploy.back,
            migrated: changes.is_none_or(|changes| changes.migrated),
            dropped: changes.map(|changes| changes.dropped.clone()).unwrap_or_default(),
            source: deploy.source.clone(),
            ..Release::default()
        };
        NewVersion { number, digest: deploy.source.digest(), note, release: Some(release) }
    }

    pub(super) async fn restore(
        &mut self,
        image: Bytes,
        overrides: &Overrides,
        ticket: Option<Ticket>,
    ) -> Answer {
        let settings = match self.settings_with(overrides) {
            Ok(settings) if settings.keyed && !is_instance(&self.name) => {
                return Ok(self.has_no_state());
            }
            Ok(settings) => settings,
            Err(refusal) => return Ok(refusal),
        };
        let digest = block_in_place(|| digest(&[&image]));
        let taken = self.saved.ledger.replies.image(&digest);
        let draft = Draft::replacing(image.into(), now_ms(), taken);
        let number = self.saved.summary.version + 1;
        let note = "restored from an image".into();
        let mut version = NewVersion { number, digest, note, release: None };
        let family = self.family.clone();
        if let Some(family) = &family {
            let release = match self.release_of(&draft, family).await? {
                Ok(release) => release,
                Err(refusal) => return Ok(refusal),
            };
            version.number = release.version;
            version.digest = release.source.digest();
        }
        let number = version.number;
        let successor = match block_in_place(|| self.successor(draft, &settings, Some(version))) {
            Ok(successor) => successor,
            Err(error) => return Ok(Code::BadImage.says(self.reason_of(&error, &settings))),
        };
        // With periodic checkpoints, this keeps the receipts of the replies that have left.
        self.save().await?;
        if let Some(family) = &family {
            if self.is_new()
                && let Err(refusal) = self.enrol(family).await?
            {
                return Ok(refusal);
            }
            // It catches up from the image's version, and has no states from before that.
            self.saved.summary.family = family.id;
            self.saved.summary.edition = 0;
            self.saved.ledger.former_states.clear();
            self.saved.ledger.first_version = number;
        }
        self.conclude(successor, json!({}), false, ticket).await
    }
}
