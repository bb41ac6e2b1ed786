//! Going back to an earlier version: its source, and the state that was kept when it ended.

use super::Actor;
use super::deploy::Deploy;
use super::postponing::Wait;
use super::requests::Handled;
use super::successor::Draft;
use crate::digest;
use crate::release::{RollbackTarget, Source};
use crate::reply::{Answer, Code, Reply, Setback};
use crate::request::{Terms, Ticket};
use crate::storage::pieces::Pieces;
use crate::storage::record::{FormerState, frame_of_parts, unframe};
use crate::storage::replies::ImageNotes;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::task::block_in_place;

/// The header of a former state's document. The image follows it.
#[derive(Serialize, Deserialize)]
struct FormerStateHeader {
    image_ms: u64,
    /// The digest of the source that it ran.
    digest: String,
    taken: ImageNotes,
}

fn refused(reason: String) -> Result<Handled, Setback> {
    Ok(Handled::Answered(Code::UpgradeRefused.says(reason)))
}

impl Actor {
    /// Keeps the last commit for a rollback, since it is about to give way to the version `until`.
    pub(super) fn keep_former_state(&mut self, until: u64) {
        let source_digest = self.running_digest().into();
        let kept = self.node.policy.retention.time;
        let summary = &mut self.saved.summary;
        let ledger = &mut self.saved.ledger;
        let taken = ledger.replies.taken(String::new(), &ledger.unfinished, &ledger.outbox, kept);
        let header =
            FormerStateHeader { image_ms: summary.image_ms(), digest: source_digest, taken };
        let bytes = frame_of_parts(&header, self.saved.image.all());
        let version = summary.version;
        let label = FormerState::label(summary.states_kept);
        summary.states_kept += 1;
        ledger.former_states.retain(|former| former.label != label);
        ledger.former_states.push(FormerState {
            version,
            until: until.max(version + 1),
            label: label.clone(),
            digest: digest(&[&bytes]),
        });
        self.documents.push((label, bytes));
    }

    /// Gives the state and the digest of its source, unless a deploy that then failed has overwritten it.
    pub(super) async fn former_state(
        &mut self,
        former: &FormerState,
    ) -> Result<Option<(Draft, String)>, Setback> {
        let bytes = match self.node.storage.document(self.saved.summary.id, &former.label).await {
            Err(Setback::Damaged(_)) => return Ok(None),
            document => document?.bytes,
        };
        if block_in_place(|| digest(&[&bytes])) != former.digest {
            return Ok(None);
        }
        let (FormerStateHeader { image_ms, digest, taken }, image) = unframe(bytes)?;
        Ok(Some((Draft::replacing(image.into(), image_ms, Some(taken)), digest)))
    }

    async fn state_of(&mut self, version: u64) -> Result<Option<Draft>, Setback> {
        let Some(former) = self.saved.ledger.state_of(version).cloned() else { return Ok(None) };
        Ok(self.former_state(&former).await?.map(|(draft, _)| draft))
    }

    /// A version that came as an image, or before releases were kept, has its source in its state.
    async fn source_of(&mut self, version: u64) -> Result<Option<Source>, Setback> {
        let summary = &self.saved.summary;
        let versions = &self.saved.ledger.versions;
        let listed = versions.iter().find(|listed| listed.version == version);
        let release = match listed.and_then(|listed| listed.release.as_ref()) {
            Some(label) => self.node.release(summary.id, label).await.map(Some),
            None if self.is_family() => {
                self.node.releases_from(summary, version).await.map(|mut all| all.pop())
            }
            None => Ok(None),
        };
        match release {
            Ok(Some(release)) if release.version == version => {
                return Ok(Some(release.source.clone()));
            }
            Ok(_) | Err(Setback::Damaged(_)) => {}
            Err(setback) => return Err(setback),
        }
        let image: Option<Pieces> = if version == self.saved.summary.version {
            Some(self.saved.image.clone())
        } else {
            self.state_of(version).await?.map(|draft| draft.image)
        };
        let options = self.options_of_the_image();
        Ok(block_in_place(|| Source::of_texts(image?.to_image().files(&options).ok()?)))
    }

    pub(super) async fn show_source(&mut self, version: Option<u64>) -> Answer {
        let version = version.unwrap_or(self.saved.summary.version);
        let Some(source) = self.source_of(version).await? else {
            return Ok(Code::NotFound.says(format!("no source of a version {version} is kept")));
        };
        let file = &source.file;
        let files = source.bundle();
        Ok(Reply::json(
            200,
            &json!({ "name": self.name, "version": version, "file": file, "files": files }),
        ))
    }

    pub(super) async fn roll_back(
        &mut self,
        to: Option<u64>,
        with_state: bool,
        terms: &Terms,
        wait: Option<Wait>,
        ticket: Option<Ticket>,
    ) -> Result<Handled, Setback> {
        let present = self.saved.summary.version;
        let to = to.unwrap_or(present.saturating_sub(1));
        if !(1..present).contains(&to) {
            return refused(format!(
                "it is at version {present}, and has had no earlier version {to}"
            ));
        }
        let Some(source) = self.source_of(to).await? else {
            return refused(format!("the source of version {to} is kept no more"));
        };
        let lost = format!("the state of version {to} is kept no more");
        let back = Some(RollbackTarget { to, with_state });
        let deploy = Deploy { source, overrides: &Vec::new(), terms, back, wait };
        if with_state && present - to > FormerState::MOST {
            return refused(lost);
        }
        // Each instance goes back to its own state, when it next wakes.
        if !with_state || self.is_family() {
            return self.deploy(deploy, ticket).await;
        }
        let Some(draft) = self.state_of(to).await? else { return refused(lost) };
        let settings = self.saved.summary.settings.clone();
        let version = self.next_version(&deploy, None);
        let successor = match block_in_place(|| self.successor(draft, &settings, Some(version))) {
            Ok(successor) => successor,
            Err(error) => return refused(self.reason_of(&error, &settings)),
        };
        self.save().await?;
        self.conclude(successor, json!({}), terms.is_a_dry_run, ticket).await.map(Handled::Answered)
    }
}
